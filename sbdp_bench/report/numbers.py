"""These functions format numbers as the tables print them."""

import math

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


def format_mean(value: float | None, measure: Measure) -> str:
    """Format a mean with one decimal, or a small one with three significant digits.

    One decimal would show too little of a gap of 0.034, for example. A short time gets two
    decimals, so that a ratio of 1.08 does not stand beside the means 0.7 and 0.7.
    """
    if value and measure.unsolved == "charged" and 0.1 <= value < 10:
        return format_fixed(value, decimals=2)
    return _format_amount(value, measure)


def _format_amount(value: float | None, measure: Measure) -> str:
    small_below = 0.5 if measure.shift >= _LARGE_SHIFT else 10
    if value and abs(value) < small_below:
        return f"{value:.3g}"
    return format_fixed(value)


def format_instance_value(value: float, measure: Measure) -> str:
    """Format one instance's value: abbreviated if it looks like a count, or else in full."""
    may_be_count = not measure.unit and not measure.signed
    is_large = measure.shift >= _LARGE_SHIFT or value >= 100
    if may_be_count and is_large:
        return format_abbreviated(value)
    return _format_amount(value, measure)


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


def format_ratio(comparison: Comparison | None) -> str:
    if comparison is None:
        return ABSENT
    return format_fixed(comparison.ratio, decimals=2)


def format_ratio_with_interval(comparison: Comparison | None, decimals: int = 2) -> str:
    """Format a ratio as "0.80 [0.71, 0.90]". Without an interval it always has two decimals."""
    if comparison is None or comparison.interval is None:
        return format_ratio(comparison)
    decimals = choose_ratio_decimals(comparison, decimals)
    ratio = format_fixed(comparison.ratio, decimals)
    low = format_fixed(comparison.interval.low, decimals)
    high = format_fixed(comparison.interval.high, decimals)
    return f"{ratio} [{low}, {high}]"


def choose_ratio_decimals(comparison: Comparison, fewest: int = 2) -> int:
    """Return as many decimals as it takes not to mislead.

    A small positive end must not read as 0, and the interval of a significant change must not seem
    to reach 1.
    """
    interval = comparison.interval
    if interval is None:
        return fewest
    for decimals in range(fewest, _MOST_DECIMALS):
        hides_end = interval.low > 0 and round(interval.low, decimals) == 0
        figures = (comparison.ratio, interval.low, interval.high)
        reads_as_one = any(round(figure, decimals) == 1 for figure in figures)
        excludes_one = comparison.is_significant() and not interval.low <= 1 <= interval.high
        hides_change = excludes_one and reads_as_one
        if not hides_end and not hides_change:
            return decimals
    return _MOST_DECIMALS


def format_ratio_with_p(comparison: Comparison | None) -> str:
    """Format a ratio as "0.800 [0.710, 0.900], p 0.002", leaving out what is not known."""
    text = format_ratio_with_interval(comparison, decimals=3)
    if comparison is None or comparison.p is None:
        return text
    return f"{text}, p {format_corrected_p(comparison)}"
