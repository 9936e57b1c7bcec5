"""This module finds SCIP's statistics in a log, and looks up their numbers by name.

Titles, rows and columns vary between versions of SCIP, so nothing here expects particular ones.
"""

import contextlib
import io
import mmap
import os
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from sbdp_bench.files import MB
from sbdp_bench.logs.statistics_tables import (
    VALUE_COLUMN,
    PrintedTable,
    StatisticsRow,
    StatisticsTable,
    parse_row_alone,
    parse_table,
    split_rows,
)
from sbdp_bench.model.run_columns import COLUMNS

# Both the statistics and the short summary at the end of a solve begin with this.
STATUS_LABEL = "SCIP Status        :"
# The statistics time the first and the best solution in these steps of seconds.
STATISTICS_TIME_STEP = 0.01
# A shorter log is read more quickly than it is mapped.
_MIN_BYTES_FOR_MAPPING = MB // 8

# The patterns are compiled on import, or else every solver process would compile them again.
# A table's title is not indented, and is padded to at least 18 characters before its colon.
_TITLE = re.compile(r"\n(\w[^:\n]{17,}):")
# A table's rows are the indented lines that follow its title.
_ROW_LINES = re.compile(r"(?:  .*\n)*")
_BRANCHING_RULES = re.compile(r"\nBranching Rules +:(?P<titles>.*)\n(?P<rows>(?:  .*\n)*)")
# The statistics have this table, and the summary does not.
_TOTAL_TIME_TITLE = re.compile(r"^Total Time +:", re.MULTILINE)


def is_rounded_time(seconds: float | None) -> bool:
    """Tell whether a time has no more digits than the statistics print."""
    return seconds is not None and seconds == round(seconds, 2)


