"""These tests follow an instance's optimum from where it is found or given to the runs' cutoff."""

from pathlib import Path
from typing import NamedTuple

import pytest
from support import KNAPSACK, bench, invoke, record_files, records, runs, words, write

from sbdp_bench.instances import builtin

ONCE = ("--permutations", 1)


def test_a_missing_optimum_is_found_once_and_stored():
    write("k.lp", KNAPSACK)
    bench("run", "sandbox", "--instances", "k.lp", *ONCE)
    assert [(run.outcome, run.cutoff) for run in runs()] == [("solved", 9)] * 2

    second_command = bench("run", "sandbox", "--instances", "k.lp", "--permutations", 2)
    assert "2 runs to do, 3 already" in second_command.stderr
    optimum_records = [record for record in records() if record["cutoff"] is None]
    assert len(optimum_records) == 1


def test_a_given_optimum_is_only_checked():
    write("k.lp", KNAPSACK)
    write("k.solu", "=opt= k 9")
    bench("run", "sandbox", "--instances", "k.lp", "--solu", "k.solu", *ONCE)
    assert sorted(record["cutoff"] for record in records()) == [8.9999, 9, 9]


def test_an_instance_whose_optimum_is_not_found_in_time_is_left_out():
    write("d/hard.lp", builtin.build_model("tardiness-10").text())
    write("d/k.lp", KNAPSACK)
    write("k.solu", "=opt= k 9")
    flags = ("--instances", "d", "--solu", "k.solu", "--time-limit", "0.05", *ONCE)
    # The second command finds the failed search in the store.
    for _ in range(2):
        assert "hard is left out" in words(bench("run", "sandbox", *flags).stdout)
    assert {run.instance for run in runs()} == {"k"}
    assert len(record_files()) == 4


def test_a_cutoff_that_is_too_high_is_a_wrong_answer():
    write("high.solu", "=opt= steiner-9 19")
    bench("run", "sandbox", "--instances", "steiner-9", "--solu", "high.solu", *ONCE, code=1)
    assert runs()[0].message == "found 17, which is better than the reference 19"


class LowCutoffRuns(NamedTuple):
    results_folder: Path
    sandbox_stderr: str


@pytest.fixture(scope="module")
def low_cutoff(tmp_path_factory):
    """Run the sandbox with the cutoff 16 where the optimum is 17, then `hybrid` with no cutoff."""
    folder = tmp_path_factory.mktemp("low-cutoff")
    solu_file = write(folder / "low.solu", "=opt= steiner-9 16")
    flags = ("--instances", "steiner-9", "--solu", solu_file, "--out", folder / "results", *ONCE)
    config = write(folder / "trusting.yaml", "extends: sandbox\nname: sandbox\nconfirm: false")
    sandbox_command = bench("run", config, *flags)
    bench("run", "hybrid", *flags, code=1)
    return LowCutoffRuns(folder / "results", sandbox_command.stderr)


def test_a_cutoff_below_the_known_optimum_draws_a_warning(low_cutoff):
    assert "contradicts the known 17" in low_cutoff.sandbox_stderr


def test_a_cutoff_that_is_too_low_is_exposed_by_another_experiment(low_cutoff):
    all_runs = runs(low_cutoff.results_folder)
    assert {run.outcome for run in all_runs} == {"wrong"}
    assert "no solution attains its cutoff 16" in all_runs[0].message


def test_a_cutoff_that_is_too_low_is_still_exposed_after_importing_the_logs(low_cutoff):
    invoke("import", low_cutoff.results_folder, "--out", "again")
    assert {run.outcome for run in runs("again")} == {"wrong"}
