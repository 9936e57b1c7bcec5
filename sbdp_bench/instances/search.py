"""This module finds the instance files in a folder, below a folder, or by a glob."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.files import expand_user_path
from sbdp_bench.instances.content import detect_format

# Files with these suffixes often lie beside instances, and are never taken for one.
_OTHER_SUFFIXES = (".solu", ".sol", ".test", ".set", ".csv", ".md", ".yaml", ".yml", ".log")
_ANY_DEPTH = "**"
_MAX_ANY_DEPTHS = 4


def looks_like_instance(path: Path) -> bool:
    if path.name.startswith(".") or path.suffix.lower() in _OTHER_SUFFIXES or path.is_dir():
        return False
    try:
        return bool(detect_format(path))
    except InputError:
        # An unreadable file counts, so that it is reported later and not passed over in silence.
        return True


def list_instances_in(folder: Path) -> list[Path]:
    """Return the instance files that lie directly in a folder."""
    return [path for path in _list_entries(folder) if looks_like_instance(path)]


def list_entries_below(folder: Path) -> list[Path]:
    """Return what a folder and its subfolders hold, at any depth, without opening any file."""
    return [path for subfolder in _walk(folder, set()) for path in _list_entries(subfolder)]


def search_folder(folder: Path) -> list[Path]:
    """Return the instance files directly in a folder or, if it has none, all those below it."""
    files = list_instances_in(folder)
    if files:
        return files
    return [path for path in list_entries_below(folder) if looks_like_instance(path)]


def is_glob(text: str) -> bool:
    return any(character in text for character in "*?[")


def search_glob(pattern: str, folder: Path) -> list[Path]:
    """Return the instance files that a glob matches, and those of the folders that it matches.

    A relative pattern starts from `folder`, whose own name is never read as a pattern.
    """
    pattern_path = expand_user_path(pattern)
    if pattern_path.parts.count(_ANY_DEPTH) > _MAX_ANY_DEPTHS:
        raise InputError(f"{pattern}: a glob may have '**' at most {_MAX_ANY_DEPTHS} times")
    root = pattern_path.anchor
    files = []
    for path in _match_parts(folder / root, pattern_path.relative_to(root).parts):
        if path.is_dir():
            files += search_folder(path)
        elif looks_like_instance(path):
            files.append(path)
    return list(dict.fromkeys(files))


def _match_parts(start: Path, parts: tuple[str, ...]) -> list[Path]:
    """Return the paths below `start` that match the parts of a pattern, one level for each part.

    Each part enters a folder only once, however many links lead to it. Python's own `**` either
    leaves out linked folders or goes round in circles through them.
    """
    paths = [start]
    for part in parts:
        folders = _drop_linked_copies([path for path in paths if path.is_dir()])
        visited: set[Path] = set()
        paths = [path for folder in folders for path in _match_part(folder, part, visited)]
    return paths


def _drop_linked_copies(folders: list[Path]) -> list[Path]:
    """Keep one path to each folder, and its own rather than a link if there is a choice."""
    chosen_paths: dict[Path, Path] = {}
    for folder in sorted(folders, key=os.path.islink):
        chosen_paths.setdefault(folder.resolve(), folder)
    kept_paths = set(chosen_paths.values())
    return [folder for folder in dict.fromkeys(folders) if folder in kept_paths]


def _match_part(folder: Path, part: str, visited: set[Path]) -> list[Path]:
    if part == _ANY_DEPTH:
        return list(_walk(folder, visited))
    # Unlike pathlib, this function leaves out hidden files as a shell does.
    names = glob.glob(part, root_dir=folder)  # noqa: PTH207
    return [folder / name for name in sorted(names)]


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield a folder and all below it that are not hidden. Links are followed, but only once."""
    real_folder = folder.resolve()
    if real_folder in visited:
        return
    visited.add(real_folder)
    yield folder
    subfolders = [path for path in _list_entries(folder) if path.is_dir()]
    # A folder that is also reached through a link should be known by its own name.
    for subfolder in sorted(subfolders, key=os.path.islink):
        yield from _walk(subfolder, visited)


def _list_entries(folder: Path) -> list[Path]:
    """Return the files and folders in a folder that are not hidden, in the order of their names."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be searched for instances: {error.strerror}") from error
