"""This module simulates the paper's runs under --skip-after-timeout, for scripts/scheduling.py.

What a run takes then depends on when it starts, since a timeout skips only the runs after it.
"""

import heapq
import math
import random
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.paper import table5
from sbdp_bench.runner.backlog import Backlog, order_jobs
from sbdp_bench.slurm.arrays import plan_arrays
from sbdp_bench.slurm.site import Site


class Cost(NamedTuple):
    core_seconds: float
    wall_seconds: float


def choose_timeouts(backlog: Backlog, *, come_last: bool) -> set[str]:
    """Return the keys of the runs that time out. Table 5 says how many do, but not which.

    They are drawn at random, or are the last permutations, which is the worst case.
    """
    keys_by_place = defaultdict(list)
    for job in sorted(backlog.jobs, key=lambda job: -job.permutation):
        keys_by_place[job.instance.name, job.experiment, job.variant.name].append(job.key)
    generator = random.Random(0)
    timeouts = set()
    for (instance, experiment, variant), keys in keys_by_place.items():
        count = table5.read_table5()[instance][experiment, variant].timeouts
        timeouts.update(keys[:count] if come_last else generator.sample(keys, count))
    return timeouts


class _Timeline:
    """A timeline notes when each run ends. Runs have to be started in the order of time."""

    def __init__(self, backlog: Backlog, timeouts: set[str]) -> None:
        self._backlog = backlog
        self._timeouts = timeouts
        self._ends: dict[str, float] = {}
        self._timeout_ends: dict[str, float] = {}
        self._core_seconds = 0.0

    @property
    def cost(self) -> Cost:
        return Cost(self._core_seconds, wall_seconds=max(self._ends.values(), default=0.0))

    def find_last_end(self, keys: Iterable[str]) -> float:
        return max((self._ends.get(key, math.inf) for key in keys), default=0.0)

    def start(self, key: str, now: float) -> float:
        """Make or skip a run, and return the moment at which its core is free again."""
        siblings = self._backlog.siblings.get(key, ())
        self._ends[key] = now
        if all(self._timeout_ends.get(sibling, math.inf) > now for sibling in siblings):
            self._ends[key] += self._backlog.expected[key]
            self._core_seconds += self._backlog.expected[key]
            if key in self._timeouts:
                self._timeout_ends[key] = self._ends[key]
        return self._ends[key]


def simulate_skipping_locally(backlog: Backlog, timeouts: set[str], cores: int) -> Cost:
    """Give each free core the first run in the harness's order that need not wait."""
    timeline = _Timeline(backlog, timeouts)
    awaited_keys = {job.key: job.awaits for job in backlog.jobs}
    pending_keys = [job.key for job in order_jobs(backlog)]
    free_at = [0.0] * cores

    def find_earliest_start(key: str) -> float:
        return timeline.find_last_end(awaited_keys[key])

    now = 0.0
    while pending_keys:
        now = max(now, free_at[0])
        key = next((key for key in pending_keys if find_earliest_start(key) <= now), None)
        if key is None:
            now = min(map(find_earliest_start, pending_keys))
        else:
            pending_keys.remove(key)
            heapq.heapreplace(free_at, timeline.start(key, now))
    return timeline.cost


def _run_wave(timeline: _Timeline, tasks: deque[list[str]], cores: int) -> None:
    """Start the next task of one CPU whenever a core is free, once the wave before has ended."""
    keys_by_core: list[deque[str]] = [deque() for _ in range(cores)]
    free_cores = [(timeline.cost.wall_seconds, core) for core in range(cores)]
    while free_cores:
        now, core = heapq.heappop(free_cores)
        keys = keys_by_core[core]
        if not keys and tasks:
            keys.extend(tasks.popleft())
        if keys:
            heapq.heappush(free_cores, (timeline.start(keys.popleft(), now), core))


def simulate_skipping_on_slurm(backlog: Backlog, timeouts: set[str], cores: int) -> Cost:
    """Run the arrays of the default layout, with each task's runs in the harness's order."""
    timeline = _Timeline(backlog, timeouts)
    positions = {job.key: position for position, job in enumerate(order_jobs(backlog))}
    arrays = plan_arrays(backlog, Site(), SlurmKeys())
    for wave in sorted({array.wave for array in arrays}):
        tasks = [keys for array in arrays if array.wave == wave for keys in array.tasks]
        ordered_tasks = deque(sorted(keys, key=lambda key: positions[key]) for keys in tasks)
        _run_wave(timeline, ordered_tasks, cores)
    return timeline.cost
