"""This module defines `sbdp-bench check`, the regression gate."""

import sys
from pathlib import Path
from typing import NamedTuple

import click

from sbdp_bench.cli import options, types
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.errors import format_count
from sbdp_bench.paper import EXPERIMENTS


class _GateInputs(NamedTuple):
    """These are the two sides that the gate compares."""

    # The baseline is a `runs.csv`, or with `--against` the name of one of the source's variants.
    baseline: Path | str
    source: Path


@click.command(
    "check",
    cls=CommandWithExamples,
    examples={
        "Keep the present runs as the baseline": "sbdp-bench check baseline.csv --update",
        "After a change and a new 'run', compare with it": "sbdp-bench check baseline.csv",
    },
)
@click.argument("paths", nargs=-1, type=types.PATH, metavar="BASELINE [SOURCE]")
@click.option(
    "--against",
    metavar="VARIANT",
    help="Compare the other variants of SOURCE with this one. Give no BASELINE then.",
)
@options.make_measure_option("Test this measure too, such as primal_gap. Can be repeated.")
@click.option(
    "--tolerance",
    type=types.FRACTION,
    default="5%",
    help="Allow this much growth in each tested measure [default: 5%].",
)
@click.option("--node-tolerance", type=types.FRACTION, help="Use this tolerance for nodes.")
@click.option(
    "--iteration-tolerance", type=types.FRACTION, help="Use this tolerance for LP iterations."
)
@click.option(
    "--time-tolerance",
    type=types.FRACTION,
    help="Use this tolerance for time, and test it even if the runs were not interleaved.",
)
@click.option(
    "--strict",
    is_flag=True,
    help="Fail on growth in counts or interleaved times even if it may be chance.",
)
@click.option(
    "--markdown",
    type=types.PATH,
    metavar="FILE",
    help="Write the summary to this file [default: report/check.md in or beside SOURCE].",
)
@click.option(
    "--junit",
    type=types.PATH,
    metavar="FILE",
    help="Write the JUnit report to this file [default: report/check.xml in or beside SOURCE].",
)
@click.option(
    "--update", is_flag=True, help="Test nothing, and write the runs of SOURCE to BASELINE."
)
def check_for_regressions(
    paths: tuple[Path, ...],
    against: str | None,
    measures: tuple[str, ...],
    tolerance: float,
    node_tolerance: float | None,
    iteration_tolerance: float | None,
    time_tolerance: float | None,
    strict: bool,
    markdown: Path | None,
    junit: Path | None,
    update: bool,
) -> None:
    """Test whether new runs are worse than a baseline.

    This is a regression test for CI, which the manual calls the gate. It exits with 1 if a run
    crashed or gave a wrong answer, if a run of the baseline is missing, no longer solved or without
    its solution, or if a measure grew by more than the tolerance. It tests nodes, LP iterations,
    the measures of the config, and the time of interleaved runs.

    BASELINE is a CSV file of earlier runs, which --update writes. SOURCE holds the new runs, and is
    a results folder or a runs.csv file [default: results].
    """
    from sbdp_bench.gate import gate_files
    from sbdp_bench.gate.gate_checks import Tolerances
    from sbdp_bench.model.measure import LP_ITERATIONS, NODES, TIME

    baseline, source = _interpret_arguments(paths, against, update=update)
    if update:
        run_count = gate_files.update_baseline(Path(baseline), source, measures, EXPERIMENTS)
        click.echo(f"Wrote {format_count(run_count, 'run')} to {baseline}")
        return

    given = {NODES: node_tolerance, LP_ITERATIONS: iteration_tolerance, TIME: time_tolerance}
    own = {measure.name: each for measure, each in given.items() if each is not None}
    tolerances = Tolerances(general=tolerance, own=own, strict=strict)

    gate_result = gate_files.run_gate(baseline, source, tolerances, measures, EXPERIMENTS)
    click.echo(gate_files.format_gate_text(gate_result))
    report_folder = options.choose_report_folder(source)
    markdown_path = markdown or report_folder / "check.md"
    junit_path = junit or report_folder / "check.xml"
    gate_files.write_summaries(gate_result, markdown_path, junit_path)
    sys.exit(0 if gate_result.passed else 1)


def _interpret_arguments(
    paths: tuple[Path, ...], against: str | None, *, update: bool
) -> _GateInputs:
    """Return the baseline and the source. Without `--against`, the first path is the baseline."""
    usage = "give BASELINE [SOURCE], or --against VARIANT [SOURCE] without --update"
    baseline: Path | str
    if against and not update:
        baseline = against
        sources = list(paths)
    elif paths and not against:
        baseline, *sources = paths
    else:
        raise click.UsageError(usage)
    if len(sources) > 1:
        raise click.UsageError(usage)
    if sources:
        return _GateInputs(baseline, source=sources[0])
    return _GateInputs(baseline, source=options.DEFAULT_RESULTS_FOLDER)
