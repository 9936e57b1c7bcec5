"""This module reads the runs of a results folder, by joining its plans with its records."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

from sbdp_bench.analysis.verification import verify_runs
from sbdp_bench.errors import join_names
from sbdp_bench.exchange.mixed_inputs import find_mixed_files, format_mixed_inputs
from sbdp_bench.exchange.skipped_runs import SKIPPED_RESULT
from sbdp_bench.exchange.time_steps import find_time_step_of_record
from sbdp_bench.instances.folders import name_instance_folders
from sbdp_bench.instances.misreading import explain_stored_misreading
from sbdp_bench.logs.root_bound import complete_root_bound
from sbdp_bench.model.component import format_uncalled
from sbdp_bench.model.dataset import Dataset
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.measure import OUTPUT_PREFIX, PLUGIN_PREFIX
from sbdp_bench.model.plan import Plan, PlannedRun
from sbdp_bench.model.record import FAULT_OUTCOMES, Record, Result
from sbdp_bench.model.report_choices import format_group_cells
from sbdp_bench.model.run import Run
from sbdp_bench.store.folder import Store
from sbdp_bench.store.reuse import RunFinder, StoredRun

# A run takes each field of its result that has the same name, so a new column needs no code here.
# The exceptions have another type in a run than in a result.
_RUN_FIELDS = {field.name for field in fields(Run)}
_COPIED_FIELDS = [
    field.name
    for field in fields(Result)
    if field.name in _RUN_FIELDS and field.name not in ("sense", "observations", "never_called")
]
# A run's `instance_hash` is the start of its instance's digest.
_INSTANCE_HASH_LENGTH = 16


def read_folder(root: Path, own_plans: Sequence[Plan] = ()) -> Dataset:
    """Return the runs of every experiment in a results folder. They are not verified yet.

    `own_plans` stand in for the stored plans of their names, which another command may replace.
    """
    store = Store(root)
    finder = RunFinder(store)
    dataset = Dataset()
    own_names = {plan.name for plan in own_plans}
    other_plans = [plan for plan in store.read_plans() if plan.name not in own_names]
    # The newest plan comes last, so that its reference values count as the user's latest word.
    for plan in sorted([*other_plans, *own_plans], key=lambda plan: plan.created):
        _PlanReader(store, plan, dataset).add_to_dataset(finder)
    return dataset


class _PlanReader:
    """A plan reader adds one plan's runs, missing runs, references and notes to a data set."""

    def __init__(self, store: Store, plan: Plan, dataset: Dataset) -> None:
        self._store = store
        self._plan = plan
        self._dataset = dataset
        self._folders = name_instance_folders(plan.instances)
        self._report_columns = plan.report.as_columns()
        self._group_cells = format_group_cells(plan.groups)
        self._has_commands = any(each.solver and each.solver.command for each in plan.variants)
        self._variant_orders = {variant.name: index for index, variant in enumerate(plan.variants)}
        # An instance gains a reference value here when the solve for its optimum is read.
        self._instances = {instance.name: instance for instance in plan.instances}
        self._instances_without_optimum: set[str] = set()
        # These runs count as timeouts in this plan, and are kept here as they really ended.
        self._longer_runs: list[Run] = []
        # The plugins of this plan did not all read the same version of these files.
        self._mixed_files: set[str] = set()

    def add_to_dataset(self, finder: RunFinder) -> None:
        # The finder yields the solves for optima first, and the planned runs after them.
        stored_runs = (stored_run for _, stored_run in finder.find_runs(self._plan))
        for instance_name in self._plan.optimum_keys:
            if optimum_solve := next(stored_runs):
                self._add_optimum(instance_name, optimum_solve)
        completed_runs = list(stored_runs)
        self._mixed_files = find_mixed_files(run.record for run in completed_runs if run)
        found_runs = list(zip(self._plan.runs, completed_runs, strict=True))
        timed_out = {
            (planned_run.instance, planned_run.variant): stored_run.record
            for planned_run, stored_run in found_runs
            if stored_run and stored_run.result.outcome == "timeout"
        }
        for planned_run, stored_run in found_runs:
            timeout = timed_out.get((planned_run.instance, planned_run.variant))
            if stored_run:
                self._add_stored_run(planned_run, stored_run)
            elif timeout and self._plan.skip_after_timeout:
                self._add_skipped_run(planned_run, timeout)
            else:
                self._add_missing_run(planned_run)
        self._add_references()
        self._dataset.notes += _describe_misread_instances(self._plan)
        self._dataset.notes += _describe_later_failures(self._longer_runs, self._dataset.references)

    def _add_optimum(self, instance_name: str, optimum_solve: StoredRun) -> None:
        """Make a found optimum the instance's reference, or note that the instance is left out."""
        result = optimum_solve.result
        if reference := result.as_reference():
            instance = self._instances[instance_name]
            self._instances[instance_name] = replace(instance, reference=reference)
            return
        self._instances_without_optimum.add(instance_name)
        if result.outcome in FAULT_OUTCOMES:
            self._dataset.crashed_optima.add(self._plan.name)
        self._dataset.notes.append(
            f"{self._plan.name}: {instance_name} is left out, as the solve for its cutoff found "
            f"no optimum ({result.outcome}, {result.status}; "
            f"log: {self._store.log_path(optimum_solve.record.key)}). "
            "Its runs need the optimal value as their objective limit. Give that value to "
            "'sbdp-bench run' with --solu, or raise the limits."
        )

    def _add_stored_run(self, planned_run: PlannedRun, stored_run: StoredRun) -> None:
        record = stored_run.record
        run = self._build_run(planned_run, record)
        if stored_run.is_shortened:
            self._longer_runs.append(run)
            # The longer run's key, date and log with its statistics do not describe the timeout.
            timeout = replace(record, key=planned_run.key, result=stored_run.result, finished="")
            run = replace(self._build_run(planned_run, timeout), log="")
        is_reused = record.key != planned_run.key
        if is_reused:
            run = replace(run, time_limit=self._plan.limits.time)
        self._dataset.runs.append(run)

    def _add_skipped_run(self, planned_run: PlannedRun, timeout: Record) -> None:
        """Add a run without figures, which a timeout of the same variant has made needless."""
        record = Record(
            key=planned_run.key,
            result=SKIPPED_RESULT,
            solver=timeout.solver,
            instance=planned_run.instance,
            cutoff=timeout.cutoff,
            time_limit=self._plan.limits.time,
        )
        self._dataset.runs.append(replace(self._build_run(planned_run, record), log=""))

    def _add_missing_run(self, planned_run: PlannedRun) -> None:
        run_id = planned_run.run_id(self._plan.name)
        self._dataset.missing[run_id] = planned_run.key
        if planned_run.instance in self._instances_without_optimum:
            self._dataset.without_optimum.add(run_id)

    def _add_references(self) -> None:
        """Add what is known of each optimum, under the name that `problem_id` gives its runs."""
        for instance in self._instances.values():
            if instance.reference != Reference():
                problem = _shorten_digest(instance) or instance.name
                self._dataset.references[problem] = instance.reference

    def _build_run(self, planned_run: PlannedRun, record: Record) -> Run:
        """Join a record with what the plan says of its run."""
        plan = self._plan
        result = record.result
        instance = self._instances[planned_run.instance]
        if self._has_commands and record.solver.kind != "command":
            result = _add_startup_time(result, instance)
        variant_order = self._variant_orders[planned_run.variant]
        variant = plan.variants[variant_order]
        has_closed_gap = result.outcome == "solved" and result.status != "gaplimit"
        copied_values = {name: getattr(result, name) for name in _COPIED_FIELDS}
        log = self._store.run_file(record.key, "log")
        if record.solver.kind != "command":
            copied_values["root_dual_bound"] = complete_root_bound(result, log)
        return Run(
            experiment=plan.name,
            variant=planned_run.variant,
            instance=planned_run.instance,
            permutation=planned_run.permutation,
            seed=planned_run.seed,
            time_limit=record.time_limit,
            gap=0.0 if has_closed_gap else None,
            sense=result.sense or instance.sense or "",
            cutoff=record.cutoff,
            reference=instance.reference.value,
            reference_also=instance.reference.also,
            reference_status=instance.reference.status,
            scip_version=record.solver.version,
            scip_build=record.solver.build,
            software=_describe_software(record),
            host=record.machine.host,
            cpu=record.machine.cpu,
            finished=record.finished,
            settings=variant.stated,
            variant_order=variant_order,
            instance_origin=instance.origin,
            instance_hash=_shorten_digest(instance),
            problem_hash=instance.problem_digest[:_INSTANCE_HASH_LENGTH],
            instance_folder=self._folders.get(instance.name, ""),
            random_sample=_describe_sample(plan),
            until_measure=plan.until_measure,
            until_look=plan.until_look,
            until_level=plan.until_level,
            final_time_limit=plan.final_time_limit,
            as_in_paper=plan.as_in_paper,
            observer=plan.observer or "",
            observations=_format_observations(result) if plan.observer else "",
            key=record.key,
            measures="; ".join(plan.measures),
            sweep=variant.sweep,
            never_called=format_uncalled(result.never_called),
            mixed_inputs=format_mixed_inputs(record, self._mixed_files),
            program=record.solver.command.solver_name if record.solver.command else "",
            time_includes_start=self._has_commands,
            extras=_collect_extras(result),
            solution_time_step=find_time_step_of_record(record),
            variant_label=variant.label,
            variant_latex=variant.latex,
            report_groups=self._group_cells.get(instance.name, ""),
            log=log,
            **self._report_columns,
            **copied_values,
        )


