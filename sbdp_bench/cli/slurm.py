"""This module defines the SLURM options of `run`, and the commands `cancel` and `task`."""

from pathlib import Path

import click

from sbdp_bench.cli import options, types
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.errors import InputError, format_count


def _select_given_values(**values: object) -> dict[str, object]:
    """Return the values of the options that the user gave, since only those outrank a config.

    Click passes None for an option that was left out, or an empty tuple if it can be repeated.
    False is a given value: it stands for `--shared`.
    """
    return {name: value for name, value in values.items() if value not in (None, ())}


# The help of `run` lists these flags under one heading.
CLUSTER_FLAGS = (
    "--partition",
    "--account",
    "--constraint",
    "--exclusive",
    "--throttle",
    "--cpus-per-task",
    "--tasks",
    "--max-jobs",
    "--max-time",
    "--setup",
    "--sbatch",
)

# Each value has the name of the key under `slurm` that it overrides in a config.
cluster_options = options.bundle_options(
    "cluster",
    _select_given_values,
    click.option("--partition", metavar="NAME", help="Submit to this partition."),
    click.option("--account", metavar="NAME", help="Charge the jobs to this account."),
    click.option(
        "--constraint",
        metavar="FEATURES",
        help="Use only nodes with these features. Choose one type of CPU if you compare times.",
    ),
    click.option(
        "--exclusive/--shared",
        default=None,
        help="Give each task a whole node, or let it share nodes with other jobs.",
    ),
    click.option(
        "--throttle", type=types.COUNT, metavar="N", help="Let at most N tasks run at a time."
    ),
    click.option(
        "--cpus-per-task",
        type=types.COUNT,
        metavar="N",
        help="Make N runs at a time in each task, each on a core of its own.",
    ),
    click.option(
        "--tasks",
        type=types.COUNT,
        metavar="N",
        help="Spread the runs over about N tasks [default: as many as an array may have].",
    ),
    click.option(
        "--max-jobs",
        type=types.COUNT,
        metavar="N",
        help="State how many jobs you may have in the queue, if SLURM does not tell.",
    ),
    click.option(
        "--max-time",
        type=types.JOB_SECONDS,
        help="State how long a job may run, such as 24h, if SLURM does not tell.",
    ),
    click.option(
        "--setup",
        multiple=True,
        metavar="LINE",
        help="Run this shell line first in each job, such as 'module load gcc'. Can be repeated.",
    ),
    click.option(
        "--sbatch",
        "options",
        multiple=True,
        metavar="OPTION",
        help="Pass this option to sbatch, as in --sbatch=--qos=long. Can be repeated.",
    ),
)


@click.command(
    "cancel",
    cls=CommandWithExamples,
    examples={"Cancel the jobs that were submitted with --out trial": "sbdp-bench cancel trial"},
)
@options.folder_argument
def cancel_jobs(folder: Path) -> None:
    """Cancel the SLURM jobs of a results folder.

    DIR is the results folder [default: results]. Finished runs are kept, and repeating the
    'run --slurm' command submits the rest again.
    """
    from sbdp_bench.slurm.submitted_jobs import cancel_all
    from sbdp_bench.store.folder import Store

    cancelled_count, ending_count = cancel_all(Store(folder))
    if cancelled_count == 0 and not folder.is_dir():
        raise InputError(f"{folder}: no such results folder")
    message = f"Cancelled {format_count(cancelled_count, 'job')}"
    if ending_count:
        message += f"; SLURM is still ending {ending_count} of them"
    click.echo(message)


@click.command("task", hidden=True)
@click.argument("submission", type=types.FOLDER)
@click.argument("array")
@click.option("--index", type=int, required=True, envvar="SLURM_ARRAY_TASK_ID")
def run_array_task(submission: Path, array: str, index: int) -> None:
    """Solve one array task's runs. The sbatch scripts call this."""
    from sbdp_bench.slurm.task import run_task

    run_task(submission, array, index)
