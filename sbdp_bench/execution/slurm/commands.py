"""SLURM's client commands. None of them needs an accounting database."""

import contextlib
import os
import re
import subprocess
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sbdp_bench.errors import InputError, did_you_mean

_TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class QueuedJob:
    """One task of an array, or a job of its own, which has no `index`."""

    id: str
    index: int | None
    state: str
    reason: str
    name: str


@dataclass(frozen=True)
class Site:
    """The defaults are SLURM's own; None means no limit. `memory` is in MB."""

    max_array_size: int = 1001
    max_jobs: int = 10_000
    partition: str = ""
    seconds: float | None = None
    cpus: int | None = None
    memory: float | None = None


def call(*command: str, without: Collection[str] = ()) -> str:
    # Such variables in a user's profile would filter the listings.
    filters = ("SQUEUE_", "SINFO_", "SCANCEL_")
    env = {k: v for k, v in os.environ.items() if not k.startswith(filters) and k not in without}
    try:
        done = subprocess.run(
            command,
            env=env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except FileNotFoundError as error:
        raise InputError(f"{command[0]} not found; is this a SLURM login node?") from error
    except subprocess.TimeoutExpired as error:
        raise InputError(f"{command[0]} gave no answer in {_TIMEOUT_SECONDS} s") from error
    if done.returncode:
        reason = "; ".join((done.stderr or done.stdout).strip().splitlines())
        raise InputError(f"{command[0]} failed: {reason}")
    return done.stdout


def answers() -> bool:
    """Quickly, where the other commands would keep trying."""
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        return b"UP" in subprocess.run(["scontrol", "ping"], capture_output=True, timeout=3).stdout
    return False


def queue() -> list[QueuedJob]:
    """All of this user's jobs. Asking by id would fail on one that SLURM has forgotten."""
    listing = call("squeue", "--all", "-h", "-r", f"--user={os.getuid()}", "-o", "%F|%K|%T|%r|%j")
    rows = (line.split("|", 4) for line in listing.splitlines() if line.count("|") >= 4)
    return [
        QueuedJob(job, int(index) if index.isdigit() else None, state, reason, name)
        for job, index, state, reason, name in rows
    ]


def cancel(ids: Sequence[str]) -> None:
    if ids:
        call("scancel", "--quiet", *ids)


def seconds_of(text: str) -> float:
    """A time in any of SLURM's forms. Words such as UNLIMITED, and 0, mean no limit."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return float("inf")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return (86400 * int(match[1] or 0) + seconds) or float("inf")


def _partitions(wanted: str | None) -> list[dict[str, str]]:
    lines = call("scontrol", "--all", "--oneliner", "show", "partition").splitlines()
    facts = (dict(re.findall(r"(\w+)=(\S*)", line)) for line in lines)
    known = {fact["PartitionName"]: fact for fact in facts if "PartitionName" in fact}
    if not wanted:
        return [fact for fact in known.values() if fact.get("Default") == "YES"]
    for name in wanted.split(","):
        if name not in known:
            hint = did_you_mean(name, known) or f"; there are {', '.join(known)}"
            raise InputError(f"SLURM has no partition '{name}'{hint}")
    return [known[name] for name in wanted.split(",")]


def site(partition: str | None) -> Site:
    config = call("scontrol", "show", "config")

    def setting(pattern: str) -> list[int]:
        return [int(number) for number in re.findall(pattern, config, re.MULTILINE)]

    array_size = min(setting(r"(?:^MaxArraySize\s*= |max_array_tasks=)(\d+)"), default=1001)
    max_jobs = min(setting(r"^MaxJobCount\s*= (\d+)"), default=Site.max_jobs)
    if array_size == 0:
        raise InputError("this SLURM site has switched job arrays off (MaxArraySize=0)")
    if not (partitions := _partitions(partition)):
        return Site(array_size, max_jobs)
    names = ",".join(fact["PartitionName"] for fact in partitions)
    nodes = re.findall(r"(\d+)\S* (\d+)", call("sinfo", "-h", "-e", "-p", names, "-o", "%c %m"))
    memory = max((float(megabytes) for _, megabytes in nodes), default=0.0)
    caps = [fact.get("MaxMemPerNode", "") for fact in partitions]
    if all(map(str.isdigit, caps)):
        memory = min(memory, max(map(float, caps)))
    seconds = max(seconds_of(fact.get("MaxTime", "")) for fact in partitions)
    return Site(
        array_size,
        max_jobs,
        names,
        None if seconds == float("inf") else seconds,
        max((int(cpus) for cpus, _ in nodes), default=0),
        memory,
    )
