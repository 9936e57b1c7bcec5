"""This module stores the runs in SCIP's logs in a results folder.

They get records, logs and a plan, so reports and the gate treat them like the harness's own runs.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from sbdp_bench.errors import InputError, join_names, log, raise_problems
from sbdp_bench.exchange.imported_runs import ImportedRun, describe_collision, read_imported_runs
from sbdp_bench.exchange.loading import load_dataset
from sbdp_bench.instances.solu import find_reference, read_solu
from sbdp_bench.logs.excerpt import Excerpt, copy_excerpts
from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import Build, Limits, Plan, PlannedRun, RunId, Variant
from sbdp_bench.model.request import ImportLabels
from sbdp_bench.store.folder import Store, read_plan

# In a folder, the files that end in .log or .out are taken for logs, also if they are compressed.
_LOG_FILE_NAME = re.compile(r"\.(log|out)(\.(gz|bz2|xz))?$", re.IGNORECASE)


def import_logs(
    folder: Path, paths: Sequence[Path], labels: ImportLabels, solu: Sequence[Path]
) -> dict[str, Counter[str]]:
    """Store the runs in the logs at `paths` in a results folder, and count their outcomes.

    The counts are by `EXPERIMENT/VARIANT`, and have the outcomes as a report will judge them.
    Nothing is stored unless every file is a log and no two different solves have the same run id.
    """
    references = read_solu(*solu)
    imported_runs = _read_logs(paths, labels)
    _save_runs(Store(folder), imported_runs, references)

    imported_ids = {imported_run.run_id for imported_run in imported_runs}
    outcome_counts: dict[str, Counter[str]] = defaultdict(Counter)
    for results in load_dataset([folder]).experiments:
        for run_id, outcome in zip(results.list_run_ids(), results.runs["outcome"], strict=True):
            if run_id in imported_ids:
                outcome_counts[f"{run_id.experiment}/{run_id.variant}"][outcome] += 1
    return outcome_counts


def _list_log_files(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield each path that is no folder, and the logs at any depth in each one that is."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        log_files = [
            file
            for file in path.rglob("*")
            if _LOG_FILE_NAME.search(file.name) and not file.is_dir()
        ]
        if not log_files:
            raise InputError(
                f"{path}: holds no .log or .out file; if your logs have other names, give the "
                "files themselves"
            )
        yield from sorted(log_files)


def _read_logs(paths: Sequence[Path], labels: ImportLabels) -> list[ImportedRun]:
    """Return the runs in all logs, or raise one InputError for all that is wrong with them."""
    runs_by_id: dict[RunId, ImportedRun] = {}
    problems = []
    for path in _list_log_files(paths):
        try:
            imported_runs = read_imported_runs(path, labels)
        except InputError as error:
            problems.append(str(error))
            continue
        for imported_run in imported_runs:
            first_run = runs_by_id.setdefault(imported_run.run_id, imported_run)
            # With the same key, it is only a second copy of the same log.
            if first_run.record.key != imported_run.record.key:
                problems.append(describe_collision(first_run, imported_run))
    raise_problems(problems)
    if not runs_by_id:
        raise InputError(
            f"{join_names(map(str, paths))}: no solve to import; if display/verblevel is below 3, "
            "SCIP's log shows a solve only after the command 'display statistics'"
        )
    return list(runs_by_id.values())


def _save_runs(
    store: Store, imported_runs: list[ImportedRun], references: Mapping[str, Reference]
) -> None:
    """Write the logs, the records and the plans.

    The plans are built first, because that may fail. They are saved last, so that they never name
    a run that is not there yet.
    """
    runs_by_experiment = _group_by_experiment(imported_runs)
    store.require_room_for(runs_by_experiment)
    plans = []
    for experiment, experiment_runs in runs_by_experiment.items():
        plan = _read_or_start_plan(store, experiment)
        plans.append(_add_runs_to_plan(plan, experiment, experiment_runs, references))
    _copy_logs(store, imported_runs)
    for imported_run in imported_runs:
        store.save_record(imported_run.record)
    for plan in plans:
        store.save_plan(plan)


def _group_by_experiment(imported_runs: list[ImportedRun]) -> dict[str, list[ImportedRun]]:
    """Return each experiment's runs, with those of its baseline first.

    The harness's own logs state the order of the variants. In others, the first variant that is met
    is the baseline.
    """
    in_variant_order = sorted(
        imported_runs,
        key=lambda imported_run: imported_run.logged_run.header.get("variant_order", 0),
    )
    runs_by_experiment = defaultdict(list)
    for imported_run in in_variant_order:
        runs_by_experiment[imported_run.run_id.experiment].append(imported_run)
    return runs_by_experiment


def _copy_logs(store: Store, imported_runs: list[ImportedRun]) -> None:
    """Copy each run's part of its log into the store, with one pass over each log file."""
    targets_by_source: dict[Path, dict[Path, Excerpt]] = defaultdict(dict)
    for imported_run in imported_runs:
        logged_run = imported_run.logged_run
        target = store.log_path(imported_run.record.key)
        targets_by_source[logged_run.path][target] = logged_run.excerpt
    for source, targets in targets_by_source.items():
        copy_excerpts(source, targets)


