import time

import pytest
from execution_support import make_backlog, make_plan

from sbdp_bench.model.record import Result
from sbdp_bench.runner.progress_display import (
    Progress,
    TimeEstimator,
    format_duration,
    format_hours,
)


@pytest.mark.parametrize(("seconds", "text"), [(99, "99 s"), (120, "2 min"), (9000, "2.5 h")])
def test_a_duration_gets_the_unit_that_suits_it(seconds, text):
    assert format_duration(seconds) == text


@pytest.mark.parametrize(("seconds", "text"), [(0.01, "0"), (900, "0.25"), (7_200_000, "2,000")])
def test_hours_are_written_without_an_exponent(seconds, text):
    assert format_hours(seconds) == text


@pytest.mark.parametrize(
    ("is_known", "outcome", "text"),
    [
        (True, "solved", "about 60 s left"),
        (True, "timeout", "about 60 s left (3 min if all time out)"),
        (False, "solved", "time left not yet known"),
        (False, "timeout", "at most 3 min left (if every run times out)"),
    ],
)
def test_the_worst_case_is_shown_only_after_a_timeout(monkeypatch, capsys, is_known, outcome, text):
    backlog = make_backlog(make_plan(["p", "q", "r"]))
    if is_known:
        backlog.expected.update({job.key: 5.0 for job in backlog.jobs})
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    with Progress(backlog) as progress:
        progress.note_start(backlog.jobs[0])
        monkeypatch.setattr(time, "monotonic", lambda: 30)
        progress.count_run(backlog.jobs[0], Result(outcome, ""))
        progress.refresh()
    assert f"1/3 runs done, 0 failed, {text}\n" in capsys.readouterr().err


def test_a_failed_run_counts_as_done_but_one_that_was_not_made_does_not(capsys):
    backlog = make_backlog(make_plan(["p", "q"]))
    with Progress(backlog) as progress:
        progress.count_run(backlog.jobs[0], Result("crash", "died"))
        progress.count_run(backlog.jobs[1], None)
    assert "1/2 runs done, 1 failed, in " in capsys.readouterr().err


SOLVED = Result("solved", "optimal")


def start_estimator(instance_names, variant_names=("a",)):
    backlog = make_backlog(make_plan(instance_names, variant_names))
    return TimeEstimator(backlog), backlog.jobs


def solve_in_one_second_each(estimator, jobs):
    for second, job in enumerate(jobs):
        estimator.note_start(job, second)
        estimator.note_end(job, SOLVED, second + 1)


def test_nothing_is_known_before_a_run_starts():
    estimator, _ = start_estimator("pq")
    assert estimator.estimate(0) is None


def test_the_bound_covers_a_last_run_that_has_one_of_two_cores_to_itself():
    estimator, jobs = start_estimator("pqr")
    estimator.note_start(jobs[0], 0)
    estimator.note_start(jobs[1], 0)
    assert estimator.estimate(40).most == pytest.approx(60 + 100, abs=0.1)


def test_many_quick_runs_of_one_instance_say_nothing_of_the_others():
    estimator, jobs = start_estimator("pq", variant_names="abcdefgh")
    solve_in_one_second_each(estimator, jobs[:8])
    assert estimator.estimate(8).expected is None


def test_the_rest_goes_at_the_pace_of_five_instances():
    estimator, jobs = start_estimator("pqrstuvw")
    solve_in_one_second_each(estimator, jobs[:5])
    assert estimator.estimate(5).expected == pytest.approx(3)


def test_a_long_run_under_way_counts_for_the_other_runs_of_its_instance():
    estimator, jobs = start_estimator("pqrstu", variant_names="ab")
    solve_in_one_second_each(estimator, jobs[:10])
    estimator.note_start(jobs[10], 10)
    assert estimator.estimate(70).expected == pytest.approx(40 + 100, abs=0.1)


def test_a_run_that_outlasts_the_others_of_its_instance_needs_as_long_again():
    estimator, jobs = start_estimator("p", variant_names="ab")
    solve_in_one_second_each(estimator, jobs[:1])
    estimator.note_start(jobs[1], 1)
    assert estimator.estimate(31).expected == pytest.approx(30)


def test_a_run_whose_start_was_not_seen_counts_with_its_own_time():
    estimator, jobs = start_estimator("p", variant_names="abc")
    estimator.note_end(jobs[0], Result("solved", "optimal", wall_time=20), 500)
    estimator.note_start(jobs[1], 500)
    assert estimator.estimate(500).expected == pytest.approx(2 * 20)
