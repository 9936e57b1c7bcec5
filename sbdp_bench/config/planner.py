"""This module turns experiments into plans, and saves those in a results folder."""

import functools
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product
from pathlib import Path

from sbdp_bench.config.config_files import list_shipped_configs, read_config
from sbdp_bench.config.experiment import Experiment
from sbdp_bench.config.instance_sets import FetchOptions, gather_instances
from sbdp_bench.config.settings import merge_layers
from sbdp_bench.errors import InputError, join_names, log
from sbdp_bench.inputs import plugin_source
from sbdp_bench.inputs.project import (
    FoundFiles,
    Project,
    describe_files,
    list_scripts,
    name_in_plan,
    save_copies,
)
from sbdp_bench.instances.lists import InstanceSpec
from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.model.inputs import Input, InputSearches, InstanceSearch, PluginSearch, encode_path
from sbdp_bench.model.instance import Instance
from sbdp_bench.model.measure import find_measure
from sbdp_bench.model.plan import Limits, Plan, PlannedRun, Variant
from sbdp_bench.solver.interface import Solver
from sbdp_bench.solver.selection import choose_solver
from sbdp_bench.store.folder import Store
from sbdp_bench.store.reuse import list_limit_dependent_params

MAX_RUNS = 1_000_000

_DEFAULT_INSTANCES = (InstanceSpec("builtin", "instances", Path()),)


def make_plans(experiments: Sequence[Experiment], fetch_options: FetchOptions) -> list[Plan]:
    """Return a plan for each experiment. Nothing is written to a results folder yet."""
    # The variants come first, so that a mistake in a config is reported before any download.
    variant_sets = [experiment.resolve_variants() for experiment in experiments]
    instance_sets = _gather_instance_sets(experiments, fetch_options)
    plans = []
    for experiment, variants, instances in zip(
        experiments, variant_sets, instance_sets, strict=True
    ):
        _warn_of_identical_variants(experiment.name, variants)
        plans.append(_build_plan(experiment, variants, instances))
    return plans


def _gather_instance_sets(
    experiments: Sequence[Experiment], fetch_options: FetchOptions
) -> list[tuple[Instance, ...]]:
    """Return the instances of each experiment. Raise InputError if they make too many runs."""

    # Experiments often have the same instances, and the cache has those gathered only once.
    @functools.cache
    def gather_once(
        specs: tuple[InstanceSpec, ...],
        instance_dirs: tuple[Path, ...],
        solu_files: tuple[Path, ...],
        solver: Solver,
    ) -> tuple[Instance, ...]:
        return gather_instances(specs, instance_dirs, solu_files, fetch_options, solver)

    instance_sets = []
    total_runs = 0
    for experiment in experiments:
        instances = gather_once(
            specs=experiment.instances or _DEFAULT_INSTANCES,
            instance_dirs=experiment.instance_dirs,
            solu_files=experiment.solu,
            solver=experiment.choose_main_solver(),
        )
        instance_sets.append(instances)
        runs_per_variant = len(instances) * experiment.permutations * experiment.count_seeds()
        total_runs += len({each.name for each in experiment.compared_variants}) * runs_per_variant
        if total_runs > MAX_RUNS:
            raise InputError(
                f"{experiment.source}: {total_runs:,} runs; the limit is {MAX_RUNS:,}, so use "
                "fewer instances, variants, permutations or seeds"
            )
    return instance_sets


def _warn_of_identical_variants(experiment_name: str, variants: Sequence[Variant]) -> None:
    """Warn of each variant that has the same parameters, plugin and build as an earlier one."""
    first_name_by_settings: dict[str, str] = {}
    for variant in variants:
        settings = [
            (each.params, each.plugin, each.solver and each.solver.build)
            for each in variant.list_replicates()
        ]
        # The parameters are a dict, which cannot be part of a key, so their text stands in.
        first_name = first_name_by_settings.setdefault(repr(settings), variant.name)
        # One value of a sweep is often the default, and that is no mistake.
        if first_name != variant.name and not variant.sweep:
            log.warning(
                "%s: variants '%s' and '%s' have the same settings, so they share their runs; "
                "check that each sets what you meant",
                experiment_name,
                first_name,
                variant.name,
            )


