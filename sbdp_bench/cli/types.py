"""This module defines the types of option values, such as times, sizes and fractions."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from sbdp_bench.config import units

# LaTeX's point is a little smaller than PostScript's, and `\the\columnwidth` prints LaTeX's.
_UNITS_PER_INCH = {"cm": 2.54, "mm": 25.4, "in": 1, "pt": 72.27}
_MIN_FIGURE_CM = 6
_MAX_FIGURE_CM = 50


class _NumberType(click.ParamType[float]):
    """This type reads a number with a given function, whose ValueError becomes a usage error."""

    def __init__(self, name: str, parse: Callable[[str], float]) -> None:
        # The help shows this name in capitals after the option.
        self.name = name
        self._parse = parse

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return self._parse(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _parse_whole_number(text: str, least: int) -> int:
    if not re.fullmatch(r"\+?\d+", text.strip()) or int(text) < least:
        raise ValueError(f"expected a whole number of at least {least}, not '{text}'")
    return int(text)


def _parse_non_negative(text: str) -> float:
    number = float(text)
    if not math.isfinite(number) or number < 0:
        raise ValueError(f"expected a finite number that is not negative, not '{text}'")
    return number


def _parse_fraction(text: str) -> float:
    """Return 0.05 for `5%` or `0.05`. Refuse a bare `5`, which could mean 5 % or 500 %."""
    if text.endswith("%"):
        return _parse_non_negative(text.removesuffix("%")) / 100
    fraction = _parse_non_negative(text)
    if fraction > 1:
        raise ValueError(f"'{text}' is ambiguous; write it with a percent sign, as in {text}%")
    return fraction


def _parse_figure_width(text: str) -> float:
    """Return a width such as `8.5cm` in inches."""
    match = re.fullmatch(r"(\d+\.?\d*) *(cm|mm|in|pt)", text.strip().lower())
    if not match:
        raise ValueError(f"expected a width such as 8.5cm, 85mm, 3.3in or 240pt, not '{text}'")
    inches = float(match[1]) / _UNITS_PER_INCH[match[2]]
    if not _MIN_FIGURE_CM <= round(inches * _UNITS_PER_INCH["cm"], 2) <= _MAX_FIGURE_CM:
        raise ValueError(
            f"expected a width from {_MIN_FIGURE_CM} to {_MAX_FIGURE_CM} cm, not '{text}'"
        )
    return inches


FIGURE_WIDTH = _NumberType("width", _parse_figure_width)
SECONDS = _NumberType("time", units.parse_seconds)
JOB_SECONDS = _NumberType("time", units.parse_job_seconds)
MEGABYTES = _NumberType("size", units.parse_megabytes)
NON_NEGATIVE = _NumberType("number", _parse_non_negative)
FRACTION = _NumberType("fraction", _parse_fraction)
COUNT = _NumberType("integer", partial(_parse_whole_number, least=1))
# Permutations and seeds are numbered from 0.
INDEX = _NumberType("integer", partial(_parse_whole_number, least=0))
PATH = click.Path(path_type=Path)
FOLDER = click.Path(path_type=Path, file_okay=False)
