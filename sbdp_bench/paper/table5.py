"""The paper's instance-wise results."""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path

from sbdp_bench.paper import TIME_LIMIT


@dataclass(frozen=True)
class Entry:
    """Means over the four permutations. Any timeout charges the entry the whole limit."""

    nodes: float
    time: float
    gap: float
    timeouts: int


def _entry(cell: str) -> Entry:
    nodes, result = cell.split()
    if "%" not in result:
        return Entry(float(nodes), float(result), 0.0, 0)
    gap, timeouts = result.rstrip(")").split("%(")
    return Entry(float(nodes), TIME_LIMIT, float(gap) / 100, int(timeouts))


@functools.cache
def table5() -> dict[str, dict[tuple[str, str], Entry]]:
    """Entries by instance, then by experiment and variant."""
    lines = Path(__file__).with_suffix(".csv").read_text().splitlines()
    header, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    columns = [name.partition("/")[::2] for name in header[1:]]
    return {row[0]: dict(zip(columns, map(_entry, row[1:]), strict=True)) for row in rows}


def solved_within(seconds: float) -> list[str]:
    """The instances whose six times are all at most `seconds`."""
    return [
        name
        for name, entries in table5().items()
        if all(entry.time <= seconds for entry in entries.values())
    ]
