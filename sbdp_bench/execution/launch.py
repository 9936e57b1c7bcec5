"""This module takes a request from its configs to runs that are made, submitted or only described.

Several imports stand inside functions, because they are slow and often not needed.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sbdp_bench.errors import InputError, format_count, join_names, log
from sbdp_bench.execution.backlog import Backlog, Prior, build_backlog, copy_reused_optima
from sbdp_bench.execution.overview import describe_estimate, describe_saving, describe_work
from sbdp_bench.execution.progress import print_progress
from sbdp_bench.execution.rounds import Rounds, list_round_limits
from sbdp_bench.execution.together import warn_of_old_partners
from sbdp_bench.model.measure import find_measure
from sbdp_bench.model.plan import Plan
from sbdp_bench.model.request import RunRequest
from sbdp_bench.planning import planner
from sbdp_bench.planning.config import (
    apply_overrides,
    merge_cluster_options,
    read_configs,
)
from sbdp_bench.planning.experiment import Experiment
from sbdp_bench.planning.found_optima import keep_found_optima
from sbdp_bench.planning.instance_sets import FetchOptions
from sbdp_bench.planning.plugin_data import fit_plans_to_data
from sbdp_bench.planning.sampling import take_sample
from sbdp_bench.planning.schema import SlurmKeys
from sbdp_bench.processes.signals import count_usable_cores
from sbdp_bench.store.folder import Store
from sbdp_bench.store.limit_dependence import depends_on_time_limit


@dataclass(frozen=True)
class _PlannedRequest:
    """A planned request holds what is worked out before anything is saved or started."""

    request: RunRequest
    store: Store
    experiments: list[Experiment]
    plans: list[Plan]
    # The results folder has these plans under the same names. The new ones will replace them.
    earlier_plans: list[Plan]
    # This is None unless the runs are to be made on SLURM.
    slurm_options: SlurmKeys | None
    # This is the proper name of the measure that --until gave, if it gave one.
    until: str | None
    # Planning began at this moment of the monotonic clock. It counts against a budget too.
    started: float


def _read_earlier_plans(store: Store, plans: Sequence[Plan]) -> list[Plan]:
    """Return the stored plans that these will replace. Refuse to replace imported logs."""
    stored_plans = [store.read_plan_if_valid(plan.name) for plan in plans]
    earlier_plans = [plan for plan in stored_plans if plan is not None]
    for plan in earlier_plans:
        if plan.imported:
            raise InputError(
                f"{store.root} holds imported logs as '{plan.name}', and this experiment has the "
                "same name; give it another 'name' in its config, or use another --out"
            )
    return earlier_plans


def _require_variants_to_compare(plans: Sequence[Plan]) -> None:
    for plan in plans:
        if len(plan.variants) < 2:
            raise InputError(f"--until needs variants to compare, and '{plan.name}' has only one")


def _can_skip_for(measure_name: str) -> bool:
    """Tell whether `--until` may skip runs after a timeout. A gap, for one, needs every run."""
    return not find_measure(measure_name).judges_unsolved


def _plan_request(request: RunRequest, lists: Mapping[str, Sequence[str]]) -> _PlannedRequest:
    """Read the configs, make their plans, and check that the request can be carried out."""
    until = None
    if request.until is not None:
        until = find_measure(request.until).name
    store = Store(request.out)
    started = time.monotonic()

    overrides = request.overrides
    if until and overrides.skip_after_timeout is None:
        overrides = replace(overrides, skip_after_timeout=_can_skip_for(until))
    experiments = [
        apply_overrides(experiment, overrides) for experiment in read_configs(request.configs)
    ]
    slurm_options = None
    if request.slurm:
        slurm_options = merge_cluster_options(experiments, request.cluster)
    fetch_options = FetchOptions(request.missing_instances, request.mirror, lists=lists)
    plans = keep_found_optima(store, planner.make_plans(experiments, fetch_options))
    plans = fit_plans_to_data(store, plans)
    if request.sample:
        plans = [take_sample(plan, request.sample) for plan in plans]
    store.require_room_for(plan.name for plan in plans)
    earlier_plans = _read_earlier_plans(store, plans)
    if until:
        _require_variants_to_compare(plans)
    return _PlannedRequest(
        request=request,
        store=store,
        experiments=experiments,
        plans=plans,
        earlier_plans=earlier_plans,
        slurm_options=slurm_options,
        until=until,
        started=started,
    )


def _announce_looks(plan: Plan) -> None:
    from sbdp_bench.analysis.stopping_rule import list_sample_sizes  # This loads pandas.

    sizes = ", ".join(str(size) for size in list_sample_sizes(len(plan.instances)))
    print_progress(
        f"{plan.name}: --until looks at the result after {sizes} instances, and stops at the "
        "first look that settles every variant, by showing a significant or a negligible change"
    )


def _announce_rounds(plan: Plan, *, has_looks: bool) -> None:
    """Print a plan's time limits, and the variants whose runs no later round can reuse."""
    limits = ", ".join(f"{limit:g}" for limit in list_round_limits(plan.limits.time))
    part = "the first look" if has_looks else "the experiment"
    print_progress(f"{plan.name}: --budget runs {part} in rounds, with time limits of {limits} s")
    repeated_names = [variant.name for variant in plan.variants if depends_on_time_limit(variant)]
    if repeated_names:
        print_progress(
            f"Each round repeats all runs of {join_names(repeated_names)}, because their search "
            "may depend on the time limit"
        )


