"""Ask SLURM what the site allows a job, and what its nodes offer, as far as the site tells.

sinfo tells the size of the nodes, unless the site hides them. Where it does, or where a job gets a
whole node, trial jobs (`sbatch --test-only`) show what a job would be given. They submit nothing.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError, did_you_mean, log
from sbdp_bench.slurm import client
from sbdp_bench.slurm.accounting import Allowance, read_allowance
from sbdp_bench.slurm.client import QueuedJob, parse_megabytes, parse_seconds
from sbdp_bench.slurm.sbatch_options import (
    SbatchOptions,
    parse_stated_options,
    wants_whole_nodes,
)

# These options decide which nodes a job may get, so a trial job has to state them too.
_ROUTING_OPTION = re.compile("--(account|constraint|exclusive|gres|hint|qos|reservation)")
# The search for a node's memory goes no higher than this, which is 16 TB.
_MOST_MEGABYTES = 2**24
# sinfo prints CPUs, threads for each core and MB. A number may carry a suffix, as in "64+".
_NODE_FORMAT = "%c %Z %m"
_NODE_LINE = re.compile(r"(\d+)\S* (\d+)\S* (\d+)")
# A node has RealMemory=1 by default, which means that nobody told SLURM its memory.
_UNSTATED_MEGABYTES = 1

# This holds what scontrol shows of the cluster or of a partition, under SLURM's own names.
_Facts = dict[str, str]

# The cluster's configuration has lines such as "MaxJobCount   = 10000".
_CONFIG_LINE = re.compile(r"^(\w+) *= (.*)", re.MULTILINE)
# A partition is one line of words such as "MaxTime=1-00:00:00".
_PARTITION_FACT = re.compile(r"(\w+)=(\S*)")
# Two settings cap an array: MaxArraySize, and max_array_tasks among the SchedulerParameters.
_ARRAY_SIZE = re.compile(r"(?:^MaxArraySize *= |max_array_tasks=)(\d+)", re.MULTILINE)


@dataclass(frozen=True)
class Site:
    """A site holds the limits that apply to the user's jobs in one partition.

    The defaults are SLURM's own. Infinity means that there is no limit, or that it is unknown.
    """

    # An array may have this many tasks.
    max_array_size: int = 1001
    # The user may have this many jobs in the queue, with each task counted as one.
    max_jobs: int = 10_000
    # This is empty for the default partition if the site does not tell its name.
    partition: str = ""
    # This is the quality of service, a named set of limits, if the site enforces one.
    qos: str = ""
    # A job may ask for this much time.
    seconds: float = math.inf
    # A node has this many cores.
    cores: float = math.inf
    # A core has this many hyperthreads, and SLURM counts each of them as a CPU.
    threads: int = 1
    cpus_per_job: float = math.inf
    # A job may have this many MB on a node.
    memory: float = math.inf
    # This is MaxMemPerCPU in MB. SLURM adds CPUs to a job until they cover its memory.
    memory_per_cpu: float = math.inf
    # If nobody has told SLURM how much memory the nodes have, it refuses jobs that ask for some.
    knows_memory: bool = True
    # A job gets, and is charged for, a whole node however little it asks for.
    whole_nodes: bool = False

    @property
    def name(self) -> str:
        """Name the site in a message, as in `partition batch with QOS long`."""
        name = "the default partition"
        if self.partition:
            name = f"partition {self.partition}"
        if self.qos:
            name += f" with QOS {self.qos}"
        return name

    @property
    def has_whole_nodes_of_known_size(self) -> bool:
        return self.whole_nodes and self.cores < math.inf

    def build_core_request(self, cores: int) -> SbatchOptions:
        """Return the sbatch options that ask for whole cores rather than for hyperthreads."""
        if self.threads > 1 and self.memory_per_cpu < math.inf:
            # Under the hint, MaxMemPerCPU would add a core for each thread's worth of memory.
            return {"--cpus-per-task": str(cores * self.threads)}
        return {"--cpus-per-task": str(cores), "--hint": "nomultithread"}


def combine_sites(sites: Sequence[Site]) -> Site:
    """Return the limits that a job must keep to if it may start in any of these partitions."""
    return replace(
        sites[0],
        partition=",".join(site.partition for site in sites),
        max_jobs=min(site.max_jobs for site in sites),
        seconds=min(site.seconds for site in sites),
        cores=min(site.cores for site in sites),
        cpus_per_job=min(site.cpus_per_job for site in sites),
        memory=min(site.memory for site in sites),
        memory_per_cpu=min(site.memory_per_cpu for site in sites),
        knows_memory=all(site.knows_memory for site in sites),
        whole_nodes=any(site.whole_nodes for site in sites),
    )


class _NodeKind(NamedTuple):
    """A kind of node is a line of sinfo's listing."""

    cpus: int
    threads: int
    megabytes: int

    @property
    def cores(self) -> int:
        return self.cpus // self.threads


