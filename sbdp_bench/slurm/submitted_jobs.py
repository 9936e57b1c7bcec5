"""Know what a results folder has sent to SLURM, and what of that is still queued.

Each submission has a folder under `results/slurm/`, with its scripts, their output, copies of its
plans and a manifest. A submission's parts are its arrays and the job that writes the report. The
SLURM job of a part is named `sbdp-<hash of the results folder>-<submission>-<part>`.
"""

import json
import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

import msgspec

from sbdp_bench.errors import InputError
from sbdp_bench.files import write_atomically
from sbdp_bench.model.plan import FORMAT, Plan, hash_values
from sbdp_bench.slurm import client
from sbdp_bench.slurm.client import QueuedJob
from sbdp_bench.store.folder import Store, make_safe_file_name, read_plan

# An array is named by what its wave does and by a number, as in `runs2`. They run in this order.
OPTIMA = "optima"
FIRST = "first"
RUNS = "runs"
CONFIRM = "confirm"
REPORT = "report"

_MANIFEST_FILE = "tasks.json"
_FOLDER_HASH_LENGTH = 8
# After cancelling, the queue is looked at after each of these pauses until the jobs are gone.
_CANCEL_PAUSE_SECONDS = (1, 2, 4, 8, 15, 30)
# These words are in the line with which `Progress` ends, and so in a sound task's last line.
_FINAL_COUNT_WORDS = " runs done, "

# These reasons come from a submission's own order and throttle, so they are not worth a message.
ROUTINE_REASONS = {"None", "Dependency", "JobArrayTaskLimit"}

# The keys of both tables are patterns of squeue's reasons, and the first that matches counts.
# A job with one of these reasons will never start.
_ADVICE_BY_HOPELESS_REASON = {
    r"PartitionTimeLimit|.*MaxWall.*|.*MinutesPerJob.*": (
        "a task asks for more time than is allowed. "
        "Run 'sbdp-bench cancel', then state the site's limit with --max-time"
    ),
    r"(QOS|Assoc)Max.*Per(Job|Node)(Limit)?|MaxMemPerLimit": (
        "a task asks for more than one job may have. "
        "Run 'sbdp-bench cancel', then lower --cpus-per-task or --memory-limit"
    ),
    r"QOSMin.*|PartitionNodeLimit": (
        "a task is smaller than a job must be. "
        "Run 'sbdp-bench cancel', then raise --cpus-per-task or choose another partition or QOS"
    ),
    r"PartitionConfig|BadConstraints": (
        "the partition cannot give what a task asks for. "
        "Run 'sbdp-bench cancel', then choose another partition, lower --memory-limit, or state "
        "the partition's time limit with --max-time"
    ),
    r"InvalidQOS|(QOS|Account)NotAllowed": (
        "the account or QOS may not be used there. "
        "Run 'sbdp-bench cancel', then choose another with --account, --partition or "
        "--sbatch=--qos=NAME"
    ),
    r"DependencyNeverSatisfied": (
        "a job that they wait for is gone. Run 'sbdp-bench cancel', then submit again"
    ),
}
# A job with one of these reasons starts only after somebody has done something.
_EVENT_BY_BLOCKING_REASON = {
    r"JobHeld.*|JobHold.*|.*held.*": "they are released with 'scontrol release'",
    r"Partition(Down|Inactive)": "the partition is opened again",
    # A limit on the minutes of running jobs ("Run") is left out, as it frees itself when they end.
    r".*Grp(?!.*Run).*Minutes.*|.*GrpWall.*": "the account is granted more time",
}


