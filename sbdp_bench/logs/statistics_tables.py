"""This module parses one table of SCIP's statistics into numbers by row and column.

There are two kinds of table. One has column titles, and its cells are aligned to the right:

    LP                 :       Time      Calls
      dual LP          :       0.02        273

The other has a value in each row, sometimes followed by remarks that hold further numbers:

    B&B Tree           :
      nodes (total)    :        469 (245 internal, 224 leaves)
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from sbdp_bench.logs.printed_numbers import NUMBER_PATTERN, parse_number

# A row has its numbers by column. A cell that holds no number, such as `-`, is left out.
StatisticsRow = dict[str, float]
StatisticsTable = dict[str, StatisticsRow]
# These are the words of a line, each under the position at which it ends.
_WordsByEnd = dict[int, str]

# This names the first column of a table for which SCIP prints no column titles.
VALUE_COLUMN = "Value"
# This names the row for a number that stands on the line of the table's title.
TOTAL_ROW = "total"

# SCIP pads the label of a row, with its indentation, to at least this many bytes.
_LABEL_BYTES = 19
_WORD = re.compile(r"\S+")
# This matches a number and the words after it, such as `245 internal` or `after 3 nodes`.
_REMARK = re.compile(rf"(?:^ *|\(|, +|after )({NUMBER_PATTERN}) ([A-Za-z#][\w /-]*)")


class PrintedTable(NamedTuple):
    """This is the text of a table, without the labels that stand before the colons."""

    header: str  # It is the rest of the title's line.
    rows: dict[str, str]  # It has the rest of each row's line, by the row's name.


def split_rows(lines: Iterable[str]) -> dict[str, str]:
    """Return the text after the colon of each line, by the name of the row.

    SCIP cuts long names short, so two rows may have one name. The second becomes `NAME#2`.
    """
    rows: dict[str, str] = {}
    for line in lines:
        label, text = _split_at_colon(line)
        name = label.strip().removeprefix("> ")
        unique_name = name
        occurrence = 1
        while unique_name in rows:
            occurrence += 1
            unique_name = f"{name}#{occurrence}"
        rows[unique_name] = text
    return rows


def _split_at_colon(line: str) -> tuple[str, str]:
    """Return a row's label and the text after it. The label may hold colons of its own."""
    label, _, text = line.partition(":")
    while len(label.encode()) < _LABEL_BYTES and ":" in text:
        rest_of_label, _, text = text.partition(":")
        label += f":{rest_of_label}"
    return label, text


def parse_table(table: PrintedTable) -> StatisticsTable:
    """Return the numbers of a table of either kind."""
    if not table.header.strip():
        return _parse_rows_without_titles(table.rows)
    if parse_number(table.header) is not None:
        return _parse_rows_without_titles({TOTAL_ROW: table.header} | table.rows)
    cells_by_row = {name: _find_words(text) for name, text in table.rows.items()}
    titles = _find_column_titles(table.header, list(cells_by_row.values()))
    return {name: _parse_row_under_titles(cells, titles) for name, cells in cells_by_row.items()}


def parse_row_alone(table: PrintedTable, name: str) -> StatisticsRow | None:
    """Return the numbers of a row, or None if that takes the other rows.

    It does not if the table has no column titles. Nor does it if the row has a cell under every
    word of the header, which proves that each word is a column title.
    """
    if name not in table.rows:
        return None if name == TOTAL_ROW else {}
    if not table.header.strip():
        return _parse_rows_without_titles({name: table.rows[name]})[name]
    cells = _find_words(table.rows[name])
    titles = _find_words(table.header)
    if parse_number(table.header) is None and 0 < len(titles) <= len(cells):
        return _parse_row_under_titles(cells, titles)
    return None


def _find_words(text: str) -> _WordsByEnd:
    """Return the words before any remark in brackets. A cell ends where its title ends."""
    before_remark = text.partition("(")[0]
    return {word.end(): word[0] for word in _WORD.finditer(before_remark)}


def _find_column_titles(header: str, rows: list[_WordsByEnd]) -> _WordsByEnd:
    """Return the column titles, joining those of two words such as `LP Iters`.

    The header alone cannot tell, because a single space may also separate two titles. The rows
    can: no cell ends under the first word of a title.
    """
    titles = _find_words(header)
    most_cells = max(map(len, rows), default=0)
    for end in list(titles):
        if len(titles) <= most_cells:
            break
        next_word = _WORD.match(header, end + 1)
        if not next_word or next_word.end() not in titles:
            continue
        if not any(end in cells for cells in rows):
            first_word = titles.pop(end)
            titles[next_word.end()] = f"{first_word} {next_word[0]}"
    return titles


def _parse_row_under_titles(cells: _WordsByEnd, titles: _WordsByEnd) -> StatisticsRow:
    if cells.keys() <= titles.keys():
        # Every cell is aligned with a title. Going by position allows for blank cells.
        return _parse_cells([(titles[end], cell) for end, cell in cells.items()])
    # A wide number has pushed the others to the right, so only their order is left to go by.
    return _parse_cells(zip(titles.values(), cells.values(), strict=False))


def _parse_rows_without_titles(rows: dict[str, str]) -> StatisticsTable:
    """Parse rows such as `469 (245 internal, 224 leaves)` into Value, internal and leaves."""
    table: StatisticsTable = {}
    for name, text in rows.items():
        remarks = [(words.strip(), number) for number, words in _REMARK.findall(text)]
        table[name] = _parse_cells([(VALUE_COLUMN, text), *remarks])
    return table


def _parse_cells(columns_and_cells: Iterable[tuple[str, str]]) -> StatisticsRow:
    row: StatisticsRow = {}
    for column, cell in columns_and_cells:
        value = parse_number(cell)
        if value is not None:
            row[column] = value
    return row
