import re
from pathlib import Path

from report_support import compile_latex, report_on
from support import ROOT, invoke, run, words

PUBLISHED = ROOT / "results/reproduction"


def test_the_pdf_begins_with_the_papers_tables_and_figures_in_its_order():
    sources = [PUBLISHED / name / "runs.csv" for name in ("experiments", "studies")]
    names = ("sandbox", "default", "hybrid", "calls", "predictions")
    flags = [f"--experiment={name}" for name in names]
    invoke("report", *sources, *flags, "--instances=aflow30a", "--instances=lseu", "--out=report")
    captions = re.findall(r"((?:Table|Figure) \d+): (.{40})", words(compile_latex("report")))
    order = ["Figure 1", "Table 1", "Figure 2", "Table 2", "Figure 3", "Table 3", "Figure 4"]
    order += ["Table 4", "Figure 5", "Table 5", "Table 6"]
    assert [number for number, _ in captions[:11]] == order
    for number, caption in captions[:10]:
        assert re.match(f"Counterpart of the paper.s {number}:", caption)


def test_a_missing_counterpart_names_its_config_and_keeps_its_number():
    runs = [run("lseu", variant, experiment="hybrid") for variant in ("plain", "sbdp")]
    report_on(runs, "--no-figures")
    text = words(compile_latex("report"))
    assert re.search(r"Table 1 is missing here\. .sbdp-bench run calls. makes", text)
    assert "Table 4: Counterpart" in text
    assert "Results by instance" not in text


def test_a_users_own_experiment_has_no_counterparts():
    report_on([run("lseu", variant) for variant in ("plain", "sbdp")], "--no-figures")
    assert "The paper's" not in Path("report/report.tex").read_text()
