import contextlib
import time
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from execution_support import make_plan, store_result
from support import bench, gated_config, live_solvers, records, runs

from sbdp_bench.errors import InputError
from sbdp_bench.run.stages import StagedRun, list_round_limits
from sbdp_bench.store.job_states import Survey
from sbdp_bench.store.reuse import plan_with_time_limit
from sbdp_bench.upkeep.status import format_status

# Each instance takes as many seconds as its name says.
PLAN = make_plan(["1", "20", "5000", "6000"], time_limit=1800.0)


class Session(NamedTuple):
    """A session is what one command did."""

    # This holds the instance and the time limit of each run that it made.
    made_runs: list
    # These are the limits of the rounds that it concluded.
    concluded_limits: list


@pytest.fixture
def run_session(store, monkeypatch):
    """Return a function that makes rounds of PLAN on one core, under a made-up clock."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)

    def run_session(budget, plan=PLAN, until=None):
        session = Session(made_runs=[], concluded_limits=[])

        def solve(backlog):
            for job in filter(backlog.has_time_for, backlog.jobs):
                seconds = min(float(job.instance.name), job.limits.time)
                if seconds < job.limits.time:
                    store_result(store, job, "solved", "optimal", seconds)
                else:
                    store_result(store, job, "timeout", "timelimit", seconds)
                session.made_runs.append((job.instance.name, job.limits.time))
                clock.now += seconds

        def conclude(completed_plan):
            assert all(state.result for state in Survey(store).list_states(completed_plan))
            assert store.read_plans() == [completed_plan]
            session.concluded_limits.append(completed_plan.limits.time)

        staged_run = StagedRun(
            store=store,
            prior=lambda job: None,
            cores=1,
            solve=solve,
            conclude=conclude,
            started=clock.now,
            budget=budget,
            until=until,
        )
        saved_plan = store.read_plan_if_valid(PLAN.name)
        staged_run.run([plan], [saved_plan] if saved_plan else [])
        return session

    return run_session


def test_the_limits_of_the_rounds_end_at_the_configured_one():
    assert list_round_limits(7200.0) == [2, 7, 28, 112, 450, 1800, 7200]
    assert list_round_limits(0.5) == [0.5]


def test_rounds_go_on_as_far_as_the_budget_allows(run_session):
    assert run_session(budget=2000).concluded_limits == [2, 7, 28, 112, 450]


def test_a_solved_run_is_not_made_again_in_later_rounds(run_session):
    made_runs = run_session(budget=2000).made_runs
    assert [limit for name, limit in made_runs if name in ("1", "20")] == [2, 2, 7, 28]


def test_each_session_goes_on_where_the_last_one_ended(run_session):
    run_session(budget=2000)
    assert run_session(budget=1000) == Session([], [450])
    assert run_session(budget=1780) == Session([("5000", 900), ("6000", 900)], [450, 900])
    assert run_session(budget=2000) == Session([("5000", 1800)], [900])
    assert run_session(budget=2000) == Session([("6000", 1800)], [900, 1800])


def test_a_round_that_was_begun_is_not_given_up_for_a_shorter_one(store, run_session):
    run_session(budget=1300)
    last_round = plan_with_time_limit(PLAN, 1800.0)
    job = next(job for job in last_round.jobs() if job.instance.name == "5000")
    store_result(store, job, "timeout", "timelimit", seconds=1800)
    assert run_session(budget=1000) == Session([], [450])


def test_a_round_below_the_configs_limit_says_which_limit_is_still_to_come(store, run_session):
    run_session(budget=2000)
    assert store.read_plans()[0].final_time_limit == 1800


def test_a_budget_for_no_round_says_what_is_needed(run_session):
    with pytest.raises(InputError, match="4 runs to do: at most 8 s on 1 core"):
        run_session(budget=1)


def test_status_counts_the_runs_of_a_first_round_under_its_short_limit(store, run_session):
    with pytest.raises(InputError):
        run_session(budget=3)
    assert "2, of 4, at a time limit of 2 s" in format_status(store.root, leading=())


def test_going_on_from_a_stored_limit_is_explained(store, run_session, capsys):
    earlier_plan = plan_with_time_limit(PLAN, 10.0)
    store.save_plan(earlier_plan)
    for job in earlier_plan.jobs():
        store_result(store, job, "timeout", "timelimit", seconds=10)
    assert run_session(budget=1).concluded_limits == [10]
    assert "at a time limit of 10 s are stored already" in capsys.readouterr().err


def test_a_round_that_the_budget_cuts_short_is_called_incomplete(run_session, capsys):
    run_session(budget=2000)
    run_session(budget=1780)
    run_session(budget=2000)
    last_line = capsys.readouterr().err.splitlines()[-1]
    assert "the round with a time limit of 1800 s is not complete. It has 1 run to do" in last_line


def test_a_look_that_the_budget_cuts_short_leaves_the_one_before_it(store, run_session, capsys):
    plan = make_plan([f"90.{number:02}" for number in range(50)], time_limit=100.0)
    run_session(budget=1400, plan=plan, until="nodes")
    (saved_plan,) = store.read_plans()
    assert (saved_plan.sample, saved_plan.limits.time) == ((10, 50), 100)
    assert "look 2 of 4 is not complete" in format_status(store.root, leading=())
    assert "Next, look 2 has 10 runs to do" in capsys.readouterr().err


@pytest.fixture(scope="module")
def overrun(tmp_path_factory):
    """Let real runs hang past the budget, and then run the command again with a larger one."""
    steps = SimpleNamespace()
    with contextlib.chdir(tmp_path_factory.mktemp("overrun")):
        command = ("run", gated_config(), "--time-limit", 2, "-j", 8)
        Path("hold").touch()
        steps.first = bench(*command, "--budget", 4, code=2)
        steps.solvers_after_first = live_solvers()
        steps.records_after_first = records()
        steps.status_after_first = bench("status").stdout
        steps.plans_after_first = list(Path("results/plans").glob("[!.]*"))

        Path("hold").unlink()
        steps.second = bench(*command, "--budget", 600)
        steps.final_runs = runs()
    return steps


def test_the_deadline_ends_runs_without_a_record(overrun):
    assert "too small" in overrun.first.stderr
    assert not overrun.solvers_after_first
    assert {record["permutation"] for record in overrun.records_after_first} <= {0, 1}


def test_no_plan_is_saved_before_a_round_is_complete(overrun):
    assert not overrun.plans_after_first


def test_status_says_how_to_go_on_after_an_unfinished_first_round(overrun):
    stored = len(overrun.records_after_first)
    assert "gated: the first round is not complete" in overrun.status_after_first
    assert f"Runs stored so far: {stored}, of 8" in overrun.status_after_first
    assert "repeat the same 'sbdp-bench run' command" in overrun.status_after_first


def test_the_next_session_completes_a_round_that_the_deadline_ended(overrun):
    assert "gated at a time limit of 2 s: " in overrun.second.stdout
    assert len(overrun.final_runs) == 8


def test_variants_with_a_plugin_are_announced_as_repeated_in_each_round(overrun):
    assert "Each round repeats all runs of " in overrun.second.stderr


def test_an_experiment_that_is_solved_early_is_left_at_its_own_limit():
    process = bench("run", "sandbox", "--instances=steiner-9", "--permutations=1", "--budget=1h")
    verdict = "1 of 1 instance solved by every variant\n  sbdp against plain: cannot be judged"
    assert verdict in process.stdout
    assert {(run.outcome, run.time_limit) for run in runs()} == {("solved", 7200)}
    assert all(record["time_limit"] < 7200 for record in records())
