"""`sbdp-bench status`."""

from pathlib import Path

import click

from sbdp_bench.cli import types
from sbdp_bench.paper import EXPERIMENTS


@click.command()
@types.folder_argument
def status(folder: Path) -> None:
    """Show done, running, missing and failed runs, with log paths."""
    from sbdp_bench.report.status import status_text

    click.echo(status_text(folder, EXPERIMENTS))
