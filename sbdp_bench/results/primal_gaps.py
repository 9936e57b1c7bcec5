"""This module computes the primal gap, the primal integral and the root gap of a run.

All compare the run with the best objective value known for its instance. That value can come
from any other run, so they cannot be computed while the run is made.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sbdp_bench.model.instance import Reference
from sbdp_bench.model.record import FAULT_OUTCOMES, Incumbents, relative_gap
from sbdp_bench.model.results import Results, zip_columns

# Objective values within this relative distance are the same, since solvers print few digits.
_SAME_VALUE = 1e-5


class _Progress(NamedTuple):
    """These columns of a run decide its three measures."""

    outcome: str
    primal_bound: float | None
    root_dual_bound: float | None
    cutoff: float | None
    time: float | None
    wall_time: float | None
    time_limit: float


def find_best_values(experiments: Sequence[Results]) -> dict[str, float]:
    """Return the best known objective value of each problem.

    That is the optimum if the reference states it. Otherwise it is the best among the reference
    value and the solutions of all runs.
    """
    best_values: dict[str, float] = {}
    for results in experiments:
        rows = zip_columns(results.runs, "instance", "sense", "outcome", "status", "primal_bound")
        for name, sense, outcome, status, primal_bound in dict.fromkeys(rows):
            problem = results.identify_problem(name)
            instance = results.instances[name]
            reference = instance.reference or Reference()
            if not sense:
                # A log without statistics does not state the sense. An optimum is best in either.
                if outcome == "solved" and status == "optimal" and primal_bound is not None:
                    optimum = reference.value if reference.status == "opt" else None
                    best_values.setdefault(problem, primal_bound if optimum is None else optimum)
                continue
            pick_better = min if sense == "min" else max
            candidates = [reference.value]
            if reference.status != "opt":
                candidates.append(instance.best_value)
                if outcome not in FAULT_OUTCOMES:
                    candidates.append(primal_bound)
            for value in candidates:
                if value is not None and math.isfinite(value):
                    best_values[problem] = pick_better(value, best_values.get(problem, value))
    return best_values


def add_primal_measures(results: Results, best_values: Mapping[str, float]) -> Results:
    """Return the results with each primal gap, primal integral and root gap that is known."""
    if not best_values:
        return results
    changes = {}
    runs = results.runs
    progress = map(_Progress._make, zip_columns(runs, *_Progress._fields))
    others = zip_columns(runs, "instance", "_incumbents", "_own_columns")
    for row, run, (instance, incumbents, own) in zip(runs.index, progress, others, strict=True):
        best_value = best_values.get(results.identify_problem(instance))
        if best_value is not None and run.outcome not in FAULT_OUTCOMES:
            values = _compute_measures(run, incumbents, best_value)
            for name in own:
                values.pop(name, None)
            changes[row] = values
    return results.with_cells(changes)


def _compute_measures(
    run: _Progress, incumbents: Incumbents | None, best_value: float
) -> dict[str, float]:
    """A run that was given a cutoff does not need to find solutions, so it gets only a root gap."""
    values = {}
    if run.primal_bound is not None and run.cutoff is None:
        values["primal_gap"] = round(_compute_primal_gap(run.primal_bound, best_value), 9)
    if incumbents is not None and run.cutoff is None:
        end = _find_end_of_integral(run)
        values["primal_integral"] = compute_primal_integral(incumbents, best_value, end)
    if run.root_dual_bound is not None:
        values["root_gap"] = relative_gap(best_value, run.root_dual_bound)
    return values


def mark_own_gaps(experiments: Sequence[Results]) -> list[Results]:
    """Return the results of one file, marked with the columns of gaps that are the user's own.

    A column is ours if its values follow from the file. It is then computed afresh, since other
    sources may know better solutions. Any other column stays as it is, with its empty cells.
    """
    best_values = find_best_values(experiments)
    own_columns = set()
    for results in experiments:
        computed_runs = add_primal_measures(results, best_values).runs
        for name, slack in (("primal_gap", _SAME_VALUE), ("root_gap", 1e-9)):
            stated = results.runs[name]
            # A spreadsheet may have rounded our values.
            is_ours = np.isclose(stated, computed_runs[name], rtol=1e-6, atol=slack)
            if not (is_ours | stated.isna()).all():
                own_columns.add(name)
    marks = tuple(own_columns)
    return [each.with_columns({"_own_columns": [marks] * len(each.runs)}) for each in experiments]


def _find_end_of_integral(run: _Progress) -> float:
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
    if math.isclose(value, best_value, rel_tol=_SAME_VALUE, abs_tol=1e-9):
        return 0.0
    return min(1.0, abs(value - best_value) / max(abs(value), abs(best_value)))
