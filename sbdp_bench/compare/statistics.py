"""The statistical tests and confidence intervals for paired values.

A sample has one difference for each instance. The slow methods take a row for each of many
samples, which then share their random numbers. docs/explanation/statistics.md says which figure of
a report comes from which method.

SciPy has most of these methods, but importing scipy.stats alone would take half of a report's
time. The tests of this module compare it with SciPy.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

SIGNIFICANCE_LEVEL = 0.05
# With fewer instances, an interval covers the true value far less often than it claims.
MIN_INSTANCES = 10
# This is the paper's threshold for calling one value better than another.
NOTABLE_RATIO = 1.05
# Rounding to this many decimals removes the noise of floating-point arithmetic.
DECIMALS = 12

# With the data themselves, this many random sign flips make 10,000 patterns.
_DEFAULT_FLIPS = 9_999
# Tests that are corrected together get at least this many flips for each of them.
_FLIPS_PER_TEST = 50
_RESAMPLES_FOR_MEAN = 4_000
# The sign-flip interval holds the means that the test does not reject at this level. At 5 % it
# would cover less than 95 % on real data, which are skewed.
_INTERVAL_LEVEL = 0.04
# Up to these numbers of differences, the two tests are exact.
_MAX_SIZE_FOR_EXACT_FLIPS = 20
_MAX_SIZE_FOR_EXACT_RANKS = 50
# The correction for several comparisons is exact only if it takes at most this many sums. That is
# enough for 16 comparisons on 20 instances, and for twice as many with each instance less.
_MAX_EXACT_SUMS = 2**23
# Random numbers are processed in blocks of this many, which fit into the processor's cache.
_BLOCK_SIZE = 50_000
# This many samples are tested at a time, which bounds the memory.
_SAMPLES_PER_BATCH = 100
# The random patterns are drawn anew for each so many rows, for the same reason.
_ROWS_PER_DRAW = 200
# A number counts as 0 if it is this much smaller than the data.
_RELATIVE_ROUNDING_ERROR = 1e-11
# Two scaled statistics that differ by less than this are equal but for rounding.
_ROUNDING_ERROR = 1e-9
# An effect counts as detectable if the experiment would find it with this probability.
_POWER = 0.8
# A resample counts as having at least this share of the data's standard deviation. One that holds
# only ties has none, and dividing by that would make the interval endless.
_MIN_RESAMPLE_DEVIATION = 0.1
# These are the 97.5 % quantiles of Student's t-distribution, by the number of values.
_T_QUANTILE_BY_SIZE = {
    2: 12.706,
    3: 4.303,
    4: 3.182,
    5: 2.776,
    6: 2.571,
    7: 2.447,
    8: 2.365,
    9: 2.306,
}


class Interval(NamedTuple):
    low: float
    high: float


class Evidence(NamedTuple):
    """What a sample of differences says about their mean."""

    # This is the p-value of the hypothesis that the mean is 0.
    p: float
    interval: Interval


def weigh_evidence(samples: Numbers, tests: int = 1) -> list[Evidence]:
    """Return for each row the sign-flip test's p-value and a 95 % interval.

    The interval spans both the test's own interval and the bootstrap's.

    So many `tests` will be corrected together. A p-value cannot be smaller than one over the
    number of flips, so among very many tests none could stay significant. A small p-value is then
    computed again with more flips.
    """
    size = samples.shape[1]
    flips = _DEFAULT_FLIPS
    if size > _MAX_SIZE_FOR_EXACT_FLIPS:
        flips = max(flips, _FLIPS_PER_TEST * tests)
    evidence = []
    for start in range(0, len(samples), _SAMPLES_PER_BATCH):
        evidence += _weigh_batch(samples[start : start + _SAMPLES_PER_BATCH].tobytes(), size, flips)
    return evidence


@functools.lru_cache(64)
def _weigh_batch(sample_bytes: bytes, size: int, most_flips: int) -> list[Evidence]:
    """Do the work of `weigh_evidence`, once for all subsets that have the same instances.

    The samples come as bytes, because an array cannot be the key of a cache.
    """
    samples = np.frombuffer(sample_bytes).reshape(-1, size)
    tests = run_sign_flip_test(samples, level=_INTERVAL_LEVEL)
    p_values = np.array([test.p for test in tests])
    is_small = p_values < _FLIPS_PER_TEST / _DEFAULT_FLIPS
    if most_flips > _DEFAULT_FLIPS and is_small.any():
        p_values[is_small] = [test.p for test in run_sign_flip_test(samples[is_small], most_flips)]

    evidence = []
    for p, test, bootstrap in zip(p_values.tolist(), tests, bootstrap_means(samples), strict=True):
        ends = [*test.interval, *bootstrap]
        if test.p >= SIGNIFICANCE_LEVEL:
            # The interval must hold 0 if the test does not reject it. Rounding can move an end
            # that should be exactly 0 to the wrong side.
            ends.append(0.0)
        evidence.append(Evidence(p, Interval(min(ends), max(ends))))
    return evidence


def run_sign_flip_test(
    samples: Numbers, flips: int = _DEFAULT_FLIPS, level: float = SIGNIFICANCE_LEVEL
) -> list[Evidence]:
    """Test whether each row's mean is 0 (two-sided), and find the means not rejected at `level`.

    If two variants do not differ, each difference could as well have had the opposite sign. The
    p-value is the share of sign patterns whose mean is at least as far from 0 as the data's.

    A pattern splits the differences into those that it flips and those that it keeps. It is as
    extreme as the data, for a supposed true mean, exactly if that mean lies between the means of
    these two parts. So each pattern gives a range, and both results can be read off the ranges.
    """
    size = samples.shape[1]
    means = samples.mean(axis=1)
    # All ranges are measured from the sample's mean, so the two parts have opposite sums.
    centred = samples - means[:, np.newaxis]
    rows = np.vstack([np.ones(size), centred])
    if size <= _MAX_SIZE_FOR_EXACT_FLIPS:
        all_sums = _sum_under_all_patterns(rows)
    else:
        all_sums = _sum_under_random_patterns(rows, flips)
    flipped_counts = next(all_sums)
    to_flipped_mean = 1 / flipped_counts.clip(min=1)
    to_kept_mean = -1 / (size - flipped_counts).clip(min=1)
    # A pattern that flips all or none is as extreme as the data for every supposed mean.
    endless = np.flatnonzero((flipped_counts == 0) | (flipped_counts == size))
    # A mean is not rejected if at least the share `level` of the ranges reaches it.
    rank = math.ceil(level * len(flipped_counts)) - 1
    tolerances = _RELATIVE_ROUNDING_ERROR * abs(samples).max(axis=1)

    evidence = []
    for sums, mean, tolerance in zip(all_sums, means.tolist(), tolerances, strict=True):
        flipped_means = sums * to_flipped_mean
        kept_means = np.multiply(sums, to_kept_mean, out=sums)
        lows = np.minimum(flipped_means, kept_means)
        highs = np.maximum(flipped_means, kept_means, out=kept_means)
        lows[endless] = -np.inf
        highs[endless] = np.inf
        # Each range holds the sample's mean, so only one of its ends can fall short of 0.
        holds_zero = lows <= tolerance - mean if mean > 0 else highs >= -tolerance - mean
        lows.partition(rank)
        highs.partition(-1 - rank)
        interval = Interval(mean + float(lows[rank]), mean + float(highs[-1 - rank]))
        evidence.append(Evidence(int(np.count_nonzero(holds_zero)) / len(sums), interval))
    return evidence


def _sum_under_random_patterns(rows: Numbers, flips: int) -> Iterator[Numbers]:
    """Yield for each row the sum of the terms that each sign pattern flips.

    The first pattern flips none, and `flips` random ones follow.
    """
    for start in range(0, len(rows), _ROWS_PER_DRAW):
        batch = rows[start : start + _ROWS_PER_DRAW]
        blocks = [batch @ bits.T for bits in _draw_random_bits(flips, rows.shape[1])]
        yield from np.hstack([np.zeros((len(batch), 1)), *blocks])


def _sum_under_all_patterns(rows: Numbers) -> Iterator[Numbers]:
    """Yield for each row the sum of the terms that each possible sign pattern flips."""
    # A pattern and its opposite say the same, so the first term is never flipped. Each other
    # pattern is one for the first half of the terms, combined with one for the second half.
    first, second = (
        half @ _list_all_bits(half.shape[1]).T for half in np.array_split(rows[:, 1:], 2, axis=1)
    )
    for first_sums, second_sums in zip(first, second, strict=True):
        yield np.add.outer(second_sums, first_sums).ravel()


def _list_all_bits(size: int) -> Numbers:
    """Return all rows of `size` bits, beginning with the row of zeros."""
    return ((np.arange(2**size)[:, np.newaxis] >> np.arange(size)) & 1).astype(float)


def run_step_down_test(differences: Numbers) -> Numbers:
    """Return a corrected p-value for each column of a table that has a row for each instance.

    Seven measures give seven chances of a false claim. The correction makes the chance of any
    false claim among them as small as that of a single test.

    The method is Westfall and Young's step-down test of the largest statistic. The signs of an
    instance are flipped in all columns at once, and a column's p-value is the share of sign
    patterns in which any column looks as strong as it does. Unlike Holm's correction, this takes
    into account that measures such as nodes and time move together. It can also find a change
    among many variants on ten instances, where no p-value is small enough to survive Holm's factor.
    """
    # The statistic is a column's sum over its length. It orders the sign patterns as Student's t
    # does, and puts all measures on one scale.
    lengths = np.linalg.norm(differences, axis=0)
    scaled = differences / np.where(lengths > 0, lengths, 1)
    weakest_first = np.argsort(abs(scaled.sum(axis=0)), kind="stable")
    rows = scaled.T[weakest_first]

    largest: Numbers | float = 0.0
    shares = []
    for total, sums in zip(rows.sum(axis=1), _sum_for_step_down(rows), strict=True):
        # A comparison competes only with those that are no stronger. That is the step down.
        largest = np.maximum(largest, abs(total - 2 * sums))
        shares.append(np.count_nonzero(largest >= abs(total) - _ROUNDING_ERROR) / len(sums))

    # A weaker comparison must not end up with a smaller p-value than a stronger one.
    p_values = np.empty(len(rows))
    p_values[weakest_first[::-1]] = np.maximum.accumulate(shares[::-1])
    return p_values


def _sum_for_step_down(rows: Numbers) -> Iterator[Numbers]:
    """Use all sign patterns wherever a single test does, unless there are too many comparisons."""
    comparisons, size = rows.shape
    if size <= _MAX_SIZE_FOR_EXACT_FLIPS:
        patterns = 2 ** (size - 1)
        if patterns <= _DEFAULT_FLIPS or patterns * comparisons <= _MAX_EXACT_SUMS:
            return _sum_under_all_patterns(rows)
    return _sum_under_random_patterns(rows, _DEFAULT_FLIPS)


def _draw_random_bits(rows: int, size: int) -> Iterator[Numbers]:
    """Yield blocks of rows of `size` random bits. Each bit says whether one sign is flipped."""
    for words in _draw_random_words(rows, math.ceil(size / 64), numbers_per_row=size):
        # The fixed byte order ("<u8") gives the same bits on every machine.
        yield np.unpackbits(words.astype("<u8").view(np.uint8), axis=1, count=size).astype(float)


def _draw_random_words(
    rows: int, words_per_row: int, numbers_per_row: int
) -> Iterator[NDArray[np.uint64]]:
    """Yield rows of random 64-bit words in blocks. They are the same in every call.

    `numbers_per_row` says how many numbers the caller makes of a row, which decides how many rows
    fit into a block.

    NumPy keeps the raw stream of PCG64 the same across its versions, but not the results of its
    sampling methods. Using the raw words keeps reports reproducible.
    """
    generator = np.random.PCG64(0)
    rows_per_block = max(1, _BLOCK_SIZE // numbers_per_row)
    for first_row in range(0, rows, rows_per_block):
        block_rows = min(rows_per_block, rows - first_row)
        yield generator.random_raw((block_rows, words_per_row))


def _resample_means(rows: Numbers, resamples: int) -> Numbers:
    """Draw columns with replacement, and return each row's mean in each resample."""
    size = rows.shape[1]
    sums = []
    for words in _draw_random_words(resamples, size, size):
        # Turn each word into an index below `size`. Its upper 32 bits are read as a fraction of
        # 2 ** 32, which is multiplied by `size` and rounded down.
        words >>= np.uint64(32)
        words *= np.uint64(size)
        words >>= np.uint64(32)
        # With a range of indexes for each resample, one call counts the draws of them all.
        indexes = words.view(np.int64)
        indexes += size * np.arange(len(words))[:, np.newaxis]
        counts = np.bincount(indexes.ravel(), minlength=words.size).reshape(words.shape)
        sums.append(rows @ counts.astype(float).T)
    means: Numbers = np.hstack(sums) / size
    return means


