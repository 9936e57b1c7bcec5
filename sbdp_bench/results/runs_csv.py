"""This module turns `Results` into the flat table of runs.csv, and such a table into `Results`.

The table repeats each fact of an experiment, a variant or an instance in all its rows, and has
text where `Results` has structure. No other module knows that form.
"""

import csv
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from sbdp_bench.files import starts_with
from sbdp_bench.model.component import format_uncalled, parse_uncalled
from sbdp_bench.model.instance import Reference, ReferenceStatus
from sbdp_bench.model.measure import MEASURE_PREFIXES
from sbdp_bench.model.plan import Look, Sample
from sbdp_bench.model.record import relative_gap
from sbdp_bench.model.report_choices import COLUMN_OF_CHOICE, ReportChoices, parse_group_cell
from sbdp_bench.model.results import (
    EMPTY_RUN,
    InstanceFacts,
    Results,
    SweepPoint,
    VariantFacts,
    build_column,
    build_frame,
    list_column,
)
from sbdp_bench.model.run_columns import COLUMNS, CSV_COLUMNS
from sbdp_bench.results.csv_text import format_csv
from sbdp_bench.results.user_tables import MAX_BYTES, Table
from sbdp_bench.store.upgrade import upgrade_rows

# Every release has begun a runs.csv with these columns.
HEADER_START = ",".join(CSV_COLUMNS[: CSV_COLUMNS.index("cpu") + 1])
# The cells of a row that state the facts of one experiment, variant or instance.
_Cells = Mapping[str, Any]
_LIST_SEPARATOR = "; "
_USUAL_LEVEL = 0.05


def format_runs(experiments: Sequence[Results]) -> str:
    """Return the text of a runs.csv."""
    return format_table(tabulate_runs(experiments))


def format_table(table: Table) -> str:
    """Return the text of a runs.csv. A path on this machine means nothing to whoever gets it."""
    names = [*CSV_COLUMNS, *sorted(table.keys() - {*CSV_COLUMNS, "log"})]
    return format_csv(names, zip(*(table[name] for name in names), strict=True))


def flatten(experiments: Sequence[Results]) -> pd.DataFrame:
    """Return a frame with the columns of runs.csv, and the column `log`."""
    table = tabulate_runs(experiments)
    return pd.DataFrame({name: build_column(name, values) for name, values in table.items()})


def tabulate_runs(experiments: Sequence[Results]) -> Table:
    """Return the columns of runs.csv, then `log`, and then any further columns by name."""
    further_columns = sorted({name for each in experiments for name in each.further_columns})
    table: Table = {name: [] for name in (*CSV_COLUMNS, "log", *further_columns)}
    for results in experiments:
        columns = _format_columns(results)
        for name, values in table.items():
            values.extend(columns.get(name) or list_column(results.runs, name))
    return table


def _format_columns(results: Results) -> Table:
    """Return the columns that the frame of runs lacks, or has in another form."""
    runs = results.runs
    table = {name: [value] * len(runs) for name, value in _format_experiment(results).items()}
    variants = {name: _format_variant(facts) for name, facts in results.variants.items()}
    instances = {name: _format_instance(facts) for name, facts in results.instances.items()}
    for owner, cells_by_name in (("variant", variants), ("instance", instances)):
        rows = [cells_by_name[name] for name in runs[owner].tolist()]
        for column in _list_columns_of(owner):
            table[column] = [row[column] for row in rows]
    table["never_called"] = list(map(format_uncalled, runs["never_called"].tolist()))
    table["mixed_inputs"] = list(map(_LIST_SEPARATOR.join, runs["mixed_inputs"].tolist()))
    table["observations"] = [
        json.dumps(sums, separators=(",", ":"), sort_keys=True) if sums or results.observer else ""
        for sums in runs["observations"].tolist()
    ]
    return table


def _list_columns_of(owner: str) -> list[str]:
    return [name for name, column in COLUMNS.items() if column.of == owner]


