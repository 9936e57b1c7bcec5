"""Sharing groups of runs out over array tasks."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass

# For starting Python on a slow file system, and for storing the last record.
MARGIN_SECONDS = 180.0


@dataclass(frozen=True)
class Group:
    """Runs that stay together on one node, with their expected and their hard seconds."""

    keys: tuple[str, ...]
    expected: float
    hard: tuple[float, ...]


def worst_case(total: float, longest: float, cpus: int) -> float:
    """Graham's bound on the time that `cpus` cores need for runs taken from a list."""
    return (total - longest) / cpus + longest + MARGIN_SECONDS


def request(task: Sequence[Group], cpus: int) -> float:
    """Seconds that suffice even if every run has to be killed."""
    hard = [seconds for group in task for seconds in group.hard]
    return worst_case(sum(hard), max(hard), cpus)


def _pack(groups: Sequence[Group], tasks: int, room: float) -> list[list[Group]] | None:
    """Longest first, each to the least loaded task whose hard seconds stay within `room`."""
    packed: list[list[Group]] = [[] for _ in range(tasks)]
    heap = [(0.0, 0.0, index) for index in range(tasks)]
    smallest = min(sum(group.hard) for group in groups)
    for group in sorted(groups, key=lambda group: -group.expected):
        hard, too_full = sum(group.hard), []
        while heap and heap[0][1] + hard > room:
            too_full.append(heapq.heappop(heap))
        if not heap:
            return None
        load, used, index = heapq.heappop(heap)
        packed[index].append(group)
        for entry in (*too_full, (load + group.expected, used + hard, index)):
            if entry[1] + smallest <= room:
                heapq.heappush(heap, entry)
    return [task for task in packed if task]


def pack(
    groups: Sequence[Group], wanted: int, most: int, cpus: int, seconds: float | None
) -> list[list[Group]] | None:
    """About `wanted` tasks, or up to `most` if that is what keeps each within `seconds`."""
    longest = max(max(group.hard) for group in groups)
    sizes = [sum(group.hard) for group in groups]
    allowed = math.inf if seconds is None else (seconds - MARGIN_SECONDS - longest) * cpus + longest
    if max(sizes) > allowed:
        return None
    useful = math.ceil(sum(len(group.keys) for group in groups) / cpus)
    tasks = min(wanted, most, len(groups), useful)
    while True:
        # An array has one time request, so no task should collect very many short runs.
        modest = 2 * sum(sizes) / tasks + max(sizes)
        if packed := _pack(groups, tasks, min(allowed, modest)):
            return packed
        if tasks >= min(most, len(groups)):
            return None
        tasks = min(most, len(groups), max(tasks + 1, math.ceil(1.1 * tasks)))
