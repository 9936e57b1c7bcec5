"""This module turns what a user names into instance files.

A user may give a keyword such as `builtin`, an instance's name, a list file, a folder, a glob
or an instance file. `InstanceLocator.locate` accepts all of them.
"""

import contextlib
import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from sbdp_bench.errors import InputError, did_you_mean, log, raise_problems
from sbdp_bench.files import expand_user_path, read_content_lines
from sbdp_bench.instances import builtin, miplib, miplib2017
from sbdp_bench.instances.content import split_name
from sbdp_bench.instances.folders import name_files_apart
from sbdp_bench.instances.search import (
    is_glob,
    list_entries_below,
    list_instances_in,
    looks_like_instance,
    search_folder,
    search_glob,
)
from sbdp_bench.locations import download_folder

# In one of SCIP's .test files, the name of a decomposition file may follow the instance.
_TRAILING_DECOMPOSITION = re.compile(r"\s+\S+\.dec$")

# An index holds the entries of one folder under their instance names in lower case.
_FolderIndex = Mapping[str, list[Path]]


@dataclass(frozen=True)
class InstanceSpec:
    """A spec is one thing that a user gave as instances, before anything has been looked up."""

    # The text is a keyword, an instance's name, a path or a glob.
    text: str
    # The place tells a message where the user wrote the text: `file:line`, or the name of a flag.
    place: str
    # A relative path starts from this folder.
    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / expand_user_path(self.text)


class Entry(NamedTuple):
    """An entry is one of the things that a spec stands for."""

    # A member of a set has a name. A file, in or below the place that was named, has a path. A line
    # of a list file, and a word that is none of these, may be a name, a path or a glob.
    kind: Literal["member", "file", "file below", "line", "word"]
    text: str
    place: str
    folder: Path = Path()


@dataclass(frozen=True)
class LocatedInstance:
    """This is the result of looking for one instance: it has a file, is built in, or is missing."""

    name: str
    # The place tells a message where the user asked for the instance.
    place: str
    # The path is None for a built-in or a missing instance.
    path: Path | None = None
    # This is False if the user pointed at the file or its folder, and True if they gave a name.
    by_name: bool = True
    # This is True if a search through subfolders or by a glob found the file.
    found_by_search: bool = False

    @property
    def is_builtin(self) -> bool:
        return self.path is None and self.name in builtin.CATALOGUE

    @property
    def is_missing(self) -> bool:
        return self.path is None and not self.is_builtin


def _exists(path: Path) -> bool:
    """Tell whether a path exists, even where `Path.exists` raises, as for too long a name."""
    with contextlib.suppress(OSError):
        return path.exists()
    return False


def _is_file(path: Path) -> bool:
    return _exists(path) and path.is_file()


def list_entries(spec: InstanceSpec, lists: Mapping[str, Sequence[str]]) -> list[Entry]:
    """Return what a spec stands for, be it in a config or after `--instances` of any command.

    `lists` maps keywords such as `quick` to instance names, besides those of the built-in sets.
    """
    path = spec.path
    if names := _expand_keyword(spec, lists):
        return [Entry("member", name, spec.place) for name in names]
    if not _exists(path):
        return [Entry("word", spec.text, spec.place, spec.folder)]
    if path.is_dir():
        return [
            Entry("file" if file.parent == path else "file below", str(file), spec.place)
            for file in search_folder(path)
        ]
    if looks_like_instance(path):
        return [Entry("file", str(path), spec.place)]
    return [
        Entry("line", _TRAILING_DECOMPOSITION.sub("", line), place, path.parent)
        for place, line in read_content_lines(path)
    ]


def _expand_keyword(spec: InstanceSpec, lists: Mapping[str, Sequence[str]]) -> Sequence[str]:
    """Return the names that the spec stands for if it is a keyword, and otherwise none."""
    keyword = spec.text.lower()
    if keyword != miplib2017.KEYWORD:
        return {**builtin.named_lists(), **lists}.get(keyword, ())
    # This keyword is younger than the configs that mean a folder or a list by the same word.
    path = spec.path
    if path.is_file() or (path.is_dir() and list_instances_in(path)):
        log.warning(
            "%s: '%s' is taken as a path, and not as MIPLIB's benchmark set. Write './%s' if "
            "you mean the path, and rename it if you mean the set",
            spec.place,
            spec.text,
            spec.text,
        )
        return ()
    return miplib2017.list_benchmark_set()


def _normalise_path(text: str) -> str:
    """Remove the quotes around a path, and replace the backslashes of Windows."""
    return text.strip("\"'").replace("\\", "/")


def _index_by_name(paths: Iterable[Path]) -> _FolderIndex:
    index: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        index[split_name(path.name).name.casefold()].append(path)
    return index