def _list_node_kinds(partition: str) -> list[_NodeKind]:
    """Return the kinds of node in a partition. There are none if the site hides them."""
    command = ["sinfo", "-h", "-e"]
    if partition:
        command += ["-p", partition]
    listing = client.run_optional_query(*command, "-o", _NODE_FORMAT)
    return [
        _NodeKind(cpus=int(cpus), threads=int(threads), megabytes=int(megabytes))
        for cpus, threads, megabytes in _NODE_LINE.findall(listing)
    ]


def find_largest_accepted(is_accepted: Callable[[int], bool], most: int) -> int:
    """Return the largest accepted number from 1 to `most`, to within 1 %.

    Each try is a call of sbatch. To need few, the search splits its range at the geometric mean.
    """
    if is_accepted(most):
        return most
    accepted = 1
    refused = most
    while refused - accepted > max(1, accepted // 100):
        middle = max(accepted + 1, math.isqrt(accepted * refused))
        if is_accepted(middle):
            accepted = middle
        else:
            refused = middle
    return accepted


def _try_job(site: Site, stated: SbatchOptions, cores: int, megabytes: int = 1) -> int | None:
    """Return how many CPUs a job of this size would hold, or None if it would be refused."""
    request = site.build_core_request(cores)
    request |= {name: value for name, value in stated.items() if _ROUTING_OPTION.fullmatch(name)}
    if site.partition:
        request["--partition"] = site.partition
    request["--mem"] = str(megabytes)
    return client.count_cpus_of_trial_job(request)


def _probe_hidden_nodes(site: Site, stated: SbatchOptions, cpus_for_one_core: int) -> Site:
    """Learn by trials whether nodes are given out whole, and whether their memory is stated."""
    # If a job of two cores holds no more than a job of one, both get the whole node.
    whole_nodes = site.whole_nodes or _try_job(site, stated, cores=2) == cpus_for_one_core
    knows_memory = _try_job(site, stated, cores=1, megabytes=_UNSTATED_MEGABYTES + 1) is not None
    threads = 1 if whole_nodes else cpus_for_one_core
    return replace(site, whole_nodes=whole_nodes, knows_memory=knows_memory, threads=threads)


def _probe_whole_node(site: Site, stated: SbatchOptions, node_cpus: int) -> Site:
    """Learn by trials how many cores and MB a job can ask for on a node with these CPUs."""

    def has_room_for_cores(cores: int) -> bool:
        return _try_job(site, stated, cores) == node_cpus

    cores = find_largest_accepted(has_room_for_cores, most=max(1, node_cpus // site.threads))
    site = replace(site, cores=cores, threads=node_cpus // cores)
    if not site.knows_memory:
        return site

    def has_room_for_memory(megabytes: int) -> bool:
        return _try_job(site, stated, cores, megabytes) == node_cpus

    most_megabytes = int(min(site.memory, _MOST_MEGABYTES))
    return replace(site, memory=find_largest_accepted(has_room_for_memory, most_megabytes))


def _probe_nodes(site: Site, stated: SbatchOptions, *, are_hidden: bool) -> Site:
    """Return the site with the node that sbatch would really give.

    That can be smaller than sinfo says, because of constraints and of the site's own reserves.
    """
    cpus_for_one_core = _try_job(site, stated, cores=1)
    if cpus_for_one_core is None:
        log.warning(
            "'sbatch --test-only' refuses even a small job in %s, so the submission may fail; "
            "check --partition, --account and --constraint",
            site.name,
        )
        return site
    if are_hidden:
        site = _probe_hidden_nodes(site, stated, cpus_for_one_core)
    if site.whole_nodes:
        return _probe_whole_node(site, stated, node_cpus=cpus_for_one_core)
    return site


def _apply_node_listing(site: Site, stated: SbatchOptions, kinds: list[_NodeKind]) -> Site:
    """Return the site with the most cores and the most memory that any of its nodes has."""
    largest = max(kinds, key=lambda kind: (kind.cores, kind.threads))
    if stated.get("--hint") == "multithread":
        # The user wants a run on each hyperthread, so each counts as a core.
        site = replace(site, cores=largest.cores * largest.threads, threads=1)
    else:
        site = replace(site, cores=largest.cores, threads=largest.threads)

    megabytes = max(kind.megabytes for kind in kinds)
    if megabytes <= _UNSTATED_MEGABYTES:
        return replace(site, knows_memory=False)
    return replace(site, knows_memory=True, memory=min(site.memory, megabytes))


def add_node_size(site: Site, stated: SbatchOptions) -> Site:
    """Return the site with the cores, threads and memory of its nodes filled in."""
    kinds = _list_node_kinds(site.partition)
    if not kinds:
        return _probe_nodes(site, stated, are_hidden=True)
    site = _apply_node_listing(site, stated, kinds)
    if not site.whole_nodes:
        return site
    differ_in_size = len({kind.cpus for kind in kinds}) > 1
    if differ_in_size and "--constraint" not in stated:
        log.warning("the nodes of %s differ in size; choose one kind with --constraint", site.name)
    return _probe_nodes(site, stated, are_hidden=False)


def _parse_max_array_size(config_text: str) -> int:
    sizes = [int(size) for size in _ARRAY_SIZE.findall(config_text)]
    max_array_size = min(sizes, default=Site.max_array_size)
    if max_array_size == 0:
        raise InputError(
            "this SLURM site has switched job arrays off (MaxArraySize=0), and --slurm needs "
            "them; submit 'sbdp-bench run' without --slurm as an ordinary job"
        )
    return max_array_size


def _list_partitions() -> dict[str, _Facts]:
    """Return every partition by name. There are none if the site hides them."""
    listing = client.run_optional_query("scontrol", "--all", "--oneliner", "show", "partition")
    partitions = {}
    for line in listing.splitlines():
        facts = dict(_PARTITION_FACT.findall(line))
        if "PartitionName" in facts:
            partitions[facts["PartitionName"]] = facts
    return partitions


def _read_partitions(wanted_names: str | None) -> list[_Facts]:
    """Return the partitions in a comma-separated list, or else the default one.

    Where the site hides its partitions, nothing is known of one but the name that the user gave.
    """
    partitions = _list_partitions()
    if not wanted_names:
        defaults = [facts for facts in partitions.values() if facts.get("Default") == "YES"]
        return defaults or [{}]

    names = wanted_names.split(",")
    if not partitions:
        return [{"PartitionName": name} for name in names]
    for name in names:
        if name not in partitions:
            hint = did_you_mean(name, partitions) or f"; there are {', '.join(partitions)}"
            raise InputError(f"SLURM has no partition '{name}'{hint}")
    return [partitions[name] for name in names]


def _read_enforced_allowance(config: _Facts, partition: _Facts, options: SlurmKeys) -> Allowance:
    """Return the limits in the accounting database, or none if the site does not enforce them."""
    if "limits" not in config.get("AccountingStorageEnforce", ""):
        return Allowance()
    return read_allowance(
        cluster=config["ClusterName"],
        partition=partition.get("PartitionName", ""),
        partition_qos=partition.get("QoS", ""),
        stated=parse_stated_options(options),
    )


def _find_time_limit(partition: _Facts, allowance: Allowance) -> float:
    if allowance.outranks_partition_time:
        return allowance.seconds
    return min(parse_seconds(partition.get("MaxTime", "")), allowance.seconds)


def _find_max_jobs(
    config: _Facts, partition: _Facts, allowance: Allowance, queue: Sequence[QueuedJob]
) -> int:
    """Return how many jobs the user may have in the queue in all.

    The cap of a QOS leaves the user's jobs in any other QOS alone, so those come on top of it.
    """
    has_partition_qos = partition.get("QoS", "N/A") != "N/A"
    if has_partition_qos:
        name = partition.get("PartitionName", "")
        exempt_jobs = [job for job in queue if name not in job.partition.split(",")]
    else:
        exempt_jobs = [job for job in queue if job.qos != allowance.qos]
    cluster_cap = int(config.get("MaxJobCount", Site.max_jobs))
    return int(min(cluster_cap, allowance.jobs + len(exempt_jobs)))


def _choose_memory_caps(config: _Facts, partition: _Facts) -> _Facts:
    """Return whose caps on memory apply. A partition's, of either kind, replace the cluster's."""
    if "MaxMemPerCPU" in partition or partition.get("MaxMemPerNode", "").isdigit():
        return partition
    return config


def _forces_whole_nodes(config: _Facts, partition: _Facts) -> bool:
    return (
        config.get("SelectType") == "select/linear"
        or partition.get("OverSubscribe") == "EXCLUSIVE"
        or partition.get("Exclusive") in ("NODE", "TOPO")
    )


def read_sites(options: SlurmKeys, queue: Sequence[QueuedJob]) -> list[Site]:
    """Return the limits of each partition that the options name, or else of the default one.

    `queue` holds all the jobs that the user has on the cluster already.
    """
    stated = parse_stated_options(options)
    config_text = client.run_optional_query("scontrol", "show", "config")
    config = dict(_CONFIG_LINE.findall(config_text))
    max_array_size = _parse_max_array_size(config_text)

    sites = []
    for partition in _read_partitions(stated.get("--partition")):
        if "MaxTime" not in partition and not options.max_time:
            log.warning("SLURM does not tell the partition's time limit; state it with --max-time")
        allowance = _read_enforced_allowance(config, partition, options)
        memory_caps = _choose_memory_caps(config, partition)
        site = Site(
            max_array_size=max_array_size,
            max_jobs=_find_max_jobs(config, partition, allowance, queue),
            partition=partition.get("PartitionName", ""),
            qos=allowance.qos,
            seconds=_find_time_limit(partition, allowance),
            cpus_per_job=allowance.cpus,
            memory=min(parse_megabytes(memory_caps.get("MaxMemPerNode", "")), allowance.megabytes),
            memory_per_cpu=parse_megabytes(memory_caps.get("MaxMemPerCPU", "")),
            whole_nodes=wants_whole_nodes(options) or _forces_whole_nodes(config, partition),
        )
        sites.append(add_node_size(site, stated))
    return sites
