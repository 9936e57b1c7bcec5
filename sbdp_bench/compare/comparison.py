"""The paired comparison, on which reports, sweeps, `--until` and the gate all rest.

`compare_columns` gives the ratios. `weigh` adds each comparison's own p-value and interval, and
`correct_together` or `correct_by_holm` the p-value that allows for the other comparisons. Each
step takes many comparisons at once, since they can share most of the work.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sbdp_bench.compare import statistics
from sbdp_bench.compare.statistics import (
    MIN_INSTANCES,
    NOTABLE_RATIO,
    SIGNIFICANCE_LEVEL,
    Interval,
    Numbers,
)
from sbdp_bench.model.measure import Measure

Key = TypeVar("Key", bound=Hashable)

# A larger difference of logarithms is cut to this, so that its exponential cannot overflow.
_MAX_LOG_DIFFERENCE = 100


@dataclass(frozen=True, eq=False)
class Comparison:
    """How a variant's values (`new`) differ from a baseline's (`old`) in one measure."""

    measure: Measure
    # These say what each pair of values stands for: an instance, or in the gate a single run.
    names: NDArray[Any]
    old: Numbers
    new: Numbers
    # The tests work on these. They are differences of shifted logarithms, whose mean is what
    # separates two shifted geometric means. A signed measure has plain differences.
    differences: Numbers
    old_mean: float
    new_mean: float
    # These count the pairs in which the variant is notably better, and notably worse. If neither
    # direction of the measure is better, a lower value counts as a win.
    wins: int
    losses: int
    # This is the ratio's 95 % confidence interval. It and the p-values are None without a test.
    interval: Interval | None = None
    # This is the p-value of the sign-flip test.
    p: float | None = None
    # This is the p-value that allows for the other tests which were made with this one.
    corrected_p: float | None = None

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def ratio(self) -> float:
        """Return the variant's mean over the baseline's, or NaN if there is no such ratio."""
        if self.measure.signed or not self.old_mean:
            return math.nan
        return self.new_mean / self.old_mean

    @property
    def lower(self) -> bool:
        """Tell whether the variant's mean is the lower one, even where there is no ratio."""
        return bool(self.differences.sum() < 0)

    def is_significant(self, level: float = SIGNIFICANCE_LEVEL) -> bool:
        return self.corrected_p is not None and self.corrected_p < level

    def convert_to_ratio(self, log_difference: float) -> float:
        """Return the ratio of means that a mean difference of shifted logarithms stands for.

        The difference multiplies (mean + shift) by its exponential. The baseline's mean is held
        fixed, and the variant's is moved. Where the means are small beside the shift, that could
        push the variant's mean below all of its values, or even below 0. It then stops at its
        smallest value, and the baseline's mean rises to make up the rest of the difference.
        """
        log_difference = min(max(log_difference, -_MAX_LOG_DIFFERENCE), _MAX_LOG_DIFFERENCE)
        shift = self.measure.shift
        old_mean = self.old_mean
        new_mean = old_mean + math.expm1(log_difference) * (old_mean + shift)
        smallest = float(self.new.min(where=self.new > 0, initial=min(old_mean, self.new_mean)))
        if new_mean < smallest:
            new_mean = smallest
            old_mean = (smallest + shift) * math.exp(-log_difference) - shift
        return round(new_mean / old_mean, statistics.DECIMALS)


def average_columns(values: Numbers, measure: Measure) -> Numbers:
    """Return the mean of each column's known values, or NaN if it has none.

    The mean is arithmetic if the measure is signed, and else shifted geometric.
    """
    columns = np.ascontiguousarray(values.T)
    counts = (~np.isnan(columns)).sum(axis=1)
    counts = np.where(counts, counts, np.nan)
    if measure.signed:
        return np.asarray(np.nansum(columns, axis=1) / counts)
    means = np.exp(np.nansum(np.log(columns + measure.shift), axis=1) / counts) - measure.shift
    # Rounding can push a mean just outside the range of its values, as when all are equal.
    smallest = np.fmin.reduce(columns, axis=1, initial=np.nan)
    largest = np.fmax.reduce(columns, axis=1, initial=np.nan)
    return np.asarray(means.clip(smallest, largest))


