"""This module reads the incumbents from SCIP's progress table.

That is the table that SCIP prints while it solves:

     time | node  | left  |LP iter| ... |  dualbound   | primalbound  |  gap
    * 0.1s|     3 |     2 |    41 | ... | 1.200000e+01 | 1.500000e+01 |  25.00%
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sbdp_bench.logs.printed_numbers import NUMBER_PATTERN, parse_finite_number
from sbdp_bench.logs.statistics import Statistics
from sbdp_bench.logs.statistics_tables import VALUE_COLUMN, StatisticsRow
from sbdp_bench.model.record import Incumbents, Result

# The table times all solutions in these steps of seconds, until the times get too long for a cell.
PROGRESS_TABLE_TIME_STEP = 0.1

_SECONDS_PER_UNIT = {"s": 1, "m": 60, "h": 3600, "d": 86400}
# A row's first cell is a time and its unit. A heuristic's letter or a star may come before it.
_TIME_CELL = re.compile(rf"\D*(?P<amount>{NUMBER_PATTERN})(?P<unit>[smhd])")
# SCIP announces in this way a solution that it finds before the table begins.
_EARLY_SOLUTION = re.compile(
    rf"feasible solution found .* after (?P<seconds>{NUMBER_PATTERN}) seconds, "
    r"objective value (?P<value>\S+)"
)
# SCIP announces in this way a solution that it was given before the solve.
_START_SOLUTION = re.compile(r"\d+/\d+ feasible solutions? given .* primal bound (?P<value>\S+)")
# The table rounds to seven digits. Within this relative distance, two values are one solution's.
_ROUNDING_TOLERANCE = 1e-6


class _TimedSolution(NamedTuple):
    """A solution with this objective value was known after this many seconds."""

    seconds: float
    value: float


def read_incumbents(lines: Iterable[str], statistics: Statistics) -> Incumbents | None:
    """Return the time and value of each improving solution, or None if the log does not show them.

    The first and the best solution come from the statistics, which are more precise. Those in
    between come from the progress table.
    """
    solution_table = statistics.table("Solution")
    improvements = solution_table.get("Solutions found", {}).get("improvements")
    if improvements is None:
        return None
    if improvements == 0:
        return ()
    first = _read_solution(solution_table.get("First Solution", {}))
    best = _read_solution(solution_table.get("Primal Bound", {}))
    if first is None or best is None:
        return None
    between = _read_solutions_between(lines, first, best)
    if between is None and improvements > 2:
        return None
    solutions = [first, *(between or []), best]
    return tuple((solution.seconds, solution.value) for solution in solutions)


def read_incumbents_without_statistics(lines: Iterable[str], run: Result) -> Incumbents | None:
    """Return the improving solutions by the progress table alone, or None if there is no table.

    The run has what the summary of the solve says, including the exact value of the best solution.
    """
    best_value = run.primal_bound
    if best_value is None or run.time is None:
        return None
    if math.isinf(best_value) or run.primal_is_cutoff:
        return ()
    rows = list(_find_improvements(lines))
    if not rows and run.nodes:
        return None

    solutions: list[tuple[float, float]] = []
    for seconds, value in rows:
        # The table rounds its times, which must not put a solution after the end of the solve.
        found_at = min(seconds, run.time)
        if math.isclose(value, best_value, rel_tol=_ROUNDING_TOLERANCE):
            return (*solutions, (found_at, best_value))
        solutions.append((found_at, value))
    # No row shows the best solution. That happens if presolving finds it and ends the solve.
    return (*solutions, (run.time, best_value))


def _find_improvements(lines: Iterable[str]) -> Iterator[_TimedSolution]:
    """Yield the primal bound whenever the table shows a new one."""
    last_value = None
    for seconds, value in _read_primal_bounds(lines):
        if value is not None and value != last_value:
            last_value = value
            yield _TimedSolution(seconds, value)


def _read_solution(row: StatisticsRow) -> _TimedSolution | None:
    if "seconds" not in row or VALUE_COLUMN not in row:
        return None
    return _TimedSolution(row["seconds"], row[VALUE_COLUMN])


def _read_solutions_between(
    lines: Iterable[str], first: _TimedSolution, best: _TimedSolution
) -> list[_TimedSolution] | None:
    """Return the solutions between the first and the best, or None if there is no table."""
    low, high = sorted((first.value, best.value))
    low += _ROUNDING_TOLERANCE * abs(low)
    high -= _ROUNDING_TOLERANCE * abs(high)
    has_table = False
    seconds_by_value: dict[float, float] = {}
    for seconds, value in _read_primal_bounds(lines):
        has_table = True
        if value is not None and low < value < high:
            # The table's times are rounded too, which must not put the solutions out of order.
            seconds_in_order = min(max(seconds, first.seconds), best.seconds)
            seconds_by_value.setdefault(value, seconds_in_order)
    if not has_table:
        return None
    return [_TimedSolution(seconds, value) for value, seconds in seconds_by_value.items()]


def _read_primal_bounds(lines: Iterable[str]) -> Iterator[tuple[float, float | None]]:
    """Yield the seconds and the primal bound of each row. The bound is None without a solution.

    SCIP puts a star after a bound that is only the objective limit. That does not parse as a
    number, so it rightly gives None too.
    """
    for row in _read_rows(lines):
        if "primalbound" not in row:
            continue
        time = _TIME_CELL.fullmatch(row["time"])
        if time:
            amount = parse_finite_number(time["amount"]) or 0.0
            yield amount * _SECONDS_PER_UNIT[time["unit"]], parse_finite_number(row["primalbound"])


def _read_rows(lines: Iterable[str]) -> Iterator[dict[str, str]]:
    """Yield the cells of each row by column title. A solution before the table is a row too."""
    titles: list[str] = []
    for line in lines:
        if line.startswith(" time |"):
            titles = [title.strip() for title in line.split("|")]
        elif solution := _EARLY_SOLUTION.match(line):
            yield {"time": f"{solution['seconds']}s", "primalbound": solution["value"]}
        elif solution := _START_SOLUTION.match(line):
            yield {"time": "0s", "primalbound": solution["value"]}
        elif titles:
            cells = line.split("|")
            if _TIME_CELL.fullmatch(cells[0]):
                yield dict(zip(titles, cells, strict=False))
