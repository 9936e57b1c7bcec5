"""Paired intervals and tests over instances."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

# With fewer, the interval covers well below its stated rate; scripts/coverage.py measures it.
MIN_INSTANCES = 10
RESAMPLES = 10_000
SEED = 0
# The paper's threshold for calling one value better than another.
NOTABLE = 1.05

_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Interval:
    low: float
    high: float


def ratio_interval(
    baseline: Numbers, variant: Numbers, shift: float, resamples: int = RESAMPLES
) -> Interval | None:
    """A 95 % bootstrap interval for the ratio of shifted geometric means, pairs kept together.

    These are Hesterberg's expanded percentiles: plain ones are too narrow on few instances.
    """
    from scipy import special

    if (size := len(baseline)) < MIN_INSTANCES:
        return None
    logs = np.log(np.stack([baseline, variant]) + shift)
    # PCG64's raw stream is fixed across NumPy versions; its sampling methods are not.
    source, rows = np.random.PCG64(SEED), max(1, _CELLS_AT_ONCE // size)
    ratios = []
    for start in range(0, resamples, rows):
        raw = source.random_raw((min(rows, resamples - start), size))
        drawn = ((raw >> np.uint64(32)) * np.uint64(size) >> np.uint64(32)).astype(np.intp)
        old, new = (np.exp(log.take(drawn).mean(axis=1)) - shift for log in logs)
        ratios.append(new / old)
    tail = special.ndtr(math.sqrt(size / (size - 1)) * special.stdtrit(size - 1, 0.025))
    low, high = np.quantile(np.concatenate(ratios), [tail, 1 - tail])
    return Interval(round(float(low), 12), round(float(high), 12))


def wilcoxon(baseline: Numbers, variant: Numbers, shift: float) -> float | None:
    """Two-sided signed-rank test on the differences of the shifted logarithms, ties dropped."""
    from scipy import stats

    if len(baseline) < MIN_INSTANCES:
        return None
    differences = np.round(np.log(variant + shift) - np.log(baseline + shift), 12)
    differences = differences[differences != 0]
    return float(stats.wilcoxon(differences).pvalue) if differences.size else 1.0


def mcnemar(gained: int, lost: int) -> float:
    """The exact two-sided test on the instances that only one of two variants solved."""
    tail = sum(math.comb(gained + lost, k) for k in range(min(gained, lost) + 1))
    return min(1.0, 2 * tail / (1 << (gained + lost)))


def wins_and_losses(baseline: Numbers, variant: Numbers) -> tuple[int, int]:
    return int((baseline > NOTABLE * variant).sum()), int((variant > NOTABLE * baseline).sum())
