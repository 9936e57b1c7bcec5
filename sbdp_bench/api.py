"""This is the Python interface, which gives the results as pandas data frames.

The names in `__all__` keep working in every later release. Their docstrings are the text of
docs/reference/python.md, so they are written in Markdown and for users.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.summaries import SUMMARY_COLUMNS
from sbdp_bench.errors import InputError, log
from sbdp_bench.model.report_choices import ReportChoices
from sbdp_bench.paper import EXPERIMENTS
from sbdp_bench.results.loading import load_dataset, load_frame
from sbdp_bench.results.runs_csv import flatten

__all__ = ["InputError", "load_runs", "summarise"]


def load_runs(*sources: str | os.PathLike[str], measures: Sequence[str] = ()) -> pd.DataFrame:
    """Load stored runs as a data frame with one row for each run.

    Each source is a results folder or a `runs.csv`. Without any, the folder `results` is read.
    Several sources are merged, and the answers are checked, just as for a report.

    The frame has the columns of `runs.csv`, and a column `log` with the path of the run's log.
    `measures` names further columns to fill, such as `["stat/LP/dual LP/Iterations"]`.
    """
    paths = [Path(source) for source in sources or ("results",)]
    if isinstance(measures, str):
        measures = [measures]
    dataset = load_dataset(paths, leading=EXPERIMENTS, measures=measures)
    for note in dataset.notes:
        log.warning("%s", note)
    return flatten(dataset.experiments)


def summarise(
    runs: pd.DataFrame,
    *,
    time_shift: float | None = None,
    node_shift: float | None = None,
    time_floor: float | None = None,
    plain_mean: bool | None = None,
) -> pd.DataFrame:
    """Compare the variants on these runs, and return the rows of `summary.csv` as a data frame.

    `runs` may come from `load_runs`, or from a `runs.csv` that `pandas.read_csv` has read. You may
    filter its rows first. Groups of instances get rows too, or else their folders do.

    The keyword arguments are the flags of `sbdp-bench report` of the same names. One that you
    leave out has the value that the runs state, or else the flag's default.

    The warnings that a report would show go to the logger `sbdp_bench`. Read them, because the
    frame has only the numbers, without the verdicts and their caveats.
    """
    choices = ReportChoices(
        time_shift=time_shift, node_shift=node_shift, time_floor=time_floor, plain_mean=plain_mean
    )
    rows = []
    for results in load_frame(runs, EXPERIMENTS, choices):
        assessment = Assessment.from_results(replace(results, measures=()))
        for warning in assessment.list_warnings(with_verdicts=False):
            log.warning("%s: %s", results.name, warning)
        if not results.observer:  # Observing slows a run down, so such runs are not compared.
            rows += assessment.build_summary_rows()
    return pd.DataFrame(rows, columns=list(SUMMARY_COLUMNS))
