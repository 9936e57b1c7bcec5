import pytest
from execution_support import make_plan, store_result
from report_support import PLAIN_KEY, PLAIN_RECORD, copy_stored_results, mark_as_crashed

from sbdp_bench.store.attempts import Attempt
from sbdp_bench.store.folder import Store
from sbdp_bench.store.reuse import plan_with_time_limit
from sbdp_bench.upkeep.status import format_status


@pytest.fixture
def results():
    return copy_stored_results()


def read_counts(status):
    """Return the columns of the table's one row that are not 0, by their titles."""
    header, _, row, *_ = status.split("\n")
    columns = dict(zip(header.split(), row.split(), strict=True))
    del columns["experiment"]
    return {title: int(count) for title, count in columns.items() if count != "0"}


def test_a_finished_experiment_shows_its_count_and_its_limit(results):
    status = format_status(results, leading=())
    assert read_counts(status) == {"runs": 2, "done": 2}
    assert "time limit of sandbox: 7200 s" in status


def test_a_run_without_a_record_is_missing(results):
    (results / PLAIN_RECORD).unlink()
    status = format_status(results, leading=())
    assert read_counts(status) == {"runs": 2, "done": 1, "missing": 1}
    assert "missing in sandbox: runs of steiner-9" in status


def test_a_claimed_run_is_running_and_its_log_is_named(results):
    (results / PLAIN_RECORD).unlink()
    attempt = Attempt.begin(Store(results), PLAIN_KEY)
    status = format_status(results, leading=())
    assert read_counts(status) == {"runs": 2, "done": 1, "running": 1}
    assert f"running: sandbox/plain steiner-9 permutation 0\n  log: {attempt.log}" in status


def test_a_claim_on_a_finished_run_is_shown_as_a_retry(results):
    Attempt.begin(Store(results), PLAIN_KEY)
    assert "running: a repeated run" in format_status(results, leading=())


def test_repetitions_are_listed_in_a_fixed_order(results):
    logs = [Attempt.begin(Store(results), f"ab{number}").log for number in range(8)]
    lines = format_status(results, leading=()).splitlines()
    assert [line for line in lines if "log:" in line] == [f"  log: {log}" for log in logs]


def test_a_failed_run_is_named_with_its_cause(results):
    mark_as_crashed(results / PLAIN_RECORD)
    status = format_status(results, leading=())
    assert read_counts(status) == {"runs": 2, "done": 1, "failed": 1}
    assert "crash: sandbox/plain steiner-9 permutation 0: Segmentation fault" in status


def test_a_pending_plan_does_not_count_runs_that_it_has_to_make_again(tmp_path):
    store = Store(tmp_path / "pending")
    plan = make_plan(["p", "q"], time_limit=3.0)
    store.save_pending_plan(plan)
    for job in plan_with_time_limit(plan, 2.0).jobs():
        store_result(store, job, "timeout", "timelimit", seconds=2)
    store_result(store, next(iter(plan.jobs())))
    assert "Runs stored so far: 1, of 2" in format_status(store.root, leading=())
