import gzip
import math
import subprocess
import sys
from pathlib import Path

import pytest
from store_support import make_plan, store_results
from support import KNAPSACK, bench, invoke, runs, write

from sbdp_bench.logs.reader import read_log


def read_outcomes(path):
    return [logged_run.result.outcome for logged_run in read_log(Path(path))]


@pytest.mark.parametrize(
    ("file", "instance", "outcome", "nodes", "time", "primal", "limit"),
    [
        ("scip400-timelimit.out", "aflow40b", "timeout", 101678, 600.0, 1168, 600),
        ("scip400-memorylimit.out", "janos-us-DDM", "memout", 1778883, 6807.85, 1493215, 7200),
        ("scip400-crashed.out", "aflow40b", "crash", None, None, None, 600),
        ("scip500-enlight14.out", "enlight14", "solved", 1, 0.01, math.inf, 7200),
        ("scip804-aoc.out", "puzzle16_model_2p_40t", "solved", 3, 75.0, 5866, math.inf),
        ("scip1000-master-rad.out", "scip", "solved", 29, 0.19, 89847, math.inf),
    ],
)
def test_a_real_log_is_imported_even_packed_and_with_windows_line_ends(
    data, file, instance, outcome, nodes, time, primal, limit
):
    content = (data / "logs" / file).read_bytes().replace(b"\n", b" \r\n")
    Path("x.out.gz").write_bytes(gzip.compress(content))
    invoke("import", "x.out.gz")
    (run,) = runs()
    assert (run.instance, run.outcome, run.nodes) == (instance, outcome, nodes)
    assert (run.time, run.time_limit) == (time, limit)
    assert run.primal_bound == pytest.approx(primal)
    assert "nan" not in invoke("report", "--no-figures").stdout.lower()


@pytest.mark.parametrize("file", ["scip500-enlight14.out", "scip1000-master-rad.out"])
def test_a_log_cut_off_is_never_solved(data, file):
    text = (data / "logs" / file).read_text()
    summary_end = text.index("\n", text.index("\nGap  ") + 1)
    for end in range(text.index("read problem"), text.index("\n  Gap              :"), 97):
        # Just after its summary, a log cannot be told from one that was meant to end there.
        if not 0 <= end - summary_end < 30:
            Path("cut.log").write_text(text[:end])
            assert read_outcomes("cut.log") == ["crash"], end
    Path("cut.gz").write_bytes(gzip.compress(text.encode())[:-900])
    assert read_outcomes("cut.gz") == ["crash"]


def test_what_is_no_log_is_named_and_nothing_is_stored(data):
    Path("picture.png").write_bytes(bytes(range(256)))
    write("notes.txt", "hello")
    real_log = data / "logs/scip400-crashed.out"
    error = invoke("import", real_log, "notes.txt", "picture.png", "absent", code=2).stderr
    assert "notes.txt: not a SCIP log" in error
    assert "picture.png: not a" in error
    assert "absent: No such" in error
    assert not Path("results").exists()


def test_two_logs_of_one_run_are_refused(data):
    logs = (data / "logs/scip400-crashed.out", data / "logs/scip400-timelimit.out")
    error = invoke("import", *logs, code=2).stderr
    assert "are both imported/no-lns aflow40b permutation 0" in error


class TestTheFileOfACheckScript:
    @pytest.fixture(scope="class")
    @classmethod
    def log(cls, data):
        return data / "logs/scip321-check-IP_1s_1m.out"

    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, log, tmp_path_factory):
        """Import the file twice as one variant, and once as another."""
        folder = tmp_path_factory.mktemp("check-script")
        for variant in ("old", "old", "new"):
            invoke("import", log, "--variant", variant, "--out", folder)
        return folder

    def test_each_solve_counts_once_for_each_variant(self, log, folder):
        assert len(runs(folder)) == 2 * log.read_text().count("\n@01 ")

    def test_the_runs_have_the_values_in_the_log(self, folder):
        imported = runs(folder)
        assert {(run.outcome, run.scip_version) for run in imported} == {("solved", "3.2.1")}
        first = next(run for run in imported if run.instance == "nexp.150.20.1.2")
        assert (first.variant, first.time, first.lp_iterations) == ("old", 9.65, 1994 + 273)

    def test_the_report_and_the_gate_take_the_runs(self, folder):
        assert "new against old" in invoke("report", folder, "--out=r", "--no-figures").stdout
        invoke("check", "r/runs.csv", folder)


