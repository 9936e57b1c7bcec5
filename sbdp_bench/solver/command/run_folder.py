"""This module provides the temporary folder in which a program runs, and the instance in it.

A process that is killed cannot remove its folder, which holds a whole instance. So each keeps a
lock on its own, and removes those beside it that nobody has locked. The folders of runs are within
that of their supervisor, and go with it at the latest.

Each permutation of an instance is read and written once for all runs that need it. The runs of one
supervisor keep the outcome in a file in a folder that they share. Whoever finds that file
unfinished fills it, and the others wait. A run keeps the file open, so it may be removed at any
time. At worst, a later run makes it again.

The file holds the position of the MPS text, the pickled problem, and then that text. The position
is written last, and so shows that the file is finished.
"""

import contextlib
import fcntl
import functools
import os
import pickle
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from sbdp_bench.model.plan import Job, hash_values
from sbdp_bench.processes.supervisor import UNTIL_EXIT
from sbdp_bench.solver.embedded.referee import Referee
from sbdp_bench.solver.linear_problem import LinearProblem, format_body, format_head

# A younger folder may belong to a run that has yet to lock it.
_MIN_SECONDS_BEFORE_REMOVAL = 60
# Runs start in the order of their instances and permutations, so older files are seldom needed.
_KEPT_FILES = 3
_SHARED_SUFFIX = ".instance"
_POSITION_BYTES = 8


@contextlib.contextmanager
def open_run_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder within `parent`, and remove it afterwards."""
    prefix = f"sbdp-bench-run-{hash_values(socket.gethostname(), os.getuid())[:8]}-"
    _remove_abandoned_folders(parent, prefix)
    with (
        tempfile.TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True) as name,
        _try_to_lock(Path(name)),
    ):
        yield Path(name)


def _remove_abandoned_folders(parent: Path, prefix: str) -> None:
    # A glob would have to be compiled in every run, which takes a millisecond.
    with contextlib.suppress(PermissionError), os.scandir(parent) as entries:
        for entry in entries:
            if entry.name.startswith(prefix):
                _remove_if_abandoned(Path(entry.path))


def _remove_if_abandoned(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if time.time() - folder.stat().st_mtime > _MIN_SECONDS_BEFORE_REMOVAL:
            with _try_to_lock(folder) as has_lock:
                if has_lock:
                    shutil.rmtree(folder)


@contextlib.contextmanager
def _try_to_lock(folder: Path) -> Iterator[bool]:
    """Yield whether the lock was had. On a file system without locks, it never is."""
    descriptor = os.open(folder, os.O_RDONLY)
    has_lock = False
    with contextlib.suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        has_lock = True
    try:
        yield has_lock
    finally:
        os.close(descriptor)


@functools.cache
def get_shared_folder() -> Path:
    """Return the folder that this process shares with all that it forks later."""
    return UNTIL_EXIT.enter_context(open_run_folder(Path(tempfile.gettempdir())))


def open_shared_instance(job: Job) -> BinaryIO:
    """Open the shared file of the job's permutation, which is empty if no run has needed it yet."""
    name = hash_values(job.instance.digest, job.instance.format, job.permutation)
    path = get_shared_folder() / f"{name}{_SHARED_SUFFIX}"
    # No mode of `open` both creates a file and leaves what it holds, short of appending.
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_UN)
    except OSError:
        # On a file system without locks, the runs cannot take turns, so each does its own work.
        os.close(descriptor)
        return tempfile.TemporaryFile()
    return os.fdopen(descriptor, "r+b")


def write_instance(job: Job, shared_file: BinaryIO, path: Path) -> None:
    """Write a program's own copy of the instance. Call this once in a process."""
    # This kind of lock also ends with the process, or when it closes the file.
    with contextlib.suppress(OSError):
        fcntl.lockf(shared_file, fcntl.LOCK_EX)
    position = int.from_bytes(shared_file.read(_POSITION_BYTES))
    if not position:
        _remove_old_files()
        position = _fill(shared_file, job)
    with contextlib.suppress(OSError):
        fcntl.lockf(shared_file, fcntl.LOCK_UN)
    with path.open("wb") as copy:
        copy.write(format_head(job.solver.command, job.instance.sense).encode())
        shared_file.seek(position)
        shutil.copyfileobj(shared_file, copy)


def read_problem(shared_file: BinaryIO) -> LinearProblem:
    shared_file.seek(_POSITION_BYTES)
    problem: LinearProblem = pickle.load(shared_file)
    return problem


def _fill(shared_file: BinaryIO, job: Job) -> int:
    """Write the file anew, and return the position of the MPS text."""
    problem = Referee(job, owns_process=True).extract_problem()
    shared_file.seek(_POSITION_BYTES)
    shared_file.truncate()
    pickle.dump(problem, shared_file)
    position = shared_file.tell()
    shared_file.writelines(map(str.encode, format_body(problem)))
    shared_file.seek(0)
    shared_file.write(position.to_bytes(_POSITION_BYTES))
    shared_file.flush()
    return position


def _remove_old_files() -> None:
    # Another run may be removing the same files.
    with contextlib.suppress(FileNotFoundError):
        paths = [path for path in get_shared_folder().iterdir() if path.suffix == _SHARED_SUFFIX]
        paths.sort(key=lambda path: path.stat().st_mtime)
        for path in paths[:-_KEPT_FILES]:
            path.unlink()
