"""These tests hold whole runs against a few lines of bare PySCIPOpt, and against SCIP's traps."""

import math
from pathlib import Path
from typing import NamedTuple

import pytest
from pyscipopt import SCIP_PARAMSETTING, Model
from solver_support import enter_new_folder
from support import bench, records, runs, write

from sbdp_bench.instances import builtin
from sbdp_bench.model.record import bounds_under_cutoff, outcome_for_status, relative_gap

# The market split instance is infeasible.
OPTIMA = {"steiner-9": 17, "knapsack-50x5": 2170, "market-split-3x18": math.inf}
SCIP_INFINITY = 1e20


def solve_by_hand(instance, permutation, params, sandbox_cutoff=None):
    """Solve a built-in instance without the harness. A cutoff brings the sandbox's settings."""
    model = Model()
    model.hideOutput()
    if sandbox_cutoff is not None:
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setParam("constraints/components/maxprerounds", 0)
    if permutation:
        model.setParam("randomization/permutationseed", permutation)
        model.setParam("randomization/permutevars", True)
    model.setParams({"branching/firstsbchild": "u", **params})
    model.readProblem(str(write("bare.lp", builtin.build_model(instance).text())))
    if sandbox_cutoff is not None:
        model.setObjlimit(sandbox_cutoff)
    model.optimize()
    return model


@pytest.fixture(scope="module")
def sandbox_results(tmp_path_factory):
    """Run the sandbox on three instances, and return the results folder."""
    instance_flags = [f"--instances={name}" for name in OPTIMA]
    with enter_new_folder(tmp_path_factory) as folder:
        bench("run", "sandbox", *instance_flags, "--permutations", 2)
    return folder / "results"


def test_sandbox_runs_make_the_search_of_bare_pyscipopt(sandbox_results):
    for run in runs(sandbox_results):
        params = {
            "branching/fullstrong/priority": 10**6,
            "branching/fullstrong/maxproprounds": {"plain": 0, "sbdp": -2}[run.variant],
        }
        cutoff = min(OPTIMA[run.instance], SCIP_INFINITY)
        model = solve_by_hand(run.instance, run.permutation, params, sandbox_cutoff=cutoff)
        assert run.status == model.getStatus()
        assert run.nodes == model.getNTotalNodes()
        assert run.lp_iterations == model.getNLPIterations()
        assert run.sb_iterations == model.getNStrongbranchLPIterations()


def test_a_sandbox_run_is_solved_at_its_cutoff_even_if_scip_says_infeasible(sandbox_results):
    sandbox_runs = runs(sandbox_results)
    assert any(run.status == "infeasible" and run.cutoff for run in sandbox_runs)
    for run in sandbox_runs:
        assert run.outcome == "solved"
        assert run.primal_bound == run.dual_bound == pytest.approx(OPTIMA[run.instance])


def test_a_record_says_what_made_it(sandbox_results):
    record = records(sandbox_results)[0]
    assert all(record["machine"].values())
    assert all(record["solver"][name] for name in ("version", "banner", "build"))
    assert record["instance_hash"] == builtin.make_instance(record["instance"]).digest


def test_a_record_lists_the_parameters_that_the_run_set(sandbox_results):
    params = records(sandbox_results)[0]["params"]
    assert params["heuristics/rens/freq"] == -1
    assert "timing/clocktype" not in params


def test_a_log_has_the_statistics(sandbox_results):
    assert "Branching Rules" in Path(runs(sandbox_results)[0].log).read_text()


def test_nodes_before_a_restart_count():
    bench("run", "hybrid", "--instances", "knapsack-50x5", "--permutations", 1)
    model = solve_by_hand("knapsack-50x5", permutation=0, params={})
    _, sbdp_run = runs()
    assert sbdp_run.nodes == model.getNTotalNodes() > model.getNNodes()


def test_node_counts_on_miplib_are_those_measured_independently(data):
    config = """
        extends: sandbox
        params: {branching/firstsbchild: a}
        instances: [flugpl, p0033, lseu]
    """
    bench("run", write("x.yaml", config), "--instance-dir", data / "miplib", "--permutations", 1)
    if runs()[0].scip_version != "10.0.2":
        pytest.skip("the counts were measured with SCIP 10.0.2")
    assert [run.nodes for run in runs()] == [335, 57, 757, 461, 31, 6]


class ProblemOrder(NamedTuple):
    variables: tuple[str, ...]
    constraints: tuple[str, ...]


