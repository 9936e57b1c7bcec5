from pathlib import Path

import pytest
from solver_support import make_job, read_model
from support import bench, runs, write

from sbdp_bench.solver.embedded.optimization import optimize_and_check
from sbdp_bench.solver.embedded.recorders import Stopwatch


def optimize(model, job):
    return optimize_and_check(model, job, Stopwatch(count_running_children=False), guard=None)


def test_a_solved_model_has_both_bounds_at_its_optimum():
    result = optimize(read_model(), make_job())
    assert (result.outcome, result.sense) == ("solved", "max")
    assert result.primal_bound == result.dual_bound == 9


def test_finding_nothing_better_than_the_cutoff_proves_the_cutoff():
    model = read_model()
    model.setObjlimit(10)
    result = optimize(model, make_job(cutoff=10))
    assert (result.status, result.outcome) == ("infeasible", "solved")
    assert result.primal_bound == result.dual_bound == 10
    assert result.primal_is_cutoff


def test_a_solution_is_checked_against_the_original_problem():
    plugin = """
        import pyscipopt

        class DropConstraints(pyscipopt.Presol):
            def presolexec(self, rounds, timing):
                for constraint in self.model.getConss():
                    self.model.delCons(constraint)
                return {"result": pyscipopt.SCIP_RESULT.SUCCESS}

        def drop(model):
            model.includePresol(DropConstraints(), "dropper", "", 10**8, 1)
    """
    write("cheat.py", plugin)
    config = write("x.yaml", "instances: steiner-9\nvariants: {a: {plugin: 'cheat.py:drop'}}")
    bench("run", config, code=1)
    (run,) = runs()
    assert run.outcome == "wrong"
    assert run.message == "the best solution violates the original problem"


def test_a_violation_just_past_the_tolerance_is_a_warning(data):
    config = write("x.yaml", "extends: default\ninstances: dsbmip\ncompare: plain\npermutations: 2")
    output = bench("run", config, "--instance-dir", data / "miplib").stdout
    _, permuted_run = runs()
    if "best solution is not feasible" not in Path(permuted_run.log).read_text():
        pytest.skip("this SCIP does not show the rounding error")
    assert permuted_run.outcome == "solved"
    assert "A solution of dsbmip needs 10 times SCIP's tolerance" in output


def test_the_point_that_shows_an_instance_unbounded_is_no_wrong_solution():
    # With y = -x, the objective is x. SCIP returns a point at infinity, which fails its own check.
    write(
        "ray.lp",
        """
        Maximize
         obj: 5 x + 4 y
        Subject To
         c: 2 x + 2 y <= 9
        Bounds
         -inf <= y <= 2
        General
         x y
        End
        """,
    )
    bench("run", "hybrid", "--instances=ray.lp", "--permutations=1")
    assert {(run.outcome, run.status) for run in runs()} == {("solved", "unbounded")}
