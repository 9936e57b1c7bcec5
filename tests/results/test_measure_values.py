import itertools
import json
import re
import subprocess
from pathlib import Path

import pytest
from store_support import copy_results
from support import (
    HEADER,
    bench,
    invoke,
    list_rows,
    load_rows,
    record_files,
    rows,
    run,
    runs,
    words,
    write,
)

from sbdp_bench import api
from sbdp_bench.instances import builtin
from sbdp_bench.model.results import Dataset
from sbdp_bench.results.measure_values import add_measures

PLUGIN_THAT_PRINTS_INCUMBENTS = """
    from pyscipopt import SCIP_EVENTTYPE
    def add(model):
        seen = {"found": 0, "text": "no number"}
        def note(model, event):
            seen["found"] += 1
            print("INCUMBENT", model.getSolvingTime(), model.getSolObjVal(model.getBestSol()))
        model.attachEventHandlerCallback(note, [SCIP_EVENTTYPE.BESTSOLFOUND])
        return seen
"""
FACILITY_OPTIMUM = 1537
# The records of release 0.1.0 give none of these measures.
LATER_MEASURES = ("primal_dual_integral", "first_solution_time", "root_dual_bound", "root_gap")


def read_measure_rows(measure):
    """Return the report's row for a measure over all instances, by variant."""
    return {
        row["variant"]: row
        for row in rows("results/report/measures.csv")
        if row["measure"] == measure and row["subset"] == "all"
    }


def test_only_the_further_columns_that_are_needed_are_kept():
    dataset = Dataset(load_rows([run(extras={"Cuts Added": 3, "other": 4, "plugin/calls": 5})]))
    add_measures(dataset, ["cuts_added"])
    assert list_rows(dataset.experiments)[0].extras == {"Cuts Added": 3, "plugin/calls": 5}


def test_a_configs_measure_without_values_only_gets_a_note():
    dataset = Dataset(load_rows([run(measures="plugin/call", extras={"plugin/calls": 5})]))
    add_measures(dataset, [])
    assert dataset.notes == ["No run has a value of 'plugin/call'; did you mean 'plugin/calls'?"]


class TestRealRuns:
    """The variant `a` is plain SCIP, and `b` has a plugin that prints and counts its incumbents."""

    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        parent = tmp_path_factory.mktemp("facility")
        write(parent / "p.py", PLUGIN_THAT_PRINTS_INCUMBENTS)
        config = "instances: facility-12x30\nvariants: {a: , b: {plugin: 'p.py:add'}}"
        bench("run", write(parent / "x.yaml", config), "--out", parent / "results")
        return parent / "results"

    @pytest.fixture(autouse=True)
    def own_copy(self, folder):
        copy_results(folder)

    @pytest.fixture(scope="class")
    @classmethod
    def plain_run(cls, folder):
        return runs(folder)[0]

    @pytest.fixture(scope="class")
    @classmethod
    def plugin_run(cls, folder):
        return runs(folder)[1]

    @pytest.fixture(scope="class")
    @classmethod
    def printed_incumbents(cls, plugin_run):
        pairs = re.findall(r"INCUMBENT (\S+) (\S+)", Path(plugin_run.log).read_text())
        return [(float(seconds), float(value)) for seconds, value in pairs]

    def test_the_incumbents_are_those_that_the_plugin_saw(self, plugin_run, printed_incumbents):
        assert len(printed_incumbents) > 2
        printed_values = [value for _, value in printed_incumbents]
        assert [value for _, value in plugin_run.incumbents] == printed_values
        first_time, _ = printed_incumbents[0]
        assert plugin_run.first_solution_time == pytest.approx(first_time, abs=0.01)

    def test_the_primal_integral_is_the_area_under_the_gap(self, plugin_run, printed_incumbents):
        gap_steps = [(0, 1)]
        for seconds, value in printed_incumbents:
            gap_steps.append((seconds, 1 - FACILITY_OPTIMUM / value))
        area = sum(gap * (end - start) for (start, gap), (end, _) in itertools.pairwise(gap_steps))
        assert plugin_run.primal_integral == pytest.approx(100 * area, abs=1)

    def test_the_root_gap_is_between_the_optimum_and_the_root_bound(self, plugin_run):
        expected = FACILITY_OPTIMUM / plugin_run.root_dual_bound - 1
        assert plugin_run.root_gap == pytest.approx(expected, abs=1e-9)

    def test_a_plugins_numbers_become_columns(self, plain_run, plugin_run, printed_incumbents):
        assert plugin_run.extras == {"plugin/found": len(printed_incumbents)}
        assert plain_run.extras == {}

    def test_plugin_values_and_statistics_are_measures_in_any_letter_case(
        self, plain_run, printed_incumbents
    ):
        nodes = "stat/b&b tree/nodes (total)"
        invoke("report", "--no-figures", "--measure", "plugin/FOUND", "--measure", nodes)
        means = [(row["mean"], row["ratio"]) for row in read_measure_rows("plugin/found").values()]
        assert means == [("", ""), (str(len(printed_incumbents)), "")]
        assert float(rows("results/report/runs.csv")[0][nodes]) == plain_run.nodes

    def test_a_misspelt_statistic_gets_the_nearest_name(self):
        error = invoke("report", "--measure=stat/Branching Rules/relpscst/ExecTime", code=2).stderr
        assert "did you mean 'stat/Branching Rules/relpscost/ExecTime'" in error

    def test_what_an_older_record_lacks_is_read_from_its_log(self, plain_run):
        for path in record_files():
            record = json.loads(path.read_text())
            for field in (*LATER_MEASURES, "incumbents", "root_bound_is_first"):
                record["result"].pop(field, None)
            path.write_text(json.dumps(record))
        assert runs()[0].primal_integral is None

        from_log = api.load_runs(measures=["primal_integral", *LATER_MEASURES]).iloc[0]
        for measure in LATER_MEASURES:
            assert from_log[measure] == pytest.approx(getattr(plain_run, measure), abs=0.011)
        # The log times its solutions only to a tenth of a second.
        assert from_log["primal_integral"] == pytest.approx(plain_run.primal_integral, abs=10)


