"""These tests change the data of a plugin that has been run once, and see what `run` does."""

import os
import shutil
import time
from pathlib import Path

import pytest
from solver_support import enter_new_folder
from support import bench, invoke, runs, words, write

# The number in the data file becomes the node limit, so a run's nodes show what it has read.
PLUGIN = """
    from pathlib import Path
    def add(model, path, unseen):
        model.setParam("limits/nodes", int(Path(path).read_text()))
        Path("absolute.txt").absolute().read_text()
"""
CONFIG = """
    instances: steiner-9
    heuristics: off
    time_limit: 4
    plugin: rule.py:add
    plugin_options: {path: nodes.txt, unseen: [model.onnx]}
    variants: {mine: , twin: }
"""


@pytest.fixture(scope="module")
def original_project(tmp_path_factory):
    with enter_new_folder(tmp_path_factory) as folder:
        write("rule.py", PLUGIN)
        write("nodes.txt", "1")
        write("absolute.txt", "")
        write("model.onnx", "")
        bench("run", write("x.yaml", CONFIG))
    return folder


@pytest.fixture(autouse=True)
def project_copy(original_project):
    """Copy the project with its results to the test's own folder, where it may be changed."""
    shutil.copytree(original_project, Path.cwd(), dirs_exist_ok=True)


def dry_run():
    return words(invoke("run", "x.yaml", "--dry-run").output)


def make_newer(name):
    os.utime(name, (time.time() + 60, time.time() + 60))


def test_a_copied_project_whose_data_is_only_newer_keeps_its_runs():
    make_newer("nodes.txt")
    assert "0 runs to do" in dry_run()


def test_changed_data_makes_new_runs_and_keeps_the_old_ones_for_the_old_data():
    write("nodes.txt", "2")
    output = invoke("run", "x.yaml").stderr
    assert "new runs are needed after a change to nodes.txt" in output
    assert [run.nodes for run in runs()] == [2, 2]

    write("nodes.txt", "1")
    assert "0 runs to do" in invoke("run", "x.yaml").stderr
    assert [run.nodes for run in runs()] == [1, 1]


def test_rounds_make_new_runs_too():
    invoke("run", "x.yaml", "--time-limit", "1")
    write("nodes.txt", "2")
    assert "limit of 1 s has 1 run to do" in invoke("run", "x.yaml", "--budget", "1h").stderr
    assert [run.nodes for run in runs()] == [2, 2]


def test_a_copys_own_file_counts_although_the_run_read_the_originals_by_its_absolute_path():
    write("absolute.txt", "new")
    assert "1 run to do" in dry_run()


def test_a_deleted_file_is_named_as_such():
    Path("nodes.txt").unlink()
    assert "a change to nodes.txt (deleted)" in dry_run()


def test_stored_results_open_whole_without_their_data():
    Path("nodes.txt").unlink()
    assert [run.nodes for run in runs()] == [1, 1]


def test_status_names_changed_data():
    write("nodes.txt", "2")
    assert "older than nodes.txt" in words(invoke("status").output)


def test_the_gate_fails_on_changed_data():
    invoke("check", "baseline.csv", "--update")
    write("nodes.txt", "2")
    assert "the runs are older than nodes.txt" in invoke("check", "baseline.csv", code=1).stdout


def test_a_refused_baseline_says_what_changed_and_which_command_to_repeat():
    write("nodes.txt", "2")
    message = words(invoke("check", "baseline.csv", "--update", code=2).stderr)
    assert "older than nodes.txt, which changed after they were made" in message
    assert "repeat the 'sbdp-bench run' command" in message
