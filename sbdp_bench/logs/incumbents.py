"""When a solve found each of its improving solutions, by the lines of its progress table."""

import re
from collections.abc import Iterable, Iterator

from sbdp_bench.logs.statistics import NUMBER, Statistics, finite
from sbdp_bench.model.record import Incumbents

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_TIME = re.compile(rf"\D*({NUMBER})([smhd])")
_EARLY = re.compile(rf"feasible solution found .* after ({NUMBER}) seconds, objective value (\S+)")


def _shown(lines: Iterable[str]) -> Iterator[tuple[float, float | None]]:
    column = None
    for line in lines:
        if line.startswith(" time |"):
            titles = [title.strip() for title in line.split("|")]
            column = titles.index("primalbound") if "primalbound" in titles else None
        elif early := _EARLY.match(line):
            yield finite(early[1]) or 0.0, finite(early[2])
        elif (
            column and len(cells := line.split("|")) > column and (at := _TIME.fullmatch(cells[0]))
        ):
            # A star after the bound says that it is the objective limit.
            yield (finite(at[1]) or 0.0) * _SECONDS[at[2]], finite(cells[column])


def incumbents(lines: Iterable[str], statistics: Statistics) -> Incumbents | None:
    """None if the log does not show them. Its statistics time the first and last best."""
    table = statistics.table("Solution")
    if (improvements := table.get("Solutions found", {}).get("improvements")) is None:
        return None
    ends = [table.get(row, {}) for row in ("First Solution", "Primal Bound")]
    if not improvements or not all({"seconds", "Value"} <= end.keys() for end in ends):
        return None if improvements else ()
    first, last = ((end["seconds"], end["Value"]) for end in ends)
    low, high = sorted((first[1], last[1]))
    between: dict[float, float] = {}
    shown = False
    for seconds, value in _shown(lines):
        shown = True
        if value is not None and low + 1e-6 * abs(low) < value < high - 1e-6 * abs(high):
            between.setdefault(value, min(max(seconds, first[0]), last[0]))
    if not shown and improvements > 2:
        return None
    return (first, *((seconds, value) for value, seconds in between.items()), last)
