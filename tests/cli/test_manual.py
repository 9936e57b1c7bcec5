"""These tests follow sections of the guides to settings and plugins, on fewer instances."""

import contextlib
import math
import re
import runpy
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest
from support import ROOT, bench, invoke, rows, words, write

from sbdp_bench.instances import builtin

# With SCIP's default settings, these take five sixths of the small set's time.
SLOW_FAMILIES = ("job-shop", "fixed-charge", "facility", "tardiness", "general")
INSTANCE_FLAGS = [
    f"--instances={name}"
    for name in builtin.list_instance_names(small=True)
    if not name.startswith(SLOW_FAMILIES)
]
# A block shows a file if its first line is a comment with the file's name.
FILE_BLOCK = re.compile(r"```\w+\n(# (\S+)\n.*?)```", re.DOTALL)
COMMAND_LINE = re.compile(r"^\$ sbdp-bench (.*)", re.MULTILINE)


class FollowedSection(NamedTuple):
    """This is what following a section of a guide leaves behind."""

    folder: Path
    # This is what each `sbdp-bench report` printed, without the line breaks of wrapping.
    printed_reports: list[str]

    @property
    def report_folder(self):
        return self.folder / "results/report"


def follow_section(page, heading, folder):
    """Write the section's files to the folder, and run its `sbdp-bench` commands there."""
    sections = (ROOT / "docs/guides" / page).read_text().split("\n## ")
    (section,) = [section for section in sections if section.startswith(heading)]
    with contextlib.chdir(folder):
        for text, file_name in FILE_BLOCK.findall(section):
            write(file_name, text)
        printed_reports = run_commands(COMMAND_LINE.findall(section))
    return FollowedSection(folder, printed_reports)


def run_commands(lines):
    """Run each command line, and return what the commands other than `run` printed."""
    printed_reports = []
    for line in lines:
        command, *arguments = shlex.split(line)
        if command == "run":
            bench(command, *arguments, *INSTANCE_FLAGS)
        else:
            printed_reports.append(words(invoke(command, *arguments).stdout))
    return printed_reports


@pytest.fixture(scope="module")
def sweep_section(tmp_path_factory):
    return follow_section("settings.md", "Sweeps", tmp_path_factory.mktemp("sweep"))


def test_the_values_of_a_sweep_are_ranked(sweep_section):
    (report,) = sweep_section.printed_reports
    assert "the sweep tuned by nodes, on 11 instances" in report
    assert "cannot be told from the best" in report


def test_a_sweep_is_plotted(sweep_section):
    assert (sweep_section.report_folder / "figures/reliability-tuned-nodes-sweep.png").exists()


def test_the_script_summarises_the_sweep_on_the_instances_with_a_tree(sweep_section, capsys):
    run_rows = rows(sweep_section.report_folder / "runs.csv")
    with_tree = {row["instance"] for row in run_rows if int(row["nodes"]) > 1}
    follow_section("settings.md", "Analyse the runs in Python", sweep_section.folder)

    with contextlib.chdir(sweep_section.folder):
        runpy.run_path("analyse.py")

    assert f"maxreliable=100 {len(with_tree)} " in words(capsys.readouterr().out)


@pytest.fixture(scope="module")
def heuristics_section(tmp_path_factory):
    heading = "Compare on other measures"
    return follow_section("settings.md", heading, tmp_path_factory.mktemp("heuristics"))


def test_variants_are_compared_on_the_measures_of_the_config(heuristics_section):
    first_report, _ = heuristics_section.printed_reports
    # The table wraps the names of the measures, so only their first words stand before the ratio.
    assert re.search(r"aggressive primal [a-z ]+ \d\.\d\d \[", first_report)
    assert re.search(r" first [a-z ]+ \d\.\d\d \[", first_report)


def test_the_report_of_an_own_experiment_does_not_mention_the_paper(heuristics_section):
    first_report, _ = heuristics_section.printed_reports
    page = (heuristics_section.report_folder / "index.html").read_text()
    assert "paper" not in first_report
    # Further down, the page embeds images, whose encoding may spell any word by chance.
    assert "paper" not in page.replace("data:", "")[:9000]


def test_the_same_runs_can_be_reported_with_another_baseline_and_measure(heuristics_section):
    _, second_report = heuristics_section.printed_reports
    assert "heuristics: aggressive against fast" in second_report
    assert "dual LP Iterations" in second_report


def test_a_plugins_count_is_averaged_over_each_family(tmp_path):
    section = follow_section("plugins.md", "Compare your rule with SCIP's", tmp_path)
    run_rows = rows(section.report_folder / "runs.csv")
    fired = {row["instance"]: row["plugin/fired"] for row in run_rows}
    steiner_count = int(fired["steiner-9"])
    set_cover_count = int(fired["set-cover-60x60"])
    assert steiner_count > 0

    (covering_row,) = [
        row
        for row in rows(section.report_folder / "measures.csv")
        if (row["subset"], row["variant"], row["measure"]) == ("covering", "mine", "plugin/fired")
    ]
    mean_shifted_by_one = math.sqrt((steiner_count + 1) * (set_cover_count + 1)) - 1
    assert float(covering_row["mean"]) == pytest.approx(mean_shifted_by_one)
    # The baseline has no plugin, so there is nothing to compare with.
    assert covering_row["ratio"] == ""
