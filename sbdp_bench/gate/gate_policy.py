"""How the regression gate pairs runs and compares them, where that differs from a report.

The gate uses the reports' `Comparison`, with these differences, which docs/guides/ci.md explains:
it pairs single runs, it compares only runs that ended well, it uses smaller shifts and floors,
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
    run_sign_flip_test,
)
from sbdp_bench.compare.time_split import flag_finished_alike
from sbdp_bench.model.measure import LP_ITERATIONS, Measure
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.results import Results, zip_columns

# The gate uses this share of a measure's shift. The whole shift, which the reports use, would hide
# a growth of 10 % on small trees.
_SHARE_OF_SHIFT = 0.1
# The search counts as reshuffled unless more than this share of the runs repeat their counts.
_MAX_SHARE_REPEATED_BY_CHANCE = 0.75
# Times get no shift and only this floor, because the runs of a gate are often shorter than the
# reports' floor of half a second. An integral grows by up to 100 % in each second.
_CLOCK_TICK_BY_UNIT = {"s": 0.01, "% s": 1.0}
# An instance whose own ratio is above this is an outlier, whatever the mean does.
_OUTLIER_RATIO = 2.0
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
    # This is the geometric mean of the ratios of its runs.
    ratio: float
    # An outlier has more than doubled, and by more than a tiny amount.
    is_outlier: bool


class GatedComparison(NamedTuple):
    """A comparison in which a ratio above 1 means worse, with what the gate says beside it."""

    # Its interval is the range that noise leaves open, and None if there are too few runs.
    comparison: Comparison
    # The worst come first.
    instances: Sequence[InstanceGrowth]
    # These instances have a pair of runs of which only one has a value.
    one_sided_instances: Sequence[str]

    @property
    def outliers(self) -> list[str]:
        return [instance.name for instance in self.instances if instance.is_outlier]


class Uncompared(NamedTuple):
    """This says why a measure has no ratio."""

    reason: str
    # The values are there, and are all so small that nothing has grown.
    is_harmless: bool = False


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

    @property
    def is_same_solver(self) -> bool:
        """A program with other options is the same solver here, since the gate is to test that."""
        sides = (self.baseline, self.source)
        return len({side.facts.program.partition(" -")[0] for side in sides if side.facts}) <= 1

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

    @cached_property
    def is_interleaved(self) -> bool:
        """Tell whether each new run took turns on one core with its partner."""
        old, new = self._marks_of_cores
        return bool(len(new) and (old == new).all() and (new != "").all())

    @property
    def has_unlike_sharing(self) -> bool:
        """Tell whether a run shared a core, but not with its partner. Sharing slows a run down."""
        old, new = self._marks_of_cores
        return bool((old != new).any())

    @cached_property
    def _marks_of_cores(self) -> list[NDArray[np.str_]]:
        """Return each side's marks. Those of runs that failed or timed out do not matter."""
        rows = flag_finished_alike(self.old, self.new)
        return [runs["shared_core"].to_numpy(str)[rows] for runs in (self.old, self.new)]

    def compare(self, measure: Measure, *, tests: bool = True) -> GatedComparison | Uncompared:
        """Compare the new runs with the old, one by one."""
        if measure.is_timed and (self.baseline.results.observer or self.source.results.observer):
            return Uncompared("an observer slows the solver down")
        instances = self.new["instance"].to_numpy(str)
        values = np.column_stack([_list_values(runs, measure) for runs in (self.old, self.new)])
        ended_well = self._is_original & _flag_comparable_endings(self.old, self.new, measure)
        missing_count = np.isnan(values).sum(axis=1)
        one_sided = list(dict.fromkeys(instances[ended_well & (missing_count == 1)].tolist()))
        has_values = ended_well & (missing_count == 0)
        if not has_values.any():
            return _explain_missing_values(values[ended_well])

        is_signed = measure.signed or bool((values[has_values] < 0).any())
        rows = has_values
        if not is_signed:
            # An instance that never branches, for example, would only water the mean down.
            is_notable = has_values & (values.max(axis=1) > _find_negligible_amount(measure))
            rows = has_values & np.isin(instances, instances[is_notable])
        if not rows.any():
            return _explain_tiny_values(values[has_values], measure)

        shifted = _orient(values[rows], measure, is_signed=is_signed)
        compared = shifted
        if measure.is_timed and not is_signed:
            compared = values[rows].clip(min=_CLOCK_TICK_BY_UNIT[measure.unit])
        comparison = compare_values(
            replace(measure, shift=0, signed=False), self._run_names[rows], *compared.T
        )
        growths = _list_growths(instances[rows], values[rows], comparison, shifted)
        if tests:
            comparison = _add_interval(comparison)
        return GatedComparison(comparison, growths, one_sided)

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


