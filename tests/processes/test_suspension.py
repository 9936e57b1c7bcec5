"""These tests cover runs that were suspended or slept through, and those that only look so."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import live_solvers, runs, start, start_cold, until, write

from sbdp_bench.processes.suspension import is_run_spoiled

# Each attempt leaves a file with its process id, and then waits while the file `hold` exists.
PLUGIN = """
    import os, pathlib, time, pyscipopt
    def wait(model, event):
        pathlib.Path(f"pid-{os.getpid()}").touch()
        while os.path.exists("hold"):
            time.sleep(0.02)
    def add(model):
        model.attachEventHandlerCallback(wait, [pyscipopt.SCIP_EVENTTYPE.NODEFOCUSED])
"""
# As in sleep, the calendar clock goes ahead of the monotonic one: an hour for each byte of `slept`.
CLOCK = """
    #include <sys/stat.h>
    #include <sys/time.h>
    #include <time.h>
    int gettimeofday(struct timeval *now, void *zone) {
        struct timespec real;
        struct stat file;
        clock_gettime(CLOCK_REALTIME, &real);
        now->tv_sec = real.tv_sec + (stat("slept", &file) ? 0 : 3600 * file.st_size);
        now->tv_usec = real.tv_nsec / 1000;
        return 0;
    }
"""
CONFIG = "instances: steiner-9\ntime_limit: 30\nvariants: {a: {plugin: 'p.py:add'}}"


@pytest.mark.parametrize(
    ("lost_seconds", "elapsed_seconds", "is_spoiled"),
    [(0.4, 1, False), (0.6, 1, True), (9, 1000, False), (11, 1000, True)],
)
def test_a_run_may_lose_half_a_second_or_one_percent(lost_seconds, elapsed_seconds, is_spoiled):
    assert is_run_spoiled(lost_seconds, elapsed_seconds) is is_spoiled


def count_attempts():
    return len(list(Path().glob("pid-*")))


def start_held_run(**options):
    """Start a harness, and return it once its solver waits for the file `hold` to go."""
    write("p.py", PLUGIN)
    Path("hold").touch()
    harness = start_cold("run", write("x.yaml", CONFIG), start_new_session=True, **options)
    until(count_attempts)
    return harness


@pytest.mark.parametrize(("target", "attempts"), [("group", 2), ("solver", 2), ("harness", 1)])
def test_a_run_is_made_again_if_its_solver_was_suspended(target, attempts):
    harness = start_held_run()
    pid_by_target = {"group": -harness.pid, "solver": live_solvers()[0], "harness": harness.pid}
    os.kill(pid_by_target[target], signal.SIGSTOP)
    time.sleep(1.5)
    os.kill(pid_by_target[target], signal.SIGCONT)
    Path("hold").unlink()
    _, messages = harness.communicate()
    assert harness.returncode == 0
    assert count_attempts() == attempts
    assert messages.count("starting again") == attempts - 1
    assert [run.outcome for run in runs()] == ["solved"]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs cc on Linux")
@pytest.mark.parametrize(("sleeps", "exit_code", "outcomes"), [(1, 0, ["solved"]), (5, 2, [])])
def test_a_run_that_slept_is_made_again_but_not_for_ever(sleeps, exit_code, outcomes):
    subprocess.run(["cc", "-shared", "-fPIC", "-oclock.so", write("clock.c", CLOCK)], check=True)
    harness = start_held_run(env=os.environ | {"LD_PRELOAD": str(Path("clock.so").absolute())})
    for attempt in range(1, sleeps + 1):
        until(lambda attempt=attempt: count_attempts() == attempt)
        with Path("slept").open("a") as file:
            file.write("z")
    Path("hold").unlink()
    _, messages = harness.communicate()
    assert harness.returncode == exit_code
    assert [run.outcome for run in runs()] == outcomes
    assert "the machine slept" in messages


def write_command(script):
    write("p.sh", script)
    return write("x.yaml", "instances: steiner-9\nvariants: {a: {command: 'sh p.sh {solution}'}}")


def test_a_script_that_kills_its_process_group_ends_only_itself_and_keeps_its_answer():
    config = write_command("trap 'kill 0' EXIT; sleep 600 & echo status: gave up")
    harness = start("run", config, start_new_session=True)
    _, messages = harness.communicate()
    assert harness.returncode == 0, messages
    assert [run.outcome for run in runs()] == ["limit"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can kill the program's group")
def test_a_program_is_paused_continued_and_killed_with_the_group_of_the_harness():
    config = write_command(f"sleep 60 & touch '{Path.cwd()}'/pid-$!; wait")
    # The system discards Ctrl-Z for the group that leads a session.
    harness = start_cold("run", config, process_group=0)
    try:
        worker = psutil.Process(until(live_solvers)[0])
        os.killpg(harness.pid, signal.SIGTSTP)
        until(lambda: worker.status() == psutil.STATUS_STOPPED, seconds=10)
        until(lambda: worker.parent().parent().status() == psutil.STATUS_STOPPED, seconds=10)
        os.killpg(harness.pid, signal.SIGCONT)
        until(lambda: worker.pid not in live_solvers() or worker.status() != psutil.STATUS_STOPPED)
    finally:
        os.killpg(harness.pid, signal.SIGKILL)
        harness.wait()
    until(lambda: not live_solvers(), seconds=10)
    harness.communicate()
