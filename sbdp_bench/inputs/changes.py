"""This module names the inputs that are newer than the runs which were made from them."""

import contextlib
import functools
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.inputs.fingerprints import (
    HASH_PREFIX,
    get_path,
    list_entries,
    list_named_files,
    shorten_entries,
    take_fingerprint,
    take_joint_fingerprint,
)
from sbdp_bench.inputs.project import Project, choose_fingerprint_function, make_absolute
from sbdp_bench.inputs.user_code import read_package_version
from sbdp_bench.inputs.variables import list_variables, take_variable_fingerprint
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
# A change is the path or glob of what has changed, or else words for it.
Change = Path | str

_CODE_ROLES = ("plugin", "program")


def find_newer_inputs(
    results_folder: Path, plan: Plan, read_record: RecordReader, *, strict: bool = False
) -> list[str]:
    """Name the inputs that were changed, added or deleted after the plan's runs were made.

    Results that are away from their sources have none. The gate must not pass those, so it is
    `strict`: any missing file counts, and so does a file that the plan's searches would now find.
    """
    return list(map(name_change, find_changes(results_folder, plan, read_record, strict=strict)))


def find_changes(
    results_folder: Path, plan: Plan, read_record: RecordReader, *, strict: bool = False
) -> list[Change]:
    if plan.imported:
        return []
    project = Project(results_folder, plan)
    if strict:
        changes = _compare_strictly(project, plan)
    elif not project.locate(encode_path(project.planned_config)).is_file():
        return []
    else:
        changes = find_edited_files(project, plan)
        code_files = [file for file in plan.inputs if file.role in _CODE_ROLES]
        if not all(project.locate(file.name).is_file() for file in code_files):
            return changes

    working_folder = project.locate(encode_path(project.planned_working_folder))
    checker = RecordChecker(Store(results_folder), read_record, working_folder, is_for_runs=False)
    present_inputs = {
        variant.name: tuple(map(_refresh, variant.inputs))
        for variant in plan.variants
        if variant.has_user_code
    }
    for run in plan.runs:
        if run.variant in present_inputs and (record := read_record(run.key)):
            changes += checker.find_changes(record, present_inputs[run.variant])
    return list(dict.fromkeys(changes))


def name_change(change: Change) -> str:
    if isinstance(change, str):
        return change
    name = encode_path(os.path.relpath(change))
    return name if os.path.lexists(change) or "*" in name else f"{name} (deleted)"


def _refresh(planned: Input) -> Input:
    """Return a variable or a package as it is now. One that is not here may only serve runs."""
    fingerprint = ABSENT
    if planned.role == "variable":
        fingerprint = take_variable_fingerprint(planned.name)
    elif planned.site:
        fingerprint = read_package_version(planned.name, decode_path(planned.site))
    return planned if fingerprint == ABSENT else replace(planned, fingerprint=fingerprint)


def find_edited_files(project: Project, plan: Plan) -> list[Change]:
    """Return the plan's files that are still there, and that the user has changed."""
    changes: list[Change] = []
    for file in project.list_inputs():
        path = project.locate(file.name)
        if file.role == "config" and path.resolve().is_relative_to(SHIPPED_CONFIGS.resolve()):
            continue
        if _may_have_changed(file, path, plan) and path.is_file() and _differs(file, path):
            changes.append(path)
    return changes


def find_added_or_deleted_code(project: Project, plan: Plan) -> list[Change]:
    """Return the files that the plan's plugins have gained, and that its code has lost."""
    paths = [project.locate(each.name) for each in plan.inputs if each.role in _CODE_ROLES]
    changes: list[Change] = [path for path in paths if not path.is_file()]
    if plan.searches:
        # The config may have stopped using a plugin that is gone.
        with contextlib.suppress(InputError):
            added = set(project.collect_plugin_files(plan.searches)).difference(paths)
            changes += [f"{name_change(path)} (new)" for path in added]
    return changes


def _may_have_changed(file: Input, path: Path, plan: Plan) -> bool:
    """Spare a report the unpacking of instances that were there before the plan."""
    if file.role != "instance" or not plan.created:
        return True
    created = datetime.fromisoformat(plan.created).timestamp()
    with contextlib.suppress(OSError):
        return path.stat().st_ctime >= created
    return False


def _differs(file: Input, path: Path) -> bool:
    return choose_fingerprint_function(file)(path) != file.fingerprint


def _compare_strictly(project: Project, plan: Plan) -> list[Change]:
    paths = {file: project.locate(file.name) for file in project.list_inputs()}
    if plan.searches is None:
        # Such a plan does not say where it was made, so a missing file may have been left there.
        paths = {file: path for file, path in paths.items() if path.is_file()}
        return _list_differing_files(paths)
    try:
        new_files = _search_again(project, plan.searches, paths)
    except InputError as error:
        return _list_differing_files(paths) or [f"a change that stops the experiment ({error})"]
    return _list_differing_files(paths) + [f"{name_change(path)} (new)" for path in new_files]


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


def _list_differing_files(paths: dict[Input, Path]) -> list[Change]:
    return [path for file, path in paths.items() if _differs(file, path)]


