"""`sbdp-bench fetch`."""

from pathlib import Path

import click

from sbdp_bench.cli import types
from sbdp_bench.errors import count, raise_all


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
    from sbdp_bench.experiment.gathering import Fetching, download
    from sbdp_bench.instances import miplib
    from sbdp_bench.instances.lists import Locator, Spec
    from sbdp_bench.locations import download_folder

    locator = Locator([])
    items = locator.locate([Spec(text, "fetch", Path()) for text in specs or ("mmm",)])
    missing = [item for item in items if item.is_missing]
    raise_all([locator.not_found(item) for item in missing if not miplib.look_up(item.name)])
    raise_all(download(missing, Fetching("download", mirror, timeout))[1])
    present = len(items) - len(missing)
    click.echo(
        f"Fetched {count(len(missing), 'instance')} to {download_folder()}; {present} present"
    )
