"""This module reads the results in a folder, by joining its plans with the states of their jobs."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from operator import attrgetter
from typing import Any, NamedTuple

from sbdp_bench.errors import join_names
from sbdp_bench.inputs.changes import find_mixed_inputs, find_newer_inputs
from sbdp_bench.instances.folders import name_instance_folders
from sbdp_bench.instances.misreading import explain_stored_misreading
from sbdp_bench.logs.root_bound import complete_root_bound
from sbdp_bench.logs.statistics import STATISTICS_TIME_STEP, is_rounded_time
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.measure import OUTPUT_PREFIX, PLUGIN_PREFIX
from sbdp_bench.model.plan import Job, Plan
from sbdp_bench.model.record import FAULT_OUTCOMES, Record, Result, one_line_cause, relative_gap
from sbdp_bench.model.report_choices import place_in_groups
from sbdp_bench.model.results import (
    EMPTY_RUN,
    Dataset,
    InstanceFacts,
    Results,
    SweepPoint,
    VariantFacts,
    build_frame,
)
from sbdp_bench.model.secret_values import find_stated_secrets, hide_secrets
from sbdp_bench.results.answer_checks import check_answers
from sbdp_bench.store.job_states import (
    JobState,
    Survey,
    explain_unattained_value,
    judge_confirmations,
    list_unattained_values,
)

# A run takes each field of its result that is named like a column, so a new one needs no code here.
_COPIED_FIELDS = [field.name for field in fields(Result) if field.name in EMPTY_RUN]
# The hashes of an instance are the starts of its digests.
_HASH_LENGTH = 16
_SKIPPED_RESULT = Result(
    outcome="skipped",
    status="",
    message="Not made, because another run of this variant timed out on this instance.",
)


class _Run(NamedTuple):
    """A run is a job with the record that it has, or that is made up for it."""

    job: Job
    record: Record
    time_limit: float
    log: str = ""


def read_plans(survey: Survey, plans: Iterable[Plan], *, reads_logs: bool = True) -> Dataset:
    """Return the results of these plans in a results folder. Their answers are not checked yet.

    With `reads_logs`, a root's bound that a record lacks is looked for in its log.
    """
    dataset = Dataset()
    # The newest plan comes last, so that its reference values count as the user's latest word.
    for plan in sorted(plans, key=lambda plan: plan.created):
        _PlanReader(survey, plan, dataset, reads_logs=reads_logs).add_to_dataset()
    return dataset


class _PlanReader:
    """A plan reader adds one plan's results, missing runs, references and notes to a data set."""

    def __init__(self, survey: Survey, plan: Plan, dataset: Dataset, *, reads_logs: bool) -> None:
        self._reads_logs = reads_logs
        self._survey = survey
        self._store = survey.store
        self._plan = plan
        self._dataset = dataset
        self._states = survey.list_states(plan)
        # An instance gains a reference value here when the solve for its optimum is read.
        self._instances = {instance.name: instance for instance in plan.instances}
        self._runs: list[_Run] = []
        # These runs count as timeouts in this plan, and are kept here as they really ended.
        self._longer_runs: list[_Run] = []

    def add_to_dataset(self) -> None:
        for state in self._states:
            if state.job.is_extra_baseline:
                continue
            if state.job.is_measured:
                self._add_run(state)
            elif state.job.purpose == "optimum" and state.record and state.result:
                self._add_optimum(state.job.instance, state.record, state.result)
        for instance in self._instances.values():
            if instance.reference != Reference():
                problem = instance.digest[:_HASH_LENGTH] or instance.name
                self._dataset.references[problem] = instance.reference
        self._add_notes(*_describe_misread_instances(self._plan))
        for instance in list_unattained_values(self._states):
            self._add_notes(f"{explain_unattained_value(instance)}.")
        if self._runs:
            newer = find_newer_inputs(self._store.root, self._plan, self._survey.read_record)
            results = replace(self._build_results(self._runs), newer_inputs=tuple(newer))
            self._dataset.experiments.append(results)
        if self._longer_runs:
            longer_runs = self._build_results(self._longer_runs)
            self._add_notes(*_describe_later_failures(longer_runs, self._dataset.references))

    def _add_notes(self, *notes: str) -> None:
        self._dataset.add_notes(self._plan.name, notes)

    def _add_optimum(self, instance: Instance, record: Record, result: Result) -> None:
        """Make a found optimum the instance's reference, or note that the instance is left out."""
        if reference := result.as_reference():
            self._instances[instance.name] = replace(instance, reference=reference)
            return
        if result.outcome in FAULT_OUTCOMES:
            self._dataset.crashed_optima.add(self._plan.name)
        self._add_notes(
            f"{self._plan.name}: {instance.name} is left out, as the solve for its cutoff found "
            f"no optimum ({result.outcome}, {result.status}; "
            f"log: {self._store.log_path(record.key)}). "
            "Its runs need the optimal value as their objective limit. Give that value to "
            "'sbdp-bench run' with --solu, or raise the limits."
        )

    def _add_run(self, state: JobState) -> None:
        job, record = state.job, state.record
        if record and state.result:
            # The plan of imported logs has no limit of its own.
            limit = record.time_limit if record.key == job.key else job.limits.time
            run = _Run(job, record, limit, self._store.run_file(record.key, "log"))
            if state.result is not record.result:
                self._longer_runs.append(run)
                # The longer run's key, date and log do not describe the timeout.
                run = _Run(
                    job, replace(record, key=job.key, result=state.result, finished=""), limit
                )
            self._runs.append(run)
        elif state.state == "skipped" and (timeout := state.cause):
            record = Record(
                job.key, _SKIPPED_RESULT, timeout.solver, job.instance.name, cutoff=timeout.cutoff
            )
            self._runs.append(_Run(job, record, job.limits.time))
        else:
            self._dataset.missing[job.run_id] = job.key
            if not state.is_due:
                self._dataset.without_optimum.add(job.run_id)

    def _build_results(self, runs: Sequence[_Run]) -> Results:
        plan = self._plan
        has_commands = any(each.solver and each.solver.command for each in plan.variants)
        columns = _collect_columns(runs, with_start=has_commands)
        if secrets := {each for one in plan.variants for each in find_stated_secrets(one.stated)}:
            for name in ("message", "replicate"):
                columns[name] = [hide_secrets(text, secrets) for text in columns[name]]
        if self._reads_logs:
            columns["root_dual_bound"] = [_find_root_bound(run) for run in runs]
        if len(plan.variant_groups) > 1:
            columns |= _join_groups(runs, columns, self._states, with_start=has_commands)
        records = {
            each.job.key: each.record
            for each in self._states
            if each.record and each.job.is_measured
        }
        if mixed := find_mixed_inputs(records.values()):
            by_job = {key: mixed.get(record.key, ()) for key, record in records.items()}
            columns["mixed_inputs"] = [by_job.get(run.job.key, ()) for run in runs]
        if findings := judge_confirmations(self._states):
            places = zip(columns["instance"], columns["variant"], strict=True)
            columns["confirmation"] = [findings.get(place, "") for place in places]
        if not plan.observer:
            del columns["observations"]
        return Results(
            name=plan.name,
            variants=_collect_variants(plan, runs),
            instances=self._collect_instances(set(columns["instance"])),
            runs=build_frame(columns),
            measures=plan.measures,
            choices=plan.report,
            observer=plan.observer or "",
            as_in_paper=plan.as_in_paper,
            sample=plan.sample,
            look=plan.look,
            final_time_limit=plan.final_time_limit,
        )

    def _collect_instances(self, names: set[str]) -> dict[str, InstanceFacts]:
        folders = name_instance_folders(self._plan.instances)
        group_places = place_in_groups(self._plan.groups)
        return {
            name: InstanceFacts(
                origin=instance.origin,
                content_hash=instance.digest[:_HASH_LENGTH],
                problem_hash=instance.problem_digest[:_HASH_LENGTH],
                folder=folders.get(name, ""),
                reference=instance.reference,
                group_places=group_places.get(name, {}),
            )
            for name, instance in self._instances.items()
            if name in names
        }


