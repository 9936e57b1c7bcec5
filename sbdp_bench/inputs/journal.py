"""This module notes, in a journal, the files, folders and variables that a plugin reads.

Python announces each file that it opens to its audit hooks, whichever library asks for the file.
The hook appends a line to the journal at once, so the harness can read it even after the run has
crashed or was killed. No file is hashed here, because the hook may be called in a timed callback.

A forked worker inherits the hook. Any other Python that the plugin starts installs it through
`python_startup/sitecustomize.py`. That may be another installation, so this module imports nothing
but the standard library.
"""

from __future__ import annotations

import contextlib
import glob
import importlib.util
import inspect
import json
import os
import sys
import sysconfig
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    AnyPath = str | bytes | os.PathLike[str]

_SETTINGS_VARIABLE = "SBDP_BENCH_FILE_JOURNAL"
_PACKAGE_FOLDER = Path(__file__).parent.parent
_STANDARD_LIBRARY_FOLDER = Path(sysconfig.__file__).parent
_STARTUP_FOLDER = Path(__file__).parent / "python_startup"

# The files below these folders describe the machine, and differ between the nodes of a cluster.
SYSTEM_FOLDERS = ("/proc", "/sys", "/dev/fd", "/etc", "/usr/lib", "/usr/lib64", "/usr/share")
_INSTALLATION_FOLDER_NAMES = {"site-packages", "dist-packages"}
# The clock that stamps files may lag behind Python's by one tick of the kernel.
_CLOCK_TICK_SECONDS = 0.02


class FileAccess(NamedTuple):
    """This is a line of the journal. It describes a file just before the plugin opened it."""

    # A relative path starts from the folder in which the run began.
    path: str
    may_read: bool
    may_write: bool
    # This is the time of the file's last change, or None if there was no such file.
    modified_ns: int | None
    # This is true if the file was made or changed after the run began.
    is_new: bool


class FolderAccess(NamedTuple):
    """This line has the paths in a folder that matched a pattern."""

    folder: str
    pattern: str
    entries: list[str]


class VariableAccess(NamedTuple):
    """This line names an environment variable that the plugin looked up."""

    variable: str


class RunStart(NamedTuple):
    """This is the first line. It has the time by the clock that stamps files."""

    started_ns: int


if TYPE_CHECKING:
    Line = FileAccess | FolderAccess | VariableAccess | RunStart


class _Settings(NamedTuple):
    """All processes of a run share these settings."""

    journal: str
    working_folder: str
    ignored_folders: list[str]
    started: float


def read_modified_ns(path: str) -> int | None:
    try:
        return Path(path).stat().st_mtime_ns
    except (OSError, ValueError):
        return None


def read_journal(journal: Path) -> list[Line] | None:
    """Return the accesses in their order, or None if the journal could not be kept."""
    try:
        return [_parse_line(line) for line in journal.read_bytes().splitlines()]
    except (OSError, ValueError, TypeError):
        return None


def _parse_line(line: bytes) -> Line:
    values = json.loads(line)
    if "started_ns" in values:
        return RunStart(**values)
    if "folder" in values:
        return FolderAccess(**values)
    if "variable" in values:
        return VariableAccess(**values)
    return FileAccess(**values)


def note_start(journal: Path) -> None:
    """Create the journal. That of a command gets no further line."""
    with contextlib.suppress(OSError), journal.open("w") as file:
        print(json.dumps(RunStart(os.fstat(file.fileno()).st_mtime_ns)._asdict()), file=file)


