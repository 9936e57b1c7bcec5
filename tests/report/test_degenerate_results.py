"""Results with too few, missing, failed or mixed runs still give a sensible report."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest
from report_support import TABLE_FILES, compile_latex, make_runs, report_on
from support import run, words

# Each case has its runs, and a phrase that their report must hold.
CASES = {
    "one run": ([run()], "no instance has values of two variants"),
    "one instance": ([run(), run(variant="x")], "An interval or a p-value needs at least"),
    "only timeouts": (make_runs({"a": 100, "b": 100}, outcome="timeout"), "solved by both 0 0 - -"),
    "only crashes": (
        [run(variant=variant, outcome="crash", nodes=None, time=None) for variant in "ab"],
        "Crash: e/a a",
    ),
    "no shared instance": ([run("a"), run("b", "x")], "2 of 4 runs are missing"),
    "only zeros": (make_runs({"a": 0, "b": 0}, time=0), "more than the floor"),
}
for observer in ("calls", "iteration_limit", "predictions", "solutions"):
    CASES[f"crash while observing {observer}"] = (
        [run(observer=observer, outcome="crash")],
        "Crash",
    )

# These runs give ordinary tables and figures, and need only a warning.
WARNING_CASES = {
    "made on different days": (
        make_runs({"a": 100}, time=10, finished="2026-01-01T00:00:00+00:00")
        + make_runs({"b": 100}, time=9, finished="2026-01-02T00:00:00+00:00"),
        "back to back",
    ),
    "solved after the limit": ([run(time=500)], "took well over the time limit"),
    "mixed versions": (
        [run(variant=name, scip_version=name) for name in "ab"],
        "Mixed SCIP versions: a, b",
    ),
    "mixed builds": (
        [run(name, scip_build=name, settings="solver=x") for name in "ab"],
        "Mixed builds",
    ),
}


class ReportedCase(NamedTuple):
    expected_phrase: str
    output: str
    folder: Path


@pytest.fixture(scope="module", params=CASES)
def case(request, tmp_path_factory):
    runs, expected_phrase = CASES[request.param]
    folder = tmp_path_factory.mktemp("degenerate")
    output = report_on(runs, "--full", folder=folder)
    return ReportedCase(expected_phrase, output, folder / "report")


def test_the_report_says_what_is_amiss(case):
    assert case.expected_phrase in words(case.output)


def test_no_table_shows_nan_or_none(case):
    for name in TABLE_FILES:
        assert not re.search(r"\bnan\b|\bNone\b", (case.folder / name).read_text(), re.IGNORECASE)


def test_the_latex_compiles(case):
    assert "Provenance" in compile_latex(case.folder)


@pytest.mark.parametrize("name", WARNING_CASES)
def test_the_report_warns_of_runs_that_are_not_alike(name):
    runs, expected_phrase = WARNING_CASES[name]
    assert expected_phrase in words(report_on(runs, "--no-figures"))
