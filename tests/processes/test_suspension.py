"""Runs that were suspended or slept through, and those that only look so."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import bench, invoke, live_solvers, record_files, runs, start, until, write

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


def attempts():
    return len(list(Path().glob("pid-*")))


def solving(**options):
    write("p.py", PLUGIN)
    Path("hold").touch()
    harness = start("run", write("x.yaml", CONFIG), start_new_session=True, **options)
    until(attempts)
    return harness


@pytest.mark.parametrize(("whom", "made"), [("group", 2), ("solver", 2), ("harness", 1)])
def test_a_suspended_run_is_made_again(whom, made):
    harness = solving()
    pid = {"group": -harness.pid, "solver": live_solvers()[0], "harness": harness.pid}[whom]
    os.kill(pid, signal.SIGSTOP)
    time.sleep(1.5)
    os.kill(pid, signal.SIGCONT)
    Path("hold").unlink()
    assert harness.communicate()[1].count("starting again") == made - 1
    assert (harness.returncode, attempts(), runs()[0].outcome) == (0, made, "solved")


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs cc on Linux")
@pytest.mark.parametrize(("sleeps", "code", "stored"), [(1, 0, ["solved"]), (5, 2, [])])
def test_a_run_that_slept_is_made_again_but_not_for_ever(sleeps, code, stored):
    subprocess.run(["cc", "-shared", "-fPIC", "-oclock.so", write("clock.c", CLOCK)], check=True)
    harness = solving(env=os.environ | {"LD_PRELOAD": str(Path("clock.so").absolute())})
    for number in range(1, sleeps + 1):
        until(lambda number=number: attempts() == number)
        with Path("slept").open("a") as file:
            file.write("z")
    Path("hold").unlink()
    said = harness.communicate()[1]
    assert (harness.returncode, [run.outcome for run in runs()]) == (code, stored)
    assert "the machine slept" in said


def test_a_stored_timeout_that_only_scips_clock_saw_is_made_again():
    write("p.py", PLUGIN)
    bench("run", write("x.yaml", CONFIG.replace("{a:", "{bare: , a:")))

    def to_do(wall_time, scip_time):
        for path in record_files():
            record = json.loads(path.read_text())
            record["result"] |= {"outcome": "timeout", "status": "timelimit", "time": 1}
            record["result"]["wall_time"] = wall_time
            path.write_text(json.dumps(record))
            path.with_suffix(".log").write_text(f"\nSolving Time (sec) : {scip_time:.2f}\n")
        return int(invoke("run", "x.yaml", "--dry-run").stdout.split("\n")[1].split()[0])

    assert to_do(30, 30) == 0  # an overloaded machine
    assert to_do(1, 1) == 1  # the plugin has lowered its limit
    assert to_do(1, 10801) == 2
    bench("run", "x.yaml")
    assert [run.outcome for run in runs()] == ["solved", "solved"]
