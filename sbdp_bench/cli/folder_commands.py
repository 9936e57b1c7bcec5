"""This module defines `status`, `show` and `prune`, which look into a results folder."""

import shutil
import sys
from pathlib import Path

import click

from sbdp_bench.cli import options, types
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.paper import EXPERIMENTS


@click.command(
    "status",
    cls=CommandWithExamples,
    examples={"See how far the experiments in the folder trial are": "sbdp-bench status trial"},
)
@options.folder_argument
def show_status(folder: Path) -> None:
    """Show which runs are done, running, missing or failed.

    DIR is the results folder [default: results]. Failed runs are listed with the paths of their
    logs. You can give this command while an experiment is running.
    """
    from sbdp_bench.upkeep.status import format_status

    click.echo(format_status(folder, EXPERIMENTS))


@click.command(
    "show",
    cls=CommandWithExamples,
    examples={"Print the log of a run": "sbdp-bench show sandbox/plain steiner-9 --log"},
)
@click.argument("variant", metavar="EXPERIMENT/VARIANT")
@click.argument("instance")
@click.option(
    "--permutation",
    type=types.INDEX,
    default=0,
    metavar="N",
    help=("Show the run of this permutation [default: 0, the original order]."),
)
@click.option(
    "--seed",
    type=types.INDEX,
    default=0,
    metavar="N",
    help=("Show the run with this random seed [default: 0]."),
)
@click.option("--log", "print_log", is_flag=True, help="Print only the solver's log.")
@click.option(
    "--export",
    "export_folder",
    type=types.FOLDER,
    metavar="DIR",
    help="Write the instance, the settings and a script to this folder, so that anyone can repeat "
    "the run without sbdp-bench.",
)
@options.out_option
def show_run(
    variant: str,
    instance: str,
    permutation: int,
    seed: int,
    print_log: bool,
    export_folder: Path | None,
    out: Path,
) -> None:
    """Show the result, the settings or the log of one run.

    The run is named by its experiment, its variant and its instance, as the report prints them.
    """
    from sbdp_bench.upkeep.one_run import OneRun

    if print_log and export_folder:
        raise click.UsageError("give --log or --export, not both")
    run = OneRun.find(out, variant, instance, permutation, seed)
    if print_log:
        # The log is copied as bytes, because it may be large and need not be valid text.
        with run.find_log_file().open("rb") as log_file:
            shutil.copyfileobj(log_file, sys.stdout.buffer)
    elif export_folder:
        message = run.export(export_folder)
        click.echo(message)
    else:
        click.echo(run.format_text())


@click.command(
    "prune",
    cls=CommandWithExamples,
    examples={
        "List the unused runs and their size": "sbdp-bench prune",
        "Delete them, and the experiment trial too": "sbdp-bench prune --experiment trial --yes",
    },
)
@options.folder_argument
@click.option(
    "--experiment",
    "dropped_experiments",
    multiple=True,
    metavar="NAME",
    help="Also remove this experiment, and the runs that only it uses. Can be repeated.",
)
@click.option("--yes", "delete", is_flag=True, help="Delete what is listed. This cannot be undone.")
def prune_runs(folder: Path, dropped_experiments: tuple[str, ...], delete: bool) -> None:
    """List or delete stored runs that no experiment uses any more.

    Such runs are left behind when you change a config and run it again. DIR is the results folder
    [default: results]. Without --yes, nothing is deleted.
    """
    from sbdp_bench.store.folder import Store
    from sbdp_bench.upkeep import pruning

    message = pruning.prune(Store(folder), dropped_experiments, delete=delete)
    click.echo(message)
