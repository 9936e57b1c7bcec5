"""What a site allows, as far as it tells."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sbdp_bench.errors import InputError, did_you_mean, log
from sbdp_bench.execution.slurm import commands
from sbdp_bench.execution.slurm.accounting import Allowance, allowance
from sbdp_bench.execution.slurm.commands import QueuedJob, megabytes_of
from sbdp_bench.execution.slurm.options import parsed, wants_whole_nodes
from sbdp_bench.planning.schema import SlurmKeys

_ROUTING = "--(account|constraint|exclusive|gres|hint|qos|reservation)"
_MOST_MEGABYTES = 2**24


@dataclass(frozen=True)
class Site:
    """The limits in a partition. The defaults are SLURM's own, and infinity is none or unknown.

    `cores` and `memory`, in MB, are a node's. SLURM counts each of a core's `threads` as a CPU.
    """

    max_array_size: int = 1001
    max_jobs: int = 10_000
    partition: str = ""
    qos: str = ""
    seconds: float = math.inf
    cores: float = math.inf
    threads: int = 1
    cpus_per_job: float = math.inf
    memory: float = math.inf
    memory_per_cpu: float = math.inf
    knows_memory: bool = True
    whole_nodes: bool = False

    @property
    def name(self) -> str:
        place = f"partition {self.partition}" if self.partition else "the default partition"
        return f"{place} with QOS {self.qos}" if self.qos else place

    def asking_for(self, cores: int) -> dict[str, str]:
        """The sbatch options for whole cores."""
        if self.threads > 1 and self.memory_per_cpu < math.inf:
            # Under the hint, MaxMemPerCPU would add a core for each thread's worth of memory.
            return {"--cpus-per-task": str(cores * self.threads)}
        return {"--cpus-per-task": str(cores), "--hint": "nomultithread"}


def strictest(sites: Sequence[Site]) -> Site:
    """What a job must keep to if it may start in any of them."""
    limits = ("max_jobs", "seconds", "cores", "cpus_per_job", "memory", "memory_per_cpu")
    return replace(
        sites[0],
        partition=",".join(site.partition for site in sites),
        knows_memory=all(site.knows_memory for site in sites),
        whole_nodes=any(site.whole_nodes for site in sites),
        **{name: min(getattr(site, name) for site in sites) for name in limits},
    )


def _partitions(wanted: str | None) -> list[dict[str, str]]:
    """Where the site hides them, they have only a name."""
    lines = commands.ask("scontrol", "--all", "--oneliner", "show", "partition").splitlines()
    facts = (dict(re.findall(r"(\w+)=(\S*)", line)) for line in lines)
    known = {fact["PartitionName"]: fact for fact in facts if "PartitionName" in fact}
    if not wanted:
        return [fact for fact in known.values() if fact.get("Default") == "YES"] or [{}]
    for name in wanted.split(","):
        if known and name not in known:
            hint = did_you_mean(name, known) or f"; there are {', '.join(known)}"
            raise InputError(f"SLURM has no partition '{name}'{hint}")
    return [known.get(name, {"PartitionName": name}) for name in wanted.split(",")]


def _largest(accepted: Callable[[int], bool], high: int) -> int:
    """To within 1 %, in few tries."""
    low = high if accepted(high) else 1
    while high - low > max(1, low // 100):
        middle = max(low + 1, math.isqrt(low * high))
        low, high = (middle, high) if accepted(middle) else (low, middle)
    return low


def _tried(site: Site, stated: dict[str, str], hidden: bool) -> Site:
    """The node that sbatch would really give, after constraints and the site's own reserves."""
    route = {name: value for name, value in stated.items() if re.fullmatch(_ROUTING, name)}
    if site.partition:
        route["--partition"] = site.partition

    def held(cores: int, megabytes: int = 1) -> int | None:
        return commands.trial(site.asking_for(cores) | route | {"--mem": str(megabytes)})

    if (cpus := held(1)) is None:
        log.warning("'sbatch --test-only' refuses even a small job in %s", site.name)
        return site
    if hidden:
        whole = site.whole_nodes or held(2) == cpus
        known = held(1, 2) is not None
        site = replace(site, whole_nodes=whole, knows_memory=known, threads=1 if whole else cpus)
    if not site.whole_nodes:
        return site
    cores = _largest(lambda cores: held(cores) == cpus, max(1, cpus // site.threads))
    site = replace(site, cores=cores, threads=cpus // cores)
    if not site.knows_memory:
        return site
    most = int(min(site.memory, _MOST_MEGABYTES))
    return replace(site, memory=_largest(lambda size: held(cores, size) == cpus, most))


def _with_nodes(site: Site, stated: dict[str, str]) -> Site:
    where = ("-p", site.partition) if site.partition else ()
    listing = commands.ask("sinfo", "-h", "-e", *where, "-o", "%c %Z %m")
    nodes = [tuple(map(int, row)) for row in re.findall(r"(\d+)\S* (\d+)\S* (\d+)", listing)]
    if not nodes:
        return _tried(site, stated, hidden=True)
    cores, threads = max((cpus // threads, threads) for cpus, threads, _ in nodes)
    if stated.get("--hint") == "multithread":
        cores, threads = cores * threads, 1
    site = replace(site, cores=cores, threads=threads)
    # RealMemory=1 is the default, and means that nobody told SLURM.
    if (memory := max(megabytes for *_, megabytes in nodes)) > 1:
        site = replace(site, memory=min(site.memory, memory))
    site = replace(site, knows_memory=memory > 1)
    if not site.whole_nodes:
        return site
    if len({cpus for cpus, *_ in nodes}) > 1 and "--constraint" not in stated:
        log.warning("the nodes of %s differ in size; choose one kind with --constraint", site.name)
    return _tried(site, stated, hidden=False)


def read_sites(options: SlurmKeys, queue: Sequence[QueuedJob]) -> list[Site]:
    """One for each partition that the options name, or for the default one."""
    stated, text = parsed(options), commands.ask("scontrol", "show", "config")
    config = dict(re.findall(r"^(\w+) *= (.*)", text, re.MULTILINE))
    sizes = re.findall(r"(?:^MaxArraySize *= |max_array_tasks=)(\d+)", text, re.MULTILINE)
    if (array_size := min(map(int, sizes), default=Site.max_array_size)) == 0:
        raise InputError("this SLURM site has switched job arrays off (MaxArraySize=0)")
    sites = []
    for fact in _partitions(stated.get("--partition")):
        name, allowed = fact.get("PartitionName", ""), Allowance()
        if "MaxTime" not in fact and not options.max_time:
            log.warning("SLURM does not tell the partition's time limit; state it with --max-time")
        if "limits" in config.get("AccountingStorageEnforce", ""):
            allowed = allowance(config["ClusterName"], name, fact.get("QoS", ""), stated)
        seconds = commands.seconds_of("" if allowed.outranks_partition else fact.get("MaxTime", ""))
        # A partition's cap on memory, of either kind, replaces the cluster's.
        capped = "MaxMemPerCPU" in fact or fact.get("MaxMemPerNode", "").isdigit()
        caps = fact if capped else config
        # The cap of a QOS leaves the user's jobs in others alone.
        if fact.get("QoS", "N/A") == "N/A":
            exempt = sum(job.qos != allowed.qos for job in queue)
        else:
            exempt = sum(name not in job.partition.split(",") for job in queue)
        site = Site(
            array_size,
            int(min(int(config.get("MaxJobCount", Site.max_jobs)), allowed.jobs + exempt)),
            name,
            allowed.qos,
            seconds=min(seconds, allowed.seconds),
            cpus_per_job=allowed.cpus,
            memory=min(megabytes_of(caps.get("MaxMemPerNode", "")), allowed.megabytes),
            memory_per_cpu=megabytes_of(caps.get("MaxMemPerCPU", "")),
            whole_nodes=wants_whole_nodes(options)
            or config.get("SelectType") == "select/linear"
            or fact.get("OverSubscribe") == "EXCLUSIVE"
            or fact.get("Exclusive") in ("NODE", "TOPO"),
        )
        sites.append(_with_nodes(site, stated))
    return sites
