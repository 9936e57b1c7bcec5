"""The limits of the user's QOS and association, where sacctmgr tells them."""

import math
import os
import pwd
import re
from dataclasses import dataclass

from sbdp_bench.errors import InputError
from sbdp_bench.execution.slurm import commands

_SECONDS = 20
_COMMON = ("MaxWall", "MaxTRES", "MaxTRESPerNode", "GrpSubmit")
# Of a QOS, MaxSubmitJobs is the limit for each user.
_QOS = ("Name", "Flags", "MaxSubmitJobs", "MaxSubmitPA", "MaxTRESPU", *_COMMON)
_ASSOCIATION = ("Account", "Partition", "QOS", "DefaultQOS", "MaxSubmitJobs", *_COMMON)


@dataclass(frozen=True)
class Allowance:
    """`seconds`, `cpus` and `megabytes` are for one job; `jobs` for all that are queued."""

    qos: str = ""
    seconds: float = math.inf
    outranks_partition: bool = False
    jobs: float = math.inf
    cpus: float = math.inf
    megabytes: float = math.inf


def _rows(fields: tuple[str, ...], *query: str) -> list[dict[str, str]]:
    command = ("sacctmgr", "-nP", "show", *query, f"format={','.join(fields)}")
    try:
        lines = commands.call(*command, seconds=_SECONDS).splitlines()
    except InputError:
        return []
    return [dict(zip(fields, line.split("|"), strict=False)) for line in lines]


def _association(cluster: str, partition: str, account: str | None) -> dict[str, str]:
    try:
        user = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return {}
    where = (f"user={user}", f"cluster={cluster}")
    accounts = [account.lower()] if account else []
    for row in [] if account else _rows(("DefaultAccount",), "user", user, where[1]):
        accounts.append(row["DefaultAccount"])
    rows = _rows(_ASSOCIATION, "association", *where)
    own = {row.get("Partition"): row for row in rows if row["Account"] in accounts}
    return own.get(partition) or own.get("", {})


def allowance(
    cluster: str, partition: str, partition_qos: str, stated: dict[str, str]
) -> Allowance:
    association = _association(cluster, partition, stated.get("--account"))
    usable = association.get("QOS", "")
    fallback = usable if usable and "," not in usable else "normal"
    name = (stated.get("--qos") or association.get("DefaultQOS") or fallback).lower()
    known = {row["Name"]: row for row in _rows(_QOS, "qos")}
    own, shared = known.get(name, {}), known.get(partition_qos, {})
    flags = own.get("Flags", "")
    ranked = [own, shared, association] if "OverPartQOS" in flags else [shared, own, association]

    def first(field: str, pattern: str = "(.+)") -> str:
        """The first that states a limit counts, not the smallest."""
        matches = (re.search(pattern, row.get(field, "")) for row in ranked)
        return next((match[1] for match in matches if match), "")

    sizes = ("MaxTRES", "MaxTRESPerNode", "MaxTRESPU")
    return Allowance(
        name if own else "",
        commands.seconds_of(first("MaxWall")),
        "PartitionTimeLimit" in flags,
        min(float(first(f) or "inf") for f in ("MaxSubmitJobs", "MaxSubmitPA", "GrpSubmit")),
        min(float(first(field, r"\bcpu=(\d+)") or "inf") for field in sizes),
        min(commands.megabytes_of(first(field, r"(?:^|,)mem=([^,]+)")) for field in sizes),
    )
