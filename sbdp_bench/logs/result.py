"""This module builds the `Result` of a solve from its summary, statistics and solution checks."""

import math
import re
from dataclasses import replace
from typing import Any

from sbdp_bench.logs.printed_numbers import parse_finite_number
from sbdp_bench.logs.progress import read_incumbents
from sbdp_bench.logs.root_bound import get_root_bound_from_report, read_root_bound_from_table
from sbdp_bench.logs.solve_summary import SolveSummary, parse_summary, summarize_statistics
from sbdp_bench.logs.statistics import STATUS_LABEL, Statistics
from sbdp_bench.model.instance import Sense
from sbdp_bench.model.record import Outcome, Result, bounds_under_cutoff, outcome_for_status
from sbdp_bench.model.run_columns import COLUMNS

TRUNCATED_LOG_RESULT = Result("crash", "cut_off", "the log ends before the run does")

# The iterations in these rows of the table `LP` add up to what SCIPgetNLPIterations returns.
_LP_ITERATION_ROWS = ("primal LP", "dual LP", "lex dual LP", "barrier LP", "diving/probing LP")
# This matches the verdict of one check of a solution. Its group is empty if the check failed.
_SOLUTION_CHECK = re.compile(
    r"^(solution is feasible in original problem)"
    r"|^(?:best )?solution is not feasible in original problem"
    # `checksol` does not announce a failure. It goes from its heading to the table of violations
    # without the line that calls the solution feasible.
    r"|^check best solution\n(?:(?!solution is |check best ).*\n)*?Violation +:",
    re.MULTILINE,
)


def read_result(log: str, cutoff: float | None = None) -> Result:
    """Return the result of a log that holds one solve and then `display statistics`.

    The log may have any verbosity, and its beginning may be missing. If its statistics are not
    complete, the result is `TRUNCATED_LOG_RESULT`. The time is by SCIP's clock.

    The last check of the solution decides, so a caller may repeat a failed check with a looser
    tolerance.
    """
    statistics_start = max(log.rfind(STATUS_LABEL), 0)
    statistics_text = log[statistics_start:]
    statistics = Statistics.from_log(statistics_text)
    summary = summarize_statistics(statistics_text, statistics)
    if not summary.is_complete:
        return TRUNCATED_LOG_RESULT

    # SCIP's own summary is better if there is one, as only it shows the sign of an infinite bound.
    summary_start = max(log.rfind(STATUS_LABEL, 0, statistics_start), 0)
    printed_summary = parse_summary(log[summary_start:statistics_start])
    if printed_summary.is_complete and printed_summary.agrees_with(summary):
        summary = printed_summary

    checks = read_solution_checks(log[summary_start:])
    is_feasible = not checks or checks[-1]
    result = build_result(summary, statistics, cutoff, is_feasible=is_feasible)
    if "\npresolving:" not in log:
        # The start of the solve is missing, and some of the incumbents may be missing with it.
        return result
    progress_lines = log[:statistics_start].split("\n")
    if result.root_dual_bound is None:
        result = replace(result, root_dual_bound=read_root_bound_from_table(progress_lines))
    return replace(result, incumbents=read_incumbents(progress_lines, statistics))


def build_result(
    summary: SolveSummary, statistics: Statistics, cutoff: float | None, *, is_feasible: bool
) -> Result:
    """Combine the reports on a solve. `is_feasible` is false if its solution failed a check."""
    if not summary.status or summary.time is None:
        return TRUNCATED_LOG_RESULT
    if summary.dual_bound is None:
        # The summary lacks it if SCIP was stopped in the presolving after a restart.
        dual_text = statistics.text("Solution", "Dual Bound")
        summary = replace(summary, dual_bound=parse_finite_number(dual_text))

    sense = _find_sense(summary, statistics)
    primal_bound = summary.primal_bound
    dual_bound = summary.dual_bound
    primal_is_cutoff = cutoff is not None and primal_bound == cutoff
    if sense and summary.is_complete:
        primal_bound, dual_bound = _fill_in_infinite_bounds(summary, sense)
        primal_bound, dual_bound, primal_is_cutoff = bounds_under_cutoff(
            primal_bound, dual_bound, cutoff, sense
        )

    outcome, message = classify_outcome(summary.status, feasible=is_feasible)
    result = Result(
        outcome=outcome,
        status=summary.status,
        message=message,
        nodes=summary.nodes,
        time=summary.time,
        lp_iterations=_count_lp_iterations(summary, statistics),
        sense=sense,
        primal_bound=primal_bound,
        dual_bound=dual_bound,
        primal_is_cutoff=primal_is_cutoff,
    )
    return add_statistics(result, statistics)


def classify_outcome(status: str, feasible: bool) -> tuple[Outcome, str]:
    """Return the outcome and its message, given SCIP's status and the check of its solution."""
    # For an unbounded instance SCIP gives a point at infinity, which need not pass the check.
    if not feasible and status != "unbounded":
        return "wrong", "the best solution violates the original problem"
    outcome = outcome_for_status(status)
    if outcome == "crash":
        return outcome, f"SCIP stopped with status {status}"
    return outcome, ""


def read_solution_checks(text: str) -> list[bool]:
    """Return for each check in the text whether it found the solution feasible.

    A check is made by `checksol`, or by SCIP itself at the end of a solve.
    """
    return [bool(feasible_line) for feasible_line in _SOLUTION_CHECK.findall(text)]


def add_statistics(result: Result, statistics: Statistics) -> Result:
    """Return the result with the figures that only the statistics have."""
    values: dict[str, Any] = {
        name: statistics.read_column(name) for name, column in COLUMNS.items() if column.statistics
    }
    root_bound = get_root_bound_from_report(statistics, result.nodes, result.dual_bound)
    fair_nodes = statistics.count_fair_nodes(result.nodes)
    return replace(result, root_dual_bound=root_bound, fair_nodes=fair_nodes, **values)


def _count_lp_iterations(summary: SolveSummary, statistics: Statistics) -> int | None:
    lp_table = statistics.table("LP")
    if lp_table:
        return int(sum(lp_table.get(row, {}).get("Iterations", 0) for row in _LP_ITERATION_ROWS))
    if summary.nodes == 0 and "Presolvers" in statistics:
        # There are statistics, and they lack the table because the search never began.
        return 0
    return None


def _find_sense(summary: SolveSummary, statistics: Statistics) -> Sense | None:
    """Return the objective sense that the statistics state, or else the one the bounds imply."""
    for row in ("Objective", "Objective sense"):  # The label depends on SCIP's version.
        objective = statistics.text("Original Problem", row)
        if objective:
            return "max" if objective.startswith("max") else "min"
    if summary.primal_bound is None or summary.dual_bound is None:
        return None
    if summary.status == "infeasible" and math.isinf(summary.dual_bound):
        is_minimisation = summary.dual_bound > 0
    elif summary.primal_bound != summary.dual_bound:
        is_minimisation = summary.dual_bound < summary.primal_bound
    else:
        return None
    return "min" if is_minimisation else "max"


def _fill_in_infinite_bounds(summary: SolveSummary, sense: Sense) -> tuple[float, float]:
    """Return the primal and the dual bound, with the right infinity for one that is missing.

    The statistics print a word or a dash for an infinite bound, which does not show its sign.
    """
    worst = math.inf if sense == "min" else -math.inf
    best = -worst
    primal_bound = summary.primal_bound
    if primal_bound is None:
        primal_bound = best if summary.status == "unbounded" else worst
    dual_bound = summary.dual_bound
    if dual_bound is None:
        dual_bound = worst if summary.status == "infeasible" else best
    return primal_bound, dual_bound
