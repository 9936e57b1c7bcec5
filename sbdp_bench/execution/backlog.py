"""Which runs are still to be made, how long each should take, and in what order to start them."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from sbdp_bench.instances import builtin
from sbdp_bench.model.plan import Job, Plan
from sbdp_bench.model.record import Result
from sbdp_bench.store.folder import Store

Times = dict[tuple[str, str], list[float]]
# The seconds to expect of a run, from outside the results folder.
Prior = Callable[[Job], float | None]


@dataclass(frozen=True)
class Backlog:
    """`expected` holds seconds by key, for the runs of which anything is known."""

    jobs: list[Job]
    expected: dict[str, float]
    stored: int

    def seconds(self, job: Job) -> float:
        return self.expected.get(job.key, job.limits.time)


def _typical(job: Job, prior: Prior | None) -> float | None:
    if job.instance.origin == "builtin":
        return builtin.typical_seconds(job.instance.name)
    return prior(job) if prior else None


def _stored_results(store: Store, jobs: Iterable[Job]) -> dict[str, Result]:
    records = (store.record(key) for key in dict.fromkeys(job.key for job in jobs))
    return {record.key: record.result for record in records if record}


def _stored_times(jobs: Iterable[Job], results: Mapping[str, Result]) -> Times:
    times: Times = defaultdict(list)
    for job in jobs:
        result = results.get(job.key)
        if result and result.wall_time is not None and not result.failed:
            times[job.experiment, job.instance.digest].append(result.wall_time)
    return times


def backlog(
    store: Store,
    plans: Sequence[Plan],
    retry_failed: bool = False,
    earlier: Sequence[Plan] = (),
    prior: Prior | None = None,
) -> Backlog:
    """`earlier` plans, which these replace, lend their times."""
    jobs = {job.key: job for plan in reversed(plans) for job in plan.jobs()}
    results = _stored_results(store, jobs.values())
    done = {key for key, result in results.items() if not (retry_failed and result.worth_retrying)}
    todo = []
    for job in jobs.values():
        hopeless = job.optimum_key in done and results[job.optimum_key].as_reference() is None
        if job.key not in done and not hopeless:
            todo.append(job)

    expected = {}
    if todo:
        older = [job for plan in earlier for job in plan.jobs() if job.key not in jobs]
        times = _stored_times(older, _stored_results(store, older))
        times |= _stored_times(jobs.values(), results)
        for job in todo:
            known = times.get((job.experiment, job.instance.digest))
            if (seconds := fmean(known) if known else _typical(job, prior)) is not None:
                expected[job.key] = min(seconds, job.limits.time)
    return Backlog(todo, expected, len(done))


def comparisons(work: Backlog) -> list[list[Job]]:
    """The variants of each instance and permutation in shuffled order, longest groups first.

    Runs that are compared stay close in time, and drift of the machine favours no variant.
    """
    groups: dict[tuple[str, str, int, int, bool], list[Job]] = defaultdict(list)
    for job in work.jobs:
        place = (job.experiment, job.instance.name, job.permutation, job.seed)
        groups[*place, job.optimum_key is None].append(job)
    for group in groups.values():
        random.Random(group[0].key).shuffle(group)
    return sorted(groups.values(), key=lambda group: -max(map(work.seconds, group)))


def start_order(work: Backlog) -> list[Job]:
    """As `comparisons`, but the runs that others wait for come first."""
    awaited = {job.optimum_key for job in work.jobs}
    jobs = [job for group in comparisons(work) for job in group]
    return sorted(jobs, key=lambda job: job.key not in awaited)
