"""This module names the inputs that are newer than the runs which were made from them."""

import functools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from datetime import datetime
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.inputs.fingerprints import (
    HASH_PREFIX,
    FileStamp,
    list_entries,
    shorten_entries,
    take_fingerprint,
)
from sbdp_bench.inputs.project import Project, choose_fingerprint_function, make_absolute
from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.model.inputs import (
    ABSENT,
    CHANGED_DURING_RUN,
    Input,
    InputSearches,
    decode_path,
    decode_text,
    encode_path,
)
from sbdp_bench.model.inputs import describe_newer_inputs as describe_newer_inputs
from sbdp_bench.model.plan import Plan
from sbdp_bench.model.record import Record
from sbdp_bench.store.folder import Store

RecordReader = Callable[[str], Record | None]


def find_newer_inputs(
    results_folder: Path, plan: Plan, read_record: RecordReader, *, strict: bool = False
) -> list[str]:
    """Name the inputs that were changed, added or deleted after the plan's runs were made.

    Results that are away from their sources have none. The gate must not pass those, so it is
    `strict`: any missing file counts, and so does a file that the plan's searches would now find.
    """
    if plan.imported:
        return []
    project = Project(results_folder, plan)
    if strict:
        names = _compare_strictly(project, plan)
    elif not project.locate(encode_path(project.planned_config)).is_file():
        return []
    else:
        names = name_edited_files(project, plan)
        code_files = [file for file in plan.inputs if file.role in ("plugin", "program")]
        if not all(project.locate(file.name).is_file() for file in code_files):
            return names

    working_folder = project.locate(encode_path(project.planned_working_folder))
    checker = RecordChecker(Store(results_folder), read_record, working_folder)
    variants = {variant.name: variant for variant in plan.variants if variant.has_user_code}
    for run in plan.runs:
        if run.variant in variants and (record := read_record(run.key)):
            names += checker.name_changes(record)
    return list(dict.fromkeys(names))


def name_edited_files(project: Project, plan: Plan) -> list[str]:
    """Name the plan's files that are still there, and that the user has changed."""
    names = []
    for file in project.list_inputs():
        path = project.locate(file.name)
        if file.role == "config" and path.resolve().is_relative_to(SHIPPED_CONFIGS.resolve()):
            continue
        if path.is_file() and _may_have_changed(file, path, plan) and _differs(file, path):
            names.append(_name_file(path))
    return names


def _may_have_changed(file: Input, path: Path, plan: Plan) -> bool:
    """Spare a report the unpacking of instances that were there before the plan."""
    if file.role != "instance" or not plan.created:
        return True
    created = datetime.fromisoformat(plan.created).timestamp()
    return FileStamp.from_path(path).changed_ns / 1e9 >= created


def _differs(file: Input, path: Path) -> bool:
    return choose_fingerprint_function(file)(path) != file.fingerprint


def _compare_strictly(project: Project, plan: Plan) -> list[str]:
    paths = {file: project.locate(file.name) for file in project.list_inputs()}
    if plan.searches is None:
        # Such a plan does not say where it was made, so a missing file may have been left there.
        paths = {file: path for file, path in paths.items() if path.is_file()}
        return _name_differing_files(paths)
    try:
        new_files = _search_again(project, plan.searches, paths)
    except InputError as error:
        return _name_differing_files(paths) or [f"a change that stops the experiment ({error})"]
    return _name_differing_files(paths) + [f"{_name_file(path)} (new)" for path in new_files]


def _search_again(
    project: Project, searches: InputSearches, paths: dict[Input, Path]
) -> list[Path]:
    """Return the new files. If an instance's name leads to another file, put that in `paths`."""
    found = project.repeat_searches(searches)
    known_paths = set(paths.values())
    new_files = [
        path for path in found.lookups + found.plugins if make_absolute(path) not in known_paths
    ]
    planned_instances = project.list_instances()
    known_instances = set(searches.found_instances)
    for name, path in found.instances.items():
        if name in planned_instances:
            paths[planned_instances[name]] = path
        elif encode_path(name) not in known_instances:
            new_files.append(path)
    return new_files


def _name_differing_files(paths: dict[Input, Path]) -> list[str]:
    return [_name_file(path) for file, path in paths.items() if _differs(file, path)]


def _name_file(path: Path) -> str:
    name = encode_path(os.path.relpath(path))
    return name if os.path.lexists(path) else f"{name} (deleted)"


