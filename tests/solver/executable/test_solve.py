import bz2
from pathlib import Path

import pytest
from solver_support import enter_new_folder, write_script
from support import KNAPSACK, invoke, records, runs, write

from sbdp_bench.solver.executable.shell import ScipShellError
from sbdp_bench.solver.executable.solve import build_failure_result


@pytest.fixture(scope="module")
def awkward_results(scip, tmp_path_factory):
    """Solve files with awkward names under a cutoff, with settings that hide SCIP's figures.

    One optimum has more digits than SCIP prints. Return the results folder.
    """
    config = "cutoff: true\nvariants: {a: {params: {table/tree/active: no, display/verblevel: 0}}}"
    with enter_new_folder(tmp_path_factory) as folder:
        instances = Path('it\'s "a" \\ dir')
        write(instances / "plain.lp", KNAPSACK.replace("5 x", "5.1234567890123456 x"))
        write(instances / "größe.LP", KNAPSACK)
        packed_text = KNAPSACK.replace("4 y", "6 y")
        (instances / "packed.lp.bz2").write_bytes(bz2.compress(packed_text.encode()))
        invoke("run", write("c.yaml", config), "--solver", scip, "--instances", instances)
    return folder / "results"


def test_awkward_files_are_solved_to_their_optima(awkward_results):
    awkward_runs = runs(awkward_results)
    optima = {"plain": 9.1234567890123456, "größe": 9, "packed": 11}
    assert {run.instance: run.primal_bound for run in awkward_runs} == pytest.approx(optima)
    assert {(run.outcome, run.sense) for run in awkward_runs} == {("solved", "max")}


def test_the_executable_also_makes_the_runs_that_find_the_cutoffs(awkward_results, scip):
    solver_paths = [record["solver"]["path"] for record in records(awkward_results)]
    # Each instance has a solve for its optimum, a timed run and a confirmation.
    assert solver_paths == [str(scip.resolve())] * 9


def run_with_tolerance_in_check(scip, tolerance, exit_code):
    """Return a run whose solution is off by 1e-4, and is checked with the given tolerance.

    The solve has a loose tolerance. A wrapper tightens it before the check.
    """
    tighten = f"sed -u 's/^display statistics/set numerics feastol {tolerance} &/'"
    write_script("wrapper", f"{tighten} | {scip}")
    write("near.lp", "Maximize\n obj: x\nSubject To\n c: x + y <= 0.9999\nBinary\n x y\nEnd\n")
    config = """
        solver: wrapper
        instances: near.lp
        variants: {a: {params: {numerics/feastol: 1e-3, numerics/checkfeastolfac: 1000}}}
    """
    invoke("run", write("c.yaml", config), code=exit_code)
    (run,) = runs()
    return run


def test_a_solution_within_ten_times_the_tolerance_passes_with_a_warning(executables):
    run = run_with_tolerance_in_check(executables["10.0.2"], tolerance=5e-5, exit_code=0)
    assert run.outcome == "solved"
    assert "10 times" in run.message


@pytest.mark.parametrize("is_embedded", [False, True])
def test_a_solution_that_rests_on_tolerances_refutes_no_exact_proof(scip, is_embedded):
    # With y = 1 the optimum is 108. Without presolving, SCIP takes y = 4e-7 for an integer.
    write("m.lp", "Minimize\n 100 y + x\nSubject To\n x >= 8\n x - 2e7 y <= 0\nBinary\n y\nEnd\n")
    config = f"""
        solver: {"pyscipopt" if is_embedded else scip}
        instances: m.lp
        variants:
          exact: {{params: {{numerics/feastol: 1e-9}}}}
          tolerant:
            {{presolving: off, heuristics: off, params: {{propagating/maxroundsroot: 0}}}}
    """
    invoke("run", write("c.yaml", config), code=1)
    exact, tolerant = runs()
    assert (exact.outcome, exact.primal_bound) == ("solved", pytest.approx(108))
    assert (tolerant.outcome, tolerant.unchecked) == ("wrong", True)


def test_a_solution_that_could_not_be_written_is_not_taken_for_zeros(scip):
    misdirect = "sed -u 's|^write solution .*|write solution absent/s.sol|'"
    make_inexact = r"sed -u 's/^\(  integrality *:\) [^ ]*/\1 1.00000e-08/'"
    write_script("wrapper", f"{misdirect} | {scip} | {make_inexact}")
    write("k.lp", KNAPSACK)
    invoke("run", write("c.yaml", "solver: wrapper\ninstances: k.lp\nvariants: {a: {}}"))
    (run,) = runs()
    assert (run.outcome, run.unchecked, run.message) == ("solved", False, "")


def test_a_solution_beyond_ten_times_the_tolerance_is_wrong(executables):
    run = run_with_tolerance_in_check(executables["10.0.2"], tolerance=1e-6, exit_code=1)
    assert run.outcome == "wrong"
    assert "10 times" not in run.message


@pytest.mark.parametrize(
    ("message", "outcome"),
    [("terminate called after throwing 'std::bad_alloc'", "memout"), ("Assertion failed", "crash")],
)
def test_a_failure_is_a_memout_if_scip_says_that_memory_ran_out(message, outcome):
    assert build_failure_result(ScipShellError(message)).outcome == outcome
