"""This module shares groups of runs out over array tasks, and sorts the tasks by their length.

Two times matter for a run. Its expected time balances the tasks, so that they end together. Its
hard time, after which the harness kills it, decides how much time a task has to ask for.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sbdp_bench.slurm.client import round_up_to_minutes

# A task gets this much more, to start Python on a slow file system and to store its last record.
_MARGIN_SECONDS = 180.0
# Time that is asked for in vain is not worth a further array while it stays below this share of
# the time needed plus this many minutes in all.
_TOLERATED_SHARE = 0.05
_TOLERATED_MINUTES = 60
# If the groups do not fit, the next try has this many times the tasks.
_TASK_COUNT_GROWTH = 1.1


@dataclass(frozen=True)
class RunGroup:
    """A group holds runs that are compared with each other, and so stay together on one node."""

    keys: tuple[str, ...]
    # This is the time that all the runs together are expected to take.
    expected_seconds: float
    # Each run is killed after its entry here. Runs that share a core have one entry together.
    hard_seconds: tuple[float, ...]


# A task is the groups that it has to solve.
Task = list[RunGroup]


class _TaskLoad(NamedTuple):
    """A load sums up what a task has been given so far. The least expected time sorts first."""

    expected_seconds: float
    hard_seconds: float
    task_index: int


def compute_makespan(durations: Iterable[float], slots: int) -> float:
    """Return when the last duration ends if each in turn goes to the slot that is free first."""
    free_at = [0.0] * slots
    for duration in durations:
        earliest = free_at[0]
        heapq.heapreplace(free_at, earliest + duration)
    return max(free_at)


def compute_required_seconds(task: Sequence[RunGroup], runs_at_a_time: int) -> float:
    """Return a time that suffices even if every run is killed, in whatever order they start."""
    hard_seconds = [seconds for group in task for seconds in group.hard_seconds]
    longest = max(hard_seconds)
    # This is Graham's bound: at worst the longest run starts last, with all slots busy until then.
    longest_last = (sum(hard_seconds) - longest) / runs_at_a_time + longest
    # Nor can it take longer than if every run were as long as the longest.
    all_longest = math.ceil(len(hard_seconds) / runs_at_a_time) * longest
    return min(longest_last, all_longest) + _MARGIN_SECONDS


def _find_covering_request(minutes: int, requests: set[int]) -> int:
    return min(request for request in requests if request >= minutes)


def _choose_requests(needed_minutes: Sequence[int], most_requests: int) -> set[int]:
    """Return a few time requests, in minutes, that cover these tasks with little to spare.

    The longest need is always among them. Each further one is the need that saves the most.
    """
    task_counts = Counter(needed_minutes)

    def count_requested_minutes(requests: set[int]) -> int:
        return sum(
            task_count * _find_covering_request(minutes, requests)
            for minutes, task_count in task_counts.items()
        )

    requests = {max(needed_minutes)}
    tolerated = (1 + _TOLERATED_SHARE) * sum(needed_minutes) + _TOLERATED_MINUTES
    while len(requests) < most_requests and count_requested_minutes(requests) > tolerated:
        best = min(task_counts, key=lambda minutes: count_requested_minutes(requests | {minutes}))
        requests.add(best)
    return requests


def split_by_length(tasks: Sequence[Task], runs_at_a_time: int, most_sets: int) -> list[list[Task]]:
    """Split the tasks into sets that need about the same time.

    All tasks of an array ask for the same time, so each set can then be an array that asks for
    little in vain. The sets keep the order of their first tasks, so long runs still start first.
    """
    needed_minutes = [
        round_up_to_minutes(compute_required_seconds(task, runs_at_a_time)) for task in tasks
    ]
    requests = _choose_requests(needed_minutes, most_requests=most_sets)
    tasks_by_request: dict[int, list[Task]] = {}
    for task, minutes in zip(tasks, needed_minutes, strict=True):
        request = _find_covering_request(minutes, requests)
        tasks_by_request.setdefault(request, []).append(task)
    return list(tasks_by_request.values())


def _has_room(load: _TaskLoad, hard_seconds: float, capacity: float) -> bool:
    """Tell whether a task can take so many more hard seconds. An empty task takes any group."""
    return load.hard_seconds == 0 or load.hard_seconds + hard_seconds <= capacity


def _try_packing(groups: Sequence[RunGroup], task_count: int, capacity: float) -> list[Task] | None:
    """Give each group, longest first, to the least loaded task that has room for it.

    A task has room for `capacity` hard seconds. Return None if a group fits nowhere.
    """
    tasks: list[Task] = [[] for _ in range(task_count)]
    # This is a heap, so its first entry is the least loaded task.
    open_loads = [_TaskLoad(0.0, 0.0, index) for index in range(task_count)]
    smallest_group_seconds = min(sum(group.hard_seconds) for group in groups)
    for group in sorted(groups, key=lambda group: -group.expected_seconds):
        group_seconds = sum(group.hard_seconds)
        too_full = []
        while open_loads and not _has_room(open_loads[0], group_seconds, capacity):
            too_full.append(heapq.heappop(open_loads))
        if not open_loads:
            return None

        chosen = heapq.heappop(open_loads)
        tasks[chosen.task_index].append(group)
        grown = _TaskLoad(
            expected_seconds=chosen.expected_seconds + group.expected_seconds,
            hard_seconds=chosen.hard_seconds + group_seconds,
            task_index=chosen.task_index,
        )
        # A task that has no room even for the smallest group need not be looked at again.
        for load in (*too_full, grown):
            if load.hard_seconds + smallest_group_seconds <= capacity:
                heapq.heappush(open_loads, load)
    return [task for task in tasks if task]


def pack_into_tasks(
    groups: Sequence[RunGroup],
    *,
    wanted_tasks: int,
    most_tasks: int,
    runs_at_a_time: int,
    time_limit: float,
) -> list[Task] | None:
    """Share the groups out over about `wanted_tasks` tasks, or return None if they cannot fit.

    There are more tasks, up to `most_tasks`, if that is what keeps each within the time limit.
    """
    if max(compute_required_seconds([group], runs_at_a_time) for group in groups) > time_limit:
        return None
    longest_run = max(max(group.hard_seconds) for group in groups)
    # This is Graham's bound in `compute_required_seconds`, solved for the sum of the hard seconds.
    allowed_capacity = (time_limit - _MARGIN_SECONDS - longest_run) * runs_at_a_time + longest_run
    group_seconds = [sum(group.hard_seconds) for group in groups]

    most_tasks = min(most_tasks, len(groups))
    run_count = sum(len(group.hard_seconds) for group in groups)
    tasks_with_work_for_every_core = math.ceil(run_count / runs_at_a_time)
    task_count = min(wanted_tasks, most_tasks, tasks_with_work_for_every_core)
    while True:
        # Long requests wait longer in the queue, so no task should collect very many short runs.
        # It may have about twice the average.
        modest_capacity = 2 * sum(group_seconds) / task_count + max(group_seconds)
        tasks = _try_packing(groups, task_count, min(allowed_capacity, modest_capacity))
        if tasks:
            return tasks
        if task_count >= most_tasks:
            return None
        next_count = max(task_count + 1, math.ceil(_TASK_COUNT_GROWTH * task_count))
        task_count = min(most_tasks, next_count)
