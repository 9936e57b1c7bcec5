from pathlib import Path

import pytest
from report_support import TABLE_FILES, copy_stored_results, make_runs, report_on
from support import format_rows, invoke, rows, run


@pytest.fixture(scope="module")
def reported_runs():
    return [
        run(
            f"i{number}",
            variant,
            permutation,
            nodes=7 * number + permutation + len(variant),
            time=number / 3,
        )
        for number in range(12)
        for variant in ("plain", "x")
        for permutation in range(2)
    ]


@pytest.fixture(scope="module")
def report_folder(reported_runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    report_on(reported_runs, folder=folder)
    return folder / "report"


def test_the_same_runs_in_another_order_give_the_same_bytes(reported_runs, report_folder):
    report_on(reported_runs[::-1])
    for name in (*TABLE_FILES, "index.html"):
        assert Path("report", name).read_bytes() == (report_folder / name).read_bytes()


def test_a_reports_own_runs_csv_gives_the_same_tables_again(report_folder):
    invoke("report", report_folder / "runs.csv", "--out", "again", "--no-figures")
    for name in TABLE_FILES:
        assert Path("again", name).read_bytes() == (report_folder / name).read_bytes()


def test_the_source_csv_is_never_overwritten():
    Path("runs.csv").write_text("# mine\n" + format_rows([run()]))
    invoke("report", "runs.csv", "--out", ".", "--no-figures")
    assert Path("runs.csv").read_text().startswith("# mine")


def test_summary_csv_keeps_nodes_when_another_measure_is_chosen():
    runs = make_runs({"plain": 100}, instance_count=1, memory=40)
    report_on(runs, "--measure", "memory", "--no-figures")
    assert float(rows("report/summary.csv")[0]["nodes"]) == 100
    assert {row["measure"] for row in rows("report/measures.csv")} == {"memory"}


def test_a_source_without_runs_is_refused_with_its_notes():
    for record in copy_stored_results().glob("runs/*/*.json"):
        record.unlink()
    assert "results: nothing to report. No run is stored yet" in invoke("report", code=2).stderr


def test_tables_of_an_earlier_report_are_removed_and_a_users_own_are_kept():
    report_on([run(experiment="old")], "--no-figures")
    Path("report/tables/mine.tex").write_text("mine")
    report_on([run(experiment="new")], "--no-figures")
    names = {path.stem for path in Path("report/tables").iterdir()}
    assert {"new", "mine"} <= names
    assert "old" not in names


def test_an_experiment_called_verdicts_does_not_replace_the_verdict_table():
    report_on(make_runs({"plain": 2, "x": 1}, 1, experiment="verdicts"), "--no-figures")
    assert "% Verdicts against plain" in Path("report/tables/verdicts.tex").read_text()
    assert Path("report/tables/verdicts-again.tex").exists()
