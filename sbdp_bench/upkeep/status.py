"""Tell how far the experiments of a results folder have come: `sbdp-bench status`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tabulate import tabulate

from sbdp_bench.errors import InputError, join_names, log
from sbdp_bench.model.inputs import describe_newer_inputs
from sbdp_bench.model.plan import Plan, RunId
from sbdp_bench.model.record import one_line_cause
from sbdp_bench.model.results import Dataset, zip_columns
from sbdp_bench.report.text import make_printable
from sbdp_bench.results.loading import load_outcomes
from sbdp_bench.slurm.submitted_jobs import (
    describe_broken_tasks,
    describe_jobs,
    find_own_jobs,
    find_queued_keys,
)
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import STATE_WORDS, JobState, Survey

# The check of the answers tells which runs have failed, and SLURM which are queued.
_COLUMNS = tuple(dict.fromkeys(("done", "failed", "running", "queued", *STATE_WORDS.values())))
_MAX_BROKEN_TASKS = 3


class _QueueStatus(NamedTuple):
    """This holds what SLURM's queue says about a results folder."""

    # The keys of the runs that the folder's jobs may still make.
    queued_keys: set[str]
    # Lines about those jobs, for the user.
    lines: list[str]


def format_status(folder: Path, leading: Sequence[str]) -> str:
    """Return a table of how many runs are in each state, and lines on those that need a look.

    The `leading` experiments come first.
    """
    store = Store(folder)
    # A run moves from the queue to a claim, so in this order it is not overlooked in between.
    queue = _read_slurm_queue(store)
    survey = Survey(store)
    pending_lines = [_describe_pending_plan(survey, plan) for plan in store.read_pending_plans()]
    if pending_lines and not store.has_plans():
        return "\n".join(map(make_printable, [*pending_lines, *_describe_running(survey, [])]))

    ranks = {name: rank for rank, name in enumerate(leading)}
    plans = store.read_plans()
    plans.sort(key=lambda plan: (ranks.get(plan.name, len(ranks)), plan.name))
    states = [state for state in survey.list_states(*plans) if state.job.is_measured]
    dataset = load_outcomes(survey, plans, leading)
    failures = _describe_failures(dataset, _find_retrial_logs(survey, plans))
    states_by_column = _sort_into_columns(states, failures.keys(), queue.queued_keys)
    lines = [
        *queue.lines,
        *(line for failure in failures.values() for line in failure),
        *_describe_running(survey, states_by_column["running"]),
        *_describe_missing(store, states_by_column["missing"]),
        *_name_instances("skipped after a timeout", states_by_column["skipped"]),
        *_describe_time_limits(plans, dataset),
        *pending_lines,
        *dataset.notes,
    ]
    for results in dataset.experiments:
        if results.newer_inputs:
            log.warning("%s: %s", results.name, describe_newer_inputs(results.newer_inputs))
    return "\n".join([_format_table(plans, states_by_column), *map(make_printable, lines)])


def _read_slurm_queue(store: Store) -> _QueueStatus:
    """Ask SLURM about the folder's jobs, if it ever submitted any. A failure is only a warning."""
    if not store.submissions.is_dir():
        return _QueueStatus(queued_keys=set(), lines=[])
    try:
        jobs = find_own_jobs(store)
        queued_keys = set(find_queued_keys(store, jobs))
    except InputError as error:
        log.warning("%s; as SLURM's queue cannot be read, queued runs count as missing", error)
        return _QueueStatus(queued_keys=set(), lines=[])
    summary, *advice = describe_jobs(jobs)
    lines = [f"SLURM jobs: {summary}. Their output is in {store.submissions}", *advice]
    return _QueueStatus(queued_keys, lines)


def _sort_into_columns(
    states: Sequence[JobState], failed_ids: Set[RunId], queued_keys: Set[str]
) -> dict[str, list[JobState]]:
    states_by_column: dict[str, list[JobState]] = {column: [] for column in _COLUMNS}
    for state in states:
        column = STATE_WORDS[state.state]
        if state.job.run_id in failed_ids:
            column = "failed"
        elif state.state == "missing" and state.job.key in queued_keys:
            column = "queued"
        states_by_column[column].append(state)
    return states_by_column