def _collect_variants(plan: Plan, runs: Sequence[_Run]) -> dict[str, VariantFacts]:
    commands = {run.job.variant.name: run.record.solver.command for run in runs}
    return {
        variant.name: VariantFacts(
            stated=variant.stated,
            sweep_point=SweepPoint(*json.loads(variant.sweep)) if variant.sweep else None,
            label=variant.label,
            latex=variant.latex,
            program=command.solver_name if (command := commands[variant.name]) else "",
            order=order,
        )
        for order, variant in enumerate(plan.variants)
        if variant.name in commands
    }


def _collect_columns(runs: Sequence[_Run], *, with_start: bool) -> dict[str, list[Any]]:
    """Return the columns of the runs. With `with_start`, times cover as much as a command's."""
    jobs = [run.job for run in runs]
    records = [run.record for run in runs]
    results = [_add_startup_time(run) if with_start else run.record.result for run in runs]
    copied_columns = map(list, zip(*map(attrgetter(*_COPIED_FIELDS), results), strict=True))
    return {
        **dict(zip(_COPIED_FIELDS, copied_columns, strict=True)),
        "variant": [job.variant.name for job in jobs],
        "instance": [job.instance.name for job in jobs],
        "permutation": [job.permutation for job in jobs],
        "seed": [job.seed for job in jobs],
        "replicate": [job.variant.replicate for job in jobs],
        "time_limit": [run.time_limit for run in runs],
        "gap": [_compute_gap(result) for result in results],
        "sense": [run.record.result.sense or run.job.instance.sense or "" for run in runs],
        "cutoff": [record.cutoff for record in records],
        "scip_version": [record.solver.version for record in records],
        "scip_build": [record.solver.build for record in records],
        "software": [_describe_software(record) for record in records],
        "host": [record.machine.host for record in records],
        "cpu": [record.machine.cpu for record in records],
        "finished": [record.finished for record in records],
        "key": [record.key for record in records],
        "solution_time_step": [_find_time_step(record) for record in records],
        "time_includes_start": [with_start] * len(runs),
        "log": [run.log for run in runs],
        "_incumbents": [result.incumbents for result in results],
        **_collect_further_columns(results),
    }


