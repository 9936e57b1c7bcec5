"""These tests follow the tutorial and the README, and compare what they show with the real output.

docs/tutorial.md has three kinds of blocks to act on. A `console` block holds commands with
their output. A `yaml` or `latex` block is a file, which its first line names in a comment. A `diff`
block is an edit of the file that its first line names.
"""

import contextlib
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest
from report_support import compile_latex
from support import COMMAND, ROOT, rows

PAGE = (ROOT / "docs/tutorial.md").read_text()
OMISSION = "..."


class Step(NamedTuple):
    """This is one of the page's commands, with what the page shows and what really came out."""

    command: str
    shown: str
    printed: str


class FollowedTutorial(NamedTuple):
    folder: Path
    steps: list[Step]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    steps = []
    with contextlib.chdir(folder):
        for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
            if language == "console":
                steps += run_commands(text)
            elif language == "diff":
                apply_edit(text)
            elif language in ("yaml", "latex"):
                Path(text.split()[1]).write_text(text)
    return FollowedTutorial(folder, steps)


def run_commands(block):
    steps = []
    for part in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, _, shown = part.partition("\n")
        program, *arguments = shlex.split(command)
        if program == "pdflatex" and not shutil.which(program):
            continue
        start = COMMAND if program == "sbdp-bench" else [program]
        printed = subprocess.check_output(
            [*start, *arguments], stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT, text=True
        )
        # Whether lines of progress appear depends on the machine's speed.
        printed = re.sub(r"(?m)^.* done\) \.\.\.\n", "", printed)
        steps.append(Step(command, shown, printed))
    return steps


def apply_edit(block):
    heading, *lines = block.splitlines(keepends=True)
    path = Path(heading.split()[1])
    before = "".join(line[1:] for line in lines if not line.startswith("+"))
    after = "".join(line[1:] for line in lines if not line.startswith("-"))
    source = path.read_text()
    assert source.count(before) == 1
    path.write_text(source.replace(before, after))


def reduce_to_shape(text):
    """Leave out what may differ between machines: numbers, and the layout that follows them."""
    text = re.sub(r"<?\d+([.,]\d+)*", "0", text)
    text = re.sub(r"-{2,}", "--", text)
    return " ".join(text.split())


def test_each_command_prints_what_the_page_shows(tutorial):
    assert len(tutorial.steps) >= 6
    for step in tutorial.steps:
        pieces = [re.escape(reduce_to_shape(piece)) for piece in step.shown.split(OMISSION)]
        is_alike = re.fullmatch(".*".join(pieces), reduce_to_shape(step.printed))
        assert is_alike, f"`{step.command}` printed:\n{step.printed}"


def test_the_edit_changes_the_search(tutorial):
    nodes = {"original": [], "mine": []}
    for row in rows(tutorial.folder / "results/report/runs.csv"):
        nodes[row["variant"]].append(row["nodes"])
    assert len(nodes["original"]) == len(nodes["mine"])
    assert nodes["original"] != nodes["mine"]


def test_the_paper_holds_the_table_and_the_ratio_of_the_verdict(tutorial):
    (verdict,) = rows(tutorial.folder / "results/report/verdicts.csv")
    text = " ".join(compile_latex(tutorial.folder, "paper", passes=1).split())
    assert f"the ratio of nodes is {float(verdict['ratio']):.2f}" in text
    assert "Minimum nodes" in text


def test_the_readme_shows_the_report_of_the_published_replication():
    (block,) = re.findall(r"```console\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    shutil.copytree(ROOT / "results/replication", "results/replication")
    (step,) = run_commands(block)
    assert step.shown.removesuffix(f"{OMISSION}\n") in step.printed
