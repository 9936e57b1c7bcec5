"""This module reads a user's table of runs, which is a file or a data frame, into columns.

A file may come from a spreadsheet or an editor. So it may have any of the usual delimiters, title
rows, comments, blank lines, repeated headers, and rows of totals at its end. Pandas gives the
columns of a frame all sorts of types, so its values are turned back into text and read likewise.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sbdp_bench.errors import InputError, format_count, log, raise_problems
from sbdp_bench.files import MB, read_text
from sbdp_bench.instances.content import split_name
from sbdp_bench.model.measure import normalise_name
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import OUTCOMES
from sbdp_bench.model.results import EMPTY_RUN
from sbdp_bench.model.run_columns import COLUMNS, NUMERIC_COLUMNS, REQUIRED_COLUMNS
from sbdp_bench.results.csv_text import (
    CellParser,
    choose_parser,
    detect_decimal_mark,
    make_extra_parser,
    parse_solver_phrase,
    remove_unit,
)
from sbdp_bench.results.table_rows import Row, split_rows

# A report on a file of this size, with this many rows, fits into 1.5 GB.
MAX_BYTES = 160 * MB
MAX_ROWS = 250_000

# This has the values of each column of runs.csv, and of any further column, for all runs.
Table = dict[str, list[Any]]

# So many rows are split at a time, since all cells would take ten times the memory of the file.
_ROWS_AT_A_TIME = 2000
# Reading stops after this many bad rows.
_MAX_PROBLEMS = 20
_MAX_TOTALS_WARNINGS = 20
# The header is looked for in this many lines at the start of the file.
_HEADER_SEARCH_LINES = 50
_DELIMITERS = ",;\t|"
# This matches a line with its line break, or a last line that has none.
_LINE = re.compile(r".*\n|.+")
# This matches the label of a row of totals, such as "Sum:" or "shifted geometric mean (10)".
_TOTALS_LABEL = re.compile(
    r"""
    ((grand|shifted|arithm?(etic)?|geom?(etric)?|sh)\W*)*  # words that qualify it
    (totals?|sum|means?|average|avg|median|sgm|summe|gesamt|mittelwert|moyenne)
    (\W*\(.*\))?                                           # a remark in brackets
    \W*
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Only the start of a cell is matched, so that a huge cell cannot make that pattern slow.
_MAX_LABEL_LENGTH = 60
_ADVICE_ON_NAMES = (
    'pandas reads names such as "None" or "01" as missing or as numbers, unless read_csv is given '
    "dtype=str and keep_default_na=False"
)


class _ColumnReader(NamedTuple):
    position: int
    # For a further column, this is the user's own spelling.
    name: str
    parse: CellParser


def read_table(path: Path, measures: Sequence[str] = ()) -> Table:
    """Return the columns of a runs.csv, or raise an InputError that lists its bad rows.

    Further columns may hold anything, except that those named in `measures` must hold numbers.
    """
    file = _CsvFile(path, read_text(path, MAX_BYTES, quotes_output=True))
    measure_columns = {normalise_name(name) for name in measures}
    for column, count in Counter(file.columns).items():
        if count > 1 and (column in COLUMNS or column in measure_columns):
            place = f"{path}:{file.header.label}"
            raise InputError(f"{place}: the column {column} appears twice; rename or delete one")
    decimal_mark = _find_decimal_mark(file, {*NUMERIC_COLUMNS, *measure_columns})
    titles = file.header.cells[: len(file.columns)]
    parser = _TableParser(titles, decimal_mark, measure_columns, row_noun="line")
    table = parser.parse(_drop_final_totals(path, file.read_body(), file.columns))
    raise_problems([f"{path}:{row.label}: {problem}" for row, problem in parser.problems])
    if not table["instance"]:
        raise InputError(f"{path}: there are no runs below the header; each run needs a row")
    return table


def read_frame(frame: pd.DataFrame) -> Table:
    """Return the columns of runs.csv from a frame, or raise InputError if it is not one of runs."""
    columns = _select_standard_columns(frame)
    rows = zip(frame.index, *map(_format_cells, columns.values()), strict=True)
    parser = _TableParser(list(columns), decimal_mark=".", measure_columns=(), row_noun="row")
    # A spreadsheet may save empty rows, and pandas keeps them.
    table = parser.parse(Row(label, cells) for label, *cells in rows if any(cells))
    for row, problem in parser.problems:
        cells = dict(zip(columns, row.cells, strict=True))
        names = (cells["experiment"], cells["variant"], cells["instance"])
        if any(not name or name[0].isdigit() for name in names):
            problem += f"; {_ADVICE_ON_NAMES}"
        raise InputError(f"row {row.label} of the frame: {problem}")
    return table