class TestTheHarnesssOwnLogs:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        """Make runs that are solved, that crash, and that stop at a node limit."""
        parent = tmp_path_factory.mktemp("own-logs")
        write(parent / "p.py", "import os\ndef die(model):\n    os.abort()")
        config = """
            extends: sandbox
            instances: [steiner-9, knapsack-50x5, market-split-3x18]
            permutations: 2
            variants: {dies: {plugin: "p.py:die"}, stops: {params: {limits/nodes: 2}}}
        """
        bench("run", write(parent / "x.yaml", config), "--out", parent / "results", code=1)
        return parent / "results"

    def test_they_give_the_same_runs_again(self, folder):
        def list_facts(source):
            return [
                (run.run_id, run.outcome, run.status, run.nodes, run.time, run.dual_bound)
                for run in runs(source)
            ]

        invoke("import", folder, "--out", "again")
        assert list_facts("again") == list_facts(folder)

    def test_without_the_first_and_last_line_they_are_logs_like_any_other(self, folder):
        for run in runs(folder):
            if run.outcome == "crash":
                continue
            lines = Path(run.log).read_text().splitlines(keepends=True)
            (logged_run,) = read_log(write("bare.log", "".join(lines[1:-1])))
            assert (logged_run.result.outcome, logged_run.result.nodes) == (run.outcome, run.nodes)
            assert logged_run.result.lp_iterations == run.lp_iterations

    def test_one_that_is_cut_off_is_a_crash(self, folder):
        text = Path(runs(folder)[0].log).read_text()
        Path("cut.log").write_text(text[:-20])
        assert read_outcomes("cut.log") == ["crash"]


class TestALogOfPyscipopt:
    """Such a log has no banner, and states its cutoff only at the end."""

    @pytest.fixture(scope="class")
    @classmethod
    def text(cls, tmp_path_factory):
        folder = tmp_path_factory.mktemp("pyscipopt")
        write(folder / "k.lp", KNAPSACK)
        solve = "m = Model(); m.readProblem('k.lp'); m.setObjlimit(9); m.optimize()"
        code = f"from pyscipopt import Model; {solve}"
        return subprocess.check_output([sys.executable, "-c", code], text=True, cwd=folder)

    def test_its_cutoff_is_found(self, text):
        invoke("import", write("K.log", text), "--solu", write("k.solu", "=opt= k 9"))
        (run,) = runs()
        assert (run.outcome, run.cutoff, run.reference, run.primal_bound) == ("solved", 9, 9, 9)

    def test_a_second_solve_is_seen_without_a_banner(self, text):
        unfinished_solve = text[: text.index("SCIP Status")]
        assert read_outcomes(write("two.log", text + unfinished_solve)) == ["solved", "crash"]

    def test_importing_it_under_a_better_name_replaces_the_run(self, text):
        invoke("import", write("k.log", text))
        output = invoke("import", "k.log", "--instance", "better").stderr
        assert "replaces the imported/default k permutation 0 imported before" in output
        assert [run.instance for run in runs()] == ["better"]

    def test_it_cannot_join_an_experiment_that_the_harness_ran(self, text):
        store_results(make_plan("mine"))
        error = invoke("import", write("k.log", text), "--experiment", "mine", code=2).stderr
        assert "has an experiment 'mine' of its own" in error