def test_an_imported_log_gives_scips_own_primal_integral(scip):
    write("cut.lp", builtin.build_model("cutting-12x30").text())
    commands = "set misc referencevalue 2016 read cut.lp opt display statistics quit"
    log = subprocess.check_output([scip, "-c", commands], text=True)
    invoke("import", write("cut.log", log))
    scips_integral = float(re.search(r"primal-ref +: +(\S+)", log)[1])
    (integral,) = api.load_runs(measures=["primal_integral"])["primal_integral"]
    assert integral == pytest.approx(scips_integral, abs=6)


def test_an_imported_log_without_statistics_has_a_primal_integral():
    log = """
        SCIP version 9.2.4 [precision: 8 byte]
        presolving:
         time | node  | left  |  dualbound   | primalbound
        p 2.0s|     1 |     0 | 1.000000e+01 | 4.000000e+01
        * 6.0s|     5 |     2 | 1.500000e+01 | 2.000000e+01

        SCIP Status        : problem is solved [optimal solution found]
        Solving Time (sec) : 9.00
        Solving Nodes      : 9
        Primal Bound       : +2.00000000000000e+01 (2 solutions)
        Dual Bound         : +2.00000000000000e+01
        Gap                : 0.00 %
    """
    invoke("import", write("a.log", log))
    row = api.load_runs(measures=["primal_integral", "first_solution_time"]).iloc[0]
    # The gap is 100 % for 2 s, and then 50 % for 4 s.
    assert (row["primal_integral"], row["first_solution_time"]) == (400, 2)
    assert row["solution_time_step"] == 0.1


def test_the_root_bound_is_found_though_the_root_was_cut_off_later(data):
    write("x.yaml", "instances: stein27\nvariants: {a: }")
    bench("run", "x.yaml", "--instance-dir", data / "miplib")
    assert "Final Dual Bound :          -" in Path(runs()[0].log).read_text()
    assert api.load_runs()[["root_dual_bound", "root_gap"]].to_numpy().tolist() == [[13, 5 / 13]]


def test_a_misspelt_measure_gets_the_nearest_names():
    write("x.yaml", "measures: [primal_integal]\nvariants: {a: }")
    error = invoke("run", "x.yaml", code=2).stderr
    expected = "x.yaml:1: measures: no measure 'primal_integal'; did you mean 'primal_integral' or"
    assert expected in error


def report_on_typed_columns(columns, cells_of_a, cells_of_b, *flags, code=0):
    """Report on the last of the columns, for twelve instances of which the last two time out."""
    outcomes = ["solved"] * 10 + ["timeout"] * 2
    lines = [f"{HEADER},{columns}"]
    for variant, cells in {"a": cells_of_a, "b": cells_of_b}.items():
        for index, (outcome, cell) in enumerate(zip(outcomes, cells, strict=True)):
            lines.append(f"e,{variant},i{index},0,{outcome},1,1,60,{cell}")
    write("results/runs.csv", "\n".join(lines))
    measure = columns.split(",")[-1]
    return words(invoke("report", "--measure", measure, *flags, code=code).output)


def test_a_users_own_column_may_have_missing_values():
    report = report_on_typed_columns("Cuts Added", [99] * 12, ["NA"] + [49] * 11, "--no-figures")
    assert "1 of 24 runs have no value of Cuts Added" in report
    row = read_measure_rows("Cuts Added")["b"]
    assert (row["size"], row["mean"]) == ("11", "49")
    assert float(row["ratio"]) == pytest.approx(49 / 99)


def test_a_users_own_column_gives_the_same_report_from_the_reports_csv():
    report_on_typed_columns("Cuts Added", [99] * 12, ["NA"] + [49] * 11, "--no-figures")
    invoke("report", "results/report/runs.csv", "--out", "again", "--no-figures")
    assert Path("again/summary.md").read_text() == Path("results/report/summary.md").read_text()


def test_a_users_own_measure_must_hold_numbers():
    error = report_on_typed_columns("cuts", range(12), ["many"] * 12, code=2)
    assert "runs.csv:14: cuts 'many' is not a number" in error


def test_a_measure_that_can_be_negative_has_an_arithmetic_mean_and_a_test():
    report = report_on_typed_columns("dual_bound", range(-3, 9), range(-5, 7))
    assert "has lower dual bound" in report
    row = read_measure_rows("dual_bound")["b"]
    assert (row["mean"], row["ratio"]) == ("0.5", "")
    assert float(row["p"]) == pytest.approx(2 / 2**12)


def test_finding_no_solution_is_the_longest_wait():
    columns = "primal_bound,first_solution_time"
    report_on_typed_columns(columns, ["5,2"] * 12, ["5,2"] * 10 + ["inf,"] * 2, "--no-figures")
    # The shift is 1. Ten runs wait 2 s, and two count their limit of 60 s.
    expected = (3**10 * 61**2) ** (1 / 12) - 1
    assert float(read_measure_rows("first_solution_time")["b"]["mean"]) == pytest.approx(expected)


def test_finding_no_solution_is_the_widest_gap():
    report_on_typed_columns("gap", [0] * 12, [0] * 10 + ["inf"] * 2)
    # The shift is 0.01, and an infinite gap counts as the cap of 10.
    expected = (0.01**10 * 10.01**2) ** (1 / 12) - 0.01
    assert float(read_measure_rows("gap")["b"]["mean"]) == pytest.approx(expected)
