from dataclasses import replace
from pathlib import Path

import pytest
from store_support import SOLVED, make_plan, store_results
from support import format_rows, record_files, run, runs, write

from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import Build, RunId
from sbdp_bench.model.record import Machine, Result
from sbdp_bench.results.loading import load_dataset

RESULTS = Path("results")
RUN_ID = RunId(experiment="e", instance="knap", variant="plain", permutation=0, seed=0)
INSTANCE_HASH = "0123456789abcdef"


def test_a_run_joins_its_record_with_its_plan():
    store_results(make_plan(), replace(SOLVED, plugin_values={"cuts": 3}))
    (run,) = runs()
    assert run.run_id == RUN_ID
    assert (run.outcome, run.nodes, run.gap, run.extras) == ("solved", 7, 0, {"plugin/cuts": 3})
    assert (run.settings, run.sense, run.instance_hash) == ("heuristics=off", "max", INSTANCE_HASH)


def test_a_planned_run_without_a_record_is_missing():
    plan = make_plan()
    store_results(plan)
    dataset = load_dataset([RESULTS])
    assert dataset.experiments == []
    assert dataset.missing == {RUN_ID: plan.runs[0].key}
    assert dataset.without_optimum == set()


def test_a_found_optimum_becomes_the_reference_and_is_no_run():
    store_results(make_plan(finds_optimum=True), SOLVED, SOLVED)
    dataset = load_dataset([RESULTS])
    assert [run.reference for run in runs()] == [9]
    assert dataset.references == {INSTANCE_HASH: Reference("opt", 9)}


def test_an_instance_whose_optimum_was_not_found_is_left_out_with_a_note():
    store_results(make_plan(finds_optimum=True), Result("crash", "died"))
    dataset = load_dataset([RESULTS])
    assert dataset.without_optimum == {RUN_ID}
    assert dataset.crashed_optima == {"e"}
    assert dataset.notes[0].startswith(
        "e: knap is left out, as the solve for its cutoff found no optimum"
    )


def test_the_newest_plans_reference_counts():
    for name, created, optimum in [("a", "2026-02-01", 9), ("b", "2026-01-01", 8)]:
        plan = make_plan(name)
        instance = replace(plan.instances[0], reference=Reference("opt", optimum))
        store_results(replace(plan, instances=(instance,), created=created))
    assert load_dataset([RESULTS]).references[INSTANCE_HASH].value == 9


@pytest.mark.parametrize(
    ("path", "harness", "seconds", "step"),
    [
        ("", "0.2.0", 0.0, None),
        ("/opt/scip", "0.2.0", 0.0, 0.01),
        ("", "", 0.25, 0.01),
        ("", "", 0.2512, None),
    ],
    ids=["PySCIPOpt", "executable", "imported from an executable", "imported from PySCIPOpt"],
)
def test_only_pyscipopt_records_exact_times(path, harness, seconds, step):
    result = Result("solved", "optimal", incumbents=((seconds, 5),), first_solution_time=seconds)
    store = store_results(make_plan(), result)
    (key,) = [path.stem for path in record_files()]
    made_by = {"solver": Build("10.0.2", path=path), "machine": Machine(harness=harness)}
    store.save_record(replace(store.read_record(key), **made_by))
    assert runs()[0].solution_time_step == step


@pytest.mark.parametrize(
    ("key", "software", "step"),
    [
        ("k", "sbdp-bench 0.2.0, PySCIPOpt 6.0.0, Python 3.12.1, Linux", None),
        ("k", "sbdp-bench 0.1.0, PySCIPOpt 6.0.0, Python 3.12.1, Linux", 0.01),
        ("k", "sbdp-bench 0.2.0, Python 3.12.1, Linux", 0.01),
        ("", "", None),
    ],
)
def test_an_older_row_gets_the_step_of_the_software_that_made_it(key, software, step):
    row = run(key=key, software=software, first_solution_time=0.5)
    assert runs(write("runs.csv", format_rows([row])))[0].solution_time_step == step
