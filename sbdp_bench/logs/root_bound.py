"""This module finds in a log the dual bound with which the search first left the root node.

SCIP's statistics have a bound of the root, but it is not always that one. They forget it if the
root is cut off later. And a restart from within the tree makes a new root, whose bound includes all
that the search had proved by then. The progress table then has the right bound, to seven digits.

A restart at the root is still work at the root, so the bound after it counts.
"""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

from sbdp_bench.logs.printed_numbers import parse_finite_number
from sbdp_bench.logs.solve_summary import parse_summary
from sbdp_bench.logs.statistics import Statistics, read_last_report
from sbdp_bench.model.record import Result

# This matches a row of the progress table, such as `* 0.1s|     3 |`, as far as its node number.
_ROW = re.compile(r".? *[\d.,]+[smhdy]\| *(?P<node>\w+) *\|")
_RESTART = re.compile(r"\(run \d+, node (?P<node>\d+)\) restarting")
# SCIP counts its nodes anew after each restart. It may find a solution before the first.
_NODES_AT_ROOT = ("0", "1")


def get_root_bound_from_report(
    statistics: Statistics, nodes: float | None, dual_bound: float | None, scip_runs: int = 1
) -> float | None:
    """Return the root's bound if the final report of a solve shows it, or else None.

    `nodes` and `dual_bound` are those at the end of the solve. `scip_runs` is one more than the
    number of restarts, and is needed only if there are no statistics.
    """
    if nodes is None:
        return None
    runs = statistics.row("B&B Tree", "number of runs").get("Value", scip_runs)
    if nodes <= runs:
        # The search never left the root, so its last bound is the root's.
        return dual_bound
    nodes_before_last_restart = nodes - statistics.row("B&B Tree", "nodes").get("Value", 0)
    if nodes_before_last_restart >= runs:
        return None
    return statistics.row("Root Node", "Final Dual Bound").get("Value")


def read_root_bound_from_table(lines: Iterable[str]) -> float | None:
    """Return the bound in the last row of the progress table before the search leaves the root."""
    titles = ""
    last_row = ""
    for line in lines:
        if line.startswith(" time | node"):
            titles = line
        elif row := _ROW.match(line):
            if row["node"] not in _NODES_AT_ROOT:
                break
            last_row = line
        elif (restart := _RESTART.match(line)) and restart["node"] not in _NODES_AT_ROOT:
            break
    columns = zip(titles.split("|"), last_row.split("|"), strict=False)
    cells = {title.strip(): cell.strip() for title, cell in columns}
    if cells.get("left") == "0":
        # The root has no children yet. With `display/freq = 0`, its final row is not printed.
        return None
    return parse_finite_number(cells.get("dualbound", ""))


def complete_root_bound(result: Result, log: str) -> float | None:
    """Return the root's bound of a stored run, from its log if the record lacks it."""
    if result.nodes is None or result.root_dual_bound is not None:
        return result.root_dual_bound
    if result.nodes <= 1:
        return result.dual_bound
    with contextlib.suppress(OSError, ValueError):
        return _read_root_bound(result, log)
    return None


def _read_root_bound(result: Result, log: str) -> float | None:
    report = read_last_report(log)
    bound = get_root_bound_from_report(
        Statistics.from_log(report),
        result.nodes,
        result.dual_bound,
        scip_runs=parse_summary(report).scip_runs,
    )
    if bound is not None:
        return bound
    with Path(log).open(errors="replace") as lines:
        return read_root_bound_from_table(lines)