def _format_experiment(results: Results) -> _Cells:
    sample, look = results.sample, results.look
    return {
        "experiment": results.name,
        "measures": _LIST_SEPARATOR.join(results.measures),
        "observer": results.observer,
        "as_in_paper": results.as_in_paper,
        "random_sample": f"{sample.size} of {sample.drawn_from}" if sample else "",
        "until_look": f"{look.number} of {look.total}" if look else "",
        "until_measure": look.measure if look else "",
        "until_level": look.level if look else None,
        "final_time_limit": results.final_time_limit,
        "experiment_missing_runs": results.missing_runs,
        "report_selection": results.selection,
        **{column: getattr(results.choices, name) for name, column in COLUMN_OF_CHOICE.items()},
    }


def _parse_experiment(cells: _Cells, runs: pd.DataFrame) -> Results:
    sample = look = None
    if cells["random_sample"]:
        sample = Sample(*_parse_share(cells["random_sample"]))
    # A stricter level holds even if the other two columns were dropped.
    if cells["until_look"] or cells["until_level"]:
        number, total = _parse_share(cells["until_look"] or "1 of 1")
        look = Look(number, total, cells["until_measure"], cells["until_level"] or _USUAL_LEVEL)
    return Results(
        name=cells["experiment"],
        variants={},
        instances={},
        runs=runs,
        measures=_parse_list(cells["measures"]),
        choices=ReportChoices(**{name: cells[column] for name, column in COLUMN_OF_CHOICE.items()}),
        observer=cells["observer"],
        as_in_paper=cells["as_in_paper"],
        sample=sample,
        look=look,
        final_time_limit=cells["final_time_limit"],
        missing_runs=cells["experiment_missing_runs"],
        selection=cells["report_selection"],
    )


def _format_variant(variant: VariantFacts) -> _Cells:
    point = variant.sweep_point
    return {
        "settings": variant.stated,
        "sweep": json.dumps(point, ensure_ascii=False) if point else "",
        "variant_label": variant.label,
        "variant_latex": variant.latex,
        "program": variant.program,
        "variant_order": variant.order,
    }


def _parse_variant(cells: _Cells) -> VariantFacts:
    return VariantFacts(
        stated=cells["settings"],
        sweep_point=SweepPoint(*json.loads(cells["sweep"])) if cells["sweep"] else None,
        label=cells["variant_label"],
        latex=cells["variant_latex"],
        program=cells["program"],
        order=cells["variant_order"],
    )


def _format_instance(instance: InstanceFacts) -> _Cells:
    reference, places = instance.reference, instance.group_places
    return {
        "instance_origin": instance.origin,
        "instance_hash": instance.content_hash,
        "problem_hash": instance.problem_hash,
        "instance_folder": instance.folder,
        "reference": reference.value if reference else None,
        "reference_also": reference.also if reference else None,
        "reference_status": reference.status if reference else "",
        "missing_runs": instance.missing_runs,
        "report_groups": json.dumps(places, ensure_ascii=False) if places else "",
        "report_best_value": instance.best_value,
    }


def _parse_instance(cells: _Cells) -> InstanceFacts:
    value, also = cells["reference"], cells["reference_also"]
    # A value that was typed without a status is taken for the optimum.
    status: ReferenceStatus = cells["reference_status"] or ("unknown" if value is None else "opt")
    is_stated = cells["reference_status"] or value is not None or also is not None
    return InstanceFacts(
        origin=cells["instance_origin"],
        content_hash=cells["instance_hash"],
        problem_hash=cells["problem_hash"],
        folder=cells["instance_folder"],
        reference=Reference(status, value, also) if is_stated else None,
        missing_runs=cells["missing_runs"],
        group_places=parse_group_cell(cells["report_groups"]),
        best_value=cells["report_best_value"],
    )


