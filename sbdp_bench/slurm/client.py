"""Run SLURM's client commands, such as sbatch and squeue, and read SLURM's notation."""

import math
import os
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbdp_bench.config.units import read_slurm_time
from sbdp_bench.errors import InputError
from sbdp_bench.inputs.variables import pass_on_fingerprints

# This is longer than the 120 s for which sbatch tries again when the site's queue is full.
_TIMEOUT_SECONDS = 300
_PING_TIMEOUT_SECONDS = 3
# Variables that begin like this are kept from the client. Set in a user's profile, they would
# filter the listings and outrank the #SBATCH lines of a script.
_WITHHELD_VARIABLES = ("SQUEUE_", "SINFO_", "SCANCEL_", "SBATCH_", "SLURM_HINT", "SLURM_CLUSTERS")
# With these words, SLURM says that a message to or from the controller was lost on the way.
_LOST_MESSAGE = re.compile(
    "timed out|Zero Bytes|(send|receive|shutdown) failure|reset by peer|Unexpected m"
)
# The columns are job id, array index, state, reason, QOS, partition and name. The name comes last
# because it may itself hold the separator.
_QUEUE_FORMAT = "%F|%K|%T|%r|%q|%P|%j"
_QUEUE_SEPARATORS = _QUEUE_FORMAT.count("|")

# A size is a number with an optional unit, as in 500, 1.5G or 2GB.
_SIZE = re.compile(r"(?P<number>\d+(?:\.\d+)?)(?P<unit>[KMGTP]?)B?")

_MINUTE = 60
_MEGABYTES_BY_UNIT = {"K": 1 / 1024, "M": 1, "G": 1024, "T": 1024**2, "P": 1024**3}


class NoAnswerError(InputError):
    """The controller did not answer, so it may or may not have done what it was asked."""


@dataclass(frozen=True)
class QueuedJob:
    """A queued job is a line of squeue's listing: one task of an array, or a job of its own."""

    # All tasks of an array share this id.
    id: str
    # This is the task's number in its array. A job of its own has none.
    index: int | None
    state: str
    # This is squeue's word for why a pending job has not started.
    reason: str
    name: str
    qos: str
    partition: str
    # This is empty for the cluster that this host belongs to.
    cluster: str

    @property
    def is_pending(self) -> bool:
        return self.state == "PENDING"


def get_chosen_cluster() -> str:
    """Return the cluster that the user has named, or "" for the one that this host belongs to."""
    return os.environ.get("SLURM_CLUSTERS", "")


def _build_environment(cluster: str | None) -> dict[str, str]:
    """Return the variables for a command to `cluster`, where None stands for the chosen one."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_WITHHELD_VARIABLES)
    }
    environment |= pass_on_fingerprints()
    if cluster is None:
        cluster = get_chosen_cluster()
    if cluster:
        environment["SLURM_CLUSTERS"] = cluster
    return environment


def _run_process(
    command: Sequence[str], cluster: str | None = None, timeout: int = _TIMEOUT_SECONDS
) -> subprocess.CompletedProcess[str]:
    """Run a command to its end, and raise the errors that `run_command` describes."""
    program = command[0]
    try:
        process = subprocess.run(
            command,
            env=_build_environment(cluster),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
        )
    except FileNotFoundError as error:
        raise InputError(f"{program} not found; is this a SLURM login node?") from error
    except subprocess.TimeoutExpired as error:
        raise NoAnswerError(f"{program} gave no answer in {timeout} s") from error
    if process.returncode == 0:
        return process

    complaint = process.stderr or process.stdout
    reason = "; ".join(complaint.strip().splitlines())
    was_killed = process.returncode < 0
    if was_killed or _LOST_MESSAGE.search(reason):
        raise NoAnswerError(f"{program} failed: {reason}")
    raise InputError(f"{program} failed: {reason}")


def run_command(*command: str, cluster: str | None = None, timeout: int = _TIMEOUT_SECONDS) -> str:
    """Run a SLURM command on `cluster`, or else on the chosen one, and return its output.

    Raise `NoAnswerError` if its effect is unknown, and a plain `InputError` if it was refused.
    """
    return _run_process(command, cluster, timeout).stdout


def run_optional_query(*command: str) -> str:
    """Return the output of a query, or "" if the site keeps the answer to itself.

    A controller that is too busy to answer is still an error.
    """
    try:
        return run_command(*command)
    except NoAnswerError:
        raise
    except InputError:
        return ""


def count_cpus_of_trial_job(sbatch_options: Mapping[str, str]) -> int | None:
    """Return how many CPUs a job with these options would hold, or None if it would be refused.

    Nothing is submitted.
    """
    command = ["sbatch", "--test-only", "--ntasks=1", "--time=1"]
    for name, value in sbatch_options.items():
        command.append(f"{name}={value}" if value else name)
    command.append("--wrap=true")
    try:
        process = _run_process(command)
    except NoAnswerError:
        raise
    except InputError:
        return None
    match = re.search(r"using (?P<cpus>\d+) processors", process.stderr)
    if match is None:
        return None
    return int(match["cpus"])


def find_objection_to_script(script: str) -> str:
    """Return why sbatch would refuse a script, or "" if it would take it. Nothing is submitted."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        file.write(script)
        file.flush()
        try:
            run_command("sbatch", "--test-only", file.name)
        except InputError as error:
            return str(error)
    return ""


