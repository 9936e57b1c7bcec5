"""This module tells how far the experiments of a results folder have come: `sbdp-bench status`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from tabulate import tabulate

from sbdp_bench.errors import InputError, join_names, log
from sbdp_bench.exchange.loading import load_dataset
from sbdp_bench.execution.slurm.submitted_jobs import (
    describe_broken_tasks,
    describe_jobs,
    find_own_jobs,
    find_queued_keys,
)
from sbdp_bench.model.dataset import Dataset
from sbdp_bench.model.plan import RunId
from sbdp_bench.report.text import make_printable
from sbdp_bench.store.attempts import find_live_logs
from sbdp_bench.store.folder import Store
from sbdp_bench.store.reuse import RunFinder

# These are the table's columns. A run is missing if it has no record although nothing is going to
# make it. It is skipped if another permutation timed out. The last column counts the runs that need
# an optimum which could not be found.
_RunState = Literal["done", "failed", "running", "queued", "missing", "skipped", "no-optimum"]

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
    # A run moves from the queue to a claim, and from there to a record. They are read in the same
    # order, so that a run which moves on meanwhile never looks missing.
    queue = _read_slurm_queue(store)
    live_logs = find_live_logs(store)
    pending_lines = list(_describe_pending_plans(store))
    if pending_lines and not store.has_plans():
        running_lines = _describe_running_runs(Dataset(), {}, live_logs)
        return "\n".join(make_printable(line) for line in (*pending_lines, *running_lines))
    dataset = load_dataset([folder], leading=leading)

    _reopen_running_runs(dataset, live_logs)
    unfinished = _classify_unfinished_runs(dataset, live_logs, queue.queued_keys)
    lines = [
        *queue.lines,
        *_describe_failed_runs(dataset),
        *_describe_running_runs(dataset, unfinished, live_logs),
        *_describe_missing_runs(store, unfinished),
        *_describe_skipped_runs(dataset),
        *_describe_time_limits(dataset),
        *pending_lines,
        *dataset.notes,
    ]
    table = _format_state_counts(dataset, unfinished)
    return "\n".join([table, *(make_printable(line) for line in lines)])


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


def _reopen_running_runs(dataset: Dataset, live_logs: Mapping[str, Path]) -> None:
    """Count a run as unfinished, and not as skipped, if it began before another one timed out."""
    for run in dataset.runs:
        if run.outcome == "skipped" and run.key in live_logs:
            dataset.missing[run.run_id] = run.key
    dataset.runs = [run for run in dataset.runs if run.run_id not in dataset.missing]


def _classify_unfinished_runs(
    dataset: Dataset, live_logs: Mapping[str, Path], queued_keys: Set[str]
) -> dict[RunId, _RunState]:
    """Return the state of each planned run that has no record."""
    states: dict[RunId, _RunState] = {}
    for run_id, key in dataset.missing.items():
        if run_id in dataset.without_optimum:
            states[run_id] = "no-optimum"
        elif key in live_logs:
            states[run_id] = "running"
        elif key in queued_keys:
            states[run_id] = "queued"
        else:
            states[run_id] = "missing"
    return states


def _format_state_counts(dataset: Dataset, unfinished: Mapping[RunId, _RunState]) -> str:
    counts_by_experiment: dict[str, Counter[_RunState]] = defaultdict(Counter)
    for run in dataset.runs:
        if run.failed:
            counts_by_experiment[run.experiment]["failed"] += 1
        elif run.outcome == "skipped":
            counts_by_experiment[run.experiment]["skipped"] += 1
        else:
            counts_by_experiment[run.experiment]["done"] += 1
    for run_id, state in unfinished.items():
        counts_by_experiment[run_id.experiment][state] += 1

    states = get_args(_RunState)
    rows = []
    for experiment, counts in counts_by_experiment.items():
        rows.append([experiment, counts.total(), *(counts[state] for state in states)])
    # The first column holds names, and one such as "1.10" must not be read as a number.
    return tabulate(rows, ["experiment", "runs", *states], disable_numparse=[0])


def _describe_failed_runs(dataset: Dataset) -> Iterator[str]:
    for run in dataset.runs:
        if run.failed:
            yield f"{run.outcome}: {run.label}: {run.cause}"
            yield f"  log: {run.log}"


def _describe_running_runs(
    dataset: Dataset, unfinished: Mapping[RunId, _RunState], live_logs: Mapping[str, Path]
) -> Iterator[str]:
    for run_id, key in dataset.missing.items():
        if unfinished[run_id] == "running":
            yield f"running: {run_id.label}"
            yield f"  log: {live_logs[key]}"
    # These attempts belong to no run that a plan still waits for, so they have no label.
    for key in sorted(live_logs.keys() - dataset.missing.values()):
        yield "running: a repeated run, a solve for an optimum, or a run of a later round or look"
        yield f"  log: {live_logs[key]}"


def _describe_missing_runs(store: Store, unfinished: Mapping[RunId, _RunState]) -> Iterator[str]:
    """Yield the instances with missing runs, and the broken SLURM tasks that may be the cause."""
    instances_by_experiment = defaultdict(set)
    for run_id, state in unfinished.items():
        if state == "missing":
            instances_by_experiment[run_id.experiment].add(run_id.instance)
    for experiment, instances in instances_by_experiment.items():
        yield f"missing in {experiment}: runs of {join_names(sorted(instances))}"
    if instances_by_experiment:
        yield "To make the missing runs, repeat the 'sbdp-bench run' command."
        yield from islice(describe_broken_tasks(store), _MAX_BROKEN_TASKS)


def _describe_skipped_runs(dataset: Dataset) -> Iterator[str]:
    instances_by_experiment = defaultdict(set)
    for run in dataset.runs:
        if run.outcome == "skipped":
            instances_by_experiment[run.experiment].add(run.instance)
    for experiment, instances in instances_by_experiment.items():
        yield f"skipped after a timeout in {experiment}: runs of {join_names(sorted(instances))}"


def _describe_pending_plans(store: Store) -> Iterator[str]:
    """Yield a line for each experiment that is in the middle of a round or look."""
    finder = RunFinder(store)
    for plan in store.read_pending_plans():
        usable_keys = {
            job.key
            for job, stored_run in finder.find_runs(plan)
            if stored_run and not stored_run.is_provisional
        }
        stored = sum(planned_run.key in usable_keys for planned_run in plan.runs)
        step = f"look {plan.look.number} of {plan.look.total}" if plan.look else "the first round"
        yield (
            f"{plan.name}: {step} is not complete, so no report shows it yet. Runs stored so far: "
            f"{stored:,}, of {len(plan.runs):,}, at a time limit of {plan.limits.time:g} s. If "
            "nothing is running, repeat the same 'sbdp-bench run' command to go on."
        )


def _describe_time_limits(dataset: Dataset) -> Iterator[str]:
    # Imported runs have no host, and need not share one limit.
    limits = {run.experiment: run.time_limit for run in dataset.runs if run.host}
    for experiment, limit in limits.items():
        yield f"time limit of {experiment}: {limit:g} s"
