"""Fair nodes agree with SCIP's printed statistics and with a rule's own count, for every source."""

import json
import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, invoke, record_files, rows, runs, write

# This is the shipped rule. It counts for itself what it prunes, and restarts within the tree.
COUNTING_RULE = """
    from pyscipopt import SCIP_RESULT
    from sbdp_rule import Options, StrongBranching

    class Counting(StrongBranching):
        def branchexeclp(self, allowaddcons):
            answer = super().branchexeclp(allowaddcons)
            self.counters["pruned"] += answer["result"] == SCIP_RESULT.CUTOFF
            return answer

        def tighten(self, bound, *, force):
            is_infeasible, is_tightened = super().tighten(bound, force=force)
            self.counters["pruned"] += is_tightened and not self.model.inProbing()
            return is_infeasible, is_tightened

    def add(model):
        rule = Counting(Options())
        rule.counters["pruned"] = 0
        model.includeBranchrule(rule, "my rule: 2", "", 10**7, maxdepth=-1, maxbounddist=1.0)
        return rule.counters
"""
CONFIG = """
    instances: stable-set-90
    cutoff: true
    permutations: 1
    heuristics: off
    separating: off
    params: {limits/autorestartnodes: 10, limits/totalnodes: 40}
    variants:
      builtin:
"""


def count_from_printout(log):
    """Return the fair nodes of each solve, cutting the columns out by their printed positions."""
    counts = []
    for statistics in log.split("\nBranching Rules ")[1:]:
        table = re.split(r"\n(?=\S)", statistics)[0].splitlines()[1:]
        pruned = sum(int(row[75:86]) + int(row[86:97]) for row in table)
        counts.append(int(re.search(r"nodes \(total\) +: +(\d+)", statistics)[1]) + 2 * pruned)
    return counts


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fair")
    shutil.copy(ROOT / "configs/sbdp_rule.py", folder)
    write(folder / "counting.py", COUNTING_RULE)
    config = write(folder / "e.yaml", CONFIG + "      python: {plugin: counting.py:add}\n")
    invoke("run", config, "--out", folder / "results")
    return folder / "results"


def test_the_count_is_that_of_scips_statistics_over_all_restarts(results):
    for run in runs(results):
        log = Path(run.log).read_text()
        assert "restarting" in log
        assert [run.fair_nodes] == count_from_printout(log)
        assert run.fair_nodes > run.nodes


def test_scip_counts_what_a_python_rule_has_pruned(results):
    _, run = runs(results)
    assert run.fair_nodes == run.nodes + 2 * run.extras["plugin/pruned"]


def test_an_executable_has_the_count(scip):
    invoke("run", write("e.yaml", CONFIG), "--solver", scip)
    (run,) = runs()
    assert [run.fair_nodes] == count_from_printout(Path(run.log).read_text())
    assert run.fair_nodes > run.nodes


def test_an_older_record_gets_the_count_from_its_log_unasked(results):
    kept, lost = runs(shutil.copytree(results, "results"))
    for path in record_files():
        record = json.loads(path.read_text())
        del record["result"]["fair_nodes"]
        path.write_text(json.dumps(record))
    Path(lost.log).unlink()
    invoke("report", "--no-figures")
    counts = [row["fair_nodes"] for row in rows("results/report/runs.csv")]
    assert counts == [f"{kept.fair_nodes:.0f}", ""]


def test_a_run_that_becomes_a_timeout_loses_the_count():
    header = "experiment,variant,instance,permutation,outcome,nodes,time,time_limit,fair_nodes"
    write("runs.csv", f"{header}\ne,a,i,0,solved,5,1,60,9\ne,a,j,0,solved,5,50,60,9\n")
    invoke("report", "runs.csv", "--no-figures", "--time-limit", 10)
    assert [row["fair_nodes"] for row in rows("report/runs.csv")] == ["9", ""]


@pytest.mark.parametrize(
    "name", ["321-check-IP_1s_1m", "400-timelimit", "500-enlight14", "804-aoc", "1000-master-rad"]
)
def test_an_imported_log_has_the_count(data, name):
    log = data / f"logs/scip{name}.out"
    invoke("import", log)
    expected = count_from_printout(log.read_text(errors="replace"))
    assert expected
    assert sorted(run.fair_nodes for run in runs()) == sorted(expected)
