"""No command replaces or deletes what sbdp-bench did not write."""

import shutil
from pathlib import Path

import pytest
from report_support import make_runs, write_runs
from support import HEADER, ROOT, invoke, rows, run, write

from sbdp_bench import files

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
    shutil.copytree(ROOT / "results/replication", "paper", ignore=shutil.ignore_patterns(".*"))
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