def _read_or_start_plan(store: Store, experiment: str) -> Plan:
    """Return the plan of earlier imports into the experiment, or an empty one."""
    path = store.plan_path(experiment)
    if not path.exists():
        return Plan(
            name=experiment,
            instances=(),
            variants=(),
            limits=Limits(math.inf),
            solver=Build(""),
            imported=True,
        )
    plan = read_plan(path)
    if not plan.imported:
        raise InputError(
            f"{store.root} has an experiment '{experiment}' of its own, to which logs cannot be "
            "added; use --experiment to give them another name, or --out for another folder"
        )
    return plan


def _add_runs_to_plan(
    plan: Plan,
    experiment: str,
    imported_runs: list[ImportedRun],
    references: Mapping[str, Reference],
) -> Plan:
    """Return the plan with the runs added. A run that is imported again replaces the old one."""
    instances = {instance.name: instance for instance in plan.instances}
    variants = {variant.name: variant for variant in plan.variants}
    planned_runs = {planned_run.run_id(experiment): planned_run for planned_run in plan.runs}
    _make_way_for_replacements(planned_runs, imported_runs)

    for imported_run in imported_runs:
        run_id = imported_run.run_id
        if reference := find_reference(run_id.instance, references):
            instances[run_id.instance] = replace(imported_run.instance, reference=reference)
        elif run_id.instance not in instances:
            instances[run_id.instance] = imported_run.instance
        if run_id.variant not in variants:
            variants[run_id.variant] = Variant(run_id.variant, stated=imported_run.stated_settings)
        planned_runs[run_id] = PlannedRun(
            instance=run_id.instance,
            variant=run_id.variant,
            permutation=run_id.permutation,
            seed=run_id.seed,
            key=imported_run.record.key,
        )

    used_names = {planned_run.instance for planned_run in planned_runs.values()}
    return replace(
        plan,
        instances=tuple(instance for instance in instances.values() if instance.name in used_names),
        variants=tuple(variants.values()),
        runs=tuple(planned_runs.values()),
        observer=imported_runs[0].logged_run.header.get("observer"),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def _make_way_for_replacements(
    planned_runs: dict[RunId, PlannedRun], imported_runs: list[ImportedRun]
) -> None:
    """Warn of each earlier run that is being replaced, and delete those that get a new run id.

    A run is replaced by another solve with its run id. It is also replaced by the same solve of the
    same variant under a better name, which would otherwise count twice.
    """
    runs_by_id = {imported_run.run_id: imported_run for imported_run in imported_runs}
    runs_by_key_and_variant = {}
    for imported_run in imported_runs:
        for variant in (imported_run.run_id.variant, imported_run.original_variant):
            runs_by_key_and_variant[imported_run.record.key, variant] = imported_run

    for run_id, planned_run in list(planned_runs.items()):
        replacement = runs_by_id.get(run_id)
        if replacement is None:
            replacement = runs_by_key_and_variant.get((planned_run.key, planned_run.variant))
        if replacement is None:
            continue
        is_renamed = replacement.run_id != run_id
        if is_renamed or replacement.record.key != planned_run.key:
            place = replacement.logged_run.place
            log.warning("%s replaces the %s imported before", place, run_id.label)
        if is_renamed:
            del planned_runs[run_id]
