"""Where the time went: into the size of the tree or each node, and into which parts of SCIP.

All figures are sums of seconds over pairs of runs, so that the parts add up to the whole.
"""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sbdp_bench.compare.means import Flags, RunGrid, has_outcome
from sbdp_bench.compare.statistics import Numbers
from sbdp_bench.logs.clocks import LoggedTime, Seconds, divide_times
from sbdp_bench.model.results import zip_columns
from sbdp_bench.processes.parallel import map_in_parallel
from sbdp_bench.progress import track

# This is the time that no clock in the statistics covers, and all time of runs without them.
REST = "rest"

# Two times can be compared only if the runs agree in these columns.
_CONDITIONS = ("time_includes_start", "shared_core")
# The time differs if the total changes by this share, or if the runs agree on the smaller change.
_NOTABLE_CHANGE_OF_TOTAL = 0.1
_NOTABLE_CHANGE_OF_RUNS = 0.02
# The runs agree on a change if its mean is so many standard errors away from 0.
_STANDARD_ERRORS = 2.5
_LOGS_PER_BATCH = 200
# `map_in_parallel` counts work in files that are read whole. The end of a log is less work.
_LOGS_PER_FILE = 3


class ComponentTime(NamedTuple):
    name: str
    old: float
    new: float

    @property
    def change(self) -> float:
        return self.new - self.old


@dataclass(frozen=True, eq=False)
class TimeChange:
    """The times of a variant's runs (`new`) beside the baseline's (`old`), whose rows line up."""

    old: pd.DataFrame
    new: pd.DataFrame
    # Different solvers count nodes differently.
    same_solver: bool
    # `read_logs_meanwhile` fills this in.
    divided: dict[LoggedTime, Seconds | None] = field(default_factory=dict)

    @cached_property
    def total(self) -> ComponentTime:
        return ComponentTime("total", self.old["time"].sum(), self.new["time"].sum())

    @cached_property
    def _time_growth(self) -> Numbers:
        return _compute_log_ratios(self.old["time"], self.new["time"])

    @cached_property
    def _node_growth(self) -> Numbers | None:
        growth = _compute_log_ratios(*(runs["nodes"].clip(1) for runs in (self.old, self.new)))
        return growth if self.same_solver and not np.isnan(growth).any() else None

    @cached_property
    def from_tree(self) -> float | None:
        """Return the seconds of the change that the trees' sizes explain, if those are known.

        A pair's ratio of times is its ratio of nodes times that of the time for each node. Its
        change in seconds is divided like the logarithms of these two factors.
        """
        if self._node_growth is None:
            return None
        old, new = (runs["time"].to_numpy(float) for runs in (self.old, self.new))
        growth = self._time_growth
        logarithmic_means = np.divide(new - old, growth, out=old.copy(), where=growth != 0)
        return float(logarithmic_means @ self._node_growth)

    @property
    def shared_cores(self) -> bool:
        return bool((self.new["shared_core"] != "").any())

    @property
    def is_notable(self) -> bool:
        """Tell whether the time differs, in all or for each node. No log is read for this."""
        if abs(self.total.change) > _NOTABLE_CHANGE_OF_TOTAL * self.total.old:
            return True
        if self._node_growth is not None and _is_steady(self._time_growth - self._node_growth):
            return True
        return _is_steady(self._time_growth)

    @cached_property
    def logged_times(self) -> list[tuple[LoggedTime, LoggedTime]]:
        """List the pairs of runs of which both have a log."""
        old, new = (zip_columns(runs, "log", "time") for runs in (self.old, self.new))
        return [pair for pair in zip(old, new, strict=True) if all(log for log, _ in pair)]

    @cached_property
    def components(self) -> list[ComponentTime]:
        """Return the components by the size of their change and then the rest, or none at all."""
        if not self.divided:
            with read_logs_meanwhile([self]):
                pass
        old_sums: dict[str, float] = defaultdict(float)
        new_sums: dict[str, float] = defaultdict(float)
        for pair in self.logged_times:
            old, new = map(self.divided.get, pair)
            # A pair counts only with both its logs, or a missing one would look like a saving.
            if old is not None and new is not None:
                for sums, seconds in ((old_sums, old), (new_sums, new)):
                    for name, value in seconds.items():
                        sums[name] += value
        names = sorted(old_sums.keys() | new_sums.keys())
        if not names:
            return []
        components = [ComponentTime(name, old_sums[name], new_sums[name]) for name in names]
        rest = ComponentTime(
            REST,
            old=max(self.total.old - sum(old_sums.values()), 0.0),
            new=max(self.total.new - sum(new_sums.values()), 0.0),
        )
        return [*sorted(components, key=lambda each: -abs(each.change)), rest]


@contextlib.contextmanager
def read_logs_meanwhile(changes: Sequence[TimeChange]) -> Iterator[None]:
    """Read the changes' logs, each once. If they are many, other cores do so during the block."""
    runs = [[run for pair in change.logged_times for run in pair] for change in changes]
    unread = list(dict.fromkeys(itertools.chain(*runs)))
    starts = range(0, len(unread), _LOGS_PER_BATCH)
    batches = [unread[start : start + _LOGS_PER_BATCH] for start in starts]
    divided: dict[LoggedTime, Seconds | None] = {}
    with map_in_parallel(divide_times, batches, files=len(unread) // _LOGS_PER_FILE) as answers:
        yield
        for _, answer in zip(track(batches, "Reading batches of logs"), answers, strict=True):
            divided.update(answer)
    for change, own_runs in zip(changes, runs, strict=True):
        change.divided.update((run, divided[run]) for run in own_runs)


def _compute_log_ratios(old: "pd.Series[float]", new: "pd.Series[float]") -> Numbers:
    return np.log(new.to_numpy(float) / old.to_numpy(float))


def _is_steady(growth: Numbers) -> bool:
    if len(growth) < 2:
        return False
    standard_error = growth.std(ddof=1) / math.sqrt(len(growth))
    return bool(
        abs(growth.mean()) > max(_NOTABLE_CHANGE_OF_RUNS, _STANDARD_ERRORS * standard_error)
    )


def flag_finished_alike(old: pd.DataFrame, new: pd.DataFrame) -> Flags:
    """Tell for each pair whether both runs were solved, or both stopped at a limit of their own."""
    is_same: Flags = old["outcome"].to_numpy() == new["outcome"].to_numpy()
    return is_same & has_outcome(new, "solved", "limit")


def find_time_change(
    old: pd.DataFrame, new: pd.DataFrame, *, same_solver: bool
) -> TimeChange | None:
    """Return the change over the pairs whose times can be compared, if there are any."""
    rows = flag_finished_alike(old, new)
    rows &= (old["time"].to_numpy() > 0) & (new["time"].to_numpy() > 0)
    for condition in _CONDITIONS:
        rows &= old[condition].to_numpy() == new[condition].to_numpy()
    return TimeChange(old[rows], new[rows], same_solver) if rows.any() else None


def find_time_changes(grid: RunGrid) -> dict[str, TimeChange]:
    """Return the change of each variant whose time differs from the baseline's."""
    runs = grid.results.runs[["outcome", "time", "nodes", "log", *_CONDITIONS]]
    positions = grid.arrange(np.arange(len(runs)))
    (_, baseline), *others = grid.results.variants.items()
    old = runs.take(positions[:, 0].ravel())
    changes = {}
    for column, (variant, facts) in enumerate(others, start=1):
        new = runs.take(positions[:, column].ravel())
        change = find_time_change(old, new, same_solver=facts.solver == baseline.solver)
        if change and change.is_notable:
            changes[variant] = change
    return changes
