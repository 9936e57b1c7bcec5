"""This module tells which build a running SCIP is, by the files that its processes have loaded.

Hashing the command alone would not do. It may be a wrapper script, and most of SCIP's code is
usually in a shared library.
"""

import contextlib
import os
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from sbdp_bench.files import hash_file
from sbdp_bench.inputs.fingerprints import FileStamp
from sbdp_bench.model.plan import hash_values

_BUILD_HASH_CHARACTERS = 16

# What the system provides differs between the nodes of a cluster, and is no part of a build.
_SYSTEM_FILE = re.compile(
    r"""
    (/usr)?/(s?bin|lib\w*)/         # a file in one of the system's folders,
    (?!.*(scip|soplex)[^/]*$)       # unless it is named after SCIP or SoPlex,
    | /memfd: | /dev/               # or memory that has no file on a disk
    """,
    re.VERBOSE,
)
# A line of /proc/PID/maps has addresses, permissions, offset, device, inode and path. This takes
# the path from the lines whose permissions allow execution.
_MAPPED_CODE_FILE = re.compile(rb"^\S+ ..x. \S+ \S+ \d+ +(/.*)", re.MULTILINE)
# `lsof -Fn` prints each path on a line of its own, after the letter n.
_LSOF_FILE = re.compile(r"^n(/.*)", re.MULTILINE)


# This holds the hash of the content of each file of a build.
FileHashes = Mapping[FileStamp, str]


def hash_build_files(command: Path, pids: Iterable[int], known_hashes: FileHashes) -> FileHashes:
    """Return the hashes of the command and of the code files that the processes have loaded.

    A file whose stamp is in `known_hashes` is not read again. Raise OSError if a file has been
    replaced since it was loaded: Linux then lists it as "PATH (deleted)", which does not exist.
    """
    paths = {command.resolve()}
    for pid in pids:
        paths.update(Path(name) for name in _list_loaded_files(pid) if not _SYSTEM_FILE.match(name))
    hashes = {}
    for path in sorted(paths):
        stamp = FileStamp.from_path(path)
        hashes[stamp] = known_hashes.get(stamp) or hash_file(path)
    return hashes


def compute_build_hash(file_hashes: FileHashes) -> str:
    """Return one hash for a build. It depends on the content of the files, not on their paths."""
    return hash_values(sorted(set(file_hashes.values())))[:_BUILD_HASH_CHARACTERS]


def is_any_file_overwritten(file_hashes: FileHashes) -> bool:
    """Return whether other content has been written into any of the files since they were hashed.

    A file that was deleted or replaced by a new one does not count, because a running process
    keeps the old one. But the process does see what is written into the same file.
    """
    for old_stamp, old_hash in file_hashes.items():
        with contextlib.suppress(OSError):
            stamp = FileStamp.from_path(old_stamp.path)
            is_same_file = stamp.inode == old_stamp.inode
            if is_same_file and stamp != old_stamp and hash_file(stamp.path) != old_hash:
                return True
    return False


def _list_loaded_files(pid: int) -> list[str]:
    """Return the paths of the program and the libraries that a process has loaded."""
    if sys.platform != "linux":
        return _list_loaded_files_with_lsof(pid)
    try:
        memory_map = Path(f"/proc/{pid}/maps").read_bytes()
    except (FileNotFoundError, ProcessLookupError):
        # The process was a short-lived helper of a wrapper script, and has ended.
        return []
    return [os.fsdecode(name) for name in _MAPPED_CODE_FILE.findall(memory_map)]


def _list_loaded_files_with_lsof(pid: int) -> list[str]:
    """Ask `lsof`, because macOS has no /proc. It lists the program first, and data files too."""
    command = ["lsof", "-a", "-d", "txt", "-Fn", "-p", str(pid)]
    output = subprocess.run(command, capture_output=True, text=True).stdout
    names = _LSOF_FILE.findall(output)
    if not names:
        return []
    program = names[0]
    libraries = [name for name in names if name.endswith(".dylib")]
    return [program, *libraries]