def begin_journal(journal: Path, ignored_folders: Sequence[Path]) -> None:
    """Note from now on the files that this process and its Python children open.

    An audit hook cannot be removed, so call this only in a process that ends with the run.
    """
    note_start(journal)
    folders = [journal.parent, _PACKAGE_FOLDER, *ignored_folders]
    settings = _Settings(
        journal=str(journal.absolute()),
        working_folder=str(Path.cwd()),
        ignored_folders=[str(folder.absolute()) for folder in folders],
        started=time.time(),
    )
    os.environ[_SETTINGS_VARIABLE] = json.dumps(settings)
    search_path = [str(_STARTUP_FOLDER), os.environ.get("PYTHONPATH", "")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
    join_journal()


def join_journal() -> None:
    """Note this process's files in the journal that its environment names, if it names one."""
    if _SETTINGS_VARIABLE not in os.environ:
        return
    writer = _JournalWriter(_Settings(*json.loads(os.environ[_SETTINGS_VARIABLE])))
    handlers: dict[str, Callable[..., None]] = {
        "open": writer.handle_open,
        "import": writer.handle_import,
        "ctypes.dlopen": writer.handle_library,
        "sqlite3.connect": writer.handle_database,
        "os.rename": writer.handle_rename,
        "os.remove": writer.handle_change,
        "os.mkdir": writer.handle_change,
        "os.listdir": writer.handle_listing,
        "os.scandir": writer.handle_listing,
        "glob.glob/2": writer.handle_glob,
        "pathlib.Path.glob": writer.handle_path_glob,
        "pathlib.Path.rglob": writer.handle_recursive_path_glob,
    }

    # Python calls the hook for every event, even for `id()`, so it has to return quickly.
    def handle_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event in handlers:
            # An exception would make the plugin's own call fail.
            with contextlib.suppress(OSError, ValueError):
                handlers[event](*arguments)

    sys.addaudithook(handle_event)
    _watch_variables(writer)


def _watch_variables(writer: _JournalWriter) -> None:
    """Note each variable that is looked up by its name. Python has no audit event for that.

    A copy of the environment looks up every name. It does so with the very objects that iterating
    gave it, which tells it from code that knows a name.
    """
    listed_names: dict[str, str] = {}

    class WatchedEnvironment(os._Environ):  # type: ignore[type-arg]
        def __iter__(self) -> Iterator[str]:
            return (listed_names.setdefault(name, name) for name in super().__iter__())

        def __getitem__(self, name: str) -> Any:
            if isinstance(name, str) and listed_names.get(name) is not name:
                with contextlib.suppress(OSError):
                    writer.handle_variable(name)
            return super().__getitem__(name)

    os.environ.__class__ = WatchedEnvironment


def _is_called_for_the_user() -> bool:
    """Tell whether the user's code led here, and not the import of a library or the harness."""
    frame = inspect.currentframe()
    while frame:
        file = frame.f_code.co_filename
        if "importlib" in file and _is_standard_library(file):
            return False
        if file.startswith(f"{_PACKAGE_FOLDER}{os.sep}"):
            if file != __file__:
                return False
        elif not (_is_standard_library(file) or is_installed(Path(file))):
            return True
        frame = frame.f_back
    return False


def _list_library_callers() -> list[FrameType] | None:
    """Return the frames of the standard library through which the user's code caused this event.

    Return None if an import, an installed package or the harness caused it.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "handle_event":
        frame = frame.f_back
    if frame:
        frame = frame.f_back
    callers = []
    while frame:
        file = frame.f_code.co_filename
        if "importlib" in file and _is_standard_library(file):
            return None
        if is_installed(Path(file)) or file.startswith(f"{_PACKAGE_FOLDER}{os.sep}"):
            return None
        if not _is_standard_library(file):
            break
        callers.append(frame)
        frame = frame.f_back
    return callers


def _is_standard_library(file: str) -> bool:
    return file.startswith(("<frozen ", f"{_STANDARD_LIBRARY_FOLDER}{os.sep}"))


def is_installed(path: Path) -> bool:
    return not _INSTALLATION_FOLDER_NAMES.isdisjoint(path.parts)


def _is_in_pythons_cache(path: Path) -> bool:
    if sys.pycache_prefix and path.is_relative_to(sys.pycache_prefix):
        return True
    return path.parent.name == "__pycache__"


def _is_globbing(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__") == "glob" or frame.f_code.co_name in ("glob", "rglob")


def split_at_first_wildcard(folder: Path, pattern: str) -> tuple[Path, str]:
    """Move the fixed start of a pattern to the folder, but leave the pattern its last part."""
    parts = list(Path(pattern).parts)
    while len(parts) > 1 and not glob.has_magic(parts[0]):
        folder /= parts.pop(0)
    return folder, str(Path(*parts))


class _JournalWriter:
    """A writer turns audit events into lines. Its handlers take the arguments of their events."""

    def __init__(self, settings: _Settings) -> None:
        self._settings = settings
        self._noted_accesses: set[tuple[str, bool, bool]] = set()
        self._noted_listings: set[tuple[str, str]] = set()
        self._noted_variables: set[str] = set()
        folders = [*settings.ignored_folders, *SYSTEM_FOLDERS]
        folders.append(str(_STANDARD_LIBRARY_FOLDER))
        folders += [os.path.realpath(folder) for folder in folders]
        self._ignored_prefixes = tuple(folder + os.sep for folder in folders)

    def handle_open(self, file: object, mode: str | None, flags: int) -> None:
        access_mode = flags & os.O_ACCMODE
        starts_empty = bool(flags & (os.O_TRUNC | os.O_EXCL))
        self._note(
            file,
            may_read=access_mode != os.O_WRONLY and not starts_empty,
            may_write=access_mode != os.O_RDONLY,
        )

    def handle_import(self, module: str, file: str | None, *_: object) -> None:
        """Note a compiled module. Any other comes without a file here, and is opened later."""
        self._note(file, may_read=True, may_write=False)

    def handle_library(self, file: object) -> None:
        # The system searches its own folders for a name without a slash.
        if os.sep in str(file):
            self._note(file, may_read=True, may_write=False)

    def handle_database(self, file: object) -> None:
        if isinstance(file, str) and file.startswith("file:"):
            file, _, _ = file.removeprefix("file:").partition("?")
        self._note(file, may_read=True, may_write=True)

    def handle_rename(self, source: object, target: object, *_: object) -> None:
        self._note(source, may_read=False, may_write=True)
        self._note(target, may_read=False, may_write=True)

    def handle_change(self, file: object, *_: object) -> None:
        self._note(file, may_read=False, may_write=True)

    def handle_listing(self, folder: AnyPath | int | None) -> None:
        """Note all entries of a folder, unless a glob lists it and wants only some of them."""
        callers = _list_library_callers()
        if callers is not None and not any(map(_is_globbing, callers)):
            self._note_listing(folder, "*")

    def handle_glob(
        self, pattern: AnyPath, recursive: bool, folder: AnyPath | None, descriptor: int | None
    ) -> None:
        if descriptor is None:
            self.handle_path_glob(folder, pattern)

    def handle_path_glob(self, folder: AnyPath | None, pattern: AnyPath) -> None:
        if _list_library_callers() is not None:
            self._note_listing(folder, os.fsdecode(pattern))

    def handle_recursive_path_glob(self, folder: AnyPath, pattern: AnyPath) -> None:
        self.handle_path_glob(folder, Path("**", os.fsdecode(pattern)))

    def handle_variable(self, name: str) -> None:
        if name not in self._noted_variables and _is_called_for_the_user():
            self._noted_variables.add(name)
            self._append(VariableAccess(name))

    def _note_listing(self, folder: AnyPath | int | None, pattern: str) -> None:
        """Append what the pattern matches, if this is the first search for it in that folder."""
        if isinstance(folder, int):
            return  # This is a descriptor, which does not tell the folder's path.
        start, pattern = split_at_first_wildcard(Path(os.fsdecode(folder or os.curdir)), pattern)
        path = self._anchor_path(str(start))
        if (path, pattern) in self._noted_listings:
            return
        self._noted_listings.add((path, pattern))
        if self._is_in_ignored_folder(Path(path, "*")):
            return
        prefix = path.rstrip(os.sep) + os.sep
        # Unlike `Path.glob`, this skips hidden files, such as those of an editor.
        matches = glob.glob(glob.escape(prefix) + pattern, recursive=True)  # noqa: PTH207
        entries = [match[len(prefix) :] for match in matches if match != prefix]
        self._append(FolderAccess(folder=path, pattern=pattern, entries=entries))

    def _note(self, file: object, *, may_read: bool, may_write: bool) -> None:
        """Append the first access of its kind to a file of the user's."""
        if not isinstance(file, (str, bytes, os.PathLike)):
            return  # This is the descriptor of a file that is open already.
        path = self._anchor_path(os.fsdecode(file))
        if (path, may_read, may_write) in self._noted_accesses:
            return
        self._noted_accesses.add((path, may_read, may_write))

        if _is_in_pythons_cache(Path(path)):
            if may_write:
                return
            # Python opens only the compiled form of a module if that is up to date.
            path = importlib.util.source_from_cache(path)
        if self._is_ignored(path):
            return
        access = FileAccess(
            path=path,
            may_read=may_read,
            may_write=may_write,
            modified_ns=read_modified_ns(path),
            is_new=self._is_new(path),
        )
        self._append(access)

    def _anchor_path(self, path: str) -> str:
        """Make a relative path absolute if the plugin has left the folder in which it began."""
        if path.startswith(os.sep):
            return path
        current_folder = os.getcwd()  # noqa: PTH109 (this is called for each `open`)
        if current_folder == self._settings.working_folder:
            return path
        return str(Path(current_folder, path))

    def _is_ignored(self, path: str) -> bool:
        """Tell whether the path is installed software, the harness's own, or no ordinary file."""
        file = Path(path)
        return self._is_in_ignored_folder(file) or (file.exists() and not file.is_file())

    def _is_in_ignored_folder(self, path: Path) -> bool:
        path = path.absolute()
        return is_installed(path) or os.path.normpath(path).startswith(self._ignored_prefixes)

    def _is_new(self, path: str) -> bool:
        try:
            changed = Path(path).stat().st_ctime
        except OSError:
            return False
        return changed >= self._settings.started - _CLOCK_TICK_SECONDS

    def _append(self, access: Line) -> None:
        """Append a line. If that fails, remove the journal, which would pass for a complete one.

        The file is opened anew each time, because a worker may close the descriptors it inherits.
        """
        line = json.dumps(access._asdict()).encode() + b"\n"
        try:
            descriptor = os.open(self._settings.journal, os.O_WRONLY | os.O_APPEND)
            with os.fdopen(descriptor, "wb") as journal:
                journal.write(line)
        except OSError:
            Path(self._settings.journal).unlink()