def _describe_misread_instances(plan: Plan) -> list[str]:
    return [
        f"{plan.name}: the runs of {instance.name} are left out, as they may have solved another "
        f"problem than the file means ({cause})."
        for instance in plan.instances
        if (cause := explain_stored_misreading(instance))
    ]


def _describe_sample(plan: Plan) -> str:
    if not plan.sampled_from:
        return ""
    return f"{len(plan.instances)} of {plan.sampled_from}"


def _add_startup_time(result: Result, instance: Instance) -> Result:
    """Return SCIP's result with times that cover as much as those of a command."""
    if result.time is None or result.wall_time is None:
        return result
    # If a record lacks the figure, the reading time of the plan has to do.
    seconds = instance.reading_time if result.startup_time is None else result.startup_time
    return replace(
        result, time=round(result.time + seconds, 6), wall_time=round(result.wall_time + seconds, 6)
    )


def _collect_extras(result: Result) -> dict[str, float]:
    extras = {PLUGIN_PREFIX + name: value for name, value in result.plugin_values.items()}
    for name, value in result.output_values.items():
        extras[OUTPUT_PREFIX + name] = value
    return extras


def _shorten_digest(instance: Instance) -> str:
    return instance.digest[:_INSTANCE_HASH_LENGTH]


def _format_observations(result: Result) -> str:
    return json.dumps(result.observations, separators=(",", ":"), sort_keys=True)


def _describe_software(record: Record) -> str:
    """Name the software that made a run. For an imported run it is not known, and left empty."""
    machine = record.machine
    if not machine.harness:
        return ""
    binding = "" if record.solver.kind == "executable" else f"PySCIPOpt {machine.pyscipopt}, "
    return f"sbdp-bench {machine.harness}, {binding}Python {machine.python}, {machine.system}"


def _describe_later_failures(
    longer_runs: Sequence[Run], references: Mapping[str, Reference]
) -> list[str]:
    """Return a note on the runs that failed only after the plan's time limit, if there are any.

    Such a failure is no result under this limit, but it must not be forgotten.
    """
    failures = [
        f"{run.label} ({run.outcome}: {run.cause}; log: {run.log})"
        for run in verify_runs(longer_runs, references)
        if run.failed
    ]
    if not failures:
        return []
    return [
        "These runs count as timeouts here, but failed when they were given a longer time limit: "
        f"{join_names(failures, 4)}."
    ]