def _build_backlog(planned: _PlannedRequest, plans: Sequence[Plan], prior: Prior) -> Backlog:
    return build_backlog(
        planned.store,
        plans,
        retry_failed=planned.request.retry_failed,
        earlier_plans=planned.earlier_plans,
        prior=prior,
        together=planned.request.together,
    )


def _show_saving(
    planned: _PlannedRequest, backlog: Backlog, prior: Prior, echo: Callable[[str], None]
) -> None:
    """Print the cost with and without skipping after timeouts, if there is anything to skip."""

    def build_with(*, skip: bool) -> Backlog:
        plans = []
        for plan in planned.plans:
            needs_every_run = bool(plan.observer or plan.report.plain_mean)
            plans.append(replace(plan, skip_after_timeout=skip and not needs_every_run))
        return backlog if plans == planned.plans else _build_backlog(planned, plans, prior)

    if not backlog.jobs and not backlog.skipped:
        return
    with_skipping = build_with(skip=True)
    if with_skipping.siblings or with_skipping.skipped:
        echo(describe_saving(with_skipping=with_skipping, without_skipping=build_with(skip=False)))


def _show_dry_run(
    planned: _PlannedRequest, backlog: Backlog, prior: Prior, echo: Callable[[str], None]
) -> None:
    echo(f"{describe_work(planned.plans, backlog)}\n{describe_estimate(planned.plans, backlog)}")
    _show_saving(planned, backlog, prior, echo)
    if planned.slurm_options:
        from sbdp_bench.execution.slurm.draft import preview_submission

        echo(preview_submission(planned.store, backlog, planned.slurm_options))


def _run_on_this_machine(planned: _PlannedRequest, backlog: Backlog) -> None:
    from sbdp_bench.execution.local import run_locally

    usable_cores = count_usable_cores()
    runs_at_a_time = planned.request.jobs or usable_cores
    if runs_at_a_time > usable_cores:
        cores_text = format_count(usable_cores, "core")
        log.warning(
            "%d runs at a time on %s distort times; lower --jobs if you want to compare times",
            runs_at_a_time,
            cores_text,
        )
    run_locally(planned.store, backlog, runs_at_a_time)


