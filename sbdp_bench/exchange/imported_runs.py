"""This module decides which run each solve in a log is.

A run needs an experiment, an instance, a variant, a permutation and a seed. Each comes from the
user's labels, or else from the log, or else from a default.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from sbdp_bench.errors import join_names, log
from sbdp_bench.instances import miplib
from sbdp_bench.logs.reader import LoggedRun, instance_name_from_path, read_log
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.plan import OPTIMUM_VARIANT, Build, RunId, hash_values
from sbdp_bench.model.record import Record
from sbdp_bench.model.request import ImportLabels
from sbdp_bench.store.upgrade import upgrade_logged_result


@dataclass(frozen=True)
class ImportedRun:
    """An imported run is a solve from a log, with all that is needed to store it."""

    run_id: RunId
    logged_run: LoggedRun
    instance: Instance
    record: Record
    # These are the variant's settings in the short form that reports show.
    stated_settings: str
    # This is the variant's name before any hash of its parameters was appended.
    original_variant: str

    @property
    def is_from_harness(self) -> bool:
        """Tell whether the harness wrote the log, in which case its header names the run."""
        return bool(self.logged_run.header)


def read_imported_runs(path: Path, labels: ImportLabels) -> list[ImportedRun]:
    """Return the runs in one log file, and tell apart the solves that would share a run id."""
    instance_name = labels.instance
    if labels.name_from_file:
        instance_name = instance_name_from_path(path)

    imported_runs = []
    for logged_run in read_log(path, upgrade_logged_result):
        # The harness's solves for a cutoff are not runs of the experiment.
        if logged_run.header.get("variant") == OPTIMUM_VARIANT:
            continue
        if instance_name:
            logged_run = replace(logged_run, instance=instance_name)
        imported_runs.append(_identify_run(logged_run, labels))

    imported_runs = _split_variants_by_parameters(path, imported_runs)
    return _number_repeated_solves(path, imported_runs)


def describe_collision(first: ImportedRun, second: ImportedRun) -> str:
    """Tell the user that two different solves have the same run id, and what to do about it."""
    first_path = first.logged_run.path
    second_path = second.logged_run.path
    if first_path == second_path:
        advice = "split the file and import each part"
    elif first_path.parent != second_path.parent:
        advice = "import each folder"
    else:
        advice = "import them one by one, each"
    advice += " with its own --variant, --permutation or --seed"
    if instance_name_from_path(first_path) != instance_name_from_path(second_path):
        advice += ", or use --name-from-file if they are different instances"
    places = f"{first.logged_run.place} and {second.logged_run.place}"
    return f"{places} are both {first.run_id.label}; {advice}"


def _identify_run(logged_run: LoggedRun, labels: ImportLabels) -> ImportedRun:
    """Give one solve its run id, its instance and its record."""
    instance = _identify_instance(logged_run)
    record = _build_record(logged_run, labels, instance.name)
    run_id = RunId(
        experiment=labels.experiment or logged_run.header.get("experiment", "imported"),
        instance=instance.name,
        variant=labels.variant or logged_run.settings.variant or "default",
        permutation=record.permutation,
        seed=record.seed,
    )
    return ImportedRun(
        run_id=run_id,
        logged_run=logged_run,
        instance=instance,
        record=record,
        stated_settings=logged_run.header.get("settings", ""),
        original_variant=run_id.variant,
    )


def _identify_instance(logged_run: LoggedRun) -> Instance:
    """Return the solve's instance, with a reference value if one can be trusted.

    The harness's own logs state it. A MIPLIB name brings MIPLIB's value, unless the log shows a
    problem of another size.
    """
    header = logged_run.header
    if "reference" in header:
        return Instance(
            name=logged_run.instance,
            origin=header["origin"],
            digest=header["digest"],
            sense=logged_run.result.sense,
            reference=Reference(**header["reference"]),
        )
    miplib_instance = miplib.look_up(logged_run.instance)
    if miplib_instance and _could_be_same_size(logged_run.problem.size, miplib_instance.size):
        return Instance(
            name=miplib_instance.name,
            origin="miplib",
            sense="min",
            reference=miplib_instance.reference,
        )
    return Instance(name=logged_run.instance, origin="own", sense=logged_run.result.sense)


def _could_be_same_size(
    logged_size: tuple[int, int] | None, miplib_size: tuple[int, int] | None
) -> bool:
    return logged_size is None or miplib_size is None or logged_size == miplib_size


def _build_record(logged_run: LoggedRun, labels: ImportLabels, instance_name: str) -> Record:
    """Make the record of a solve. Its key is a hash of the log's text and of the labels."""
    permutation = logged_run.settings.permutation
    if labels.permutation is not None:
        permutation = labels.permutation
    seed = logged_run.settings.seed
    if labels.seed is not None:
        seed = labels.seed
    time_limit = labels.time_limit or logged_run.settings.time_limit or math.inf
    key = logged_run.excerpt.key(permutation, seed, time_limit)

    # SCIP also reports the permutation that it applied, even if a settings file chose it. That line
    # is part of the log's text, so the key covers it already.
    if labels.permutation is None and logged_run.problem.permutation:
        permutation = logged_run.problem.permutation

    result = logged_run.result
    if labels.time_limit and result.outcome == "solved" and (result.time or 0) > time_limit:
        result = replace(result, outcome="timeout")
    return Record(
        key=key,
        result=result,
        solver=Build(logged_run.version),
        instance=instance_name,
        permutation=permutation,
        seed=seed,
        cutoff=logged_run.problem.cutoff,
        time_limit=time_limit,
    )


