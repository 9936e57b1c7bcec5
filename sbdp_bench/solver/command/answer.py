"""This module turns what a program printed and wrote into a result.

It decides all that one run can show. `results/answer_checks.py` later holds the bounds against
the reference value and the other runs.
"""

import math
import signal
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sbdp_bench.model.command import Command
from sbdp_bench.model.instance import USUAL_OPTIMALITY_GAP, objective_tolerance
from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import (
    Result,
    bounds_under_cutoff,
    convert_scip_infinity,
    outcome_for_status,
)
from sbdp_bench.processes.signals import describe_exit_code
from sbdp_bench.solver.command.claims import Claims, UnreadableOutputError, read_claims
from sbdp_bench.solver.command.command_line import list_placeholders
from sbdp_bench.solver.command.process import ProgramExit
from sbdp_bench.solver.command.solution_file import ADVICE_ON_FORM, WrittenPoint, read_solution_file
from sbdp_bench.solver.embedded.referee import (
    explain_inexact_value,
    find_exact_value,
)
from sbdp_bench.solver.interface import EXACT_TOLERANCE, add_times
from sbdp_bench.solver.linear_problem import Array, LinearProblem

# With these statuses a program claims to have a solution.
_STATUSES_WITH_SOLUTION = ("optimal", "gaplimit", "sollimit", "feasible")
# With these it claims none, whatever it has left in its solution file.
_STATUSES_WITHOUT_SOLUTION = ("infeasible", "unbounded", "inforunbd")
# A solution must be feasible within this, which is ten times the tolerance of most solvers.
_TOLERANCE = 1e-5
# However many digits a value has, it may be off by this share.
_SINGLE_PRECISION = 5e-7
# Solvers take a value from here on for infinite.
_LARGEST_VALUE = 1e20
_SHOWN_LINES = 8
_SHOWN_LINE_CHARACTERS = 200
_ADVICE_ON_FAILURE = "'sbdp-bench show' with --log prints all of its output"


def judge_answer(
    job: Job,
    command: Command,
    program_exit: ProgramExit,
    solution_file: Path,
    problem: LinearProblem,
) -> Result:
    """Return the result of a run whose program has ended."""
    try:
        claims = _read_valid_claims(job, command, program_exit)
        was_stopped = program_exit.code is None
        point = _read_point(command, claims, solution_file, problem, was_stopped=was_stopped)
    except UnreadableOutputError as error:
        result = _build_crash(error, program_exit)
    else:
        result = _Judge(job, claims, problem, was_stopped=was_stopped).build_result(point)
    return add_times(result, program_exit.times)


def _read_point(
    command: Command, claims: Claims, path: Path, problem: LinearProblem, *, was_stopped: bool
) -> WrittenPoint | None:
    """Return the program's point, if it has one. Raise an error if it owes us one."""
    is_claimed = claims.status in _STATUSES_WITH_SOLUTION
    point = None
    try:
        if not claims.disowns_solution:
            pattern = dict(command.patterns).get("solution")
            point = read_solution_file(path, pattern, problem, is_claimed=is_claimed)
    except UnreadableOutputError:
        # A program that was stopped may have written only a part of the file.
        if not was_stopped and claims.status not in _STATUSES_WITHOUT_SOLUTION:
            raise
    is_trusted = command.unchecked or "solution" not in list_placeholders(command.words)
    if point is None and is_claimed and not is_trusted:
        raise UnreadableOutputError(
            f"reported the status '{claims.status}', but left no solution",
            advice="Have it write its solution to the file {solution}",
        )
    return point


