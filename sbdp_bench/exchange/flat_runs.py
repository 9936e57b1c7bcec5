"""This module gives the flat runs to those readers that do not use `Results` yet."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sbdp_bench.exchange.merging import merge_sources
from sbdp_bench.exchange.runs_csv import parse_table, tabulate_runs
from sbdp_bench.exchange.user_tables import Table, read_table
from sbdp_bench.model.results import Dataset, Results
from sbdp_bench.model.run import COLUMNS, Run

_COUNTS = ("nodes", "lp_iterations", *(name for name in COLUMNS if COLUMNS[name].type is int))


def _build_runs(table: Table) -> list[Run]:
    runs = []
    for row in zip(*table.values(), strict=True):
        cells: dict[str, Any] = dict(zip(table, row, strict=True))
        for name in _COUNTS:
            if cells[name] is not None and cells[name] == int(cells[name]):
                cells[name] = int(cells[name])
        names = cells.keys() - {*COLUMNS, "log", "incumbents"}
        extras = {name: value for name in names if (value := cells.pop(name)) is not None}
        runs.append(Run(**cells, extras=extras))
    return runs


def list_flat_runs(experiments: Sequence[Results]) -> list[Run]:
    incumbents = [each for results in experiments for each in results.runs["_incumbents"]]
    return _build_runs(tabulate_runs(experiments) | {"incumbents": incumbents})


def read_flat_runs(path: Path) -> list[Run]:
    return _build_runs(read_table(path))


def tabulate_flat_runs(runs: Sequence[Run]) -> Table:
    table = {name: [getattr(run, name) for run in runs] for name in (*COLUMNS, "log")}
    for name in {name for run in runs for name in run.extras}:
        table[name] = [run.extras.get(name) for run in runs]
    return table


def collect_results(runs: Sequence[Run]) -> list[Results]:
    return merge_sources({Path(): Dataset(parse_table(tabulate_flat_runs(runs)))}).experiments