class _TableParser:
    """A parser turns rows of text into a table, and collects what is wrong with them."""

    def __init__(
        self,
        titles: Sequence[str],
        decimal_mark: str | None,
        measure_columns: Collection[str],
        row_noun: str,
    ) -> None:
        self.problems: list[tuple[Row, str]] = []
        self._width = len(titles)
        self._row_noun = row_noun
        self._first_labels: dict[RunId, object] = {}
        self._readers = []
        for position, title in enumerate(titles):
            name = normalise_name(title)
            if name in COLUMNS:
                parse = choose_parser(name, decimal_mark)
                self._readers.append(_ColumnReader(position, name, parse))
            elif name and name not in EMPTY_RUN:
                parse = make_extra_parser(decimal_mark, is_measure=name in measure_columns)
                self._readers.append(_ColumnReader(position, title, parse))

    def parse(self, rows: Iterator[Row]) -> Table:
        """Return the table. It is of no use if there are problems."""
        table: Table = defaultdict(list, {name: [] for name in COLUMNS})
        while len(self.problems) < _MAX_PROBLEMS and (some := list(islice(rows, _ROWS_AT_A_TIME))):
            for name, values in self._parse_rows(some).items():
                table[name] += values
        del self.problems[_MAX_PROBLEMS:]
        if not self.problems:
            is_harness_table = any(reader.name == "key" for reader in self._readers)
            table["instance"] = _shorten_file_names(table, is_harness_table=is_harness_table)
        return dict(table)

    def _parse_rows(self, rows: Sequence[Row]) -> Table:
        # This has the first problem of each bad row, by its index.
        problems: dict[int, str] = {}
        cells_by_column = list(zip(*self._fit_to_header(rows, problems), strict=True))
        table: Table = {name: [column.empty_value] * len(rows) for name, column in COLUMNS.items()}
        for reader in self._readers:
            table[reader.name] = _parse_column(reader, cells_by_column[reader.position], problems)

        endings = table["outcome"]
        table["outcome"] = [ending and ending.outcome for ending in endings]
        table["status"] = [
            status or (ending and ending.status)
            for status, ending in zip(table["status"], endings, strict=True)
        ]
        _find_lacking_values(table, problems)
        for index, run_id in enumerate(list_run_ids(table)):
            if index in problems:
                continue
            if run_id in self._first_labels:
                place = f"{self._row_noun} {self._first_labels[run_id]}"
                problems[index] = f"duplicate row: {run_id.label} is also on {place}"
            self._first_labels.setdefault(run_id, rows[index].label)
        self.problems += [(rows[index], problems[index]) for index in sorted(problems)]
        return table

    def _fit_to_header(
        self, rows: Sequence[Row], problems: dict[int, str]
    ) -> Iterator[Sequence[str]]:
        """Yield each row's cells. It must not be narrower than the header, or have more values."""
        width = self._width
        for index, (_, cells) in enumerate(rows):
            if len(cells) < width or any(cells[width:]):
                count = format_count(len(cells), "cell")
                problems[index] = f"this row has {count}, but the header has {width}"
                yield [""] * width
            else:
                yield cells[:width]


def _parse_column(
    reader: _ColumnReader, cells: Sequence[str], problems: dict[int, str]
) -> list[Any]:
    """Return the values of a column. Most columns repeat a few cells, and each is parsed once."""
    empty_value = None
    if reader.name in COLUMNS and reader.name not in REQUIRED_COLUMNS:
        empty_value = COLUMNS[reader.name].empty_value
    values: dict[str, Any] = dict.fromkeys(cells, empty_value)
    errors = {}
    for cell in values:
        try:
            if cell and (value := reader.parse(cell)) is not None:
                values[cell] = value
        except ValueError as error:
            errors[cell] = f"{reader.name} '{cell[:40]}' {error}"
    if errors:
        for index, cell in enumerate(cells):
            if cell in errors:
                problems.setdefault(index, errors[cell])
    return [values[cell] for cell in cells]


