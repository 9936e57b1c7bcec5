import signal
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from execution_support import count_started_runs, make_plan
from support import bench, gated_config, records, start, until

from sbdp_bench.model.record import Machine, Record, Result
from sbdp_bench.runner.backlog import build_backlog, order_jobs, warn_of_old_partners
from sbdp_bench.store.attempts import find_live_logs
from sbdp_bench.store.job_states import Survey
from sbdp_bench.store.reuse import plan_with_time_limit

PAIR = make_plan(["p"], ["a", "b"])
MANY_PAIRS = make_plan([f"p{number}" for number in range(10)], ["a", "b"])


def format_moment(seconds_ago):
    return (datetime.now(UTC) - timedelta(seconds=seconds_ago)).isoformat()


def store_run(store, job, seconds_ago, cpu=""):
    """Store a run that took 10 s."""
    record = Record.from_job(job, Result("solved", "optimal", time=10.0, wall_time=10.0))
    store.save_record(
        replace(record, finished=format_moment(seconds_ago), machine=Machine(cpu=cpu))
    )


def list_due_variants(store, *plans):
    return sorted(
        job.variant.name for job in build_backlog(Survey(store), plans, together=True).jobs
    )


def test_a_stored_run_is_repeated_beside_a_new_one(store):
    store_run(store, next(PAIR.jobs()), seconds_ago=0)
    assert list_due_variants(store, PAIR) == ["a", "b"]


@pytest.mark.parametrize(("distance", "due_variants"), [(79, []), (81, ["a", "b"])])
def test_two_runs_of_10_s_are_repeated_if_they_ended_over_80_s_apart(store, distance, due_variants):
    first, second = PAIR.jobs()
    store_run(store, first, seconds_ago=9000 + distance)
    store_run(store, second, seconds_ago=9000)
    assert list_due_variants(store, PAIR) == due_variants


def test_runs_from_two_kinds_of_processor_are_repeated(store):
    for job, cpu in zip(PAIR.jobs(), ["EPYC", "Xeon"], strict=True):
        store_run(store, job, seconds_ago=0, cpu=cpu)
    assert list_due_variants(store, PAIR) == ["a", "b"]


def test_a_run_that_is_reused_from_another_limit_is_repeated(store):
    store_run(store, next(plan_with_time_limit(PAIR, 50.0).jobs()), seconds_ago=9000)
    assert list_due_variants(store, PAIR) == ["a", "b"]


def test_a_shared_baseline_is_repeated_beside_the_variants_of_both_experiments(store):
    whole = make_plan(["p", "q"], ["a", "b", "c"])
    old = replace(whole, name="old", runs=tuple(run for run in whole.runs if run.variant != "c"))
    new = replace(whole, name="new", runs=tuple(run for run in whole.runs if run.variant != "b"))
    for job in old.jobs():
        store_run(store, job, seconds_ago=9000)
    jobs = order_jobs(build_backlog(Survey(store), [old, new], together=True))
    assert "".join(job.instance.name for job in jobs) in ("pppqqq", "qqqppp")


def test_a_record_is_replaced_only_once(store):
    job = next(PAIR.jobs())
    store_run(store, job, seconds_ago=9000)
    backlog = build_backlog(Survey(store), [PAIR], together=True)
    assert not backlog.is_answered_by(store.read_record(job.key))
    store_run(store, job, seconds_ago=0)
    assert backlog.is_answered_by(store.read_record(job.key))


@pytest.mark.parametrize(
    ("plan", "stored_count", "seconds_ago", "is_warned"),
    [
        pytest.param(MANY_PAIRS, 10, 9000, True, id="a new variant"),
        pytest.param(PAIR, 1, 9000, True, id="a new variant on the only instance"),
        pytest.param(MANY_PAIRS, 10, 30, True, id="a new variant at once"),
        pytest.param(MANY_PAIRS, 2, 9000, False, id="an interruption"),
    ],
)
def test_new_runs_beside_many_old_ones_draw_a_warning(
    store, caplog, plan, stored_count, seconds_ago, is_warned
):
    for job in list(plan.jobs())[::2][:stored_count]:
        store_run(store, job, seconds_ago)
    new_keys = {job.key for job in build_backlog(Survey(store), [plan]).jobs}
    warn_of_old_partners(Survey(store), plan, new_keys)
    assert ("Add --together" in caplog.text) == is_warned


def test_a_killed_repetition_loses_no_run_and_is_resumed(store):
    command = ("run", gated_config(), "--together")
    bench(*command)
    for job in store.read_plans()[0].jobs():
        if job.variant.name == "plain":
            store.save_record(replace(store.read_record(job.key), finished=format_moment(9000)))
    started, stored = count_started_runs(), len(records())
    hold = Path("hold")
    hold.touch()
    process = start(*command, "--permutations=3", "--jobs=3")
    # The first two permutations are repeated, while both runs of the third are held.
    until(lambda: count_started_runs() == started + 6 and len(find_live_logs(store)) == 2)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    hold.unlink()
    assert len(records()) == stored
    assert f"4 runs to do, {stored - 4} already stored" in bench(*command, "--dry-run").stdout
