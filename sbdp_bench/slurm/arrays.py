"""Decide which job arrays a backlog becomes, and what their tasks ask for, within a site's limits.

Each wave of the backlog gets arrays of its own, which wait for those of the waves before it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError, format_count, log
from sbdp_bench.model.plan import Job
from sbdp_bench.runner.backlog import Backlog, split_into_teams, split_into_waves
from sbdp_bench.runner.progress_display import format_duration
from sbdp_bench.slurm.client import parse_megabytes, parse_seconds
from sbdp_bench.slurm.packing import (
    RunGroup,
    Task,
    compute_required_seconds,
    pack_into_tasks,
    split_by_length,
)
from sbdp_bench.slurm.sbatch_options import parse_stated_options
from sbdp_bench.slurm.site import Site, combine_sites
from sbdp_bench.slurm.submitted_jobs import CONFIRM, FIRST, OPTIMA, RUNS

# A task needs this much for the harness and the supervisor, beside the memory of its runs.
_HARNESS_MEGABYTES = 400

# A whole node is charged until its last run ends. So that its cores are idle for only a small part
# of that time, each gets as much work as this many of the longest runs.
_LONGEST_RUNS_PER_CORE = 2
# Each core also gets at least this much work, since a task takes a while to start.
_LEAST_SECONDS_PER_CORE = 60
# An array's share of the throttle stays idle once the array has ended, which a small throttle
# cannot afford. So there is at most one length of task for this many of its slots.
_SLOTS_PER_LENGTH = 3


@dataclass(frozen=True)
class TaskSize:
    """A task's size says what it does at a time, what it asks for and what it is charged for."""

    # The task makes this many runs at a time. The runs that share a core count as one.
    runs: int
    # It asks for this many cores, which is more than `runs` if their memory needs more.
    cores: int
    # It holds, and is charged for, this many cores. On a whole node, that is all of them.
    held: int
    # It asks for this much memory. None means that the harness states no amount.
    megabytes: int | None


class _MemoryNeeds:
    """This class works out the memory that some runs need at a site, and the cores that go with it.

    All amounts are in MB.
    """

    def __init__(self, jobs: Sequence[Job], site: Site, options: SlurmKeys) -> None:
        self._site = site
        self._stated = parse_stated_options(options)
        self._per_run = _find_largest_memory_limit(jobs)
        # The user's --mem is all the room that there is, and --mem=0 means the whole node.
        self._room = min(site.memory, parse_megabytes(self._stated.get("--mem", "")))
        self._per_core = site.memory_per_cpu * site.threads

    @property
    def is_stated_by_user(self) -> bool:
        return "--mem" in self._stated

    @property
    def most_on_a_node(self) -> float:
        return min(self._site.memory, self._site.cores * self._per_core)

    def count_megabytes(self, runs: int) -> float:
        """Return the memory of a task that makes so many runs at a time, or 0 for no amount."""
        if self.is_stated_by_user:
            return self._room if self._room < math.inf else 0
        if "--mem-per-cpu" in self._stated or self._per_run is None or not self._site.knows_memory:
            return 0
        return math.ceil(runs * self._per_run + _HARNESS_MEGABYTES)

    def count_cores(self, runs: int) -> int:
        """Return the cores of a task that makes so many runs at a time.

        Under MaxMemPerCPU, SLURM adds CPUs to a job until they cover its memory.
        """
        return max(runs, math.ceil(self.count_megabytes(runs) / self._per_core))

    def count_runs_that_fit(self, cores: int) -> int:
        """Return one run for each of these cores, or fewer if memory is short, but at least one."""
        if not self._per_run:
            return cores
        room_for_runs = min(self._room, cores * self._per_core) - _HARNESS_MEGABYTES
        if room_for_runs < cores * self._per_run:
            return max(1, int(room_for_runs / self._per_run))
        return cores


def _find_largest_memory_limit(jobs: Sequence[Job]) -> float | None:
    """Return the most MB that the runs on one core may take, or None if one has no limit."""
    limits = []
    for job in jobs:
        if job.limits.hard_memory is None:
            return None
        limits.append(job.limits.hard_memory * job.team_size)
    return max(limits)


