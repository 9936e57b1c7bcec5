"""`sbdp-bench import`."""

from collections import Counter
from pathlib import Path

import click

from sbdp_bench.cli import types
from sbdp_bench.errors import count


@click.command("import")
@click.argument("logs", nargs=-1, required=True, type=types.PATH, metavar="LOG...")
@types.out_option
@click.option("--experiment", metavar="NAME", help="[imported]")
@click.option("--variant", metavar="NAME", help="[the log's settings file, else default]")
@click.option("--instance", metavar="NAME", help="[the problem that the log names]")
@click.option("--name-from-file", is_flag=True, help="Name each instance after its log file.")
@click.option("--permutation", type=click.IntRange(min=0), metavar="N", help="[as logged, else 0]")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="[as logged, else 0]")
@click.option("--time-limit", type=types.SECONDS, help="[as logged, else none]")
@types.solu_option
def import_logs(
    logs: tuple[Path, ...],
    out: Path,
    experiment: str | None,
    variant: str | None,
    instance: str | None,
    name_from_file: bool,
    permutation: int | None,
    seed: int | None,
    time_limit: float | None,
    solu: tuple[Path, ...],
) -> None:
    """Store SCIP logs as runs, for report and check.

    LOG is a log or a check script's .out file, packed or not, or a folder of them. The variant
    that is imported first is the baseline.
    """
    if instance is not None and name_from_file:
        raise click.UsageError("give --instance or --name-from-file, not both")
    if instance is not None and not instance.strip():
        raise click.UsageError("--instance needs a name")

    from sbdp_bench.exchange import importing
    from sbdp_bench.exchange.loading import load
    from sbdp_bench.instances.solu import read_solu
    from sbdp_bench.store.folder import Store

    labels = importing.Labels(
        experiment, variant, permutation, seed, time_limit, instance, name_from_file
    )
    cells = set(importing.import_logs(Store(out), logs, labels, read_solu(*solu)))
    groups: dict[str, Counter[str]] = {}
    for run in load([out]).runs:
        if run.cell in cells:
            groups.setdefault(f"{run.experiment}/{run.variant}", Counter())[run.outcome] += 1
    for name, outcomes in groups.items():
        kinds = ", ".join(f"{number} {outcome}" for outcome, number in outcomes.most_common())
        click.echo(f"{name}: imported {count(outcomes.total(), 'run')} ({kinds})")
