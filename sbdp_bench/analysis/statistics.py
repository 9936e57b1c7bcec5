"""Paired intervals and tests over instances.

The tests hold these to scipy.stats, whose import alone would take half of a report's time.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

# With fewer, the interval covers well below its stated rate.
MIN_INSTANCES = 10
RESAMPLES = 10_000
SEED = 0
# The paper's threshold for calling one value better than another.
NOTABLE = 1.05

_CELLS_AT_ONCE = 8000  # stays in the cache
_MOST_FOR_EXACT_TEST = 50


@dataclass(frozen=True)
class Interval:
    low: float
    high: float


def t_quantile(freedom: int) -> float:
    """Student's 97.5 % point, by Fisher's expansion: within 1e-4 from 9 degrees of freedom."""
    z = NormalDist().inv_cdf(0.975)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / freedom**power for power, term in enumerate(terms, start=1))


def ratio_interval(
    baseline: Numbers, variant: Numbers, shift: float, resamples: int = RESAMPLES
) -> Interval | None:
    """A 95 % bootstrap interval for the ratio of shifted geometric means, pairs kept together.

    These are Hesterberg's expanded percentiles: plain ones are too narrow on few instances.
    """
    if (size := len(baseline)) < MIN_INSTANCES:
        return None
    # As complex numbers, a pair is drawn in one step.
    logs = np.log(baseline + shift) + 1j * np.log(variant + shift)
    # PCG64's raw stream is fixed across NumPy versions; its sampling methods are not.
    source, rows = np.random.PCG64(SEED), max(1, _CELLS_AT_ONCE // size)
    sums = []
    for start in range(0, resamples, rows):
        drawn = source.random_raw((min(rows, resamples - start), size))
        drawn >>= np.uint64(32)
        drawn *= np.uint64(size)
        drawn >>= np.uint64(32)
        sums.append(logs.take(drawn.view(np.int64)).sum(axis=1))
    means = np.concatenate(sums) / size
    ratios = (np.exp(means.imag) - shift) / (np.exp(means.real) - shift)
    tail = NormalDist().cdf(-math.sqrt(size / (size - 1)) * t_quantile(size - 1))
    low, high = np.quantile(ratios, [tail, 1 - tail])
    return Interval(round(float(low), 12), round(float(high), 12))


def wilcoxon(baseline: Numbers, variant: Numbers, shift: float) -> float | None:
    """Two-sided signed-rank test on the differences of the shifted logarithms, zeros dropped."""
    if len(baseline) < MIN_INSTANCES:
        return None
    differences = np.round(np.log(variant + shift) - np.log(baseline + shift), 12)
    differences = differences[differences != 0]
    _, place, ties = np.unique(abs(differences), return_inverse=True, return_counts=True)
    ranks = (2 * ties.cumsum() - ties + 1)[place]  # doubled, so that mean ranks are whole
    smaller = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    if len(ranks) > _MOST_FOR_EXACT_TEST:
        spread = math.sqrt((ranks.astype(float) ** 2).sum() / 4)
        return math.erfc((ranks.sum() / 2 - smaller) / spread / math.sqrt(2))
    chances = np.zeros(ranks.sum() + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    return min(1.0, 2 * float(chances[: smaller + 1].sum()))


def mcnemar(gained: int, lost: int) -> float:
    """The exact two-sided test on the instances that only one of two variants solved."""
    tail = sum(math.comb(gained + lost, k) for k in range(min(gained, lost) + 1))
    return min(1.0, 2 * tail / (1 << (gained + lost)))


def wins_and_losses(baseline: Numbers, variant: Numbers) -> tuple[int, int]:
    return int((baseline > NOTABLE * variant).sum()), int((variant > NOTABLE * baseline).sum())
