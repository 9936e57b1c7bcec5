"""What the paper knows before any run: its lists of instances, and how long each took."""

from statistics import fmean

from sbdp_bench.files import content_lines
from sbdp_bench.locations import SHIPPED
from sbdp_bench.model.plan import Job
from sbdp_bench.paper.table5 import solved_within, table5

QUICK_SECONDS = 20.0


def lists() -> dict[str, list[str]]:
    everything = [name for _, name in content_lines(SHIPPED / "instances.txt")]
    return {"quick": solved_within(QUICK_SECONDS), "mmm": everything}


def seconds(job: Job) -> float | None:
    if job.instance.origin != "miplib":
        return None
    entries = table5()[job.instance.name]
    if entry := entries.get((job.experiment, job.variant.name)):
        return entry.time
    return fmean(entry.time for entry in entries.values())