def _find_lacking_values(table: Table, problems: dict[int, str]) -> None:
    """Some solvers count no nodes, and only a solved run must have a time."""
    lacking_columns = defaultdict(list)
    for name in REQUIRED_COLUMNS:
        for index, value in enumerate(table[name]):
            if value is not None or name == "nodes":
                continue
            if name != "time" or table["outcome"][index] == "solved":
                lacking_columns[index].append(name)
    for index, names in lacking_columns.items():
        problems.setdefault(index, f"this row has no value for {', '.join(names)}")


def zip_table(table: Table, *names: str) -> Iterator[tuple[Any, ...]]:
    """Yield each row's values in these columns."""
    return zip(*(table[name] for name in names), strict=True)


def list_run_ids(table: Table) -> list[RunId]:
    return [RunId(*values) for values in zip_table(table, *RunId._fields)]


def _shorten_file_names(table: Table, *, is_harness_table: bool) -> list[str]:
    """Return the instances, with `lseu` in place of `lseu.mps.gz` or of a path to it.

    File names stay where renaming would join two instances, which shows in two runs with one id.
    In a table that the harness wrote, only a row added by hand is renamed, and only to an instance
    that the table already has.
    """
    instances: list[str] = table["instance"]
    spellings = set(instances)
    harness_spellings = {name for name, key in zip(instances, table["key"], strict=True) if key}
    new_names = {}
    for spelling in spellings - harness_spellings:
        name = _strip_path_and_extension(spelling)
        if name != spelling and (name in spellings or not is_harness_table):
            new_names[spelling] = name
    if not new_names:
        return instances

    renamed = [new_names.get(name, name) for name in instances]
    id_counts = Counter(list_run_ids(table | {"instance": renamed}))
    clashing_names = {run_id.instance for run_id, count in id_counts.items() if count > 1}
    return [
        old if new in clashing_names else new for old, new in zip(instances, renamed, strict=True)
    ]


def _strip_path_and_extension(spelling: str) -> str:
    """Return `lseu` for `data/lseu.mps.gz`. A name without such an extension stays as it is."""
    file_name = re.split(r"[/\\]", spelling)[-1]
    name, _ = split_name(file_name)
    if name and name != file_name:
        return name
    return spelling


def _select_standard_columns(frame: pd.DataFrame) -> dict[str, "pd.Series[Any]"]:
    """Return the columns of runs.csv that the frame has, also those that were made its index."""
    levels = frame.index.to_frame(index=False)
    columns = {}
    for spelling, column in [*levels.items(), *frame.items()]:
        name = normalise_name(str(spelling))
        if name in COLUMNS:
            columns[name] = column
    absent = [name for name in REQUIRED_COLUMNS if name not in columns]
    if absent:
        raise InputError(
            f"the frame has no column {', '.join(absent)}; it needs {', '.join(REQUIRED_COLUMNS)}"
        )
    return columns


def _format_cells(column: "pd.Series[Any]") -> list[str]:
    """Return the text that each value would have in a CSV file."""
    cells = []
    for value, is_missing in zip(column.tolist(), column.isna().tolist(), strict=True):
        if is_missing:
            cells.append("")
        elif isinstance(value, float):
            # One missing value makes floats of a whole column, and 1.0 of the instance named 1.
            cells.append(str(value).removesuffix(".0"))
        else:
            cells.append(str(value).strip())
    return cells


class _HeaderPosition(NamedTuple):
    """This says where the header is, and how its line splits into columns."""

    lines_before: int
    delimiter: str


def _find_header(path: Path, text: str) -> _HeaderPosition:
    """Find the first line that has all required columns, under any of the delimiters.

    If there is none, the error names what the most promising line lacks.
    """
    best_position = _HeaderPosition(lines_before=0, delimiter=",")
    fewest_lacking = list(REQUIRED_COLUMNS)
    first_lines = text[:MB].split("\n")[:_HEADER_SEARCH_LINES]
    for index, line in enumerate(first_lines):
        for delimiter in _DELIMITERS:
            names = {normalise_name(cell) for cell in line.split(delimiter)}
            lacking = [column for column in REQUIRED_COLUMNS if column not in names]
            if len(lacking) < len(fewest_lacking):
                best_position = _HeaderPosition(lines_before=index, delimiter=delimiter)
                fewest_lacking = lacking
        if not fewest_lacking:
            return best_position
    raise InputError(
        f"{path}:{best_position.lines_before + 1}: not a runs.csv: "
        f"no column {', '.join(fewest_lacking)}; the header needs {','.join(REQUIRED_COLUMNS)}"
    )


