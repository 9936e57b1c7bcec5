"""This module computes the primal gap, the primal integral and the root gap of a run.

All compare the run with the best objective value known for its instance. That value can come
from any other run, so they cannot be computed while the run is made.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sbdp_bench.analysis.verification import problem_id
from sbdp_bench.model.record import FAULT_OUTCOMES, Incumbents, relative_gap
from sbdp_bench.model.run import Run

_COMPUTED_GAPS = ("primal_gap", "root_gap")


def find_best_values(runs: Sequence[Run]) -> dict[str, float]:
    """Return the best known objective value of each problem, by `problem_id`.

    That is the optimum if the reference states it. Otherwise it is the best among the reference
    value and the solutions of all runs.
    """
    best_values: dict[str, float] = {}
    for run in runs:
        problem = problem_id(run)
        if not run.sense:
            # A log without statistics does not state the sense. An optimum is best in either one.
            if run.outcome == "solved" and run.status == "optimal" and run.primal_bound is not None:
                optimum = run.reference if run.reference_status == "opt" else None
                best_values.setdefault(problem, run.primal_bound if optimum is None else optimum)
            continue
        pick_better = min if run.sense == "min" else max
        candidates = [run.reference]
        if run.reference_status != "opt":
            candidates.append(run.report_best_value)
            if run.outcome not in FAULT_OUTCOMES:
                candidates.append(run.primal_bound)
        for value in candidates:
            if value is not None and math.isfinite(value):
                best_values[problem] = pick_better(value, best_values.get(problem, value))
    return best_values


def add_primal_measures(run: Run, best: Mapping[str, float]) -> Run:
    """Return the run with its primal gap, primal integral and root gap, where they are known.

    `best` comes from `find_best_values`. A run that was given a cutoff does not need to find
    solutions, so it gets only a root gap.
    """
    best_value = best.get(problem_id(run))
    if best_value is None or run.outcome in FAULT_OUTCOMES:
        return run
    primal_gap = run.primal_gap
    if run.primal_bound is not None and run.cutoff is None and "primal_gap" not in run.own_columns:
        primal_gap = round(_compute_primal_gap(run.primal_bound, best_value), 9)
    integral = run.primal_integral
    if run.incumbents is not None and run.cutoff is None:
        integral = compute_primal_integral(run.incumbents, best_value, _find_end_of_integral(run))
    root_gap = run.root_gap
    if run.root_dual_bound is not None and "root_gap" not in run.own_columns:
        root_gap = relative_gap(best_value, run.root_dual_bound)
    if (primal_gap, integral, root_gap) == (run.primal_gap, run.primal_integral, run.root_gap):
        return run  # Copying a run is slow, and there may be tens of thousands.
    return replace(run, primal_gap=primal_gap, primal_integral=integral, root_gap=root_gap)


def mark_own_gaps(rows: list[Run]) -> list[Run]:
    """Return the rows of one file, marked with the columns of gaps that are the user's own.

    A column is ours if its values follow from the file. It is then computed afresh, since other
    sources may know better solutions. Any other column stays as it is, with its empty cells.
    """
    best_values = find_best_values(rows)
    own_columns: set[str] = set()
    for row in rows:
        computed = add_primal_measures(row, best_values)
        for column in _COMPUTED_GAPS:
            stated, ours = getattr(row, column), getattr(computed, column)
            # A spreadsheet may have rounded our values.
            if stated is not None and not math.isclose(stated, ours, rel_tol=1e-6, abs_tol=1e-9):
                own_columns.add(column)
    if not own_columns:
        return rows
    marks = tuple(sorted(own_columns))
    return [replace(row, own_columns=marks) for row in rows]


def _find_end_of_integral(run: Run) -> float:
    """Return the second up to which the run's primal gap is integrated.

    An unsolved run counts up to its time limit. Otherwise a run would look better for stopping
    early without the optimum.
    """
    if run.outcome != "solved" and math.isfinite(run.time_limit):
        return run.time_limit
    return run.wall_time or run.time or 0


def compute_primal_integral(incumbents: Incumbents, best_value: float, end: float) -> float:
    """Return Berthold's primal integral up to the second `end`, in percent times seconds.

    It is the area under the primal gap, which is 100 % until the first solution is found.
    """
    area = 0.0
    gap = 1.0
    gap_since = 0.0
    for seconds, value in incumbents:
        found_at = min(seconds, end)
        area += gap * (found_at - gap_since)
        gap = _compute_primal_gap(value, best_value)
        gap_since = found_at
    area += gap * (end - gap_since)
    return round(100 * area, 4)


def _compute_primal_gap(value: float, best_value: float) -> float:
    """Return how far a solution is from the best value, as a fraction between 0 and 1.

    An infinite value stands for no solution, which has the gap 1.
    """
    if math.isinf(value):
        return 1.0
    if math.isclose(value, best_value, rel_tol=1e-9, abs_tol=1e-9):
        return 0.0
    return min(1.0, abs(value - best_value) / max(abs(value), abs(best_value)))
