from dataclasses import replace
from pathlib import Path

import pytest
from execution_support import make_skipping_plan, store_result
from support import HEADER, invoke, list_rows, write

from sbdp_bench.model.request import Selection
from sbdp_bench.results.loading import load_dataset
from sbdp_bench.store.attempts import Attempt
from sbdp_bench.store.folder import Store
from sbdp_bench.store.reuse import plan_with_time_limit

PLAN = make_skipping_plan(["p", "q"], ["a", "b"])
SKIPPED_JOB = next(PLAN.jobs())
RESULTS = Path("results")


@pytest.fixture
def store():
    """In this folder, permutation 1 of `a` timed out on `p`, and the other two were not made."""
    store = Store(RESULTS)
    store.save_plan(PLAN)
    for job in PLAN.jobs():
        if (job.instance.name, job.variant.name) != ("p", "a"):
            store_result(store, job, nodes=10)
        elif job.permutation == 1:
            store_result(store, job, "timeout", "timelimit", seconds=100.0, nodes=50)
    return store


def list_outcomes(*sources, **selection):
    """Return the outcomes of `a` on `p`, and how many runs are missing."""
    dataset = load_dataset(sources or [RESULTS], selection=Selection(**selection))
    runs = [
        run for run in list_rows(dataset.experiments) if (run.instance, run.variant) == ("p", "a")
    ]
    return [run.outcome for run in runs], len(dataset.missing)


def test_the_other_runs_of_the_variant_are_skipped_and_not_missing(store):
    assert list_outcomes() == (["skipped", "timeout", "skipped"], 0)


def test_they_are_missing_in_a_plan_that_does_not_skip(store):
    store.save_plan(replace(PLAN, skip_after_timeout=False))
    assert list_outcomes() == (["timeout"], 2)


def test_they_are_missing_under_a_longer_limit(store):
    store.save_plan(plan_with_time_limit(PLAN, 200.0))
    assert list_outcomes() == ([], 3)


def test_a_timeout_that_is_reused_from_a_longer_limit_skips_them(store):
    store.save_plan(plan_with_time_limit(PLAN, 50.0))
    assert list_outcomes() == (["skipped", "timeout", "skipped"], 0)


def test_they_stay_skipped_in_a_report_at_a_shorter_limit(store):
    assert list_outcomes(time_limit=50.0) == (["skipped", "timeout", "skipped"], 0)


def test_they_are_missing_in_a_selection_without_the_timeout(store):
    assert list_outcomes(permutations=1) == ([], 1)


def test_a_run_that_a_later_source_made_replaces_the_skipped_one(store):
    other = write("other.csv", f"{HEADER}\ne,a,p,0,solved,5,1,100\n")
    assert list_outcomes(RESULTS, other) == (["solved", "timeout", "skipped"], 0)


def test_they_are_missing_if_an_earlier_source_solved_the_run_that_timed_out(store):
    other = write("other.csv", f"{HEADER}\ne,a,p,1,solved,5,1,100\n")
    assert list_outcomes(other, RESULTS) == (["solved"], 2)


def test_the_runs_csv_gives_the_same_report_as_the_folder(store):
    from_folder = invoke("report", "--no-figures").stdout
    assert "Skipped after a timeout: 2 of 12 runs" in from_folder
    from_file = invoke("report", "results/report/runs.csv", "--no-figures", "--out=again").stdout
    assert from_file == from_folder


def read_status_counts():
    header, _, row, *_ = invoke("status").stdout.splitlines()
    return dict(zip(header.split(), row.split(), strict=True))


def test_status_counts_them_as_skipped(store):
    counts = read_status_counts()
    assert (counts["done"], counts["missing"], counts["skipped"]) == ("10", "0", "2")


def test_status_counts_a_run_that_began_before_the_timeout_as_running(store):
    Attempt.begin(store, SKIPPED_JOB.key)
    counts = read_status_counts()
    assert (counts["running"], counts["skipped"]) == ("1", "1")


def test_show_says_why_the_run_was_not_made(store):
    assert "another run of this variant timed out" in invoke("show", "e/a", "p").stdout
