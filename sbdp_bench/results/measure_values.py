"""This module gives runs the values of the chosen measures, reading their logs where need be.

A measure is a standard column, a further column of a runs.csv, a value that a plugin reported
(`plugin/NAME`), or a cell of SCIP's statistics (`stat/TABLE/ROW/COLUMN`).
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sbdp_bench.errors import InputError, suggest_names
from sbdp_bench.logs.progress import (
    PROGRESS_TABLE_TIME_STEP,
    read_incumbents,
    read_incumbents_without_statistics,
)
from sbdp_bench.logs.statistics import STATISTICS_TIME_STEP, Statistics
from sbdp_bench.model.measure import MEASURE_PREFIXES, STAT_PREFIX, find_measure, normalise_name
from sbdp_bench.model.results import EMPTY_RUN, Dataset, Results, rebuild_result
from sbdp_bench.model.run_columns import COLUMNS, NUMERIC_COLUMNS
from sbdp_bench.processes.parallel import map_in_parallel
from sbdp_bench.progress import track

_COLUMNS_OF_SOLUTIONS = {"_incumbents", "first_solution_time"}
# At most this many logs are searched for names to suggest in place of a misspelt statistic.
_MAX_LOGS_FOR_SUGGESTIONS = 20


def add_measures(dataset: Dataset, chosen_measures: Sequence[str]) -> None:
    """Give the runs the values of the chosen measures, or if there are none, of their configs'.

    A chosen measure of which no run has a value is an InputError. One from a config gets a note.
    """
    experiments = dataset.experiments
    further_columns = {name for results in experiments for name in results.further_columns}
    if chosen_measures:
        # Each measure is kept once, and spelt as its column.
        spellings = {
            normalise_name(name): find_measure(name, further_columns).name
            for name in chosen_measures
        }
        experiments = [replace(each, measures=tuple(spellings.values())) for each in experiments]
    experiments = [_choose_further_columns(each) for each in experiments]
    dataset.experiments = [_read_logs(_complete_fair_nodes(each)) for each in experiments]

    for measure in _find_measures_without_values(dataset.experiments):
        advice = _advise_on_measure(measure, dataset.experiments, further_columns)
        if chosen_measures:
            raise InputError(f"no run has a value of '{measure}'{advice}")
        dataset.notes.append(f"No run has a value of '{measure}'{advice}")


def _is_statistic(measure: str) -> bool:
    return normalise_name(measure).startswith(STAT_PREFIX)


def _choose_further_columns(results: Results) -> Results:
    """Keep of the further columns the measures, in their spelling, and those that we fill."""
    spellings = {normalise_name(measure): measure for measure in results.measures}
    runs = results.runs[list(EMPTY_RUN)]
    for column in results.further_columns:
        name = spellings.get(normalise_name(column), column)
        if name in results.measures or name.startswith(MEASURE_PREFIXES):
            values = results.runs[column]
            runs[name] = values.fillna(runs[name]) if name in runs else values
    return replace(results, runs=runs)


def _complete_fair_nodes(results: Results) -> Results:
    """Read the fair nodes that a record lacks from its log. Any verdict on nodes needs them."""
    runs = results.runs
    scip_variants = [name for name, facts in results.variants.items() if not facts.program]
    has_log = (runs["log"] != "") & runs["variant"].isin(scip_variants)
    lacking = runs[has_log & runs["nodes"].notna() & runs["fair_nodes"].isna()]
    rows = zip(track(lacking.index, "Reading logs"), lacking["log"], lacking["nodes"], strict=True)
    changes = {
        index: {"fair_nodes": Statistics.from_file(log).count_fair_nodes(nodes)}
        for index, log, nodes in rows
    }
    return results.with_cells(changes)


def _list_columns_in_logs(measures: Sequence[str]) -> Iterator[str]:
    """Yield the columns that these measures need and that a log can fill."""
    for measure in measures:
        if measure == "primal_integral":
            yield "_incumbents"
        elif _is_statistic(measure) or (measure in COLUMNS and COLUMNS[measure].statistics):
            yield measure


def _read_logs(results: Results) -> Results:
    """Fill in from each run's log what the measures need and the run lacks."""
    columns = list(_list_columns_in_logs(results.measures))
    if not columns:
        return results
    logged = results.where(results.runs["log"] != "")
    rows = {
        index: row
        for index, row in zip(logged.runs.index, logged.list_rows(), strict=True)
        # A run without a node count did not get as far as its statistics. The log of a command is
        # not SCIP's at all.
        if row["nodes"] is not None
        and not results.variants[row["variant"]].program
        and any(row.get(name) is None for name in columns)
    }
    read = partial(_read_log, wanted_columns=columns)
    with map_in_parallel(read, rows.values(), files=len(rows)) as values:
        return results.with_cells(dict(zip(track(rows, "Reading logs"), values, strict=True)))


def _read_log(row: Mapping[str, Any], wanted_columns: Sequence[str]) -> dict[str, Any]:
    """Return the lacking columns that the run's log shows, and how finely it times solutions."""
    columns = [name for name in wanted_columns if row.get(name) is None]
    statistics = Statistics.from_file(row["log"])
    values: dict[str, Any] = {}
    for name in columns:
        if _is_statistic(name):
            # The prefix is cut off by its length, because it may be in any letter case.
            values[name] = statistics.cell(name[len(STAT_PREFIX) :])
        elif name in COLUMNS:
            values[name] = statistics.read_column(name)

    time_step = STATISTICS_TIME_STEP
    with contextlib.suppress(OSError), Path(row["log"]).open(errors="replace") as lines:
        if "Solution" not in statistics and _COLUMNS_OF_SOLUTIONS.intersection(columns):
            time_step = PROGRESS_TABLE_TIME_STEP
            incumbents = read_incumbents_without_statistics(lines, rebuild_result(row))
            values["_incumbents"] = incumbents
            values["first_solution_time"] = incumbents[0][0] if incumbents else None
        elif "_incumbents" in columns:
            values["_incumbents"] = read_incumbents(lines, statistics)

    values = {name: values[name] for name in columns if values.get(name) is not None}
    if _COLUMNS_OF_SOLUTIONS.intersection(values):
        values["solution_time_step"] = time_step
    return values


def _find_measures_without_values(experiments: Sequence[Results]) -> list[str]:
    """Return the measures, other than standard columns, that none of their runs has a value of."""
    present = set(NUMERIC_COLUMNS)
    for results in experiments:
        present.update(name for name in results.further_columns if name in results.measures)
    measures = dict.fromkeys(name for results in experiments for name in results.measures)
    return [name for name in measures if name not in present]


def _advise_on_measure(
    measure: str, experiments: Sequence[Results], further_columns: set[str]
) -> str:
    """Return what to append to the message that no run has a value of the measure."""
    logs = [log for results in experiments for log in results.runs["log"] if log]
    known_names = [*NUMERIC_COLUMNS, *further_columns, *_sample_names_of_statistics(logs)]
    advice = suggest_names(measure, known_names)
    if _is_statistic(measure) and not logs:
        advice += "; statistics are read from the logs in a results folder, so report on that"
    return advice


def _sample_names_of_statistics(logs: Sequence[str]) -> Iterator[str]:
    """Yield the name of each statistic in a few logs that are spread evenly over all of them."""
    step = 1 + len(logs) // _MAX_LOGS_FOR_SUGGESTIONS
    for log in logs[::step]:
        for cell_name in Statistics.from_file(log).cells():
            yield STAT_PREFIX + cell_name
