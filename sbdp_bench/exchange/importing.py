"""Storing logged runs, so that reports and the gate take them like the harness's own."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from sbdp_bench.errors import InputError, listing, log, raise_all
from sbdp_bench.instances import miplib
from sbdp_bench.instances.solu import reference_of
from sbdp_bench.logs.excerpt import Excerpt, copy_excerpts
from sbdp_bench.logs.reader import LoggedRun, name_of_log, read_log
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.plan import (
    OPTIMUM_VARIANT,
    Build,
    Cell,
    Limits,
    Place,
    Plan,
    Variant,
    label_of,
)
from sbdp_bench.model.record import Record
from sbdp_bench.store.folder import Store, read_plan

_LOG_NAME = re.compile(r"\.(log|out)(\.(gz|bz2|xz))?$", re.IGNORECASE)


@dataclass(frozen=True)
class Labels:
    """What the user says of the logs. Each outranks what a log says."""

    experiment: str | None = None
    variant: str | None = None
    permutation: int | None = None
    seed: int | None = None
    time_limit: float | None = None
    instance: str | None = None
    name_from_file: bool = False


@dataclass(frozen=True)
class _Entry:
    cell: Cell
    logged: LoggedRun
    instance: Instance
    record: Record


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
        elif found := sorted(
            file for file in path.rglob("*") if _LOG_NAME.search(file.name) and not file.is_dir()
        ):
            yield from found
        else:
            raise InputError(f"{path}: holds no .log or .out file")


def _instance(logged: LoggedRun, given: Mapping[str, Reference]) -> Instance:
    """A MIPLIB name brings its reference value, unless the log shows another size."""
    header, size, entry = logged.header, logged.problem.size, miplib.look_up(logged.instance)
    instance = Instance(logged.instance, "own", sense=logged.result.sense)
    if "reference" in header:
        reference = Reference(**header["reference"])
        instance = replace(
            instance, origin=header["origin"], digest=header["digest"], reference=reference
        )
    elif entry and size in (None, entry.size or size):
        instance = Instance(entry.name, "miplib", sense="min", reference=entry.reference)
    return replace(instance, reference=reference_of(instance.name, given) or instance.reference)


def _entry(logged: LoggedRun, labels: Labels, given: Mapping[str, Reference]) -> _Entry:
    settings = logged.settings
    permutation = settings.permutation if labels.permutation is None else labels.permutation
    seed = settings.seed if labels.seed is None else labels.seed
    time_limit = labels.time_limit or settings.time_limit or math.inf
    key = logged.excerpt.key(permutation, seed, time_limit)
    if labels.permutation is None:
        # SCIP's own word also covers a settings file. The key has it already, in the log's text.
        permutation = logged.problem.permutation or permutation
    experiment = labels.experiment or logged.header.get("experiment", "imported")
    variant = labels.variant or settings.variant or "default"
    instance, result = _instance(logged, given), logged.result
    if labels.time_limit and result.outcome == "solved" and (result.time or 0) > time_limit:
        result = replace(result, outcome="timeout")
    record = Record(
        key=key,
        result=result,
        solver=Build(logged.version),
        instance=instance.name,
        permutation=permutation,
        seed=seed,
        cutoff=logged.problem.cutoff,
        time_limit=time_limit,
    )
    return _Entry((experiment, instance.name, variant, permutation, seed), logged, instance, record)


def _entries(path: Path, labels: Labels, given: Mapping[str, Reference]) -> list[_Entry]:
    """A log's runs. Solves that nothing else tells apart are numbered: `depot#1`, `depot#2`."""
    name = name_of_log(path) if labels.name_from_file else labels.instance
    entries = [
        _entry(replace(logged, instance=name or logged.instance), labels, given)
        for logged in read_log(path)
        if logged.header.get("variant") != OPTIMUM_VARIANT
    ]
    places = defaultdict(list)
    for index, entry in enumerate(entries):
        if not entry.logged.header:
            places[entry.cell].append(index)
    for indices in places.values():
        if len({entries[index].record.key for index in indices}) > 1:
            for number, index in enumerate(indices, start=1):
                logged = entries[index].logged
                numbered = replace(logged, instance=f"{logged.instance}#{number}")
                entries[index] = _entry(numbered, labels, given)
    return entries


