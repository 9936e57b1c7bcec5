"""Replicates are independent repeats of one method, such as models trained with different seeds.

A model that was lucky in training is better on all instances alike, so no test over instances can
tell it from a better method. Only the spread between the replicates shows that luck.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbdp_bench.compare.comparison import Comparison
from sbdp_bench.compare.means import RunGrid, average_cells, compute_run_values
from sbdp_bench.compare.statistics import Numbers, compute_student_p
from sbdp_bench.model.measure import Measure

# Two replicates agree too easily by chance, if a training either succeeds or fails.
MIN_REPLICATES = 3
# So do three or four, though less often. With fewer than this, the p-value is doubled.
_AMPLE_REPLICATES = 5


class Agreement(NamedTuple):
    """What the replicates say about one comparison."""

    # Each replicate has its mean difference here, over the instances.
    differences: Numbers
    # This tests whether the methods differ. It is 1 if the replicates cannot bear the change out.
    p: float


class Replicates:
    """The runs of an experiment, sorted by the replicate that made them."""

    def __init__(self, grid: RunGrid) -> None:
        self._grid = grid
        numbers, texts = pd.factorize(grid.results.runs["replicate"])
        # A run that has no replicate gets the number -1.
        self._numbers = grid.arrange(np.where(texts.to_numpy()[numbers] == "", -1, numbers))
        self._columns = {variant: column for column, variant in enumerate(grid.labels)}
        self._values: dict[Measure, Numbers] = {}

    @classmethod
    def from_grid(cls, grid: RunGrid | None) -> "Replicates | None":
        """Return None for an experiment without replicates."""
        return cls(grid) if grid and (grid.results.runs["replicate"] != "").any() else None

    def split(
        self, variants: Sequence[str], measure: Measure, instances: NDArray[Any]
    ) -> Numbers | None:
        """Return a value for each instance, variant and replicate, if a variant has replicates.

        Runs of the same permutation and seed go together, so the variant with the fewest replicates
        decides how all are split. A missing value is NaN.
        """
        if measure not in self._values:
            run_values = compute_run_values(self._grid.results.runs, measure)
            self._values[measure] = self._grid.arrange(run_values)
        rows = pd.Index(self._grid.instances).get_indexer(pd.Index(instances))
        cells = np.ix_(rows, np.array([self._columns[variant] for variant in variants]))
        stated = [each for each in self._numbers[cells].swapaxes(0, 1) if (each >= 0).any()]
        if not stated:
            return None
        numbers = min(stated, key=lambda each: len(np.unique(each)))[:, np.newaxis]
        values = self._values[measure][cells]
        parts = [np.where(numbers == each, values, np.nan) for each in np.unique(numbers)]
        return np.stack([average_cells(part) for part in parts], axis=2)

    def weigh(self, baseline: str, variant: str, comparison: Comparison) -> Agreement | None:
        """Test the comparison over the replicates, or return None if neither side has any."""
        measure = comparison.measure
        values = self.split([baseline, variant], measure, comparison.names)
        if values is None:
            return None
        if not measure.signed:
            values = np.log(values + measure.shift)
        table = values[:, 1] - values[:, 0]
        table = table[:, ~np.isnan(table).all(axis=0)]
        differences = np.nanmean(table, axis=0)
        if len(differences) < MIN_REPLICATES or (differences.sum() < 0) != comparison.lower:
            return Agreement(differences, 1.0)
        p = compute_replicates_p(table)
        if len(differences) < _AMPLE_REPLICATES:
            p = min(2 * p, 1.0)
        return Agreement(differences, p)


def compute_replicates_p(table: Numbers) -> float:
    """Test differences that have a row for each instance and a column for each replicate.

    This is Student's test of the columns' means. But all replicates have met the same instances, so
    their spread hides the luck in the choice of those. That luck is what the columns have in
    common. A second test adds it to the variance, with Satterthwaite's degrees of freedom, and the
    larger p-value counts.
    """
    size, count = table.shape
    means = np.nanmean(table, axis=0)
    mean = float(means.mean())
    of_replicates = float(means.var(ddof=1)) / count
    of_instances = max(0.0, _estimate_covariance(table - means)) / max(size - 1, 1)
    if not of_replicates + of_instances:
        return 0.0 if mean else 1.0
    share = of_replicates / (of_replicates + of_instances)
    freedom = 1 / (share**2 / (count - 1) + (1 - share) ** 2 / max(size - 1, 1))
    p = compute_student_p(mean / math.sqrt(of_replicates + of_instances), round(freedom))
    if of_replicates:
        p = max(p, compute_student_p(mean / math.sqrt(of_replicates), count - 1))
    return p


def _estimate_covariance(centred: Numbers) -> float:
    """Return the mean product of two different entries of one row."""
    known = (~np.isnan(centred)).sum(axis=1)
    products = np.nansum(centred, axis=1) ** 2 - np.nansum(centred**2, axis=1)
    return float(products.sum() / max((known * (known - 1)).sum(), 1))
