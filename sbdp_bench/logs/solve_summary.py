"""This module reads how a solve stands: its status, time, nodes and bounds.

SCIP has two reports that tell it, and both begin with the line `SCIP Status`. One is the summary
of a few lines that ends a solve. The other is the statistics, which a user has to ask for.
"""

import re
from dataclasses import dataclass

from sbdp_bench.logs.printed_numbers import (
    NUMBER_PATTERN,
    parse_finite_number,
    parse_integer,
    parse_number,
)
from sbdp_bench.logs.statistics import Statistics

# A status has the name that PySCIPOpt gives it. Any that is not listed is SCIP's words run
# together, as `timelimit` is for "time limit reached".
_STATUS_NAMES = {
    "optimal solution found": "optimal",
    "infeasible or unbounded": "inforunbd",
    "memory limit reached": "memlimit",
    "solution limit reached": "sollimit",
    "solution improvement limit reached": "bestsollimit",
    "termination signal received": "terminate",
}
# An example is `SCIP Status        : solving was interrupted [time limit reached]`.
_STATUS_LINE = re.compile(r"SCIP Status +: (?P<stage>.*?) \[(?P<reason>.*)\]")
# This gives the label and the value of a line such as `Solving Time (sec) : 0.25`.
_SUMMARY_LINE = re.compile(r"\n(Solving Time|Solving Nodes|Primal Bound|Dual Bound|Gap)\b.*?: (.*)")
# After a restart, the summary adds this to the nodes since the restart.
_RESTART_TOTALS = re.compile(r"total of (?P<nodes>\d+) nodes in (?P<runs>\d+) runs")
# The gap is the last of the figures, so a report that has all of the gap has the others too.
_COMPLETE_GAP = re.compile(rf"{NUMBER_PATTERN} %|infinite")


@dataclass(frozen=True)
class SolveSummary:
    """These are the main figures of a solve at one moment. One that is not printed is None."""

    status: str  # It is empty if no solve has ended.
    is_interrupted: bool  # The solve stopped early, as at a limit, and can be continued.
    time: float | None
    nodes: int | None
    primal_bound: float | None
    dual_bound: float | None
    cutoff: float | None  # It is only shown while the primal bound is the objective limit.
    is_complete: bool  # The log does not break off before the last of these figures.
    scip_runs: int = 1  # SCIP begins another of what it calls runs with each restart.

    def agrees_with(self, other: "SolveSummary") -> bool:
        """Tell whether both can describe the same moment of the same solve."""
        return (
            self.status == other.status
            and self.time == other.time
            # Zero counts as unknown, since statistics may lack the nodes from before a restart.
            and _is_equal_or_unknown(self.nodes or None, other.nodes or None)
            and _is_equal_or_unknown(self.primal_bound, other.primal_bound)
        )

    def can_follow(self, earlier: "SolveSummary") -> bool:
        """Tell whether this can be a later moment of the solve that `earlier` describes."""
        has_as_many_nodes = (self.nodes or 0) >= (earlier.nodes or 0)
        has_as_much_time = (self.time or 0) >= (earlier.time or 0)
        return has_as_many_nodes and has_as_much_time


def parse_summary(text: str) -> SolveSummary:
    """Parse the few lines that SCIP prints at the end of a solve."""
    values: dict[str, str] = {}
    for label, value in _SUMMARY_LINE.findall(f"\n{text}"):
        # The first of each counts, because a script may print similar lines afterwards.
        values.setdefault(label, value)
    status, is_interrupted = _parse_status(text)
    primal_text = values.get("Primal Bound", "")
    nodes_text = values.get("Solving Nodes", "")
    nodes = parse_integer(nodes_text)
    # If SCIP is stopped while presolving, it has no dual bound or gap to print. The summary then
    # ends with the primal bound and its remark, such as `(0 solutions)`.
    ends_in_presolving = is_interrupted and nodes == 0 and primal_text.endswith(")")
    scip_runs = 1
    if totals := _RESTART_TOTALS.search(nodes_text):
        nodes = parse_integer(totals["nodes"])
        scip_runs = int(totals["runs"])
    return SolveSummary(
        status=status,
        is_interrupted=is_interrupted,
        time=parse_number(values.get("Solving Time", "")),
        nodes=nodes,
        primal_bound=parse_number(primal_text),
        dual_bound=parse_number(values.get("Dual Bound", "")),
        cutoff=_parse_cutoff(primal_text),
        is_complete=ends_in_presolving or bool(_COMPLETE_GAP.match(values.get("Gap", ""))),
        scip_runs=scip_runs,
    )


def summarize_statistics(text: str, statistics: Statistics) -> SolveSummary:
    """Take the figures of a summary from the statistics, which were parsed from `text`."""
    status, is_interrupted = _parse_status(text)
    primal_text = statistics.text("Solution", "Primal Bound")
    dual_bound = parse_number(statistics.text("Solution", "Dual Bound"))
    nodes = parse_integer(statistics.text("B&B Tree", "nodes (total)"))
    # While SCIP presolves, it prints no tables of the search. Without a dual bound this is the
    # first presolving, so there are no nodes yet. With one, it is the presolving after a restart,
    # and only the summary knows the nodes.
    is_presolving = "Solution" in statistics and "LP" not in statistics
    if is_presolving and nodes is None and dual_bound is None:
        nodes = 0
    return SolveSummary(
        status=status,
        is_interrupted=is_interrupted,
        time=parse_number(statistics.text("Total Time", "solving")),
        nodes=nodes,
        primal_bound=parse_number(primal_text),
        dual_bound=dual_bound,
        cutoff=_parse_cutoff(primal_text),
        is_complete=bool(_COMPLETE_GAP.match(statistics.text("Solution", "Gap"))),
    )


def _is_equal_or_unknown(first: float | None, second: float | None) -> bool:
    return first is None or second is None or first == second


def _parse_status(text: str) -> tuple[str, bool]:
    """Return the name of the status, and whether the solve was interrupted."""
    match = _STATUS_LINE.search(text)
    if not match:
        return "", False
    reason = match["reason"]
    words_run_together = reason.removesuffix(" reached").replace(" ", "")
    return _STATUS_NAMES.get(reason, words_run_together), "interrupted" in match["stage"]


def _parse_cutoff(primal_text: str) -> float | None:
    """Return the primal bound if SCIP remarks that it is the objective limit.

    SCIP makes that remark of an infeasible maximisation too, but then the value is infinite.
    """
    if "(objective limit" in primal_text:
        return parse_finite_number(primal_text)
    return None
