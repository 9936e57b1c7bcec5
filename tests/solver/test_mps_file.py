"""Real solvers get small random models, whose optima are found by trying every point."""

import itertools
import math
import random
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import highspy
import pytest
from pyscipopt import Model
from solver_support import make_job, read_guides_config
from support import write

from sbdp_bench.config.config_files import read_config
from sbdp_bench.instances.content import hash_content
from sbdp_bench.model.instance import Instance
from sbdp_bench.processes.clock import SolveTimes
from sbdp_bench.solver.command.answer import judge_answer
from sbdp_bench.solver.command.command_line import INSTANCE_FILE, SOLUTION_FILE, build_arguments
from sbdp_bench.solver.command.process import ProgramExit
from sbdp_bench.solver.embedded.referee import Referee

SEEDS = range(30)
SAFE_NAMES = ["x", "x[1,2]", "y(3)", "col0", "row0", "1", "e5", "S1", "UP", "MAX", "MARKER", "#a"]
SAFE_NAMES += ["eight_ch", "nine_char", "twelve_chars", "thirteen_char", "a$b*", "v" * 159]
UNSAFE_NAMES = ["RHS", "rhs", "BOUNDS", "RANGES", "NAME", "name", "ENDATA", "OBJSENSE", "objective"]
UNSAFE_NAMES += ["$x", "*x", "-", "+", "a b", "größe", "'MARKER'", "w" * 160, "w" * 300]
NAMES = [*SAFE_NAMES, *UNSAFE_NAMES, "Obj"]
# A row keeps a variable without a bound between -2 and 2.
DOMAINS = [(0, 1), (-2, 1), (-3, -1), (2, 2), (0, None), (None, 1), (None, None)]
# These are the distances of a row's sides from a point that stays feasible.
SIDES = [(0, 0), (-1, 2), (-math.inf, 1), (-1, math.inf), (-math.inf, math.inf)]


def make_model(seed):
    """Write a feasible model in SCIP's own format, which takes any name, and return its optimum."""
    chance = random.Random(seed)
    model = Model()
    variables = []
    ranges = []
    for name in chance.sample(NAMES, 4):
        lower, upper = chance.choice(DOMAINS)
        variable = model.addVar(name, "I", lb=lower, ub=upper, obj=chance.randint(-5, 5))
        least = -2 if lower is None else lower
        most = 2 if upper is None else upper
        if None in (lower, upper):
            model.addCons(least <= (variable <= most), name=chance.choice(NAMES))
        variables.append(variable)
        ranges.append(range(least, most + 1))
    points = list(itertools.product(*ranges))
    kept_point = chance.choice(points)
    for _ in range(chance.randint(0, 3)):
        # A variable may be chosen again, so that its terms add up or cancel.
        terms = [(chance.randrange(4), chance.choice([-2, -1, 0.5, 1, 2])) for _ in range(4)]
        middle = add_up(terms, kept_point)
        left, right = (middle + each for each in chance.choice(SIDES))
        row = model.addCons(0 * variables[0] <= 0, name=chance.choice(NAMES))
        model.chgLhs(row, -1e20)
        model.chgRhs(row, min(right, 1e20))
        model.chgLhs(row, max(left, -1e20))
        for column, coefficient in terms:
            model.addCoefLinear(row, variables[column], coefficient)
        points = [point for point in points if left <= add_up(terms, point) <= right]
    offset = chance.choice([0, 7.5])
    model.addObjoffset(offset)
    costs = list(enumerate(variable.getObj() for variable in variables))
    values = [offset + add_up(costs, point) for point in points]
    sense = chance.choice(["min", "max"])
    if sense == "max":
        model.setMaximize()
    model.writeProblem("a.cip", verbose=False)
    instance = Instance("a", "own", "a.cip", "cip", hash_content(Path("a.cip")), sense=sense)
    return instance, max(values) if sense == "max" else min(values)


def add_up(terms, point):
    return sum(coefficient * point[column] for column, coefficient in terms)


def make_command_job(name):
    """Return a job of a variant that is shipped, or that the guide adds to those."""
    config = write("c.yaml", f"{read_guides_config()}compare: [{name}]")
    (experiment,) = read_config(config)
    (variant,) = experiment.resolve_variants()
    return replace(make_job(), variant=variant, solver=variant.solver)


@pytest.mark.parametrize(("name", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_a_program_finds_the_optimum_of_awkward_models(name, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    job = make_command_job(name)
    command = job.solver.command
    for seed in SEEDS:
        instance, optimum = make_model(seed)
        job = replace(job, instance=instance, permutation=seed % 2)
        referee = Referee(job, owns_process=False)
        referee.write_instance(Path(INSTANCE_FILE))
        Path(SOLUTION_FILE).unlink(missing_ok=True)
        done = subprocess.run(build_arguments(command, job, Path()), capture_output=True, text=True)
        program_exit = ProgramExit(done.returncode, done.stdout, SolveTimes(cpu=0, wall=0))
        problem = referee.extract_problem()
        result = judge_answer(job, command, program_exit, Path(SOLUTION_FILE), problem)
        assert (result.status, result.primal_bound) == ("optimal", optimum), (seed, result.message)


def test_highs_finds_the_optimum_of_awkward_models_and_sees_the_safe_names():
    for seed in SEEDS:
        instance, optimum = make_model(seed)
        referee = Referee(replace(make_job(), instance=instance), owns_process=False)
        referee.write_instance(Path(INSTANCE_FILE))
        highs = highspy.Highs()
        highs.silent()
        assert highs.readModel(INSTANCE_FILE) == highspy.HighsStatus.kOk, seed
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(optimum), seed

        names = highs.getLp().col_names_
        own_names = list(map(referee.extract_problem().get_own_name, names))
        assert sorted(own_names) == sorted(random.Random(seed).sample(NAMES, 4))
        for name, own_name in zip(names, own_names, strict=True):
            assert (name == own_name) == (own_name not in UNSAFE_NAMES)
