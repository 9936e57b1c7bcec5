"""An unprivileged user at a site with hyperthreads and several kinds of partition."""

import os
import re
from pathlib import Path

import pytest
from cluster import SMALL, queue, slurm, started
from support import bench, gated_config, live_solvers, until, write

pytestmark = pytest.mark.xdist_group("site")
TINY = ("run", "sandbox", "--instances=steiner-9", "--permutations=2", "--slurm", *SMALL)
HELD = (*TINY, "--sbatch=--hold")


@pytest.fixture(scope="module")
def cluster():
    with started(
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
def test_every_core_that_a_task_holds_makes_a_run(site, flags, runs, cpus):
    Path("hold").touch()
    said = site.bench("run", gated_config(), "--slurm", "--tasks=1", *flags)
    until(lambda: len(list(Path().glob("pid-*"))) == 4 + runs and len(live_solvers()) == runs)
    assert queue("%C", "--states=running") == [str(cpus)]
    assert "warning" not in said
    minutes = int(queue("%l", "--states=running")[0].partition(":")[0])
    report = 30 * (4 if "--partition=whole" in flags else 1)
    worst = float(re.search(r"at worst ([\d.]+)", said)[1])
    assert worst == pytest.approx((minutes * cpus / 2 + report) / 60, rel=0.05)


def test_idle_cores_on_a_whole_node_draw_a_warning(site):
    said = site.bench(*TINY, "--dry-run", "--exclusive", "--cpus-per-task=1")
    assert "holds 4 cores for 1 run at a time, which costs 4.0 times" in said
    said = site.bench(*TINY, "--dry-run", "--memory-limit=2500", SBATCH_EXCLUSIVE="")
    assert "holds 4 cores for 2 runs at a time" in said


def test_a_partition_that_is_too_brief_is_left_out(site):
    assert "using only partition local,capped" in site.bench(
        *HELD, "--partition=brief,local,capped"
    )
    assert set(queue("%P")) == {"local,capped"}


def test_no_variable_overrides_the_script_and_none_is_dropped_in_silence(site):
    ignored = {
        "SBATCH_PARTITION": "whole",
        "SBATCH_EXCLUSIVE": "",
        "SBATCH_OUTPUT": "/dev/null",
        "SBATCH_OPEN_MODE": "truncate",
        "SBATCH_MEM_PER_CPU": "1",
        "SBATCH_TIMELIMIT": "1",
        "SLURM_HINT": "multithread",
    }
    said = site.bench(*HELD, "--sbatch=-p local", "--shared", SBATCH_ACCOUNT="lab", **ignored)
    assert set(re.findall(r"(\w+) is ignored", said)) == set(ignored)
    job = slurm("scontrol", "show", "job", queue("%i", "--sort=i")[0])
    for fact in ("Partition=local", "Account=lab", "OverSubscribe=OK", "MinMemoryNode=1125M"):
        assert fact in job
    assert "TimeLimit=00:06:00" in job
    assert re.search(r"StdOut=\S+/runs1-\d+\.out", job)
    assert "will not start until they are released" in site.bench("status")
    assert "unset SBATCH_CLUSTERS" in site.bench(*TINY, code=2, SBATCH_CLUSTERS="other")


def wrapped_sbatch(body):
    """A PATH whose sbatch is this script, in which $real is SLURM's."""
    write("bin/sbatch", f"#!/bin/bash\nreal=/usr/bin/sbatch\n{body}\n").chmod(0o755)
    return f"{Path('bin').resolve()}:{os.environ['PATH']}"


def test_a_job_that_was_accepted_after_sbatch_gave_up_is_not_submitted_twice(site, monkeypatch):
    # As root, who may freeze the controller for the first sbatch.
    controller = site.pid("slurmctld")
    freeze = f"mkdir once 2>/dev/null && kill -STOP {controller}"
    with monkeypatch.context() as patch:
        patch.setenv(
            "PATH", wrapped_sbatch(f'{freeze}\ntrap "kill -CONT {controller}" EXIT\n$real "$@"')
        )
        done = bench(*HELD)
    try:
        assert "Socket timed out" in done.stderr
        assert "Submitted 4 runs in 2 tasks" in done.stdout
        assert sorted(name.rpartition("-")[2] for name in queue("%j")) == [
            "report",
            "runs1",
            "runs1",
        ]
    finally:
        slurm("scancel", "--me")


def test_a_refusal_halfway_is_not_called_nothing(site):
    path = wrapped_sbatch('[[ $* == *report.sbatch ]] && set -- --constraint=none "$@"\n$real "$@"')
    said = site.bench(*HELD, code=2, PATH=path)
    assert "Invalid feature" in said
    assert "were cancelled" in said
    assert "Nothing was submitted" not in said
    assert not queue()