def _index_folder(folder: Path) -> _FolderIndex:
    # The download folder does not exist before the first download.
    if not folder.is_dir():
        return {}
    return _index_by_name(sorted(folder.iterdir()))


def _find_candidates(name: str, index: _FolderIndex) -> list[Path]:
    """Return the files of one folder that may be the instance of this name."""
    entries = []
    for spelling in (name.casefold(), miplib.NAMES_IN_MIPLIB3.get(name, "")):
        entries += index.get(spelling, [])
    candidates = [path for path in entries if not path.is_dir()]
    exact_matches = [path for path in candidates if split_name(path.name).name == name]
    if exact_matches:
        candidates = exact_matches
    # Files are opened only if their names leave a choice.
    if len(candidates) > 1:
        candidates = [path for path in candidates if looks_like_instance(path)]
    return candidates


def _locate_file(path: Path, place: str) -> LocatedInstance:
    """Return the instance for a file that the user pointed at."""
    return LocatedInstance(name=split_name(path.name).name, place=place, path=path, by_name=False)


def _locate_search_results(paths: Iterable[Path], place: str) -> list[LocatedInstance]:
    return [replace(_locate_file(path, place), found_by_search=True) for path in paths]


def _drop_repeats(instances: Sequence[LocatedInstance]) -> list[LocatedInstance]:
    """Keep the first of the instances that have one name and the same file, or both no file."""
    counts = Counter(instance.name for instance in instances)
    distinct_instances: dict[tuple[str, Path | None], LocatedInstance] = {}
    for instance in instances:
        # Following links is slow, and matters only among namesakes.
        file = instance.path.resolve() if instance.path and counts[instance.name] > 1 else None
        if (instance.name, file) in distinct_instances:
            log.warning("%s: '%s' is listed twice; it is run once", instance.place, instance.name)
        else:
            distinct_instances[instance.name, file] = instance
    return list(distinct_instances.values())


def _add_folders_to_names(instances: Sequence[LocatedInstance]) -> list[LocatedInstance]:
    """Give distinct names to the files of one name that the user pointed at in several folders."""
    files = [instance.path for instance in instances if instance.path and not instance.by_name]
    new_names = name_files_apart(files)
    return [
        replace(instance, name=new_names[instance.path]) if instance.path in new_names else instance
        for instance in instances
    ]


def _describe_shared_names(instances: Iterable[LocatedInstance]) -> Iterator[str]:
    first_by_name: dict[str, LocatedInstance] = {}
    for instance in instances:
        first = first_by_name.setdefault(instance.name, instance)
        if first is not instance:
            both = f"{first.path or first.name} and {instance.path or instance.name}"
            yield (
                f"{instance.place}: {both} have the same instance name '{instance.name}'; rename "
                "one of them or leave it out"
            )


