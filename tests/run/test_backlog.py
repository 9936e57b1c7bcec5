from dataclasses import replace
from itertools import pairwise

import pytest
from execution_support import make_backlog, make_plan, name_comparison, store_result

from sbdp_bench.run.launch import describe_estimate, describe_work
from sbdp_bench.runner.backlog import Backlog, build_backlog, order_jobs
from sbdp_bench.store.job_states import Survey


@pytest.fixture(scope="module")
def paper_pairs(paper_backlog):
    """Return the paper's runs in their order of starting, two at a time."""
    jobs = order_jobs(paper_backlog)
    return list(zip(jobs[::2], jobs[1::2], strict=True))


def test_the_variants_of_an_instance_start_next_to_each_other(paper_pairs):
    assert all(name_comparison(first) == name_comparison(second) for first, second in paper_pairs)


def test_long_runs_start_first(paper_backlog, paper_pairs):
    seconds = [max(map(paper_backlog.estimate_seconds, pair)) for pair in paper_pairs]
    assert all(earlier >= later for earlier, later in pairwise(seconds))


def test_each_variant_starts_first_in_about_half_of_the_2016_pairs(paper_pairs):
    plain_first = [first for first, _ in paper_pairs if first.variant.name == "plain"]
    assert 900 < len(plain_first) < 1116


def test_a_short_run_starts_first_if_another_needs_its_optimum():
    finding, other = make_plan().jobs()
    waiting = replace(other, optimum_key=finding.key, awaits=(finding.key,))
    backlog = Backlog(jobs=[waiting, finding], expected={finding.key: 1}, stored=0)
    assert order_jobs(backlog) == [finding, waiting]


def test_a_stored_run_is_left_out_and_lends_its_time_to_the_other_variant(store):
    plan = make_plan(["p"], ["a", "b"])
    stored_job, missing_job = plan.jobs()
    store_result(store, stored_job, seconds=7)
    backlog = build_backlog(Survey(store), [plan], prior=lambda job: 50)
    assert backlog == Backlog(jobs=[missing_job], expected={missing_job.key: 7}, stored=1)


def test_a_time_from_outside_is_cut_to_the_limit(store):
    backlog = build_backlog(
        Survey(store), [make_plan(["p"], time_limit=100.0)], prior=lambda job: 500
    )
    assert list(backlog.expected.values()) == [100]


def test_the_size_of_a_plan_is_shown_as_a_product():
    plan = make_plan(["p", "q", "r"], ["a", "b"])
    backlog = Backlog(jobs=list(plan.jobs())[:2], expected={}, stored=4)
    assert describe_work([plan], backlog).splitlines() == [
        "e: 3 instances x 2 variants x 1 permutation = 6 runs, time limit 100 s",
        "2 runs to do, 4 already stored",
    ]


def test_a_run_of_unknown_length_is_estimated_at_its_limit():
    plan = make_plan(["p", "q"], time_limit=3600.0)
    known_job, unknown_job = plan.jobs()
    backlog = Backlog(jobs=[known_job, unknown_job], expected={known_job.key: 1800}, stored=0)
    assert describe_estimate([plan], backlog).splitlines() == [
        "Estimated 1.5 core-hours, judging by stored runs or else by the times that come with "
        "sbdp-bench. If every run reaches its time limit, it is 2.",
        "The length of 1 run is unknown, so the estimate counts the whole time limit for each.",
    ]


def test_there_is_no_estimate_if_nothing_is_known():
    plan = make_plan(["p", "q"], time_limit=3600.0)
    assert describe_estimate([plan], make_backlog(plan)) == (
        "There is no estimate yet, because nothing is known of how long these runs take. "
        "If every run reaches its time limit, they take 2 core-hours."
    )
