"""Take a request from its configs to runs that are made, submitted or only described.

Several imports stand inside functions, because they are slow and often not needed.
"""

import importlib
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sbdp_bench.config import planner
from sbdp_bench.config.config_files import apply_overrides, merge_cluster_options, read_configs
from sbdp_bench.config.experiment import Experiment
from sbdp_bench.config.instance_sets import FetchOptions
from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError, format_count, log, raise_problems
from sbdp_bench.inputs.run_versions import fit_to_inputs
from sbdp_bench.model.measure import find_measure
from sbdp_bench.model.plan import Plan
from sbdp_bench.model.request import RunRequest
from sbdp_bench.processes.signals import count_usable_cores
from sbdp_bench.runner.backlog import (
    Backlog,
    Prior,
    build_backlog,
    copy_reused_optima,
    warn_of_old_partners,
)
from sbdp_bench.runner.progress_display import format_hours, print_progress
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import (
    Survey,
    explain_unattained_value,
    keep_found_cutoffs,
    list_unattained_values,
)


@dataclass(frozen=True)
class _PlannedRequest:
    """A planned request holds what is worked out before anything is saved or started."""

    request: RunRequest
    store: Store
    # This has seen the results folder before any new run.
    survey: Survey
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


def _refuse_unattained_values(survey: Survey, plans: Sequence[Plan]) -> None:
    checks = survey.list_states(*(replace(plan, runs=()) for plan in plans if plan.value_checks))
    instances = list_unattained_values(checks)
    problems = map(explain_unattained_value, instances)
    raise_problems(list(dict.fromkeys(problems)))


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
    plans = planner.make_plans(experiments, fetch_options)
    store.require_room_for(plan.name for plan in plans)
    survey = Survey(store)
    survey.read_ahead(plans)
    plans = [keep_found_cutoffs(survey, plan) for plan in plans]
    plans = fit_to_inputs(store, plans, survey.read_record)
    if request.sample:
        from sbdp_bench.run.stages import take_sample

        plans = [take_sample(plan, request.sample) for plan in plans]
    _refuse_unattained_values(survey, plans)
    earlier_plans = _read_earlier_plans(store, plans)
    if until:
        _require_variants_to_compare(plans)
    return _PlannedRequest(
        request=request,
        store=store,
        survey=survey,
        experiments=experiments,
        plans=plans,
        earlier_plans=earlier_plans,
        slurm_options=slurm_options,
        until=until,
        started=started,
    )


