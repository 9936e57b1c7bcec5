"""This module finds the files of a plan, and keeps copies of those that its author may edit.

A project may be moved or copied with its results, and the results may be moved without it. So a
plan has each path from its results folder, and also the place that this folder had.

The results folder has the copies. A plugin runs from its copy, which therefore keeps its layout in
`plugins/DIGEST/`. A config or a script is in `input-copies/`, named by its fingerprint.
"""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.files import MB, expand_user_path, write_atomically
from sbdp_bench.inputs.fingerprints import (
    FINGERPRINT_LENGTH,
    take_fingerprint,
    take_instance_fingerprint,
)
from sbdp_bench.inputs.plugin_source import collect_sources
from sbdp_bench.instances.lists import InstanceLocator, InstanceSpec, find_solu_files_beside
from sbdp_bench.locations import SHIPPED_CONFIGS, download_folder
from sbdp_bench.model.command import Command
from sbdp_bench.model.inputs import (
    ABSENT,
    Input,
    InputSearches,
    Role,
    decode_path,
    decode_text,
    encode_path,
)
from sbdp_bench.model.plan import Plan

# A command's other files may be licences or private data, so these endings decide what may be
# copied and handed to a referee. They have no say in whether a file is an input.
CODE_SUFFIXES = tuple(".py .jl .r .m .pl .pm .rb .js .lua .c .cpp .java".split())  # noqa: SIM905
_SCRIPT_SUFFIXES = (*CODE_SUFFIXES, ".sh", ".bash", ".zsh", ".awk", ".tcl", ".set", ".prm", ".opt")
_MAX_SCRIPT_BYTES = 16 * MB


def make_absolute(path: Path) -> Path:
    """Return an absolute path without `..`.

    Links are kept where that is possible, so that it is noticed when one leads to another file.
    """
    parts = path.absolute().parts
    if os.pardir not in parts:
        return path.absolute()
    after_last_parent = len(parts) - parts[::-1].index(os.pardir)
    return Path(*parts[:after_last_parent]).resolve().joinpath(*parts[after_last_parent:])


@functools.cache
def join_lexically(folder: Path, path: Path | str) -> Path:
    """Undo `os.path.relpath`, which takes no account of links either."""
    return Path(os.path.normpath(os.path.join(folder, path)))  # noqa: PTH118 (this is quicker)


def name_in_plan(results_folder: Path, path: Path) -> str:
    return encode_path(os.path.relpath(make_absolute(path), results_folder.resolve()))


def describe_files(results_folder: Path, role: Role, paths: Iterable[Path]) -> list[Input]:
    """Return those of the files that exist as inputs of a plan."""
    inputs = [
        Input(role, name_in_plan(results_folder, path), take_fingerprint(path))
        for path in dict.fromkeys(paths)
    ]
    return [each for each in inputs if each.fingerprint != ABSENT]


class FoundFiles(NamedTuple):
    """These are the files that a config does not name one by one."""

    instances: dict[str, Path]
    lookups: list[Path]
    plugins: list[Path]


