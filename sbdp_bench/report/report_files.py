"""The files of a report folder: LaTeX, Markdown, CSV, the figures and the web page."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from sbdp_bench.compare.assessment import Assessment, Verdict
from sbdp_bench.compare.summaries import (
    MEASURES_COLUMNS,
    SUMMARY_COLUMNS,
    list_ratio_cells,
)
from sbdp_bench.files import OutputFolder, starts_with, write_atomically
from sbdp_bench.progress import track
from sbdp_bench.report.contents import Report
from sbdp_bench.report.figure_layout import list_figure_files, looks_like_our_figure, write_figures
from sbdp_bench.report.latex import (
    list_citable_numbers,
    render_bare_tables,
    render_latex_files,
    render_numbers_file,
)
from sbdp_bench.report.page import render_page
from sbdp_bench.report.text import format_markdown
from sbdp_bench.report.time_table import COMPONENTS_COLUMNS, list_component_rows
from sbdp_bench.results.csv_text import format_csv
from sbdp_bench.results.runs_csv import HEADER_START

VERDICT_COLUMNS = (
    "experiment",
    "variant",
    "baseline",
    "measure",
    "verdict",
    "ratio",
    "low",
    "high",
    "p",
    "size",
    "detectable",
    "caveats",
)

# In a folder without a ledger, a report's files are known by these starts.
_LATEX_START = "% Written by sbdp-bench."
_SUMMARY_START = "experiment,subset,variant,size,solved,nodes,time,baseline,nodes_ratio,"
_START_BY_FILE_NAME = {
    "runs.csv": HEADER_START,
    "summary.csv": _SUMMARY_START,
    "brackets.csv": _SUMMARY_START,
    "measures.csv": "experiment,subset,variant,measure,size,mean,ratio,low,high,p\n",
    "verdicts.csv": "experiment,variant,baseline,measure,verdict,ratio,low,high,p,size,",
    "components.csv": ",".join(COMPONENTS_COLUMNS) + "\n",
    "summary.md": "# sbdp-bench report",
}


def is_runs_csv_a_source(folder: Path, sources: Sequence[Path]) -> bool:
    """Tell whether the runs were read from the runs.csv in `folder`."""
    if (folder / "plans").is_dir():
        return False  # A results folder is read from its records, even if it has a runs.csv.
    runs_csv = (folder / "runs.csv").resolve()
    # A source names either the file itself or the folder that holds it.
    return any(
        runs_csv in (source.resolve(), (source / "runs.csv").resolve()) for source in sources
    )


def write_report(
    report: Report, folder: Path, figures: bool, figure_width: float | None = None
) -> None:
    """Write the report as LaTeX, Markdown, CSV and HTML.

    `figure_width` is in inches. Without it, each figure has a width that suits a screen. The tables
    and figures of an earlier report are removed, so that no paper keeps using one.
    """
    with tempfile.TemporaryDirectory() as name:
        draft = Path(name)
        if report.runs_csv:
            write_atomically(draft / "runs.csv", report.runs_csv)
        _write_tables(report, draft, with_figures=figures)
        drawings = {}
        if figures:
            drawings = write_figures(draft / "figures", report.document.figures, figure_width)
        write_atomically(draft / "index.html", render_page(report.document, folder, drawings))
        OutputFolder(folder, _looks_like_ours).renew(
            draft, earlier=_list_earlier_files(folder), kept=[folder / "runs.csv"]
        )


def _write_tables(report: Report, folder: Path, *, with_figures: bool) -> None:
    document = report.document
    files = render_latex_files(document, with_figures=with_figures)
    citable_numbers = list_citable_numbers(report.assessments)
    files["numbers.tex"] = render_numbers_file(document, citable_numbers)
    files["summary.md"] = format_markdown(document)
    files |= _format_csv_files(report.assessments)
    for name, text in files.items():
        write_atomically(folder / name, text)
    for name, text in render_bare_tables(document).items():
        write_atomically(folder / "tables" / name, text)


def _looks_like_ours(path: Path) -> bool:
    """Tell whether a file with the name of one of a report's files also has its looks."""
    if path.name in _START_BY_FILE_NAME:
        return starts_with(path, _START_BY_FILE_NAME[path.name])
    if path.suffix == ".tex":
        return starts_with(path, _LATEX_START)
    if path.suffix == ".html":
        return b"<title>sbdp-bench report" in path.read_bytes()
    return looks_like_our_figure(path)


def _list_earlier_files(folder: Path) -> list[Path]:
    """Return the figures and the tables that the LaTeX files of the report in `folder` name."""
    paths = []
    for name in _find_in_our_latex(folder / "report.tex", r"\{figures/([\w.-]+)\.pdf\}"):
        paths += list_figure_files(folder / "figures", name)
    for name in _find_in_our_latex(folder / "numbers.tex", r"\\sbdpdefine\{table\}\{([\w.-]+)\}"):
        paths.append(folder / "tables" / f"{name}.tex")
        paths += folder.glob(f"tables/{name}.part[0-9]*.tex")
    return paths


def _find_in_our_latex(path: Path, pattern: str) -> list[str]:
    if not path.is_file() or not _looks_like_ours(path):
        return []
    return re.findall(pattern, path.read_text(encoding="utf-8", errors="replace"))


def _format_csv_files(assessments: Sequence[Assessment]) -> dict[str, str]:
    """Return the text of each CSV file by its name.

    summary.csv and brackets.csv always have the columns of nodes and time, whichever measures
    were chosen. measures.csv has a row for each chosen measure.
    """
    summary_rows = []
    bracket_rows = []
    measure_rows: list[Sequence[object]] = []
    for assessment in track(assessments, "Writing the CSV files"):
        standard = assessment.on_nodes_and_time()
        summary_rows += standard.build_summary_rows()
        bracket_rows += [each.build_summary_row() for each in standard.brackets + standard.affected]
        for summary in assessment.summaries + assessment.groups:
            measure_rows += summary.build_measure_rows()
    component_rows = [row for each in assessments for row in list_component_rows(each)]
    verdict_rows = [
        _build_verdict_row(verdict) for assessment in assessments for verdict in assessment.verdicts
    ]
    return {
        "verdicts.csv": _format_csv(VERDICT_COLUMNS, verdict_rows),
        "summary.csv": _format_csv(SUMMARY_COLUMNS, summary_rows),
        "brackets.csv": _format_csv(SUMMARY_COLUMNS, bracket_rows),
        "measures.csv": _format_csv(MEASURES_COLUMNS, measure_rows),
        "components.csv": _format_csv(COMPONENTS_COLUMNS, component_rows),
    }


def _build_verdict_row(verdict: Verdict) -> list[object]:
    """Return the row of verdicts.csv, in the order of `VERDICT_COLUMNS`."""
    names = [verdict.experiment, verdict.variant, verdict.baseline, verdict.measure.name]
    ratio_cells = list_ratio_cells(verdict.comparison)
    size = verdict.comparison.size if verdict.comparison else 0
    return [
        *names,
        verdict.finding,
        *ratio_cells,
        size,
        verdict.detectable,
        " ".join(verdict.notes),
    ]


def _format_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rounded_rows = ([_round_if_float(value) for value in row] for row in rows)
    return format_csv(header, rounded_rows)


def _round_if_float(value: object) -> object:
    """Round to ten digits, since the last bits of a logarithm differ from machine to machine."""
    if isinstance(value, float):
        return float(f"{value:.10g}")
    return value
