import bz2
import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from report_support import copy_stored_results
from support import bench, invoke, runs, words, write

from sbdp_bench.instances import builtin

# A shell would misread this name unless it is quoted.
INSTANCE = "it's $a"
# They use PySCIPOpt, an executable and a plugin.
VARIANTS = ("plain", "a/b", "plugged")


@pytest.fixture(scope="module")
def results(executables, tmp_path_factory):
    """Solve one instance on every kind of solver, and return the results folder."""
    folder = tmp_path_factory.mktemp("solvers")
    model = builtin.build_model("steiner-9").text()
    config = f"""
        extends: sandbox
        instances: "{INSTANCE}.lp.bz2"
        permutations: 2
        seeds: 2
        compare: [plain, a/b, plugged]
        variants:
          a/b: {{extends: sbdp, solver: {executables["9.2.4"]}}}
          plugged: {{extends: sbdp, plugin: 'p.py:add', plugin_options: {{n: 0}}}}
    """
    with contextlib.chdir(folder):
        Path(f"{INSTANCE}.lp.bz2").write_bytes(bz2.compress(model.encode()))
        write("p.py", "def add(model, n):\n    model.setParam('branching/fullstrong/reevalage', n)")
        bench("run", write("x.yaml", config))
    return folder / "results"


def find_run(results, variant, permutation, seed):
    (run,) = (
        run
        for run in runs(results)
        if (run.variant, run.permutation, run.seed) == (variant, permutation, seed)
    )
    return run


def show(results, run, *flags, code=0):
    run_flags = (f"--permutation={run.permutation}", f"--seed={run.seed}", f"--out={results}")
    return invoke("show", f"x/{run.variant}", run.instance, *run_flags, *flags, code=code)


def repeat_export(folder, **variables):
    """Run an export after moving it, check that it needs no sbdp-bench, and return its log."""
    moved = Path(shutil.move(folder, f"moved {folder}"))
    for script in moved.glob("run.py"):
        assert "sbdp" not in script.read_text()
    environment = os.environ | {"PYTHON": sys.executable} | variables
    process = subprocess.run(
        ["sh", moved / "run.sh"], env=environment, capture_output=True, text=True
    )
    return process.stdout + process.stderr


def read_effort(log):
    """Return the nodes and the strong-branching iterations from the statistics in SCIP's log."""
    nodes = re.findall(r"nodes \(total\) +: +(\d+)", log)[-1]
    # In the table "LP", the row "strong branching" has the time, the calls and the iterations.
    iterations = re.findall(r"(?s)\nLP  .*?strong branching : +\S+ +\d+ +(\d+)", log)[0]
    return int(nodes), int(iterations)


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_export_repeats_the_search_on_every_kind_of_solver(results, variant):
    run = find_run(results, variant, permutation=1, seed=1)
    assert show(results, run, "--export", "export").stdout == "sh export/run.sh\n"
    assert read_effort(repeat_export("export")) == (run.nodes, run.sb_iterations)


def test_an_executable_can_repeat_a_run_of_pyscipopt(results, executables):
    run = find_run(results, "plain", permutation=0, seed=0)
    invoke("show", "x/plain", INSTANCE, "--out", results, "--export", "export")
    log = repeat_export("export", SCIP=str(executables["10.0.2"]))
    assert read_effort(log) == (run.nodes, run.sb_iterations)


def test_an_export_into_a_folder_with_files_is_refused(results):
    run = find_run(results, "plugged", permutation=1, seed=1)
    assert "not empty" in show(results, run, "--export", results, code=2).stderr


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_log_is_printed_as_it_is(results, variant):
    run = find_run(results, variant, permutation=1, seed=1)
    assert show(results, run, "--log").stdout == Path(run.log).read_text()


def test_a_run_of_the_first_release_shows_its_result_provenance_and_parameters():
    copy_stored_results()
    output = words(invoke("show", "sandbox/sbdp", "steiner-9").stdout)
    for fact in (
        "outcome solved",
        "nodes 69",
        "cutoff 17",
        "scip_version 10.0.2",
        "limits/time = 7200",
    ):
        assert fact in output


def test_a_zero_is_shown_and_an_empty_field_is_not():
    copy_stored_results()
    output = words(invoke("show", "sandbox/sbdp", "steiner-9").stdout)
    assert "sb_incumbents 0" in output
    assert "message" not in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sandbox/sbd", "steiner-9"], "did you mean 'sandbox/sbdp'"),
        (["sandbox/sbdp", "steiner"], "did you mean 'steiner-9'"),
        (["sandbox/sbdp", "steiner-9", "--permutation=3"], "there are 0 seed 0"),
        (["sandbox/sbdp", "steiner-9", "--log"], "no log is stored"),
    ],
)
def test_asking_for_what_is_not_there_is_explained(arguments, message):
    copy_stored_results()
    assert message in invoke("show", *arguments, code=2).stderr


def test_a_run_without_a_record_is_shown_as_missing():
    shutil.rmtree(copy_stored_results() / "runs")
    assert "outcome missing" in words(invoke("show", "sandbox/sbdp", "steiner-9").stdout)