def _format_table(plans: Sequence[Plan], states_by_column: Mapping[str, list[JobState]]) -> str:
    counts = [
        Counter(state.job.experiment for state in states) for states in states_by_column.values()
    ]
    rows = [[plan.name, len(plan.runs), *(each[plan.name] for each in counts)] for plan in plans]
    # The first column holds names, and one such as "1.10" must not be read as a number.
    return tabulate(rows, ["experiment", "runs", *states_by_column], disable_numparse=[0])


def _find_retrial_logs(survey: Survey, plans: Sequence[Plan]) -> dict[RunId, Path]:
    """Return the log that shows the loss of an optimum, by the run that was to be confirmed."""
    return {
        state.job.run_id: survey.store.log_path(state.record.key)
        for state in survey.list_states(*plans)
        if state.has_lost_optimum and state.record
    }


def _describe_failures(
    dataset: Dataset, retrial_logs: Mapping[RunId, Path]
) -> dict[RunId, list[str]]:
    """Return the lines on each failed run."""
    failures = {}
    for results in dataset.experiments:
        failed = results.where(results.failed)
        facts = zip_columns(failed.runs, "outcome", "message", "status", "log")
        for run_id, (outcome, message, status, log_path) in zip(
            failed.list_run_ids(), facts, strict=True
        ):
            cause = one_line_cause(message, status)
            failures[run_id] = [f"{outcome}: {run_id.label}: {cause}", f"  log: {log_path}"]
            if run_id in retrial_logs:
                failures[run_id].append(f"  log of the retrial: {retrial_logs[run_id]}")
    return failures


def _describe_running(survey: Survey, states: Sequence[JobState]) -> Iterator[str]:
    for state in states:
        yield f"running: {state.job.label}"
        yield f"  log: {state.live_log}"
    # These attempts belong to no run that a plan still waits for, so they have no label.
    for key in sorted(survey.live_logs.keys() - {state.job.key for state in states}):
        yield "running: a repeated run, a solve for an optimum, or a run of a later round or look"
        yield f"  log: {survey.live_logs[key]}"


def _name_instances(what: str, states: Sequence[JobState]) -> Iterator[str]:
    instances_by_experiment = defaultdict(set)
    for state in states:
        instances_by_experiment[state.job.experiment].add(state.job.instance.name)
    for experiment, instances in instances_by_experiment.items():
        yield f"{what} in {experiment}: runs of {join_names(sorted(instances))}"


def _describe_missing(store: Store, states: Sequence[JobState]) -> Iterator[str]:
    """Yield the instances with missing runs, and the broken SLURM tasks that may be the cause."""
    if states:
        yield from _name_instances("missing", states)
        yield "To make the missing runs, repeat the 'sbdp-bench run' command."
        yield from islice(describe_broken_tasks(store), _MAX_BROKEN_TASKS)


def _describe_pending_plan(survey: Survey, plan: Plan) -> str:
    """Return the line on an experiment that is in the middle of a round or look."""
    stored_count = sum(
        state.job.is_measured and state.result is not None and not state.is_provisional
        for state in survey.list_states(plan)
    )
    stage = f"look {plan.look.number} of {plan.look.total}" if plan.look else "the first round"
    return (
        f"{plan.name}: {stage} is not complete, so no report shows it yet. Runs stored so far: "
        f"{stored_count:,}, of {len(plan.runs):,}, at a time limit of {plan.limits.time:g} s. If "
        "nothing is running, repeat the same 'sbdp-bench run' command to go on."
    )


def _describe_time_limits(plans: Sequence[Plan], dataset: Dataset) -> Iterator[str]:
    started_names = {results.name for results in dataset.experiments}
    for plan in plans:
        # Imported runs need not share one limit.
        if plan.name in started_names and not plan.imported:
            yield f"time limit of {plan.name}: {plan.limits.time:g} s"
