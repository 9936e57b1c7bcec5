import time
from dataclasses import replace
from unittest.mock import Mock

import pytest
from execution_support import make_backlog, make_plan, make_queued_job, store_result
from support import write

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError
from sbdp_bench.runner.backlog import Backlog
from sbdp_bench.slurm import draft as drafting
from sbdp_bench.slurm import submit, task
from sbdp_bench.slurm.draft import draft_submission
from sbdp_bench.slurm.submit import send_submission
from sbdp_bench.slurm.submitted_jobs import (
    Manifest,
    are_all_stuck,
    build_job_name,
    cancel_all,
    describe_broken_tasks,
    describe_jobs,
    find_queued_keys,
)
from sbdp_bench.store.folder import write_plan


@pytest.fixture
def draft(store, fake_slurm):
    """Return a draft of two runs, of which the second needs the optimum of the first."""
    finding, other = make_plan(["p", "q"]).jobs()
    jobs = [finding, replace(other, optimum_key=finding.key, awaits=(finding.key,))]
    backlog = Backlog(jobs=jobs, expected={}, stored=0)
    return draft_submission(store, backlog, SlurmKeys(), ask_slurm=False)


def test_runs_wait_for_the_optima_and_the_report_waits_for_all(store, draft, fake_slurm):
    fake_slurm.outputs = {"optima1.sbatch": "1\n", "runs1.sbatch": "2;x\n", "report.sbatch": "3\n"}
    send_submission(store, draft, [])
    assert fake_slurm.history == [
        f"sbatch --parsable {draft.folder}/optima1.sbatch",
        f"sbatch --parsable --dependency=afterany:1 {draft.folder}/runs1.sbatch",
        f"sbatch --parsable --dependency=afterany:1:2 {draft.folder}/report.sbatch",
    ]


def test_a_late_refusal_cancels_the_accepted_jobs_and_keeps_their_files(store, draft, fake_slurm):
    fake_slurm.outputs = {"optima1.sbatch": "1\n", "runs1.sbatch": "2\n", "scancel": ""}
    with pytest.raises(InputError, match=r"\(1, 2\) were cancelled"):
        send_submission(store, draft, [])
    assert fake_slurm.history[-1] == "scancel --quiet 2 1"
    assert draft.folder.is_dir()


def test_a_refusal_of_the_first_job_leaves_no_files(store, draft):
    with pytest.raises(InputError, match="Nothing was submitted"):
        send_submission(store, draft, [])
    assert not draft.folder.exists()


BACKLOG = make_backlog(make_plan(["p", "q"]))
HOPELESS_JOB = make_queued_job(state="PENDING", reason="PartitionTimeLimit")


@pytest.fixture
def wait_through(store, monkeypatch):
    """Return a function that waits while the polls of the queue give these answers in turn."""
    monkeypatch.setattr(time, "sleep", lambda seconds: None)

    def wait_through(*answers):
        monkeypatch.setattr(submit, "find_own_jobs", Mock(side_effect=answers))
        submit.follow_jobs(store, BACKLOG, wait=True)

    return wait_through


def test_a_failed_poll_is_tried_again(wait_through, capsys):
    wait_through(InputError("busy"), [])
    assert "busy; trying again" in capsys.readouterr().err


def test_stored_runs_are_counted(store, wait_through, capsys):
    store_result(store, BACKLOG.jobs[0])
    wait_through([])
    assert "1/2 runs done, 0 failed, in " in capsys.readouterr().err


def test_jobs_that_look_stuck_only_now_and_then_are_explained_once(wait_through, capsys):
    wait_through([HOPELESS_JOB], [make_queued_job()], [HOPELESS_JOB], [])
    assert capsys.readouterr().err.count("will never start") == 1


def test_waiting_ends_when_jobs_are_stuck_twice_in_a_row(wait_through):
    with pytest.raises(InputError, match="none of the remaining jobs can ever start"):
        wait_through([HOPELESS_JOB], [HOPELESS_JOB])


def test_a_task_that_is_completing_will_make_no_more_runs(store):
    folder = store.submissions / "20260101-000000-abcd"
    Manifest(arrays={"runs1": [["a"], ["b"]]}, expected={}, cpus=1).save(folder)
    name = build_job_name(store, folder, "runs1")
    jobs = [
        make_queued_job(id="7", index=0, name=name, state="COMPLETING"),
        make_queued_job(id="7", index=1, name=name),
    ]
    assert find_queued_keys(store, jobs) == {"b": "7"}