def _flag_comparable_endings(old: pd.DataFrame, new: pd.DataFrame, measure: Measure) -> Flags:
    """Tell for each pair whether both runs ended so that their values can be compared.

    The gate is stricter than a report, because failed and unsolved runs have checks of their own.
    """
    if measure.unsolved == "charged":
        return flag_finished_alike(old, new)
    outcomes = [
        each for each in ("solved", "limit", "timeout") if each in measure.comparable_outcomes
    ]
    if measure == LP_ITERATIONS:
        outcomes = ["solved"]
    return has_outcome(old, *outcomes) & has_outcome(new, *outcomes)


def _find_negligible_amount(measure: Measure) -> float:
    if measure.is_timed:
        return _CLOCK_TICK_BY_UNIT[measure.unit]
    return measure.shift / 100


def _explain_missing_values(values: Numbers) -> Uncompared:
    """Say which side lacks values, given those of the pairs that ended well."""
    if not len(values):
        return Uncompared("no run finished on both sides")
    old_has_any, new_has_any = (np.isfinite(side).any() for side in values.T)
    if new_has_any and not old_has_any:
        return Uncompared("the baseline has no such values")
    if old_has_any and not new_has_any:
        return Uncompared("the new runs have no such values")
    return Uncompared("no run has a value on both sides")


def _explain_tiny_values(values: Numbers, measure: Measure) -> Uncompared:
    """A gap of 0 is a result. A whole run that is too short for the clock is none."""
    if measure.unsolved == "charged":
        tick = measure.format_amount(_find_negligible_amount(measure))
        return Uncompared(f"no run took more than {tick}")
    amount = measure.format_amount(values.max())
    if values.min() < values.max():
        amount = f"at most {amount}"
    return Uncompared(f"{amount} in all runs of both sides", is_harmless=True)


def _orient(values: Numbers, measure: Measure, *, is_signed: bool) -> Numbers:
    """Return pairs of shifted values in which growth is bad.

    Values that can be negative have no meaningful ratio. So the old one becomes 1, and the new one
    1 plus the size of the relative change, in whichever direction.
    """
    if is_signed:
        old, new = values.T
        change = abs(new - old) / abs(values).max(axis=1).clip(min=_MIN_MAGNITUDE)
        return np.column_stack([np.ones_like(change), 1 + change])
    shifted = values + _SHARE_OF_SHIFT * measure.shift
    return shifted[:, ::-1] if measure.better == "higher" else shifted


def _list_growths(
    instances: NDArray[np.str_], values: Numbers, comparison: Comparison, shifted: Numbers
) -> list[InstanceGrowth]:
    """Average the pairs of each instance, and put the worst first."""
    shifted_differences = np.log(shifted[:, 1] / shifted[:, 0])
    columns = np.column_stack([values, comparison.differences, shifted_differences])
    means = pd.DataFrame(columns).groupby(instances).mean()
    growths = [
        InstanceGrowth(name, old, new, math.exp(difference), math.exp(damped) > _OUTLIER_RATIO)
        for name, old, new, difference, damped in means.itertuples()
    ]
    return sorted(growths, key=lambda each: -each.ratio)


def _add_interval(comparison: Comparison) -> Comparison:
    """Add the range that noise leaves open.

    Any change to a solver reshuffles its search, much as another permutation does, and a time
    also varies with the machine. Both move each run up or down by itself. So where a report asks
    about instances in general and pairs them, the gate asks about these instances and pairs their
    single runs. One pair says nothing about the noise.
    """
    if comparison.size == 1:
        return comparison
    if comparison.size < MIN_INSTANCES:
        ends = compute_student_interval(comparison.differences)
    elif comparison.measure.is_timed:
        # The reports' wider interval would let one unchanged run excuse many slow ones.
        ends = run_sign_flip_test(comparison.differences[np.newaxis])[0].interval
    else:
        # Whether a change is more than noise is decided by all of the gate's tests together.
        return replace(weigh({0: comparison})[0], p=None, corrected_p=None)
    return replace(comparison, interval=Interval(*map(math.exp, ends)))
