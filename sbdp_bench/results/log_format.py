"""SCIP's statistics table, and the two lines that the harness puts around a log."""

import json
import re
from dataclasses import asdict
from typing import TypedDict

from sbdp_bench.results.plan import Job
from sbdp_bench.results.record import Result

BEGIN = "@sbdp-bench begin "
END = "@sbdp-bench end "


# Compiled here, or every solver process would compile it anew.
_TABLE = re.compile(r".*?:(.*)\n((?:  .*\n)+)")


class Counters(TypedDict, total=False):
    sb_time: float
    sb_calls: int
    sb_iterations: int
    sb_incumbents: int


def begin_line(job: Job) -> str:
    header = {
        "experiment": job.experiment,
        "variant": job.variant.name,
        "variant_order": job.variant.order,
        "instance": job.instance.name,
        "origin": job.instance.origin,
        "digest": job.instance.digest,
        "reference": asdict(job.instance.reference),
        "permutation": job.permutation,
        "seed": job.seed,
        "time_limit": job.limits.time,
        "cutoff": job.cutoff,
        "observer": job.observer,
        "settings": job.variant.stated,
    }
    return f"{BEGIN}{json.dumps(header)}\n"


def end_line(result: Result) -> str:
    return f"\n{END}{json.dumps(asdict(result))}\n"


def table(statistics: str, title: str) -> dict[str, dict[str, float]]:
    """The numbers of one table by row and column title. Columns vary between SCIP versions."""
    start = statistics.find(f"\n{title:<19}:")
    if start < 0 or not (found := _TABLE.match(statistics, start + 1)):
        return {}
    rows = (line.partition(":") for line in found[2].splitlines())
    return {
        name.strip(): {
            column: float(cell)
            for column, cell in zip(found[1].split(), cells.split(), strict=False)
            if cell.replace(".", "", 1).isdecimal()
        }
        for name, _, cells in rows
    }


def strong_branching_counters(statistics: str) -> Counters:
    counters: Counters = {}
    lp = table(statistics, "LP").get("strong branching", {})
    if {"Time", "Calls", "Iterations"} <= lp.keys():
        counters["sb_time"] = lp["Time"]
        counters["sb_calls"] = int(lp["Calls"])
        counters["sb_iterations"] = int(lp["Iterations"])
    solutions = table(statistics, "Primal Heuristics").get("strong branching", {})
    if "Best" in solutions:
        counters["sb_incumbents"] = int(solutions["Best"])
    return counters
