"""This module stays until all readers take `Dataset` from `results.py`."""

import importlib
from collections.abc import Sequence

from sbdp_bench.model.results import Dataset, Results
from sbdp_bench.model.run import Run

__all__ = ["Dataset", "collect_results"]


def collect_results(runs: Sequence[Run]) -> list[Results]:
    return list(importlib.import_module("sbdp_bench.exchange.flat_runs").collect_results(runs))
