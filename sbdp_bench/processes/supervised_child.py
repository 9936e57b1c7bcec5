"""This module has the supervisor's account of one child, and the rules for killing it.

The supervisor calls `check` several times a second, which makes these transitions:

    RUNNING or PAUSED  -- _note_paused --->  PAUSED
    RUNNING or PAUSED  -- _note_running -->  RUNNING
    RUNNING or PAUSED  -- _note_exited --->  EXITED
    RUNNING            -- _kill ---------->  KILLED, if it has a breach

Most children never reach the last two. They close their pipe as they end, and the supervisor
reaps them at once, whatever their state.
"""

import contextlib
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

import psutil

from sbdp_bench.processes.own_work import Account
from sbdp_bench.processes.process_tree import (
    count_swap_faults,
    cpu_seconds,
    list_resident_bytes,
    sum_memory,
)
from sbdp_bench.processes.signals import kill_tree
from sbdp_bench.processes.suspension import LostTime, is_run_spoiled

# A breach is a reason to kill a child. With the first two it has passed a limit. With the other
# two it has lost so much time that its timing is worthless.
Breach = Literal["time", "memory", "suspension", "swapping"]

# The supervisor checks its children at this interval.
CHECK_SECONDS = 0.1


class ChildState(Enum):
    """This is what the last check found of a child, or did to it."""

    RUNNING = auto()
    # A signal has stopped the child or a descendant. Whoever sent it wants the core for something
    # else. A killed child would be replaced, so it is left alone until its time is up.
    PAUSED = auto()
    # The child has died. Its pipe does not show that while a descendant holds it open.
    EXITED = auto()
    KILLED = auto()


@dataclass
class SupervisedChild:
    """This is a forked child with its limits, and what it has used so far."""

    pid: int
    reply_pipe: int  # The supervisor reads the child's reply from this file descriptor.
    start_time: float  # It is by the monotonic clock, as is every `now` below.
    max_seconds: float
    max_bytes: float | None
    is_timed: bool  # The child's time is a measurement, which lost time would spoil.
    account: Account = field(default_factory=Account)

    state: ChildState = ChildState.RUNNING
    # A breach is reported even if the child ends by itself before it is killed.
    breach: Breach | None = None
    reply: bytearray = field(default_factory=bytearray)
    # The supervisor refreshes this list now and then.
    descendants: list[psutil.Process] = field(default_factory=list)

    # These cover the child and its descendants, as of the last check.
    cpu_time: float = 0.0
    # For a program this is the peak of all its processes together, and else that of the largest.
    peak_bytes: int = 0
    swap_faults: int = 0
    lost_seconds: float = 0.0

    @property
    def has_ended(self) -> bool:
        return self.state in (ChildState.EXITED, ChildState.KILLED)

    def count_seconds(self, now: float) -> float:
        """Return the time that counts against the child's limit."""
        return now - self.start_time - float(self.account.own_seconds)

    def check(self, now: float) -> None:
        """Bring the child's state up to date, and kill it if it has a breach."""
        try:
            self._measure_and_update_state(now)
        except psutil.Error:
            self._note_running()  # We learnt nothing, so only an earlier breach can end it.
        if self.state is ChildState.RUNNING and self.breach:
            self._kill()

    def share_lost_time(self, lost_time: LostTime, now: float) -> None:
        """Charge the child with its part of the time that the supervisor has lost.

        A jump of the clock affects every process. But the child may have worked on while the
        supervisor was suspended, so the CPU time that it has gained since is taken off.
        """
        with contextlib.suppress(psutil.Error):
            family = [psutil.Process(self.pid), *self.descendants]
            working_seconds = max(cpu_seconds(family) - self.cpu_time, 0)
            suspended_seconds = max(lost_time.suspension - working_seconds, 0)
            self._add_lost_time(lost_time.clock_jump + suspended_seconds, "suspension", now)

    def _measure_and_update_state(self, now: float) -> None:
        """Measure the child, count the time that it lost, and note any breach of its limits."""
        process = psutil.Process(self.pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            self._note_exited()
            return
        if self.account.is_at_own_work:
            self._note_running()
            return
        family = [process, *self.descendants]
        self._measure_usage(family)
        self._watch_for_swapping(family, now)
        is_stopped = _is_any_stopped(family)
        if is_stopped:
            self._add_lost_time(CHECK_SECONDS, "suspension", now)
        if is_stopped and not self._is_overdue(now):
            self._note_paused()
        else:
            self._note_running()
            self.breach = self.breach or self._find_passed_limit(now)

    def _note_running(self) -> None:
        self.state = ChildState.RUNNING

    def _note_paused(self) -> None:
        self.state = ChildState.PAUSED

    def _note_exited(self) -> None:
        self.state = ChildState.EXITED

    def _kill(self) -> None:
        kill_tree(self.pid)
        self.state = ChildState.KILLED

    def _measure_usage(self, family: list[psutil.Process]) -> None:
        self.cpu_time = cpu_seconds(family)
        if self.account.runs_program:
            used_bytes = sum_memory(self.descendants)
        else:
            used_bytes = max(list_resident_bytes(family), default=0)
        self.peak_bytes = max(self.peak_bytes, used_bytes)

    def _watch_for_swapping(self, family: list[psutil.Process], now: float) -> None:
        """Count the time since the last check as lost if pages were fetched from swap in it.

        Pages that merely lie in swap cost no time.
        """
        earlier_faults = self.swap_faults
        self.swap_faults = sum(count_swap_faults(process.pid) for process in family)
        if self.swap_faults > earlier_faults:
            self._add_lost_time(CHECK_SECONDS, "swapping", now)

    def _add_lost_time(self, seconds: float, cause: Breach, now: float) -> None:
        self.lost_seconds += seconds
        if self.is_timed and is_run_spoiled(self.lost_seconds, now - self.start_time):
            self.breach = cause

    def _is_overdue(self, now: float) -> bool:
        return self.count_seconds(now) > self.max_seconds

    def _find_passed_limit(self, now: float) -> Breach | None:
        if self._is_overdue(now):
            return "time"
        if self.max_bytes and self.peak_bytes > self.max_bytes:
            return "memory"
        return None


def _is_any_stopped(processes: list[psutil.Process]) -> bool:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            if process.status() == psutil.STATUS_STOPPED:
                return True
    return False