def prefetch_last_report(path: str) -> None:
    """Have Linux begin to read a log's end. A disk serves many such requests at a time."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError), io.FileIO(path) as file:
            start = max(file.seek(0, os.SEEK_END) - _MIN_BYTES_FOR_MAPPING, 0)
            os.posix_fadvise(file.fileno(), start, 0, os.POSIX_FADV_WILLNEED)


def read_last_report(path: Path | str) -> str:
    """Return a log's text from its last summary or statistics on, without reading the rest.

    Raise ValueError if the file is empty.
    """
    with io.FileIO(path) as file:
        if 0 < os.fstat(file.fileno()).st_size < _MIN_BYTES_FOR_MAPPING:
            return _cut_out_last_report(file.readall())
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as log:
            return _cut_out_last_report(log)


def _cut_out_last_report(log: bytes | mmap.mmap) -> str:
    start = max(log.rfind(STATUS_LABEL.encode()), 0)
    return log[start : start + MB].decode(errors="replace")


class Statistics:
    """This is one printout of SCIP's statistics. A table is parsed when it is first asked for."""

    def __init__(self, text: str = "") -> None:
        # A check of the solution may follow, and has lines that look like a table.
        tables_text = text.partition("\ncheck best solution")[0]
        self._text = f"\n{tables_text}\n"
        self._printed_tables: dict[str, PrintedTable] = {}
        self._parsed_tables: dict[str, StatisticsTable] = {}

    @classmethod
    def from_log(cls, log: str) -> "Statistics":
        """Return the statistics of the last solve in a log.

        They are empty if SCIP has printed a summary since, because they are then out of date.
        """
        last_report_start = max(log.rfind(STATUS_LABEL), 0)
        whole_lines_end = log.rfind("\n") + 1
        last_report = log[last_report_start:whole_lines_end]
        if _TOTAL_TIME_TITLE.search(last_report):
            return cls(last_report)
        return cls()

    @classmethod
    def from_file(cls, path: Path | str) -> "Statistics":
        """Return the statistics of the last solve in a stored log, reading only the log's end.

        They are empty if the log is missing or empty.
        """
        try:
            return cls.from_log(read_last_report(path))
        except (FileNotFoundError, ValueError):
            return cls()

    @cached_property
    def _header_starts(self) -> dict[str, int]:
        """Return for each title the position in the text just after its colon."""
        starts: dict[str, int] = {}
        for match in _TITLE.finditer(self._text):
            starts.setdefault(match[1].strip(), match.end())
        return starts

    def __contains__(self, title: str) -> bool:
        return title in self._header_starts

    def text(self, title: str, row: str) -> str:
        """Return what is printed after the colon of a row, or "" if there is no such row."""
        if title not in self:
            return ""
        return self._cut_out_table(title).rows.get(row, "").strip()

    def table(self, title: str) -> StatisticsTable:
        """Return the numbers of a table by row and column. A missing table is empty."""
        if title not in self:
            return {}
        if title not in self._parsed_tables:
            self._parsed_tables[title] = parse_table(self._cut_out_table(title))
        return self._parsed_tables[title]

    def row(self, title: str, name: str) -> StatisticsRow:
        """Return one row of a table, if possible without the cost of parsing the other rows."""
        if title not in self:
            return {}
        row = parse_row_alone(self._cut_out_table(title), name)
        if row is not None:
            return row
        return self.table(title).get(name, {})

    def cells(self) -> dict[str, float]:
        """Return every number, by its name `TABLE/ROW/COLUMN`."""
        values: dict[str, float] = {}
        for title in self._header_starts:
            values.update(self._name_cells(title))
        return values

    def cell(self, name: str) -> float | None:
        """Return the number called `TABLE/ROW/COLUMN`, or None if there is none.

        The name may be in any letter case, and a final `/Value` may be left out.
        """
        folded_name = name.casefold()
        accepted_names = (folded_name, f"{name}/{VALUE_COLUMN}".casefold())
        # Rows and columns have slashes of their own, so the name cannot be split into its parts.
        for title in self._header_starts:
            if not folded_name.startswith(f"{title.casefold()}/"):
                continue
            for cell_name, value in self._name_cells(title):
                if cell_name.casefold() in accepted_names:
                    return value
        return None

    def read_column(self, name: str) -> float | None:
        """Return a run's value in a column of runs.csv that says where in the statistics it is."""
        column = COLUMNS[name]
        for cell_name in column.statistics:
            title, row, heading = cell_name.split("/", 2)
            value = self.row(title, row).get(heading)
            if value is not None:
                return int(value) if column.type is int else value
        return None

    def count_fair_nodes(self, nodes: float | None) -> int | None:
        """Return the nodes, plus two for each cutoff and domain reduction of a branching rule.

        SCIP keeps these counters over restarts. A report asks this of every older log, so no other
        table is looked for, and no other column is parsed.
        """
        if nodes is None:
            return None
        table = _BRANCHING_RULES.search(self._text)
        if table is None:
            # SCIP prints the table only once the search has begun.
            return 0 if nodes == 0 else None
        titles = table["titles"].split()
        # A rule's name may hold blanks, so the columns are counted from the right.
        rows = [line.split() for line in table["rows"].splitlines()]
        try:
            columns = [titles.index(title) - len(titles) for title in ("Cutoffs", "DomReds")]
            return int(nodes) + 2 * sum(int(row[column]) for row in rows for column in columns)
        except (ValueError, IndexError):
            return None

    def _cut_out_table(self, title: str) -> PrintedTable:
        if title not in self._printed_tables:
            self._printed_tables[title] = self._split_table(title)
        return self._printed_tables[title]

    def _split_table(self, title: str) -> PrintedTable:
        header_start = self._header_starts[title]
        header_end = self._text.index("\n", header_start)
        row_lines = _ROW_LINES.match(self._text, header_end + 1)
        assert row_lines  # The pattern also matches no lines at all.
        return PrintedTable(
            header=self._text[header_start:header_end], rows=split_rows(row_lines[0].splitlines())
        )

    def _name_cells(self, title: str) -> Iterator[tuple[str, float]]:
        """Yield the name `TABLE/ROW/COLUMN` and the value of each number in a table."""
        for row_name, row in self.table(title).items():
            for column, value in row.items():
                yield f"{title}/{row_name}/{column}", value