def _read_valid_claims(job: Job, command: Command, program_exit: ProgramExit) -> Claims:
    """Return the claims with the status that counts. Raise an error if the run is a crash."""
    code = program_exit.code
    if code is None:
        try:
            claims = read_claims(program_exit.output, command.patterns)
        except UnreadableOutputError:
            # The program may have been stopped in the middle of a line.
            claims = read_claims("", ())
        return replace(claims, status="timelimit")

    # A script that ends its workers with `kill 0` ends itself too, after it has given its answer.
    was_terminated = code == -signal.SIGTERM
    has_answered = was_terminated and read_claims(program_exit.output, command.patterns).status
    if code < 0 and not has_answered:
        raise UnreadableOutputError(f"was {describe_exit_code(code)}", advice=_ADVICE_ON_FAILURE)
    claims = read_claims(program_exit.output, command.patterns)
    # Some programs report a limit by their exit code too.
    has_reached_limit = claims.status in ("timelimit", "memlimit", "nodelimit", "gaveup")
    if code > 0 and not has_reached_limit:
        raise UnreadableOutputError(describe_exit_code(code), advice=_ADVICE_ON_FAILURE)
    if claims.status is None:
        raise UnreadableOutputError(
            "ended without a status that a pattern matches",
            advice="Have it print a line such as 'status: optimal', or give the variant 'patterns'",
        )
    if program_exit.times.wall > job.wall_limit or program_exit.times.time > job.own_limit:
        # SCIP would have been stopped by then, so a later proof must not count.
        if claims.status in _STATUSES_WITHOUT_SOLUTION:
            claims = replace(claims, dual_bound=None, disowns_solution=True)
        return replace(claims, status="timelimit")
    return claims


def _build_crash(error: UnreadableOutputError, program_exit: ProgramExit) -> Result:
    """Return a crash whose message has the end of the output, and the cause as its last line."""
    lines = program_exit.output.strip().rsplit("\n", maxsplit=_SHOWN_LINES)[-_SHOWN_LINES:]
    lines = [line[:_SHOWN_LINE_CHARACTERS] for line in lines if line.strip()]
    ending = f"Its last line is '{lines[-1].strip()}'" if lines else "It printed nothing"
    # A report puts a full stop after the cause.
    cause = f"The command {error}. {ending}. {error.advice}"
    return Result(outcome="crash", status="died", message="\n".join([*lines, cause]))


class _Value(NamedTuple):
    objective: float
    # If the solution may owe this value to tolerances, this says so.
    doubt: str = ""


