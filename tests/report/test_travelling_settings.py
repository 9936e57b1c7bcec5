"""A report on the runs.csv of another report has the same tables, without any flags."""

import math
import shutil
from pathlib import Path

import pytest
from report_support import report_on
from support import bench, invoke, rows, run, words, write


def read_tables(folder):
    files = [*folder.glob("[!.]*.*"), *folder.glob("tables/*")]
    # These two show what only the logs hold.
    from_logs = ("index.html", "components.csv")
    return {file.name: file.read_text() for file in files if file.name not in from_logs}


def assert_report_is_repeated(folder):
    invoke("report", folder / "runs.csv", "--no-figures", "--out=again")
    assert read_tables(Path("again")) == read_tables(folder)


def make_varied_runs():
    return [
        run(f"i{number}", variant, permutation, nodes=nodes, time=nodes / 9, lp_iterations=nodes)
        for number in range(9)
        for index, variant in enumerate(("plain", "a", "b"))
        for permutation in range(3)
        for nodes in [1 + (number * 37 + index * 11 + permutation * 17) % 97]
    ]


def test_every_flag_survives():
    report_on(
        make_varied_runs(),
        *("--time-shift=1", "--node-shift=0", "--time-floor=2", "--plain-mean", "--no-figures"),
        *("--groups", write("groups.txt", "i[5-7] z\ni2 z\ni[0-2] y"), "--label=a=-A, B"),
        *("--variant=b", "--variant=a", "--instances=i[0-7]", "--permutations=2"),
        *("--time-limit=9", "--measure=time", "--measure=lp_iterations", "--experiment=e"),
    )
    assert_report_is_repeated(Path("report"))


def test_the_root_gap_keeps_the_best_value_of_a_variant_that_was_left_out():
    fields = {"outcome": "timeout", "sense": "min", "root_dual_bound": 10.0}
    runs = [run(primal_bound=30.0, **fields), run(variant="best", primal_bound=20.0, **fields)]
    report_on(runs, "--variant=plain", "--measure=root_gap", "--no-figures")
    assert rows("report/runs.csv")[0]["root_gap"] == "1"
    assert_report_is_repeated(Path("report"))


@pytest.mark.parametrize(("flags", "seconds"), [([], "55"), (["--no-plain-mean"], "100")])
def test_a_flag_switches_the_plain_mean_back_off(flags, seconds):
    runs = [
        run(time=10.0, report_plain_mean=True),
        run(permutation=1, outcome="timeout", time=100.0, report_plain_mean=True),
    ]
    report_on(runs, "--no-figures", *flags)
    assert rows("report/summary.csv")[0]["time"] == seconds


def test_experiments_with_different_settings_each_get_their_own():
    runs = [run("a", nodes=1, report_node_shift=0), run("b", nodes=100, report_node_shift=0)]
    runs += [run("a", nodes=1, experiment="f"), run("b", nodes=100, experiment="f")]
    report = words(report_on(runs, "--no-figures", "--full"))
    means = [float(row["nodes"]) for row in rows("report/summary.csv") if row["subset"] == "all"]
    assert means == pytest.approx([10, math.sqrt(101 * 200) - 100])
    assert "In e: " in report
    assert "In f: " in report


class TestAConfigWithLabelsAndSettings:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        return tmp_path_factory.mktemp("config")

    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def printed(cls, folder):
        write(folder / "groups.txt", "steiner* covering")
        config = write(
            folder / "x.yaml",
            """
            extends: sandbox
            instances: steiner-9
            permutations: 1
            report: {node_shift: 7, groups: groups.txt}
            variants: {sbdp: {label: With propagation, latex: $P$}}
            """,
        )
        return words(bench("run", config, "--out", folder / "results").stdout)

    def test_run_ends_with_them(self, printed):
        assert "With propagation against plain" in printed

    def test_the_report_has_them_and_passes_them_on(self, folder):
        result = invoke("report", folder / "results", "--no-figures", "--out=first", "--full")
        assert "7 for nodes" in words(result.stdout)
        assert "warning" not in result.stderr
        assert "covering" in {row["subset"] for row in rows("first/summary.csv")}
        assert_report_is_repeated(Path("first"))

    def test_the_report_says_that_a_later_edit_needs_run(self, folder):
        shutil.copytree(folder, "copy")
        write("copy/groups.txt", "steiner* triples")
        warning = "The runs are older than copy/groups.txt. Repeat"
        assert warning in invoke("report", "copy/results", "--no-figures").stdout
        assert warning in Path("copy/results/report/index.html").read_text()
