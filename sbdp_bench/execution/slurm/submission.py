"""What a results folder has sent to SLURM, and what of it is still in the queue."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.execution.slurm import commands
from sbdp_bench.execution.slurm.commands import QueuedJob
from sbdp_bench.files import write_whole
from sbdp_bench.model.plan import FORMAT, digest
from sbdp_bench.store.folder import Store

REPORT = "report"

_CANCEL_SECONDS = 60


@dataclass(frozen=True)
class Manifest:
    """`arrays` holds, by array, the keys of each task's runs. Frozen plans lie beside it."""

    arrays: dict[str, list[list[str]]]
    expected: dict[str, float]
    cpus: int
    retry_failed: bool
    format: int = FORMAT

    def save(self, folder: Path) -> None:
        write_whole(folder / "tasks.json", json.dumps(asdict(self)), durable=True)

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        path = folder / "tasks.json"
        try:
            return cls(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"{path}: missing or damaged; cancel and submit again") from error


def _prefix(store: Store) -> str:
    return f"sbdp-{digest(str(store.root.resolve()))[:8]}-"


def job_name(store: Store, folder: Path, part: str) -> str:
    """Jobs are known by name: ids get reused, and a copied folder must not own the original's."""
    return f"{_prefix(store)}{folder.name}-{part}"


def own_jobs(store: Store, queue: Sequence[QueuedJob] | None = None) -> list[QueuedJob]:
    prefix = _prefix(store)
    return [
        job for job in (commands.queue() if queue is None else queue) if job.name.startswith(prefix)
    ]


def part_of(job: QueuedJob) -> str:
    """The name of its array, or REPORT."""
    return job.name.rpartition("-")[2]


def queued_keys(store: Store, jobs: Sequence[QueuedJob]) -> dict[str, str]:
    """The runs that these jobs may still make, each with its job's id."""
    manifests: dict[str, Manifest] = {}
    keys: dict[str, str] = {}
    for job in jobs:
        name = job.name.removeprefix(_prefix(store)).rpartition("-")[0]
        if (
            job.index is None
            or job.state == "COMPLETING"
            or not (store.submissions / name).is_dir()
        ):
            continue
        if name not in manifests:
            manifests[name] = Manifest.load(store.submissions / name)
        keys |= dict.fromkeys(manifests[name].arrays[part_of(job)][job.index], job.id)
    return keys


def cancel_all(store: Store) -> tuple[int, int]:
    """How many jobs and tasks were cancelled, and how many of them are still ending."""
    jobs = own_jobs(store)
    # Dependants first, or they would start the moment that their dependency ends.
    for stage in (REPORT, "runs", "optima"):
        commands.cancel(sorted({job.id for job in jobs if part_of(job).startswith(stage)}))
    deadline = time.monotonic() + _CANCEL_SECONDS
    while (left := own_jobs(store) if jobs else []) and time.monotonic() < deadline:
        time.sleep(0.5)
    return len(jobs), len(left)
