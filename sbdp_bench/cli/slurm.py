"""The SLURM side of `sbdp-bench run`, and `sbdp-bench cancel`."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sbdp_bench.cli import types
from sbdp_bench.errors import InputError, count, log

if TYPE_CHECKING:
    from sbdp_bench.execution.backlog import Backlog
    from sbdp_bench.execution.slurm.submit import Draft
    from sbdp_bench.experiment.config import Experiment
    from sbdp_bench.experiment.schema import SlurmKeys
    from sbdp_bench.results.plan import Plan
    from sbdp_bench.results.store import Store

_OPTIONS = (
    click.option("--slurm", is_flag=True, help="Submit as job arrays, with the options below."),
    click.option("--wait", is_flag=True, help="Show progress until the jobs have ended."),
    click.option("--partition", metavar="NAME", help="As in sbatch."),
    click.option("--account", metavar="NAME", help="As in sbatch."),
    click.option(
        "--constraint", metavar="FEATURES", help="As in sbatch; use it to get one CPU type."
    ),
    click.option("--exclusive/--shared", default=None, help="Whether a task has its node alone."),
    click.option("--throttle", type=types.COUNT, metavar="N", help="At most N tasks at a time."),
    click.option(
        "--cpus-per-task", type=types.COUNT, metavar="N", help="Runs at a time in a task."
    ),
    click.option("--tasks", type=types.COUNT, metavar="N", help="Tasks to aim for [MaxArraySize]."),
    click.option("--max-jobs", type=types.COUNT, metavar="N", help="The site's cap on your jobs."),
    click.option("--setup", multiple=True, metavar="LINE", help="A shell line to run first."),
    click.option(
        "--sbatch", "options", multiple=True, metavar="OPTION", help="Such as --qos=long."
    ),
)


def options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def chosen_options(experiments: list["Experiment"], flags: dict[str, Any]) -> "SlurmKeys | None":
    """The configs' options with the flags on top, or None for a local run."""
    from pydantic import ValidationError

    from sbdp_bench.experiment.schema import SlurmKeys

    given = {name: flags[name] for name in SlurmKeys.model_fields if flags[name] not in (None, ())}
    if not flags["slurm"]:
        if given or flags["wait"]:
            raise click.UsageError("--wait and the options after it in --help need --slurm")
        return None
    if flags["jobs"]:
        raise click.UsageError(
            "with --slurm, use --cpus-per-task and --throttle in place of --jobs"
        )
    stated: dict[str, Any] = {}
    for experiment in experiments:
        for name, value in experiment.slurm.model_dump(exclude_unset=True).items():
            if stated.setdefault(name, value) != value and name not in given:
                raise InputError(f"{experiment.source}: slurm.{name} differs from another config's")
    for name in ("setup", "options"):
        given[name] = [*stated.get(name, []), *given.get(name, [])]
    try:
        return SlurmKeys.model_validate(stated | given)
    except ValidationError as error:
        detail = error.errors()[0]
        raise click.UsageError(f"{detail['loc'][0]}: {detail['msg']}") from error


def _overview(prepared: "Draft") -> str:
    tasks = sum(len(array.tasks) for array in prepared.arrays)
    queued = f"; {prepared.queued:,} already queued" * bool(prepared.queued)
    return f"{count(len(prepared.work.jobs), 'run')} in {count(tasks, 'task')}{queued}"


def show_scripts(store: "Store", work: "Backlog", cluster: "SlurmKeys") -> None:
    from sbdp_bench.execution.slurm import commands
    from sbdp_bench.execution.slurm.submit import draft

    if not (answers := commands.answers()):
        log.warning("no SLURM answers here, so its default limits are assumed")
    prepared = draft(store, work, cluster, answers)
    click.echo(f"Would submit {_overview(prepared)}")
    for part, text in prepared.scripts.items():
        click.echo(f"\n==> {part}.sbatch <==\n{text}", nl=False)


def send(
    store: "Store",
    experiments: list["Experiment"],
    plans: list["Plan"],
    work: "Backlog",
    cluster: "SlurmKeys",
    flags: dict[str, Any],
) -> bool:
    """Whether the work is over, so that the summary is due."""
    from sbdp_bench.execution.slurm.submit import draft, submit
    from sbdp_bench.execution.slurm.waiting import wait_for
    from sbdp_bench.experiment import planner

    prepared = draft(store, work, cluster) if work.jobs else None
    planner.save(store, experiments, plans)
    if prepared is None:
        return True
    if prepared.arrays:
        ids = submit(prepared, plans, cluster.cpus_per_task, flags["retry_failed"])
        jobs = ", ".join(f"{part} {job}" for part, job in ids.items())
        click.echo(f"Submitted {_overview(prepared)} (jobs: {jobs})")
    else:
        click.echo(f"Nothing to submit: {count(prepared.queued, 'run')} already queued")
    folder = shlex.quote(str(store.root))
    click.echo(
        f"The report will be in {store.report}. Meanwhile: sbdp-bench status {folder}", err=True
    )
    if flags["wait"]:
        try:
            wait_for(store, work, flags["retry_failed"])
        except KeyboardInterrupt:
            click.echo(f"The jobs go on. To end them: sbdp-bench cancel {folder}", err=True)
            raise
    return bool(flags["wait"])


@click.command()
@click.argument("folder", type=types.FOLDER, default=types.DEFAULT_RESULTS, metavar="[DIR]")
def cancel(folder: Path) -> None:
    """End a results folder's SLURM jobs. Finished runs are kept."""
    from sbdp_bench.execution.slurm.submission import cancel_all
    from sbdp_bench.results.store import Store

    cancelled, ending = cancel_all(Store(folder))
    if not cancelled and not folder.is_dir():
        raise InputError(f"{folder}: no such results folder")
    click.echo(f"Cancelled {count(cancelled, 'job')}" + f"; {ending} still ending" * bool(ending))


@click.command(hidden=True)
@click.argument("submission", type=types.FOLDER)
@click.argument("array")
@click.option("--index", type=int, required=True, envvar="SLURM_ARRAY_TASK_ID")
def task(submission: Path, array: str, index: int) -> None:
    """Solve one array task's runs. The sbatch scripts call this."""
    from sbdp_bench.execution.slurm.task import run_task

    run_task(submission, array, index)
