"""How the regression gate pairs runs and compares them, where that differs from a report.

The gate uses the reports' `Comparison`, with these differences, which docs/guides/ci.md explains:
it pairs single runs, it compares only runs that ended well, it uses a smaller shift and no floor,
it leaves out instances that need no work, and its ratio above 1 always means worse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbdp_bench.compare.comparison import Comparison, compare_values, weigh
from sbdp_bench.compare.means import Flags, compute_run_values, has_outcome
from sbdp_bench.compare.statistics import (
    MIN_INSTANCES,
    Interval,
    Numbers,
    compute_student_interval,
)
from sbdp_bench.model.measure import LP_ITERATIONS, Measure
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.results import Results, zip_columns

# The gate uses this share of a measure's shift. The whole shift, which the reports use, would hide
# a growth of 10 % on small trees.
_SHARE_OF_SHIFT = 0.1
# The search counts as reshuffled unless more than this share of the runs repeat their counts.
_MAX_SHARE_REPEATED_BY_CHANCE = 0.75
# This is the only floor on times, because the runs of a gate are often shorter than the reports'
# floor of half a second.
_CLOCK_TICK_SECONDS = 0.01
# A relative change is taken of at least this magnitude, which avoids a division by 0.
_MIN_MAGNITUDE = 1e-9


class Side:
    """The runs of one variant, either the baseline's or the new ones. There may be none."""

    def __init__(self, results: Results, variant: str) -> None:
        self.results = results
        self.facts = results.variants.get(variant)
        self.runs = results.runs[results.runs["variant"] == variant]
        places = zip_columns(self.runs, "instance", "permutation", "seed")
        self.row_of_place = {place: row for row, place in enumerate(places)}


class InstanceGrowth(NamedTuple):
    name: str
    # These are the means of its runs.
    old: float
    new: float
    # This is the geometric mean of the ratios of its runs' shifted values.
    ratio: float


class GatedComparison(NamedTuple):
    """A comparison in which a ratio above 1 means worse, with what the gate says beside it."""

    # Its interval is the range that noise leaves open, and None if there are too few runs.
    comparison: Comparison
    # The worst come first.
    instances: Sequence[InstanceGrowth]
    # These instances have a pair of runs of which only one has a value.
    one_sided_instances: Sequence[str]

    def list_instances_above(self, ratio: float) -> list[InstanceGrowth]:
        return [instance for instance in self.instances if instance.ratio > ratio]


@dataclass(eq=False)
class Pairing:
    """One variant's new runs, paired with the baseline's on the same permutation and seed."""

    experiment: str
    variant: str
    baseline: Side
    source: Side

    def __post_init__(self) -> None:
        old_rows = self.baseline.row_of_place
        new_rows = self.source.row_of_place
        self._places = [place for place in old_rows if place in new_rows]
        # The rows of these two frames line up.
        self.old = self.baseline.runs.take([old_rows[place] for place in self._places])
        self.new = self.source.runs.take([new_rows[place] for place in self._places])

    @property
    def scope(self) -> str:
        return f"{self.experiment}/{self.variant}"

    @cached_property
    def _is_original(self) -> Flags:
        originals = self.source.results.without_copies().instances
        return self.new["instance"].isin(list(originals)).to_numpy()

    @cached_property
    def is_reshuffled(self) -> bool:
        """Tell whether the new runs search differently from the old ones across the board.

        Another permutation hardly ever repeats a count of LP iterations. If most runs repeat theirs
        and their nodes exactly, then chance has had no hand in the few that grew.
        """
        old, new = (runs[["nodes", "lp_iterations"]].to_numpy() for runs in (self.old, self.new))
        has_branched = self._is_original & (old > [1, 0]).all(axis=1)
        repeated = (has_branched & (old == new).all(axis=1)).sum()
        return bool(repeated <= _MAX_SHARE_REPEATED_BY_CHANCE * has_branched.sum())

    def compare(self, measure: Measure, *, tests: bool = True) -> GatedComparison | None:
        """Compare the new runs with the old, or return None if no pair has values to compare."""
        if measure.is_timed and (self.baseline.results.observer or self.source.results.observer):
            return None  # An observer slows the solver down.
        instances = self.new["instance"].to_numpy(str)
        values = np.column_stack([_list_values(runs, measure) for runs in (self.old, self.new)])
        outcomes = _list_comparable_outcomes(measure)
        rows = (
            self._is_original & has_outcome(self.old, *outcomes) & has_outcome(self.new, *outcomes)
        )
        missing_count = np.isnan(values).sum(axis=1)
        one_sided = list(dict.fromkeys(instances[rows & (missing_count == 1)].tolist()))
        rows &= missing_count == 0

        is_signed = measure.signed or bool((values[rows] < 0).any())
        if not measure.is_timed and not is_signed:
            # An instance that never branches, for example, would only water the mean down.
            is_notable = rows & (values.max(axis=1) > measure.shift / 100)
            rows &= np.isin(instances, instances[is_notable])
        if not rows.any():
            return None
        instances = instances[rows]
        values = values[rows]

        oriented, shift = _orient(values, measure, is_signed=is_signed)
        by_run = compare_values(
            replace(measure, shift=0, signed=False), self._run_names[rows], *(oriented + shift).T
        )
        comparison = (
            _compare_times(by_run, instances, oriented, measure) if measure.is_timed else by_run
        )
        if tests:
            comparison = _add_interval(comparison)
        names, means = _average_by(instances, np.column_stack([values, by_run.differences]))
        growths = [
            InstanceGrowth(name, old, new, math.exp(difference))
            for name, (old, new, difference) in zip(names, means.tolist(), strict=True)
        ]
        return GatedComparison(comparison, sorted(growths, key=lambda each: -each.ratio), one_sided)

    @cached_property
    def _run_names(self) -> NDArray[np.str_]:
        """Name the pairs without their variant, so that those of several variants line up."""
        run_ids = (
            RunId(
                self.experiment, instance=instance, variant="", permutation=permutation, seed=seed
            )
            for instance, permutation, seed in self._places
        )
        return np.array([run_id.label for run_id in run_ids], dtype=str)


