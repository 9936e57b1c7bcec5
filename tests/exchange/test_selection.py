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


def test_two_sources_are_cut_down_to_one_limit_and_to_the_permutations_that_they_share():
    def source(name, instance, limit, times):
        runs = [
            run(instance, variant, permutation, time=time, time_limit=limit, **more)
            for variant in ("plain", "new")
            for permutation, (time, more) in enumerate(times[variant])
        ]
        Path(name).write_text(format_runs(runs))
        return name

    waited = {"wall_time": 11.0, "dual_bound": 1.0, "primal_bound": 1.0, "sb_calls": 5}
    quick, late = (2.0, {}), (50.0, {"outcome": "crash"})
    long = source("a.csv", "a", 100, {"plain": [quick] * 3, "new": [(9.0, waited), late, quick]})
    out = (10.0, {"outcome": "timeout"})
    short = source("b.csv", "b", 10, {"plain": [out, out], "new": [quick, (4.0, {})]})

    def both(*flags, code=0):
        command = ("report", long, short, "--out=report", "--no-figures", *flags)
        return words(invoke(*command, code=code).output)

    assert "With --permutations 2," in (said := both())
    assert "With --time-limit 10," in said
    assert "e/plain b permutation 0 timed out at 10 s" in both("--time-limit=11", code=2)
    said = both("--time-limit=10", "--permutations=2")
    assert said.startswith("Selection: the first 2 permutations; a time limit of 10 s.")
    assert "Mixed" not in said
    assert "Incomplete" not in said
    written = rows("report/runs.csv")
    assert {row["time_limit"] for row in written} == {"10"}
    columns = ("outcome", "nodes", "time", "dual_bound", "sb_calls")
    assert [[row[name] for name in columns] for row in written[2:5]] == [
        ["timeout", "", "", "", ""],
        ["crash", "100", "50", "", ""],
        ["timeout", "100", "10", "", ""],
    ]
    # Shift 10: plain has 2 and 10 s, and new has 10 and 3 s.
    times = [float(row["time"]) for row in rows("report/summary.csv")[:2]]
    assert times == pytest.approx([(12 * 20) ** 0.5 - 10, (20 * 13) ** 0.5 - 10])
