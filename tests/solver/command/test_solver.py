"""Small shell scripts play honest, dishonest and broken programs, all in one shared experiment."""

import contextlib
import json
import subprocess
from pathlib import Path

import psutil
import pytest
from solver_support import enter_new_folder
from support import COMMAND, KNAPSACK, bench, invoke, runs, words, write

from sbdp_bench.errors import InputError
from sbdp_bench.model.measure import find_measure
from sbdp_bench.solver.selection import find_run_maker
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import Survey
from sbdp_bench.store.reuse import plan_with_time_limit

# Each script gets the path of the solution file as $1. The optimum is 9, with x and y.
SCRIPTS = {
    "honest": "printf 'x 1\\ny 1\\n' > $1; echo status: optimal; echo nodes: 12; echo 7 cuts",
    "overfull": "printf 'x 1\\ny 1\\nz 1\\n' > $1; echo status: optimal",
    "fractional": "printf 'x 1\\ny 0.5\\n' > $1; echo status: timelimit",
    "disowning": "printf 'x 0.5\\n' > $1; echo status: timelimit; echo none found",
    "stranger": "printf 'x 1\\ny 1\\nq 1\\n' > $1; echo status: optimal",
    "infinite": "printf 'x inf\\ny -inf\\n' > $1; echo status: optimal",
    "suboptimal": "echo x 1 > $1; echo status: optimal",
    "open-gap": "echo x 1 > $1; echo status: optimal; echo dual_bound: 9",
    "denier": "echo status: infeasible",
    "boaster": "echo status: optimal; echo dual_bound: 100",
    "unbounded": "echo status: unbounded",
    "unchecked": "echo status: optimal; echo dual_bound: 9; echo nodes: 1",
    "bare-claim": "echo status: optimal",
    "mute": "echo first; echo no licence",
    "failing": "echo status: optimal; exit 3",
    "parent": "sleep 600 & echo nodes: $!; echo status: timelimit",
    "terminating": "sleep 600 & kill $!; wait; echo status: nodelimit",
    "endless": "echo x 1 > $1; exec sleep 600",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with enter_new_folder(tmp_path_factory) as folder:
        write("--a b.lp", KNAPSACK)
        variants = {"scip": {}}
        for name, script in SCRIPTS.items():
            write(f"{name}.sh", script)
            variants[name] = {"command": f"sh {name}.sh {{solution}} {{instance}}"}
        variants["honest"]["patterns"] = {"cuts": r"(\d+) cuts"}
        variants["boaster"]["unchecked"] = variants["unchecked"]["unchecked"] = True
        variants["disowning"]["patterns"] = {"no_solution": "none found"}
        config = {"instances": "./--a b.lp", "time_limit": 2, "variants": variants}
        write("e.yaml", json.dumps(config))
        bench("run", "e.yaml", "-j", 2, code=1)
    return folder


@pytest.fixture(scope="module")
def run_of(folder):
    return {run.variant: run for run in runs(folder / "results")}


def find_variant(folder, name):
    (plan,) = Store(folder / "results").read_plans()
    return next(variant for variant in plan.variants if variant.name == name)


def test_the_harness_computes_the_objective_of_a_feasible_solution(run_of):
    run = run_of["honest"]
    assert (run.outcome, run.primal_bound, run.nodes, run.unchecked) == ("solved", 9, 12, False)


def test_a_command_has_no_root_bound_even_if_it_needs_no_branching(run_of):
    assert (run_of["unchecked"].nodes, run_of["unchecked"].root_dual_bound) == (1, None)


def test_any_other_pattern_is_a_measure(run_of):
    assert run_of["honest"].extras == {find_measure("output/cuts").name: 7}


@pytest.mark.parametrize(
    ("variant", "reason"),
    [
        ("overfull", "violates the original problem"),
        ("fractional", "violates the original problem"),
        ("stranger", "'q', which is no variable"),
        ("infinite", "gives x the value inf"),
        ("suboptimal", "proved the bound 5"),
        ("open-gap", "claims optimality with the bound 9"),
        ("denier", "proved infeasibility"),
        ("boaster", "found 100 by its own account"),
        ("unbounded", "found inf by its own account"),
    ],
)
def test_a_false_answer_is_wrong(run_of, variant, reason):
    assert run_of[variant].outcome == "wrong"
    assert reason in run_of[variant].message


def test_false_claims_put_no_blame_on_scip(run_of):
    assert run_of["scip"].outcome == "solved"


def test_a_point_that_the_program_disowns_is_no_solution(run_of):
    run = run_of["disowning"]
    assert (run.outcome, run.primal_bound) == ("timeout", -float("inf"))


def test_an_answer_without_a_solution_counts_only_if_its_variant_is_unchecked(run_of):
    assert run_of["bare-claim"].outcome == "crash"
    run = run_of["unchecked"]
    assert (run.outcome, run.unchecked, run.primal_bound) == ("solved", True, None)


def test_output_without_a_status_is_a_crash_that_shows_the_last_lines(run_of):
    run = run_of["mute"]
    assert run.outcome == "crash"
    assert run.message.startswith("first\nno licence\n")


def test_an_exit_code_outweighs_a_claim_of_success(run_of):
    assert run_of["failing"].outcome == "crash"
    assert "exited with code 3" in run_of["failing"].cause


def test_the_children_of_a_program_are_killed(run_of):
    assert not psutil.pid_exists(run_of["parent"].nodes)


def test_a_program_can_terminate_its_workers(run_of):
    assert run_of["terminating"].status == "nodelimit"


def test_a_program_that_is_not_told_the_limit_is_stopped_and_keeps_its_solution(run_of):
    run = run_of["endless"]
    assert (run.outcome, run.status, run.primal_bound) == ("timeout", "timelimit", 5)


def test_the_time_of_scip_includes_reading_beside_commands(folder, run_of):
    result = Store(folder / "results").read_record(run_of["scip"].key).result
    assert result.startup_time > 0
    assert run_of["scip"].time == pytest.approx(result.time + result.startup_time, abs=1e-6)


def test_a_run_is_reused_under_its_own_time_limit_and_under_no_other(folder):
    store = Store(folder / "results")
    (plan,) = store.read_plans()

    def list_reused_variants(seconds):
        states = Survey(store).list_states(plan_with_time_limit(plan, seconds))
        return {state.job.variant.name for state in states if state.result}

    assert list_reused_variants(2.0) == {"scip", *SCRIPTS}
    assert list_reused_variants(60.0) == {"scip"}


def test_a_script_that_was_edited_after_planning_is_refused(folder):
    write(folder / "mute.sh", "echo edited")
    with pytest.raises(InputError, match=r"mute\.sh: This file is gone or changed"):
        find_run_maker(find_variant(folder, "mute").solver)


HOG = """
import os, sys, time
style, solution = sys.argv[1:]
if style == "shared":
    held = b"x" * 90_000_000
for _ in range(3 if style != "session" else 1):
    if os.fork() == 0:
        os.setsid()
        if style != "shared":
            held = b"x" * (220_000_000 if style == "session" else 90_000_000)
        time.sleep(600)
time.sleep(1.2 if style == "shared" else 600)
print("status: gave up")
"""


def test_all_descendants_count_towards_the_memory_and_shared_pages_once():
    write("hog.py", HOG)
    sweep = {"style": ["session", "together", "shared"]}
    variant = {"command": "{python} hog.py {style} {solution}", "sweep": sweep}
    config = {"instances": "steiner-9", "memory_limit": 10, "time_limit": 30}
    write("e.yaml", json.dumps(config | {"variants": {"hog": variant}}))
    subprocess.run([*COMMAND, "run", "e.yaml", "-j", "2"], capture_output=True)
    assert [run.outcome for run in runs()] == ["memout", "memout", "limit"]


def test_a_pattern_that_never_ends_is_an_error_and_spoils_no_further_run():
    write("p.sh", f"echo >> {Path('starts').absolute()}; echo status: gave up; echo {'word ' * 30}")
    variant = {"command": "sh p.sh {solution}", "patterns": {"secs": r"^(?:\w+ ?)+: (\d+)"}}
    config = {"instances": "steiner-9", "permutations": 3, "variants": {"m": variant}}
    write("e.yaml", json.dumps(config))
    assert "The pattern 'secs' of variant 'm'" in bench("run", "e.yaml", "-j", 1, code=2).stderr
    assert Path("starts").read_text() == "\n"


def test_a_solver_that_is_exact_is_not_blamed_for_the_tolerances_of_another():
    write("m.lp", "Minimize\n 100 y + x\nSubject To\n x >= 8\n x - 2e7 y <= 0\nBinary\n y\nEnd\n")
    write("p.sh", "printf 'x 8\\ny %s\\n' $2 > $1; echo status: optimal")
    variants = {
        "exact": {"command": "sh p.sh {solution} 1"},
        "tolerant": {"command": "sh p.sh {solution} 4e-7"},
        "scip": {"presolving": "off", "params": {"numerics/feastol": 1e-3}, "plugin": "p.py:add"},
    }
    plugin = """
        def add(model):
            solution = model.createSol()
            for variable in model.getVars():
                solution[variable] = {"x": 8, "y": 4e-7}[variable.name]
            model.addSol(solution)
        """
    write("p.py", plugin)
    write("e.yaml", json.dumps({"instances": "m.lp", "variants": variants}))
    bench("run", "e.yaml", code=1)
    invoke("report", "--no-figures")
    for source in ("results", "results/report/runs.csv"):
        outcomes = {run.variant: run.outcome for run in runs(source)}
        assert outcomes == {"exact": "solved", "tolerant": "wrong", "scip": "wrong"}


def test_an_export_repeats_the_run_with_a_copy_of_the_script(folder):
    export = Path("export").absolute()
    with contextlib.chdir(folder):
        invoke("show", "--export", export, "--", "e/honest", "--a b")
    output = subprocess.check_output(["sh", export / "run.sh"], text=True)
    assert "nodes: 12" in output
    assert (export / "solution.sol").read_text() == "x 1\ny 1\n"
    assert str(folder) not in (export / "run.sh").read_text()


def test_the_report_says_what_was_timed_and_what_is_unchecked(folder):
    with contextlib.chdir(folder):
        output = words(invoke("report", "--no-figures", "--full").output)
    assert "starting the solver, reading the instance" in output
    assert "unchecked in 1 run of unchecked" in output


def test_the_outcomes_survive_a_round_trip_through_runs_csv(folder, run_of):
    reread_runs = runs(folder / "results/report/runs.csv")
    outcomes = {run.variant: run.outcome for run in reread_runs}
    assert outcomes == {variant: run.outcome for variant, run in run_of.items()}