def _plan(store: Store, name: str, entries: list[_Entry], given: Mapping[str, Reference]) -> Plan:
    """The experiment's plan with the entries added; a run imported again replaces the old one."""
    path = store.plan_path(name)
    plan = read_plan(path) if path.exists() else None
    if plan and not plan.imported:
        raise InputError(
            f"{store.root} has an experiment '{name}' of its own; use --experiment or --out"
        )
    plan = plan or Plan(name, (), (), Limits(math.inf), Build(""), imported=True)
    instances = {instance.name: instance for instance in plan.instances}
    variants = {variant.name: variant for variant in plan.variants}
    runs = {(name, r.instance, r.variant, r.permutation, r.seed): r for r in plan.runs}
    # A run that is imported again under a better name must not count twice.
    arriving = {(entry.record.key, entry.cell[2]): entry for entry in entries}
    cells = {entry.cell for entry in entries}
    for cell, run in list(runs.items()):
        if cell not in cells and (moved := arriving.get((run.key, run.variant))):
            log.warning("%s replaces the %s imported before", moved.logged.place, label_of(cell))
            del runs[cell]
    for entry in entries:
        _, instance, variant, permutation, seed = entry.cell
        if instance not in instances or reference_of(instance, given):
            instances[instance] = entry.instance
        variants.setdefault(
            variant, Variant(variant, stated=entry.logged.header.get("settings", ""))
        )
        if entry.cell in runs and runs[entry.cell].key != entry.record.key:
            log.warning(
                "%s replaces the %s imported before", entry.logged.place, label_of(entry.cell)
            )
        runs[entry.cell] = Place(instance, variant, permutation, seed, entry.record.key)
    used = {run.instance for run in runs.values()}
    return replace(
        plan,
        instances=tuple(instance for instance in instances.values() if instance.name in used),
        variants=tuple(variants.values()),
        runs=tuple(runs.values()),
        observer=entries[0].logged.header.get("observer"),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def import_logs(
    store: Store, paths: Sequence[Path], labels: Labels, given: Mapping[str, Reference]
) -> list[Cell]:
    """Nothing is stored unless every file is a log and no two runs claim one place."""
    entries: dict[Cell, _Entry] = {}
    problems = []
    for path in _files(paths):
        try:
            for entry in _entries(path, labels, given):
                if (first := entries.setdefault(entry.cell, entry)).record.key != entry.record.key:
                    problems.append(
                        f"{first.logged.place} and {entry.logged.place} are both "
                        f"{label_of(entry.cell)}; use --name-from-file, or import them one by one "
                        "with --instance, --variant, --permutation or --seed"
                    )
        except InputError as error:
            problems.append(str(error))
    raise_all(problems)
    if not entries:
        raise InputError(
            f"{listing(map(str, paths))}: no solve to import; below display/verblevel 3, "
            "only 'display statistics' shows one"
        )

    by_experiment = defaultdict(list)
    # Our own logs say which variant was the baseline; for others the first one met is.
    for entry in sorted(entries.values(), key=lambda e: e.logged.header.get("variant_order", 0)):
        by_experiment[entry.cell[0]].append(entry)
    plans = [_plan(store, name, group, given) for name, group in by_experiment.items()]
    excerpts: dict[Path, dict[Path, Excerpt]] = defaultdict(dict)
    for entry in entries.values():
        excerpts[entry.logged.path][store.log_path(entry.record.key)] = entry.logged.excerpt
    for path, targets in excerpts.items():
        copy_excerpts(path, targets)
    for entry in entries.values():
        store.save_record(entry.record)
    for plan in plans:
        store.save_plan(plan)
    return list(entries)
