"""This module tells whether any input of a stored plan's runs has changed since they were made.

The gate asks that, so that it does not pass runs that are older than what they stand for. A plan
keeps a fingerprint of each file that it was made from, the digest of each instance, and the
searches that found its files. The records have the fingerprints of the files that plugins read.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sbdp_bench.errors import InputError, join_names, log
from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.model.inputs import ABSENT, InputSearches, decode_path, encode_path
from sbdp_bench.model.plan import Plan
from sbdp_bench.planning.input_searches import (
    join_lexically,
    make_absolute,
    repeat_searches,
    search_for_inputs,
)
from sbdp_bench.planning.old_plan_inputs import find_changes_for_old_plan
from sbdp_bench.planning.plugin_data import (
    find_changed_data,
    name_changed_file,
    warn_of_unseen_data,
)
from sbdp_bench.store.fingerprints import take_fingerprint, take_instance_fingerprint
from sbdp_bench.store.folder import Store
from sbdp_bench.store.input_copies import list_scripts, save_input_copies

if TYPE_CHECKING:
    # This import loads SCIP, which `status` and `report` do not need.
    from sbdp_bench.planning.experiment import Experiment

# Among the inputs of a plan, configs and files of groups have these endings.
_CONFIG_SUFFIXES = (".yaml", ".yml", ".txt", ".csv", ".tsv")


def record_inputs(store: Store, experiment: "Experiment", plan: Plan) -> Plan:
    """Return the plan with its searches, and the fingerprints of its files as they are now.

    The store gets a copy of each config and script, so that a bundle can show it as it was run.
    """
    save_input_copies(store, [*_list_configs(experiment), *_list_scripts(plan)])
    searches, found = search_for_inputs(experiment, store.root)
    paths = [*experiment.list_input_files(), *found.other_files]
    for solver in dict.fromkeys(experiment.solvers):
        paths += solver.list_files()
    return replace(plan, inputs=take_fingerprints(store, paths), searches=searches)


def _list_configs(experiment: "Experiment") -> list[Path]:
    """Return the configs and their `.set` files. The store has the plugins already."""
    paths = experiment.list_input_files()
    return [path for path in paths if path.suffix != ".py" and path not in experiment.solu]


def _list_scripts(plan: Plan) -> list[Path]:
    """Return the scripts and the files of settings that the plan's commands name."""
    paths = []
    for variant in plan.variants:
        if variant.solver and variant.solver.command:
            paths += list_scripts(variant.solver.command)
    return list(dict.fromkeys(paths))


def take_fingerprints(store: Store, paths: Iterable[Path]) -> dict[str, str]:
    """Return the fingerprint of each file that exists, by its path from the results folder.

    The paths are relative so that a project can be moved together with its results.
    """
    results_folder = store.root.resolve()
    fingerprints = {}
    for path in dict.fromkeys(map(make_absolute, paths)):
        fingerprint = take_fingerprint(path)
        if fingerprint != ABSENT:
            fingerprints[encode_path(os.path.relpath(path, results_folder))] = fingerprint
    return fingerprints


def find_outdated_inputs(source: Path) -> dict[str, list[str]]:
    """Return, by experiment, the inputs that were changed, added or deleted after its runs.

    The result is empty if `source` is a `runs.csv`, since only a results folder holds plans.
    """
    if not (source / "plans").is_dir():
        return {}
    store = Store(source)
    changed_files_by_experiment = {}
    for plan in store.read_plans():
        if plan.imported:
            continue
        if plan.searches:
            changed_files = _InputChecker(store, plan, plan.searches).find_changes()
        else:
            changed_files = find_changes_for_old_plan(store, plan)
        if changed_files:
            changed_files_by_experiment[plan.name] = list(dict.fromkeys(changed_files))
    return changed_files_by_experiment


def warn_of_changed_data(source: Path) -> None:
    """Warn if a plugin's data has changed since the runs in a results folder read it."""
    store = Store(source)
    if not store.plugins.is_dir() or not store.has_plans():
        return
    for plan in store.read_plans():
        if plan.searches is None:
            continue
        working_folder = _InputChecker(store, plan, plan.searches).locate_working_folder()
        if changed_files := find_changed_data(store, plan, working_folder):
            log.warning(
                "%s: the stored runs are older than %s, which a plugin reads; they are shown as "
                "they are, and 'sbdp-bench run' makes new ones",
                plan.name,
                join_names(changed_files),
            )


