"""This module finds the experiments, variants or instances that a user's word stands for."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from sbdp_bench.errors import InputError, join_names, suggest_or_list_names
from sbdp_bench.instances.content import split_name
from sbdp_bench.instances.lists import InstanceSpec, list_entries
from sbdp_bench.instances.search import is_glob, search_glob


def match_instances(
    arguments: Sequence[str],
    folder_by_instance: Iterable[tuple[str, str]],
    lists: Mapping[str, Sequence[str]],
    notes: list[str],
) -> set[str]:
    """Return the instances of each argument: a name, keyword, list file, folder or pattern."""
    all_names: dict[str, None] = {}
    names_by_folder = defaultdict(set)
    for name, folder in folder_by_instance:
        all_names[name] = None
        if folder:
            names_by_folder[folder].add(name)
    chosen_names: set[str] = set()
    for argument in arguments:
        if argument in all_names:
            chosen_names.add(argument)
        elif argument in names_by_folder:
            chosen_names |= names_by_folder[argument]
        elif patterns := _expand_list(argument, all_names, lists):
            chosen_names |= _match_list(argument, patterns, all_names, notes)
        else:
            chosen_names.update(match_all_patterns("--instances", [argument], all_names))
    return chosen_names


def _expand_list(
    argument: str, instances: Collection[str], lists: Mapping[str, Sequence[str]]
) -> Sequence[str]:
    """Return the entries of a keyword, a file, a folder or a glob of files, or else nothing."""
    entries = list_entries(InstanceSpec(argument, "--instances", Path()), lists)
    if listed := [entry.text for entry in entries if entry.kind != "word"]:
        return listed
    if is_glob(argument) and not match_pattern(argument, instances):
        return [str(file) for file in search_glob(argument, Path())]
    return []


def drop_repeats(names: Iterable[str]) -> Collection[str]:
    """Return each name once, in the order given and in a collection that is quick to search."""
    return dict.fromkeys(names).keys()


def match_pattern(pattern: str, names: Collection[str]) -> list[str]:
    """Return the names that a pattern stands for, by the first reading of it that matches any.

    It is read as an exact name, as a glob in any letter case, as the name of a sweep whose variants
    are called `NAME:...`, and last as the path of an instance's file.
    """
    if pattern in names:
        return [pattern]
    glob_matches = [name for name in names if fnmatchcase(name.casefold(), pattern.casefold())]
    if glob_matches:
        return glob_matches
    sweep_variants = [name for name in names if name.startswith(f"{pattern}:")]
    if sweep_variants:
        return sweep_variants
    return _match_path(pattern, names)


def _match_path(path: str, names: Collection[str]) -> list[str]:
    """Return the instance of this file, whose name may begin with some of the file's folders."""
    parts = re.split(r"[/\\]", path.strip("\"'"))
    for start in range(len(parts)):
        instance_name, _ = split_name("/".join(parts[start:]))
        if instance_name in names:
            return [instance_name]
    return []


def match_all_patterns(
    flag: str, patterns: Iterable[str], names: Collection[str]
) -> Collection[str]:
    """Return the names that the patterns match, and raise InputError if one matches nothing."""
    chosen_names = []
    for pattern in patterns:
        matches = match_pattern(pattern, names)
        if not matches:
            advice = suggest_or_list_names(pattern, names)
            raise InputError(f"{flag} '{pattern}' matches nothing{advice}")
        chosen_names += matches
    return drop_repeats(chosen_names)


def _match_list(
    list_name: str, patterns: Iterable[str], instances: Collection[str], notes: list[str]
) -> set[str]:
    """Return the instances in a list. Its entries without runs get a note, unless all are such."""
    chosen_names: set[str] = set()
    unmatched_patterns = []
    for pattern in patterns:
        matches = match_pattern(pattern, instances)
        chosen_names.update(matches)
        if not matches:
            unmatched_patterns.append(pattern)
    if not chosen_names:
        raise InputError(
            f"--instances {list_name}: none of its instances has runs; there are runs of "
            f"{join_names(instances)}"
        )
    if unmatched_patterns:
        notes.append(describe_unmatched(list_name, unmatched_patterns))
    return chosen_names


def describe_unmatched(list_name: str | Path, patterns: Iterable[str]) -> str:
    return f"{list_name} also lists instances without runs: {join_names(patterns)}."
