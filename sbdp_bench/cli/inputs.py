"""This module defines `init`, `fetch` and `import`, which bring in configs, instances and logs."""

import os
from pathlib import Path

import click

from sbdp_bench.cli import options, types
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.errors import format_count
from sbdp_bench.model.request import ImportLabels


@click.command(
    "init",
    cls=CommandWithExamples,
    examples={"Copy the configs to the folder my-study": "sbdp-bench init my-study"},
)
@click.argument("folder", type=types.FOLDER, default=Path("configs"), metavar="[DIR]")
def copy_shipped_configs(folder: Path) -> None:
    """Copy the configs that come with sbdp-bench, for editing.

    The configs and their Python files go to the folder DIR [default: configs]. No file is
    overwritten.
    """
    from sbdp_bench.files import write_atomically
    from sbdp_bench.locations import SHIPPED_CONFIGS

    configs = SHIPPED_CONFIGS.glob("*.yaml")
    plugins = SHIPPED_CONFIGS.glob("*.py")
    lines = []
    for source in sorted([*configs, *plugins]):
        target = folder / source.name
        if os.path.lexists(target):
            lines.append(f"kept  {target}")
        else:
            write_atomically(target, source.read_bytes())
            lines.append(f"wrote {target}")
    # Printing comes last, because a reader such as `head` ends the command when it leaves.
    click.echo("\n".join(lines))
    click.echo(f"Try: sbdp-bench run {folder / 'example.yaml'}", err=True)


@click.command(
    "fetch",
    cls=CommandWithExamples,
    examples={"Download the instances of the config quick": "sbdp-bench fetch quick"},
)
@click.argument("specs", nargs=-1, metavar="[SPEC]...")
@options.mirror_option
@click.option(
    "--timeout",
    type=types.SECONDS,
    default=30,
    help="Give up on a server that sends nothing for this long [default: 30s].",
)
def download_instances(specs: tuple[str, ...], mirror: str | None, timeout: float) -> None:
    """Download MIPLIB instances.

    'run' downloads what it needs, so this command is for preparing a machine in advance. The files
    go to your cache folder, or to the one that $SBDP_BENCH_CACHE names.

    SPEC is mmm (the paper's 168 instances, which is the default), quick (36 easy ones of those),
    miplib2017 (its benchmark set), a file that lists names, or the name of an instance of the
    paper or of MIPLIB 2017.
    """
    from sbdp_bench.config.instance_sets import FetchOptions, fetch_instances
    from sbdp_bench.locations import download_folder
    from sbdp_bench.paper.table5 import named_lists

    fetch_options = FetchOptions(
        missing="download", mirror=mirror, timeout=timeout, lists=named_lists()
    )
    counts = fetch_instances(specs or ("mmm",), fetch_options)
    downloaded = format_count(counts.downloaded, "instance")
    click.echo(
        f"Fetched {downloaded} to {download_folder()}; {counts.already_present} already present"
    )


@click.command(
    "import",
    cls=CommandWithExamples,
    examples={
        "Import the logs of the baseline": "sbdp-bench import old-logs/ --variant old",
        "Import the logs to compare with it": "sbdp-bench import new-logs/ --variant new",
    },
)
@click.argument("logs", nargs=-1, required=True, type=types.PATH, metavar="LOG...")
@options.out_option
@options.bundle_options(
    "labels",
    ImportLabels,
    click.option(
        "--experiment",
        metavar="NAME",
        help="Put the runs into this experiment [default: imported].",
    ),
    click.option(
        "--variant",
        metavar="NAME",
        help="Store the runs under this variant [default: the name of the settings file in the "
        "log, or else 'default'].",
    ),
    click.option(
        "--instance",
        metavar="NAME",
        help="Give the instance this name [default: the name in the log].",
    ),
    click.option("--name-from-file", is_flag=True, help="Name each instance after its log file."),
    click.option(
        "--permutation",
        type=types.INDEX,
        metavar="N",
        help="Store the runs under this number [default: as in the log, or else 0].",
    ),
    click.option(
        "--seed",
        type=types.INDEX,
        metavar="N",
        help="Store the runs under this number [default: as in the log, or else 0].",
    ),
    click.option(
        "--time-limit",
        type=types.SECONDS,
        help="Count a run that took longer as a timeout [default: the limit in the log].",
    ),
)
@options.solu_option
def import_logs(
    logs: tuple[Path, ...], out: Path, labels: ImportLabels, solu: tuple[Path, ...]
) -> None:
    """Read SCIP logs that were made elsewhere, and store them as runs.

    'report' and 'check' then treat them like any other runs. LOG is a log of SCIP, an .out file of
    SCIP's check scripts, or a folder of such files. The files may be compressed. The variant that
    you import first is the baseline, with which the others are compared.
    """
    from sbdp_bench.progress import showing_progress
    from sbdp_bench.results import importing

    with showing_progress():
        outcomes_by_variant = importing.import_logs(out, logs, labels, solu)
    for variant, outcomes in outcomes_by_variant.items():
        total = format_count(outcomes.total(), "run")
        breakdown = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
        click.echo(f"{variant}: imported {total} ({breakdown})")
