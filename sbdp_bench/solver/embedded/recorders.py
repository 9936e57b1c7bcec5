"""This module records a run as it goes: its time, its improving solutions and its root bound.

SCIP itself forgets the bound with which the search first leaves the root, at a restart or when it
cuts the root off later. The log may not show it either, because many plugins hide SCIP's output.
"""

import os
import resource
import time
from typing import NamedTuple

import psutil
from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from sbdp_bench.model.record import Incumbents, convert_scip_infinity
from sbdp_bench.processes.clock import SolveTimes, WaitMeter
from sbdp_bench.processes.own_work import start_with_partners
from sbdp_bench.processes.process_tree import cpu_seconds


class Stopwatch:
    """A stopwatch measures the times of this process and its children.

    Children that have ended always count. Searching for running ones is slow, and only a plugin
    leaves any, so that is done only with `count_running_children`. Likewise, only a plugin waits
    for anything by itself. The search takes place outside the interval in which this process's own
    clocks are read.
    """

    def __init__(self, *, count_running_children: bool) -> None:
        self._has_plugin = count_running_children
        self._clocks_at_start: SolveTimes | None = None

    def start(self) -> None:
        """Start the stopwatch, unless it is running.

        A plugin that presolves begins the solve before the harness does. That time has to count.
        """
        if self._clocks_at_start is None:
            start_with_partners()
            children = self._list_running_children()
            self._meter = WaitMeter([os.getpid(), *(child.pid for child in children)])
            cpu = cpu_seconds(children) + _read_own_cpu()
            self._sleeps_at_start = _count_sleeps()
            self._clocks_at_start = SolveTimes(cpu=cpu, wall=time.perf_counter())

    def read(self) -> SolveTimes:
        """Return the seconds since the start."""
        assert self._clocks_at_start is not None
        wall = self.read_wall_time()
        cpu = _read_own_cpu() - self._clocks_at_start.cpu
        has_waited = self._has_plugin and _count_sleeps() > self._sleeps_at_start
        self._meter.look_at([os.getpid()])
        children = self._list_running_children()
        self._meter.look_at(child.pid for child in children)
        # The sum can fall, when a descendant that counted at the start has gone without a trace.
        cpu = max(cpu + cpu_seconds(children), 0.0)
        times = SolveTimes(cpu=cpu, wall=wall, startup=self._clocks_at_start.cpu)
        return self._meter.add_waits(times, most_own_wait=wall if has_waited else 0.0)

    def read_wall_time(self) -> float:
        """Return the wall time since the start, or 0 before it. Unlike `read`, this is quick."""
        if self._clocks_at_start is None:
            return 0.0
        return time.perf_counter() - self._clocks_at_start.wall

    def _list_running_children(self) -> list[psutil.Process]:
        return psutil.Process().children(recursive=True) if self._has_plugin else []


def _count_sleeps() -> int:
    """Count how often this process has given up its core of its own accord."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw


def _read_own_cpu() -> float:
    """Return the CPU seconds of this process and of the children that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class _Improvement(NamedTuple):
    seconds: float
    objective: float


class IncumbentRecorder(Eventhdlr):
    """This event handler adds itself to a model, and notes when each new best solution is found."""

    def __init__(self, model: Model, stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch
        self._has_begun = False
        # This much of the run's wall time is missing from SCIP's clock.
        self.missed_seconds = 0.0
        self._improvements: list[_Improvement] = []
        model.includeEventhdlr(self, "sbdp-bench-incumbents", "notes improving solutions")

    @property
    def incumbents(self) -> Incumbents:
        """These are the solving time and the objective value of each improving solution."""
        return tuple((seconds, objective) for seconds, objective in self._improvements)

    @property
    def first_solution_time(self) -> float | None:
        if not self._improvements:
            return None
        return self._improvements[0].seconds

    def catch_up_with_stopwatch(self) -> None:
        """Note the time that SCIP's clock has missed, if a plugin has begun to solve.

        That clock stands still between a presolve and the solve, and starts from 0 again after a
        solve has been discarded.
        """
        if self._has_begun:
            missed_seconds = self._stopwatch.read_wall_time() - self.model.getSolvingTime()
            self.missed_seconds = max(missed_seconds, 0.0)

    def eventinit(self) -> None:
        """Start afresh. SCIP calls this again if a plugin discards a solve and begins another."""
        self.catch_up_with_stopwatch()
        self._has_begun = True
        self._improvements.clear()
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)
        if self.model.getNSols():
            # A plugin has given a start solution, for which no event will come.
            self._record_best_solution()

    def eventexec(self, event: object) -> None:
        self._record_best_solution()

    def _record_best_solution(self) -> None:
        objective = self.model.getSolObjVal(self.model.getBestSol())
        seconds = round(self.missed_seconds + self.model.getSolvingTime(), 4)
        self._improvements.append(_Improvement(seconds, objective))


class RootBoundRecorder(Eventhdlr):
    """This event handler adds itself to a model. It costs nothing once the root has been left."""

    def __init__(self, model: Model) -> None:
        # This stays None if the search never leaves the root.
        self.bound: float | None = None
        model.includeEventhdlr(self, "sbdp-bench-root-bound", "notes the bound of the root")

    def eventinit(self) -> None:
        """Start afresh. SCIP calls this again if a plugin discards a solve and begins another."""
        self.bound = None
        self.model.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

    def eventexec(self, event: object) -> None:
        if self.model.getDepth() > 0:
            self.bound = convert_scip_infinity(self.model.getDualboundRoot())
            self.model.dropEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)
