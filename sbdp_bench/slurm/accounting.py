"""Read the user's limits from SLURM's accounting database, if sacctmgr tells them.

Limits come from three places: the job's quality of service (QOS), the partition's QOS, and the
association, which is SLURM's record of one user in one account.
"""

import math
import os
import pwd
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbdp_bench.errors import InputError
from sbdp_bench.slurm import client
from sbdp_bench.slurm.client import parse_megabytes, parse_seconds
from sbdp_bench.slurm.sbatch_options import SbatchOptions

# This is a line of sacctmgr's output, by the names of its columns.
_Row = dict[str, str]

_TIMEOUT_SECONDS = 20
_COMMON_COLUMNS = ("MaxWall", "MaxTRES", "MaxTRESPerNode", "GrpSubmit")
# In a QOS, MaxSubmitJobs is the limit for each user.
_QOS_COLUMNS = ("Name", "Flags", "MaxSubmitJobs", "MaxSubmitPA", "MaxTRESPU", *_COMMON_COLUMNS)
_ASSOCIATION_COLUMNS = (
    "Account",
    "Partition",
    "QOS",
    "DefaultQOS",
    "MaxSubmitJobs",
    *_COMMON_COLUMNS,
)
# Each of these columns caps the number of queued jobs.
_JOB_COUNT_COLUMNS = ("MaxSubmitJobs", "MaxSubmitPA", "GrpSubmit")
# Each of these caps the size of a job, by a list of resources (TRES) such as "cpu=2,mem=2G".
_JOB_SIZE_COLUMNS = ("MaxTRES", "MaxTRESPerNode", "MaxTRESPU")
_CPU_ENTRY = r"\bcpu=(\d+)"
_MEMORY_ENTRY = r"(?:^|,)mem=([^,]+)"
_WHOLE_COLUMN = "(.+)"

# sinfo prints each node's name, CPUs and MB, once for each partition that the node is in.
_NODE_FORMAT = "%N %c %m"
_NODE_LINE = re.compile(r"^(\S+) (\d+) (\d+)", re.MULTILINE)
_WHOLE_PERCENTAGE = 100


@dataclass(frozen=True)
class Allowance:
    """An allowance holds what the accounting database permits. Infinity means no limit."""

    # This names the job's QOS. It is empty if sacctmgr does not know that QOS.
    qos: str = ""
    # One job may ask for this much time.
    seconds: float = math.inf
    # A QOS with the flag PartitionTimeLimit lets a job exceed the partition's time limit.
    outranks_partition_time: bool = False
    # This many jobs may be queued at once.
    jobs: float = math.inf
    # One job may hold this many CPUs and this much memory.
    cpus: float = math.inf
    megabytes: float = math.inf


def _query_rows(columns: Sequence[str], *query: str) -> list[_Row]:
    """Return the rows of `sacctmgr show`, or none if it fails for whatever reason."""
    command = ("sacctmgr", "-nP", "show", *query, f"format={','.join(columns)}")
    try:
        lines = client.run_command(*command, timeout=_TIMEOUT_SECONDS).splitlines()
    except InputError:
        return []
    return [dict(zip(columns, line.split("|"), strict=False)) for line in lines]


def _read_association(cluster: str, partition: str, account: str | None) -> _Row:
    """Return the user's association with `account`, or else with their default account.

    An association that is bound to this partition outranks the general one.
    """
    try:
        user = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return {}
    if account:
        accounts = [account.lower()]
    else:
        user_rows = _query_rows(["DefaultAccount"], "user", user, f"cluster={cluster}")
        accounts = [row["DefaultAccount"] for row in user_rows]
    rows = _query_rows(_ASSOCIATION_COLUMNS, "association", f"user={user}", f"cluster={cluster}")
    by_partition = {row.get("Partition"): row for row in rows if row["Account"] in accounts}
    return by_partition.get(partition) or by_partition.get("", {})


def _choose_qos_name(association: _Row, stated: SbatchOptions) -> str:
    """Return the name of the QOS that SLURM would give the job."""
    name = stated.get("--qos") or association.get("DefaultQOS")
    if name:
        return name.lower()
    usable_names = association.get("QOS", "")
    is_only_one = usable_names and "," not in usable_names
    if is_only_one:
        return usable_names.lower()
    return "normal"


