"""This module reads and writes times and memory sizes in SLURM's notation."""

import math
import re

from sbdp_bench.planning.units import read_slurm_time

# A size is a number with an optional unit, as in 500, 1.5G or 2GB.
_SIZE = re.compile(r"(?P<number>\d+(?:\.\d+)?)(?P<unit>[KMGTP]?)B?")

_MINUTE = 60
_MEGABYTES_BY_UNIT = {"K": 1 / 1024, "M": 1, "G": 1024, "T": 1024**2, "P": 1024**3}


def parse_seconds(text: str) -> float:
    """Return the seconds of a time in any of SLURM's forms.

    The result is infinite for 0, for words such as UNLIMITED and for an empty text, all of which
    mean that there is no limit.
    """
    return read_slurm_time(text) or math.inf


def parse_megabytes(text: str) -> float:
    """Return the megabytes of a size in any of SLURM's forms.

    The result is infinite for 0, for words such as UNLIMITED and for an empty text, all of which
    mean that there is no limit.
    """
    match = _SIZE.fullmatch(text.upper())
    if match is None:
        return math.inf
    megabytes = float(match["number"]) * _MEGABYTES_BY_UNIT[match["unit"] or "M"]
    if megabytes == 0:
        return math.inf
    return megabytes


def round_up_to_minutes(seconds: float) -> int:
    """Return the whole minutes that cover `seconds`. SLURM counts time limits in minutes."""
    return math.ceil(seconds / _MINUTE)


def format_time_limit(seconds: float) -> str:
    """Write a value for `--time`, as days-hours:minutes:seconds rounded up to a minute."""
    all_hours, minutes = divmod(round_up_to_minutes(seconds), 60)
    days, hours = divmod(all_hours, 24)
    return f"{days}-{hours:02}:{minutes:02}:00"
