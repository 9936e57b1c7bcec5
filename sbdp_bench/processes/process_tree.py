"""This module finds, measures and cleans up a process together with those that it has started."""

import contextlib
import ctypes
import fcntl
import functools
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import psutil

from sbdp_bench.processes.signals import kill_tree

# macOS gives a process's peak memory in bytes, and Linux in kilobytes.
BYTES_PER_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024

_NEGLIGIBLE_GROWTH = 1.05
_LIBC = ctypes.CDLL(None)
# With this option of Linux's prctl, a process becomes the parent of its orphaned descendants.
_PR_SET_CHILD_SUBREAPER = 36
# In /proc/PID/stat, this is the index of `majflt` among the fields after the command's name.
_MAJOR_FAULTS_INDEX = 9
# The timer of Apple Silicon runs at 24 MHz, so one of its ticks lasts this many nanoseconds.
_NANOSECONDS_PER_APPLE_TICK = 1000 / 24
# Two sound readings of one process's CPU time never differ by this factor.
_IMPLAUSIBLE_CLOCK_RATIO = 10


def find_descendants(roots: Iterable[int]) -> dict[int, list[psutil.Process]]:
    """Return the descendants of each of these process ids, whichever session they are in."""
    our_session = os.getsid(0)
    children_by_parent = defaultdict(list)
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            # Most processes of a server are the kernel's, and have the session 0.
            if os.getsid(pid) or not our_session:
                process = psutil.Process(pid)
                children_by_parent[process.ppid()].append(process)

    def collect_descendants(pid: int) -> list[psutil.Process]:
        descendants = []
        for child in children_by_parent.pop(pid, ()):
            descendants.append(child)
            descendants.extend(collect_descendants(child.pid))
        return descendants

    return {root: collect_descendants(root) for root in roots}


def list_resident_bytes(processes: Iterable[psutil.Process]) -> list[int]:
    sizes = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            sizes.append(process.memory_info().rss)
    return sizes


def sum_memory(processes: Sequence[psutil.Process]) -> int:
    """Return the bytes that these processes hold together. Pages that they share count once.

    Finding shared pages is slow, and is left out if it can make little difference, as for a solver
    that a shell has started.
    """
    sizes = list_resident_bytes(processes)
    largest = max(sizes, default=0)
    if sum(sizes) <= largest * _NEGLIGIBLE_GROWTH:
        return sum(sizes)
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            memory = process.memory_full_info()
            # Only Linux tells a process's share of the pages that it does not have to itself.
            total += getattr(memory, "pss", memory.uss)
    return max(total, largest)


def cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    """Add up the CPU time of these processes and of the ended children that they waited for."""
    total_seconds = 0.0
    for process in processes:
        with contextlib.suppress(OSError, psutil.Error):
            times = process.cpu_times()
            process_seconds = times.user + times.system
            if sys.platform == "linux":
                # The times above move in steps of 10 ms. The process's CPU clock is finer.
                process_seconds = time.clock_gettime(_derive_cpu_clock_id(process.pid))
            elif sys.platform == "darwin":
                process_seconds *= _find_macos_correction()
            total_seconds += process_seconds + times.children_user + times.children_system
    return total_seconds


@functools.cache
def _find_macos_correction() -> float:
    """Return the factor by which psutil's CPU times are too low, which is 1 if they are right.

    In an x86-64 Python on Apple Silicon, psutil before 8.0 takes timer ticks for nanoseconds. That
    shows when its figure for this process is held against Python's own clock. Python's is read
    first, so that a sound psutil cannot give the lower figure.
    """
    true_seconds = time.process_time()
    times = psutil.Process().cpu_times()
    if true_seconds > _IMPLAUSIBLE_CLOCK_RATIO * (times.user + times.system) > 0:
        return _NANOSECONDS_PER_APPLE_TICK
    return 1.0


def _derive_cpu_clock_id(pid: int) -> int:
    """Return what Linux's `clock_getcpuclockid` would, for which Python has no binding.

    The id is the inverted process id, followed by three bits that choose the scheduler's clock.
    """
    scheduler_clock = 2
    return (~pid << 3) | scheduler_clock


def count_swap_faults(pid: int, proc: Path = Path("/proc")) -> int:
    """Return how often a process has waited for a page from disk, if it has any pages in swap.

    Otherwise it was only loading files, and the count is 0. It is also 0 except on Linux.
    """
    with contextlib.suppress(OSError, IndexError):
        status = (proc / f"{pid}/status").read_bytes()
        _, _, after_label = status.partition(b"VmSwap:")
        swapped_kilobytes = int(after_label.split()[0])
        if swapped_kilobytes:
            # The command's name is in brackets, and may itself hold blanks and brackets.
            _, _, after_name = (proc / f"{pid}/stat").read_bytes().rpartition(b")")
            return int(after_name.split()[_MAJOR_FAULTS_INDEX])
    return 0


@contextlib.contextmanager
def kill_children_on_exit() -> Iterator[None]:
    """Kill all descendants of this process when the block ends, and wait until they are gone.

    On Linux this process adopts those whose parent has died, so that none gets away.
    """
    if sys.platform == "linux":
        _LIBC.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        yield
    finally:
        _kill_and_reap_children()


@contextlib.contextmanager
def start_in_own_group(
    arguments: Sequence[str], folder: Path, output: int
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program in a process group of its own, so that its `kill 0` does not reach us.

    Signals to our group then miss the program. So it is paused when we get Ctrl-Z, and on Linux
    it is killed when we die.
    """
    their_end, our_end = os.pipe()
    with os.fdopen(their_end), os.fdopen(our_end, "w"):
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
            pass_fds=[their_end],
        )
        if sys.platform == "linux":
            # The system sends this signal to this group when our end of the pipe closes.
            fcntl.fcntl(their_end, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(their_end, fcntl.F_SETOWN, -process.pid)
            fcntl.fcntl(their_end, fcntl.F_SETFL, os.O_ASYNC)
        with _pause_with_us(process.pid):
            yield process


@contextlib.contextmanager
def _pause_with_us(group: int) -> Iterator[None]:
    """Within the block, Ctrl-Z stops this process group too, until we are continued."""

    def signal_group(number: int) -> None:
        with contextlib.suppress(OSError):
            os.killpg(group, number)

    def pause(*_: object) -> None:
        signal_group(signal.SIGSTOP)
        signal.signal(signal.SIGTSTP, usual_handler)
        signal.raise_signal(signal.SIGTSTP)  # This returns when we are continued.
        signal.signal(signal.SIGTSTP, pause)
        signal_group(signal.SIGCONT)

    usual_handler = signal.getsignal(signal.SIGTSTP)
    signal.signal(signal.SIGTSTP, pause)
    try:
        yield
    finally:
        signal.signal(signal.SIGTSTP, usual_handler)


def _kill_and_reap_children() -> None:
    while True:
        try:
            ended_pid, _ = os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            return  # No child is left.
        if ended_pid == 0:  # Those that are left are all alive.
            for child in psutil.Process().children():
                kill_tree(child.pid)
