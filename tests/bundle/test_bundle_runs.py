import os
from dataclasses import replace
from pathlib import Path

import pytest
from report_support import copy_stored_results, write_runs
from support import runs

from sbdp_bench.bundle.supplement import choose_runs
from sbdp_bench.errors import InputError
from sbdp_bench.store.folder import Store

RUNS_CSV = Path("results/report/runs.csv")


@pytest.fixture
def store():
    return Store(copy_stored_results())


def test_without_a_report_all_runs_are_taken(store):
    RUNS_CSV.unlink()
    assert choose_runs(store, None).runs["variant"] == ["plain", "sbdp"]


def test_the_report_of_an_earlier_release_is_followed(store):
    assert choose_runs(store, None).report_folder == RUNS_CSV.parent


def test_the_runs_that_a_report_leaves_out_are_counted(store):
    write_runs(runs()[:1], RUNS_CSV)
    chosen = choose_runs(store, None)
    assert (len(chosen.runs["key"]), chosen.omitted_count) == (1, 1)


def test_a_report_that_lacks_a_later_run_is_refused(store):
    write_runs(runs()[:1], RUNS_CSV)
    os.utime(RUNS_CSV, (0, 0))
    with pytest.raises(InputError, match="is older than the run sandbox/sbdp steiner-9"):
        choose_runs(store, None)


def test_a_report_on_runs_with_other_settings_is_refused(store):
    write_runs([replace(run, key="0" * 24) for run in runs()], RUNS_CSV)
    with pytest.raises(InputError, match="is not among the present runs of results"):
        choose_runs(store, None)
