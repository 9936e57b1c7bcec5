"""A run's time has what it waited for by itself, and never its wait for a core."""

import os
import subprocess
import sys
import time

import pytest

from sbdp_bench.processes import clock
from sbdp_bench.processes.clock import SolveTimes, ThreadTimes, WaitMeter

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux measures the waits")


def split(monkeypatch, *, cpu, wall, threads, stolen=0.0, most_own_wait=100.0, seen_sleep=0.0):
    """Return the times of a run for which the system gives these figures."""
    now = {"threads": {}, "stolen": {"cpu0": 5.0, "cpu1": 7.0}}
    monkeypatch.setattr(clock, "read_threads", lambda pids: dict(now["threads"]))
    monkeypatch.setattr(clock, "_read_stolen_seconds", lambda: now["stolen"])
    meter = WaitMeter()
    now["threads"] = {str(place): ThreadTimes(*each) for place, each in enumerate(threads)}
    now["stolen"] = {"cpu0": 5.0 + stolen, "cpu1": 7.0 + stolen / 2}
    meter.look_at([])
    times = meter.add_waits(SolveTimes(cpu, wall), most_own_wait, seen_sleep)
    return times.time, times.core_wait


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ({"cpu": 2, "wall": 10, "threads": [(2, 3)]}, (7, 3)),
        ({"cpu": 2, "wall": 10, "threads": [(2, 3)], "stolen": 5}, (2, 8)),
        ({"cpu": 2, "wall": 10, "threads": [(2, 3)], "most_own_wait": 0}, (2, 3)),
        ({"cpu": 2, "wall": 5.03, "threads": [(2, 3)]}, (2, 3)),
        ({"cpu": 4, "wall": 10, "threads": [(2, 3)]}, (4, 6)),
        ({"cpu": 4, "wall": 12, "threads": [(1, 2)], "seen_sleep": 5}, (9, 3)),
        ({"cpu": 4, "wall": 5, "threads": [(2, 3), (2, 3)]}, (4, 1)),
        ({"cpu": 8, "wall": 4, "threads": [(4, 0), (4, 0)]}, (8, 0)),
        ({"cpu": 2, "wall": 10, "threads": []}, (2, None)),
    ],
    ids=["sleep", "steal", "awake", "noise", "ended", "seen", "one core", "two cores", "macOS"],
)
def test_the_wall_time_is_split(monkeypatch, figures, expected):
    assert split(monkeypatch, **figures) == expected


@on_linux
def test_a_rival_on_the_core_is_measured_and_adds_no_time():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    code = "print(flush=True)\nwhile True: pass"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as rival:
        try:
            rival.stdout.readline()
            meter = WaitMeter([os.getpid()])
            cpu, wall = time.process_time(), time.perf_counter()
            while time.process_time() < cpu + 0.1:
                pass
            measured = SolveTimes(time.process_time() - cpu, time.perf_counter() - wall)
            meter.look_at([os.getpid()])
        finally:
            rival.kill()
            os.sched_setaffinity(0, allowed)
    times = meter.add_waits(measured, most_own_wait=measured.wall)
    assert times.core_wait > 0
    assert times.own_wait == 0
