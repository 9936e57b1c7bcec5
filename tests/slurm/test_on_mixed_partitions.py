"""These tests act as an ordinary user of a real SLURM with hyperthreads and varied partitions."""

import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from cluster import SMALL_LIMITS, list_queue, run_checked, start_cluster
from execution_support import count_started_runs
from support import bench, gated_config, live_solvers, until, write

from sbdp_bench.slurm.accounting import read_totals

pytestmark = pytest.mark.xdist_group("site")
SUBMIT_TINY = (
    "run",
    "sandbox",
    "--instances=steiner-9",
    "--permutations=2",
    "--slurm",
    *SMALL_LIMITS,
)
SUBMIT_HELD = (*SUBMIT_TINY, "--sbatch=--hold")
IGNORED_VARIABLES = {
    "SBATCH_PARTITION": "whole",
    "SBATCH_EXCLUSIVE": "",
    "SBATCH_OUTPUT": "/dev/null",
    "SBATCH_OPEN_MODE": "truncate",
    "SBATCH_MEM_PER_CPU": "1",
    "SBATCH_TIMELIMIT": "1",
    "SLURM_HINT": "multithread",
}


@pytest.fixture(scope="module")
def cluster():
    with start_cluster(
        "SelectTypeParameters=CR_Core_Memory",
        "EnforcePartLimits=ALL",
        "MessageTimeout=3",
        "PartitionName=local Nodes=ALL Default=YES",
        "PartitionName=whole Nodes=ALL OverSubscribe=EXCLUSIVE",
        "PartitionName=capped Nodes=ALL MaxMemPerCPU=500",
        "PartitionName=brief Nodes=ALL MaxTime=2",
        node="Sockets=1 CoresPerSocket=4 ThreadsPerCore=2 RealMemory=8000",
    ) as running:
        yield running


# A run may take 1.25 x 500 + 100 = 725 MB, and the harness 400.
@pytest.mark.parametrize(
    ("flags", "runs", "cpus"),
    [
        (["--partition=whole"], 4, 8),
        (["--cpus-per-task=3"], 3, 6),
        (["--partition=capped"], 2, 4),  # 1,125 MB take two cores, whose 2,000 MB hold two runs
    ],
)
def test_every_core_that_a_task_holds_makes_a_run_and_is_charged(site, flags, runs, cpus):
    Path("hold").touch()
    output = site.bench("run", gated_config(), "--slurm", "--tasks=1", *flags)
    until(lambda: count_started_runs() == 4 + runs and len(live_solvers()) == runs)
    assert list_queue("%C", "--states=running") == [str(cpus)]
    assert "warning" not in output
    minutes = int(list_queue("%l", "--states=running")[0].partition(":")[0])
    report_cores = 4 if "--partition=whole" in flags else 1
    core_minutes = minutes * cpus / 2 + 30 * report_cores
    worst_hours = float(re.search(r"at worst ([\d.]+)", output)[1])
    assert worst_hours == pytest.approx(core_minutes / 60, rel=0.05)


def test_cores_that_the_user_leaves_idle_on_a_whole_node_draw_a_warning(site):
    output = site.bench(*SUBMIT_TINY, "--dry-run", "--exclusive", "--cpus-per-task=1")
    assert "holds 4 cores for 1 run at a time, which costs 4.0 times" in output


def test_cores_that_lack_memory_on_a_whole_node_draw_a_warning(site):
    output = site.bench(*SUBMIT_TINY, "--dry-run", "--memory-limit=2500", SBATCH_EXCLUSIVE="")
    assert "holds 4 cores for 2 runs at a time" in output


def test_a_partition_that_is_too_brief_is_left_out(site):
    output = site.bench(*SUBMIT_HELD, "--partition=brief,local,capped")
    assert "using only partition local,capped" in output
    assert set(list_queue("%P")) == {"local,capped"}


class TestSubmittingWithSbatchVariables:
    """These tests look at one held submission, made with many SBATCH_* variables set."""

    @pytest.fixture(scope="class")
    @classmethod
    def submission(cls, cluster):
        with pytest.MonkeyPatch.context() as patch, cluster.visit(patch):
            flags = (*SUBMIT_HELD, "--sbatch=-p local", "--shared")
            output = cluster.bench(*flags, SBATCH_ACCOUNT="lab", **IGNORED_VARIABLES)
            job = run_checked("scontrol", "show", "job", list_queue("%i", "--sort=i")[0])
            return SimpleNamespace(output=output, job=job, status=cluster.bench("status"))

    def test_no_variable_is_dropped_in_silence(self, submission):
        assert set(re.findall(r"(\w+) is ignored", submission.output)) == set(IGNORED_VARIABLES)

    def test_the_account_is_inherited(self, submission):
        assert "Account=lab" in submission.job

    def test_no_variable_overrides_the_script(self, submission):
        assert "Partition=local" in submission.job
        assert "OverSubscribe=OK" in submission.job
        assert "MinMemoryNode=1125M" in submission.job
        assert "TimeLimit=00:06:00" in submission.job
        assert re.search(r"StdOut=\S+/runs1-\d+\.out", submission.job)

    def test_status_says_that_held_jobs_have_to_be_released(self, submission):
        assert "will not start until they are released" in submission.status


def test_a_cluster_chosen_by_sbatch_clusters_is_refused(site):
    assert "unset SBATCH_CLUSTERS" in site.bench(*SUBMIT_TINY, code=2, SBATCH_CLUSTERS="other")


def wrap_sbatch(body):
    """Return a PATH whose sbatch is this script. In the script, $real is SLURM's own sbatch."""
    write("bin/sbatch", f"#!/bin/bash\nreal=/usr/bin/sbatch\n{body}\n").chmod(0o755)
    return f"{Path('bin').resolve()}:{os.environ['PATH']}"


def test_a_job_that_was_accepted_after_sbatch_gave_up_is_not_submitted_twice(site, monkeypatch):
    # This test submits as root, who may freeze the controller for the first sbatch.
    controller = site.read_pid("slurmctld")
    freeze = f"mkdir once 2>/dev/null && kill -STOP {controller}"
    with monkeypatch.context() as patch:
        patch.setenv(
            "PATH", wrap_sbatch(f'{freeze}\ntrap "kill -CONT {controller}" EXIT\n$real "$@"')
        )
        process = bench(*SUBMIT_HELD)
    try:
        assert "Socket timed out" in process.stderr
        assert "Submitted 4 runs in 2 tasks" in process.stdout
        parts = [job_name.split("-")[-1] for job_name in list_queue("%j")]
        assert sorted(parts) == ["report", "runs1", "runs1"]
    finally:
        run_checked("scancel", "--me")


def test_a_refusal_halfway_is_not_called_nothing(site):
    path = wrap_sbatch('[[ $* == *report.sbatch ]] && set -- --constraint=none "$@"\n$real "$@"')
    output = site.bench(*SUBMIT_HELD, code=2, PATH=path)
    assert "Invalid feature" in output
    assert "were cancelled" in output
    assert "Nothing was submitted" not in output
    assert not list_queue()


@pytest.mark.parametrize("partition", ["", "brief"])
def test_a_node_in_several_partitions_counts_once_in_the_totals(site, partition):
    assert read_totals(partition) == {"cpu": 8, "mem": 8000}