@pytest.fixture(scope="module")
def permuted_results(tmp_path_factory):
    """Run three permutations with two seeds, with a plugin that logs the order of the problem."""
    plugin = """
        def show(model):
            print("VARIABLES:", *(variable.name for variable in model.getVars()))
            print("CONSTRAINTS:", *(constraint.name for constraint in model.getConss()))
    """
    config = """
        instances: steiner-9
        permutations: 3
        seeds: 2
        variants: {a: {plugin: 'order.py:show'}}
    """
    with enter_new_folder(tmp_path_factory) as folder:
        write("order.py", plugin)
        bench("run", write("x.yaml", config))
    return folder / "results"


def read_order(results, permutation, seed=0):
    (run,) = [run for run in runs(results) if (run.permutation, run.seed) == (permutation, seed)]
    log = Path(run.log).read_text()

    def read_names(label):
        _, _, rest = log.partition(label)
        return tuple(rest.splitlines()[0].split())

    return ProblemOrder(read_names("VARIABLES:"), read_names("CONSTRAINTS:"))


def test_permutation_zero_keeps_the_order_of_the_file(permuted_results):
    order = read_order(permuted_results, permutation=0)
    assert order.variables == tuple(f"x{index}" for index in range(27))


def test_each_permutation_reorders_variables_and_constraints(permuted_results):
    orders = [read_order(permuted_results, permutation) for permutation in range(3)]
    assert len({order.variables for order in orders}) == 3
    assert len({order.constraints for order in orders}) == 3


def test_a_seed_shifts_the_random_numbers_and_reorders_nothing(permuted_results):
    first_order = read_order(permuted_results, permutation=0, seed=0)
    assert read_order(permuted_results, permutation=0, seed=1) == first_order
    all_params = [record["params"] for record in records(permuted_results)]
    assert {params.get("randomization/randomseedshift", 0) for params in all_params} == {0, 1}


def test_a_plugins_sleep_counts_as_its_time_and_blames_no_machine():
    plugin = """
        import time, pyscipopt

        def sleep_at_the_root(model, event):
            if model.getNNodes() == 1:
                time.sleep(0.7)

        def nap(model):
            events = [pyscipopt.SCIP_EVENTTYPE.NODEFOCUSED]
            model.attachEventHandlerCallback(sleep_at_the_root, events)
    """
    write("nap.py", plugin)
    config = "instances: assignment-10\npresolving: off\nvariants: {a: {plugin: 'nap.py:nap'}}"
    output = bench("run", write("x.yaml", config)).stdout
    (run,) = runs()
    # A sleep never ends early, and a slow or busy machine only widens the difference.
    assert run.time > 0.6
    assert "verloaded" not in output


@pytest.fixture(scope="module")
def limited_runs(tmp_path_factory):
    """Return a run with a time limit that no machine can meet and one with a node limit."""
    common = "extends: sandbox\npermutations: 1\ncompare: plain\n"
    with enter_new_folder(tmp_path_factory):
        write("time.yaml", common + "instances: lights-out-9\ntime_limit: 0.3")
        write("nodes.yaml", common + "instances: steiner-9\nparams: {limits/nodes: 1}")
        bench("run", "time.yaml", "nodes.yaml")
        return {run.experiment: run for run in runs()}


def test_the_time_limit_gives_a_timeout_with_the_cutoff_as_primal_bound(limited_runs):
    run = limited_runs["time"]
    assert (run.outcome, run.primal_bound) == ("timeout", 25)
    assert run.gap > 0


def test_a_node_limit_gives_the_outcome_limit(limited_runs):
    assert limited_runs["nodes"].outcome == "limit"


def test_an_interrupted_solve_is_no_result():
    assert outcome_for_status("userinterrupt") == "crash"


def test_no_bound_is_worse_than_the_cutoff():
    assert bounds_under_cutoff(math.inf, math.inf, 5, "min") == (5, 5, True)
    assert bounds_under_cutoff(7, math.inf, 5, "min") == (5, 5, True)  # a stored, worse solution
    assert bounds_under_cutoff(4, 3, 5, "min") == (4, 3, False)
    assert bounds_under_cutoff(-math.inf, 8, 5, "max") == (5, 8, True)


@pytest.mark.parametrize(
    ("primal", "dual", "gap"),
    [
        (12, 10, 0.2),
        (-10, -12, 0.2),
        (0, 0, 0),
        (1, -1, math.inf),
        (1, 0, math.inf),
        (3, -math.inf, math.inf),
        (math.inf, 3, math.inf),
    ],
)
def test_the_gap_is_relative_to_the_smaller_bound(primal, dual, gap):
    assert relative_gap(primal, dual) == gap
