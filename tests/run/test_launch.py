"""These tests run the whole command, and check what it decides to make or to refuse."""

import contextlib
import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import KNAPSACK, bench, invoke, runs, write


def run_and_count_new_runs(config, *flags):
    path = write("x.yaml", f"extends: hybrid\npermutations: 1\n{config}")
    return int(re.search(r"(\d+) runs? to do", bench("run", path, *flags).stderr)[1])


def edit_keeping_timestamps(path, text):
    before = Path(path).stat()
    write(path, text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture(scope="module")
def changes(tmp_path_factory):
    """Run an experiment of two runs, and count the new runs after each of several changes."""
    new_runs = {}
    with contextlib.chdir(tmp_path_factory.mktemp("changes")):
        write("a/k.lp", KNAPSACK)
        new_runs["empty folder"] = run_and_count_new_runs("instances: a")
        Path("a").rename("b")
        new_runs["names"] = run_and_count_new_runs("instances: b\nname: renamed")
        new_runs["permutations"] = run_and_count_new_runs("instances: b", "--permutations", 2)
        new_runs["time limit"] = run_and_count_new_runs("instances: b", "--time-limit", 50)
        new_runs["memory limit"] = run_and_count_new_runs("instances: b", "--memory-limit", 900)
        new_runs["parameter"] = run_and_count_new_runs("instances: b\nparams: {lp/scaling: 0}")
        edit_keeping_timestamps("b/k.lp", KNAPSACK.replace("5 x", "6 x"))
        new_runs["instance"] = run_and_count_new_runs("instances: b")
        return SimpleNamespace(new_runs=new_runs, final_runs=runs())


@pytest.mark.parametrize("change", ["names", "time limit"])
def test_a_change_that_cannot_alter_a_result_makes_no_new_run(changes, change):
    assert changes.new_runs[change] == 0


@pytest.mark.parametrize(
    "change", ["empty folder", "permutations", "memory limit", "parameter", "instance"]
)
def test_a_change_that_may_alter_a_result_makes_new_runs(changes, change):
    assert changes.new_runs[change] == 2


def test_an_edited_instance_gives_its_new_optimum(changes):
    assert {run.primal_bound for run in changes.final_runs if run.experiment == "x"} == {10}


@pytest.mark.parametrize(
    ("flags", "message"),
    [(("--budget=1h", "--slurm"), "submit with --sample N"), (("--until=nods",), "no measure")],
)
def test_what_rounds_cannot_do_is_refused(flags, message):
    assert message in invoke("run", "sandbox", *flags, code=2).stderr
