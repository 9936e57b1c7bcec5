"""These tests cause real faults while the whole command runs on local cores."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from execution_support import count_started_runs, wait_until_two_solvers_are_held
from support import (
    KNAPSACK,
    bench,
    gated_config,
    invoke,
    live_solvers,
    nodes,
    record_files,
    runs,
    start,
    until,
    write,
)

FAULTY_PLUGINS = """
    import ctypes, os, time
    def segfault(model):
        if not os.path.exists("mended"):
            ctypes.string_at(0)
    def hang(model):
        while not os.path.exists("mended"):
            time.sleep(0.05)
    def hog(model):
        if not os.path.exists("mended"):
            kept = b"x" * (500 << 20)
            time.sleep(30)
"""
FAULTY_CONFIG = """
    instances: assignment-10
    time_limit: 2
    grace: 1
    memory_limit: 100MB
    variants:
      sound:
      segfault: {plugin: "faults.py:segfault"}
      hang: {plugin: "faults.py:hang"}
      hog: {plugin: "faults.py:hog"}
"""


@pytest.fixture(scope="module")
def faulty_experiment(tmp_path_factory):
    """Run plugins that crash, hang and hog memory. Then mend them, and run them twice more."""
    steps = SimpleNamespace()
    with contextlib.chdir(tmp_path_factory.mktemp("faults")):
        write("faults.py", FAULTY_PLUGINS)
        steps.first_stderr = bench("run", write("x.yaml", FAULTY_CONFIG), code=1).stderr
        steps.first_runs = runs()
        steps.status = invoke("status").stdout

        Path("mended").touch()
        steps.second_stderr = bench("run", "x.yaml", code=1).stderr
        steps.retry_stderr = bench("run", "x.yaml", "--retry-failed").stderr
        steps.retried_runs = runs()
    return steps


def test_a_fault_costs_only_its_own_run(faulty_experiment):
    assert "4/4 runs done, 3 failed" in faulty_experiment.first_stderr
    assert [(run.outcome, run.status) for run in faulty_experiment.first_runs] == [
        ("solved", "optimal"),
        ("crash", "died"),
        ("timeout", "killed_for_time"),
        ("memout", "killed_for_memory"),
    ]


def test_status_gives_the_cause_and_the_log_of_failed_runs(faulty_experiment):
    _, *failed_runs = faulty_experiment.first_runs
    assert "killed by SIGSEGV" in faulty_experiment.status
    assert all(run.log in faulty_experiment.status for run in failed_runs)


def test_failed_runs_are_not_repeated_unasked(faulty_experiment):
    assert "0 runs to do" in faulty_experiment.second_stderr


def test_retry_failed_repeats_just_the_failed_runs(faulty_experiment):
    assert "3 runs to do" in faulty_experiment.retry_stderr
    assert {run.outcome for run in faulty_experiment.retried_runs} == {"solved"}


def start_held_harness(**options):
    """Return a harness that has stored four runs, and whose two solvers are both waiting."""
    Path("hold").touch()
    harness = start("run", gated_config(), "-j", 2, **options)
    wait_until_two_solvers_are_held()
    return harness


@pytest.fixture(scope="module")
def undisturbed_nodes(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("undisturbed")):
        bench("run", gated_config())
        return nodes()


@pytest.mark.parametrize(
    ("signal_number", "send_signal", "exit_code"),
    [
        (signal.SIGINT, os.killpg, 130),
        (signal.SIGTERM, os.kill, 130),
        (signal.SIGTERM, os.killpg, 130),
        (signal.SIGKILL, os.kill, -signal.SIGKILL),
    ],
)
def test_a_stopped_harness_leaves_nothing_behind_and_resumes(
    signal_number, send_signal, exit_code, undisturbed_nodes
):
    harness = start_held_harness(start_new_session=True)
    assert "running: gated/" in invoke("status").stdout
    send_signal(harness.pid, signal_number)
    until(lambda: not live_solvers(), seconds=2)
    assert "Traceback" not in harness.communicate()[1]
    assert harness.returncode == exit_code
    assert len(record_files()) == 4
    assert "running:" not in invoke("status").stdout

    Path("hold").unlink()
    assert "4 runs to do, 4 already stored" in bench("run", "gated.yaml").stderr
    assert nodes() == undisturbed_nodes
    assert not list(Path("results/running").iterdir())


def test_solvers_do_not_outlive_their_supervisor_either():
    harness = start_held_harness()
    psutil.Process(live_solvers()[0]).parent().kill()
    assert "give the same command again" in harness.communicate()[1]
    assert not live_solvers()
    assert len(record_files()) == 4


def test_two_harnesses_share_the_work():
    first = start_held_harness()
    second = start("run", "gated.yaml", "-j", 2)
    until(lambda: len(live_solvers()) == 4)
    Path("hold").unlink()
    assert first.communicate()[0] == second.communicate()[0]
    assert first.returncode == second.returncode == 0
    assert len(runs()) == count_started_runs() == 8


def test_a_truncated_record_is_made_again_and_the_others_are_kept():
    bench("run", "sandbox", "--instances", "steiner-9", "--permutations", 2)
    nodes_before = nodes()
    damaged, *others = record_files()
    kept = [path.read_bytes() for path in others]
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert "1 of 4 runs are missing" in invoke("report", "--no-figures").stdout
    output = bench("run", "sandbox", "--instances", "steiner-9", "--permutations", 2).stderr
    assert f"{damaged} is damaged" in output
    assert nodes() == nodes_before
    assert [path.read_bytes() for path in others] == kept


@pytest.fixture
def small_disk():
    """Make the results folder a file system of 2 MB."""
    folder = Path("results").absolute()
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a small file system; that takes root on Linux")
    yield
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_loses_no_run_not_even_those_under_way(small_disk):
    harness = start_held_harness()
    with pytest.raises(OSError, match="No space"), Path("results/filler").open("wb", 0) as filler:
        while filler.write(bytes(4096)):
            pass
    Path("hold").unlink()
    output = harness.communicate()[1]
    assert harness.returncode == 2
    assert "No space left on device; finished runs are kept" in output
    assert len(runs()) == count_started_runs() >= 6
    assert all(run.outcome == "solved" and run.sb_calls for run in runs())
    Path("results/filler").unlink()
    bench("run", "gated.yaml")
    assert len(runs()) == 8


def test_an_instance_that_changes_under_way_gives_no_record():
    write("k.lp", KNAPSACK)
    write("edit.py", "def edit(model):\n    open('k.lp', 'a').write('\\n')")
    write("x.yaml", "instances: k.lp\npermutations: 2\nvariants: {a: {plugin: 'edit.py:edit'}}")
    assert "k.lp: changed since" in bench("run", "x.yaml", "-j", 1, code=2).stderr
    assert len(record_files()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="macOS has no CPU affinity")
def test_the_default_number_of_jobs_respects_affinity():
    code = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
    code += "from sbdp_bench.processes.signals import count_usable_cores\n"
    code += "print(count_usable_cores())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"
