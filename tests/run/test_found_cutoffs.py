"""The runs here got their cutoff from a solve, and a value for it is stated only later."""

import contextlib

import pytest
from support import KNAPSACK, bench, invoke, records, write

CONFIG = "cutoff: true\npermutations: 1\ntime_limit: 60\ninstances: k.lp\nvariants: {only: {}}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("found")
    with contextlib.chdir(folder):
        write("k.lp", KNAPSACK)
        bench("run", write("x.yaml", CONFIG))
    return folder


def plan_with_optimum(folder, value, *flags):
    solu_file = write("my.solu", f"=opt= k {value}")
    arguments = ["--solu", solu_file, "--out", folder / "results", "--dry-run", *flags]
    return invoke("run", folder / "x.yaml", *arguments).output


@pytest.mark.parametrize("limit", [60, 120])
def test_stating_the_optimum_that_was_found_keeps_the_runs(folder, limit):
    assert {record["cutoff"] for record in records(folder / "results")} == {None, 9}
    assert "0 runs to do, 2 already stored" in plan_with_optimum(folder, 9, "--time-limit", limit)


def test_a_new_permutation_gets_the_cutoff_of_the_stored_one(folder):
    assert "1 run to do, 2 already stored" in plan_with_optimum(folder, 9, "--permutations", 2)


def test_a_value_that_differs_makes_new_runs(folder):
    assert "2 runs to do, 0 already stored" in plan_with_optimum(folder, 5)
