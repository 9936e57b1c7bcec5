"""This module solves a prepared model, checks its best solution and reads off the result."""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pyscipopt import Model

from sbdp_bench.logs.result import add_statistics, classify_outcome
from sbdp_bench.logs.statistics import Statistics
from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import Result, bounds_under_cutoff, convert_scip_infinity
from sbdp_bench.processes.clock import SolveTimes
from sbdp_bench.solver.embedded.native import bind_getter, format_statistics, get_scip_pointer
from sbdp_bench.solver.embedded.output import write_output
from sbdp_bench.solver.embedded.plugin_guard import PluginGuard
from sbdp_bench.solver.embedded.reading import get_sense
from sbdp_bench.solver.embedded.recorders import Stopwatch
from sbdp_bench.solver.embedded.referee import explain_inexact_solution, read_values
from sbdp_bench.solver.interface import (
    EXACT_VIOLATIONS,
    LOOSE_TOLERANCE_FACTOR,
    complete_result,
    doubt_inexact_value,
)

# SCIP accepts no larger value of `numerics/feastol`.
_LOOSEST_TOLERANCE = 1e-3


class _SolutionCheck(NamedTuple):
    is_feasible: bool
    # This says that the solution failed at SCIP's tolerance and was checked with a looser one.
    needed_loose_check: bool
    # If the solution is feasible but not exact, this returns its values.
    read_inexact_solution: Callable[[], dict[str, float]] | None = None


def optimize_and_check(
    model: Model, job: Job, stopwatch: Stopwatch, guard: PluginGuard | None
) -> Result:
    """Solve the model, check its best solution, log the statistics, and return the result.

    Only the solve is timed. `guard` is None if the run has no plugin.
    """
    times = _optimize(model, stopwatch, guard)
    cutoff = job.cutoff
    if guard:
        guard.check_after_solve()
        cutoff = guard.cutoff
    check = _check_best_solution(model, guard)
    result = _read_result(model, cutoff, is_feasible=check.is_feasible)
    result = add_statistics(result, _log_statistics(model))
    if read_solution := check.read_inexact_solution:
        result = doubt_inexact_value(
            result, lambda value: explain_inexact_solution(job.instance, read_solution(), value)
        )
    return complete_result(result, job, times, needed_loose_check=check.needed_loose_check)


def _optimize(model: Model, stopwatch: Stopwatch, guard: PluginGuard | None) -> SolveTimes:
    stopwatch.start()
    try:
        model.optimize()
    except Exception as error:  # PySCIPOpt raises the bare class for most of SCIP's errors.
        if guard:
            guard.check_after_failure(error)
        raise
    return stopwatch.read()


def _check_best_solution(model: Model, guard: PluginGuard | None) -> _SolutionCheck:
    """Check the best solution against the original problem. A run without a solution passes."""
    solution = model.getBestSol()
    if solution is None:
        return _SolutionCheck(is_feasible=True, needed_loose_check=False)
    problem = model
    if guard and guard.has_changed_problem:
        problem, solution = guard.transfer_best_solution()
    needs_loose_check = not problem.checkSol(solution, original=True)
    if needs_loose_check:
        _loosen_tolerance(problem)
        if not problem.checkSol(solution, original=True):
            return _SolutionCheck(is_feasible=False, needed_loose_check=True)
    read_solution = None if _is_exact(problem) else partial(read_values, problem, solution)
    return _SolutionCheck(
        is_feasible=True, needed_loose_check=needs_loose_check, read_inexact_solution=read_solution
    )


def _is_exact(model: Model) -> bool:
    """Tell whether the last check of the model's best solution came upon no violation at all.

    A model into which a solution was only transferred has no best one, and cannot tell.
    """
    solution = bind_getter("SCIPgetBestSol", ctypes.c_void_p)(get_scip_pointer(model))
    return bool(solution) and all(
        bind_getter(f"SCIPsolGet{kind}Violation", ctypes.c_double)(solution) <= tolerance
        for kind, tolerance in EXACT_VIOLATIONS.items()
    )


def _loosen_tolerance(model: Model) -> None:
    tolerance = LOOSE_TOLERANCE_FACTOR * float(model.getParam("numerics/feastol"))
    model.setParam("numerics/feastol", min(tolerance, _LOOSEST_TOLERANCE))


def _read_result(model: Model, cutoff: float | None, *, is_feasible: bool) -> Result:
    """Return the status, the bounds and the counters of a model that has been solved."""
    status = model.getStatus()
    sense = get_sense(model)
    outcome, message = classify_outcome(status, is_feasible)
    primal_bound, dual_bound, primal_is_cutoff = bounds_under_cutoff(
        convert_scip_infinity(model.getPrimalbound()),
        convert_scip_infinity(model.getDualbound()),
        cutoff,
        sense,
    )
    # `getNNodes` would leave out the nodes before a restart.
    nodes = model.getNTotalNodes()
    # SCIP refuses to count LP iterations if it stopped before the root node.
    lp_iterations = model.getNLPIterations() if nodes else 0
    return Result(
        outcome=outcome,
        status=status,
        message=message,
        nodes=nodes,
        lp_iterations=lp_iterations,
        sense=sense,
        primal_bound=primal_bound,
        dual_bound=dual_bound,
        primal_is_cutoff=primal_is_cutoff,
    )


def _log_statistics(model: Model) -> Statistics:
    """Print SCIP's statistics to the log, and return them parsed.

    They are not read back from the log, which is incomplete if the disk is full.
    """
    text = format_statistics(model)
    write_output(text)
    return Statistics(text.decode(errors="replace"))
