"""This module stores the runs in SCIP's logs in a results folder.

They get records, logs and a plan, so reports and the gate treat them like the harness's own runs.
A run needs an experiment, an instance, a variant, a permutation and a seed. Each comes from the
user's labels, or else from the log, or else from a default.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from sbdp_bench.errors import InputError, join_names, log, raise_problems
from sbdp_bench.instances import miplib
from sbdp_bench.instances.solu import find_reference, read_solu, restates_value
from sbdp_bench.logs.excerpt import Excerpt, copy_excerpts
from sbdp_bench.logs.reader import LoggedRun, instance_name_from_path, read_log
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.plan import (
    OPTIMUM_VARIANT,
    Build,
    Limits,
    Plan,
    PlannedRun,
    RunId,
    Variant,
    hash_values,
)
from sbdp_bench.model.record import Record
from sbdp_bench.model.request import ImportLabels
from sbdp_bench.processes.parallel import map_in_parallel
from sbdp_bench.progress import track
from sbdp_bench.store.folder import Store, read_plan
from sbdp_bench.store.job_states import Survey
from sbdp_bench.store.upgrade import upgrade_logged_result

# In a folder, the files that end in .log or .out are taken for logs, also if they are compressed.
_LOG_FILE_NAME = re.compile(r"\.(log|out)(\.(gz|bz2|xz))?$", re.IGNORECASE)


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


def import_logs(
    folder: Path, paths: Sequence[Path], labels: ImportLabels, solu: Sequence[Path]
) -> dict[str, Counter[str]]:
    """Store the runs in the logs at `paths` in a results folder, and count their outcomes.

    The counts are by `EXPERIMENT/VARIANT`, and have the outcomes as a report will judge them.
    Nothing is stored unless every file is a log and no two different solves have the same run id.
    """
    # The processes that only read logs need not load pandas.
    from sbdp_bench.results.loading import load_outcomes

    references = read_solu(*solu)
    imported_runs = _read_logs(paths, labels)
    store = Store(folder)
    _save_runs(store, imported_runs, references)

    imported_ids = {imported_run.run_id for imported_run in imported_runs}
    outcome_counts: dict[str, Counter[str]] = defaultdict(Counter)
    for results in load_outcomes(Survey(store), store.read_plans(), leading=()).experiments:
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
    files = list(_list_log_files(paths))
    read = partial(_try_reading, labels=labels)
    with map_in_parallel(read, files, files=len(files)) as readings:
        for _, reading in zip(track(files, "Reading logs"), readings, strict=True):
            if isinstance(reading, InputError):
                problems.append(str(reading))
                continue
            for imported_run in reading:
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


def _try_reading(path: Path, labels: ImportLabels) -> list[ImportedRun] | InputError:
    try:
        return read_imported_runs(path, labels)
    except InputError as error:
        return error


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
    _save_logs_and_records(store, imported_runs)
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


def _save_logs_and_records(store: Store, imported_runs: list[ImportedRun]) -> None:
    """Copy each run's part of its log, with one pass over each file, and then save its record."""
    runs_by_file = defaultdict(list)
    for imported_run in imported_runs:
        runs_by_file[imported_run.logged_run.path].append(imported_run)
    copies = (
        (file, {store.log_path(run.record.key): run.logged_run.excerpt for run in runs})
        for file, runs in runs_by_file.items()
    )
    with map_in_parallel(_copy_log, copies, files=len(runs_by_file)) as copied:
        for runs, _ in zip(track(runs_by_file.values(), "Storing logs"), copied, strict=True):
            for run in runs:
                store.save_record(run.record)


def _copy_log(file_and_targets: tuple[Path, Mapping[Path, Excerpt]]) -> None:
    copy_excerpts(*file_and_targets)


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
        elif _adds_knowledge(imported_run.instance, instances.get(run_id.instance)):
            instances[run_id.instance] = imported_run.instance
        if run_id.variant not in variants:
            variants[run_id.variant] = Variant(run_id.variant, stated=imported_run.stated_settings)
        if replicate := imported_run.logged_run.header.get("replicate"):
            variant = variants[run_id.variant]
            added = {run_id.seed: replace(variant, replicates={}, replicate=str(replicate))}
            variants[run_id.variant] = replace(variant, replicates={**variant.replicates, **added})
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


def _adds_knowledge(instance: Instance, earlier: Instance | None) -> bool:
    """Tell whether the instance is new, or is the first of its name to have MIPLIB's value."""
    if earlier is None:
        return True
    return earlier.origin == instance.origin == "miplib" and earlier.reference == Reference()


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


def read_imported_runs(path: Path, labels: ImportLabels) -> list[ImportedRun]:
    """Return the runs in one log file, and tell apart the solves that would share a run id."""
    instance_name = labels.instance
    if labels.name_from_file:
        instance_name = instance_name_from_path(path)

    imported_runs = []
    for logged_run in read_log(path, upgrade_logged_result):
        # The harness's solves that find or confirm a cutoff are not runs of the experiment.
        is_measured = logged_run.header.get("purpose", "measurement") == "measurement"
        if not is_measured or logged_run.header.get("variant") == OPTIMUM_VARIANT:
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

    The harness's own logs state it. Other logs cannot tell MIPLIB's file from a perturbed copy of
    the same name and size, so MIPLIB's value applies only if the solve has proved it too.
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
        is_proved = _proves_reference(logged_run, miplib_instance.reference)
        return Instance(
            name=miplib_instance.name,
            origin="miplib",
            sense=logged_run.result.sense or "min",
            reference=miplib_instance.reference if is_proved else Reference(),
        )
    return Instance(name=logged_run.instance, origin="own", sense=logged_run.result.sense)


def _proves_reference(logged_run: LoggedRun, reference: Reference) -> bool:
    """Tell whether the solve ended with this answer. Reaching a cutoff is no answer of its own."""
    proved = logged_run.result.as_reference()
    if proved is None or logged_run.result.primal_is_cutoff:
        return False
    return restates_value(proved, reference) or proved.status == reference.status == "inf"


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