def shifted_geometric_mean(values: ArrayLike, shift: float) -> float:
    """Return the geometric mean of (value + shift), less the shift, or NaN without values."""
    column = np.asarray(values, dtype=float).reshape(-1, 1)
    return float(average_columns(column, Measure("", "", shift=shift))[0])


def compare_columns(
    measure: Measure, names: NDArray[Any], old: Numbers, new: Numbers
) -> list[Comparison]:
    """Compare each column of `new` with that of `old`, on the rows where neither is NaN.

    There is a row for each of the `names`. A single column of `old` serves for all of `new`.
    """
    is_paired = ~np.isnan(old + new)
    old = np.where(is_paired, old, np.nan)
    new = np.where(is_paired, new, np.nan)
    differences = new - old
    if not measure.signed:
        differences = np.log(new + measure.shift) - np.log(old + measure.shift)
    old_means = average_columns(old, measure).tolist()
    new_means = average_columns(new, measure).tolist()
    margin = (NOTABLE_RATIO - 1) * np.minimum(abs(old), abs(new))
    lower = (old - new > margin).sum(axis=0).tolist()
    higher = (new - old > margin).sum(axis=0).tolist()
    wins, losses = (higher, lower) if measure.better == "higher" else (lower, higher)
    return [
        Comparison(
            measure=measure,
            names=names[rows],
            old=old[:, column][rows],
            new=new[:, column][rows],
            differences=differences[:, column][rows],
            old_mean=old_means[column],
            new_mean=new_means[column],
            wins=wins[column],
            losses=losses[column],
        )
        for column, rows in enumerate(is_paired.T)
    ]


def compare_values(
    measure: Measure, names: ArrayLike, old: ArrayLike, new: ArrayLike
) -> Comparison:
    """Compare one list of values with another."""
    pairs = np.column_stack([old, new]).astype(float)
    (comparison,) = compare_columns(measure, np.asarray(names), pairs[:, :1], pairs[:, 1:])
    return comparison


def weigh(comparisons: Mapping[Key, Comparison]) -> dict[Key, Comparison]:
    """Return the comparisons with the p-value and interval of each that is large enough."""
    batches = defaultdict(list)
    for key, comparison in comparisons.items():
        if comparison.size >= MIN_INSTANCES:
            batches[comparison.measure.name, comparison.size].append(key)
    weighed = dict(comparisons)
    for keys in batches.values():
        samples = np.array([comparisons[key].differences for key in keys])
        evidence = statistics.weigh_evidence(samples, tests=len(comparisons))
        for key, (p, ends) in zip(keys, evidence, strict=True):
            comparison = comparisons[key]
            interval = None
            if not math.isnan(comparison.ratio):
                interval = Interval(*map(comparison.convert_to_ratio, ends))
            weighed[key] = replace(comparison, p=p, corrected_p=p, interval=interval)
    return weighed


def correct_by_holm(comparisons: Mapping[Key, Comparison]) -> dict[Key, Comparison]:
    """Correct the p-values of weighed comparisons for their number, by Holm's method."""
    p_values = {key: each.p for key, each in comparisons.items() if each.p is not None}
    corrected = statistics.apply_holm_correction(list(p_values.values()))
    return dict(comparisons) | {
        key: replace(comparisons[key], corrected_p=p)
        for key, p in zip(p_values, corrected, strict=True)
    }


def correct_together(comparisons: Mapping[Key, Comparison]) -> dict[Key, Comparison]:
    """Test the comparisons that are large enough all at once, which gives corrected p-values.

    They need not be weighed, and need not cover the same instances.
    """
    testable = {key: each for key, each in comparisons.items() if each.size >= MIN_INSTANCES}
    if not testable:
        return dict(comparisons)
    all_names = np.concatenate([each.names for each in testable.values()])
    names, rows = np.unique(all_names, return_inverse=True)
    columns = np.repeat(np.arange(len(testable)), [each.size for each in testable.values()])
    # A difference of 0 adds nothing under either sign, so it can stand for a missing one.
    table = np.zeros((len(names), len(testable)))
    table[rows, columns] = np.concatenate([each.differences for each in testable.values()])
    p_values = statistics.run_step_down_test(table).tolist()
    # Both p-values are estimated from random flips, and must not come out in reverse order.
    return dict(comparisons) | {
        key: replace(each, corrected_p=max(p, each.p or 0))
        for (key, each), p in zip(testable.items(), p_values, strict=True)
    }
