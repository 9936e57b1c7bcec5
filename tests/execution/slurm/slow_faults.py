"""Faults while tasks run on several nodes, each with its own host name. For scripts/test-sites."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from cluster import SMALL, queue, slurm, started
from support import (
    bench,
    gated_config,
    live_solvers,
    nodes,
    record_files,
    records,
    runs,
    start,
    until,
    write,
)


@pytest.fixture(scope="module")
def cluster():
    with started(
        "SlurmdTimeout=10",
        "MessageTimeout=3",
        "PreemptType=preempt/partition_prio",
        "PreemptMode=REQUEUE",
        "PartitionName=local Nodes=ALL Default=YES PriorityTier=1",
        "PartitionName=scavenger Nodes=ALL PriorityTier=1 PreemptMode=CANCEL",
        "PartitionName=urgent Nodes=ALL PriorityTier=9 PreemptMode=OFF",
        nodes=3,
        cpus=1,
    ) as running:
        yield running


def hold_two_tasks(site, *flags):
    """On two nodes, each with two runs stored and a solver waiting. Returns what is stored."""
    Path("hold").touch()
    site.bench("run", gated_config(), "--slurm", "--tasks=2", *flags)
    until(lambda: len(record_files()) == 4 and len(list(Path().glob("pid-*"))) == 6)
    assert len({record["machine"]["host"] for record in records()}) == 2
    return {path: path.read_bytes() for path in record_files()}


def completes(site, stored, interrupted):
    Path("hold").unlink()
    site.bench("run", "gated.yaml", "--slurm", "--wait")
    until(lambda: not queue())
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert [run.outcome for run in runs()] == ["solved"] * 8
    assert len(list(Path().glob("pid-*"))) == 8 + interrupted
    assert not live_solvers()
    site.bench("run", "gated.yaml", "--out", "local")
    assert nodes() == nodes("local")


@pytest.mark.parametrize("flags", [[], ["--sbatch=--no-requeue"]])
def test_a_node_dies(site, flags):
    stored = hold_two_tasks(site, *flags)
    solver = psutil.Process(live_solvers()[0])
    node = solver.environ()["SLURMD_NODENAME"]
    step = next(parent for parent in solver.parents() if parent.name() == "slurmstepd")
    victims = [psutil.Process(site.pid(node)), step, *step.children(recursive=True)]
    # All at one instant, as in a power cut.
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for victim in victims:
            with contextlib.suppress(psutil.NoSuchProcess):
                victim.send_signal(number)
    until(lambda: "down" in slurm("sinfo", "-h", "-n", node, "-o", "%T"), seconds=120)
    completes(site, stored, interrupted=1)
    assert not site.start().returncode


def test_tasks_are_requeued(site):
    stored = hold_two_tasks(site)
    slurm("scontrol", "requeue", ",".join(queue("%i", "--states=running")))
    until(lambda: not live_solvers())
    completes(site, stored, interrupted=2)


@pytest.mark.parametrize("partition", ["local", "scavenger"])
def test_tasks_are_preempted(site, partition):
    stored = hold_two_tasks(site, f"--partition={partition}")
    site.as_user("sbatch", "--partition=urgent", "--nodes=3", "--wrap=sleep 3")
    until(lambda: not live_solvers())
    completes(site, stored, interrupted=2)


def test_the_controller_is_killed_and_comes_back(site):
    stored = hold_two_tasks(site)
    slurm("sleep", 6)  # it saves its state every five seconds
    os.kill(site.pid("slurmctld"), signal.SIGKILL)
    assert "queued runs count as missing" in site.bench("status")
    assert "Unable to contact" in site.bench("run", "gated.yaml", "--slurm", code=2)
    assert not site.start().returncode
    assert "4 runs already queued" in site.bench("run", "gated.yaml", "--slurm")
    completes(site, stored, interrupted=0)


def test_a_job_that_appears_after_we_gave_up_keeps_its_plan(site, monkeypatch):
    """As root, who may freeze the controller."""
    controller = site.pid("slurmctld")
    write("bin/sbatch", f'#!/bin/sh\nkill -STOP {controller}\nexec /usr/bin/sbatch "$@"').chmod(
        0o755
    )
    flags = ("run", "sandbox", "--instances=steiner-9", "--slurm", *SMALL, "--sbatch=--hold")
    try:
        with monkeypatch.context() as patch:
            patch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")
            said = bench(*flags, code=2).stderr
    finally:
        os.kill(controller, signal.SIGCONT)
    assert "may still have been accepted" in said
    assert "Nothing was submitted" not in said
    until(lambda: len(queue()) == 4)
    assert "0 runs in 0 tasks; 8 already queued (jobs: report" in bench(*flags).stdout
    slurm("scontrol", "release", ",".join(set(queue("%F"))))
    until(lambda: not queue())
    assert len(runs()) == 8
    assert Path("results/report/index.html").exists()


def test_a_full_compressing_disk_loses_no_run_under_way():
    Path("results").mkdir()
    slurm("truncate", "--size=300M", "disk")
    slurm("mkfs.btrfs", "disk")
    if subprocess.run(["mount", "-o", "loop,compress-force=zstd", "disk", "results"]).returncode:
        pytest.skip("cannot mount btrfs")
    try:
        Path("hold").touch()
        harness = start("run", gated_config(), "-j", 2)
        until(lambda: len(record_files()) == 4 and len(list(Path().glob("pid-*"))) == 6)
        slurm("sync", "--file-system", "results")
        for size in (2**20, 4096):
            with (
                pytest.raises(OSError, match="No space"),
                Path("results/fill").open("ab", 0) as file,
            ):
                while file.write(os.urandom(size)):
                    os.fsync(file.fileno())
        Path("hold").unlink()
        said = harness.communicate()[1]
        assert "not stored" not in said
        assert len(runs()) == len(list(Path().glob("pid-*"))) >= 6
    finally:
        Path("hold").unlink(missing_ok=True)
        slurm("umount", "--lazy", "results")
