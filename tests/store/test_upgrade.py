"""These tests change today's records into what earlier releases stored for rare events.

The usual records are tested on the real folders in tests/stored.
"""

import json
from pathlib import Path

import pytest
from store_support import make_record
from support import bench, invoke, record_files, runs, write

from sbdp_bench.model.plan import Plugin
from sbdp_bench.model.record import Result
from sbdp_bench.store.folder import Store

PLUGIN = Plugin(file="p.py", function="go", digest="d")
SOLVES_TWICE = """
    def solve_and_discard(model):
        model.optimize()
        model.freeTransform()
"""


def make_outdated(path, **result_fields):
    record = json.loads(path.read_text())
    record["format"] = 1
    del record["result"]["never_called"]
    record["result"] |= result_fields
    path.write_text(json.dumps(record))


def read_back(result, log="", result_fields=None, **fields):
    store = Store(Path("results"))
    record = make_record(result=result, time_limit=100.0, **fields)
    store.save_record(record)
    write(store.log_path(record.key), log)
    make_outdated(store.record_path(record.key), **result_fields or {})
    return store.read_record(record.key)


def timeout(wall_time):
    return Result("timeout", "timelimit", wall_time=wall_time)


def test_a_kill_by_the_system_counts_as_missing():
    assert read_back(Result("crash", "died", "killed by SIGKILL")) is None
    assert read_back(Result("crash", "died", "killed by SIGSEGV")).result.outcome == "crash"


@pytest.mark.parametrize(("wall_time", "has_slept"), [(5, True), (89, True), (90, False)])
def test_a_timeout_well_before_the_limit_shows_a_sleep(wall_time, has_slept):
    assert (read_back(timeout(wall_time)) is None) == has_slept


def test_a_soft_time_limit_explains_an_early_timeout():
    assert read_back(timeout(5), params={"limits/softtime": 5}).result.outcome == "timeout"


@pytest.mark.parametrize(("scip_clock", "has_slept"), [("5.00", False), ("3600.00", True)])
def test_with_a_plugin_scips_own_clock_decides(scip_clock, has_slept):
    log = f"SCIP Status\nSolving Time (sec) : {scip_clock}\n"
    assert (read_back(timeout(5), log, plugin=PLUGIN) is None) == has_slept


def test_a_run_that_reached_its_gap_is_solved():
    assert read_back(Result("limit", "gaplimit")).result.outcome == "solved"


def test_the_lines_on_uncalled_components_become_a_list():
    text = "the heuristic 'a: b' was never called: Too deep."
    record = read_back(Result("solved", "optimal"), result_fields={"never_called": text})
    assert record.result.never_called == (("the heuristic 'a: b' was never called", "Too deep."),)


def test_a_discarded_solve_is_added_to_the_times_of_solutions():
    write("twice.py", SOLVES_TWICE)
    config = "{instances: steiner-9, permutations: 1, variants: {a: {plugin: 'twice.py:%s'}}}"
    bench("run", write("x.yaml", config % "solve_and_discard"))
    (path,) = record_files()
    make_outdated(path, wall_time=1000)
    assert runs()[0].first_solution_time > 900


def test_the_last_line_of_an_outdated_log_is_imported():
    result = {
        "outcome": "solved",
        "status": "optimal",
        "time": 1.5,
        "never_called": "the heuristic 'mine' was never called: Too deep.",
    }
    log = f'@sbdp-bench begin {{"instance": "a"}}\n\n@sbdp-bench end {json.dumps(result)}\n'
    invoke("import", write("a.log", log))
    (run,) = runs()
    assert (run.outcome, run.time, run.never_called) == ("solved", 1.5, result["never_called"])