@dataclass(frozen=True)
class Manifest:
    """A manifest tells the tasks of a submission what to do. The plans lie beside its file."""

    # This holds, by the name of an array, the keys of each task's runs.
    arrays: dict[str, list[list[str]]]
    # This holds the expected seconds by key, as in a `Backlog`.
    expected: dict[str, float]
    # A task makes this many runs at a time.
    cpus: int
    # These two are as in a `Backlog`.
    outdated_records: dict[str, str] = field(default_factory=dict)
    linked_experiments: dict[str, str] = field(default_factory=dict)
    # These runs are skipped if a sibling has timed out.
    skippable_keys: list[str] = field(default_factory=list)
    format: int = FORMAT

    def save(self, submission_folder: Path) -> None:
        write_atomically(submission_folder / _MANIFEST_FILE, json.dumps(asdict(self)), durable=True)

    @classmethod
    def load(cls, submission_folder: Path) -> "Manifest":
        path = submission_folder / _MANIFEST_FILE
        try:
            return msgspec.convert(json.loads(path.read_bytes()), cls)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{path}: missing or damaged; run 'sbdp-bench cancel' and submit again"
            ) from error


class Cancellation(NamedTuple):
    """A cancellation counts the jobs and tasks that were cancelled, and those yet to end."""

    cancelled: int
    still_ending: int


def find_results_folder(submission_folder: Path) -> Path:
    return submission_folder.parent.parent


def _build_name_prefix(store: Store) -> str:
    """Return the beginning that the names of all this results folder's jobs share."""
    folder_hash = hash_values(str(store.root.resolve()))
    return f"sbdp-{folder_hash[:_FOLDER_HASH_LENGTH]}-"


def build_job_name(store: Store, submission_folder: Path, part: str) -> str:
    """Return the name of the SLURM job for one part of a submission.

    Jobs are recognised by name, not by a stored id. SLURM reuses ids, and a copy of a results
    folder must not take the original's jobs for its own.
    """
    return f"{_build_name_prefix(store)}{submission_folder.name}-{part}"


def parse_part_name(job: QueuedJob) -> str:
    """Return the name of the job's array, or REPORT."""
    _, _, part = job.name.rpartition("-")
    return part


def _parse_submission_name(store: Store, job: QueuedJob) -> str:
    submission_name, _, _ = job.name.removeprefix(_build_name_prefix(store)).rpartition("-")
    return submission_name


def note_cluster(store: Store) -> None:
    """Note the chosen cluster, so that its jobs are found whatever SLURM_CLUSTERS says later."""
    cluster = client.get_chosen_cluster()
    path = store.submissions / f".{_build_name_prefix(store)}{make_safe_file_name(cluster)}"
    write_atomically(path, cluster, durable=True)


def find_own_jobs(store: Store, queue: Sequence[QueuedJob] | None = None) -> list[QueuedJob]:
    """Return the results folder's jobs on every cluster that it has used.

    A caller that has read the chosen cluster's queue passes it, which saves asking again.
    """
    prefix = _build_name_prefix(store)
    chosen_cluster = client.get_chosen_cluster()
    noted_clusters = {path.read_text() for path in store.submissions.glob(f".{prefix}*")}
    all_jobs = []
    for cluster in sorted(noted_clusters - {chosen_cluster}):
        all_jobs += client.read_queue(cluster)
    if queue is None:
        queue = client.read_queue(chosen_cluster)
    all_jobs += queue

    # This host's cluster may have been asked twice, with and without its name.
    distinct_jobs = {(job.name, job.index): job for job in all_jobs if job.name.startswith(prefix)}
    return list(distinct_jobs.values())


def find_queued_keys(store: Store, queued_jobs: Sequence[QueuedJob]) -> dict[str, str]:
    """Return the keys of the runs that these jobs may still make, each with its job's id."""
    manifests: dict[str, Manifest] = {}
    job_id_by_key: dict[str, str] = {}
    for job in queued_jobs:
        submission_name = _parse_submission_name(store, job)
        submission_folder = store.submissions / submission_name
        # The report's job has no index, and a task that is completing starts no more runs.
        if job.index is None or job.state == "COMPLETING" or not submission_folder.is_dir():
            continue
        if submission_name not in manifests:
            manifests[submission_name] = Manifest.load(submission_folder)
        tasks = manifests[submission_name].arrays[parse_part_name(job)]
        for key in tasks[job.index]:
            job_id_by_key[key] = job.id
    return job_id_by_key


def _list_submitted_plan_files(store: Store) -> list[Path]:
    return sorted(store.submissions.glob("*/plan-*.json"))


