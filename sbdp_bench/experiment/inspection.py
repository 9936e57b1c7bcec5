"""Trying instance files on SCIP before any run depends on them."""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NoReturn

from sbdp_bench.errors import InputError, count
from sbdp_bench.execution.pool import Pool, usable_cores
from sbdp_bench.files import write_whole
from sbdp_bench.instances import miplib
from sbdp_bench.locations import cache_folder
from sbdp_bench.results.plan import digest
from sbdp_bench.solver.native import installed_solver
from sbdp_bench.solver.reading import Inspection, inspect

_READING_SECONDS = 1800.0
# Login nodes are shared, and the largest instances take gigabytes to read.
_MOST_READERS = 4


def _memo_path(path: Path) -> Path | None:
    """None while the file is so new that another change might not alter its times."""
    status = path.stat()
    if time.time() - status.st_ctime < 2 or ".smps" in path.name.lower():
        return None
    identity = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    name = digest(str(path.absolute()), identity, installed_solver().build)
    return cache_folder() / "inspected" / f"{name}.json"


def _inspect_and_note(path: Path, reply: Callable[[Inspection], NoReturn]) -> None:
    try:
        memo = _memo_path(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    inspection = inspect(path)
    if memo:
        with contextlib.suppress(OSError):
            write_whole(memo, json.dumps(asdict(inspection)))
    reply(inspection)


def _remembered(path: Path) -> Inspection | None:
    with contextlib.suppress(OSError, ValueError, TypeError):
        if memo := _memo_path(path):
            return Inspection(**json.loads(memo.read_bytes()))
    return None


def inspect_all(paths: Iterable[Path]) -> dict[Path, Inspection | str]:
    """What each file holds, or why it is unreadable."""
    known = {path: _remembered(path) for path in paths}
    found: dict[Path, Inspection | str] = {path: k for path, k in known.items() if k}
    pending = [path for path in known if path not in found]
    if not pending:
        return found
    if len(pending) > 20:
        print(f"Reading {count(len(pending), 'instance')} once to check them", file=sys.stderr)
    readers = min(usable_cores(), _MOST_READERS)
    with Pool[Path, Inspection]() as pool:
        while pending or len(pool):
            while pending and len(pool) < readers:
                path = pending.pop()
                pool.start(path, partial(_inspect_and_note, path), _READING_SECONDS)
            for ended in pool.wait():
                failure = ended.value or f"{ended.tag}: SCIP's reader was {ended.cause}"
                found[ended.tag] = (
                    ended.value if isinstance(ended.value, Inspection) else str(failure)
                )
    return found


def size_mismatch(entry: miplib.Entry, found: Inspection) -> str | None:
    """Copies differ in bytes between collections, so size is what identifies an instance."""
    if entry.size in (None, (found.rows, found.columns)):
        return None
    assert entry.size
    return (
        f"has {found.rows} rows and {found.columns} columns, but MIPLIB's {entry.name} has "
        f"{entry.size[0]} and {entry.size[1]}"
    )


def verify_download(entry: miplib.Entry, path: Path) -> str | None:
    found = inspect_all([path])[path]
    if isinstance(found, str):
        return found.removeprefix(f"{path}: ")
    return size_mismatch(entry, found)
