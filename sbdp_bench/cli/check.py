"""`sbdp-bench check`."""

import sys
from pathlib import Path

import click

from sbdp_bench.cli import types
from sbdp_bench.errors import InputError, count, listing
from sbdp_bench.paper import EXPERIMENTS
from sbdp_bench.results.measure import LP_ITERATIONS, NODES, TIME


@click.command()
@click.argument("baseline", type=types.PATH)
@click.argument("source", type=types.PATH, default=types.DEFAULT_RESULTS)
@click.option("--tolerance", type=types.FRACTION, default="5%", help="For both counts below [5%].")
@click.option("--node-tolerance", type=types.FRACTION, help="Allowed growth of nodes.")
@click.option("--iteration-tolerance", type=types.FRACTION, help="Allowed growth of LP iterations.")
@click.option("--time-tolerance", type=types.FRACTION, help="Also gate on time, such as 10%.")
@click.option("--strict", is_flag=True, help="Make no allowance for permutation noise.")
@click.option("--markdown", type=types.PATH, metavar="FILE", help="[report/check.md]")
@click.option("--junit", type=types.PATH, metavar="FILE", help="[report/check.xml]")
@click.option("--update", is_flag=True, help="Make SOURCE the new BASELINE instead.")
def check(
    baseline: Path,
    source: Path,
    tolerance: float,
    node_tolerance: float | None,
    iteration_tolerance: float | None,
    time_tolerance: float | None,
    strict: bool,
    markdown: Path | None,
    junit: Path | None,
    update: bool,
) -> None:
    """The regression gate: exit 1 if SOURCE is worse than BASELINE.

    BASELINE is a runs.csv. SOURCE is a results folder [results] or a runs.csv; the summaries go
    to report/ in or beside it.
    """
    from sbdp_bench.analysis.gate import Tolerances, judge
    from sbdp_bench.experiment.freshness import outdated
    from sbdp_bench.files import write_whole
    from sbdp_bench.report import gate_output
    from sbdp_bench.results.loading import load
    from sbdp_bench.results.record import FAULTS
    from sbdp_bench.results.runs_csv import format_runs

    new, stale = load([source], leading=EXPERIMENTS), outdated(source)
    if update:
        for name, files in stale.items():
            raise InputError(
                f"{source}: the runs of {name} are older than {listing(files)}; run it again"
            )
        faulty = any(run.outcome in FAULTS or run.experiment_missing_runs for run in new.runs)
        if faulty or new.missing or not new.runs:
            raise InputError(f"{source}: a baseline must have no missing, crashed or wrong runs")
        write_whole(baseline, format_runs(new.runs))
        click.echo(f"Wrote {count(len(new.runs), 'run')} to {baseline}")
        return
    if not (old := load([baseline], leading=EXPERIMENTS).runs):
        raise InputError(f"{baseline}: holds no runs")
    allowed = {
        NODES: tolerance if node_tolerance is None else node_tolerance,
        LP_ITERATIONS: tolerance if iteration_tolerance is None else iteration_tolerance,
    }
    if time_tolerance is not None:
        allowed[TIME] = time_tolerance
    judgement = judge(old, new.runs, Tolerances(allowed, strict), stale)
    click.echo(gate_output.gate_text(judgement))
    folder = types.report_folder(source)
    write_whole(markdown or folder / "check.md", gate_output.gate_markdown(judgement))
    write_whole(junit or folder / "check.xml", gate_output.gate_junit(judgement))
    sys.exit(0 if judgement.passed else 1)