class RecordChecker:
    """A checker holds the inputs of stored runs against what a run in `working_folder` would read.

    It looks at each file only once, so make a new one after making runs.
    """

    def __init__(self, store: Store, read_record: RecordReader, working_folder: Path) -> None:
        self._store = store
        self._read_record = read_record
        self._working_folder = working_folder
        self._compare = functools.cache(self._compare_input)
        self._list_entries = functools.cache(list_entries)

    def name_changes(self, record: Record) -> list[str]:
        """Name what is no longer as the run had it."""
        code = _identify_code(record)
        changes = (self._compare(each, record.working_folder, code) for each in record.inputs)
        return [name for names in changes for name in names]

    def _compare_input(self, stored: Input, earlier_folder: str, code: str) -> list[str]:
        places = self._list_places(stored.name, earlier_folder)
        if stored.role == "data" and _differs_in_any(stored, map(take_fingerprint, places)):
            return [_name_file(places[0])]
        if stored.role == "listing":
            folders = [place for place in places if place.is_dir()] or places[:1]
            return [name for each in folders for name in self._compare_listing(stored, each, code)]
        return []

    def _compare_listing(self, listing: Input, folder: Path, code: str) -> list[str]:
        """Name the entries that have come or gone since the listing."""
        entries = self._list_entries(folder, decode_text(listing.pattern))
        if shorten_entries(entries) == listing.entries:
            return []
        outputs = self._outputs[code]
        now = shorten_entries(_drop_outputs(listing, entries, outputs))
        differences = set(now).symmetric_difference(
            _drop_outputs(listing, listing.entries, outputs)
        )
        if any(entry.startswith(HASH_PREFIX) for entry in differences):
            return [_name_file(folder)]
        return [_name_file(folder / decode_path(entry)) for entry in sorted(differences)]

    @functools.cached_property
    def _outputs(self) -> dict[str, set[str]]:
        """Collect what all stored runs wrote. That is slow, so it waits until something differs."""
        return _collect_outputs(filter(None, map(self._read_record, self._store.list_keys())))

    def _list_places(self, name: str, earlier_folder: str) -> list[Path]:
        """Return where a new run might look for what a run in `earlier_folder` read.

        An absolute path may be written out in the code, or be derived from the working folder.
        After a project was moved or copied, the two lead to different places. It is unknown which
        of them a new run would read, so a file in either place has to have the same content.
        """
        path = decode_path(name)
        places = [self._working_folder / path]
        if path.is_absolute():
            places.append(self._working_folder / os.path.relpath(path, decode_path(earlier_folder)))
        return list(dict.fromkeys(places))


def _differs_in_any(stored: Input, fingerprints: Iterable[str]) -> bool:
    return (set(fingerprints) - {ABSENT} or {ABSENT}) != {stored.fingerprint}


def _identify_code(record: Record) -> str:
    """Return a text that the runs of one plugin or command share, also after it was edited."""
    if record.plugin:
        return f"{record.plugin.file}:{record.plugin.function}"
    return " ".join(record.solver.command.words) if record.solver.command else ""


def _collect_outputs(records: Iterable[Record]) -> defaultdict[str, set[str]]:
    """Return what the runs of each plugin or command wrote, which is no input for any of them."""
    outputs: defaultdict[str, set[str]] = defaultdict(set)
    for record in records:
        labels = (each.label for each in record.inputs if each.role == "output")
        outputs[_identify_code(record)].update(labels)
    return outputs


def _drop_outputs(listing: Input, entries: Iterable[str], outputs: Set[str]) -> list[str]:
    return [entry for entry in entries if str(Path(listing.name, entry)) not in outputs]


def find_mixed_inputs(records: Iterable[Record]) -> dict[str, tuple[str, ...]]:
    """Return, by key, a run's inputs that these runs did not all have in one known state."""
    records = [record for record in records if record.inputs]
    outputs = _collect_outputs(records)
    states_by_key = {record.key: dict(_list_states(record, outputs)) for record in records}
    seen_states = defaultdict(set)
    for states in states_by_key.values():
        for identity, state in states.items():
            seen_states[identity].add(state)
    mixed = {
        each for each, seen in seen_states.items() if len(seen) > 1 or CHANGED_DURING_RUN in seen
    }
    labels_by_key = {
        key: tuple(sorted(label for _, label in mixed & states.keys()))
        for key, states in states_by_key.items()
    }
    return {key: labels for key, labels in labels_by_key.items() if labels}


def _list_states(
    record: Record, outputs: dict[str, set[str]]
) -> Iterator[tuple[tuple[str, str], object]]:
    """Yield each input as the runs that must agree on it and its label, and then its state."""
    code = _identify_code(record)
    for each in record.inputs:
        if each.role == "listing":
            yield (code, each.label), tuple(_drop_outputs(each, each.entries, outputs[code]))
        elif each.role == "data":
            yield ("", each.label), each.fingerprint
