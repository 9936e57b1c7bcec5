"""Option types and options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path

import click

from sbdp_bench.experiment import units


class _Parsed(click.ParamType[float]):
    def __init__(self, name: str, parse: Callable[[str], float]) -> None:
        self.name, self._parse = name, parse

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return self._parse(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _not_negative(text: str) -> float:
    if not 0 <= (number := float(text)) < math.inf:
        raise ValueError(f"expected a finite number that is not negative, not '{text}'")
    return number


def _fraction(text: str) -> float:
    if text.endswith("%"):
        return _not_negative(text[:-1]) / 100
    if (number := _not_negative(text)) > 1:
        raise ValueError(f"'{text}' is ambiguous; write it with a percent sign")
    return number


SECONDS = _Parsed("time", units.seconds)
MEGABYTES = _Parsed("size", units.megabytes)
NOT_NEGATIVE = _Parsed("number", _not_negative)
FRACTION = _Parsed("fraction", _fraction)
COUNT = click.IntRange(min=1)
PATH = click.Path(path_type=Path)
FOLDER = click.Path(path_type=Path, file_okay=False)

DEFAULT_RESULTS = Path("results")


def report_folder(source: Path) -> Path:
    return (source if source.is_dir() else source.parent) / "report"


out_option = click.option(
    "--out",
    type=FOLDER,
    default=DEFAULT_RESULTS,
    metavar="DIR",
    help="The results folder [results].",
)
solu_option = click.option(
    "--solu", type=PATH, multiple=True, metavar="FILE", help="Reference values, as a .solu file."
)
mirror_option = click.option(
    "--mirror",
    envvar="SBDP_BENCH_MIRROR",
    metavar="URL",
    help="Download from here instead; it may hold {name} and {collection} [$SBDP_BENCH_MIRROR].",
)
