from pathlib import Path

import pytest
from support import invoke, rows, run, words, write

from sbdp_bench.exchange.runs_csv import format_runs

NODES = {"plain": 100, "cut-1": 200, "cut-2": 400, "x[1]": 800}


def report(*flags, code=0):
    runs = [
        run(f"{family}{i}", variant, experiment=experiment, nodes=nodes * (1 + (family == "b")))
        for experiment in ("one", "two")
        for family in "ab"
        for i in range(3)
        for variant, nodes in NODES.items()
    ]
    Path("runs.csv").write_text(format_runs(runs))
    return words(invoke("report", "runs.csv", "--no-figures", *flags, code=code).output)


def nodes(subset="all"):
    lines = (row for row in rows("report/summary.csv") if row["subset"] == subset)
    return [(row["experiment"], row["variant"], row["size"], row["nodes"]) for row in lines]


def test_a_selection_sets_the_baseline_and_is_stated_first():
    write("my.test", "# mine\nold/a1.mps.gz\nc9\n")
    flags = (
        "--experiment=two",
        "--variant=x[1]",
        "--variant=cut-*",
        "--instances=a0",
        "--instances=my.test",
    )
    said = report(*flags)
    assert said.startswith(
        "Selection: 1 of 2 experiments (two); 3 of 4 variants (x[1], cut-1, cut-2); 2 of 6"
    )
    assert "my.test also lists instances without runs: c9" in said
    assert nodes() == [("two", v, "2", str(NODES[v])) for v in ("x[1]", "cut-1", "cut-2")]
    for name in ("index.html", "summary.md", "report.tex"):
        assert "Selection: 1 of 2" in Path("report", name).read_text()


@pytest.mark.parametrize(
    "flag", ["--experiment=on", "--variant=z*", "--instances=c*", "--instances=quick"]
)
def test_a_selection_of_nothing_is_an_error(flag):
    assert flag.split("=")[0] in report(flag, code=2)


@pytest.mark.parametrize(
    "text",
    [
        "instance,family\nb*,big ones\na0 small\na1\tsmall\nc9 small\n",
        ',b*,"big ones",checked\n,,,\n,a0,small,\n,a1,small,"yes, twice"\n,c9,small,\n',
        "Family;Instance\nbig ones;b*\nsmall;a0\nsmall;a1\nsmall;c9\n",
    ],
)
def test_a_row_for_each_group(text):
    said = report("--groups", write("groups.csv", text), "--experiment=one", "--variant=plain")
    assert "(no group)" in said
    assert "groups.csv also lists instances without runs: c9." in said
    assert nodes("big ones") + nodes("small") == [
        ("one", "plain", "3", "200"),
        ("one", "plain", "2", "100"),
    ]
    assert "bad.txt:1: expected an instance and its group" in report(
        "--groups", write("bad.txt", "a0"), code=2
    )