class InstanceLocator:
    """A locator finds the files of the instances that a user names.

    It looks for a name in the given `folders`, in order, then among the downloads, and last below
    those of the folders that hold only subfolders. `lists` maps keywords such as `quick` to
    instance names, in addition to the keywords of the built-in sets.
    """

    def __init__(self, folders: Sequence[Path], lists: Mapping[str, Sequence[str]]) -> None:
        for folder in folders:
            if not folder.is_dir():
                raise InputError(f"{folder}: no such instance folder")
        self._names_by_keyword = {**builtin.named_lists(), **lists}
        self._folders = list(folders)
        self._indexes = [_index_folder(folder) for folder in (*folders, download_folder())]

    def locate(self, specs: Sequence[InstanceSpec]) -> list[LocatedInstance]:
        """Return each instance that the specs name, once, in the order of first mention.

        A missing instance is returned too, since the caller may download it or leave it out. Two
        different files with one instance name are an error, unless their folders tell them apart.
        """
        problems: list[str] = []
        instances = _drop_repeats(list(self._expand_specs(specs, problems)))
        instances = _add_folders_to_names(instances)
        problems.extend(_describe_shared_names(instances))
        raise_problems(problems)
        return instances

    def describe_missing(self, item: LocatedInstance) -> str:
        """Return the message for a missing instance, with a similar name if there is one."""
        message = f"{item.place}: no instance '{item.name}'"
        if self._folders:
            message += " in " + ", ".join(map(str, self._folders))
        known_names = [*self._names_by_keyword, *miplib.read_catalogue(), *builtin.CATALOGUE]
        known_names += [miplib2017.KEYWORD, *miplib2017.list_collection()]
        for index in self._list_indexes():
            known_names.extend(index)
        return message + did_you_mean(item.name, known_names)

    def _expand_specs(
        self, specs: Sequence[InstanceSpec], problems: list[str]
    ) -> Iterator[LocatedInstance]:
        for spec in specs:
            yield from self._expand_spec(spec, problems)

    def _expand_spec(self, spec: InstanceSpec, problems: list[str]) -> list[LocatedInstance]:
        """Return the instances of one spec, and add what is wrong with it to `problems`."""
        instances = []
        for entry in list_entries(spec, self._names_by_keyword):
            if entry.kind == "member":
                instances.append(self._locate_name(entry.text, entry.place))
            elif entry.kind in ("file", "file below"):
                located = _locate_file(Path(entry.text), entry.place)
                instances.append(replace(located, found_by_search=entry.kind == "file below"))
            else:
                instances += self._locate_text(entry.text, entry.place, entry.folder, problems)
        if not instances and not problems:
            problems.append(f"{spec.place}: {spec.path} holds no instance")
        return instances

    def _locate_text(
        self, text: str, place: str, folder: Path, problems: list[str]
    ) -> list[LocatedInstance]:
        """Return the instances of a name, a path or a glob, and add any fault to `problems`.

        A file's name may hold brackets, so the text is a glob only if it names no instance.
        """
        try:
            instance = self._locate_name_or_path(text, place, folder)
            if instance.is_missing and is_glob(text):
                return self._locate_glob(text, place, folder)
        except InputError as error:
            problems.append(str(error))
            return []
        return [instance]

    def _locate_glob(self, pattern: str, place: str, folder: Path) -> list[LocatedInstance]:
        """Return the matches below `folder`, or else below the first instance folder with any."""
        bases = (folder, *self._folders)
        for base in bases:
            if files := search_glob(_normalise_path(pattern), base):
                return _locate_search_results(files, place)
        searched_folders = ", ".join(str(base.absolute()) for base in bases)
        raise InputError(f"{place}: '{pattern}' matches no instance file in {searched_folders}")

    def _locate_name_or_path(self, text: str, place: str, folder: Path) -> LocatedInstance:
        """Locate one instance from a text such as a line of a list.

        A path that leads nowhere is looked up by its instance name, because SCIP's .test files
        often hold paths that no longer exist.
        """
        text = _normalise_path(text)
        name, stated_format = split_name(Path(text).name)
        looks_like_path = "/" in text or stated_format != "" or name != text
        if looks_like_path:
            for base in (folder, *self._folders):
                path = base / expand_user_path(text)
                if _is_file(path):
                    return LocatedInstance(name=name, place=place, path=path, by_name=False)
        instance = self._locate_name(name, place)
        # What looks like a name may be a file without an extension that lies beside the list.
        if instance.is_missing and _is_file(folder / text):
            return LocatedInstance(name=name, place=place, path=folder / text, by_name=False)
        return instance

    def _locate_name(self, name: str, place: str) -> LocatedInstance:
        """Locate an instance by its name, which may be written in any letter case.

        The result has MIPLIB's spelling of the name if it is one of the paper's instances or has to
        be downloaded, and otherwise that of its file.
        """
        if name in builtin.CATALOGUE:
            return LocatedInstance(name, place)
        miplib_instance = miplib.look_up(name)
        if miplib_instance:
            name = miplib_instance.name
        path = self._find_file(name, place)
        if path and not miplib_instance:
            name = split_name(path.name).name
        elif instance_of_2017 := miplib2017.look_up(name):
            name = instance_of_2017.name
        return LocatedInstance(name, place, path)

    def _find_file(self, name: str, place: str) -> Path | None:
        """Return the instance's file from the first folder that has one."""
        for index in self._list_indexes():
            candidates = _find_candidates(name, index)
            if len(candidates) > 1:
                paths = " or ".join(map(str, candidates))
                raise InputError(f"{place}: '{name}' could be {paths}; give the path instead")
            if candidates:
                return candidates[0]
        return None

    def _list_indexes(self) -> Iterator[_FolderIndex]:
        """Yield the indexes in the order of the search. Subfolders are read only if needed."""
        yield from self._indexes
        yield from self._subfolder_indexes

    @functools.cached_property
    def _subfolder_indexes(self) -> list[_FolderIndex]:
        return [
            _index_by_name(list_entries_below(folder))
            for folder in self._folders
            if not list_instances_in(folder)
        ]


def find_solu_files_beside(specs: Sequence[InstanceSpec]) -> list[Path]:
    """Return the file NAME.solu for each spec NAME.test that has one, as is SCIP's convention."""
    solu_files = []
    for spec in specs:
        if spec.text.lower().endswith(".test"):
            solu_file = spec.path.with_suffix(".solu")
            if _exists(solu_file):
                solu_files.append(solu_file)
    return solu_files
