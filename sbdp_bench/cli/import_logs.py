"""`sbdp-bench import`."""

from pathlib import Path

import click

from sbdp_bench.cli import types
from sbdp_bench.errors import count
from sbdp_bench.model.request import Labels


@click.command("import")
@click.argument("logs", nargs=-1, required=True, type=types.PATH, metavar="LOG...")
@types.out_option
@types.gathered(
    "labels",
    Labels,
    click.option("--experiment", metavar="NAME", help="[imported]"),
    click.option("--variant", metavar="NAME", help="[the log's settings file, else default]"),
    click.option("--instance", metavar="NAME", help="[the problem that the log names]"),
    click.option("--name-from-file", is_flag=True, help="Name each instance after its log file."),
    click.option(
        "--permutation", type=click.IntRange(min=0), metavar="N", help="[as logged, else 0]"
    ),
    click.option("--seed", type=click.IntRange(min=0), metavar="N", help="[as logged, else 0]"),
    click.option("--time-limit", type=types.SECONDS, help="[as logged, else none]"),
)
@types.solu_option
def import_logs(logs: tuple[Path, ...], out: Path, labels: Labels, solu: tuple[Path, ...]) -> None:
    """Store SCIP logs as runs, for report and check.

    LOG is a log or a check script's .out file, packed or not, or a folder of them. The variant
    that is imported first is the baseline.
    """
    from sbdp_bench.exchange import importing

    for name, outcomes in importing.import_logs(out, logs, labels, solu).items():
        kinds = ", ".join(f"{number} {outcome}" for outcome, number in outcomes.most_common())
        click.echo(f"{name}: imported {count(outcomes.total(), 'run')} ({kinds})")
