"""These tests cause faults while tasks run on several nodes, each with its own host name.

They are slow, so only scripts/test-sites runs them.
"""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from cluster import SMALL_LIMITS, list_queue, run_checked, start_cluster
from execution_support import count_started_runs, wait_until_two_solvers_are_held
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
    with start_cluster(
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
    """Start tasks on two nodes, and return the stored records once each has a solver waiting."""
    Path("hold").touch()
    site.bench("run", gated_config(), "--slurm", "--tasks=2", *flags)
    wait_until_two_solvers_are_held()
    assert len({record["machine"]["host"] for record in records()}) == 2
    return {path: path.read_bytes() for path in record_files()}


def assert_experiment_completes(site, stored, interrupted):
    """Check that submitting again keeps what was stored and repeats only interrupted runs."""
    Path("hold").unlink()
    site.bench("run", "gated.yaml", "--slurm", "--wait")
    until(lambda: not list_queue())
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert [run.outcome for run in runs()] == ["solved"] * 8
    assert count_started_runs() == 8 + interrupted
    assert not live_solvers()
    site.bench("run", "gated.yaml", "--out", "local")
    assert nodes() == nodes("local")


@pytest.mark.parametrize("flags", [[], ["--sbatch=--no-requeue"]])
def test_the_runs_of_a_dead_node_are_made_elsewhere(site, flags):
    stored = hold_two_tasks(site, *flags)
    solver = psutil.Process(live_solvers()[0])
    node = solver.environ()["SLURMD_NODENAME"]
    step = next(parent for parent in solver.parents() if parent.name() == "slurmstepd")
    victims = [psutil.Process(site.read_pid(node)), step, *step.children(recursive=True)]
    # Stopping them all first makes them die at one instant, as in a power cut.
    for signal_number in (signal.SIGSTOP, signal.SIGKILL):
        for victim in victims:
            with contextlib.suppress(psutil.NoSuchProcess):
                victim.send_signal(signal_number)
    until(lambda: "down" in run_checked("sinfo", "-h", "-n", node, "-o", "%T"), seconds=120)
    assert_experiment_completes(site, stored, interrupted=1)
    assert not site.start().returncode


def test_requeued_tasks_go_on_where_they_were(site):
    stored = hold_two_tasks(site)
    run_checked("scontrol", "requeue", ",".join(list_queue("%i", "--states=running")))
    until(lambda: not live_solvers())
    assert_experiment_completes(site, stored, interrupted=2)


@pytest.mark.parametrize("partition", ["local", "scavenger"])
def test_preempted_tasks_keep_their_finished_runs(site, partition):
    stored = hold_two_tasks(site, f"--partition={partition}")
    site.run_as_user("sbatch", "--partition=urgent", "--nodes=3", "--wrap=sleep 3")
    until(lambda: not live_solvers())
    assert_experiment_completes(site, stored, interrupted=2)


def test_tasks_outlive_a_restart_of_the_controller(site):
    stored = hold_two_tasks(site)
    # The controller saves its state within five seconds of an update, but not of every start. If
    # it forgot that the tasks are running, it would start them again and drain their nodes.
    for job_id in list_queue("%i", "--states=running"):
        run_checked("scontrol", "update", f"JobId={job_id}", "Comment=saved")
    run_checked("sleep", 7)
    os.kill(site.read_pid("slurmctld"), signal.SIGKILL)
    assert "queued runs count as missing" in site.bench("status")
    assert "Unable to contact" in site.bench("run", "gated.yaml", "--slurm", code=2)
    assert not site.start().returncode
    assert "4 runs already queued" in site.bench("run", "gated.yaml", "--slurm")
    assert_experiment_completes(site, stored, interrupted=0)


def test_a_job_that_appears_after_we_gave_up_keeps_its_plan(site, monkeypatch):
    """This test submits as root, who may freeze the controller."""
    controller = site.read_pid("slurmctld")
    script = f'#!/bin/sh\nkill -STOP {controller}\nexec /usr/bin/sbatch "$@"'
    write("bin/sbatch", script).chmod(0o755)
    flags = ("run", "sandbox", "--instances=steiner-9", "--slurm", *SMALL_LIMITS, "--sbatch=--hold")
    try:
        with monkeypatch.context() as patch:
            patch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")
            output = bench(*flags, code=2).stderr
    finally:
        os.kill(controller, signal.SIGCONT)
    assert "may still have been accepted" in output
    assert "Nothing was submitted" not in output
    until(lambda: len(list_queue()) == 4)
    assert "0 runs in 0 tasks; 8 already queued (jobs: report" in bench(*flags).stdout
    run_checked("scontrol", "release", ",".join(set(list_queue("%F"))))
    until(lambda: not list_queue())
    assert len(runs()) == 8
    assert Path("results/report/index.html").exists()


def test_a_full_compressing_disk_loses_no_run_under_way():
    Path("results").mkdir()
    run_checked("truncate", "--size=300M", "disk")
    run_checked("mkfs.btrfs", "disk")
    if subprocess.run(["mount", "-o", "loop,compress-force=zstd", "disk", "results"]).returncode:
        pytest.skip("cannot mount btrfs")
    try:
        Path("hold").touch()
        harness = start("run", gated_config(), "-j", 2)
        wait_until_two_solvers_are_held()
        run_checked("sync", "--file-system", "results")
        for size in (2**20, 4096):
            with (
                pytest.raises(OSError, match="No space"),
                Path("results/fill").open("ab", 0) as file,
            ):
                while file.write(os.urandom(size)):
                    os.fsync(file.fileno())
        Path("hold").unlink()
        output = harness.communicate()[1]
        assert "not stored" not in output
        assert len(runs()) == count_started_runs() >= 6
    finally:
        Path("hold").unlink(missing_ok=True)
        run_checked("umount", "--lazy", "results")
