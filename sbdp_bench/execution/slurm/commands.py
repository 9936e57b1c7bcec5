"""SLURM's client commands."""

import contextlib
import os
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbdp_bench.errors import InputError

# Longer than the 120 s for which sbatch tries again when the site's queue is full.
_TIMEOUT_SECONDS = 300
# Variables in a user's profile would filter the listings, and outrank a script's #SBATCH lines.
_VARIABLES = ("SQUEUE_", "SINFO_", "SCANCEL_", "SBATCH_", "SLURM_HINT", "SLURM_CLUSTERS")
_LOST = re.compile(
    "timed out|Zero Bytes|(send|receive|shutdown) failure|reset by peer|Unexpected m"
)


class NoAnswerError(InputError):
    """The controller may or may not have done what it was asked."""


@dataclass(frozen=True)
class QueuedJob:
    """One task of an array, or a job of its own, which has no `index`."""

    id: str
    index: int | None
    state: str
    reason: str
    name: str
    qos: str
    partition: str
    cluster: str


def chosen_cluster() -> str:
    """Empty for the cluster that this host belongs to."""
    return os.environ.get("SLURM_CLUSTERS", "")


def _run(
    command: Sequence[str], cluster: str | None = None, seconds: int = _TIMEOUT_SECONDS
) -> subprocess.CompletedProcess[str]:
    env = {name: value for name, value in os.environ.items() if not name.startswith(_VARIABLES)}
    if cluster := chosen_cluster() if cluster is None else cluster:
        env["SLURM_CLUSTERS"] = cluster
    try:
        done = subprocess.run(
            command,
            env=env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
        )
    except FileNotFoundError as error:
        raise InputError(f"{command[0]} not found; is this a SLURM login node?") from error
    except subprocess.TimeoutExpired as error:
        raise NoAnswerError(f"{command[0]} gave no answer in {seconds} s") from error
    if done.returncode:
        reason = "; ".join((done.stderr or done.stdout).strip().splitlines())
        kind = NoAnswerError if done.returncode < 0 or _LOST.search(reason) else InputError
        raise kind(f"{command[0]} failed: {reason}")
    return done


def call(*command: str, cluster: str | None = None, seconds: int = _TIMEOUT_SECONDS) -> str:
    return _run(command, cluster, seconds).stdout


def ask(*command: str) -> str:
    """Empty where the site keeps the answer to itself. A busy controller is still an error."""
    try:
        return call(*command)
    except NoAnswerError:
        raise
    except InputError:
        return ""


def trial(options: Mapping[str, str]) -> int | None:
    """The CPUs that such a job would hold, or None if it would be refused. It submits nothing."""
    words = [f"{name}={value}" if value else name for name, value in options.items()]
    try:
        done = _run(["sbatch", "--test-only", "--ntasks=1", "--time=1", *words, "--wrap=true"])
    except NoAnswerError:
        raise
    except InputError:
        return None
    match = re.search(r"using (\d+) processors", done.stderr)
    return int(match[1]) if match else None


def refusal(script: str) -> str:
    """What sbatch has against a script. It submits nothing."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        file.write(script)
        file.flush()
        try:
            call("sbatch", "--test-only", file.name)
        except InputError as error:
            return str(error)
    return ""


def answers() -> bool:
    """Quickly, where the other commands would keep trying."""
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        return b"UP" in subprocess.run(["scontrol", "ping"], capture_output=True, timeout=3).stdout
    return False


def queue(cluster: str) -> list[QueuedJob]:
    """All of this user's jobs. Asking by id would fail on one that SLURM has forgotten."""
    command = ("squeue", "--all", "-h", "-r", f"--user={os.getuid()}", "-o", "%F|%K|%T|%r|%q|%P|%j")
    lines = call(*command, cluster=cluster).splitlines()
    rows = (line.split("|", 6) for line in lines if line.count("|") >= 6)
    return [
        QueuedJob(job, int(i) if i.isdigit() else None, state, reason, name, qos, where, cluster)
        for job, i, state, reason, qos, where, name in rows
    ]


def cancel(jobs: Sequence[QueuedJob]) -> None:
    for cluster in {job.cluster for job in jobs}:
        ids = sorted({job.id for job in jobs if job.cluster == cluster})
        call("scancel", "--quiet", *ids, cluster=cluster)


def seconds_of(text: str) -> float:
    """A time in any of SLURM's forms. Words such as UNLIMITED, and 0, mean no limit."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return float("inf")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return (86400 * int(match[1] or 0) + seconds) or float("inf")


def megabytes_of(text: str) -> float:
    """A size in any of SLURM's forms. Words such as UNLIMITED, and 0, mean no limit."""
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?)([KMGTP]?)B?", text.upper())):
        return float("inf")
    return float(match[1]) * 1024.0 ** ("KMGTP".index(match[2] or "M") - 1) or float("inf")
