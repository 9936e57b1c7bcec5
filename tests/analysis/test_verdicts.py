from pathlib import Path

import pytest
from support import invoke, rows, run, words

from sbdp_bench.exchange.runs_csv import format_runs


def report(runs, *flags):
    Path("runs.csv").write_text(format_runs(runs))
    return words(invoke("report", "runs.csv", "--no-figures", *flags).stdout)


def overall(variant):
    return next(row for row in rows("report/summary.csv") if row["variant"] == variant)


def baseline(size=12, **values):
    return [run(f"i{i}", **({"nodes": 1000, "time": 10} | values)) for i in range(size)]


def test_the_nodes_of_a_timeout_are_no_merit():
    slow = [run(f"i{i}", "slow", outcome="timeout", nodes=5) for i in range(11)]
    said = report([*baseline(), *slow, run("i11", "slow", nodes=2000, time=10)])
    assert "fewer nodes" not in said
    assert "is slower" in said
    row = overall("slow")
    assert [row[f"nodes_{x}"] for x in ("ratio", "wins", "losses", "pairs")] == ["2", "0", "1", "1"]
    assert r"\textbf{5}" not in Path("report/instances.tex").read_text()


def test_a_timeout_does_not_take_the_bold_from_the_best_solved_run():
    report([run(nodes=900), run(variant="x"), run(variant="y", outcome="timeout", nodes=5)])
    assert r"\textbf{100}" in Path("report/instances.tex").read_text()


def test_being_quick_on_the_easy_half_is_not_being_faster():
    quick = [
        run(f"i{i}", "x", time=8, outcome="solved" if i < 12 else "timeout") for i in range(24)
    ]
    assert "is slower" in report([*baseline(24), *quick])


def test_a_run_stopped_by_another_limit_counts_its_own_time():
    root = {"outcome": "limit", "status": "nodelimit", "nodes": 1}
    quick = [run(f"i{i}", "x", time=2, **root) for i in range(12)]
    said = report([*baseline(**root), *quick])
    assert float(overall("x")["time_ratio"]) == pytest.approx(0.2)
    assert "is faster" in said
    assert "24 of 24 runs stopped at the node limit" in said
    said = report([*baseline(), *quick])
    assert "is faster" not in said
    assert "x time not judged" in said


def test_a_verdict_is_corrected_for_the_other_variants():
    def variant(name, better):
        return [run(f"i{i}", name, nodes=900 if i < better else 1000, time=10) for i in range(12)]

    assert "needs fewer nodes" in report([*baseline(), *variant("x", 6)])
    said = report([*baseline(), *variant("x", 6), *variant("y", 0)])
    assert "needs fewer nodes" not in said
    row = overall("x")
    assert (float(row["nodes_flip_p"]), float(row["nodes_holm_p"])) == (2 / 2**6, 4 * 2 / 2**6)


def test_a_variant_without_node_counts_is_compared_on_time():
    said = report([*baseline(), *(run(f"i{i}", "x", nodes=None, time=5) for i in range(12))])
    assert "is faster" in said
    assert "x nodes only one has it" in said
    assert (overall("plain")["nodes"], overall("x")["nodes"], overall("x")["nodes_ratio"]) == (
        "1000",
        "",
        "",
    )


def test_no_variant_wins_on_the_gap_by_lacking_that_of_its_timeouts():
    hard = baseline(16, outcome="timeout", gap=0.1)
    mine = [run(f"i{i}", "x", gap=0.0) for i in range(12)]
    for gap, verdict in ((0.1, "has lower gap"), (None, "gap not judged")):
        rest = [run(f"i{i}", "x", outcome="timeout", gap=gap) for i in range(12, 16)]
        assert verdict in report([*hard, *mine, *rest], "--measure=gap")


def test_a_timeout_without_a_gap_takes_its_instance_out_of_the_mean():
    runs = [run(f"i{i}", v, p, gap=0.0) for i in range(12) for v in ("plain", "x") for p in (0, 1)]
    runs[3] = run("i0", "x", 1, outcome="timeout")
    said = report(runs, "--measure=gap")
    assert "so in no mean: i0." in said
    assert "x gap not judged" in said
    assert {row["size"] for row in rows("report/measures.csv")} == {"11"}


def test_work_up_to_a_limit_of_the_config_is_compared_but_nodes_are_not():
    mine = [run(f"i{i}", "x", outcome="limit", nodes=1, lp_iterations=50) for i in range(12)]
    flags = ("--measure=nodes", "--measure=lp_iterations")
    said = report([*baseline(outcome="limit", lp_iterations=90), *mine], *flags)
    assert "nodes too few instances" in said
    assert "has lower LP iterations" in said
    assert "LP iterations not judged" in report([*baseline(lp_iterations=90), *mine], *flags)