def _parse_share(cell: str) -> tuple[int, int]:
    part, whole = cell.split(" of ")
    return int(part), int(whole)


def _parse_list(cell: str) -> tuple[str, ...]:
    return tuple(item for item in cell.split(_LIST_SEPARATOR) if item)


def parse_table(table: Table) -> list[Results]:
    """Return the results in a table, which have yet to be merged and checked.

    Rows may disagree on a fact, as when files were joined. Their experiment then comes in several
    parts. The first has all the runs, and each further one has only other versions of the facts.
    """
    run_columns = _parse_run_columns(table | upgrade_rows(table))
    rows_by_experiment = defaultdict(list)
    for index, name in enumerate(table["experiment"]):
        rows_by_experiment[name].append(index)
    parts: list[Results] = []
    for rows in rows_by_experiment.values():
        runs = build_frame({name: _pick(values, rows) for name, values in run_columns.items()})
        parts += _parse_parts(table, rows, runs)
    return parts


def _pick(values: Sequence[Any], rows: Sequence[int]) -> Sequence[Any]:
    return values if len(rows) == len(values) else [values[row] for row in rows]


def _parse_run_columns(table: Table) -> Table:
    columns = {name: table[name] for name in table if name in EMPTY_RUN or name not in COLUMNS}
    parsers: dict[str, Callable[[str], Any]] = {
        "observations": json.loads,
        "never_called": lambda cell: tuple(parse_uncalled(cell)),
        "mixed_inputs": _parse_list,
    }
    for name, parse in parsers.items():
        columns[name] = [parse(cell) if cell else EMPTY_RUN[name] for cell in table[name]]
    bounds = zip(table["gap"], table["primal_bound"], table["dual_bound"], strict=True)
    columns["gap"] = [
        relative_gap(primal, dual) if gap is None and None not in (primal, dual) else gap
        for gap, primal, dual in bounds
    ]
    return columns


def _parse_parts(table: Table, rows: Sequence[int], runs: pd.DataFrame) -> Iterator[Results]:
    experiments, variants, instances = (
        _list_versions(table, rows, owner) for owner in ("experiment", "variant", "instance")
    )
    (first_cells,) = experiments[0].values()
    no_runs = runs.iloc[:0]
    for experiment, some_variants, some_instances in zip_longest(experiments, variants, instances):
        (cells,) = experiment.values() if experiment else [first_cells]
        yield replace(
            _parse_experiment(cells, runs),
            variants={name: _parse_variant(each) for name, each in (some_variants or {}).items()},
            instances={
                name: _parse_instance(each) for name, each in (some_instances or {}).items()
            },
        )
        runs = no_runs


def _list_versions(table: Table, rows: Sequence[int], owner: str) -> list[dict[str, _Cells]]:
    """Return the first facts that the rows state of each owner, then any second ones, and so on."""
    columns = [owner, *_list_columns_of(owner)]
    statements = zip(*(_pick(table[name], rows) for name in columns), strict=True)
    versions: dict[int, dict[str, _Cells]] = defaultdict(dict)
    counts: dict[str, int] = defaultdict(int)
    for statement in dict.fromkeys(statements):
        name = statement[0]
        versions[counts[name]][name] = dict(zip(columns, statement, strict=True))
        counts[name] += 1
    return list(versions.values())


def looks_like_our_runs_csv(path: Path) -> bool:
    """Tell whether we wrote a file as a runs.csv, and nobody has added columns or comments."""
    if not starts_with(path, HEADER_START):
        return False
    csv.field_size_limit(MAX_BYTES)
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file)
        known_columns = set(CSV_COLUMNS)
        for row in rows:
            if None in row or None in row.values() or row["experiment"].startswith("#"):
                return False
            known_columns.update(_parse_list(row.get("measures", "")))
        further_columns = set(rows.fieldnames or ()) - known_columns
    return all(column.startswith(MEASURE_PREFIXES) for column in further_columns)
