"""This module writes and reads runs.csv, the one format in which runs are exchanged.

Reading takes three steps. `csv_rows.py` finds the header and the rows, `csv_columns.py` parses each
cell, and this module makes a run of each row. docs/reference/results.md defines the columns.
"""

import csv
import functools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from sbdp_bench.errors import InputError, format_count, raise_problems
from sbdp_bench.exchange.csv_columns import (
    CellParser,
    choose_parser,
    make_extra_parser,
    remove_unit,
)
from sbdp_bench.exchange.csv_rows import CsvTable
from sbdp_bench.exchange.csv_text import detect_decimal_mark, format_csv
from sbdp_bench.exchange.handwritten_rows import replace_file_names
from sbdp_bench.files import MB, read_text, starts_with
from sbdp_bench.model.measure import MEASURE_PREFIXES, normalise_name
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.run import (
    COLUMN_TYPES,
    CSV_COLUMNS,
    NUMERIC_COLUMNS,
    REQUIRED_COLUMNS,
    Run,
    split_measure_names,
)

# A report on a file of this size, with `csv_rows.MAX_ROWS` rows, fits into 1.5 GB.
MAX_BYTES = 160 * MB
# Every release has begun a runs.csv with these columns.
HEADER_START = ",".join(CSV_COLUMNS[: CSV_COLUMNS.index("cpu") + 1])

# Reading stops after this many bad rows.
_MAX_PROBLEMS = 20
# Most columns repeat a few values, so each remembers this many parsed cells.
_CACHED_CELLS = 4096


class ColumnReader(NamedTuple):
    """A column reader says where a column is, how to parse it, and what to call its value."""

    position: int
    # This is the name of a field of `Run`, or the user's own spelling for a further column.
    name: str
    parse: CellParser


def format_runs(runs: Sequence[Run]) -> str:
    """Return the text of a runs.csv. Any further columns follow the standard ones, by name."""
    extra_columns = sorted({name for run in runs for name in run.extras})
    get_standard_values = attrgetter(*CSV_COLUMNS)
    rows = ((*get_standard_values(run), *map(run.extras.get, extra_columns)) for run in runs)
    return format_csv((*CSV_COLUMNS, *extra_columns), rows)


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
            known_columns.update(split_measure_names(row.get("measures", "")))
        further_columns = set(rows.fieldnames or ()) - known_columns
    return all(column.startswith(MEASURE_PREFIXES) for column in further_columns)


def read_runs(path: Path, measures: Sequence[str] = ()) -> list[Run]:
    """Return the runs in a runs.csv, or raise an InputError that lists its bad rows.

    Further columns may hold anything, except that those named in `measures` must hold numbers.
    """
    table = CsvTable(path, read_text(path, MAX_BYTES, quotes_output=True))
    measure_columns = {normalise_name(name) for name in measures}
    _refuse_repeated_columns(table, {*CSV_COLUMNS, *measure_columns})
    decimal_mark = _find_decimal_mark(table, {*NUMERIC_COLUMNS, *measure_columns})
    readers = _make_column_readers(table, decimal_mark, measure_columns)
    runs = _parse_rows(table, readers)
    if not runs:
        raise InputError(f"{path}: there are no runs below the header; each run needs a row")
    return replace_file_names(runs, is_harness_file="key" in table.columns)


def _refuse_repeated_columns(table: CsvTable, used_columns: Collection[str]) -> None:
    for column, count in Counter(table.columns).items():
        if count > 1 and column in used_columns:
            place = f"{table.path}:{table.header.line_number}"
            raise InputError(f"{place}: the column {column} appears twice; rename or delete one")


def _read_numbers_with_marks(table: CsvTable, numeric_columns: Collection[str]) -> Iterator[str]:
    """Yield the text of each number that has a point or a comma in it."""
    positions = [
        position for position, column in enumerate(table.columns) if column in numeric_columns
    ]
    for _, cells in table.read_body():
        for position in positions:
            if position >= len(cells):
                break
            cell = cells[position]
            if "." in cell or "," in cell:
                yield remove_unit(table.columns[position], cell)


