"""These helpers are shared by the tests of the report package."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT, format_rows, invoke, load_rows, run

from sbdp_bench.model.results import Dataset
from sbdp_bench.paper.claims import build_paper_section
from sbdp_bench.report.contents import build_full_report

# These files of a report are the same with and without figures.
TABLE_FILES = (
    "summary.csv",
    "summary.md",
    "summary.tex",
    "verdicts.tex",
    "verdicts.csv",
    "measures.csv",
    "instances.tex",
    "details.tex",
    "brackets.csv",
    "runs.csv",
)
# These identify the run of sandbox/plain in the folder that `copy_stored_results` makes.
PLAIN_KEY = "5b8cd371d471a335630ba7de"
PLAIN_RECORD = f"runs/5b/{PLAIN_KEY}.json"


def write_runs(runs, path="runs.csv"):
    path = Path(path)
    path.write_text(format_rows(runs))
    return path


def report_on(runs, *flags, folder="."):
    """Run `sbdp-bench report` on the runs, and return what it prints. It writes folder/report/."""
    return invoke("report", write_runs(runs, Path(folder, "runs.csv")), *flags).stdout


def copy_stored_results():
    """Copy a real results folder, in which sandbox/plain and sandbox/sbdp solved steiner-9."""
    return Path(shutil.copytree(ROOT / "tests/results/format-1", "results"))


def mark_as_crashed(record_path):
    record = json.loads(record_path.read_text())
    record["result"] = {"outcome": "crash", "status": "died", "message": "Segmentation fault"}
    record_path.write_text(json.dumps(record))


def make_runs(nodes_by_variant, instance_count=12, **fields):
    """Return runs in which each variant needs the same number of nodes on every instance."""
    return [
        run(f"i{number}", variant, nodes=nodes, **fields)
        for number in range(instance_count)
        for variant, nodes in nodes_by_variant.items()
    ]


def build_document(runs):
    """Return the tables and figures of a report on these runs, before they are rendered."""
    dataset = Dataset(load_rows(runs))
    return build_full_report(dataset, build_paper_section, with_runs_csv=False).document


def find_table(runs, name):
    document = build_document(runs)
    sections = (document.opening, *document.sections)
    tables = [table for section in sections for table in section.tables + section.details]
    tables += [*document.instance_tables, document.provenance]
    return next((table for table in tables if table.name == name), None)


def read_texts(rows):
    return [[cell.text for cell in row] for row in rows]


def create_canvas():
    import matplotlib.figure

    return matplotlib.figure.Figure()


def compile_latex(folder, name="report", passes=2):
    """Run pdflatex, check that nothing overflows its page, and return the text of the PDF."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not installed")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
    for _ in range(passes):
        latex = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace"
        )
        assert latex.returncode == 0, latex.stdout[-2000:]
    assert not re.findall(r"Overfull .*|Float too large.*", latex.stdout)
    return subprocess.check_output(
        ["pdftotext", "-layout", f"{name}.pdf", "-"], cwd=folder, text=True
    )
