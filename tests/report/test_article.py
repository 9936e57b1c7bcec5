"""The manual's example paper compiles in two columns, and the report's own tables also in one."""

import contextlib
import re
import shlex
import shutil
import subprocess

import pytest
from report_support import compile_latex
from support import ROOT, invoke, rows, words

EXAMPLE = (ROOT / "docs/guides/example-paper.tex").read_text()
PREAMBLE = r"\usepackage{booktabs,longtable,graphicx}\input{report/numbers}"
FRAGMENTS = r"\input{report/verdicts}\input{report/summary}\input{report/instances} The end."
ONE_COLUMN_BODY = r"""
\section{A gain of \sbdp{sandbox/sbdp/nodes/reduction}\,\%}
The ratio is at least $\sbdp{sandbox/sbdp/nodes/low}$.
\begin{table}\centering\scriptsize
\caption{Verdicts on \sbdp{sandbox/sbdp/instances} instances}
\input{report/tables/verdicts}\par\raggedright\footnotesize\sbdpnotes{verdicts}
\end{table}
\begin{table}\centering\scriptsize\caption{Wins}\input{report/tables/sandbox-wins}\end{table}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Give the command that the example's first lines state, and return the paper's folder."""
    (command,) = re.findall(r"% +sbdp-bench (.*)", EXAMPLE)
    top = tmp_path_factory.mktemp("article")
    arguments = command.replace("results/", f"{shlex.quote(str(ROOT))}/results/")
    with contextlib.chdir(top):
        invoke(*shlex.split(arguments))
    return top / "paper"


def write_article(folder, name, body):
    (folder / f"{name}.tex").write_text(
        rf"\documentclass{{article}}{PREAMBLE}\begin{{document}}{body}\end{{document}}"
    )


@pytest.fixture(scope="module")
def example_pages(folder):
    """Compile the example with the report's own tables as an appendix. Nothing may overflow."""
    source = EXAMPLE.replace("booktabs,", "booktabs,longtable,")
    source = source.replace(r"\end{document}", rf"\clearpage{FRAGMENTS}\end{{document}}")
    (folder / "twocolumn.tex").write_text(source)
    compile_latex(folder, "twocolumn", passes=1)
    command = ["pdftotext", "-raw", folder / "twocolumn.pdf", "-"]
    return [words(page) for page in subprocess.check_output(command, text=True).split("\f")]


def test_the_example_has_two_pages(example_pages):
    assert "NeurIPS" in example_pages[1]
    assert "Figure 2:" in example_pages[1]


def test_the_example_has_the_published_ratios_and_intervals(folder, example_pages):
    text = " ".join(example_pages[:2])
    for verdict in rows(folder / "report/verdicts.csv"):
        ratio, low, high = (f"{float(verdict[column]):.2f}" for column in ("ratio", "low", "high"))
        assert f"ratio of {ratio}" in text
        assert f"from {low} to {high}" in text


def test_the_examples_words_are_those_of_the_published_verdicts(folder):
    """If this fails, the runs have changed, and the example's sentences have to be rewritten."""
    nodes, time = rows(folder / "report/verdicts.csv")
    assert (nodes["verdict"], nodes["caveats"]) == ("lower", "")
    assert time["verdict"] == "lower"
    assert time["caveats"].startswith("Most of the difference comes from")


def find_smallest_font_size(pdf):
    command = ["pdftohtml", "-xml", "-i", "-stdout", "-zoom", "1", pdf]
    listing = subprocess.check_output(command, text=True)
    return min(map(int, re.findall(r'<fontspec id="\d+" size="(\d+)"', listing)))


@pytest.mark.usefixtures("example_pages")
def test_no_table_is_smaller_than_scriptsize_in_two_columns(folder):
    assert find_smallest_font_size(folder / "twocolumn.pdf") >= 7


def test_no_table_is_smaller_than_scriptsize_in_one_column(folder):
    write_article(folder, "onecolumn", ONE_COLUMN_BODY + FRAGMENTS)
    compile_latex(folder, "onecolumn", passes=1)
    assert find_smallest_font_size(folder / "onecolumn.pdf") >= 7


def test_a_figures_font_is_embedded_as_truetype(folder):
    if not shutil.which("pdffonts"):
        pytest.skip("pdffonts is not installed")
    listing = subprocess.check_output(
        ["pdffonts", folder / "report/figures/sandbox-solved.pdf"], text=True
    )
    (font,) = listing.splitlines()[2:]
    assert re.search(r"TrueType +\S+ +yes", font)


def test_the_figures_have_the_given_width(folder):
    pdfs = list(folder.glob("report/figures/*.pdf"))
    assert pdfs
    for pdf in pdfs:
        width = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf.read_bytes())[1]
        assert float(width) == pytest.approx(229 * 72 / 72.27)


def test_an_unknown_key_stops_even_a_compilation_that_ignores_errors(folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    write_article(folder, "typo", r"\sbdp{sandbox/sbdp/nodes/increase}")
    command = ["pdflatex", "-interaction=nonstopmode", "typo.tex"]
    latex = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert "has no key `sandbox/sbdp/nodes/increase'" in latex.stdout.replace("\n", "")
    assert not (folder / "typo.pdf").exists()