def _join_groups(
    runs: Sequence[_Run],
    columns: Mapping[str, list[Any]],
    states: Iterable[JobState],
    *,
    with_start: bool,
) -> dict[str, list[Any]]:
    """Put the times of a split sweep on the scale of its first group, whose baseline is reported.

    Each time keeps its ratio to that of the baseline's run with which it shared its core.
    """
    baselines = {}
    for job, record in ((state.job, state.record) for state in states):
        if record and job.sharing and job.is_measured and job.variant.order == 0:
            run = _Run(job, record, job.limits.time)
            result = _add_startup_time(run) if with_start else record.result
            baselines[job.instance.name, job.permutation, job.seed, job.sharing.group] = result
    times, marks = list(columns["time"]), list(columns["shared_core"])
    scales: list[float | None] = [None] * len(runs)
    for row, job in enumerate(run.job for run in runs):
        place = (job.instance.name, job.permutation, job.seed)
        first = baselines.get((*place, 0))
        if not (first and marks[row] and job.sharing and job.sharing.group):
            continue
        marks[row] = first.shared_core
        own = baselines.get((*place, job.sharing.group))
        # A baseline that did not finish is charged its limit, and shows no speed.
        if own and own.time and first.time and {own.outcome, first.outcome} <= {"solved", "limit"}:
            scales[row] = round(first.time / own.time, 6)
            times[row] = round(times[row] * first.time / own.time, 6)
    return {"time": times, "shared_core": marks, "time_scale": scales}


def _add_startup_time(run: _Run) -> Result:
    result = run.record.result
    if run.record.solver.kind == "command" or result.time is None or result.wall_time is None:
        return result
    # If a record lacks the figure, the reading time of the plan has to do.
    seconds = run.job.instance.reading_time if result.startup_time is None else result.startup_time
    return replace(
        result, time=round(result.time + seconds, 6), wall_time=round(result.wall_time + seconds, 6)
    )


def _compute_gap(result: Result) -> float | None:
    if result.outcome == "solved" and result.status != "gaplimit":
        return 0.0
    if result.primal_bound is None or result.dual_bound is None:
        return None
    return relative_gap(result.primal_bound, result.dual_bound)


def _find_root_bound(run: _Run) -> float | None:
    if run.record.solver.kind == "command":
        return run.record.result.root_dual_bound
    return complete_root_bound(run.record.result, run.log)


def _find_time_step(record: Record) -> float | None:
    """Return the step to which the times of a run's solutions were rounded, if they were."""
    result = record.result
    if result.incumbents is None:
        return None if result.first_solution_time is None else STATISTICS_TIME_STEP
    if record.solver.path:
        return STATISTICS_TIME_STEP
    is_imported = not record.machine.harness
    # In an imported log of the harness, only the digits tell which kind of solver wrote it.
    if is_imported and is_rounded_time(result.first_solution_time):
        return STATISTICS_TIME_STEP
    return None


def _collect_further_columns(results: Sequence[Result]) -> dict[str, list[float | None]]:
    columns: dict[str, list[float | None]] = defaultdict(lambda: [None] * len(results))
    for index, result in enumerate(results):
        for name, value in result.plugin_values.items():
            columns[PLUGIN_PREFIX + name][index] = value
        for name, value in result.output_values.items():
            columns[OUTPUT_PREFIX + name][index] = value
    return columns


def _describe_software(record: Record) -> str:
    """Name the software that made a run. For an imported run it is not known, and left empty."""
    machine = record.machine
    if not machine.harness:
        return ""
    binding = "" if record.solver.kind == "executable" else f"PySCIPOpt {machine.pyscipopt}, "
    return f"sbdp-bench {machine.harness}, {binding}Python {machine.python}, {machine.system}"


def _describe_misread_instances(plan: Plan) -> list[str]:
    return [
        f"{plan.name}: the runs of {instance.name} are left out, as they may have solved another "
        f"problem than the file means ({cause})."
        for instance in plan.instances
        if (cause := explain_stored_misreading(instance))
    ]


def _describe_later_failures(
    longer_runs: Results, references: Mapping[str, Reference]
) -> list[str]:
    """Return a note on the runs that failed only after the plan's time limit, if there are any.

    Such a failure is no result under this limit, but it must not be forgotten.
    """
    (checked,) = check_answers([longer_runs], references)
    failed = checked.where(checked.failed)
    failures = [
        f"{run_id.label} ({row['outcome']}: {one_line_cause(row['message'], row['status'])}; "
        f"log: {row['log']})"
        for run_id, row in zip(failed.list_run_ids(), failed.list_rows(), strict=True)
    ]
    if not failures:
        return []
    return [
        "These runs count as timeouts here, but failed when they were given a longer time limit: "
        f"{join_names(failures, 4)}."
    ]
