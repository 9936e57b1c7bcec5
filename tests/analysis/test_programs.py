"""Ten instances on which `new` has a quarter of the nodes and the time of `old`."""

import math
from dataclasses import replace

import pytest
from analysis_support import assert_gate, make_gate_runs, scale
from support import HEADER, invoke, rows, run, write

from sbdp_bench.analysis import programs
from sbdp_bench.analysis.caveats import find_caveats
from sbdp_bench.analysis.frames import runs_to_frame
from sbdp_bench.analysis.means import ReportSettings
from sbdp_bench.model.measure import find_measure


def judge(column, old_value, new_value):
    lines = [f"{HEADER},{column}"]
    for index in range(1, 11):
        lines.append(f"e,old,i{index},0,solved,{4000 * index},{40 * index},1000,{old_value}")
        lines.append(f"e,new,i{index},0,solved,{1000 * index},{10 * index},1000,{new_value}")
    invoke("report", write("runs.csv", "\n".join(lines)), "--no-figures", "--out", "report")
    return {row["measure"]: row["verdict"] for row in rows("report/verdicts.csv")}


def test_nodes_get_no_verdict_between_different_solvers():
    assert judge("program", "", "cbc") == {"nodes": "unjudged", "time": "lower"}


def test_nodes_get_a_verdict_between_settings_of_one_program():
    assert judge("program", "cbc", "cbc") == {"nodes": "lower", "time": "lower"}


def test_times_that_cover_different_things_get_no_verdict():
    assert judge("time_includes_start", "false", "true") == {"nodes": "lower", "time": "unjudged"}


def test_a_command_gets_no_verdict_on_the_time_of_its_first_solution():
    measure = find_measure("first_solution_time")
    runs = [
        run(variant="scip", first_solution_time=1.0),
        run(variant="cbc", program="cbc", outcome="timeout", primal_bound=math.inf),
    ]
    caveats = find_caveats(runs_to_frame(runs), ReportSettings(chosen=(measure,)))
    assert any(each.prevents_verdict and each.concerns(measure, "cbc") for each in caveats)


@pytest.mark.parametrize(("wall_time", "is_told"), [(2.0, True), (8.0, False)])
def test_the_report_tells_of_a_time_that_several_threads_add_up_to(wall_time, is_told):
    runs = [run(program="mine", time=8.0, wall_time=wall_time, time_includes_start=True)]
    text = " ".join(programs.describe_what_was_timed(runs_to_frame(runs)))
    assert ("several cores" in text) == is_told


@pytest.mark.parametrize(
    ("scip_result", "known", "warning_count"),
    [
        ({"outcome": "timeout"}, {}, 1),
        ({"status": "infeasible"}, {}, 0),
        ({"status": "unbounded"}, {}, 0),
        ({"outcome": "timeout"}, {"reference_status": "inf"}, 0),
        ({"outcome": "timeout"}, {"cutoff": 3.0}, 0),
    ],
)
def test_a_claim_of_infeasibility_needs_a_witness(scip_result, known, warning_count):
    runs = [
        run(variant="scip", **scip_result, **known),
        run(variant="mine", program="mine", status="inforunbd", **known),
    ]
    assert len(list(programs.describe_unchecked_runs(runs_to_frame(runs)))) == warning_count


@pytest.mark.parametrize(("program", "passes"), [("highs", True), ("cbc -cuts off", False)])
def test_the_gate_compares_nodes_only_within_one_solver(program, passes):
    old_runs = [replace(each, program="cbc") for each in make_gate_runs()]
    new_runs = [replace(each, program=program) for each in scale(old_runs, "nodes", 3)]
    assert f"program: cbc -> {program}" in assert_gate(old_runs, new_runs, passes=passes)


def test_the_gate_notes_a_command_that_no_longer_writes_its_solution():
    old_runs = make_gate_runs()
    new_runs = [replace(each, unchecked=True) for each in old_runs]
    assert "showed no solution" in assert_gate(old_runs, new_runs, passes=True)
