"""How much memory is left to the machine, and to the container or SLURM task that we are in."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from sbdp_bench.files import MB

# As shares of a limit: below the first no further run starts, below the second one has to go.
SHORT, CRITICAL = 0.15, 0.05
# A large server needs no larger reserve than this gives.
_LARGEST_LIMIT = 32 * 1024 * MB
_FRESH_SECONDS = 0.1


def _control_groups(root: Path) -> Iterator[tuple[Path, tuple[str, ...], str, str]]:
    """Ours and those above it: the folder, its limits, its usage, the prefix of its statistics."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            # A container sees its own group at the top, whatever the name says.
            for group in (Path(name.lstrip("/")), *Path(name.lstrip("/")).parents):
                if not controllers:
                    limits = ("memory.max", "memory.high")
                    yield root / "sys/fs/cgroup" / group, limits, "memory.current", ""
                elif "memory" in controllers.split(","):
                    folder = root / "sys/fs/cgroup/memory" / group
                    yield folder, ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"


def _limits(root: Path) -> Iterator[tuple[int, int]]:
    """Each limit in bytes, and what is left of it."""
    machine = psutil.virtual_memory()
    yield machine.total, machine.available
    for folder, limits, usage, prefix in _control_groups(root):
        for name in limits:
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                if (limit := int((folder / name).read_text())) < machine.total:
                    facts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    # The kernel drops cached files before it swaps or kills.
                    cached = sum(
                        int(facts.get(f"{prefix}{s}_file", 0)) for s in ("active", "inactive")
                    )
                    yield limit, limit - int((folder / usage).read_text()) + cached


class Gauge:
    def __init__(self, root: Path = Path("/")) -> None:
        self._root, self._read, self._share = root, -math.inf, 1.0

    def share_left(self) -> float:
        """Of the tightest limit. Short runs share one reading."""
        if time.monotonic() - self._read > _FRESH_SECONDS:
            self._read = time.monotonic()
            limits = _limits(self._root)
            self._share = min(left / min(limit, _LARGEST_LIMIT) for limit, left in limits if limit)
        return self._share
