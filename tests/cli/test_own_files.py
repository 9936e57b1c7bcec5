"""No command replaces or deletes what sbdp-bench did not write."""

import shutil
import tarfile
from pathlib import Path

import pytest
from report_support import copy_stored_results, make_runs, write_runs
from support import (
    HEADER,
    KNAPSACK,
    ROOT,
    bench,
    invoke,
    record_files,
    rows,
    run,
    start_cold,
    until,
    write,
)

from sbdp_bench import api, files
from sbdp_bench.model.run_columns import NUMERIC_COLUMNS

RUNS = make_runs({"plain": 200, "x": 100}, instance_count=2)
OTHER_RUNS = make_runs({"plain": 300, "y": 100}, instance_count=2, experiment="other")


def read_tree(folder="."):
    paths = Path(folder).rglob("*")
    return {str(path): path.read_bytes() for path in paths if path.is_file()}


def assert_refused(*arguments, naming):
    before = read_tree()
    error = invoke(*arguments, code=2).stderr
    assert f"error: {naming}: in the way" in error
    assert read_tree() == before


def report(runs):
    return invoke("report", write_runs(runs), "--out", "paper", "--no-figures")


def assert_report_is_refused(naming):
    arguments = ("report", write_runs(OTHER_RUNS), "--out", "paper", "--no-figures")
    assert_refused(*arguments, naming=naming)


def test_a_report_names_all_files_in_its_way_and_writes_nothing():
    write("paper/report.tex", r"\documentclass{article}")
    write("paper/runs.csv", f"{HEADER}\ne,mine,a,0,solved,1,1,10\n")
    write("paper/tables/other.tex", "mine")
    assert_report_is_refused("paper/report.tex, paper/runs.csv, paper/tables/other.tex")


def test_a_figure_of_the_users_is_not_replaced():
    from matplotlib.figure import Figure

    Path("paper/figures").mkdir(parents=True)
    names = [f"paper/figures/e-profile.{extension}" for extension in ("pdf", "png", "svg")]
    for name in names:
        Figure().savefig(name)
    assert_refused("report", write_runs(RUNS), "--out", "paper", naming=", ".join(names))


@pytest.mark.parametrize("has_ledger", [True, False])
def test_only_our_own_unedited_files_are_deleted(has_ledger):
    write("paper/figures/my-profile.pdf", "mine")
    invoke("report", write_runs(RUNS), "--out", "paper")
    if not has_ledger:
        Path("paper", files.LEDGER_NAME).unlink()
    shutil.copy("paper/figures/e-profile.pdf", "paper/figures/final-profile.pdf")
    shutil.copy("paper/tables/e.tex", "paper/tables/final.tex")
    write("paper/figures/e-solved.svg", "edited")
    report(OTHER_RUNS)
    figures = {path.name for path in Path("paper/figures").iterdir()}
    assert figures == {"my-profile.pdf", "final-profile.pdf", "e-solved.svg"}
    assert Path("paper/tables/final.tex").exists()
    assert not Path("paper/tables/e.tex").exists()


def test_an_edited_file_of_ours_is_the_users():
    report(RUNS)
    with Path("paper/summary.tex").open("a") as file:
        file.write("% my note\n")
    assert_report_is_refused("paper/summary.tex")


@pytest.mark.parametrize("target", ["../elsewhere.md", "../nothing.md"])
def test_a_link_is_the_users(target):
    write("elsewhere.md", "# sbdp-bench report")
    Path("paper").mkdir()
    Path("paper/summary.md").symlink_to(target)
    assert_report_is_refused("paper/summary.md")


def test_a_file_in_place_of_a_folder_and_a_folder_in_place_of_a_file_are_in_the_way():
    write("paper/tables", "mine")
    Path("paper/index.html").mkdir()
    assert_report_is_refused("paper/index.html, paper/tables")


def test_git_may_change_line_ends_and_bring_back_an_earlier_version():
    report(RUNS)
    first_version = Path("paper/summary.md").read_bytes()
    report(OTHER_RUNS)
    Path("paper/summary.md").write_bytes(first_version.replace(b"\n", b"\r\n"))
    assert "warning" not in report(OTHER_RUNS).stderr
    assert "other" in Path("paper/summary.md").read_text()