class Project:
    """A project is the files of one plan, wherever they are now."""

    def __init__(self, results_folder: Path, plan: Plan) -> None:
        self._plan = plan
        self._results_folder = results_folder.resolve()
        searches = plan.searches
        self._planned_results_folder = self._results_folder
        self.planned_config = make_absolute(Path(plan.source or "config"))
        self.planned_working_folder = Path.cwd()
        if searches:
            self._planned_results_folder = decode_path(searches.results_folder)
            self.planned_config = self.get_planned_path(searches.config)
            self.planned_working_folder = self.get_planned_path(searches.working_folder)
        self._moved_config = self.move(self.planned_config)
        self._has_config_moved = self._moved_config.is_file()

    def list_inputs(self) -> list[Input]:
        """Return the plan's own inputs, and the files of its instances."""
        return [*self._plan.inputs, *self.list_instances().values()]

    def list_instances(self) -> dict[str, Input]:
        return {
            instance.name: Input(
                "instance",
                encode_path(make_absolute(Path(instance.path))),
                instance.digest[:FINGERPRINT_LENGTH],
            )
            for instance in self._plan.instances
            if instance.path
        }

    def get_planned_path(self, name: str) -> Path:
        """Return where an input was when the plan was made."""
        return join_lexically(self._planned_results_folder, decode_text(name))

    def move(self, planned_path: Path) -> Path:
        """Return where a file is if it has moved together with the results folder."""
        relative_path = os.path.relpath(planned_path, self._planned_results_folder)
        return join_lexically(self._results_folder, Path(relative_path))

    def locate(self, name: str) -> Path:
        """Return where a new run would look for an input, whatever is there.

        If the results were moved or copied, an input may have gone with them or have stayed where
        it was. One from the config's folder is only looked for beside the config.
        """
        planned_path = self.get_planned_path(name)
        if self._results_folder == self._planned_results_folder:
            return planned_path
        moved_path = self.move(planned_path)
        is_beside_config = moved_path.is_relative_to(self._moved_config.parent)
        if self._has_config_moved and (is_beside_config or moved_path.exists()):
            return moved_path
        return planned_path if planned_path.exists() else moved_path

    def find(self, wanted: Input) -> Path | None:
        """Return a file of the user's that has the content which the runs had, if there is one."""
        take = choose_fingerprint_function(wanted)
        places = self._list_places(wanted.name)
        return next((path for path in places if take(path) == wanted.fingerprint), None)

    def find_as_run(self, wanted: Input) -> Path | None:
        """Return the copy of an input, or else a file that has the same content."""
        copy = _locate_copy(self._results_folder, wanted.fingerprint)
        return copy if take_fingerprint(copy) == wanted.fingerprint else self.find(wanted)

    def has_copy(self, wanted: Input) -> bool:
        return _locate_copy(self._results_folder, wanted.fingerprint).is_file()

    def _list_places(self, name: str) -> Iterator[Path]:
        """Yield the likely places, and then each ending of the path below each folder near by.

        For `/old/project/data/a.lp` the endings are `a.lp`, `data/a.lp` and so on.
        """
        planned_path = self.get_planned_path(name)
        yield from (planned_path, self.move(planned_path))
        folders = (self._results_folder, *self._results_folder.parents, Path.cwd())
        for folder in (*folders, download_folder(), SHIPPED_CONFIGS):
            for old_folder in planned_path.parents:
                yield folder / planned_path.relative_to(old_folder)

    def repeat_searches(self, searches: InputSearches) -> FoundFiles:
        """Return what the searches find now, or raise InputError where planning would."""
        specs = [
            InstanceSpec(decode_text(search.text), "instances", self.locate(search.folder))
            for search in searches.instances
        ]
        locator = InstanceLocator(list(map(self.locate, searches.instance_dirs)), lists={})
        instances = {each.name: each.path for each in locator.locate(specs) if each.path}

        named_paths = [spec.folder / expand_user_path(spec.text) for spec in specs]
        instance_paths = set(instances.values())
        # Unlike `Path.is_file`, this raises no error for a word that is too long to be a name.
        lookups = [
            path for path in filter(os.path.isfile, named_paths) if path not in instance_paths
        ]
        if searches.finds_solu_files:
            lookups += find_solu_files_beside(specs)
        return FoundFiles(instances, lookups, self.collect_plugin_files(searches))

    def collect_plugin_files(self, searches: InputSearches) -> list[Path]:
        paths = []
        for plugin in searches.plugins:
            path = self.locate(plugin.path)
            sources = collect_sources(path, plugin.function, plugin.patterns, place="plugin")
            paths += [path.parent / name for name in sources]
        return paths


def choose_fingerprint_function(file: Input) -> Callable[[Path], str]:
    return take_instance_fingerprint if file.role == "instance" else take_fingerprint


def _locate_copy(results_folder: Path, fingerprint: str) -> Path:
    return results_folder / "input-copies" / fingerprint


def save_copies(results_folder: Path, paths: Iterable[Path]) -> None:
    """Copy each of these files, unless the results folder has that version already."""
    for path in filter(Path.is_file, dict.fromkeys(paths)):
        copy = _locate_copy(results_folder, take_fingerprint(path))
        if not copy.exists():
            write_atomically(copy, path.read_bytes())


def is_script(path: Path) -> bool:
    """Tell whether a file is a script or holds a solver's settings."""
    start = read_start_of_text(path)
    if start is None:
        return False
    return start.startswith(b"#!") or path.suffix.lower() in _SCRIPT_SUFFIXES


def list_scripts(command: Command) -> list[Path]:
    """Return those of a command's files that may be copied."""
    # The script of `perl solve` is known only by its place.
    first_words = command.words[:2]
    return [
        Path(file.path)
        for file in command.files
        if is_script(Path(file.path))
        or (file.written in first_words and _is_text_without_ending(Path(file.path)))
    ]


def _is_text_without_ending(path: Path) -> bool:
    return "." not in path.name and bool(read_start_of_text(path))


def read_start_of_text(path: Path) -> bytes | None:
    """Return the first bytes of a file, or None if it is missing, large or binary."""
    # Unlike `Path.is_file`, this raises no error for a word that is too long to be a name.
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113
        return None
    with path.open("rb") as file:
        start = file.read(4096)
    return None if b"\0" in start or path.stat().st_size > _MAX_SCRIPT_BYTES else start