def _find_decimal_mark(table: CsvTable, numeric_columns: Collection[str]) -> str | None:
    """Return the decimal mark that most of the file's numbers prove, or None if it is unclear."""
    votes: Counter[str] = Counter()
    has_number_with_comma = False
    for number_text in _read_numbers_with_marks(table, numeric_columns):
        if "," in number_text:
            has_number_with_comma = True
        if mark := detect_decimal_mark(number_text):
            votes[mark] += 1
    if votes:
        return max(votes, key=lambda mark: votes[mark])
    # No number proves a mark, but locales with a decimal comma do not part their cells by commas.
    if table.delimiter == "," and not has_number_with_comma:
        return "."
    return None


def _make_column_readers(
    table: CsvTable, decimal_mark: str | None, measure_columns: Collection[str]
) -> list[ColumnReader]:
    """Return a reader for each column that is read, with the standard columns first."""
    with_cache = functools.lru_cache(_CACHED_CELLS)
    standard_readers = []
    extra_readers = []
    for position, column in enumerate(table.columns):
        if column in CSV_COLUMNS:
            parser = choose_parser(column, decimal_mark)
            standard_readers.append(ColumnReader(position, column, with_cache(parser)))
        elif column and column not in COLUMN_TYPES:
            parser = make_extra_parser(decimal_mark, is_measure=column in measure_columns)
            spelling = table.header.cells[position]
            extra_readers.append(ColumnReader(position, spelling, with_cache(parser)))
    return standard_readers + extra_readers


def _parse_rows(table: CsvTable, readers: Sequence[ColumnReader]) -> list[Run]:
    """Return a run for each row, or raise one InputError for all the bad rows."""
    runs = []
    problems = []
    first_lines: dict[RunId, int] = {}
    for line_number, cells in table.read_rows_of_runs():
        try:
            _check_row_width(cells, len(table.columns))
            run = parse_run(readers, cells)
            first_line = first_lines.setdefault(run.run_id, line_number)
            if first_line != line_number:
                raise ValueError(f"duplicate row: {run.label} is also on line {first_line}")
            runs.append(run)
        except ValueError as error:
            problems.append(f"{table.path}:{line_number}: {error}")
            if len(problems) == _MAX_PROBLEMS:
                break
    raise_problems(problems)
    return runs


def _check_row_width(cells: Sequence[str], width: int) -> None:
    """Raise ValueError if the row is narrower than the header, or has a value beyond it."""
    if len(cells) < width or any(cells[width:]):
        cell_count = format_count(len(cells), "cell")
        raise ValueError(f"this row has {cell_count}, but the header has {width}")


def parse_run(readers: Sequence[ColumnReader], cells: Sequence[str]) -> Run:
    """Make a run of one row, or raise a ValueError that says what is wrong with the row."""
    values: dict[str, Any] = {}
    extras: dict[str, float] = {}
    for position, name, parse in readers:
        cell = cells[position]
        if not cell:
            continue
        try:
            value = parse(cell)
        except ValueError as error:
            raise ValueError(f"{name} '{cell[:40]}' {error}") from error
        if value is None:
            continue
        if name in COLUMN_TYPES:
            values[name] = value
        else:
            extras[name] = value

    _fill_in_implied_values(values)
    lacking_columns = [column for column in REQUIRED_COLUMNS if column not in values]
    if lacking_columns:
        raise ValueError(f"this row has no value for {', '.join(lacking_columns)}")
    return Run(**values, extras=extras)


def _fill_in_implied_values(values: dict[str, Any]) -> None:
    """Add the status that a row's outcome implies, and None for the values that it may lack."""
    if "outcome" in values:
        outcome_and_status = values["outcome"]
        values["outcome"] = outcome_and_status.outcome
        values.setdefault("status", outcome_and_status.status)
    # Some solvers count no nodes, and only a solved run must have a time.
    values.setdefault("nodes", None)
    if values.get("outcome") != "solved":
        values.setdefault("time", None)
