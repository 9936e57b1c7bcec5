"""This module keeps apart the runs of one job that had different inputs.

A key is fixed before its run, when nobody knows yet which files the user's code will read. So the
record lists them. It also has the packages and variables, since a bundle shows its keys, and a
variable's value could be guessed from one.

If one of these inputs has changed, the job gets the key of a new version: KEY is followed by KEY-2,
KEY-3 and so on. The earlier versions stay, and serve again if the input is changed back.

The choice is made when an experiment is planned, and the plan holds the chosen keys. So the numbers
of a report never depend on the files as they are now.
"""

import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sbdp_bench.errors import format_count, join_names
from sbdp_bench.inputs.changes import (
    Change,
    RecordChecker,
    RecordReader,
    find_added_or_deleted_code,
    find_edited_files,
    name_change,
)
from sbdp_bench.inputs.project import Project
from sbdp_bench.model.plan import VERSION_SEPARATOR, Plan, Variant
from sbdp_bench.store.folder import Store


def remove_version(key: str) -> str:
    """Return the key of the run's first version, which is the one that a job derives."""
    first_key, _, _ = key.partition(VERSION_SEPARATOR)
    return first_key


def _get_version(key: str) -> int:
    _, _, version = key.partition(VERSION_SEPARATOR)
    return int(version) if version.isdecimal() else 1


def choose_versions(store: Store, plan: Plan, read_record: RecordReader) -> Plan:
    """Return the plan in which each run of the user's code has the key that fits its inputs."""
    return _VersionChooser(store, read_record).fit(plan)


def fit_to_inputs(store: Store, plans: Sequence[Plan], read_record: RecordReader) -> list[Plan]:
    """Choose the versions of the plans' runs, and tell the user which changes cause new runs."""
    fitted_plans = []
    for plan in plans:
        chooser = _VersionChooser(store, read_record)
        fitted_plans.append(chooser.fit(plan))
        _explain_new_runs(store, fitted_plans[-1], read_record, chooser)
    return fitted_plans


def _explain_new_runs(
    store: Store, plan: Plan, read_record: RecordReader, chooser: "_VersionChooser"
) -> None:
    if chooser.unrecorded_count:
        runs = format_count(chooser.unrecorded_count, "stored run")
        reason = "since the inputs of plugins and commands were not recorded in full"
        print(f"{plan.name}: {runs} cannot be reused, {reason}", file=sys.stderr)
    changes = chooser.changes
    # An input that is part of the keys has changed if the plan has other runs than before.
    new_keys = {run.key for run in plan.runs if read_record(run.key) is None}
    if new_keys and (earlier_plan := store.read_plan_if_valid(plan.name)):
        earlier_keys = {remove_version(run.key) for run in earlier_plan.runs}
        if not earlier_keys.issuperset(map(remove_version, new_keys)):
            project = Project(store.root, earlier_plan)
            changes.update(find_edited_files(project, earlier_plan))
            changes.update(find_added_or_deleted_code(project, earlier_plan))
    if changes:
        names = join_names(sorted(set(map(name_change, changes))))
        print(f"{plan.name}: new runs are needed after a change to {names}", file=sys.stderr)


class _VersionChooser:
    """A chooser picks the keys of one plan, and notes why stored runs could not serve."""

    def __init__(self, store: Store, read_record: RecordReader) -> None:
        self._store = store
        self._read_record = read_record
        self._checker = RecordChecker(store, read_record, Path.cwd(), is_for_runs=True)
        self.changes: set[Change] = set()
        self.unrecorded_count = 0

    def fit(self, plan: Plan) -> Plan:
        variants = {variant.name: variant for variant in plan.variants if variant.has_user_code}
        if not variants:
            return plan
        versions = defaultdict(list)
        for key in sorted(self._store.list_keys(), key=_get_version, reverse=True):
            versions[remove_version(key)].append(key)
        runs = []
        for run in plan.runs:
            if run.variant in variants:
                first_key = remove_version(run.key)
                key = self._choose_key(versions[first_key], variants[run.variant]) or first_key
                run = replace(run, key=key)
            runs.append(run)
        return replace(plan, runs=tuple(runs))

    def _choose_key(self, keys: Sequence[str], variant: Variant) -> str | None:
        """Return the newest version that is up to date or else a new one, if any is stored."""
        records = [record for record in map(self._read_record, keys) if record]
        if not records:
            return None
        for record in records:
            if record.has_all_inputs and not self._checker.find_changes(record, variant.inputs):
                return record.key
        newest = records[0]
        self.changes.update(self._checker.find_changes(newest, variant.inputs))
        self.unrecorded_count += not newest.has_all_inputs
        return f"{remove_version(newest.key)}{VERSION_SEPARATOR}{_get_version(newest.key) + 1}"
