"""These tests replace the child processes. test_instance_sets.py has SCIP read real files."""

from dataclasses import replace
from pathlib import Path

import pytest
from support import KNAPSACK, write

from sbdp_bench.config import inspection
from sbdp_bench.instances import miplib
from sbdp_bench.solver.interface import Inspection
from sbdp_bench.solver.selection import choose_solver

ONE_ROW_THREE_COLUMNS = Inspection(
    format="lp", digest="abc", sense="max", rows=1, columns=3, reading_time=0.5
)


@pytest.fixture
def read_paths(monkeypatch):
    """Return a list that records each file which is handed to a child process."""
    recorded_paths = []

    def inspect_without_children(paths, solver):
        recorded_paths.extend(paths)
        return [(path, ONE_ROW_THREE_COLUMNS) for path in paths]

    monkeypatch.setattr(inspection, "_inspect_in_children", inspect_without_children)
    return recorded_paths


@pytest.fixture
def old_file(monkeypatch):
    """Return a file that counts as old enough to be cached."""
    monkeypatch.setattr("sbdp_bench.inputs.fingerprints._SECONDS_TO_SETTLE", -float("inf"))
    return write("k.lp", KNAPSACK)


def inspect_file(path):
    return inspection.inspect_files([path], choose_solver())[path]


def test_an_unchanged_file_is_read_only_once(old_file, read_paths):
    first_inspection = inspect_file(old_file)
    assert inspect_file(old_file) == first_inspection
    assert read_paths == [old_file]


def test_a_changed_file_is_read_again(old_file, read_paths):
    inspect_file(old_file)
    write(old_file, KNAPSACK + "\n")
    inspect_file(old_file)
    assert read_paths == [old_file, old_file]


def test_a_file_is_read_again_if_its_cache_entry_is_damaged(old_file, read_paths):
    inspect_file(old_file)
    (cache_entry,) = Path(".cache/inspected").iterdir()
    cache_entry.write_text("{")
    inspect_file(old_file)
    assert read_paths == [old_file, old_file]


def test_a_new_file_is_not_cached(read_paths, monkeypatch):
    monkeypatch.setattr("sbdp_bench.inputs.fingerprints._SECONDS_TO_SETTLE", float("inf"))
    new_file = write("k.lp", KNAPSACK)
    inspect_file(new_file)
    inspect_file(new_file)
    assert read_paths == [new_file, new_file]


def test_a_size_that_differs_from_miplibs_is_explained():
    mismatch = inspection.explain_size_mismatch(miplib.look_up("flugpl"), ONE_ROW_THREE_COLUMNS)
    assert mismatch == "has 1 rows and 3 columns, but MIPLIB's flugpl has 18 and 18"


def test_miplibs_size_is_no_mismatch():
    right_size = replace(ONE_ROW_THREE_COLUMNS, rows=18, columns=18)
    assert inspection.explain_size_mismatch(miplib.look_up("flugpl"), right_size) is None
