"""This module names the folders that a user's instances lie in. They often stand for families.

A folder also becomes part of an instance's name, as in `easy/instance_1`, where the names of the
files alone would not tell the instances apart.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

from sbdp_bench.instances.content import split_name
from sbdp_bench.model.instance import Instance


def name_instance_folders(instances: Iterable[Instance]) -> dict[str, str]:
    """Return the folder of each instance that the user has sorted, if they lie in more than one.

    Where a MIPLIB instance happens to be kept says nothing about it, unless a search through
    subfolders or by a glob found it there.
    """
    folders = {
        instance.name: _find_folder(instance.path)
        for instance in instances
        if instance.path and (instance.origin == "own" or instance.found_by_search)
    }
    if len(set(folders.values())) < 2:
        return {}
    short_paths = _remove_shared_start(set(folders.values()))
    return {name: short_paths[folder].as_posix() for name, folder in folders.items()}


def name_files_apart(files: Collection[Path]) -> dict[Path, str]:
    """Return a name with a folder for each file whose folder has a namesake in another folder.

    All files of such a folder get one, so that a pattern such as `easy/*` stands for all of them.
    """
    folders_by_name = defaultdict(set)
    for file in files:
        folders_by_name[split_name(file.name).name].add(_find_folder(file))
    clashing_folders = set()
    for folders in folders_by_name.values():
        if len(folders) > 1:
            clashing_folders.update(folders)
    if not clashing_folders:
        return {}

    short_paths = _remove_shared_start(clashing_folders)
    return {
        file: split_name((short_paths[_find_folder(file)] / file.name).as_posix()).name
        for file in files
        if _find_folder(file) in clashing_folders
    }


def remove_folder(instance_name: str) -> str:
    """Return `instance_1` for `easy/instance_1`, and any name without a folder as it is."""
    _, _, name = instance_name.rpartition("/")
    return name


def _find_folder(file: Path | str) -> str:
    # Unlike `Path.resolve`, this keeps the name of a linked folder, which the user chose.
    return os.path.dirname(os.path.abspath(file))  # noqa: PTH100, PTH120


def _remove_shared_start(folders: Collection[str]) -> dict[str, Path]:
    """Leave out the part of the paths that all share, so that no local path gets published."""
    shared = os.path.commonpath(list(folders))
    return {folder: Path(folder).relative_to(shared) for folder in folders}