class _Judge:
    """A judge holds a program's claims against the point that it wrote."""

    def __init__(
        self, job: Job, claims: Claims, problem: LinearProblem, *, was_stopped: bool
    ) -> None:
        self._job = job
        self._claims = claims
        self._problem = problem
        self._was_stopped = was_stopped
        self._status = str(claims.status)
        self._sense = job.instance.sense or "min"
        # Multiplying by this turns any objective value into that of a minimisation.
        self._sign = 1 if self._sense == "min" else -1
        self._claimed_result = Result(
            outcome=outcome_for_status(self._status),
            status=self._status,
            nodes=claims.nodes,
            sense=self._sense,
            dual_bound=self._find_safe_dual_bound(),
            output_values=claims.values,
        )

    def _find_safe_dual_bound(self) -> float | None:
        """Return the claimed bound, weakened by as much as rounding may have strengthened it."""
        if self._claims.dual_bound is None:
            return None
        return convert_scip_infinity(self._claims.dual_bound) - self._sign * self._claims.rounding

    def build_result(self, point: WrittenPoint | None) -> Result:
        if point is None or self._status == "unbounded":
            return self._build_result_without_solution()
        fault = self._find_fault(point)
        if fault is None:
            value = self._assess(point)
            result = self._build_result_with_solution(value.objective)
            if value.doubt and not result.failed:
                return replace(result, unchecked=True, message=value.doubt)
            return result
        if self._was_stopped or self._status in _STATUSES_WITHOUT_SOLUTION:
            return self._build_result_without_solution()
        if point.is_empty:
            fault += f". Its file gives no variable a value, so all are 0. {ADVICE_ON_FORM}"
        return self._mark_as_wrong(fault)

    def _find_fault(self, point: WrittenPoint) -> str | None:
        """Say why the point is no solution, or return None if it is one."""
        problem = self._problem
        if point.unknown_name:
            name = point.unknown_name
            return f"The solution names '{name:.60}', which is no variable. {ADVICE_ON_FORM}"
        for column in np.flatnonzero(~(np.abs(point.values) < _LARGEST_VALUE)):
            name = problem.get_own_name(problem.column_names[column])
            return f"the solution gives {name:.60} the value {point.values[column]}"
        errors = np.maximum(point.errors, _SINGLE_PRECISION * np.abs(point.values))
        violation = problem.find_violation(point.values, self._spare_integers(errors), _TOLERANCE)
        return violation and f"the best solution violates the original problem, in {violation}"

    def _spare_integers(self, errors: Array) -> Array:
        """Printing changes an integer only if it has very many digits."""
        return np.where(self._problem.is_integer, np.floor(errors), errors)

    def _assess(self, point: WrittenPoint) -> _Value:
        """Return what a solution is worth, without gain or loss from its printed digits."""
        problem = self._problem
        values = problem.round_integers(point.values)
        errors = self._spare_integers(point.errors)
        is_exact = problem.find_violation(values, errors, EXACT_TOLERANCE) is None
        objective = problem.compute_objective(values if is_exact else point.values)
        error = float(np.sum(np.abs(problem.costs) * errors))
        if is_exact and error <= objective_tolerance(objective):
            return _Value(objective)

        names = map(problem.get_own_name, problem.column_names)
        exact = find_exact_value(self._job.instance, dict(zip(names, values.tolist(), strict=True)))
        if exact is not None and abs(exact - objective) <= error + objective_tolerance(objective):
            return _Value(exact)
        if exact is None:
            return _Value(objective, "SCIP could not tell what the solution is worth exactly.")
        return _Value(objective, explain_inexact_value(objective, exact, self._sense))

    def _mark_as_wrong(self, reason: str) -> Result:
        return replace(self._claimed_result, outcome="wrong", message=reason)

    def _build_result_without_solution(self) -> Result:
        result = self._claimed_result
        worst = self._sign * math.inf
        if self._status == "inforunbd":
            return result
        if self._status in _STATUSES_WITH_SOLUTION:
            return replace(result, unchecked=True)
        if self._status == "unbounded":
            return replace(result, dual_bound=-worst, unchecked=True)
        dual_bound = worst if self._status == "infeasible" else result.dual_bound
        bounds = bounds_under_cutoff(
            worst, -worst if dual_bound is None else dual_bound, self._job.cutoff, self._sense
        )
        return replace(
            result,
            primal_bound=bounds.primal,
            dual_bound=bounds.dual,
            primal_is_cutoff=bounds.primal_is_cutoff,
        )

    def _build_result_with_solution(self, objective: float) -> Result:
        result = replace(self._claimed_result, primal_bound=objective)
        if self._status in ("infeasible", "inforunbd") and self._job.cutoff is not None:
            # Under a cutoff, the claim is only that no solution is better.
            return replace(result, dual_bound=self._job.cutoff)
        if self._status == "infeasible":
            return self._mark_as_wrong(
                "The command claims infeasibility, but it wrote a feasible solution"
            )
        if self._status != "optimal" or self._claims.dual_bound is None:
            return result
        allowed_gap = max(objective_tolerance(objective), USUAL_OPTIMALITY_GAP * abs(objective))
        if abs(objective - self._claims.dual_bound) > allowed_gap + self._claims.rounding:
            return self._mark_as_wrong(
                f"The command claims optimality with the bound {self._claims.dual_bound:.10g}, but "
                f"its solution has the value {objective:.10g}. If it is meant to stop at such a "
                "gap, have it report the status 'gaplimit'"
            )
        weaker = min if self._sense == "min" else max
        return replace(result, dual_bound=weaker(self._claims.dual_bound, objective))