def warn_of_changed_configs(source: Path) -> None:
    """Warn if a config was edited after its runs, as its author may expect new labels already."""
    store = Store(source)
    if not store.has_plans():
        return
    for plan in store.read_plans():
        if plan.searches is None:
            continue
        if changed_files := _InputChecker(store, plan, plan.searches).find_edited_configs():
            log.warning(
                "%s changed after the last 'sbdp-bench run', and this report does not show that "
                "change. Repeat the run command first. New labels or 'report' keys repeat no run.",
                join_names(changed_files),
            )


class _InputChecker:
    """A checker holds the inputs of one plan against the files as they are now."""

    def __init__(self, store: Store, plan: Plan, searches: InputSearches) -> None:
        self._store = store
        self._plan = plan
        self._searches = searches
        self._results_folder = store.root.resolve()
        self._earlier_results_folder = decode_path(searches.results_folder)
        self._config = join_lexically(self._results_folder, decode_path(searches.config))

    def find_changes(self) -> list[str]:
        fingerprints = {
            self._locate(decode_path(path)): fingerprint
            for path, fingerprint in self._plan.inputs.items()
        }
        changes = [
            name_changed_file(path)
            for path, fingerprint in fingerprints.items()
            if take_fingerprint(path) != fingerprint
        ]
        working_folder = self.locate_working_folder()
        changes += find_changed_data(self._store, self._plan, working_folder)
        warn_of_unseen_data(self._store, self._plan, working_folder)
        try:
            found = repeat_searches(self._searches, self._locate)
        except InputError as error:
            changes += self._find_changed_instances({})
            return changes or [f"a change that stops the experiment ({error})"]

        changes += self._find_changed_instances(found.instance_files)
        new_files = [path for path in found.other_files if make_absolute(path) not in fingerprints]
        known_instances = set(self._searches.found_instances)
        for name, path in found.instance_files.items():
            if encode_path(name) not in known_instances:
                new_files.append(path)
        return changes + [f"{name_changed_file(path)} (new)" for path in new_files]

    def find_edited_configs(self) -> list[str]:
        """Name the user's configs and files of groups that are still there, but have changed."""
        edited_files = []
        for encoded_path, fingerprint in self._plan.inputs.items():
            path = self._locate(decode_path(encoded_path))
            is_shipped = path.resolve().is_relative_to(SHIPPED_CONFIGS.resolve())
            is_users_config = path.suffix in _CONFIG_SUFFIXES and not is_shipped
            if is_users_config and take_fingerprint(path) not in (fingerprint, ABSENT):
                edited_files.append(name_changed_file(path))
        return edited_files

    def locate_working_folder(self) -> Path:
        """Return the folder from which the relative paths of a plugin's data start."""
        return self._locate(decode_path(self._searches.working_folder))

    def _locate(self, relative_path: Path) -> Path:
        """Return where an input is now, given its path from the results folder.

        If the results were moved or copied, an input may have gone with them or have stayed where
        it was. One from the config's folder is only looked for beside the config.
        """
        moved_path = join_lexically(self._results_folder, relative_path)
        is_beside_config = self._config.is_file() and moved_path.is_relative_to(self._config.parent)
        earlier_path = join_lexically(self._earlier_results_folder, relative_path)
        if is_beside_config or not earlier_path.exists():
            return moved_path
        if self._config.is_file() and moved_path.exists():
            return moved_path
        return earlier_path

    def _find_changed_instances(self, found_files: Mapping[str, Path]) -> Iterator[str]:
        """Name the instance files with another content. A search may now lead to another file."""
        for instance in self._plan.instances:
            if not instance.path:
                continue
            planned_path = make_absolute(Path(instance.path))
            relative_path = Path(os.path.relpath(planned_path, self._earlier_results_folder))
            path = found_files.get(instance.name) or self._locate(relative_path)
            if not instance.digest.startswith(take_instance_fingerprint(path)):
                yield name_changed_file(path)
