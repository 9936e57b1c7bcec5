"""This module says what state a file or a folder is in.

A file's stamp is quick to take, and changes whenever the file may have. Its fingerprint is a short
hash of its content. That of a large file is kept in the user's cache under its stamp, so that the
weights of a model are hashed once, and not for every run and every command.
"""

import contextlib
import functools
import glob
import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.errors import InputError
from sbdp_bench.files import MB, hash_file, starts_with, write_atomically
from sbdp_bench.instances import content
from sbdp_bench.locations import cache_folder
from sbdp_bench.model.inputs import ABSENT, Input, decode_path, decode_text, encode_path
from sbdp_bench.model.plan import hash_values

FINGERPRINT_LENGTH = 16
# A record names at most this many entries of a listing. Of a longer one it has only a hash.
MAX_ENTRIES = 1000
# No entry can begin like this, because entries are relative paths.
HASH_PREFIX = "/"

# A smaller file is hashed about as quickly as the cache is read.
_MIN_BYTES_FOR_CACHING = MB // 4
# Some file systems keep times only to the second or two.
_SECONDS_TO_SETTLE = 2
# A folder that holds all names of one of these groups is a results folder or a report.
_MARKS_OF_OUTPUT_FOLDERS = (("plans", "plugins"), ("plans", "runs"), ("summary.md", "brackets.csv"))
_START_OF_RUNS_CSV = "experiment,variant,instance,"


class FileStamp(NamedTuple):
    """A stamp is the state of a file. While it stays the same, the file need not be hashed anew."""

    path: Path
    inode: int
    size: int
    modified_ns: int
    # No program can set this time, so it also shows a change that keeps the size and the date.
    changed_ns: int

    @classmethod
    def from_path(cls, path: Path) -> "FileStamp":
        status = path.stat()
        return cls(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    @property
    def is_settled(self) -> bool:
        """Tell whether the file is so old that another change would give it another stamp."""
        return time.time() - self.changed_ns / 1e9 >= _SECONDS_TO_SETTLE


@functools.cache
def hash_stamped_file(stamp: FileStamp) -> str:
    """Hash a file once for each of its states, however many variants of a sweep name it."""
    return hash_file(stamp.path)


def require_fingerprint(path: Path) -> str:
    """Return the fingerprint of a file's bytes, or raise OSError."""
    return _hash_files(hash_file, [path])


def take_fingerprint(path: Path) -> str:
    """Return the fingerprint of a file's bytes, or ABSENT if there is no file to be read."""
    try:
        return require_fingerprint(path) if path.is_file() else ABSENT
    except OSError:
        return ABSENT


def take_instance_fingerprint(path: Path) -> str:
    """Return the start of the digest that a plan has for the instance in this file, or ABSENT."""
    try:
        return _hash_files(content.hash_content, content.list_instance_files(path))
    except (OSError, InputError):
        return ABSENT


def _hash_files(compute_hash: Callable[[Path], str], files: Sequence[Path]) -> str:
    """Return the shortened hash of the first file. It may depend on all of the files."""
    stamps = tuple(FileStamp.from_path(file.absolute()) for file in files)
    if all(stamp.is_settled for stamp in stamps):
        return _hash_settled_files(compute_hash, stamps)
    return compute_hash(files[0])[:FINGERPRINT_LENGTH]


@functools.cache
def _hash_settled_files(compute_hash: Callable[[Path], str], stamps: tuple[FileStamp, ...]) -> str:
    if sum(stamp.size for stamp in stamps) < _MIN_BYTES_FOR_CACHING:
        return compute_hash(stamps[0].path)[:FINGERPRINT_LENGTH]
    cache_path = cache_folder() / "fingerprints" / hash_values(compute_hash.__name__, str(stamps))
    with contextlib.suppress(OSError, ValueError):
        if len(fingerprint := cache_path.read_text()) == FINGERPRINT_LENGTH:
            return fingerprint
    fingerprint = compute_hash(stamps[0].path)[:FINGERPRINT_LENGTH]
    # The cache cannot be written on some compute nodes, which only costs time.
    with contextlib.suppress(OSError):
        write_atomically(cache_path, fingerprint)
    return fingerprint


def get_path(named: Input) -> Path | None:
    """Return the path of an input, or None if a variable that is not set should give it."""
    if named.role != "named" or not named.name.startswith("$"):
        return decode_path(named.name)
    value = os.environ.get(named.name[1:])
    return Path(value) if value else None


def list_named_files(named: Input, path: Path) -> list[Path] | None:
    """Return the files that a named input at `path` stands for, or None if they are too many.

    A folder's Python modules are left out, since those that count are known by their imports.
    """
    if not named.pattern and not os.path.isdir(path):  # noqa: PTH112
        return [path] if os.path.isfile(path) else []  # noqa: PTH113
    entries = list(
        itertools.islice(_walk(path, decode_text(named.pattern) or "*"), MAX_ENTRIES + 1)
    )
    if len(entries) > MAX_ENTRIES:
        return None
    files = [path / decode_path(entry) for entry in select_entries(path, entries)]
    return [file for file in files if file.suffix != ".py" and file.is_file()]


def _walk(folder: Path, pattern: str) -> Iterator[str]:
    """Yield the matches of a pattern, and all that is below them."""
    for entry in glob.iglob(pattern, root_dir=folder, recursive=True):  # noqa: PTH207
        yield entry
        if (folder / entry).is_dir() and not is_our_output(folder / entry):
            yield from _walk(folder, f"{glob.escape(entry)}/*")


def take_joint_fingerprint(path: Path, files: Sequence[Path] | None) -> str:
    """Return one fingerprint for the answer of `list_named_files`."""
    if not files or files == [path]:
        return take_fingerprint(path)
    fingerprints = {str(file.relative_to(path)): take_fingerprint(file) for file in files}
    return hash_values(fingerprints)[:FINGERPRINT_LENGTH]


def list_entries(folder: Path, pattern: str) -> list[str]:
    """Return what the pattern matches now. Hidden files, such as an editor's, are left out."""
    return select_entries(folder, glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207


def select_entries(folder: Path, entries: Iterable[str]) -> list[str]:
    """Leave out what Python and the harness put in a folder, or each run would outdate itself."""
    is_ours = functools.cache(is_our_output)
    return sorted(
        encode_path(entry)
        for entry in map(Path, entries)
        if not any(is_ours(folder / place) for place in (entry, *entry.parents[:-1]))
    )


def shorten_entries(entries: Sequence[str]) -> tuple[str, ...]:
    """Return the entries in the form in which a record keeps them."""
    return (HASH_PREFIX + hash_values(entries),) if len(entries) > MAX_ENTRIES else tuple(entries)


def is_within_our_output(path: Path) -> bool:
    """Tell whether the path is part of an output that lies beside or below the working folder."""
    path = path.resolve()
    places = [place for place in (path, *path.parents) if not Path.cwd().is_relative_to(place)]
    return any(map(is_our_output, places))


def is_our_output(path: Path) -> bool:
    """Tell whether this is Python's cache, a results folder, a report or the gate's baseline."""
    if path.name == "__pycache__":
        return True
    try:
        if path.suffix == ".csv" and path.is_file():
            return starts_with(path, _START_OF_RUNS_CSV)
        return path.is_dir() and any(
            all((path / name).exists() for name in marks) for marks in _MARKS_OF_OUTPUT_FOLDERS
        )
    except OSError:
        return False
