import shutil
from pathlib import Path

from support import ROOT, bench, invoke, record_files, rows, run, runs, words, write

from sbdp_bench.exchange.runs_csv import format_runs

FLAGS = ("run", "sandbox", "--permutations", 1)


def test_a_folder_in_format_1_opens_whole():
    """Written by the first release; it must never be regenerated."""
    shutil.copytree(ROOT / "tests/results/format-1", "results")
    found = [(run.variant, run.outcome, run.nodes, run.cutoff) for run in runs()]
    assert found == [("plain", "solved", 61, 17), ("sbdp", "solved", 69, 17)]
    assert runs("results/report/runs.csv")[0].key == runs()[0].key
    assert "solved by both" in invoke("report", "--no-figures").stdout


def test_a_later_format_is_refused_and_left_alone():
    shutil.copytree(ROOT / "tests/results/format-1", "results")
    path = record_files()[0]
    path.write_text('{"format": 2}')
    assert "newer sbdp-bench" in invoke("status", code=2).stderr


def test_folders_from_several_machines_merge():
    bench(*FLAGS, "--instances", "steiner-9", "--out", "a")
    bench(*FLAGS, "--instances", "steiner-9", "--instances", "cutting-10x25", "--out", "b")
    for path in record_files("b"):
        path.write_text(path.read_text().replace('"cpu": "', '"cpu": "another '))
    said = words(invoke("report", "a", "b", "--out", "both", "--no-figures").stdout)
    assert "Mixed hardware" in said
    assert "more than one source holds 2 runs" in said
    assert len(rows("both/runs.csv")) == 4

    write("sandbox.yaml", "extends: sandbox\nparams: {lp/scaling: 0}")
    bench(*FLAGS, "--instances", "job-shop-5x5", "--out", "c")
    refused = invoke("report", "a", "c", "--out", "both", code=2).stderr
    assert "differ in the settings of 'plain'" in refused


def test_an_unfinished_experiment_reports_alike_from_its_folder_and_its_csv():
    bench(
        "run", "sandbox", "--instances=steiner-9", "--instances=job-shop-5x5", "--permutations", 2
    )
    for made in runs():
        if made.permutation == 1 and (made.instance, made.variant) != ("steiner-9", "plain"):
            Path(made.log).with_suffix(".json").unlink()
    said = invoke("report", "--no-figures").stdout
    assert "3 of 8 runs are missing" in said
    assert (
        invoke("report", "results/report/runs.csv", "--no-figures", "--out", "again").stdout == said
    )
    assert {row["size"] for row in rows("again/summary.csv")} == {"0"}
    assert "missing in sandbox: runs of job-shop-5x5, steiner-9" in invoke("status").stdout


def test_merging_keeps_missing_runs_and_disagreements_in_sight():
    write("a.csv", format_runs([run("x", experiment_missing_runs=10)]))
    write("b.csv", format_runs([run("x", outcome="crash"), run("y")]))
    said = words(invoke("report", "a.csv", "b.csv", "--out", "r", "--no-figures").stdout)
    assert "9 of 11 runs are missing" in said
    assert "Sources disagree on e/plain x permutation 0 (solved, crash)" in said
    assert "must have no missing" in invoke("check", "base.csv", "a.csv", "--update", code=2).stderr


def test_a_csv_is_held_against_its_own_reference_column():
    write("a.csv", format_runs([run(primal_bound=8.0, dual_bound=8.0, reference=7.0)]))
    assert runs("a.csv")[0].outcome == "wrong"