def _build_backlog(planned: _PlannedRequest, plans: Sequence[Plan], prior: Prior) -> Backlog:
    return build_backlog(
        planned.survey,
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
        from sbdp_bench.slurm.draft import preview_submission

        echo(preview_submission(planned.store, backlog, planned.slurm_options))


def _run_on_this_machine(planned: _PlannedRequest, backlog: Backlog) -> None:
    from sbdp_bench.runner.local import run_locally

    usable_cores = count_usable_cores()
    runs_at_a_time = planned.request.jobs or usable_cores
    if runs_at_a_time > usable_cores:
        cores_text = format_count(usable_cores, "core")
        log.warning(
            "%d runs at a time on %s distort times; lower --jobs if you want to compare times",
            runs_at_a_time,
            cores_text,
        )
    # The summary of the runs will need this, and it takes as long to load as the solvers do.
    load_report = partial(importlib.import_module, "sbdp_bench.report.contents")
    run_locally(planned.store, backlog, runs_at_a_time, meanwhile=load_report)


def _run_in_stages(
    planned: _PlannedRequest, prior: Prior, echo: Callable[[str], None]
) -> list[Plan]:
    """Make the runs on this machine, and return the plans of the last completed stages."""
    from sbdp_bench.run.stages import StagedRun, report_stage

    request = planned.request
    staged_run = StagedRun(
        store=planned.store,
        prior=prior,
        cores=request.jobs or count_usable_cores(),
        solve=partial(_run_on_this_machine, planned),
        conclude=partial(report_stage, planned.store, echo=echo),
        started=planned.started,
        budget=request.budget or math.inf,
        until=planned.until,
        retry_failed=request.retry_failed,
        together=request.together,
    )
    plans = planner.snapshot_inputs(planned.store, planned.experiments, planned.plans)
    return staged_run.run(plans, planned.earlier_plans)


def _run_on_slurm(
    planned: _PlannedRequest, backlog: Backlog, options: SlurmKeys, echo: Callable[[str], None]
) -> list[Plan]:
    """Save the plans and submit the backlog. If asked to wait for the jobs, return the plans."""
    from sbdp_bench.slurm.draft import draft_submission
    from sbdp_bench.slurm.submit import follow_jobs, send_submission

    store = planned.store
    # The draft comes first, so that a request which the site cannot take replaces no plan.
    draft = draft_submission(store, backlog, options)
    saved_plans = planner.save_plans(store, planned.experiments, planned.plans)
    echo(send_submission(store, draft, planned.plans))
    follow_jobs(store, backlog, wait=planned.request.wait)
    return saved_plans if planned.request.wait else []


def launch(
    request: RunRequest,
    lists: Mapping[str, Sequence[str]],
    prior: Prior,
    echo: Callable[[str], None],
) -> tuple[Survey, list[Plan]]:
    """Carry out `sbdp-bench run`. Return a survey of its outcome, and the plans to report on.

    There are no plans after a dry run, or while jobs on SLURM go on. `lists` holds the names of
    instances by the keyword that stands for them in a config. `echo` prints to standard output.
    """
    planned = _plan_request(request, lists)
    store, survey, plans = planned.store, planned.survey, planned.plans
    if request.in_rounds:
        from sbdp_bench.run.stages import announce_stages

        for plan in plans:
            announce_stages(plan, has_looks=bool(planned.until), has_rounds=bool(request.budget))
    backlog = _build_backlog(planned, plans, prior)
    for plan in plans:
        warn_of_old_partners(survey, plan, {job.key for job in backlog.jobs})
    if request.dry_run:
        _show_dry_run(planned, backlog, prior, echo)
        return survey, []

    print_progress(describe_work(plans, backlog))
    if request.in_rounds:
        plans = _run_in_stages(planned, prior, echo)
    elif not backlog.jobs:
        if planned.slurm_options:
            print_progress(
                "Nothing to submit, as no run is missing; 'sbdp-bench report' brings "
                f"{store.report} up to date"
            )
        return survey, planner.save_plans(store, planned.experiments, plans)
    elif planned.slurm_options:
        copy_reused_optima(survey, plans)
        plans = _run_on_slurm(planned, backlog, planned.slurm_options, echo)
    else:
        copy_reused_optima(survey, plans)
        plans = planner.save_plans(store, planned.experiments, plans)
        _run_on_this_machine(planned, backlog)
    survey = Survey(store)
    _refuse_unattained_values(survey, plans)
    return survey, plans


# What a launch is about to do, and what that is expected to cost.


def _describe_plan(plan: Plan) -> str:
    """Return a line that begins like `ci: 3 instances x 2 variants x 1 permutation = 6 runs`."""
    permutations = {planned_run.permutation for planned_run in plan.runs}
    seeds = {planned_run.seed for planned_run in plan.runs}
    factors = [
        format_count(len(plan.instances), "instance"),
        format_count(len(plan.variants), "variant"),
        format_count(len(permutations), "permutation"),
    ]
    if len(seeds) > 1:
        factors.append(format_count(len(seeds), "seed"))
    extra_count = sum(run.group > 0 and run.variant == plan.variants[0].name for run in plan.runs)
    runs = format_count(len(plan.runs) - extra_count, "run")
    line = f"{plan.name}: {' x '.join(factors)} = {runs}"
    if plan.interleave:
        line += ", interleaved"
    if extra_count:
        line += f" with {extra_count:,} more of the baseline"
    if plan.optimum_keys:
        line += f", after {format_count(len(plan.optimum_keys), 'solve')} to find unknown optima"
    if plan.value_checks:
        line += f", after {format_count(len(plan.value_checks), 'check')} of your .solu values"
    if plan.checking_solver and any(map(plan.is_under_test, plan.variants)):
        count = sum(job.purpose == "confirmation" for job in plan.jobs())
        line += f", and up to {format_count(count, 'confirmation run')}"
    return f"{line}, time limit {plan.limits.time:g} s"


def describe_work(plans: Sequence[Plan], backlog: Backlog) -> str:
    """Return a line on the size of each plan, and one on how much of that is left to do."""
    lines = [_describe_plan(plan) for plan in plans]
    runs_to_do = format_count(len(backlog.likely_jobs), "run")
    lines.append(f"{runs_to_do} to do, {backlog.stored:,} already stored")
    if backlog.skipped:
        lines[-1] += f", {backlog.skipped:,} skipped after a timeout"
    if backlog.outdated_records:
        repeated_runs = format_count(len(backlog.outdated_records), "stored run")
        lines.append(f"This repeats {repeated_runs}; each is kept until its new result is stored")
    return "\n".join(lines)


def _name_absent_instances(plans: Sequence[Plan]) -> set[str]:
    """Return the instances that a dry run only pretended to download. They have no digest."""
    return {instance.name for plan in plans for instance in plan.instances if not instance.digest}


def _format_cost(backlog: Backlog) -> str:
    return format_hours(sum(map(backlog.estimate_cost, backlog.jobs)))


def _is_nothing_known(backlog: Backlog) -> bool:
    """Tell whether there are runs to do, of which none has an expected time."""
    return bool(backlog.jobs) and not backlog.expected


def describe_saving(*, with_skipping: Backlog, without_skipping: Backlog) -> str:
    """Return a dry run's line on the core-hours with and without skipping after timeouts."""
    hours_with = _format_cost(with_skipping)
    hours_without = _format_cost(without_skipping)
    # A run that is expected to take its whole limit is expected to skip its siblings.
    expected = {job.key: with_skipping.estimate_seconds(job) for job in with_skipping.jobs}
    hours_with_timeouts = _format_cost(replace(with_skipping, expected=expected))
    if _is_nothing_known(without_skipping):
        return (
            f"If every run times out, this takes {hours_with_timeouts} core-hours with "
            f"--skip-after-timeout, and {hours_without} without it. Skipping saves nothing on the "
            "instances that are solved."
        )

    text = (
        f"With --skip-after-timeout this takes about {hours_with} core-hours, "
        f"and without it about {hours_without}."
    )
    if hours_with_timeouts != hours_with:
        text += (
            " Both figures assume that the runs of unknown length are solved just within the "
            "limit. If they time out, more runs are skipped, and the first figure falls to "
            f"{hours_with_timeouts}."
        )
    return text


def _describe_hours(backlog: Backlog) -> Iterator[str]:
    most_hours = format_hours(sum(job.limits.time for job in backlog.likely_jobs))
    if _is_nothing_known(backlog):
        yield (
            "There is no estimate yet, because nothing is known of how long these runs take. "
            f"If every run reaches its time limit, they take {most_hours} core-hours."
        )
        return

    yield (
        f"Estimated {_format_cost(backlog)} core-hours, judging by stored runs or else by the "
        f"times that come with sbdp-bench. If every run reaches its time limit, it is {most_hours}."
    )
    unknown_jobs = [job for job in backlog.likely_jobs if job.key not in backlog.expected]
    if unknown_jobs:
        unknown_runs = format_count(len(unknown_jobs), "run")
        yield (
            f"The length of {unknown_runs} is unknown, so the estimate counts the whole time "
            "limit for each."
        )


def describe_estimate(plans: Sequence[Plan], backlog: Backlog) -> str:
    """Return a dry run's lines on the core-hours to expect, and on what it had to leave open."""
    lines = list(_describe_hours(backlog))
    absent_names = _name_absent_instances(plans)
    if absent_names:
        lines.append(f"{format_count(len(absent_names), 'instance')} would be downloaded first.")
    return "\n".join(lines)
