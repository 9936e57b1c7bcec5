"""The runs of a results folder: its plans joined with its records."""

import json
from dataclasses import replace
from pathlib import Path

from sbdp_bench.model.dataset import Dataset
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.plan import Place, Plan
from sbdp_bench.model.record import FAULTS, Record, gap
from sbdp_bench.model.run import Run
from sbdp_bench.store.folder import Store


def _row(
    store: Store, plan: Plan, planned: Place, instance: Instance, order: int, record: Record
) -> Run:
    result, machine = record.result, record.machine
    proved = result.outcome == "solved" and result.status != "gaplimit"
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
        gap=0.0 if proved else gap(result.primal_bound, result.dual_bound),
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
        reference_also=instance.reference.also,
        reference_status=instance.reference.status,
        scip_version=record.solver.version,
        scip_build=record.solver.build,
        software=f"{software}, {machine.system}" if machine.harness else "",
        host=machine.host,
        cpu=machine.cpu,
        finished=record.finished,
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
        log=store.run_file(record.key, "log"),
    )


def _add_plan(results: Dataset, store: Store, plan: Plan) -> None:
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


def read_folder(root: Path) -> Dataset:
    store, results = Store(root), Dataset()
    # The newest plan's reference values count, since they are the user's latest word.
    for plan in sorted(store.plans(), key=lambda plan: plan.created):
        _add_plan(results, store, plan)
    return results
