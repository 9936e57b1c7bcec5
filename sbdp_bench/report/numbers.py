"""These functions format numbers as the tables print them.

A column has one precision, so the `choose_` functions take all of its values.
"""

import math
from collections.abc import Iterable

from sbdp_bench.compare.comparison import Comparison
from sbdp_bench.model.measure import Measure

# A table shows this where there is no value.
ABSENT = "-"

# A measure's shift is about the size below which its values do not matter. A shift of at least
# this much therefore marks a measure whose values are usually large, such as nodes.
_LARGE_SHIFT = 10
_MOST_DECIMALS = 6


def format_fixed(value: float | None, decimals: int = 1) -> str:
    if value is None or math.isnan(value):
        return ABSENT
    return f"{value:.{decimals}f}"


def format_percent(share: float | None, decimals: int = 1) -> str:
    if share is None:
        return ABSENT
    return f"{100 * share:.{decimals}f}%"


def format_abbreviated(value: float, decimals: int = 0) -> str:
    """Format a number with k for thousands and M for millions, as the paper does.

    The `decimals` apply below 1,000. The unit is chosen after rounding, so that 999.6 becomes
    "1.0k" and not "1000".
    """
    if math.isnan(value):
        return ABSENT
    if round(value, decimals) < 1000:
        return format_fixed(value, decimals)
    if round(value / 1e3, 1) < 1000:
        return f"{value / 1e3:.1f}k"
    return f"{value / 1e6:.1f}M"


def choose_mean_decimals(values: Iterable[float | None], measure: Measure) -> int:
    """Return one decimal, or enough to give the smallest of these means three significant digits.

    One decimal would show too little of a gap of 0.034, for example. A short time gets two
    decimals, so that a ratio of 1.08 does not stand beside the means 0.7 and 0.7.
    """
    smallest = _find_smallest(values)
    if measure.unsolved == "charged" and 0.1 <= smallest < 10:
        return 2
    return _choose_decimals(smallest, measure, digits=3)


def choose_instance_decimals(values: Iterable[float], measure: Measure) -> int | None:
    """Return the decimals of single instances' values, or None for counts to abbreviate."""
    sizes = [abs(value) for value in values if not math.isnan(value)]
    may_be_count = not measure.unit and not measure.signed
    are_whole = all(size.is_integer() for size in sizes)
    if may_be_count and (measure.shift >= _LARGE_SHIFT or are_whole or max(sizes) >= 1000):
        return None
    return _choose_decimals(max(_find_smallest(sizes), measure.shift / 1000), measure, digits=2)


def _find_smallest(values: Iterable[float | None]) -> float:
    """Return the size of the value that is closest to 0, apart from 0 itself."""
    sizes = (abs(value) for value in values if value and not math.isnan(value))
    return min(sizes, default=math.inf)


def _choose_decimals(smallest: float, measure: Measure, digits: int) -> int:
    small_below = 0.5 if measure.shift >= _LARGE_SHIFT else 10
    if smallest >= small_below:
        return 1
    return min(digits - 1 - math.floor(math.log10(smallest)), _MOST_DECIMALS)


def format_mean(value: float | None, measure: Measure) -> str:
    """Format a mean that stands by itself."""
    return format_fixed(value, choose_mean_decimals([value], measure))


def format_instance_value(value: float, decimals: int | None) -> str:
    return format_abbreviated(value) if decimals is None else format_fixed(value, decimals)


def format_change(ratio: float) -> str:
    """Return by how many percent a ratio differs from 1. It reads neither as 0 nor as all gone."""
    percent = 100 * abs(ratio - 1)
    if percent < 1:
        return f"{percent:.2g}"
    if 0 < ratio < 0.005:
        return f"{min(percent, 99.9):.1f}"
    return f"{percent:.0f}"


def format_gap(fraction: float) -> str:
    """Format a gap in percent. An unknown gap is "?%", and an infinite one "inf%"."""
    if math.isnan(fraction):
        return "?%"
    if math.isinf(fraction):
        return "inf%"
    return f"{format_abbreviated(100 * fraction, decimals=1)}%"


def format_p_value(p: float | None) -> str:
    if p is not None and p < 0.001:
        return "<0.001"
    return format_fixed(p, decimals=3)


def format_corrected_p(comparison: Comparison | None) -> str:
    """Format the comparison's p-value after the correction for multiple comparisons."""
    if comparison is None:
        return ABSENT
    return format_p_value(comparison.corrected_p)


def format_ratio(comparison: Comparison | None, decimals: int = 2) -> str:
    if comparison is None:
        return ABSENT
    return format_fixed(comparison.ratio, decimals)


def format_ratio_with_interval(comparison: Comparison | None, decimals: int | None = None) -> str:
    """Format a ratio as "0.80 [0.71, 0.90]". One that stands by itself needs no `decimals`."""
    decimals = decimals or choose_ratio_decimals([comparison])
    ratio = format_ratio(comparison, decimals)
    if comparison is None or comparison.interval is None:
        return ratio
    low = format_fixed(comparison.interval.low, decimals)
    high = format_fixed(comparison.interval.high, decimals)
    return f"{ratio} [{low}, {high}]"


def choose_ratio_decimals(comparisons: Iterable[Comparison | None]) -> int:
    """Return two decimals, or as many as it takes not to mislead about any of the comparisons."""
    comparisons = list(comparisons)
    for decimals in range(2, _MOST_DECIMALS):
        if not any(_misleads(each, decimals) for each in comparisons if each):
            return decimals
    return _MOST_DECIMALS


def _misleads(comparison: Comparison, decimals: int) -> bool:
    """Tell whether a small end would read as 0, or a significant change would seem to reach 1."""
    interval = comparison.interval
    if interval is None:
        return False
    hides_end = interval.low > 0 and round(interval.low, decimals) == 0
    figures = (comparison.ratio, interval.low, interval.high)
    reads_as_one = any(round(figure, decimals) == 1 for figure in figures)
    excludes_one = comparison.is_significant() and not interval.low <= 1 <= interval.high
    return hides_end or (excludes_one and reads_as_one)
