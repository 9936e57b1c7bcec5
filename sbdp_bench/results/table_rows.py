"""This module splits the text of a user's table into rows, however it was saved.

It serves tables of runs and files of groups. Which row is the header is for them to say.
"""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.errors import InputError
from sbdp_bench.files import MB

_MAX_CELL_LENGTH = 16 * MB


class Row(NamedTuple):
    """A row is a list of cells that are stripped of spaces, and not all empty."""

    # A message names the row by this, such as its label in a frame or the number of its last line.
    label: object
    cells: Sequence[str]

    @property
    def filled_cells(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def get_cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(path: Path, lines: Iterable[str], delimiter: str, first_line: int) -> Iterator[Row]:
    """Yield every row that is neither blank nor a comment. Lines count from `first_line`."""
    csv.field_size_limit(_MAX_CELL_LENGTH)
    # A line that starts with '#' is no comment if it continues a quoted cell. The CSV reader asks
    # for lines only until a row is complete, so the loop below knows when a row starts.
    at_start_of_row = True

    def blank_comments() -> Iterator[str]:
        """Yield the lines with comments blanked, or a quote in one would swallow later ones."""
        nonlocal at_start_of_row
        for line in lines:
            is_comment = at_start_of_row and line.lstrip().startswith("#")
            at_start_of_row = False
            yield "\n" if is_comment else line

    reader = csv.reader(blank_comments(), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw_cells in reader:
            at_start_of_row = True
            cells = [cell.strip() for cell in raw_cells]
            if any(cells):
                yield Row(first_line + reader.line_num - 1, cells)
    except csv.Error as error:
        raise InputError(f"{path}:{first_line + reader.line_num - 1}: {error}") from error