def bootstrap_means(samples: Numbers) -> list[Interval]:
    """Return the studentised 95 % bootstrap interval of each row's mean.

    Unlike Student's interval it need not be symmetric, so it suits skewed values.
    """
    means = samples.mean(axis=1, keepdims=True)
    deviations = samples.std(axis=1, keepdims=True)
    deviations[deviations <= _RELATIVE_ROUNDING_ERROR * abs(means)] = 0
    standardised = (samples - means) / np.where(deviations, deviations, np.inf)
    moments = _resample_means(np.vstack([standardised, standardised**2]), _RESAMPLES_FOR_MEAN)
    resampled_means, mean_squares = np.split(moments, 2)
    variances = (mean_squares - resampled_means**2).clip(min=_MIN_RESAMPLE_DEVIATION**2)
    # Quantiles are found much more quickly among sorted values.
    t_values = np.sort(resampled_means / np.sqrt(variances))
    # The t-values are subtracted, so their upper quantile gives the lower end.
    tail = SIGNIFICANCE_LEVEL / 2
    ends = means - deviations * np.quantile(t_values, [1 - tail, tail], axis=1).T
    return [Interval(low, high) for low, high in ends.tolist()]


def compute_student_interval(values: Numbers) -> Interval:
    """Return Student's 95 % interval of the mean, for two to nine values.

    So few values are too few for the sign-flip test, and no report draws a conclusion from them.
    The regression gate must still catch a count that has grown alike in every run.
    """
    standard_error = float(values.std(ddof=1)) / math.sqrt(len(values))
    half_width = _T_QUANTILE_BY_SIZE[len(values)] * standard_error
    mean = float(values.mean())
    return Interval(mean - half_width, mean + half_width)


