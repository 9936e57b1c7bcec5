"""This module is what one array task does on its compute node: it makes its share of the runs."""

import time
from collections.abc import Sequence
from pathlib import Path

from sbdp_bench.errors import log
from sbdp_bench.model.plan import Job, Plan
from sbdp_bench.runner.backlog import Backlog
from sbdp_bench.runner.local import run_locally
from sbdp_bench.slurm.submitted_jobs import Manifest, find_results_folder
from sbdp_bench.store.folder import Store, read_plan
from sbdp_bench.store.job_states import Siblings, find_siblings

# NFS can hide a file that another node has just written for this long.
_NFS_DELAY_SECONDS = 60
_POLL_SECONDS = 2


def _select_jobs(plans: Sequence[Plan], keys: set[str]) -> list[Job]:
    """Return the jobs with these keys, each once even if several experiments share it."""
    jobs_by_key = {}
    for plan in plans:
        for job in plan.jobs():
            if job.key in keys:
                jobs_by_key[job.key] = job
    return list(jobs_by_key.values())


def _wait_for_optima(store: Store, jobs: Sequence[Job]) -> None:
    """Wait until this node can see the optima that the jobs need, but not for ever.

    The tasks that find them have ended before this one starts, so only NFS can delay them.
    """
    missing_keys = {key for job in jobs for key in (job.optimum_key, job.value_key) if key}
    deadline = time.monotonic() + _NFS_DELAY_SECONDS
    while True:
        missing_keys = {key for key in missing_keys if store.read_record(key) is None}
        if not missing_keys:
            return
        if time.monotonic() > deadline:
            log.warning(
                "some optima were never found, so the runs that need them as a cutoff stay "
                "missing; submit again, or give the optima with --solu"
            )
            return
        time.sleep(_POLL_SECONDS)


def _select_siblings(plans: Sequence[Plan], manifest: Manifest) -> Siblings:
    siblings = find_siblings(plans)
    return {key: siblings[key] for key in manifest.skippable_keys}


def run_task(submission_folder: Path, array_name: str, index: int) -> None:
    """Make the runs of one task of an array.

    The task reads the copies of the plans that were submitted, and never the config or the results
    folder's current plans. So the user may edit those while it is queued.
    """
    store = Store(find_results_folder(submission_folder))
    manifest = Manifest.load(submission_folder)
    store.hold_folder()
    plans = [read_plan(path) for path in sorted(submission_folder.glob("plan-*.json"))]
    jobs = _select_jobs(plans, keys=set(manifest.arrays[array_name][index]))
    _wait_for_optima(store, jobs)
    backlog = Backlog(
        jobs=jobs,
        expected=manifest.expected,
        stored=0,
        outdated_records=manifest.outdated_records,
        linked_experiments=manifest.linked_experiments,
        siblings=_select_siblings(plans, manifest),
    )
    run_locally(store, backlog, cores=manifest.cpus)
