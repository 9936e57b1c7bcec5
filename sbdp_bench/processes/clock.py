"""The one clock of all runs. It splits their wall time into computing and two kinds of waiting.

A run's time is what it computed, and what it waited for by itself, such as a GPU or a server. It
never includes waiting for a core. Linux counts that for each thread, and for each processor the
time that the host of a virtual machine has taken away. What is left of the wall time is the run's
own waiting. Other systems tell neither, so there a run's time is its CPU time.
"""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sbdp_bench.files import read_small_file

# Stolen time is counted in steps of this length, and serving interrupts takes up to this share of
# the CPU time. Both look like sleep, so a wait must be longer than both together to count.
_STEP_SECONDS = 0.01
_INTERRUPT_SHARE = 0.02
# In a processor's line of /proc/stat, the stolen time is the word with this index.
_STEAL_INDEX = 8


class SolveTimes(NamedTuple):
    """These are the seconds that a solve took, by the harness's clock and not by SCIP's."""

    cpu: float
    wall: float
    # SCIP had used so much CPU time before the solve, to start and to read the instance.
    startup: float | None = None
    own_wait: float = 0.0
    # This is None if the system does not measure it.
    core_wait: float | None = None

    @property
    def time(self) -> float:
        return self.cpu + self.own_wait


class ThreadTimes(NamedTuple):
    running: float
    waiting_for_core: float


_NEW_THREAD = ThreadTimes(0.0, 0.0)


def _list_thread_files(pids: Iterable[int], name: str) -> Iterator[tuple[str, bytes]]:
    """Yield the id of each of the processes' threads, with the content of one of its files."""
    for pid in pids:
        with contextlib.suppress(OSError):
            for thread in os.listdir(f"/proc/{pid}/task"):  # noqa: PTH208
                with contextlib.suppress(OSError):
                    yield thread, read_small_file(f"/proc/{pid}/task/{thread}/{name}")


def read_threads(pids: Iterable[int]) -> dict[str, ThreadTimes]:
    """Return the times of each thread of these processes. There are none except on Linux."""
    threads = {}
    for thread, text in _list_thread_files(pids, "schedstat"):
        running, waiting, turns = map(int, text.split())
        # A kernel that keeps no such statistics writes zeros.
        if turns:
            threads[thread] = ThreadTimes(running / 1e9, waiting / 1e9)
    return threads


def read_own_core_wait() -> float:
    """Return how long this process has waited for a core so far, or 0 if that is not measured."""
    return sum(thread.waiting_for_core for thread in read_threads([os.getpid()]).values())


def are_all_asleep(pids: Iterable[int]) -> bool:
    """Tell whether these processes have live threads, of which none runs or is ready to run."""
    # The state follows the command's name, which is in brackets and may itself hold some.
    states = {text.rpartition(b")")[2][1:2] for _, text in _list_thread_files(pids, "stat")}
    return b"R" not in states and not states.isdisjoint((b"S", b"D"))


def _read_stolen_seconds() -> dict[str, float]:
    """Return what the host has taken from each processor that this process may use."""
    try:
        lines = read_small_file("/proc/stat").decode().splitlines()
    except OSError:
        return {}
    names = {f"cpu{number}" for number in os.sched_getaffinity(0)}
    rows = (line.split() for line in lines if line.startswith("cpu"))
    return {row[0]: int(row[_STEAL_INDEX]) * _STEP_SECONDS for row in rows if row[0] in names}


class WaitMeter:
    """A meter follows the threads of a run from the moment at which it is made."""

    def __init__(self, running_pids: Iterable[int] = ()) -> None:
        self._stolen_at_start = _read_stolen_seconds()
        self._at_start = read_threads(running_pids)
        self._latest = dict(self._at_start)

    def look_at(self, pids: Iterable[int]) -> None:
        """Note the times of these processes. A thread's times are lost when it ends."""
        self._latest |= read_threads(pids)

    def add_waits(
        self, times: SolveTimes, most_own_wait: float, seen_sleep: float = 0.0
    ) -> SolveTimes:
        """Return the times with both kinds of waiting, as of the last look.

        `most_own_wait` is what the caller can allow from the sleep that it has seen. So a run that
        has never slept keeps its CPU time exactly, whatever else has held it up.
        """
        if not self._latest:
            return times
        idle = max(times.wall - times.cpu, 0.0)
        seen = self._add_up_threads()
        core_wait = seen.waiting_for_core + self._measure_stolen_time()
        if 0 < seen.running < times.cpu:
            # Threads that have ended unseen are taken to have waited as much as the others, but
            # not while the run was seen to sleep.
            unseen_wait = seen.waiting_for_core * (times.cpu / seen.running - 1)
            core_wait += min(unseen_wait, max(idle - core_wait - seen_sleep, 0.0))
        own_wait = min(idle - core_wait, most_own_wait)
        if own_wait < _STEP_SECONDS + _INTERRUPT_SHARE * times.cpu:
            own_wait = 0.0
        # Threads may wait side by side, so their sum can exceed the time in which none ran.
        return times._replace(own_wait=own_wait, core_wait=min(core_wait, idle))

    def _add_up_threads(self) -> ThreadTimes:
        running = waiting = 0.0
        for thread, latest in self._latest.items():
            first = self._at_start.get(thread, _NEW_THREAD)
            running += latest.running - first.running
            waiting += latest.waiting_for_core - first.waiting_for_core
        return ThreadTimes(running, waiting)

    def _measure_stolen_time(self) -> float:
        stolen = (
            seconds - self._stolen_at_start.get(processor, seconds)
            for processor, seconds in _read_stolen_seconds().items()
        )
        return max(stolen, default=0.0)
