"""`sbdp-bench prune`."""

from pathlib import Path

import click

from sbdp_bench.cli import types


@click.command()
@types.folder_argument
@click.option(
    "--experiment",
    "dropped",
    multiple=True,
    metavar="NAME",
    help="Also drop this experiment, with the runs that only it uses.",
)
@click.option("--yes", is_flag=True, help="Delete them. This cannot be undone.")
def prune(folder: Path, dropped: tuple[str, ...], yes: bool) -> None:
    """List the stored runs that no plan uses, with their size."""
    from sbdp_bench.execution import pruning
    from sbdp_bench.store.folder import Store

    click.echo(pruning.prune(Store(folder), dropped, yes))
