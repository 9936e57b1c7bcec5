"""One real run opens files in many ways, and these tests look at what its record lists."""

import hashlib
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path
from py_compile import compile as compile_module

import numpy as np
import pytest
from solver_support import enter_new_folder
from support import bench, records, write

PLUGIN = """
    import os, pathlib, pickle, sqlite3, subprocess, sys, tempfile
    import numpy, pyscipopt

    sys.path.append("lib")
    import compiled, far

    open("at_import.txt").close()

    class Rule(pyscipopt.Branchrule):
        def branchexeclp(self, allowaddcons):
            open("in_callback.txt").close()
            return {"result": pyscipopt.SCIP_RESULT.DIDNOTRUN}

    def read_in_many_ways(model):
        model.includeBranchrule(Rule(), "mine", "", 10**7, -1, 1.0)
        pathlib.Path("pathlib.txt").read_text()
        pathlib.Path("absolute.txt").absolute().read_text()
        numpy.load("array.npy")
        numpy.load("mapped.npy", mmap_mode="r")
        numpy.memmap("writable_map.bin")
        pickle.load(open("model.pickle", "rb"))
        sqlite3.connect("scores.db").execute("select * from scores")
        open(b"caf\\xe9 100%.txt").close()
        if os.fork() == 0:
            open("in_fork.txt").close()
            os._exit(0)
        os.wait()
        subprocess.run([sys.executable, "-c", "open('in_new_python.txt')"], check=True)
        try:
            open("optional.txt")
        except FileNotFoundError:
            pass
        open("/proc/self/stat" if sys.platform == "linux" else "/etc/hosts").close()
        os.chdir("lib")
        open("after_chdir.txt").close()
        os.chdir("..")

    def write_files(model):
        pathlib.Path("output.txt").write_text("mine")
        pathlib.Path("output.txt").read_text()
        open("trace.txt", "a").write("line")
        count = pathlib.Path("count.txt")
        count.write_text(count.read_text() + "1")
        with tempfile.TemporaryDirectory() as folder:
            model.writeProblem(f"{folder}/problem.lp")
            open(f"{folder}/problem.lp").close()

    def crash(model):
        open("pathlib.txt").close()
        os.abort()

    def see_a_change(model):
        open("edited.txt").close()
        subprocess.run("echo new >> edited.txt", shell=True)
"""
CONFIG = """
    instances: steiner-9
    heuristics: off
    variants:
      read: {plugin: rule.py:read_in_many_ways}
      write: {plugin: rule.py:write_files}
      crash: {plugin: rule.py:crash}
      change: {plugin: rule.py:see_a_change}
"""
TEXT_FILES = [
    "at_import.txt",
    "in_callback.txt",
    "pathlib.txt",
    "in_fork.txt",
    "in_new_python.txt",
    "writable_map.bin",
    "lib/far.py",
    "lib/compiled.py",
]
READ_FILES = [*TEXT_FILES, "array.npy", "mapped.npy", "model.pickle", "scores.db"]


def write_data_files():
    for name in [*TEXT_FILES, "absolute.txt", "lib/after_chdir.txt", "count.txt", "edited.txt"]:
        write(name, f"# {name}")
    write("caf\udce9 100%.txt", "")
    compile_module("lib/compiled.py")
    np.save("array.npy", [1.0])
    np.save("mapped.npy", [2.0])
    Path("model.pickle").write_bytes(pickle.dumps([3.0]))
    with closing(sqlite3.connect("scores.db")) as database:
        database.execute("create table scores (score)")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    with enter_new_folder(tmp_path_factory) as folder:
        write_data_files()
        write("rule.py", PLUGIN)
        bench("run", write("x.yaml", CONFIG), code=1)
    return folder.resolve()


def read_record(project, function):
    by_function = {record["plugin"]["function"]: record for record in records(project / "results")}
    return by_function[function]


def read_fingerprints(project, function):
    """Return the fingerprints by path, with the project's folder taken off the absolute ones."""
    files = [each for each in read_record(project, function)["inputs"] if each["role"] == "data"]
    return {file["name"].removeprefix(f"{project}/"): file["fingerprint"] for file in files}


@pytest.mark.parametrize("name", [*READ_FILES, "absolute.txt", "lib/after_chdir.txt"])
def test_a_file_is_recorded_however_python_opens_it(project, name):
    expected = hashlib.sha256((project / name).read_bytes()).hexdigest()[:16]
    assert read_fingerprints(project, "read_in_many_ways")[name] == expected


def test_a_name_that_is_not_utf8_is_recorded_in_escaped_form(project):
    assert "caf%E9 100%25.txt" in read_fingerprints(project, "read_in_many_ways")


def test_a_file_that_was_looked_for_in_vain_is_recorded_as_absent(project):
    assert read_fingerprints(project, "read_in_many_ways")["optional.txt"] == "absent"


def test_files_of_python_the_system_and_the_harness_are_not_recorded(project):
    paths = read_fingerprints(project, "read_in_many_ways")
    assert [path for path in paths if path.startswith(("/", "results"))] == []


def test_files_that_the_plugin_writes_are_not_recorded(project):
    read_on_import = {"at_import.txt", "lib/far.py", "lib/compiled.py"}
    assert set(read_fingerprints(project, "write_files")) == read_on_import


def test_only_a_file_that_is_read_and_then_written_draws_a_warning(project):
    message = read_record(project, "write_files")["result"]["message"]
    assert message.startswith("The plugin reads and then writes count.txt, so changing that")


def test_a_run_that_died_still_has_its_files(project):
    assert read_record(project, "crash")["result"]["status"] == "died"
    assert "pathlib.txt" in read_fingerprints(project, "crash")


def test_a_file_that_changed_during_the_run_gets_no_fingerprint_of_its_new_content(project):
    assert read_fingerprints(project, "see_a_change")["edited.txt"] == "changed during the run"


def test_no_journal_is_left_behind(project):
    assert list((project / "results/running").iterdir()) == []
