"""`sbdp-bench init`."""

from pathlib import Path

import click

from sbdp_bench.cli import types


@click.command()
@click.argument("folder", type=types.FOLDER, default=Path("configs"), metavar="[DIR]")
def init(folder: Path) -> None:
    """Copy the shipped configs to DIR [configs] for editing. No file is overwritten."""
    from sbdp_bench.files import write_whole
    from sbdp_bench.locations import CONFIGS

    for source in sorted([*CONFIGS.glob("*.yaml"), *CONFIGS.glob("*.py")]):
        target = folder / source.name
        if not (kept := target.exists()):
            write_whole(target, source.read_bytes())
        click.echo(f"{'kept ' if kept else 'wrote'} {target}")
    click.echo(f"Try: sbdp-bench run {folder / 'example.yaml'}", err=True)
