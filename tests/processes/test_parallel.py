"""Commands give the same when they share their work among several processes."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import KNAPSACK, invoke, record_files, rows, write

from sbdp_bench.processes import parallel

AS_IF_LARGE = """
from sbdp_bench.processes import parallel
parallel.MIN_FILES = 0
import runpy
runpy.run_module("sbdp_bench", run_name="__main__")
"""


def invoke_in_parallel(*arguments):
    command = [sys.executable, "-c", AS_IF_LARGE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def list_messages(stderr):
    return [line for line in stderr.splitlines() if not line.endswith("done) ...")]


def read_stored_runs(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("runs/*/*")}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parallel")
    write(folder / "k.lp", KNAPSACK)
    config = write(folder / "e.yaml", "instances: k.lp\npermutations: 3\nvariants: {default: }")
    invoke("run", config, "--out", folder / "results")
    return folder / "results"


def test_an_import_stores_the_same_runs_and_warns_in_the_same_order(results):
    for name in "abc":
        write(f"more/{name}.log", f"SCIP version 10.0.2\nfile <{name}.set> not found\n")
    alone = invoke("import", results / "runs", "more", "--out", "alone")
    shared = invoke_in_parallel("import", results / "runs", "more", "--out", "shared")
    assert alone.stderr.count("warning") == 3
    assert (shared.stdout, list_messages(shared.stderr)) == (
        alone.stdout,
        list_messages(alone.stderr),
    )
    assert len(record_files("shared")) >= 3
    assert read_stored_runs("shared") == read_stored_runs("alone")


def test_a_report_has_the_same_components():
    quick = "{heuristics: off, separating: off}"
    invoke("run", write("e.yaml", f"instances: market-split-3x18\nvariants: {{a: {quick}, b: }}"))
    invoke("report", "--no-figures", "--out", "alone")
    invoke_in_parallel("report", "--no-figures", "--out", "shared")
    assert len(rows("alone/components.csv")) > 2
    assert rows("shared/components.csv") == rows("alone/components.csv")


def test_an_import_names_each_bad_file_and_stores_nothing(results):
    bad_files = [write(f"{name}.log", "no log") for name in "ab"]
    shared = invoke_in_parallel("import", results / "runs", *bad_files)
    assert (shared.returncode, shared.stderr.count("not a SCIP log")) == (2, 2)
    assert not Path("results").exists()


def test_a_bundle_has_the_report_that_another_process_made(results):
    shared = invoke_in_parallel("bundle", results, "--to", "shared.zip")
    assert (shared.returncode, list_messages(shared.stderr)) == (0, [])
    with zipfile.ZipFile("shared.zip") as bundle:
        assert bundle.read("report/runs.csv") == bundle.read("runs.csv")
        assert sum(name.startswith("logs/") for name in bundle.namelist()) == 3


def test_workers_follow_a_change_of_the_working_folder(tmp_path, monkeypatch):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        with parallel.map_in_parallel(os.path.abspath, ["log"], files=parallel.MIN_FILES) as paths:
            assert list(paths) == [str(tmp_path / name / "log")]
