"""What a run takes from the package `logs`."""

from sbdp_bench.logs.marks import begin_line, end_line
from sbdp_bench.logs.result import Counters, counters
from sbdp_bench.logs.statistics import Statistics, Table

__all__ = ["begin_line", "end_line", "strong_branching_counters", "table"]


def table(statistics: str, title: str) -> Table:
    return Statistics(statistics).table(title)


def strong_branching_counters(statistics: str) -> Counters:
    return counters(Statistics(statistics))