def _list_values(runs: pd.DataFrame, measure: Measure) -> Numbers:
    """Return what each run counts, without a floor and without charging it the time limit."""
    if measure.name not in runs:
        return np.full(len(runs), np.nan)
    unsolved = "own" if measure.unsolved == "charged" else measure.unsolved
    return compute_run_values(runs, replace(measure, floor=-math.inf, unsolved=unsolved))


def _list_comparable_outcomes(measure: Measure) -> list[str]:
    """Return the outcomes that both runs of a pair must have for their values to be compared.

    The gate is stricter than a report, because failed and unsolved runs have checks of their own.
    """
    if measure.unsolved == "charged" or measure == LP_ITERATIONS:
        return ["solved"]
    return [each for each in ("solved", "limit", "timeout") if each in measure.comparable_outcomes]


def _orient(values: Numbers, measure: Measure, *, is_signed: bool) -> tuple[Numbers, float]:
    """Return pairs of values in which growth is bad, and their shift.

    Values that can be negative have no meaningful ratio. So the old one becomes 1, and the new one
    1 plus the size of the relative change, in whichever direction.
    """
    if is_signed:
        old, new = values.T
        change = abs(new - old) / abs(values).max(axis=1).clip(min=_MIN_MAGNITUDE)
        return np.column_stack([np.ones_like(change), 1 + change]), 0
    shift = _SHARE_OF_SHIFT * measure.shift
    return (values[:, ::-1] if measure.better == "higher" else values), shift


def _average_by(names: NDArray[np.str_], values: Numbers) -> tuple[list[str], Numbers]:
    """Return the distinct names in order, and the mean of the rows of each."""
    means = pd.DataFrame(values).groupby(names).mean()
    return means.index.tolist(), means.to_numpy()


def _compare_times(
    by_run: Comparison, instances: NDArray[np.str_], times: Numbers, measure: Measure
) -> Comparison:
    """Compare times as a report does: by instance, or by run if there are too few instances."""
    names = by_run.names.tolist()
    if len(set(instances)) >= MIN_INSTANCES:
        names, times = _average_by(instances, times)
    old, new = times.clip(min=_CLOCK_TICK_SECONDS).T
    return compare_values(replace(measure, signed=False), names, old, new)


def _add_interval(comparison: Comparison) -> Comparison:
    """Add the range that noise leaves open.

    A repeated run repeats its counts exactly. The only noise is that any change to a solver
    reshuffles its search, much as another permutation does. That moves each run up or down by
    itself. So where a report asks about instances in general and pairs them, the gate asks about
    these instances and pairs their single runs. One pair says nothing about the noise.
    """
    if not comparison.measure.is_timed and 1 < comparison.size < MIN_INSTANCES:
        ends = compute_student_interval(comparison.differences)
        return replace(comparison, interval=Interval(*map(math.exp, ends)))
    # Whether a change is more than noise is decided by all of the gate's tests together.
    return replace(weigh({0: comparison})[0], p=None, corrected_p=None)
