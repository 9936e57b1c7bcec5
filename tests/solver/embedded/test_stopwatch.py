from types import SimpleNamespace

import pytest

from sbdp_bench.processes.clock import SolveTimes
from sbdp_bench.solver.embedded import recorders as stopwatch_module
from sbdp_bench.solver.embedded.recorders import Stopwatch


@pytest.fixture
def clocks(monkeypatch):
    """Give the stopwatch clocks that only move when the test moves them."""
    clocks = SimpleNamespace(wall=100.0, own_cpu=10.0, children_cpu=1.0)
    monkeypatch.setattr(stopwatch_module, "time", SimpleNamespace(perf_counter=lambda: clocks.wall))
    monkeypatch.setattr(stopwatch_module, "_read_own_cpu", lambda: clocks.own_cpu)
    monkeypatch.setattr(
        stopwatch_module, "cpu_seconds", lambda children: clocks.children_cpu * len(children)
    )
    process = SimpleNamespace(children=lambda recursive: [SimpleNamespace(pid=0)])
    monkeypatch.setattr(stopwatch_module, "psutil", SimpleNamespace(Process=lambda: process))
    return clocks


def test_only_the_first_start_counts(clocks):
    stopwatch = Stopwatch(count_running_children=False)
    stopwatch.start()
    clocks.wall += 5
    clocks.own_cpu += 2
    stopwatch.start()
    assert stopwatch.read()._replace(core_wait=None) == SolveTimes(cpu=2, wall=5, startup=10)


@pytest.mark.parametrize(("count_running_children", "expected_cpu"), [(True, 3), (False, 0)])
def test_running_children_count_if_that_is_asked(clocks, count_running_children, expected_cpu):
    stopwatch = Stopwatch(count_running_children=count_running_children)
    stopwatch.start()
    clocks.children_cpu += 3
    assert stopwatch.read().cpu == expected_cpu


def test_a_vanished_child_does_not_make_the_time_negative(clocks):
    stopwatch = Stopwatch(count_running_children=True)
    stopwatch.start()
    clocks.children_cpu = 0.0
    assert stopwatch.read().cpu == 0