def test_only_broken_tasks_of_the_newest_submission_are_quoted(store):
    write(store.submissions / "1/runs1-0.out", "an old error\n")
    write(store.submissions / "2/runs1-0.out", "2/2 runs done, 0 failed, in 1 s\n")
    broken = write(store.submissions / "2/runs1-1.out", "starting\nno such module\n")
    assert list(describe_broken_tasks(store)) == [f"{broken} ends: no such module"]


def test_later_stages_are_cancelled_first(store, fake_slurm, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    listing = ""
    for job_id, part in enumerate(["optima1", "runs1", "report"], start=1):
        name = build_job_name(store, store.submissions / "s", part)
        listing += f"{job_id}|0|PENDING|None|normal|batch|{name}\n"
    listings = iter([listing, ""])
    fake_slurm.outputs = {"squeue": lambda line: next(listings), "scancel": ""}

    assert cancel_all(store) == (3, 0)
    cancelled_ids = [line.split()[-1] for line in fake_slurm.history if "scancel" in line]
    assert cancelled_ids == ["3", "2", "1"]


def make_pending_jobs(*reasons):
    return [make_queued_job(state="PENDING", reason=reason) for reason in reasons]


def test_a_hopeless_job_and_one_that_waits_for_it_are_stuck():
    assert are_all_stuck(make_pending_jobs("PartitionTimeLimit", "Dependency"))


@pytest.mark.parametrize("reasons", [[], ["Dependency"], ["PartitionTimeLimit", "JobHeldUser"]])
def test_jobs_that_may_yet_start_are_not_stuck(reasons):
    assert not are_all_stuck(make_pending_jobs(*reasons))


def test_only_reasons_that_will_not_pass_are_explained():
    jobs = [make_queued_job(), *make_pending_jobs("Priority", "Priority", "PartitionDown")]
    assert describe_jobs(jobs) == [
        "1 running, 2 pending (Priority), 1 pending (PartitionDown)",
        "Jobs pending for PartitionDown will not start until the partition is opened again.",
    ]


def test_a_task_makes_its_own_share_of_the_submitted_plan(store, monkeypatch):
    plan = make_plan(["p", "q"])
    first_job, second_job = plan.jobs()
    folder = store.submissions / "submission"
    write_plan(folder / "plan-0.json", plan)
    arrays = {"runs1": [[first_job.key], [second_job.key]]}
    Manifest(arrays=arrays, expected={}, cpus=3, outdated_records={"key": "print"}).save(folder)
    run_locally = Mock()
    monkeypatch.setattr(task, "run_locally", run_locally)

    task.run_task(folder, "runs1", index=1)

    used_store, backlog = run_locally.call_args.args
    assert used_store.root == store.root
    assert backlog == Backlog(
        jobs=[second_job], expected={}, stored=0, outdated_records={"key": "print"}
    )
    assert run_locally.call_args.kwargs == {"cores": 3}


def test_a_queued_submission_may_have_fields_that_are_not_known(store):
    folder = store.submissions / "submission"
    write(folder / "tasks.json", '{"arrays": {}, "expected": {}, "cpus": 2, "retry_failed": false}')
    assert Manifest.load(folder).cpus == 2


def test_only_the_array_that_awaits_a_queued_run_waits_for_its_job(store, fake_slurm, monkeypatch):
    queued, free, waiting = make_plan(["p", "q", "r"]).jobs()
    jobs = [queued, free, replace(waiting, awaits=(queued.key, free.key))]
    monkeypatch.setattr(drafting, "find_queued_keys", lambda *_: {queued.key: "7"})
    draft = draft_submission(store, Backlog(jobs, {}, stored=0), SlurmKeys(), ask_slurm=False)
    fake_slurm.outputs = {"first1.sbatch": "8\n", "runs1.sbatch": "9\n", "report.sbatch": "10\n"}
    send_submission(store, draft, [])
    assert fake_slurm.history[:2] == [
        f"sbatch --parsable {draft.folder}/first1.sbatch",
        f"sbatch --parsable --dependency=afterany:7:8 {draft.folder}/runs1.sbatch",
    ]
