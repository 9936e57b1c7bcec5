"""This module parses limits as people write them, such as `90s`, `2h` or `8GB`."""

import re
from collections.abc import Mapping

# In both tables, the empty unit is that of a bare number.
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_MEGABYTES_PER_UNIT = {
    **dict.fromkeys(("", "m", "mb", "mib"), 1.0),
    **dict.fromkeys(("g", "gb", "gib"), 1024.0),
    **dict.fromkeys(("t", "tb", "tib"), 1024.0 * 1024.0),
}

# A quantity is a number without a sign (90, 1.5, 1e3 or .5) and then a unit, which may be empty.
_QUANTITY = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*([a-z]*)\s*"
# SLURM writes an optional number of days and a dash, then one to three numbers between colons.
_SLURM_TIME = re.compile(r"(?:(?P<days>\d{1,9})-)?(?P<clock>\d{1,9}(?::\d{1,9}){0,2})")
# A clock time is hours, minutes and seconds, as in 02:00:00 or, with days, 2-00:00:00.
_CLOCK_TIME = r"(\d+-)?\d+:\d\d:\d\d"

_MAX_AMOUNT = 1e9
# No real limit is longer than this, so longer text is refused without being searched.
_MAX_TEXT_LENGTH = 40


def parse_seconds(value: object) -> float:
    """Return a time such as `90`, `1h30m` or `02:00:00` in seconds, or raise ValueError."""
    text = str(value).strip()
    if re.fullmatch(_CLOCK_TIME, text):
        seconds = read_slurm_time(text)
    else:
        seconds = _add_up_quantities(text, _SECONDS_PER_UNIT)
    expected = "a positive time up to 1e9 s, such as 90, 90s, 15min or 2h"
    return _require_valid(seconds, value, expected)


def parse_job_seconds(value: object) -> float:
    """Return a time as `parse_seconds` does, but also from SLURM's forms, such as `2-12`.

    A bare number counts seconds as in all our limits, although it counts minutes for SLURM.
    """
    text = str(value).strip()
    if text.upper() in ("UNLIMITED", "INFINITE"):
        return _MAX_AMOUNT
    seconds = read_slurm_time(text)
    if seconds is None or text.isdecimal():
        return parse_seconds(value)
    return seconds or _MAX_AMOUNT  # To SLURM, a time of zero is no limit.


def read_slurm_time(text: str) -> float | None:
    """Return the seconds of a time in any of the forms that sbatch takes, or else None."""
    match = _SLURM_TIME.fullmatch(text)
    if match is None:
        return None
    numbers = [int(number) for number in match["clock"].split(":")]
    # The first number counts hours in "1-6", "1-6:30" and "6:30:00", but minutes in "6" and "6:30".
    units = "hms" if match["days"] or len(numbers) == 3 else "ms"
    seconds = int(match["days"] or 0) * _SECONDS_PER_UNIT["d"]
    for number, unit in zip(numbers, units, strict=False):
        seconds += number * _SECONDS_PER_UNIT[unit]
    return seconds


def parse_megabytes(value: object) -> float:
    """Return a size such as `500` or `8GB` in megabytes, or raise ValueError."""
    expected = "a positive size up to 1e9 MB, such as 500, 500MB or 8GB"
    return _require_valid(_add_up_quantities(str(value), _MEGABYTES_PER_UNIT), value, expected)


def _require_valid(amount: float | None, written_value: object, expected: str) -> float:
    """Return the amount if it is in range, or raise an error that quotes what the user wrote."""
    if amount is None or not 0 < amount <= _MAX_AMOUNT:
        raise ValueError(f"expected {expected}, not '{written_value}'")
    return amount


def _add_up_quantities(text: str, unit_factors: Mapping[str, float]) -> float | None:
    """Return the sum of the quantities in `text`, or None if it holds anything else."""
    text = text.strip().lower()
    if len(text) > _MAX_TEXT_LENGTH:
        return None
    leftover_text = re.sub(_QUANTITY, "", text)
    if leftover_text:
        return None
    quantities = re.findall(_QUANTITY, text)
    for _, unit in quantities:
        if unit not in unit_factors:
            return None
        # If there are several quantities, as in 1h30m, each of them needs a unit.
        if not unit and len(quantities) > 1:
            return None
    return sum(float(number) * unit_factors[unit] for number, unit in quantities)
