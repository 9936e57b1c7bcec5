import contextlib
from dataclasses import replace
from types import SimpleNamespace

import pytest
from execution_support import make_skipping_plan, store_result, write_skipping_config
from support import bench, runs

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError
from sbdp_bench.run.launch import describe_saving
from sbdp_bench.runner.backlog import build_backlog, order_jobs
from sbdp_bench.slurm.arrays import plan_arrays
from sbdp_bench.slurm.site import Site
from sbdp_bench.slurm.submitted_jobs import Manifest
from sbdp_bench.slurm.task import run_task
from sbdp_bench.store.folder import write_plan
from sbdp_bench.store.job_states import Survey
from sbdp_bench.store.reuse import plan_with_time_limit

PLAN = make_skipping_plan()
FIRST, SECOND, THIRD = PLAN.jobs()


def store_timeout(store, job):
    store_result(store, job, "timeout", "timelimit", seconds=job.limits.time)


def list_due_permutations(store, *plans, **options):
    return [job.permutation for job in order_jobs(build_backlog(Survey(store), plans, **options))]


def test_a_timeout_of_any_permutation_skips_the_others(store):
    store_timeout(store, SECOND)
    assert list_due_permutations(store, PLAN) == []


def test_a_crash_skips_nothing(store):
    store_result(store, FIRST, "crash", "died")
    assert list_due_permutations(store, PLAN) == [1, 2]


@pytest.mark.parametrize(("limit", "due"), [(50.0, []), (200.0, [0, 1, 2])])
def test_a_timeout_skips_runs_under_a_shorter_limit_only(store, limit, due):
    store_timeout(store, FIRST)
    assert list_due_permutations(store, plan_with_time_limit(PLAN, limit)) == due


def test_a_timeout_that_is_retried_has_its_siblings_wait_for_it(store):
    store_result(store, FIRST, "timeout", "killed_for_time")
    backlog = build_backlog(Survey(store), [PLAN], retry_failed=True)
    assert [job.awaits for job in backlog.jobs] == [(), (FIRST.key,), (FIRST.key,)]


def test_a_failed_run_is_retried_although_a_sibling_timed_out(store):
    store_timeout(store, FIRST)
    store_result(store, SECOND, "crash", "died")
    assert list_due_permutations(store, PLAN, retry_failed=True) == [1]


def test_a_shared_run_is_made_for_the_experiment_that_does_not_skip(store):
    store_timeout(store, FIRST)
    other = replace(PLAN, name="other", runs=PLAN.runs[:2], skip_after_timeout=False)
    assert list_due_permutations(store, PLAN, other) == [1]


def test_a_shared_run_is_made_for_the_experiment_that_lacks_the_timeout(store):
    store_timeout(store, THIRD)
    other = replace(PLAN, name="other", runs=PLAN.runs[:2])
    assert list_due_permutations(store, PLAN, other) == [0, 1]


def test_each_permutation_of_all_instances_starts_before_the_next(store):
    plan = make_skipping_plan(["1", "2"])
    due = list_due_permutations(store, plan, prior=lambda job: float(job.instance.name))
    assert due == [0, 0, 1, 1, 2, 2]


def test_first_permutations_are_a_stage_of_their_own_on_slurm(store):
    arrays = plan_arrays(build_backlog(Survey(store), [PLAN]), Site(), SlurmKeys())
    assert [(array.name, sorted(array.tasks)) for array in arrays] == [
        ("first1", [[FIRST.key]]),
        ("runs1", sorted([[SECOND.key], [THIRD.key]])),
    ]


def test_a_task_skips_a_run_after_a_timeout_in_another_task(store, capsys):
    store_timeout(store, FIRST)
    folder = store.submissions / "submission"
    write_plan(folder / "plan-0.json", PLAN)
    arrays = {"runs1": [[SECOND.key]]}
    Manifest(arrays=arrays, expected={}, cpus=1, skippable_keys=[SECOND.key]).save(folder)
    # The plan's solver is made up, which is an error only at the end.
    with pytest.raises(InputError):
        run_task(folder, "runs1", index=0)
    assert "0/1 runs done, 0 failed, 1 skipped after a timeout" in capsys.readouterr().err


def test_the_saving_counts_one_run_where_a_timeout_is_expected(store):
    plan = make_skipping_plan(["easy", "hard", "unknown"], time_limit=3600.0)
    seconds = {"easy": 1200, "hard": 9000}
    with_skipping, without_skipping = (
        build_backlog(Survey(store), [each], prior=lambda job: seconds.get(job.instance.name))
        for each in (plan, replace(plan, skip_after_timeout=False))
    )
    assert describe_saving(with_skipping=with_skipping, without_skipping=without_skipping) == (
        "With --skip-after-timeout this takes about 5 core-hours, and without it about 7. "
        "Both figures assume that the runs of unknown length are solved just within the limit. "
        "If they time out, more runs are skipped, and the first figure falls to 3."
    )


def test_the_saving_is_that_of_timeouts_if_nothing_is_known(store):
    plan = make_skipping_plan(time_limit=3600.0)
    with_skipping = build_backlog(Survey(store), [plan])
    without_skipping = build_backlog(Survey(store), [replace(plan, skip_after_timeout=False)])
    assert describe_saving(with_skipping=with_skipping, without_skipping=without_skipping) == (
        "If every run times out, this takes 1 core-hours with --skip-after-timeout, and 3 without "
        "it. Skipping saves nothing on the instances that are solved."
    )


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    """Run a hard instance with a core for every run, first with skipping."""
    with contextlib.chdir(tmp_path_factory.mktemp("skipping")):
        command = ("run", write_skipping_config(), "--jobs=2")
        bench(*command)
        outcomes = [run.outcome for run in runs()]
        full_output = bench(*command, "--no-skip-after-timeout", "--dry-run").stdout
    return SimpleNamespace(outcomes=outcomes, full_output=full_output)


def test_a_later_permutation_waits_for_the_first_and_is_skipped(experiment):
    assert experiment.outcomes == ["timeout", "skipped"]


def test_without_skipping_the_skipped_run_is_due(experiment):
    assert "1 run to do, 1 already stored" in experiment.full_output