def is_controller_up() -> bool:
    """Tell quickly whether SLURM answers here. The other commands would keep trying for long."""
    try:
        ping = subprocess.run(
            ["scontrol", "ping"], capture_output=True, timeout=_PING_TIMEOUT_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return b"UP" in ping.stdout


def _parse_queue_line(line: str, cluster: str) -> QueuedJob:
    job_id, index, state, reason, qos, partition, name = line.split("|", _QUEUE_SEPARATORS)
    return QueuedJob(
        id=job_id,
        index=int(index) if index.isdigit() else None,
        state=state,
        reason=reason,
        name=name,
        qos=qos,
        partition=partition,
        cluster=cluster,
    )


def read_queue(cluster: str) -> list[QueuedJob]:
    """Return all of this user's jobs on a cluster, with an entry for each task of an array.

    Asking for jobs by their ids would fail on one that SLURM has already forgotten.
    """
    command = ("squeue", "--all", "-h", "-r", f"--user={os.getuid()}", "-o", _QUEUE_FORMAT)
    lines = run_command(*command, cluster=cluster).splitlines()
    return [
        _parse_queue_line(line, cluster) for line in lines if line.count("|") >= _QUEUE_SEPARATORS
    ]


def cancel_jobs(queued_jobs: Sequence[QueuedJob]) -> None:
    """Cancel these jobs, each on its own cluster. A task takes its whole array with it."""
    for cluster in {job.cluster for job in queued_jobs}:
        job_ids = sorted({job.id for job in queued_jobs if job.cluster == cluster})
        run_command("scancel", "--quiet", *job_ids, cluster=cluster)


def parse_seconds(text: str) -> float:
    """Return the seconds of a time in any of SLURM's forms.

    The result is infinite for 0, for words such as UNLIMITED and for an empty text, all of which
    mean that there is no limit.
    """
    return read_slurm_time(text) or math.inf


def parse_megabytes(text: str) -> float:
    """Return the megabytes of a size in any of SLURM's forms.

    The result is infinite for 0, for words such as UNLIMITED and for an empty text, all of which
    mean that there is no limit.
    """
    match = _SIZE.fullmatch(text.upper())
    if match is None:
        return math.inf
    megabytes = float(match["number"]) * _MEGABYTES_BY_UNIT[match["unit"] or "M"]
    if megabytes == 0:
        return math.inf
    return megabytes


def round_up_to_minutes(seconds: float) -> int:
    """Return the whole minutes that cover `seconds`. SLURM counts time limits in minutes."""
    return math.ceil(seconds / _MINUTE)


def format_time_limit(seconds: float) -> str:
    """Write a value for `--time`, as days-hours:minutes:seconds rounded up to a minute."""
    all_hours, minutes = divmod(round_up_to_minutes(seconds), 60)
    days, hours = divmod(all_hours, 24)
    return f"{days}-{hours:02}:{minutes:02}:00"
