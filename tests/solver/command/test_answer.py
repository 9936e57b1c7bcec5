"""These tests judge made-up output on the knapsack, whose optimum is 9. The time limit is 60 s."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
from pyscipopt import Model
from solver_support import make_job
from support import KNAPSACK, write

from sbdp_bench.instances.content import hash_content
from sbdp_bench.model.command import Command, CommandFile
from sbdp_bench.model.instance import Instance
from sbdp_bench.processes.clock import SolveTimes
from sbdp_bench.solver.command.answer import judge_answer
from sbdp_bench.solver.command.process import ProgramExit
from sbdp_bench.solver.embedded.referee import Referee

OPTIMUM = "x 1\ny 1\n"
BIG_M = "Minimize\n 100 y + x\nSubject To\n x >= 8\n x - 2e7 y <= 0\nBinary\n y\nEnd\n"
PROFIT = """Maximize
 rev - spend
Subject To
 3 rev - z = 4000000
 7 spend - 2 z = 9333000
Binary
 z
End
"""


def judge(output, solution=None, code=0, seconds=1.0, cutoff=None, model=KNAPSACK):
    path = write("k.lp", model)
    sense = "max" if "Maximize" in model else "min"
    instance = Instance("k", "own", str(path), "lp", hash_content(path), sense=sense)
    job = replace(make_job(cutoff=cutoff), instance=instance)
    if solution is not None:
        write("k.sol", solution)
    program = CommandFile(written="solve", path="/bin/solve", digest="")
    command = Command(words=("solve", "{solution}"), patterns=(), program=program)
    times = SolveTimes(cpu=seconds, wall=seconds)
    program_exit = ProgramExit(code=code, output=output, times=times)
    problem = Referee(job, owns_process=False).extract_problem()
    return judge_answer(job, command, program_exit, Path("k.sol"), problem)


@pytest.mark.parametrize("status", ["optimal", "feasible", "gaplimit"])
def test_a_claim_without_a_solution_is_a_failure(status):
    result = judge(f"status: {status}")
    assert result.outcome == "crash"
    assert "left no solution" in result.message


@pytest.mark.parametrize("status", ["optimal", "timelimit"])
def test_a_solution_in_another_form_is_a_failure_that_names_the_pattern(status):
    result = judge(f"status: {status}", "x,1\ny,1\n")
    assert result.outcome == "crash"
    assert "pattern 'solution'" in result.message


@pytest.mark.parametrize("revenue", ["1333333.7", "1333334", "1333333.6666666667"])
def test_printed_digits_neither_improve_nor_spoil_a_solution(revenue):
    output = "status: optimal\ndual_bound: 47.6667"
    result = judge(output, f"rev {revenue}\nspend 1333286\nz 1\n", model=PROFIT)
    assert (result.outcome, result.unchecked) == ("solved", False)
    assert result.primal_bound == pytest.approx(143 / 3)


@pytest.mark.parametrize(
    ("model", "solution", "is_unchecked"),
    [
        (BIG_M, "x 8\ny 4e-07\n", True),
        (BIG_M, "x 8\ny 0.9999999\n", False),
        ("Minimize\n 1e6 x - 1e6\nSubject To\n x >= 1\nEnd\n", "x 0.999995\n", True),
        ("Minimize\n 1e6 x + y\nSubject To\n x + y >= 1\nEnd\n", "x -5e-06\ny 1.000005\n", True),
    ],
)
def test_a_value_that_rests_on_tolerances_is_unchecked(model, solution, is_unchecked):
    result = judge("status: optimal", solution, model=model)
    assert (result.outcome, result.unchecked) == ("solved", is_unchecked)


@pytest.mark.parametrize(("x", "outcome"), [("333333.33", "solved"), ("333320.00", "wrong")])
def test_only_the_rounding_of_printed_digits_is_forgiven(x, outcome):
    model = "Maximize\n 2 x + 7\nSubject To\n 3 x - y = 0\n y <= 1000000\nEnd\n"
    assert judge("status: optimal", f"x {x}\ny 1e6\n", model=model).outcome == outcome


def test_a_badly_scaled_solution_is_accepted_when_it_is_printed_with_eight_digits(data):
    model = Model()
    model.hideOutput()
    model.readProblem(str(data / "miplib/rentacar.mps.gz"))
    model.relax()
    model.writeProblem("relaxed.lp", genericnames=True, verbose=False)
    model.readProblem("relaxed.lp")
    model.optimize()
    solution = "".join(f"{each.name} {model.getVal(each):.8g}\n" for each in model.getVars())
    result = judge("status: optimal", solution, model=Path("relaxed.lp").read_text())
    assert (result.outcome, result.unchecked) == ("solved", False)


def test_a_proof_after_the_time_limit_is_a_timeout_that_keeps_its_solution():
    result = judge("status: optimal", OPTIMUM, seconds=61)
    assert (result.outcome, result.primal_bound) == ("timeout", 9)


def test_a_claim_of_infeasibility_after_the_time_limit_proves_nothing():
    result = judge("status: infeasible\ndual_bound: -inf", seconds=61)
    assert (result.outcome, result.dual_bound) == ("timeout", math.inf)


def test_under_a_cutoff_infeasibility_means_only_that_nothing_is_better():
    result = judge("status: infeasible", cutoff=9.0)
    assert (result.outcome, result.dual_bound, result.primal_is_cutoff) == ("solved", 9, True)


def test_a_feasible_solution_refutes_the_programs_own_claim_of_infeasibility():
    assert judge("status: infeasible", OPTIMUM).outcome == "wrong"


def test_half_a_solution_of_a_program_that_was_stopped_is_not_held_against_it():
    result = judge("", "x 1\ny", code=None)
    assert (result.outcome, result.primal_bound) == ("timeout", -math.inf)


@pytest.mark.parametrize(("code", "outcome"), [(1, "timeout"), (-11, "crash")])
def test_a_limit_excuses_an_exit_code_but_no_signal(code, outcome):
    assert judge("status: timelimit", code=code).outcome == outcome


def test_a_program_that_is_terminated_before_its_answer_has_crashed():
    assert "was killed by SIGTERM" in judge("working", code=-15).message


@pytest.mark.parametrize(
    ("status", "solution", "primal_bound"), [("feasible", OPTIMUM, 9), ("gave up", None, -math.inf)]
)
def test_a_heuristic_that_proves_nothing_has_stopped_early(status, solution, primal_bound):
    result = judge(f"status: {status}", solution)
    assert (result.outcome, result.primal_bound) == ("limit", primal_bound)