def _split_variants_by_parameters(
    path: Path, imported_runs: list[ImportedRun]
) -> list[ImportedRun]:
    """Make each set of parameters a variant, if the log compares several on one problem."""
    if not _compares_parameters(imported_runs):
        return imported_runs
    renamed_runs = [_name_variant_after_parameters(imported_run) for imported_run in imported_runs]
    variant_names = dict.fromkeys(imported_run.run_id.variant for imported_run in renamed_runs)
    log.warning(
        "%s: solves of one problem differ in their parameters, so they are the variants %s",
        path,
        join_names(variant_names),
    )
    return renamed_runs


def _compares_parameters(imported_runs: list[ImportedRun]) -> bool:
    """Tell whether two solves have the same run id and problem file, but other parameters."""
    parameter_sets = defaultdict(set)
    for imported_run in imported_runs:
        problem = imported_run.logged_run.problem
        if problem.file:
            same_solve = (imported_run.run_id, problem.file, problem.size)
            parameter_sets[same_solve].add(imported_run.logged_run.parameters)
    return any(len(alternatives) > 1 for alternatives in parameter_sets.values())


def _name_variant_after_parameters(imported_run: ImportedRun) -> ImportedRun:
    """Append a hash of the solve's parameters to its variant's name, if it set any.

    The hash depends on the parameters alone, so that the name means the same in every log.
    """
    parameters = imported_run.logged_run.parameters
    if not parameters:
        return imported_run
    variant = f"{imported_run.run_id.variant}+{hash_values(parameters)[:6]}"
    return replace(
        imported_run,
        run_id=imported_run.run_id._replace(variant=variant),
        stated_settings="; ".join(parameters),
    )


def _number_repeated_solves(path: Path, imported_runs: list[ImportedRun]) -> list[ImportedRun]:
    """Turn solves that nothing else tells apart into instances such as `depot#1` and `depot#2`."""
    keys_by_run_id = defaultdict(set)
    for imported_run in imported_runs:
        if not imported_run.is_from_harness:
            keys_by_run_id[imported_run.run_id].add(imported_run.record.key)

    distinct_runs = []
    new_names = []
    solves_seen: Counter[RunId] = Counter()
    for imported_run in imported_runs:
        run_id = imported_run.run_id
        if imported_run.is_from_harness or len(keys_by_run_id[run_id]) == 1:
            distinct_runs.append(imported_run)
            continue
        solves_seen[run_id] += 1
        new_name = f"{imported_run.logged_run.instance}#{solves_seen[run_id]}"
        new_names.append(new_name)
        distinct_runs.append(_move_to_new_instance(imported_run, new_name))

    if new_names:
        log.warning(
            "%s: repeated solves count as the separate instances %s; to compare them, split the "
            "log and import each part with its own --variant or --seed",
            path,
            join_names(dict.fromkeys(new_names)),
        )
    return distinct_runs


def _move_to_new_instance(imported_run: ImportedRun, name: str) -> ImportedRun:
    """Return the run as one of a new instance, which has no reference value."""
    return replace(
        imported_run,
        run_id=imported_run.run_id._replace(instance=name),
        instance=Instance(name=name, origin="own", sense=imported_run.record.result.sense),
        record=replace(imported_run.record, instance=name),
    )
