"""The gate on files: renewing a baseline, and holding runs against it."""

from collections.abc import Sequence
from pathlib import Path

from sbdp_bench.analysis.gate import Judgement, Tolerances, judge
from sbdp_bench.errors import InputError, listing
from sbdp_bench.exchange.loading import load
from sbdp_bench.exchange.runs_csv import format_runs
from sbdp_bench.files import write_whole
from sbdp_bench.model.record import FAULTS
from sbdp_bench.planning.freshness import outdated
from sbdp_bench.report import gate_output


def renew(baseline: Path, source: Path, leading: Sequence[str]) -> int:
    """Returns the number of runs."""
    new = load([source], leading=leading)
    for name, files in outdated(source).items():
        raise InputError(f"{source}: the runs of {name} are older than {listing(files)}")
    faulty = any(run.outcome in FAULTS or run.experiment_missing_runs for run in new.runs)
    if faulty or new.missing or not new.runs:
        raise InputError(f"{source}: a baseline must have no missing, crashed or wrong runs")
    write_whole(baseline, format_runs(new.runs))
    return len(new.runs)


def gate(baseline: Path, source: Path, tolerances: Tolerances, leading: Sequence[str]) -> Judgement:
    new, old = (load([path], leading=leading).runs for path in (source, baseline))
    if not old:
        raise InputError(f"{baseline}: holds no runs")
    return judge(old, new, tolerances, outdated(source))


def write_summaries(judgement: Judgement, markdown: Path, junit: Path) -> None:
    write_whole(markdown, gate_output.gate_markdown(judgement))
    write_whole(junit, gate_output.gate_junit(judgement))
