"""`sbdp-bench fetch`."""

import click

from sbdp_bench.cli import types
from sbdp_bench.errors import count


@click.command()
@click.argument("specs", nargs=-1, metavar="[SPEC]...")
@types.mirror_option
@click.option(
    "--timeout", type=types.SECONDS, default=30, help="Longest silence of a server [30s]."
)
def fetch(specs: tuple[str, ...], mirror: str | None, timeout: float) -> None:
    """Download MIPLIB instances into the user's cache.

    SPEC is quick, mmm (the default), a list file or the name of one of the paper's instances.
    """
    from sbdp_bench.locations import download_folder
    from sbdp_bench.paper.background import lists
    from sbdp_bench.planning import gathering

    new, old = gathering.fetch(
        specs or ("mmm",), gathering.Fetching("download", mirror, timeout, lists())
    )
    click.echo(f"Fetched {count(new, 'instance')} to {download_folder()}; {old} present")