@pytest.mark.parametrize("has_ledger", [True, False])
def test_an_interrupted_report_can_be_repeated(monkeypatch, has_ledger):
    report(RUNS)
    if not has_ledger:
        Path("paper", files.LEDGER_NAME).unlink()
    copy_file = shutil.copyfile

    def copy_until_runs_csv(source, target):
        if source.name == "runs.csv":
            raise OSError(28, "No space left on device")
        copy_file(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", copy_until_runs_csv)
        invoke("report", write_runs(OTHER_RUNS), "--out", "paper", "--no-figures", code=2)
    report(make_runs({"plain": 1}, instance_count=1, experiment="third"))
    assert rows("paper/runs.csv")[0]["experiment"] == "third"
    assert not Path("paper/tables/e.tex").exists()


def test_a_folder_without_a_ledger_is_renewed_and_its_earlier_files_are_kept():
    with tarfile.open(ROOT / "tests/stored/report-0.3.0.tar.xz") as report_of_old_release:
        report_of_old_release.extractall("paper", filter="data")
    edited = Path("paper/summary.tex").read_text() + "% my note\n"
    Path("paper/summary.tex").write_text(edited)
    runs = make_runs({"plain": 200, "sbdp": 100}, instance_count=2, experiment="sandbox")
    invoke("report", write_runs(runs), "--out", "paper")
    assert len(rows("paper/runs.csv")) == len(runs)
    (copy,) = Path("paper").glob(".sbdp-bench-earlier-*/summary.tex")
    assert copy.read_text() == edited


def test_a_report_on_its_own_runs_csv_keeps_that_file_as_ours():
    report(RUNS)
    invoke("report", "paper/runs.csv", "--out", "paper", "--no-figures")
    assert len(rows("paper/runs.csv")) == len(RUNS)
    assert "warning" not in report(OTHER_RUNS).stderr


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "instances: builtin\n",
        lambda text: f"{HEADER}\ne,mine,a,0,solved,1,1,10\n",
        lambda text: text + "# measured on the old cluster\n",
        lambda text: text.replace("\n", ",notes\n"),
    ],
    ids=["config", "typed runs", "comment", "column"],
)
def test_only_a_baseline_of_ours_is_updated(change):
    source = write_runs(RUNS)
    write("my.yaml", change(source.read_text()))
    assert_refused("check", "my.yaml", source, "--update", naming="my.yaml")


def test_a_baseline_of_any_release_is_updated():
    shutil.copy(ROOT / "tests/results/format-1/report/runs.csv", "baseline.csv")
    source = write_runs([run(extras={"plugin/calls": 1, "mine": 2})])
    for _ in range(2):
        invoke("check", "baseline.csv", source, "--update", "--measure", "mine")
    assert [row["mine"] for row in rows("baseline.csv")] == ["2"]


@pytest.mark.parametrize("flag", ["--markdown", "--junit"])
def test_a_summary_of_the_gate_replaces_no_file_of_the_users(flag):
    source = write_runs(RUNS)
    write("README.md", "# My project")
    assert_refused("check", source, source, flag, "README.md", naming="README.md")


def test_a_summary_of_the_gate_is_replaced_until_it_is_edited():
    source = write_runs(RUNS)
    write("report/check.md", "## Gate passed\n\nThis is how 0.3.0 began.")
    write("report/check.xml", "")
    invoke("check", source, source)
    invoke("check", source, source)
    summary = Path("report/check.md")
    summary.write_text(summary.read_text().replace("### Checks", "### What I checked"))
    assert_refused("check", source, source, naming="report/check.md")


def test_init_keeps_a_link_that_leads_nowhere():
    Path("configs").mkdir()
    Path("configs/sandbox.yaml").symlink_to("/unmounted/sandbox.yaml")
    invoke("init")
    assert Path("configs/sandbox.yaml").is_symlink()


def test_what_a_program_printed_does_not_make_our_runs_csv_unreadable():
    report([run(outcome="crash", message="bad\0byte\rand more")])
    assert rows("paper/runs.csv")[0]["message"] == "bad\ufffdbyte\nand more"
    # Release 0.3.0 wrote the NUL as it was.
    write("old.csv", f"{HEADER},message\ne,plain,a,0,crash,,,10,bad\0byte\n")
    invoke("report", "old.csv", "--out", "again", "--no-figures")
    assert rows("again/runs.csv")[0]["message"] == "bad\ufffdbyte"


