"""From results folders and runs.csv files to one list of verified runs."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sbdp_bench import paper
from sbdp_bench.errors import InputError, count, listing
from sbdp_bench.instances.instance import Instance, Reference
from sbdp_bench.results.plan import Plan, PlannedRun
from sbdp_bench.results.record import FAULTS, Record, gap
from sbdp_bench.results.run import Cell, Run
from sbdp_bench.results.runs_csv import read_runs
from sbdp_bench.results.store import Store
from sbdp_bench.results.verify import verified


@dataclass
class Results:
    """`notes` say what a row cannot. `missing` maps planned runs without a record to their keys.

    `crashed_optima` names the experiments in which a solve for an optimum crashed.
    """

    runs: list[Run] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    missing: dict[Cell, str] = field(default_factory=dict)
    without_optimum: set[Cell] = field(default_factory=set)
    crashed_optima: set[str] = field(default_factory=set)
    references: dict[str, Reference] = field(default_factory=dict)

    def of(self, experiments: Iterable[str]) -> "Results":
        names = set(experiments)
        return replace(
            self,
            runs=[run for run in self.runs if run.experiment in names],
            missing={cell: key for cell, key in self.missing.items() if cell[0] in names},
            crashed_optima=self.crashed_optima & names,
        )


def _row(
    store: Store, plan: Plan, planned: PlannedRun, instance: Instance, order: int, record: Record
) -> Run:
    result, machine = record.result, record.machine
    software = (
        f"sbdp-bench {machine.harness}, PySCIPOpt {machine.pyscipopt}, Python {machine.python}"
    )
    return Run(
        plan.name,
        planned.variant,
        planned.instance,
        planned.permutation,
        result.outcome,
        result.nodes,
        result.time,
        record.time_limit,
        seed=planned.seed,
        lp_iterations=result.lp_iterations,
        primal_bound=result.primal_bound,
        dual_bound=result.dual_bound,
        gap=0.0 if result.outcome == "solved" else gap(result.primal_bound, result.dual_bound),
        wall_time=result.wall_time,
        sb_calls=result.sb_calls,
        sb_iterations=result.sb_iterations,
        sb_time=result.sb_time,
        sb_incumbents=result.sb_incumbents,
        memory=result.memory,
        status=result.status,
        message=result.message,
        sense=result.sense or instance.sense or "",
        cutoff=record.cutoff,
        primal_is_cutoff=result.primal_is_cutoff,
        reference=instance.reference.value,
        scip_version=record.solver.version,
        scip_build=record.solver.build,
        software=f"{software}, {machine.system}" if machine.harness else "",
        host=machine.host,
        cpu=machine.cpu,
        settings=plan.variants[order].stated,
        variant_order=order,
        instance_origin=instance.origin,
        instance_hash=instance.digest[:16],
        as_in_paper=plan.as_in_paper,
        observer=plan.observer or "",
        observations=json.dumps(result.observations, separators=(",", ":"), sort_keys=True)
        if plan.observer
        else "",
        key=record.key,
        log=store.log_name(record.key),
    )


def _add_plan(results: Results, store: Store, plan: Plan) -> None:
    instances = {instance.name: instance for instance in plan.instances}
    hopeless = set()
    for name, key in plan.optimum_keys.items():
        if (found := store.record(key)) is None:
            continue
        if reference := found.result.as_reference():
            instances[name] = replace(instances[name], reference=reference)
            continue
        hopeless.add(name)
        if found.result.outcome in FAULTS:
            results.crashed_optima.add(plan.name)
        results.notes.append(
            f"{plan.name}: {name} is skipped, as the solve for its cutoff found no optimum "
            f"({found.result.outcome}, {found.result.status}; log: {store.log_path(key)}). "
            "Give the value with --solu, or raise the limits."
        )
    order = {variant.name: index for index, variant in enumerate(plan.variants)}
    for planned in plan.runs:
        instance = instances[planned.instance]
        if record := store.record(planned.key):
            results.runs.append(
                _row(store, plan, planned, instance, order[planned.variant], record)
            )
            continue
        cell = (plan.name, planned.instance, planned.variant, planned.permutation, planned.seed)
        results.missing[cell] = planned.key
        if planned.instance in hopeless:
            results.without_optimum.add(cell)
    for instance in instances.values():
        if instance.reference != Reference():
            results.references[instance.digest[:16] or instance.name] = instance.reference


def _read(source: Path) -> Results:
    if source.is_dir() and not (source / "plans").is_dir() and (source / "runs.csv").is_file():
        source = source / "runs.csv"
    if source.exists() and not source.is_dir():
        return Results(read_runs(source))
    store, results = Store(source), Results()
    # The newest plan's reference values count, since they are the user's latest word.
    for plan in sorted(store.plans(), key=lambda plan: plan.created):
        _add_plan(results, store, plan)
    return results


def _refuse_mixed(runs: Iterable[tuple[Path, Run]]) -> None:
    """One name must mean one thing throughout a merged experiment."""
    seen: dict[tuple[str, str, str], tuple[Path, str]] = {}
    for source, run in runs:
        for what, name, value in (
            ("the settings of", run.variant, run.settings if run.key else None),
            ("the content of", run.instance, run.instance_hash or None),
            ("the observer of", run.experiment, run.observer),
        ):
            if value is None:
                continue
            other, expected = seen.setdefault((run.experiment, what, name), (source, value))
            if value != expected and other != source:
                raise InputError(
                    f"{other} and {source} cannot be merged: in the experiment "
                    f"'{run.experiment}' they differ in {what} '{name}'"
                )


def _merged(parts: dict[Path, Results]) -> Results:
    _refuse_mixed((source, run) for source, part in parts.items() for run in part.runs)
    merged = Results()
    runs: dict[Cell, Run] = {}
    repeated: Counter[str] = Counter()
    for part in parts.values():
        merged.notes += part.notes
        merged.missing |= part.missing
        merged.without_optimum |= part.without_optimum
        merged.references |= part.references
        for run in part.runs:
            first = runs.setdefault(run.cell, run)
            if first is not run:
                repeated[run.experiment] += 1
                if run.outcome == "wrong":
                    runs[run.cell] = run
    merged.notes += [
        f"{name}: more than one source holds {count(n, 'run')}; the first source's counts."
        for name, n in repeated.items()
    ]
    merged.missing = {cell: key for cell, key in merged.missing.items() if cell not in runs}

    # A runs.csv tells only how many runs an instance lacks, so count what the others supply.
    planned: dict[tuple[str, str], int] = defaultdict(int)
    for part in parts.values():
        present = Counter(run.cell[:2] for run in part.runs)
        for run in part.runs:
            planned[run.cell[:2]] = max(
                planned[run.cell[:2]], present[run.cell[:2]] + run.missing_runs
            )
    present = Counter(cell[:2] for cell in runs)
    merged.runs = [
        replace(
            run,
            missing_runs=max(planned[cell[:2]] - present[cell[:2]], 0),
            experiment_missing_runs=0,
        )
        for cell, run in runs.items()
    ]
    return merged


def _with_missing_counts(results: Results) -> list[Run]:
    """Written into the rows, so that a report from runs.csv leaves out the same instances."""
    by_instance = Counter(cell[:2] for cell in results.missing)
    by_experiment = Counter(cell[0] for cell in results.missing)
    return [
        replace(
            run,
            missing_runs=max(by_instance[run.cell[:2]], run.missing_runs),
            experiment_missing_runs=by_experiment[run.experiment],
        )
        if run.experiment in by_experiment
        else run
        for run in results.runs
    ]


def _ordered(runs: Sequence[Run]) -> list[Run]:
    """An order that depends on the runs alone, with each experiment's baseline first."""
    ranks: dict[tuple[str, str], tuple[float, bool, int]] = {}
    for run in runs:
        stated = float("inf") if run.variant_order is None else run.variant_order
        ranks.setdefault(
            (run.experiment, run.variant), (stated, run.variant != "plain", len(ranks))
        )
    experiments = {name: index for index, name in enumerate(paper.EXPERIMENTS)}
    return sorted(
        runs,
        key=lambda run: (
            (experiments.get(run.experiment, len(experiments)), run.experiment),
            (run.instance.casefold(), run.instance),
            ranks[run.experiment, run.variant],
            (run.permutation, run.seed),
        ),
    )


def load(sources: Sequence[Path]) -> Results:
    parts = {source: _read(source) for source in sources}
    results = _merged(parts) if len(parts) > 1 else parts[sources[0]]
    results.runs = _ordered(verified(_with_missing_counts(results), results.references))
    started = {run.experiment for run in results.runs}
    if waiting := sorted({cell[0] for cell in results.missing} - started):
        results.notes.append(f"No run is stored yet for {listing(waiting)}.")
    return results