def _build_plan(
    experiment: Experiment, variants: tuple[Variant, ...], instances: tuple[Instance, ...]
) -> Plan:
    plan = Plan(
        name=experiment.name,
        instances=instances,
        variants=variants,
        limits=Limits(
            time=experiment.time_limit, memory=experiment.memory_limit, grace=experiment.grace
        ),
        solver=experiment.choose_main_solver().get_build(),
        cutoff=experiment.cutoff,
        checking_solver=(
            choose_solver().get_build() if experiment.cutoff and experiment.confirm else None
        ),
        observer=experiment.observe,
        measures=experiment.measures,
        report=experiment.report,
        groups=plan_groups(experiment.groups_file, instances),
        skip_after_timeout=_decide_on_skipping(experiment),
        interleave=_decide_on_interleaving(experiment, variants),
        as_in_paper=_has_shipped_settings(experiment, variants),
        source=str(experiment.source),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    # The keys of the runs depend on the keys of the optima, so those have to be filled in first.
    if experiment.cutoff:
        plan = replace(plan, optimum_keys=_derive_optimum_keys(plan))
    return replace(plan, runs=_list_runs(plan, experiment.permutations, experiment.count_seeds()))


def _decide_on_interleaving(experiment: Experiment, variants: Sequence[Variant]) -> bool:
    """Tell whether the variants take turns on one core. Raise InputError if they cannot."""
    if not experiment.interleave:
        return False
    if not hasattr(os, "sched_setaffinity"):
        raise InputError(
            f"{experiment.source}: interleaving needs Linux, since this system cannot pin a "
            "process to a core; add --no-interleave"
        )
    for variant in variants:
        is_scip = not (variant.solver and variant.solver.command)
        if is_scip and (names := list_limit_dependent_params(variant)):
            raise InputError(
                f"{experiment.source}: variant '{variant.name}' cannot be interleaved, since with "
                f"{join_names(names)} its search depends on the wall clock; add --no-interleave"
            )
    return len(variants) > 1


def _decide_on_skipping(experiment: Experiment) -> bool:
    """Tell whether runs are skipped after a timeout. Warn if the experiment needs those runs."""
    if not experiment.skip_after_timeout:
        return False
    if reason := _explain_need_for_all_runs(experiment):
        log.warning("%s: no run is skipped after a timeout, because %s", experiment.name, reason)
        return False
    measures = [find_measure(name) for name in experiment.measures]
    if labels := [measure.label for measure in measures if measure.judges_unsolved]:
        log.warning(
            "%s: if any run is skipped after a timeout, there will be no verdict on %s, as that "
            "needs the values of unsolved runs too; --no-skip-after-timeout makes all runs",
            experiment.name,
            join_names(labels),
        )
    return True


def _explain_need_for_all_runs(experiment: Experiment) -> str | None:
    if experiment.observe:
        return "the key 'observe' needs the measurements of unsolved runs too"
    if experiment.report.plain_mean:
        return "'plain_mean' under 'report' needs the time of every run"
    if any(variant.replicate for variant in experiment.compared_variants):
        return "each of the 'replicates' needs times of its own"
    return None


def _derive_optimum_keys(plan: Plan) -> dict[str, str]:
    """Return the key of the run that finds the optimum, for each instance that lacks a cutoff."""
    return {
        instance.name: plan.optimum_job(instance).derive_key()
        for instance in plan.instances
        if not instance.reference.decides_cutoff
    }


def _list_runs(plan: Plan, permutations: int, seeds: int) -> tuple[PlannedRun, ...]:
    """Return a run for each combination of instance, variant, permutation and seed."""
    planned_runs = []
    places = [(each, group) for group, team in enumerate(plan.variant_groups) for each in team]
    combinations = product(plan.instances, places, range(permutations), range(seeds))
    for instance, (variant, group), permutation, seed in combinations:
        job = plan.job(instance, variant, permutation, seed, group=group)
        planned_run = PlannedRun(
            instance=instance.name,
            variant=variant.name,
            permutation=permutation,
            seed=seed,
            key=job.derive_key(),
            group=group,
        )
        planned_runs.append(planned_run)
    return tuple(planned_runs)


def _has_shipped_settings(experiment: Experiment, variants: Sequence[Variant]) -> bool:
    """Return whether the experiment has the settings of the shipped experiment of its name.

    Only then may a report compare it with the paper's figures. The name alone does not tell,
    because an edited copy of a shipped config keeps it. Further variants do no harm, as long as
    all variants use one build of SCIP.
    """
    builds = {variant.solver for variant in variants}
    if experiment.name not in list_shipped_configs() or len(builds) > 1:
        return False
    if not experiment.scip_variants:
        return False
    shipped_experiment = read_config(SHIPPED_CONFIGS / f"{experiment.name}.yaml")[0]
    if shipped_experiment.cutoff != experiment.cutoff:
        return False
    if shipped_experiment.observe != experiment.observe:
        return False

    # What a switch changes depends on the build, so both sides have to be resolved by the same.
    build = experiment.choose_main_solver().get_build()
    if build.kind == "executable":
        shipped_experiment = replace(shipped_experiment, command_line_solver=Path(build.path))
    try:
        shipped_variants = shipped_experiment.resolve_variants()
    except InputError:  # This executable cannot run the shipped experiment.
        return False
    settings_by_name = {variant.name: (variant.params, variant.plugin) for variant in variants}
    return all(
        settings_by_name.get(shipped.name) == (shipped.params, shipped.plugin)
        for shipped in shipped_variants
    )


def save_plans(
    store: Store, experiments: Sequence[Experiment], plans: Sequence[Plan]
) -> list[Plan]:
    """Store the plans with their plugins and their files' fingerprints, and return them so."""
    saved_plans = snapshot_inputs(store, experiments, plans)
    for plan in saved_plans:
        store.save_plan(plan)
    return saved_plans


def snapshot_inputs(
    store: Store, experiments: Sequence[Experiment], plans: Sequence[Plan]
) -> list[Plan]:
    """Copy the plugins, configs and scripts to the store, and return the plans with their inputs.

    Runs use the store's copy of a plugin, so that editing it cannot change work under way.
    """

    # Experiments often have the same searches, and the cache has those made only once.
    @functools.cache
    def search_once(searches: InputSearches) -> FoundFiles:
        return Project(store.root, replace(plans[0], searches=searches)).repeat_searches(searches)

    saved_plans = []
    for experiment, plan in zip(experiments, plans, strict=True):
        searches = _describe_searches(store, experiment)
        found = search_once(replace(searches, config=""))
        searches = replace(searches, found_instances=tuple(map(encode_path, found.instances)))
        inputs = _snapshot_files(store, experiment, found)
        saved_plans.append(replace(plan, inputs=inputs, searches=searches))
    return saved_plans


def _snapshot_files(store: Store, experiment: Experiment, found: FoundFiles) -> tuple[Input, ...]:
    configs = experiment.list_configs()
    builds = [solver.get_build() for solver in experiment.solvers]
    commands = [build.command for build in builds if build.command]
    _save_plugins(store, experiment)
    save_copies(store.root, [*configs, *(path for each in commands for path in list_scripts(each))])

    programs = [path for solver in set(experiment.solvers) for path in solver.list_files()]
    return (
        *describe_files(store.root, "config", configs),
        *describe_files(store.root, "lookup", [*experiment.solu, *found.lookups]),
        *describe_files(store.root, "plugin", found.plugins),
        *describe_files(store.root, "program", sorted(programs)),
    )


def _describe_searches(store: Store, experiment: Experiment) -> InputSearches:
    name = functools.partial(name_in_plan, store.root)
    plugins = []
    for layer in experiment.layers:
        if layer.keys.plugin:
            written_path, _, function = layer.keys.plugin.rpartition(":")
            path = name(layer.resolve_path(written_path))
            plugins.append(PluginSearch(path, function, tuple(layer.keys.plugin_files)))
    return InputSearches(
        results_folder=encode_path(store.root.resolve()),
        working_folder=name(Path.cwd()),
        config=name(experiment.source),
        instances=tuple(
            InstanceSearch(encode_path(spec.text), name(spec.folder))
            for spec in experiment.instances
        ),
        instance_dirs=tuple(map(name, experiment.instance_dirs)),
        found_instances=(),
        finds_solu_files=not experiment.solu,
        plugins=tuple(dict.fromkeys(plugins)),
    )


def _save_plugins(store: Store, experiment: Experiment) -> None:
    for variant in experiment.scip_variants:
        solver = experiment.choose_variant_solver(variant)
        plugin = merge_layers(variant.layers, solver).plugin
        if plugin:
            store.save_plugin(plugin_source.hash_sources(plugin.sources), plugin.sources)


def plan_groups(path: Path | None, instances: Sequence[Instance]) -> dict[str, tuple[str, ...]]:
    """Return the instances of each group, so that a report no longer needs the file.

    It is no error if the file names none of them, since `--instances` may have chosen others.
    """
    if path is None:
        return {}
    # This import loads pandas, which planning does not otherwise need.
    from sbdp_bench.results.groups_file import read_groups

    names = sorted((instance.name for instance in instances), key=str.casefold)
    groups, notes = read_groups(path, names)
    if not groups:
        notes = [f"{path} names none of the experiment's instances, so they are not grouped."]
    for note in notes:
        log.warning("%s", note)
    return {group: tuple(members) for group, members in groups.items()}
