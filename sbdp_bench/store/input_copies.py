"""This module keeps copies of configs and scripts in the results folder, as they were run.

No run reads them. They let `sbdp-bench bundle` show a file that has been edited since. A copy is
named by its fingerprint, which the plan has in `inputs`.
"""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from sbdp_bench.files import MB, write_atomically
from sbdp_bench.model.command import Command
from sbdp_bench.store.fingerprints import FINGERPRINT_LENGTH
from sbdp_bench.store.folder import Store

# Files with these endings are code in a language other than the shell's.
CODE_SUFFIXES = (
    ".py",
    ".jl",
    ".r",
    ".m",
    ".pl",
    ".pm",
    ".rb",
    ".js",
    ".lua",
    ".c",
    ".cpp",
    ".java",
)
_SCRIPT_SUFFIXES = (*CODE_SUFFIXES, ".sh", ".bash", ".zsh", ".awk", ".tcl", ".set", ".prm", ".opt")
_MAX_SCRIPT_BYTES = 16 * MB


def is_script(path: Path) -> bool:
    """Tell whether a file is a script or holds a solver's settings."""
    start = _read_start_of_text(path)
    return start.startswith(b"#!") or (bool(start) and path.suffix.lower() in _SCRIPT_SUFFIXES)


def list_scripts(command: Command) -> list[Path]:
    """Return a command's scripts. Its other files may be large programs, data or licences."""
    # The script of `perl solve` is known only by its place.
    first_words = command.words[:2]
    return [
        Path(file.path)
        for file in command.files
        if is_script(Path(file.path))
        or (file.written in first_words and _is_text_without_ending(Path(file.path)))
    ]


def _is_text_without_ending(path: Path) -> bool:
    return "." not in path.name and bool(_read_start_of_text(path))


def _read_start_of_text(path: Path) -> bytes:
    """Return the first bytes of a file, or none if it is missing, large or binary."""
    # Unlike `Path.is_file`, this raises no error for a word that is too long to be a name.
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113
        return b""
    with path.open("rb") as file:
        start = file.read(4096)
    return b"" if b"\0" in start or path.stat().st_size > _MAX_SCRIPT_BYTES else start


def locate_input_copy(store: Store, fingerprint: str) -> Path:
    return store.root / "input-copies" / fingerprint


def save_input_copies(store: Store, paths: Iterable[Path]) -> None:
    """Copy each of these files, unless the results folder has that version already."""
    for path in filter(Path.is_file, paths):
        content = path.read_bytes()
        fingerprint = hashlib.sha256(content).hexdigest()[:FINGERPRINT_LENGTH]
        copy = locate_input_copy(store, fingerprint)
        if not copy.exists():
            write_atomically(copy, content)
