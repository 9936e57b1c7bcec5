"""This module turns a run that went on past a time limit into the timeout that it would have been.

It serves both the reuse of stored runs and `report --time-limit`. A timeout that is made up in this
way has the solutions that were found in time. Its counters and its dual bound stay empty, because
a run records them only at its end.
"""

import math
from dataclasses import replace

from sbdp_bench.model.measure import Measure
from sbdp_bench.model.record import FAULT_OUTCOMES, Incumbents, Result

# These measures follow from the incumbents.
_MEASURES_OF_SOLUTIONS = ("primal_integral", "primal_gap", "first_solution_time", "primal_bound")


def shorten_to_timeout(longer_run: Result, *, limit: float, cutoff: float | None) -> Result:
    """Return the result that the run would have had if it had been stopped at `limit` seconds."""
    timeout = Result(
        outcome="timeout",
        status="timelimit",
        wall_time=limit,
        sense=longer_run.sense,
        # What was never called in the whole run was not called in its first part either.
        never_called=longer_run.never_called,
    )
    if longer_run.outcome in FAULT_OUTCOMES:
        # The solutions of such a run cannot be trusted.
        return timeout
    incumbents = _find_incumbents_within(longer_run, limit)
    if incumbents is None:
        return replace(timeout, first_solution_time=longer_run.first_solution_time)
    return _add_incumbents(timeout, incumbents, cutoff)


def lacks_compared_value(timeout: Result, measure: Measure) -> bool:
    """Tell whether a shortened run lacks a value on which a real timeout would be compared.

    That is never so for time, where a timeout counts its limit, or for a measure of work such as
    nodes, on which timeouts are not compared.
    """
    if measure.name in _MEASURES_OF_SOLUTIONS:
        return timeout.incumbents is None
    return measure.judges_unsolved


def _find_incumbents_within(run: Result, limit: float) -> Incumbents | None:
    """Return the improving solutions that the run found within `limit`, or None if unknown."""
    if run.incumbents is not None:
        return tuple((seconds, value) for seconds, value in run.incumbents if seconds <= limit)
    # A row of a runs.csv has no incumbents, but it may show that there were none.
    if run.first_solution_time is not None:
        return () if run.first_solution_time > limit else None
    has_infinite_bound = run.primal_bound is not None and math.isinf(run.primal_bound)
    if run.outcome == "timeout" and has_infinite_bound:
        return ()
    return None


def _add_incumbents(timeout: Result, incumbents: Incumbents, cutoff: float | None) -> Result:
    """Return the timeout with these solutions, and with the primal bound that they give.

    The bound matters to other runs too. If no optimum is known, the best primal bound of all runs
    is the value against which every primal integral is measured.
    """
    bounds = [value for _, value in incumbents]
    if cutoff is not None:
        bounds.append(cutoff)
    if timeout.sense == "max":
        primal_bound = max(bounds, default=-math.inf)
    else:
        primal_bound = min(bounds, default=math.inf)
    return replace(
        timeout,
        incumbents=incumbents,
        first_solution_time=min((seconds for seconds, _ in incumbents), default=None),
        primal_bound=primal_bound,
        primal_is_cutoff=primal_bound == cutoff,
    )
