"""Which arrays a backlog becomes, within the limits of the site."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sbdp_bench.errors import InputError, count
from sbdp_bench.execution.backlog import Backlog, comparisons
from sbdp_bench.execution.progress import duration
from sbdp_bench.execution.slurm import packing
from sbdp_bench.execution.slurm.commands import Site, seconds_of
from sbdp_bench.execution.slurm.options import stated_option
from sbdp_bench.model.plan import Job
from sbdp_bench.planning.schema import SlurmKeys

_HARNESS_MEGABYTES = 400


@dataclass(frozen=True)
class Array:
    """`tasks` holds the keys of each task's runs."""

    name: str
    tasks: list[list[str]]
    seconds: float
    megabytes: int | None

    @property
    def finds_optima(self) -> bool:
        return self.name.startswith("optima")


def _memory(jobs: Sequence[Job], cpus: int, site: Site, options: SlurmKeys) -> int | None:
    limits = [job.limits.hard_memory for job in jobs]
    if None in limits or stated_option(options, "--mem", "--mem-per-cpu") is not None:
        return None
    megabytes = math.ceil(cpus * max(filter(None, limits)) + _HARNESS_MEGABYTES)
    if site.memory is not None and megabytes > site.memory:
        raise InputError(
            f"a task needs {megabytes} MB for {count(cpus, 'run')} at a time, but partition "
            f"{site.partition} offers at most {site.memory:.0f} MB; lower --memory-limit"
        )
    return megabytes


def _time_to_fit(jobs: Sequence[Job], site: Site, options: SlurmKeys) -> float | None:
    """None if tasks need not fit: with a --time of their own, users rely on submitting again."""
    if (stated := stated_option(options, "--time", "-t")) is None:
        return site.seconds
    seconds, needed = seconds_of(stated), max(job.hard_time for job in jobs)
    if seconds < needed:
        raise InputError(f"--time={stated} is less than the {duration(needed)} one run may take")
    if site.seconds is not None and seconds > site.seconds:
        limit = duration(site.seconds)
        raise InputError(f"--time={stated}, but partition {site.partition} allows {limit}")
    return None


def _too_long(groups: Sequence[packing.Group], most: int, cpus: int, site: Site) -> InputError:
    assert site.seconds is not None
    limit = f"partition {site.partition} allows {duration(site.seconds)}"
    alone = max(packing.request([group], cpus) for group in groups)
    if alone > site.seconds:
        return InputError(
            f"the variants of one instance may need {duration(alone)} on one node, but {limit}; "
            "lower --time-limit, raise --cpus-per-task or choose another partition"
        )
    return InputError(
        f"the runs do not fit in {count(most, 'task')} when {limit}; raise --max-jobs or "
        "--cpus-per-task, or submit fewer instances at a time"
    )


def lay_out(work: Backlog, site: Site, options: SlurmKeys, queued: int = 0) -> list[Array]:
    """`queued` jobs of the user count against the cap. Raises InputError if it can never run."""
    cpus = options.cpus_per_task
    if site.cpus is not None and cpus > site.cpus:
        raise InputError(
            f"a task needs {count(cpus, 'CPU')}, but partition {site.partition} has no node "
            f"with more than {site.cpus}"
        )
    megabytes = _memory(work.jobs, cpus, site, options)
    stages: dict[str, list[packing.Group]] = {"optima": [], "runs": []}
    awaited = {job.optimum_key for job in work.jobs}
    for jobs in comparisons(work):
        for stage, groups in stages.items():
            if own := [job for job in jobs if (job.key in awaited) == (stage == "optima")]:
                keys, hard = tuple(j.key for j in own), tuple(j.hard_time for j in own)
                groups.append(packing.Group(keys, sum(map(work.seconds, own)), hard))
    stages = {stage: groups for stage, groups in stages.items() if groups}

    cap = min(options.max_jobs or site.max_jobs, site.max_jobs)
    free = cap - queued - 1  # one job writes the report
    if free < len(stages):
        raise InputError(
            f"at most {count(cap, 'job')} may be queued and you have {queued}; "
            f"this needs room for {len(stages) + 1}"
        )
    seconds = _time_to_fit(work.jobs, site, options)
    arrays = []
    for stage, groups in stages.items():
        share = len(groups) / sum(map(len, stages.values()))
        most = (
            free if stage == "runs" or len(stages) == 1 else min(math.ceil(free * share), free - 1)
        )
        tasks = packing.pack(groups, options.tasks or site.max_array_size, most, cpus, seconds)
        if tasks is None:
            raise _too_long(groups, most, cpus, site)
        free -= len(tasks)
        for number, start in enumerate(range(0, len(tasks), site.max_array_size), start=1):
            part = tasks[start : start + site.max_array_size]
            keys_by_task = [[key for group in task for key in group.keys] for task in part]
            longest = max(packing.request(task, cpus) for task in part)
            arrays.append(Array(f"{stage}{number}", keys_by_task, longest, megabytes))
    return arrays