def read_plans_of_jobs(store: Store, queued_jobs: Sequence[QueuedJob]) -> list[Plan]:
    """Return the plans that these jobs were submitted with."""
    plans = []
    for path in _list_submitted_plan_files(store):
        submission_name = path.parent.name
        if any(submission_name in job.name for job in queued_jobs):
            plans.append(read_plan(path))
    return plans


def read_all_submitted_plans(store: Store) -> list[Plan]:
    """Return the plans of every submission that there has been, without asking SLURM."""
    return [read_plan(path) for path in _list_submitted_plan_files(store)]


def describe_broken_tasks(store: Store) -> Iterator[str]:
    """Quote the last line of each task of the newest submission that broke off.

    A task that came to its proper end has its count of runs as its last line.
    """
    # The names of submissions begin with their time. Those with a dot are notes of clusters.
    newest_folder = max(store.submissions.glob("[!.]*"), default=None)
    if newest_folder is None:
        return
    for path in sorted(newest_folder.glob("*-*.out")):
        output = path.read_text(errors="replace").strip()
        _, _, last_line = output.rpartition("\n")
        if last_line and _FINAL_COUNT_WORDS not in last_line:
            yield f"{path} ends: {last_line}"


def cancel_all(store: Store) -> Cancellation:
    """Cancel the results folder's jobs, and wait up to a minute for them to leave the queue."""
    queued_jobs = find_own_jobs(store)
    # Later waves go first, or they would start the moment that the wave before them ends.
    for name in (REPORT, CONFIRM, RUNS, FIRST, OPTIMA):
        client.cancel_jobs([job for job in queued_jobs if parse_part_name(job).startswith(name)])

    remaining_jobs = queued_jobs
    for pause in _CANCEL_PAUSE_SECONDS:
        if not remaining_jobs:
            break
        time.sleep(pause)
        remaining_jobs = find_own_jobs(store)
    return Cancellation(cancelled=len(queued_jobs), still_ending=len(remaining_jobs))


def _look_up_reason(text_by_pattern: Mapping[str, str], reason: str) -> str | None:
    for pattern, text in text_by_pattern.items():
        if re.fullmatch(pattern, reason):
            return text
    return None


def _is_hopeless(reason: str) -> bool:
    return _look_up_reason(_ADVICE_BY_HOPELESS_REASON, reason) is not None


def _is_blocking(reason: str) -> bool:
    return _look_up_reason(_EVENT_BY_BLOCKING_REASON, reason) is not None


def collect_reasons(queued_jobs: Sequence[QueuedJob]) -> set[str]:
    """Return the reasons for which any of these jobs is pending."""
    return {job.reason for job in queued_jobs if job.is_pending}


def explain_reason(reason: str) -> str:
    """Return a sentence on one of squeue's reasons, with advice if waiting will not help."""
    if advice := _look_up_reason(_ADVICE_BY_HOPELESS_REASON, reason):
        return f"Jobs pending for {reason} will never start: {advice}."
    if event := _look_up_reason(_EVENT_BY_BLOCKING_REASON, reason):
        return f"Jobs pending for {reason} will not start until {event}."
    return f"Jobs are pending for {reason}."


def are_all_stuck(queued_jobs: Sequence[QueuedJob]) -> bool:
    """Tell whether only jobs that will never start are left, and jobs that wait for them."""
    if not all(job.is_pending for job in queued_jobs):
        return False
    reasons = collect_reasons(queued_jobs) - {"Dependency"}
    return bool(reasons) and all(map(_is_hopeless, reasons))


def _describe_state(job: QueuedJob) -> str:
    if job.is_pending:
        return f"pending ({job.reason})"
    return job.state.lower()


def describe_jobs(queued_jobs: Sequence[QueuedJob]) -> list[str]:
    """Return a line that counts the jobs by state, then one for each reason that will not pass."""
    counts = Counter(map(_describe_state, queued_jobs))
    overview = ", ".join(f"{count} {state}" for state, count in counts.items())
    lines = [overview or "none"]
    for reason in sorted(collect_reasons(queued_jobs)):
        if _is_hopeless(reason) or _is_blocking(reason):
            lines.append(explain_reason(reason))
    return lines