def _run_step_by_step(
    planned: _PlannedRequest, prior: Prior, echo: Callable[[str], None]
) -> list[Plan]:
    """Make the runs on this machine, in the rounds of `--budget` and the looks of `--until`.

    Return the plans of the last steps that were completed.
    """
    # These two load pandas.
    from sbdp_bench.execution.looks import run_until_settled
    from sbdp_bench.execution.round_verdicts import report_round

    request = planned.request
    settled_names = set()
    last_plans = {plan.name: plan for plan in planned.plans}

    def conclude(_full_plan: Plan, completed_plan: Plan) -> None:
        last_plans[completed_plan.name] = completed_plan
        if report_round(planned.store, completed_plan, echo):
            settled_names.add(completed_plan.name)

    def complete(plans: Sequence[Plan], are_first: bool) -> bool:
        # Within a budget, the first look starts with short limits, so that there is always
        # something to report. Later looks have the one before them to fall back on.
        with_short_limits = are_first and request.budget is not None
        rounds = Rounds(
            store=planned.store,
            prior=prior,
            cores=request.jobs or count_usable_cores(),
            solve=partial(_run_on_this_machine, planned),
            conclude=conclude,
            started=planned.started,
            budget=request.budget or math.inf,
            together=request.together,
            with_short_limits=with_short_limits,
        )
        earlier_plans = planned.earlier_plans if with_short_limits else []
        return rounds.run(plans, earlier_plans, retry_failed=request.retry_failed)

    plans = planner.snapshot_inputs(planned.store, planned.experiments, planned.plans)
    if planned.until:
        run_until_settled(plans, planned.until, complete, lambda plan: plan.name in settled_names)
    else:
        complete(plans, are_first=True)
    return list(last_plans.values())


def _run_on_slurm(
    planned: _PlannedRequest, backlog: Backlog, options: SlurmKeys, echo: Callable[[str], None]
) -> list[Plan]:
    """Save and return the plans, and submit the backlog. Wait for the jobs if asked to."""
    from sbdp_bench.execution.slurm.draft import draft_submission
    from sbdp_bench.execution.slurm.submit import send_submission
    from sbdp_bench.execution.slurm.waiting import follow_jobs

    store = planned.store
    # The draft comes first, so that a request which the site cannot take replaces no plan.
    draft = draft_submission(store, backlog, options)
    saved_plans = planner.save_plans(store, planned.experiments, planned.plans)
    echo(send_submission(store, draft, planned.plans))
    follow_jobs(store, backlog, wait=planned.request.wait)
    return saved_plans


def launch(
    request: RunRequest,
    lists: Mapping[str, Sequence[str]],
    prior: Prior,
    echo: Callable[[str], None],
) -> list[Plan]:
    """Carry out `sbdp-bench run`, and return the plans of the experiments that can be reported.

    There are none after a dry run, or while jobs on SLURM go on. `lists` holds the names of
    instances by the keyword that stands for them in a config. `echo` prints to standard output.
    """
    planned = _plan_request(request, lists)
    store = planned.store
    plans = planned.plans
    for plan in plans:
        if planned.until:
            _announce_looks(plan)
        if request.budget:
            _announce_rounds(plan, has_looks=bool(planned.until))
    backlog = _build_backlog(planned, plans, prior)
    warn_of_old_partners(store, plans, backlog.jobs)
    if request.dry_run:
        _show_dry_run(planned, backlog, prior, echo)
        return []

    print_progress(describe_work(plans, backlog))
    if request.in_rounds:
        return _run_step_by_step(planned, prior, echo)

    copy_reused_optima(store, plans, backlog)
    if planned.slurm_options and backlog.jobs:
        saved_plans = _run_on_slurm(planned, backlog, planned.slurm_options, echo)
        return saved_plans if request.wait else []

    saved_plans = planner.save_plans(store, planned.experiments, plans)
    if backlog.jobs:
        _run_on_this_machine(planned, backlog)
    elif planned.slurm_options:
        print_progress(
            f"Nothing to submit, as no run is missing; 'sbdp-bench report' brings {store.report} "
            "up to date"
        )
    return saved_plans
