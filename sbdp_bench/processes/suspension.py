"""This module notices time that SCIP's clock counts although the solvers could not use it.

That happens when the processes are suspended, when the machine sleeps, and when its clock is set.
SCIP would then stop at its time limit too early, so the run has to be made again.
"""

import ctypes
import resource
import signal
import time
from typing import NamedTuple

from sbdp_bench.processes.clock import read_own_core_wait

_LIBC = ctypes.CDLL(None)

# After SIGCONT, an absence of this length counts as a suspension.
_SHORTEST_STOP_SECONDS = 0.3
# A frozen container gets no signal, so only a much longer absence can show that it was frozen.
_SHORTEST_FREEZE_SECONDS = 3.0
# A run is spoiled if it loses more than both this time and this share of its duration.
_TOLERATED_LOSS_SECONDS = 0.5
_TOLERATED_LOSS_SHARE = 0.01
# The two clocks are read within this time of each other, so their offset is this exact.
_CLOCK_ERROR_SECONDS = 0.01
# No suspension fits between two measurements that are this close.
_BRIEF_SECONDS = 0.05


class LostTime(NamedTuple):
    """These are the seconds that were lost between two measurements, by cause."""

    clock_jump: float  # SCIP's clock was set, or ran on while the machine slept.
    suspension: float  # The measuring process was stopped or frozen.


NO_LOST_TIME = LostTime(clock_jump=0.0, suspension=0.0)


class _ClockReading(NamedTuple):
    """This is one reading of both clocks."""

    monotonic: float  # This clock cannot be set, and stands still while the machine sleeps.
    offset: float  # The time of day, which SCIP reads, is this far ahead of the monotonic clock.


class _LoadReading(NamedTuple):
    """These totals show how much an overloaded machine has held this process up."""

    seconds_waiting_for_core: float
    page_faults: int  # The process had to wait this often for a memory page from disk.


class _TimeOfDay(ctypes.Structure):
    """This is C's `struct timeval`."""

    _fields_ = (("seconds", ctypes.c_long), ("microseconds", ctypes.c_long))


def is_run_spoiled(lost_seconds: float, elapsed_seconds: float) -> bool:
    """Tell whether a run has lost so much time that it must be made again.

    The tolerance grows with the run, so that a week's work is not thrown away because the clock
    was set by a second.
    """
    return lost_seconds > max(_TOLERATED_LOSS_SECONDS, _TOLERATED_LOSS_SHARE * elapsed_seconds)


class SuspensionDetector:
    """A detector finds lost time from the gaps between its calls, of which it needs many a second.

    It installs a handler for SIGCONT.
    """

    def __init__(self) -> None:
        self._clocks = _read_clocks()
        self._load = _read_load()
        self._was_continued = False
        signal.signal(signal.SIGCONT, self._note_continuation)

    @property
    def now(self) -> float:
        """This is about the monotonic time of the last measurement. All loss before it is known."""
        return self._clocks.monotonic

    def measure_lost_time(self) -> LostTime:
        """Return the time that was lost since the last measurement."""
        clocks = _read_clocks()
        elapsed = clocks.monotonic - self._clocks.monotonic
        clock_jump = abs(clocks.offset - self._clocks.offset)
        if elapsed < _BRIEF_SECONDS and clock_jump < _CLOCK_ERROR_SECONDS:
            # Many short runs cause many calls, and should not pay for reading the load each time.
            return NO_LOST_TIME

        load = _read_load()
        suspension = self._measure_suspension(elapsed, load)
        if clock_jump <= 2 * _CLOCK_ERROR_SECONDS:  # Each of the two readings may be off.
            clock_jump = 0.0
        self._clocks = clocks
        self._load = load
        self._was_continued = False
        return LostTime(clock_jump=clock_jump, suspension=suspension)

    def _measure_suspension(self, elapsed: float, load: _LoadReading) -> float:
        """Return for how long we were suspended. Being slow on a busy machine does not count."""
        waiting = load.seconds_waiting_for_core - self._load.seconds_waiting_for_core
        absence = elapsed - waiting
        has_waited_for_pages = load.page_faults != self._load.page_faults
        was_stopped = self._was_continued and absence > _SHORTEST_STOP_SECONDS
        was_frozen = not has_waited_for_pages and absence > _SHORTEST_FREEZE_SECONDS
        if was_stopped or was_frozen:
            return absence
        return 0.0

    def _note_continuation(self, *_: object) -> None:
        self._was_continued = True


def _read_clocks() -> _ClockReading:
    """Read the monotonic clock, and the time of day through the C function that SCIP calls."""
    time_of_day = _TimeOfDay()
    while True:
        monotonic = time.monotonic()
        _LIBC.gettimeofday(ctypes.byref(time_of_day), None)
        # If we lost the core between the two, it would look like a jump. We then read them again.
        if time.monotonic() - monotonic < _CLOCK_ERROR_SECONDS:
            seconds = time_of_day.seconds + time_of_day.microseconds / 1e6
            return _ClockReading(monotonic, seconds - monotonic)


def _read_load() -> _LoadReading:
    return _LoadReading(read_own_core_wait(), resource.getrusage(resource.RUSAGE_SELF).ru_majflt)