def _choose_runs_at_a_time(needs: _MemoryNeeds, site: Site, options: SlurmKeys) -> int:
    """Return the user's choice, or else enough runs to use the cores that a task holds anyway."""
    if options.cpus_per_task is not None:
        return options.cpus_per_task
    if site.has_whole_nodes_of_known_size:
        return needs.count_runs_that_fit(cores=int(site.cores))
    return needs.count_runs_that_fit(cores=needs.count_cores(runs=1))


def _require_room(size: TaskSize, needs: _MemoryNeeds, site: Site) -> None:
    """Raise InputError if the site could never start a task of this size."""
    megabytes = needs.count_megabytes(size.runs)
    # With more runs than a node has cores, the cores are the better thing to complain of.
    if size.runs <= site.cores and megabytes > needs.most_on_a_node:
        raise InputError(
            f"a task needs {megabytes:.0f} MB for {format_count(size.runs, 'run')} at a time, but"
            f" {site.name} offers at most {needs.most_on_a_node:.0f} MB; lower --memory-limit"
        )
    if size.cores > site.cores:
        raise InputError(
            f"a task needs {format_count(size.cores, 'core')}, but {site.name} has no node with"
            f" more than {site.cores}; lower --cpus-per-task or --memory-limit"
        )
    held_cpus = size.held * site.threads
    if held_cpus > site.cpus_per_job:
        raise InputError(
            f"a task would hold {held_cpus} CPUs, but {site.name} allows a job "
            f"{site.cpus_per_job:.0f}; lower --cpus-per-task or --memory-limit, or use --shared"
        )


def choose_task_size(jobs: Sequence[Job], site: Site, options: SlurmKeys) -> TaskSize:
    """Return the size of the tasks for these jobs. Raise InputError if the site has no room."""
    needs = _MemoryNeeds(jobs, site, options)
    runs = _choose_runs_at_a_time(needs, site, options)
    cores = needs.count_cores(runs)
    held = cores
    if site.has_whole_nodes_of_known_size:
        held = int(site.cores)
    megabytes = None
    if not needs.is_stated_by_user:
        megabytes = int(needs.count_megabytes(runs)) or None
    size = TaskSize(runs=runs, cores=cores, held=held, megabytes=megabytes)
    _require_room(size, needs, site)
    return size


def warn_of_waste(size: TaskSize, site: Site, options: SlurmKeys) -> None:
    """Warn if a task pays for cores that it leaves idle, or if too little is known to tell."""
    if size.held > size.runs:
        advice = "lower --memory-limit, so that more runs fit into its memory"
        if options.cpus_per_task and site.whole_nodes:
            advice = "leave out --cpus-per-task (or the key cpus_per_task) to fill the node"
        log.warning(
            "a task holds %d cores for %s at a time, which costs %.1f times the core-hours; %s",
            size.held,
            format_count(size.runs, "run"),
            size.held / size.runs,
            advice,
        )
    if site.whole_nodes and site.cores == math.inf:
        log.warning(
            "a task holds a whole node of unknown size, so you may be charged more than the "
            "estimate, which counts only the cores that make runs"
        )
    elif site.whole_nodes and not site.knows_memory and options.cpus_per_task is None:
        log.warning(
            "SLURM does not know the nodes' memory; if %d runs at a time do not fit into it, give "
            "a lower number with --cpus-per-task",
            size.runs,
        )


@dataclass(frozen=True)
class Array:
    """An array is one SLURM job, made of tasks that all ask for the same resources."""

    name: str
    # The waves are numbered from 0. An array waits for all those of earlier waves.
    wave: int
    # This holds the keys of each task's runs.
    tasks: list[list[str]]
    # Each task asks for this much time.
    seconds: float
    size: TaskSize
    # At most this many of its tasks run at a time. None means that there is no such limit.
    throttle: int | None


def _build_run_group(backlog: Backlog, jobs: list[Job]) -> RunGroup:
    return RunGroup(
        keys=tuple(job.key for job in jobs),
        expected_seconds=sum(map(backlog.estimate_cost, jobs)),
        hard_seconds=tuple(max(job.hard_time for job in team) for team in split_into_teams(jobs)),
    )


