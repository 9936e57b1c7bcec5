"""This module has small helpers for signals, for killing processes, and for counting cores.

Libraries are imported late, since many processes load this module and few need them.
"""

import contextlib
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

# These ask a program to stop. They come from Ctrl-C, from `kill` or SLURM, and a closed terminal.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def describe_exit_code(code: int) -> str:
    """Say how a process ended. As in `subprocess`, a negative code is the signal that killed it."""
    if code >= 0:
        return f"exited with code {code}"
    try:
        return f"killed by {signal.Signals(-code).name}"
    except ValueError:
        return f"killed by signal {-code}"


def kill_tree(pid: int) -> None:
    """Kill a process and all its descendants. It is no error if they have already ended."""
    import psutil

    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        root.suspend()  # It must start no further child while we list its children.
        for process in (*root.children(recursive=True), root):
            with contextlib.suppress(psutil.Error):
                process.kill()


@contextlib.contextmanager
def defer_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C and the other stop signals until the block ends."""
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def pick_one_cpu_per_core(
    cpus: Iterable[int], topology: Path = Path("/sys/devices/system/cpu")
) -> list[int]:
    """Return the first of these logical CPUs for each core that they are the hyperthreads of.

    Linux gives all hyperthreads of a core the same list of siblings. A CPU without such a list
    counts as a core of its own.
    """
    cpu_by_core: dict[str | int, int] = {}
    for cpu in sorted(cpus):
        siblings_file = topology / f"cpu{cpu}/topology/thread_siblings_list"
        cpu_by_core.setdefault(siblings_file.read_text() if siblings_file.exists() else cpu, cpu)
    return list(cpu_by_core.values())


def count_usable_cores() -> int:
    """Count the physical cores that the CPU affinity and the container's quota let us use."""
    import joblib

    allowed_cpus = int(joblib.cpu_count())
    if sys.platform == "linux":
        return min(allowed_cpus, len(pick_one_cpu_per_core(os.sched_getaffinity(0))))
    return min(allowed_cpus, int(joblib.cpu_count(only_physical_cores=True)))
