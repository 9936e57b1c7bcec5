"""The expected bound is the one that SCIP prints when a node limit stops it after the root."""

import json
import re
from pathlib import Path

import pytest
from scip_logs import STATISTICS, run_shell, write_problems
from solver_support import enter_new_folder
from store_support import copy_results
from support import bench, invoke, record_files, runs, write

from sbdp_bench.logs.root_bound import read_root_bound_from_table

TITLES = " time | node  | left  |  dualbound   | primalbound"
RESTART = "set limits autorestartnodes 60"
CONFIG = """
    instances: b.lp
    heuristics: off
    separating: off
    params: {{limits/autorestartnodes: 60, limits/totalnodes: 90}}
    variants:
      embedded:
      executable: {{solver: {scip}}}
      silent: {{params: {{display/verblevel: 0}}}}
"""


def format_row(node, left, bound):
    return f"  0.1s|{node:>6} |{left:>6} | {bound:e} |      --"


@pytest.mark.parametrize(
    ("line_between", "expected"),
    [
        ("(run 1, node 1) restarting after 9 global fixings of integer variables", 12),
        ("(run 1, node 50) restarting after 0 global fixings of integer variables", 11),
        (format_row("1000k", 7, 11.5), 11),
    ],
)
def test_a_new_root_counts_only_if_the_search_had_not_left_the_old_one(line_between, expected):
    lines = [TITLES, format_row(1, 0, 10), format_row(1, 2, 11), line_between, format_row(1, 2, 12)]
    assert read_root_bound_from_table(lines) == expected


def test_a_table_without_the_roots_final_row_gives_no_bound():
    assert read_root_bound_from_table([TITLES, format_row(1, 0, 10), format_row(9, 4, 12)]) is None


class TestRestartInTheTree:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory, executables):
        with enter_new_folder(tmp_path_factory) as folder:
            write_problems()
            bench("run", write("x.yaml", CONFIG.format(scip=executables["10.0.2"])))
        return folder

    @pytest.fixture(scope="class")
    @classmethod
    def root_bound(cls, folder, executables):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            log = run_shell(executables["10.0.2"], "set limits nodes 1; read b.lp; optimize")
            printed = re.search(r"Dual Bound +: (\S+)", log.read_text())[1]
        return pytest.approx(float(printed), rel=1e-6)

    def test_every_kind_of_run_records_the_first_bound(self, folder, root_bound):
        for path in record_files(folder / "results"):
            assert json.loads(path.read_text())["result"]["root_dual_bound"] == root_bound
        for run in runs(folder / "results"):
            assert read_bound_in_statistics(run.log) != root_bound
            assert run.root_dual_bound == root_bound

    def test_the_bound_of_an_older_record_is_corrected_or_dropped(self, folder, root_bound):
        copy_results(folder / "results")
        for path in record_files():
            record = json.loads(path.read_text())
            record["format"] = 1
            record["result"]["root_dual_bound"] = read_bound_in_statistics(path.with_suffix(".log"))
            path.write_text(json.dumps(record))
        bounds = {run.variant: run.root_dual_bound for run in runs()}
        assert bounds == {"embedded": root_bound, "executable": root_bound, "silent": None}

    @pytest.mark.parametrize("ending", ["", f"; {STATISTICS}"])
    def test_an_imported_log_gives_the_first_bound(self, problems, executables, root_bound, ending):
        log = run_shell(executables["10.0.2"], f"{RESTART}; read b.lp; optimize{ending}")
        invoke("import", log)
        (run,) = runs()
        assert run.root_dual_bound == root_bound
        assert run.root_gap == pytest.approx(run.root_dual_bound / run.primal_bound - 1)


def read_bound_in_statistics(log):
    return float(re.search(r"Final Dual Bound : (\S+)", Path(log).read_text())[1])
