"""The files of a report folder."""

from collections.abc import Sequence
from pathlib import Path

from sbdp_bench.analysis import summary
from sbdp_bench.analysis.means import Rules
from sbdp_bench.errors import InputError
from sbdp_bench.exchange.csv_text import to_csv
from sbdp_bench.exchange.loading import load
from sbdp_bench.exchange.runs_csv import format_runs
from sbdp_bench.files import write_whole
from sbdp_bench.report.contents import Report, Supplement, full_report
from sbdp_bench.report.figure_files import write_figures
from sbdp_bench.report.html import html_page
from sbdp_bench.report.latex import latex_files
from sbdp_bench.report.text import markdown


def _csv(lines: Sequence[summary.Line]) -> str:
    # Rounded, so that the last bit of a machine's logarithm does not show.
    rows = (
        [float(f"{x:.10g}") if isinstance(x, float) else x for x in line.row()] for line in lines
    )
    return to_csv(summary.COLUMNS, rows)


def report_on(
    sources: Sequence[Path],
    solu: Sequence[Path],
    folder: Path,
    rules: Rules,
    supplement: Supplement,
    leading: Sequence[str],
) -> Report:
    """It also writes the runs to `folder`, unless that would replace a source."""
    results = load(sources, solu, leading)
    if not results.runs:
        raise InputError(f"{sources[0]}: nothing to report. {' '.join(results.notes)}")
    made = full_report(results, rules, supplement)
    inputs = [path.resolve() for source in sources for path in (source, source / "runs.csv")]
    if (folder / "runs.csv").resolve() not in inputs or (folder / "plans").is_dir():
        write_whole(folder / "runs.csv", format_runs(results.runs))
    return made


def write_report(report: Report, folder: Path, figures: bool) -> None:
    document = report.document
    files = latex_files(document, figures)
    files["summary.md"] = markdown(document)
    files["summary.csv"] = _csv(report.summary)
    files["brackets.csv"] = _csv(report.brackets)
    for name, text in files.items():
        write_whole(folder / name, text)
    write_figures(folder / "figures", document.figures if figures else [])
    write_whole(folder / "index.html", html_page(document, folder, figures))
