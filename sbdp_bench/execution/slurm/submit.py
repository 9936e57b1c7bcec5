"""Sending a backlog to SLURM."""

import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.execution.backlog import Backlog
from sbdp_bench.execution.slurm import commands, script
from sbdp_bench.execution.slurm.commands import QueuedJob, Site
from sbdp_bench.execution.slurm.layout import Array, lay_out
from sbdp_bench.execution.slurm.options import stated_option
from sbdp_bench.execution.slurm.submission import (
    REPORT,
    Manifest,
    job_name,
    own_jobs,
    queued_keys,
)
from sbdp_bench.files import write_whole
from sbdp_bench.model.plan import Plan
from sbdp_bench.planning.schema import SlurmKeys
from sbdp_bench.processes.signals import uninterrupted
from sbdp_bench.store.folder import Store, write_plan

# In sbatch, the environment outranks the script.
_VARIABLES = {
    "SBATCH_JOB_NAME": "--job-name",
    "SBATCH_ARRAY_INX": "--job-name",
    "SBATCH_WAIT": "--job-name",
    "SBATCH_TIMELIMIT": "--time",
    "SBATCH_MEM_PER_NODE": "--mem",
    "SBATCH_MEM_PER_CPU": "--mem",
    "SBATCH_PARTITION": "--partition",
    "SBATCH_ACCOUNT": "--account",
    "SBATCH_CONSTRAINT": "--constraint",
}


@dataclass(frozen=True)
class Draft:
    """A submission before it is sent. `work` leaves out the `queued` runs of `earlier` jobs.

    `awaited` holds those earlier jobs that will find an optimum which `work` needs.
    """

    folder: Path
    work: Backlog
    queued: int
    earlier: list[QueuedJob]
    awaited: set[str]
    arrays: list[Array]
    scripts: dict[str, str]
    cpus: int


def draft(store: Store, work: Backlog, options: SlurmKeys, ask_slurm: bool = True) -> Draft:
    """Without `ask_slurm`, it assumes SLURM's default limits and an empty queue."""
    partition = stated_option(options, "--partition", "-p") or os.environ.get("SBATCH_PARTITION")
    site, queue = (commands.site(partition), commands.queue()) if ask_slurm else (Site(), [])
    earlier = own_jobs(store, queue)
    queued = queued_keys(store, earlier)
    fresh = replace(work, jobs=[job for job in work.jobs if job.key not in queued])
    arrays = lay_out(fresh, site, options, len(queue)) if fresh.jobs else []

    root = store.root.resolve()
    folder = Store(root).submissions / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    scripts = {}
    for array in arrays:
        beside = sum(other.finds_optima == array.finds_optima for other in arrays)
        name = job_name(store, folder, array.name)
        scripts[array.name] = script.array_script(name, array, folder, options, beside)
    if arrays:
        seconds = min(script.REPORT_SECONDS, site.seconds or script.REPORT_SECONDS)
        megabytes = int(min(script.REPORT_MEGABYTES, site.memory or script.REPORT_MEGABYTES))
        name = job_name(store, folder, REPORT)
        # Some sites do not schedule memory at all, and refuse a job that asks for it.
        asked = megabytes if arrays[0].megabytes else None
        scripts[REPORT] = script.report_script(name, folder, options, seconds, asked)
    awaited = {queued[job.optimum_key] for job in fresh.jobs if job.optimum_key in queued}
    skipped = len(work.jobs) - len(fresh.jobs)
    return Draft(folder, fresh, skipped, earlier, awaited, arrays, scripts, options.cpus_per_task)


def _sbatch(prepared: Draft, part: str, after: Sequence[str]) -> str:
    text = prepared.scripts[part]
    write_whole(path := prepared.folder / f"{part}.sbatch", text)
    # afterok would wait for ever after one failed task.
    dependency = [f"--dependency=afterany:{':'.join(after)}"] if after else []
    overriding = [name for name, option in _VARIABLES.items() if f"#SBATCH {option}=" in text]
    command = ("sbatch", "--parsable", *dependency, str(path))
    answer = commands.call(*command, without=overriding)
    return answer.strip().splitlines()[-1].partition(";")[0]


def submit(prepared: Draft, plans: Sequence[Plan], cpus: int, retry_failed: bool) -> dict[str, str]:
    """Job ids by part. If SLURM refuses any part, none stays queued."""
    for number, plan in enumerate(plans):
        write_plan(prepared.folder / f"plan-{number}.json", plan)
    tasks = {array.name: array.tasks for array in prepared.arrays}
    Manifest(tasks, prepared.work.expected, cpus, retry_failed).save(prepared.folder)

    ids: dict[str, str] = {}
    with uninterrupted():
        try:
            optima = set(prepared.awaited)
            for array in prepared.arrays:
                ids[array.name] = _sbatch(
                    prepared, array.name, [] if array.finds_optima else sorted(optima)
                )
                if array.finds_optima:
                    optima.add(ids[array.name])
            everything = {*ids.values(), *(job.id for job in prepared.earlier)}
            ids[REPORT] = _sbatch(prepared, REPORT, sorted(everything))
        except InputError as error:
            with contextlib.suppress(InputError):
                commands.cancel(list(ids.values())[::-1])
            shutil.rmtree(prepared.folder, ignore_errors=True)
            hint = " If your site caps jobs, state it with --max-jobs." * (
                "MaxSubmit" in str(error)
            )
            raise InputError(f"{error}\nNothing was submitted.{hint}") from error
    return ids