@pytest.mark.parametrize("column", ["primal_gap", "root_gap"])
def test_a_column_of_the_users_keeps_its_values_and_its_empty_cells(column):
    lines = [f"{HEADER},sense,primal_bound,root_dual_bound,{column}"]
    for variant, value, gap in [("old", 100, 0.3), ("new", 101, 0.1), ("none", 102, "")]:
        lines.append(f"e,{variant},a,0,timeout,10,60,60,min,{value},50,{gap}")
    source = write("mine.csv", "\n".join(lines))
    for folder in ("first", "second"):
        invoke("report", source, "--measure", column, "--out", folder, "--no-figures")
        source = Path(folder, "runs.csv")
        assert [row[column] for row in rows(source)] == ["0.3", "0.1", ""]


def test_no_number_of_the_users_is_replaced_under_any_name_of_ours():
    for column in set(NUMERIC_COLUMNS) - set(HEADER.split(",")):
        cells = {"primal_bound": 9, "dual_bound": 5, "root_dual_bound": 4} | {column: 7}
        values = ",".join(map(str, cells.values()))
        text = f"{HEADER},sense,{','.join(cells)}\ne,old,a,0,timeout,10,60,60,min,{values}"
        assert list(api.load_runs(write("mine.csv", text))[column]) == [7], column


def test_a_gap_of_ours_follows_a_better_solution_from_another_source():
    report([run(outcome="timeout", sense="min", primal_bound=100.0)])
    assert rows("paper/runs.csv")[0]["primal_gap"] == "0"
    better = write_runs([run(variant="x", outcome="timeout", sense="min", primal_bound=80.0)])
    invoke("report", "paper/runs.csv", better, "--out", "both", "--no-figures")
    assert [row["primal_gap"] for row in rows("both/runs.csv")] == ["0.2", "0"]


@pytest.mark.parametrize("text", ['{"name":"my own plan"}', "Buy milk"])
def test_a_run_replaces_no_file_of_the_users_by_its_plan(text):
    write("k.lp", KNAPSACK)
    write("my.yaml", "instances: k.lp\nvariants: {default: }")
    write("project/plans/my.json", text)
    error = bench("run", "my.yaml", "--out", "project", code=2).stderr
    assert "project/plans/my.json: in the way" in error
    assert read_tree("project") == {"project/plans/my.json": text.encode()}


def test_prune_deletes_only_records_logs_and_plans():
    copy_stored_results()
    record = record_files()[0]
    own_paths = [
        "results/runs/may/a.log",
        record.with_name("notes.json"),
        record.with_suffix(".old.json"),
    ]
    own_files = {str(write(path, "mine")): b"mine" for path in own_paths}
    invoke("prune", "--experiment", "sandbox", "--yes")
    assert read_tree("results/runs") == own_files
    assert read_tree("results/plans") == {}


@pytest.fixture
def held_command():
    """A command with three runs, of which the second waits while the file `hold` exists."""
    for number in range(3):
        write(f"models/k{number}.lp", KNAPSACK.replace("5 x", f"{5 + number} x"))
    write(
        "hold.py",
        f"""
        import os, time
        def wait(model):
            folder = {str(Path.cwd())!r}
            name = "second" if os.path.exists(folder + "/first") else "first"
            os.makedirs(folder + "/" + name, exist_ok=True)
            while name == "second" and os.path.exists(folder + "/hold"):
                time.sleep(0.02)
        """,
    )
    write("my.yaml", "instances: models\nvariants: {held: {plugin: hold.py:wait}}\npermutations: 1")
    hold = write("hold", "")
    with start_cold("run", "my.yaml", "-j", 1) as command:
        try:
            until(lambda: Path("second").exists() or command.poll() is not None)
            yield command
        finally:
            hold.unlink(missing_ok=True)


def test_two_commands_on_one_folder_each_print_their_own_summary(held_command):
    other = write("other.yaml", "name: my\ninstances: models\nvariants: {second-variant: }")
    assert "second-variant" in bench("run", other, "--sample", 1, "--permutations", 1).stdout
    Path("hold").unlink()
    summary, errors = held_command.communicate()
    assert held_command.returncode == 0, errors
    assert "held" in summary
    assert "second-variant" not in summary


@pytest.mark.parametrize("is_made_anew", [False, True])
def test_a_run_stops_when_its_folder_is_moved(held_command, is_made_anew):
    Path("results").rename("moved")
    if is_made_anew:
        Path("results").mkdir()
    Path("hold").unlink()
    assert "results: this folder was moved or deleted" in held_command.communicate()[1]
    assert held_command.returncode == 2
    assert not list(Path().glob("results/*"))
    assert len(record_files("moved")) == 1
