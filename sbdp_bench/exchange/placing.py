"""Which run each logged solve is: its experiment, instance, variant, permutation and seed."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.instances import miplib
from sbdp_bench.instances.solu import reference_of
from sbdp_bench.logs.reader import LoggedRun, name_of_log, read_log
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.plan import (
    OPTIMUM_VARIANT,
    Build,
    Cell,
)
from sbdp_bench.model.record import Record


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

    def __post_init__(self) -> None:
        if self.instance is not None and self.name_from_file:
            raise InputError("give --instance or --name-from-file, not both")
        if self.instance is not None and not self.instance.strip():
            raise InputError("--instance needs a name")


@dataclass(frozen=True)
class Entry:
    cell: Cell
    logged: LoggedRun
    instance: Instance
    record: Record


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


def _entry(logged: LoggedRun, labels: Labels, given: Mapping[str, Reference]) -> Entry:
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
    return Entry((experiment, instance.name, variant, permutation, seed), logged, instance, record)


def entries_of(path: Path, labels: Labels, given: Mapping[str, Reference]) -> list[Entry]:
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