class _CsvFile:
    """This gives the header and the rows of a runs.csv, which it splits anew for each pass."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._text = text
        self._lines_before_header, self.delimiter = _find_header(path, text)
        # The header has the names of the columns as the user wrote them.
        self.header = next(self._split_into_rows())
        # These are the same names in normal form, without the unnamed columns at the end.
        self.columns = [normalise_name(cell) for cell in self.header.cells]
        while not self.columns[-1]:
            self.columns.pop()

    def read_body(self) -> Iterator[Row]:
        """Yield the rows below the header, but not the headers of files joined end to end."""
        rows_below_header = islice(self._split_into_rows(), 1, None)
        for index, row in enumerate(rows_below_header):
            if index == MAX_ROWS:
                raise InputError(
                    f"{self.path}:{row.label}: more than the limit of {MAX_ROWS:,} rows; "
                    "split it by experiment"
                )
            if not self._repeats_header(row.cells):
                yield row

    def _repeats_header(self, cells: Sequence[str]) -> bool:
        # Normalising a whole row is slow, and the first cell rules out nearly every row.
        if cells[0].lower() != self.columns[0]:
            return False
        return [normalise_name(cell) for cell in cells[: len(self.columns)]] == self.columns

    def _split_into_rows(self) -> Iterator[Row]:
        """Return the header and the rows after it."""
        lines = (match.group() for match in _LINE.finditer(self._text))
        skipped = self._lines_before_header
        return split_rows(self.path, islice(lines, skipped, None), self.delimiter, skipped + 1)


def _drop_final_totals(path: Path, rows: Iterable[Row], columns: Sequence[str]) -> Iterator[Row]:
    """Yield all rows but the last ones that read as totals.

    Such a row is held back until it is clear whether a run follows. If one does, the row is taken
    for a run as well.
    """
    held_rows: list[Row] = []
    for row in rows:
        held_rows.append(row)
        if not _is_row_of_totals(dict(zip(columns, row.cells, strict=False))):
            yield from held_rows
            held_rows.clear()
    for row in held_rows[:_MAX_TOTALS_WARNINGS]:
        log.warning(
            "%s:%s: leaving out this row, which looks like totals or means and not like a run",
            path,
            row.label,
        )


def _is_totals_label(cell: str) -> bool:
    return bool(_TOTALS_LABEL.fullmatch(cell[:_MAX_LABEL_LENGTH]))


def _is_row_of_totals(row: Mapping[str, str]) -> bool:
    """Tell whether a row, given by column name, reads as totals or means and not as a run."""
    if row.get("key"):
        # The harness wrote this row.
        return False
    instance = row.get("instance", "")
    outcome = row.get("outcome", "")
    if outcome.lower() in OUTCOMES or parse_solver_phrase(outcome):
        # A row with an outcome is a run, unless a label stands in place of its instance. In a file
        # of the harness, which has the column `key`, even that is the name of an instance.
        return "key" not in row and _is_totals_label(instance)
    has_figures = row.get("nodes") or row.get("time")
    if has_figures and not instance and not outcome:
        return True
    return any(_is_totals_label(cell) for cell in row.values())


def _read_numbers_with_marks(file: _CsvFile, numeric_columns: Collection[str]) -> Iterator[str]:
    """Yield the text of each number that has a point or a comma in it."""
    positions = [
        position for position, column in enumerate(file.columns) if column in numeric_columns
    ]
    for _, cells in file.read_body():
        for position in positions:
            if position >= len(cells):
                break
            cell = cells[position]
            if "." in cell or "," in cell:
                yield remove_unit(file.columns[position], cell)


def _find_decimal_mark(file: _CsvFile, numeric_columns: Collection[str]) -> str | None:
    """Return the decimal mark that most of the file's numbers prove, or None if it is unclear."""
    votes: Counter[str] = Counter()
    has_number_with_comma = False
    for number_text in _read_numbers_with_marks(file, numeric_columns):
        if "," in number_text:
            has_number_with_comma = True
        if mark := detect_decimal_mark(number_text):
            votes[mark] += 1
    if votes:
        return max(votes, key=lambda mark: votes[mark])
    # No number proves a mark, but locales with a decimal comma do not part their cells by commas.
    if file.delimiter == "," and not has_number_with_comma:
        return "."
    return None