def _name_wave(waves: Sequence[Sequence[list[Job]]], wave: int) -> str:
    if waves[wave][0][0].is_follow_up:
        return CONFIRM
    later_jobs = [job for each in waves[wave + 1 :] for group in each for job in group]
    if all(job.is_follow_up for job in later_jobs):
        return RUNS
    optimum_keys = {job.optimum_key or job.value_key for group in waves[wave + 1] for job in group}
    finds_optima = any(job.key in optimum_keys for group in waves[wave] for job in group)
    return OPTIMA if finds_optima else FIRST


def _count_free_tasks(site: Site, options: SlurmKeys, queue_length: int, wave_count: int) -> int:
    """Return how many tasks may still be queued. Raise InputError unless each wave gets one."""
    max_jobs = min(options.max_jobs or site.max_jobs, site.max_jobs)
    report_jobs = 1
    free_tasks = max_jobs - queue_length - report_jobs
    if free_tasks < wave_count:
        raise InputError(
            f"at most {format_count(max_jobs, 'job')} may be queued and you have {queue_length}, "
            f"but this submission needs room for {wave_count + report_jobs}; wait until some of "
            "your jobs have ended"
        )
    return free_tasks


def _find_time_to_fit(backlog: Backlog, site: Site, options: SlurmKeys) -> float:
    """Return the seconds within which a task must be sure to end.

    Users who state their own `--time` rely on submitting again, so their tasks need not fit. That
    time only has to suffice for one run, and to be allowed.
    """
    stated_time = parse_stated_options(options).get("--time")
    if stated_time is None:
        return site.seconds
    stated_seconds = parse_seconds(stated_time)
    longest_run = max(job.hard_time for job in backlog.jobs)
    if stated_seconds < longest_run:
        raise InputError(
            f"--time={stated_time} is less than the {format_duration(longest_run)} that one run "
            "may take; raise it, leave it out, or lower --time-limit"
        )
    if stated_seconds > site.seconds:
        raise InputError(
            f"--time={stated_time} is too long, as {site.name} allows "
            f"{format_duration(site.seconds)}; lower it or leave it out"
        )
    return math.inf


def _allot_tasks(open_waves: Sequence[Sequence[list[Job]]], free_tasks: int) -> int:
    """Return how many of the free tasks the first of these waves may use.

    The last wave may use all. Any other gets its share by the number of groups, and leaves at
    least one task for each wave after it.
    """
    share = len(open_waves[0]) / sum(map(len, open_waves))
    return min(math.ceil(free_tasks * share), free_tasks - (len(open_waves) - 1))


def _choose_task_count(
    groups: Sequence[RunGroup], size: TaskSize, site: Site, options: SlurmKeys
) -> int:
    """Return how many tasks to aim for: as many as an array holds, but fewer on whole nodes."""
    if options.tasks:
        return options.tasks
    if not site.whole_nodes or size.runs <= 1:
        return site.max_array_size
    longest_run = max(group.expected_seconds / len(group.hard_seconds) for group in groups)
    seconds_per_core = max(_LEAST_SECONDS_PER_CORE, _LONGEST_RUNS_PER_CORE * longest_run)
    all_seconds = sum(group.expected_seconds for group in groups)
    return max(1, math.ceil(all_seconds / (seconds_per_core * size.runs)))


def _explain_misfit(groups: Sequence[RunGroup], most_tasks: int, size: TaskSize, site: Site) -> str:
    """Say why the groups could not be packed within the site's time limit, and what would help."""
    limit_text = f"{site.name} allows {format_duration(site.seconds)}"
    longest_group = max(compute_required_seconds([group], size.runs) for group in groups)
    if longest_group > site.seconds:
        return (
            f"the variants of one instance may need {format_duration(longest_group)} on one node,"
            f" but {limit_text}; lower --time-limit, raise --cpus-per-task or choose another"
            " partition"
        )
    return (
        f"the runs do not fit in {format_count(most_tasks, 'task')} when {limit_text}; raise"
        " --max-jobs or --cpus-per-task, or submit fewer instances at a time"
    )