def compute_student_p(t: float, freedom: int) -> float:
    """Return the two-sided p-value of Student's t with so many degrees of freedom.

    The distribution function is a finite series in the cosine of an angle.
    """
    angle = math.atan(abs(t) / math.sqrt(freedom))
    is_odd = freedom % 2
    term = math.cos(angle) if is_odd else 1.0
    series = 0.0
    for power in range(is_odd, freedom - 1, 2):
        series += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    inside = math.sin(angle) * series
    if is_odd:
        inside = (angle + inside) * 2 / math.pi
    return max(0.0, 1 - inside)


def draw_halves(size: int, splits: int) -> NDArray[np.bool_]:
    """Return rows that each choose half of `size` items, and the opposite of each row."""
    words = np.vstack(list(_draw_random_words(splits, size, size)))
    halves = words.argsort(axis=1, kind="stable") < size // 2
    return np.vstack([halves, ~halves])


def apply_holm_correction(p_values: Sequence[float]) -> list[float]:
    """Return the p-values, in the same order, corrected by Holm's method.

    After the correction, the chance of any false rejection among all the tests is no larger than
    the significance level.
    """
    corrected = [0.0] * len(p_values)
    largest_so_far = 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable")):
        remaining_tests = len(p_values) - rank
        scaled_p = min(1.0, remaining_tests * p_values[index])
        # The correction must not change the order of the p-values.
        largest_so_far = max(largest_so_far, scaled_p)
        corrected[index] = largest_so_far
    return corrected