def _resolve_percentages(qos_row: _Row, partition: str = "") -> _Row:
    """Return the row with absolute limits on a job's size, also if the QOS is a relative one.

    The percentages of a partition's QOS refer to that partition, and others to the whole cluster.
    """
    if "Relative" not in qos_row.get("Flags", "").split(","):
        return qos_row
    totals = read_totals(partition)
    return qos_row | {
        column: make_absolute(qos_row.get(column, ""), totals) for column in _JOB_SIZE_COLUMNS
    }


def _find_limit(ranked_rows: Sequence[_Row], column: str, pattern: str = _WHOLE_COLUMN) -> str:
    """Return the pattern's group in the first row that states this limit, or "" if none does.

    SLURM applies the first limit that it finds, and not the smallest.
    """
    for row in ranked_rows:
        if match := re.search(pattern, row.get(column, "")):
            return match[1]
    return ""


def _parse_count(text: str) -> float:
    if not text:
        return math.inf
    return float(text)


def read_allowance(
    cluster: str, partition: str, partition_qos: str, stated: SbatchOptions
) -> Allowance:
    """Return the limits of a job with the `stated` options in this partition."""
    association = _read_association(cluster, partition, stated.get("--account"))
    qos_name = _choose_qos_name(association, stated)
    qos_rows = {row["Name"]: row for row in _query_rows(_QOS_COLUMNS, "qos")}
    job_qos_row = _resolve_percentages(qos_rows.get(qos_name, {}))
    partition_qos_row = _resolve_percentages(qos_rows.get(partition_qos, {}), partition)

    flags = job_qos_row.get("Flags", "")
    if "OverPartQOS" in flags:
        ranked_rows = [job_qos_row, partition_qos_row, association]
    else:
        ranked_rows = [partition_qos_row, job_qos_row, association]

    job_caps = [_find_limit(ranked_rows, column) for column in _JOB_COUNT_COLUMNS]
    cpu_caps = [_find_limit(ranked_rows, column, _CPU_ENTRY) for column in _JOB_SIZE_COLUMNS]
    memory_caps = [_find_limit(ranked_rows, column, _MEMORY_ENTRY) for column in _JOB_SIZE_COLUMNS]
    return Allowance(
        qos=qos_name if job_qos_row else "",
        seconds=parse_seconds(_find_limit(ranked_rows, "MaxWall")),
        outranks_partition_time="PartitionTimeLimit" in flags,
        jobs=min(map(_parse_count, job_caps)),
        cpus=min(map(_parse_count, cpu_caps)),
        megabytes=min(map(parse_megabytes, memory_caps)),
    )


def read_totals(partition: str = "") -> dict[str, int]:
    """Return the CPUs and MB of all nodes of a partition, or else of the cluster.

    The keys are SLURM's names for the two. The result is empty if the site hides its nodes.
    """
    command = ["sinfo", "-h", "-N", "-o", _NODE_FORMAT]
    if partition:
        command += ["-p", partition]
    else:
        command.append("--all")
    nodes = set(_NODE_LINE.findall(client.run_optional_query(*command)))
    if not nodes:
        return {}
    return {
        "cpu": sum(int(cpus) for _, cpus, _ in nodes),
        "mem": sum(int(megabytes) for _, _, megabytes in nodes),
    }


def make_absolute(relative_limits: str, totals: Mapping[str, int]) -> str:
    """Rewrite limits such as "cpu=50,mem=25M" as amounts, leaving out those without a total.

    As SLURM does, this takes a number above 100 for 100, and rounds down.
    """
    absolute_limits = []
    for limit in relative_limits.split(","):
        resource, _, text = limit.partition("=")
        if resource in totals:
            percentage = min(parse_megabytes(text), _WHOLE_PERCENTAGE)
            amount = int(totals[resource] * percentage) // _WHOLE_PERCENTAGE
            absolute_limits.append(f"{resource}={amount}")
    return ",".join(absolute_limits)
