"""These tests change the folders that a plugin has looked through, and see what `run` does."""

import json
import shutil
from pathlib import Path

import pytest
from solver_support import enter_new_folder
from support import bench, invoke, record_files, records, runs, words, write

PLUGIN = """
    import glob, importlib.metadata, os, pathlib, sys, tempfile

    def add(model, name):
        open(sorted(glob.glob("ck/*.json"))[-1]).close()
        os.listdir()
        list(os.walk("tree"))
        list(pathlib.Path("deep").rglob("*.npy"))
        list(pathlib.Path("flat").iterdir())
        glob.glob("**/*.log", recursive=True)
        glob.glob("optional/*")

        sys.path.append("lib")
        import far
        list(importlib.metadata.distributions())
        with tempfile.TemporaryDirectory() as folder:
            model.writeProblem(f"{folder}/problem.lp")
            os.listdir(folder)
        os.makedirs(f"out-{name}", exist_ok=True)
        open(f"trace-{name}.log", "w").close()
"""
CONFIG = """
    instances: steiner-9
    plugin: rule.py:add
    variants: {a: {plugin_options: {name: a}}, b: {plugin_options: {name: b}}}
"""


@pytest.fixture(scope="module")
def original_project(tmp_path_factory):
    with enter_new_folder(tmp_path_factory) as folder:
        write("rule.py", PLUGIN)
        for name in ("ck/epoch1.json", "tree/sub/a", "deep/sub/a.npy", "flat/a", "lib/far.py"):
            write(name, "")
        bench("run", write("x.yaml", CONFIG), "--jobs", "1")
    return folder


@pytest.fixture(autouse=True)
def project_copy(original_project):
    shutil.copytree(original_project, Path.cwd(), dirs_exist_ok=True)


def dry_run():
    return words(invoke("run", "x.yaml", "--dry-run").output)


def test_only_the_plugins_own_listings_are_recorded():
    inputs = [each for record in records() for each in record["inputs"]]
    labels = {
        str(Path(each["name"], each["pattern"])) for each in inputs if each["role"] == "listing"
    }
    globs = {"ck/*.json", "deep/**/*.npy", "**/*.log", "optional/*"}
    assert labels == globs | {"*", "tree/*", "tree/sub/*", "flat/*"}


def test_the_output_of_the_plugin_of_python_and_of_the_harness_makes_no_new_runs():
    invoke("report", "--out", "my-report", "--no-figures")
    invoke("check", "baseline.csv", "--update")
    write("__pycache__/rule.pyc", "")
    assert "0 runs to do" in dry_run()


@pytest.mark.parametrize(
    "name", ["ck/epoch2.json", "top.txt", "tree/sub/b", "deep/new/b.npy", "flat/b", "optional/a"]
)
def test_a_new_file_that_the_plugin_would_find_makes_new_runs(name):
    write(name, "")
    output = dry_run()
    assert "2 runs to do" in output
    assert name in output


def test_a_new_file_that_the_plugin_would_not_find_makes_no_new_runs():
    for name in ("ck/notes.txt", "deep/b.txt", "lib/other.py", "flat/.a.swp"):
        write(name, "")
    assert "0 runs to do" in dry_run()


def test_a_file_that_was_listed_and_is_gone_is_named():
    Path("flat/a").unlink()
    assert "flat/a (deleted)" in dry_run()


def test_the_gate_fails_on_a_new_file():
    invoke("check", "baseline.csv", "--update")
    write("ck/epoch2.json", "")
    assert "older than ck/epoch2.json" in words(invoke("check", "baseline.csv", code=1).stdout)


def test_only_a_file_that_came_between_the_runs_makes_their_inputs_mixed():
    path = record_files()[0]
    record = json.loads(path.read_text())
    listing = next(each for each in record["inputs"] if each["role"] == "listing")
    listing["entries"].append("epoch2.json")
    path.write_text(json.dumps(record))
    assert [run.mixed_inputs for run in runs()] == ["ck/*.json", "ck/*.json"]


def test_a_long_listing_is_kept_short_and_still_shows_a_new_file():
    for number in range(1001):
        write(f"flat/{number}", "")
    invoke("run", "x.yaml")
    assert max(len(each["entries"]) for record in records() for each in record["inputs"]) < 20
    assert "0 runs to do" in dry_run()
    write("flat/new", "")
    assert "a change to flat" in dry_run()
