"""Describe this host for the record of each run, tell how much memory is left, and lend its cores.

Linux limits a container or a SLURM task through a control group (cgroup), which is a folder of
small files. Groups are nested, and the limit of every group above ours applies to us too.
"""

import contextlib
import fcntl
import functools
import math
import os
import platform
import random
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from sbdp_bench import __version__
from sbdp_bench.files import MB
from sbdp_bench.model.record import Machine
from sbdp_bench.processes.signals import pick_one_cpu_per_core
from sbdp_bench.solver.embedded.native import PYSCIPOPT_VERSION

# With less than this share of a limit left, no further run starts.
SHORT_SHARE = 0.15
# With less than this share left, a run has to be killed.
CRITICAL_SHARE = 0.05
# A share is taken of at most this many bytes, since a large server needs no larger reserve.
_LARGEST_LIMIT = 32 * 1024 * MB
# A reading is reused for this long, so that short runs do not each pay for one.
_FRESH_SECONDS = 0.1


class _CgroupLayout(NamedTuple):
    """A layout says where one version of control groups keeps the facts about memory."""

    mount_point: str
    limit_files: tuple[str, ...]
    usage_file: str
    # In memory.stat, the figures that include nested groups begin with this.
    statistics_prefix: str


_CGROUP_V1 = _CgroupLayout(
    mount_point="sys/fs/cgroup/memory",
    limit_files=("memory.limit_in_bytes",),
    usage_file="memory.usage_in_bytes",
    statistics_prefix="total_",
)
_CGROUP_V2 = _CgroupLayout(
    mount_point="sys/fs/cgroup",
    limit_files=("memory.max", "memory.high"),
    usage_file="memory.current",
    statistics_prefix="",
)


class _MemoryLimit(NamedTuple):
    total_bytes: int
    free_bytes: int

    @property
    def share_left(self) -> float:
        return self.free_bytes / min(self.total_bytes, _LARGEST_LIMIT)


def _find_control_groups(root: Path) -> Iterator[tuple[Path, _CgroupLayout]]:
    """Yield the folder and the layout of our control group and of each group above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        # A line reads "4:memory:/job/task" in version 1, and "0::/job/task" in version 2.
        _, controllers, name = line.split(":", 2)
        if not controllers:
            layout = _CGROUP_V2
        elif "memory" in controllers.split(","):
            layout = _CGROUP_V1
        else:
            continue
        # The top is included. A container sees its own group there, whatever the name says.
        our_group = Path(name.lstrip("/"))
        for group in (our_group, *our_group.parents):
            yield root / layout.mount_point / group, layout


def _read_used_bytes(folder: Path, layout: _CgroupLayout) -> int:
    """Return what a group uses, without cached files. The kernel drops those before it kills."""
    lines = (folder / "memory.stat").read_text().splitlines()
    statistics = dict(line.split() for line in lines)
    cached_bytes = 0
    for name in ("active_file", "inactive_file"):
        cached_bytes += int(statistics.get(layout.statistics_prefix + name, 0))
    return int((folder / layout.usage_file).read_text()) - cached_bytes


def _read_limits(root: Path) -> Iterator[_MemoryLimit]:
    """Yield the machine's memory, and each limit of a control group that is smaller than that."""
    machine = psutil.virtual_memory()
    yield _MemoryLimit(total_bytes=machine.total, free_bytes=machine.available)
    for folder, layout in _find_control_groups(root):
        for limit_file in layout.limit_files:
            # Where a group has no limit, the file is absent or holds the word "max".
            with contextlib.suppress(OSError, ValueError):
                total_bytes = int((folder / limit_file).read_text())
                if total_bytes < machine.total:
                    free_bytes = total_bytes - _read_used_bytes(folder, layout)
                    yield _MemoryLimit(total_bytes, free_bytes)


class Gauge:
    """A gauge reads how much memory is left. Tests give it a `root` with made-up system files."""

    def __init__(self, root: Path = Path("/")) -> None:
        self._root = root
        self._last_read = -math.inf
        self._share_left = 1.0

    def share_left(self) -> float:
        """Return the share that is left of the tightest limit."""
        if time.monotonic() - self._last_read > _FRESH_SECONDS:
            self._last_read = time.monotonic()
            limits = _read_limits(self._root)
            self._share_left = min(limit.share_left for limit in limits if limit.total_bytes)
        return self._share_left


class Cores:
    """This lends one CPU of each core that this process may use, as within SLURM's cpuset.

    A lock on the CPU's folder in /sys tells other harnesses on this machine to prefer another.
    """

    def __init__(self) -> None:
        self._locks: dict[int, contextlib.ExitStack] = {}

    @functools.cached_property
    def _cpus(self) -> list[int]:
        cpus = pick_one_cpu_per_core(os.sched_getaffinity(0))
        # Containers do not see each other's locks, and should not all choose the first CPU.
        return random.sample(cpus, len(cpus))

    @property
    def has_free_core(self) -> bool:
        return len(self._locks) < len(self._cpus)

    def borrow(self) -> int:
        free_cpus = [cpu for cpu in self._cpus if cpu not in self._locks]
        for cpu in free_cpus:
            with contextlib.suppress(OSError), contextlib.ExitStack() as lock:
                descriptor = os.open(f"/sys/devices/system/cpu/cpu{cpu}", os.O_RDONLY)
                lock.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._locks[cpu] = lock.pop_all()
                return cpu
        self._locks[free_cpus[0]] = contextlib.ExitStack()
        return free_cpus[0]

    def give_back(self, cpu: int) -> None:
        self._locks.pop(cpu).close()


def name_cpu_from_cpuinfo(cpuinfo: str) -> str:
    """Name the first processor in Linux's /proc/cpuinfo, with the numbers of its generation."""
    first_processor, _, _ = cpuinfo.partition("\n\n")
    facts = {}
    for line in first_processor.split("\n"):
        name, _, value = line.partition(":")
        facts[name.strip()] = value.strip()
    # Virtual machines give several generations one name, so the numbers are needed too.
    if {"model name", "cpu family", "model"} <= facts.keys():
        return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    # ARM processors have a part number in place of a name.
    if "CPU part" in facts:
        return f"{platform.machine()} (part {facts['CPU part']})"
    return platform.machine()


def _read_cpu_name() -> str:
    """Return the processor's name, or just its architecture if the system tells no more."""
    try:
        if sys.platform == "darwin":
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.run(command, capture_output=True, text=True).stdout.strip()
        return name_cpu_from_cpuinfo(Path("/proc/cpuinfo").read_text())
    except OSError:
        return platform.machine()


@functools.cache
def describe_this_machine() -> Machine:
    """Return the description of this host. It is worked out once in a process."""
    return Machine(
        host=socket.gethostname(),
        cpu=_read_cpu_name(),
        system=f"{platform.system()} {platform.machine()}",
        python=platform.python_version(),
        pyscipopt=PYSCIPOPT_VERSION,
        harness=__version__,
    )