class RecordChecker:
    """A checker holds the inputs of stored runs against what a run in `working_folder` would read.

    It looks at each file only once, so make a new one after making runs.
    """

    def __init__(
        self, store: Store, read_record: RecordReader, working_folder: Path, *, is_for_runs: bool
    ) -> None:
        """A variable that is not set is a change only for runs. A report may be in any shell."""
        self._is_for_runs = is_for_runs
        self._store = store
        self._read_record = read_record
        self._working_folder = working_folder
        self._compare = functools.cache(self._compare_input)
        self._list_entries = functools.cache(list_entries)
        self._list_variables = functools.cache(list_variables)
        self._take_variable_fingerprint = functools.cache(take_variable_fingerprint)

    def find_changes(self, record: Record, present_inputs: Sequence[Input]) -> list[Change]:
        """Return what is no longer as the run had it, given the inputs of its variant."""
        code = _identify_code(record)
        present = {(each.role, each.name): each.fingerprint for each in present_inputs}
        changes: list[Change] = []
        for stored in record.inputs:
            if stored.role == "variable":
                changes += self._compare_variable(stored, present.get((stored.role, stored.name)))
            elif stored.role != "package":
                changes += self._compare(stored, record.working_folder, code)
            elif present.get((stored.role, stored.name), stored.fingerprint) != stored.fingerprint:
                changes.append(stored.label)
        return changes

    def _compare_variable(self, stored: Input, planned_fingerprint: str | None) -> list[str]:
        if "*" in stored.name:
            new_names = set(self._list_variables(stored.name)).difference(stored.entries)
            return [replace(stored, name=name).label for name in sorted(new_names)]
        fingerprint = planned_fingerprint or self._take_variable_fingerprint(stored.name)
        if fingerprint == stored.fingerprint:
            return []
        if fingerprint != ABSENT:
            return [stored.label]
        return [f"{stored.label} (not set)"] if self._is_for_runs else []

    def _compare_input(self, stored: Input, earlier_folder: str, code: str) -> list[Change]:
        path = get_path(stored)
        if path is None or stored.role == "output":
            return []
        places = self._list_places(path, earlier_folder)
        if stored.role == "listing":
            folders = [place for place in places if place.is_dir()] or places[:1]
            return [path for each in folders for path in self._compare_listing(stored, each, code)]
        fingerprints = {_take_fingerprint(stored, place) for place in places} - {ABSENT}
        if (fingerprints or {ABSENT}) == {stored.fingerprint}:
            return []
        if stored.role == "named" and stored.label in self._outputs[code]:
            return []
        place = next((each for each in reversed(places) if each.exists()), places[0])
        return [place / decode_text(stored.pattern)]

    def _compare_listing(self, listing: Input, folder: Path, code: str) -> list[Path]:
        """Return the entries that have come or gone since the listing."""
        entries = self._list_entries(folder, decode_text(listing.pattern))
        if shorten_entries(entries) == listing.entries:
            return []
        outputs = self._outputs[code]
        now = shorten_entries(_drop_outputs(listing, entries, outputs))
        differences = set(now).symmetric_difference(
            _drop_outputs(listing, listing.entries, outputs)
        )
        if any(entry.startswith(HASH_PREFIX) for entry in differences):
            return [folder]
        return [folder / decode_path(entry) for entry in sorted(differences)]

    @functools.cached_property
    def _outputs(self) -> dict[str, set[str]]:
        """Collect what all stored runs wrote. That is slow, so it waits until something differs."""
        return _collect_outputs(filter(None, map(self._read_record, self._store.list_keys())))

    def _list_places(self, path: Path, earlier_folder: str) -> list[Path]:
        """Return where a new run might look for what a run in `earlier_folder` read.

        An absolute path may be written out in the code, or be derived from the working folder.
        After a project was moved or copied, the two lead to different places. It is unknown which
        of them a new run would read, so a file in either place has to have the same content.
        """
        places = [self._working_folder / path]
        if path.is_absolute():
            places.append(self._working_folder / os.path.relpath(path, decode_path(earlier_folder)))
        return list(dict.fromkeys(places))


def _take_fingerprint(stored: Input, path: Path) -> str:
    if stored.role == "named":
        return take_joint_fingerprint(path, list_named_files(stored, path))
    return take_fingerprint(path)


def _identify_code(record: Record) -> str:
    """Return a text that the runs of one plugin or command share, also after it was edited."""
    if record.plugin:
        return f"{record.plugin.file}:{record.plugin.function}"
    return " ".join(record.solver.command.words) if record.solver.command else ""


def _collect_outputs(records: Iterable[Record]) -> defaultdict[str, set[str]]:
    """Return what the runs of each plugin or command wrote, which is no input for any of them.

    Nothing tells when compiled code writes a file. But an edit by the user meets only the runs of
    one moment, so a named file that changed during most runs is taken for their output.
    """
    outputs: defaultdict[str, set[str]] = defaultdict(set)
    votes: Counter[tuple[str, str]] = Counter()
    for record in records:
        code = _identify_code(record)
        for each in record.inputs:
            if each.role == "output":
                outputs[code].add(each.label)
            elif each.role == "named":
                votes[code, each.label] += 1 if each.fingerprint == CHANGED_DURING_RUN else -1
    for code, label in +votes:
        outputs[code].add(label)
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
        elif each.label not in outputs[code]:
            yield (code, each.label), each.fingerprint
