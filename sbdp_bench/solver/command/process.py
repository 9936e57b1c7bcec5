"""This module runs a program, times it, and keeps a bounded part of its output."""

import contextlib
import math
import os
import re
import resource
import select
import subprocess
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.files import MB
from sbdp_bench.processes.clock import SolveTimes, WaitMeter, are_all_asleep
from sbdp_bench.processes.process_tree import (
    cpu_seconds,
    find_descendants,
    kill_children_on_exit,
    start_in_own_group,
)

# Patterns are matched against so much of the start of the output, and as much of its end.
KEPT_BYTES = 4 * MB
# The log has so much of the start of the output, and then only the kept end.
_LOGGED_BYTES = 64 * MB
# Lines are cut to this group, because a pattern's time may grow with the square of their length.
_LONG_LINE = re.compile(rb"^(.{2000}).+", re.MULTILINE)
_READ_BYTES = 64 * 1024
# Finding a program's processes is slow. So the pause between two looks is this share of the time
# that has passed, within these bounds.
_PAUSE_SHARE = 0.05
_SHORTEST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 0.5
# The looks show only roughly how long a program has slept. It may be this many times as long.
_SLEEP_MARGIN = 2
_POLL_SECONDS = 0.05


class ProgramExit(NamedTuple):
    """This says how a program ended, and what it printed."""

    # This is None if the harness stopped the program at its time limit.
    code: int | None
    output: str
    times: SolveTimes


class OutputKeeper:
    """A keeper passes output on to a log, and remembers its start and its end."""

    def __init__(self, write_to_log: Callable[[bytes], None]) -> None:
        self._write_to_log = write_to_log
        self._start = bytearray()
        self._end_blocks: deque[bytes] = deque()
        self._end_bytes = 0
        self._total_bytes = 0
        self._logged_bytes = 0

    def add(self, block: bytes) -> None:
        self._total_bytes += len(block)
        if self._logged_bytes < _LOGGED_BYTES:
            self._write_to_log(block)
            self._logged_bytes += len(block)
        if len(self._start) < KEPT_BYTES:
            self._start += block
            return
        self._end_blocks.append(block)
        self._end_bytes += len(block)
        while self._end_bytes - len(self._end_blocks[0]) >= KEPT_BYTES:
            self._end_bytes -= len(self._end_blocks.popleft())

    def finish(self) -> str:
        """Complete the log, and return the kept lines."""
        start = bytes(self._start)
        end = b"".join(self._end_blocks)
        unlogged_bytes = self._total_bytes - self._logged_bytes
        if unlogged_bytes > len(end):
            self._write_to_log(f"\n[{unlogged_bytes - len(end):,} bytes are left out]\n".encode())
        if unlogged_bytes:
            self._write_to_log(end[-unlogged_bytes:])
        if len(start) + len(end) < self._total_bytes:
            # The two lines at the gap are incomplete, and could hold half a number.
            start = start.rsplit(b"\n", maxsplit=1)[0] + b"\n"
            _, _, end = end.partition(b"\n")
        # A list of millions of short lines would take enough memory to break the run's limit.
        text = (start + end).replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\n")
        return _LONG_LINE.sub(rb"\1", text).decode(errors="replace")


class _ProgramWatch:
    """A watch times all descendants of this process, at which it has to look now and then."""

    def __init__(self) -> None:
        self._meter = WaitMeter()
        self._cpu_before = _read_children_cpu()
        self._started = time.perf_counter()
        self._last_look = 0.0
        self._seconds_asleep = 0.0
        # This is the program's time as of the last look.
        self.time = 0.0

    def read_wall_time(self) -> float:
        return time.perf_counter() - self._started

    @property
    def next_look(self) -> float:
        pause = max(_PAUSE_SHARE * self._last_look, _SHORTEST_PAUSE_SECONDS)
        return self._last_look + min(pause, _LONGEST_PAUSE_SECONDS)

    def look(self) -> None:
        processes = find_descendants([os.getpid()])[os.getpid()]
        pids = [process.pid for process in processes]
        wall = self.read_wall_time()
        if are_all_asleep(pids):
            self._seconds_asleep += wall - self._last_look
        self._last_look = wall
        self._meter.look_at(pids)
        self.time = self._add_waits(SolveTimes(cpu_seconds(processes), wall)).time

    def read(self, wall: float) -> SolveTimes:
        """Return the times of a program that took so long, once all its processes are gone."""
        return self._add_waits(SolveTimes(_read_children_cpu() - self._cpu_before, wall))

    def _add_waits(self, times: SolveTimes) -> SolveTimes:
        asleep = self._seconds_asleep
        return self._meter.add_waits(times, most_own_wait=_SLEEP_MARGIN * asleep, seen_sleep=asleep)


def run_program(
    arguments: Sequence[str],
    folder: Path,
    keeper: OutputKeeper,
    max_seconds: float,
    max_time: float = math.inf,
) -> ProgramExit:
    """Run the program in `folder`, and kill whatever it leaves behind.

    It is stopped after `max_seconds` of wall time, or once its own time has passed `max_time`. The
    times are those of its whole life, and include those of its descendants.
    """
    watch = _ProgramWatch()
    read_end, write_end = os.pipe()
    with os.fdopen(read_end, "rb", buffering=0) as pipe, os.fdopen(write_end, "wb") as output:
        with kill_children_on_exit(), start_in_own_group(arguments, folder, write_end) as process:
            output.close()
            code = _read_until_exit(process, read_end, keeper, watch, max_seconds, max_time)
            wall = watch.read_wall_time()
        os.set_blocking(read_end, False)
        keeper.add(pipe.read() or b"")
    return ProgramExit(code=code, output=keeper.finish(), times=watch.read(wall))


def _read_until_exit(
    process: subprocess.Popen[bytes],
    pipe: int,
    keeper: OutputKeeper,
    watch: _ProgramWatch,
    max_seconds: float,
    max_time: float,
) -> int | None:
    """Return the program's exit code, or None if it is still running at one of its limits.

    The end of the pipe does not tell. A child of the program may hold it open, and the program
    may close it early.
    """
    is_pipe_open = True
    while process.poll() is None:
        now = watch.read_wall_time()
        seconds = min(_POLL_SECONDS, max_seconds - now, watch.next_look - now)
        if now >= max_seconds or watch.time > max_time:
            return None
        if seconds <= 0:
            watch.look()
        elif not is_pipe_open:
            _wait_briefly(process, seconds)
        elif select.select([pipe], [], [], seconds)[0]:
            block = os.read(pipe, _READ_BYTES)
            keeper.add(block)
            is_pipe_open = bool(block)
    return process.returncode


def _wait_briefly(process: subprocess.Popen[bytes], seconds: float) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)


def _read_children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