def compute_wilcoxon_p(differences: Numbers) -> float | None:
    """Return the p-value of the two-sided signed-rank test, or None for too few instances.

    Differences of 0 are dropped.
    """
    if len(differences) < MIN_INSTANCES:
        return None
    differences = np.round(differences, DECIMALS)
    differences = differences[differences != 0]
    ranks = _compute_doubled_ranks(abs(differences))
    smaller_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    if len(ranks) > _MAX_SIZE_FOR_EXACT_RANKS:
        # The sum of so many ranks is close to normally distributed.
        deviation = math.sqrt((ranks.astype(float) ** 2).sum() / 4)
        z = (ranks.sum() / 2 - smaller_sum) / deviation
        return math.erfc(z / math.sqrt(2))
    chances = _accumulate_chances_of_rank_sums(tuple(sorted(ranks.tolist())))
    return min(1.0, 2 * float(chances[smaller_sum]))


@functools.lru_cache(256)
def _accumulate_chances_of_rank_sums(ranks: tuple[int, ...]) -> Numbers:
    """Return for each sum the chance of at most that, if each rank is included with chance 1/2."""
    chances = np.zeros(sum(ranks) + 1)
    chances[0] = 1
    for rank in ranks:
        chances[rank:] += chances[:-rank]
    return np.cumsum(chances * 0.5 ** len(ranks))