def _count_task_lengths(options: SlurmKeys, most_tasks: int) -> int:
    """Return how many different times the arrays of a wave may ask for."""
    if "--time" in parse_stated_options(options):
        return 1
    if options.throttle:
        return max(1, options.throttle // _SLOTS_PER_LENGTH)
    return most_tasks


def _cut_to_array_size(task_sets: Sequence[list[Task]], max_array_size: int) -> list[list[Task]]:
    pieces = []
    for tasks in task_sets:
        for start in range(0, len(tasks), max_array_size):
            pieces.append(tasks[start : start + max_array_size])
    return pieces


def _share_throttle(throttle: int, task_sets: Sequence[list[Task]]) -> list[int]:
    """Give each array one slot, and then each further slot to the array that would end last."""
    expected_seconds = [
        sum(group.expected_seconds for task in tasks for group in task) for tasks in task_sets
    ]
    slots = [1] * len(task_sets)
    usable_slots = min(throttle, sum(map(len, task_sets)))
    for _ in range(usable_slots - len(task_sets)):
        can_use_more = [index for index, tasks in enumerate(task_sets) if slots[index] < len(tasks)]
        slowest = max(can_use_more, key=lambda index: expected_seconds[index] / slots[index])
        slots[slowest] += 1
    return slots


def _list_keys(task: Task) -> list[str]:
    return [key for group in task for key in group.keys]


def _build_arrays(
    names: Iterator[str],
    wave: int,
    task_sets: Sequence[list[Task]],
    size: TaskSize,
    throttle: int | None,
) -> list[Array]:
    """Return an array for each set of tasks. The arrays share the throttle."""
    throttles: Sequence[int | None] = [None] * len(task_sets)
    if throttle:
        throttles = _share_throttle(throttle, task_sets)
    return [
        Array(
            name=next(names),
            wave=wave,
            tasks=[_list_keys(task) for task in tasks],
            seconds=max(compute_required_seconds(task, size.runs) for task in tasks),
            size=size,
            throttle=throttles[index],
        )
        for index, tasks in enumerate(task_sets)
    ]


def plan_arrays(
    backlog: Backlog, site: Site, options: SlurmKeys, queue_length: int = 0
) -> list[Array]:
    """Return the arrays that make the backlog's runs. Raise InputError if they could never run.

    The user has `queue_length` jobs in the queue already, which count against the site's cap.
    """
    size = choose_task_size(backlog.jobs, site, options)
    waves = split_into_waves(backlog)
    free_tasks = _count_free_tasks(site, options, queue_length, wave_count=len(waves))
    time_limit = _find_time_to_fit(backlog, site, options)

    arrays: list[Array] = []
    for wave, job_groups in enumerate(waves):
        groups = [_build_run_group(backlog, jobs) for jobs in job_groups]
        most_tasks = _allot_tasks(waves[wave:], free_tasks)
        tasks = pack_into_tasks(
            groups,
            wanted_tasks=_choose_task_count(groups, size, site, options),
            most_tasks=most_tasks,
            runs_at_a_time=size.runs,
            time_limit=time_limit,
        )
        if tasks is None:
            raise InputError(_explain_misfit(groups, most_tasks, size, site))
        free_tasks -= len(tasks)
        length_count = _count_task_lengths(options, most_tasks)
        task_sets = split_by_length(tasks, size.runs, most_sets=length_count)
        task_sets = _cut_to_array_size(task_sets, site.max_array_size)
        prefix = _name_wave(waves, wave)
        first_number = 1 + sum(array.name.startswith(prefix) for array in arrays)
        names = (f"{prefix}{number}" for number in count(first_number))
        arrays += _build_arrays(names, wave, task_sets, size, options.throttle)
    return arrays


def choose_site(
    backlog: Backlog, sites: Sequence[Site], options: SlurmKeys, queue_length: int
) -> Site:
    """Combine the partitions that can take the tasks into one site.

    The others are left out, because some sites refuse a job that lists any partition which it does
    not fit. If none can take the tasks, return the first, so that `plan_arrays` says why.
    """

    def can_take_tasks(site: Site) -> bool:
        try:
            return bool(plan_arrays(backlog, site, options, queue_length))
        except InputError:
            return False

    if len(sites) == 1:
        return sites[0]
    usable_sites = [site for site in sites if can_take_tasks(site)]
    if not usable_sites:
        return sites[0]
    chosen = combine_sites(usable_sites)
    if not can_take_tasks(chosen):
        chosen = usable_sites[0]
    if chosen.partition != combine_sites(sites).partition:
        log.warning(
            "using only %s, because the tasks exceed the limits of the other partitions",
            chosen.name,
        )
    return chosen