def _compute_doubled_ranks(values: Numbers) -> NDArray[np.intp]:
    """Return twice the rank of each value, where tied values share the mean of their ranks.

    Such a mean can end in a half. Doubling makes all ranks whole, so that they can be indexes.
    """
    _, group_of_value, group_sizes = np.unique(values, return_inverse=True, return_counts=True)
    last_ranks = group_sizes.cumsum()
    first_ranks = last_ranks - group_sizes + 1
    doubled_mean_ranks: NDArray[np.intp] = first_ranks + last_ranks
    return doubled_mean_ranks[group_of_value]


def compute_mcnemar_p(gained: int, lost: int) -> float:
    """Return the p-value of McNemar's exact two-sided test of the numbers of solved instances.

    `gained` instances were solved only by the variant, and `lost` ones only by the baseline. If
    the two do not differ, each of these instances goes either way like the toss of a coin.
    """
    tosses = gained + lost
    cases_in_tail = sum(math.comb(tosses, heads) for heads in range(min(gained, lost) + 1))
    all_cases: int = 2**tosses
    return min(1.0, 2 * cases_in_tail / all_cases)


class Power(NamedTuple):
    """How sensitive one comparison is."""

    # The experiment would find a mean difference of this size four times in five.
    detectable_difference: float
    # This many instances would find the observed difference as often. It is infinite if that is 0.
    needed_instances: float


def estimate_power(differences: Numbers, level: float) -> Power:
    """Estimate the sensitivity of a two-sided test of these differences at the given level.

    With differences of standard deviation s, n instances find a mean difference d four times in
    five if n = (2.8 s / d)^2. The factor 2.8 is the sum of two normal quantiles, for a level of 5 %
    and a power of 80 %. Guenther's correction adds a few instances, as s is only an estimate.
    """
    level_quantile = NormalDist().inv_cdf(1 - level / 2)
    factor = level_quantile + NormalDist().inv_cdf(_POWER)
    extra_instances = level_quantile**2 / 2
    deviation = float(differences.std(ddof=1))
    mean = float(differences.mean())

    effective_size = max(len(differences) - extra_instances, 1)
    needed = math.inf
    if mean:
        needed = (factor * deviation / mean) ** 2 + extra_instances
    return Power(factor * deviation / math.sqrt(effective_size), needed)
