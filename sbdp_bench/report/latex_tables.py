"""From a table to the lines of a LaTeX `tabular`, in parts if it is too large for a page.

A report is made without LaTeX, so the widths are estimates, for Computer Modern in `\\scriptsize`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from sbdp_bench.report.document import (
    Cell,
    Row,
    Span,
    Table,
    text_cells,
)
from sbdp_bench.report.latex_text import escape_latex, estimate_width, get_printed_text
from sbdp_bench.report.numbers import ABSENT

# Text is wrapped at these widths. An em is as wide as about two characters.
_CHARACTERS_PER_EM = 2
_PHRASE_WIDTH_EM = 26
_WORD_WIDTH_EM = 11
_NARROW_WIDTH_EM = 9
_SPANNED_COLUMN_WIDTH_EM = 4

# The cell with the most characters need not be the widest in print, so several are measured.
_WIDEST_CELLS_PER_COLUMN = 5

# All widths are in points. The text of a one-column `article` is 345 wide, and few journals have
# less. The rest is a margin for the error of the estimates.
_PAGE_WIDTH = 338
_COLUMN_GAP = 12
_EM = 8
_USUAL_CHARACTER_WIDTH = 4.1
_CHARACTER_WIDTHS = {
    **dict.fromkeys(" .,:;![]()'iljf", 2.5),
    **dict.fromkeys("rst-", 3.2),
    **dict.fromkeys("ABCDEFGHJKLNOPQRSTUVXYZw<>=+&#", 6.2),
    **dict.fromkeys("MWm%@", 7.5),
}
_BOLD_FACTOR = 1.15

# This many lines fit on a page below a caption and a header.
_PAGE_LINES = 42
_MAX_FLOAT_ROWS = 30
_NOTE_CHARACTERS_PER_LINE = 70
# Wrapped text fills about this share of its box.
_FILLED_SHARE = 0.75


@dataclass(frozen=True)
class Tabular:
    """A tabular gives the LaTeX of a table's columns and rows, without its title and notes."""

    table: Table
    # A narrow tabular wraps its text sooner.
    narrow: bool = False

    def format_whole(self) -> str:
        """Return the environment `tabular` with all rows."""
        body = self.format_rows(self.table.rows)
        if self.table.footer:
            body += "\\midrule\n" + self.format_rows(self.table.footer)
        return self._format_environment(body)

    def format_sample(self) -> str:
        """Return a short `tabular` that is about as wide as the whole, for LaTeX to measure."""
        return self._format_environment(self.format_rows(self.build_widest_rows()))

    def format_alignments(self) -> str:
        """Align text to the left and numbers to the right, with no padding at the edges."""
        letters = ["l" if is_text else "r" for is_text in self.table.flag_text_columns()]
        return "@{}" + "".join(letters) + "@{}"

    def format_header(self) -> str:
        groups = "".join(_format_group_row(spans) for spans in self.table.groups)
        titles = self.format_rows([text_cells(*self.table.header)])
        return f"\\toprule\n{groups}{titles}\\midrule"

    def format_rows(self, rows: Sequence[Row], ending: str = r"\\") -> str:
        lines = (" & ".join(self._format_cell(cell) for cell in row) for row in rows)
        return "".join(f"{line} {ending}\n" for line in lines)

    def build_widest_rows(self) -> list[Row]:
        """Return a few rows that make every column about as wide as the whole table does."""
        widest_cells_by_column = []
        for column in zip(*self.table.rows, *self.table.footer, strict=True):
            widest = sorted(column, key=_rank_by_width, reverse=True)
            widest_cells_by_column.append(widest[:_WIDEST_CELLS_PER_COLUMN])
        return list(zip(*widest_cells_by_column, strict=True))

    def choose_box_width(self, text: str) -> int | None:
        """Return the width in em at which a cell's text is wrapped, or None if it is short."""
        if self.narrow:
            width_em = _NARROW_WIDTH_EM
        elif " " in get_printed_text(text):
            width_em = _PHRASE_WIDTH_EM
        else:
            width_em = _WORD_WIDTH_EM
        return width_em if _needs_wrapping(text, width_em) else None

    def _format_environment(self, body: str) -> str:
        begin = rf"\begin{{tabular}}{{{self.format_alignments()}}}"
        return f"{begin}\n{self.format_header()}\n{body}\\bottomrule\n\\end{{tabular}}"

    def _format_cell(self, cell: Cell) -> str:
        if cell.text == ABSENT:
            text = "--"
        elif width_em := self.choose_box_width(cell.text):
            text = _wrap_in_box(cell.text, width_em, alignment=r"\raggedright")
        else:
            text = escape_latex(cell.text)
        if cell.bold:
            return rf"\textbf{{{text}}}"
        return text


def _rank_by_width(cell: Cell) -> tuple[int, bool]:
    """Rank cells by their length. Of two texts of the same length, the bold one is wider."""
    return len(get_printed_text(cell.text)), cell.bold


def _needs_wrapping(text: str, width_em: int) -> bool:
    return estimate_width(text) > _CHARACTERS_PER_EM * width_em


def _format_group_row(spans: Sequence[Span]) -> str:
    """Format a header row whose titles span several columns, with a rule below each title."""
    cells = []
    rules = []
    first_column = 1
    for title, column_count in spans:
        width_em = _SPANNED_COLUMN_WIDTH_EM * column_count
        text = escape_latex(title)
        if _needs_wrapping(title, width_em):
            text = _wrap_in_box(title, width_em, alignment=r"\centering")
        cells.append(rf"\multicolumn{{{column_count}}}{{c}}{{{text}}}")
        last_column = first_column + column_count - 1
        if title:
            rules.append(rf"\cmidrule(lr){{{first_column}-{last_column}}}")
        first_column = last_column + 1
    return " & ".join(cells) + r" \\ " + " ".join(rules) + "\n"


def _wrap_in_box(text: str, width_em: int, alignment: str) -> str:
    """Escape text and put it into a box, so that it does not widen its column."""
    # No character is much wider than an em, so a word of `width_em` characters needs no break.
    escaped = escape_latex(text, max_unbroken_width=width_em)
    return rf"\parbox[t]{{{width_em}em}}{{{alignment} {escaped}\strut}}"


def split_to_fit_width(table: Table) -> list[Tabular]:
    """Return the parts of a table that is too wide, and none if it fits as it is.

    Every part repeats the columns that name the rows. There may be only one part, if wrapping the
    text is enough.
    """
    if _fits(Tabular(table)):
        return []
    return [Tabular(_select_columns(table, part), narrow=True) for part in _split_columns(table)]


def split_to_fit_page(table: Table) -> list[Tabular]:
    """Return the parts of a table that is too wide or too long, and none if it fits as it is."""
    whole = Tabular(table)
    columns = split_to_fit_width(table) or [whole]
    parts = [part for tabular in columns for part in _split_rows(tabular)]
    return [] if parts == [whole] else parts


def needs_several_pages(tabulars: Sequence[Tabular]) -> bool:
    """Tell whether any of these forms of a table is, with its notes, too long for a float."""
    table = tabulars[0].table
    if table.long or len(table.rows) > _MAX_FLOAT_ROWS:
        return True
    note_lines = sum(map(len, table.notes)) / _NOTE_CHARACTERS_PER_LINE
    row_lines = (sum(_count_lines(each, row) for row in each.table.rows) for each in tabulars)
    return max(row_lines) + note_lines > _PAGE_LINES


def _split_rows(tabular: Tabular) -> list[Tabular]:
    pages: list[list[Row]] = [[]]
    lines = len(tabular.table.footer)
    for row in tabular.table.rows:
        row_lines = _count_lines(tabular, row)
        if pages[-1] and lines + row_lines > _PAGE_LINES:
            pages.append([])
            lines = 0
        pages[-1].append(row)
        lines += row_lines
    if len(pages) == 1:
        return [tabular]
    tables = [replace(tabular.table, rows=rows, footer=()) for rows in pages]
    tables[-1] = replace(tables[-1], footer=tabular.table.footer)
    return [replace(tabular, table=table) for table in tables]


def _count_lines(tabular: Tabular, row: Row) -> int:
    lines = 1
    for cell in row:
        if box_width_em := tabular.choose_box_width(cell.text):
            line_width = _FILLED_SHARE * box_width_em * _EM
            lines = max(lines, math.ceil(_estimate_text_width(cell.text) / line_width))
    return lines


def _split_columns(table: Table) -> list[list[int]]:
    """Return the columns of each part. Those under one title stay together if they fit."""
    # The widest rows decide, and are much quicker to measure than all.
    sample = replace(table, rows=Tabular(table).build_widest_rows(), footer=())
    keys = list(range(table.count_key_columns()))

    def can_stand_together(columns: list[int]) -> bool:
        return _fits(Tabular(_select_columns(sample, columns), narrow=True))

    blocks = []
    for block in _group_columns_by_title(table):
        if can_stand_together(keys + block):
            blocks.append(block)
        else:
            blocks += [[column] for column in block]

    parts: list[list[int]] = []
    for block in blocks:
        if parts and can_stand_together(parts[-1] + block):
            parts[-1] += block
        else:
            parts.append(keys + block)
    return parts or [keys]


def _group_columns_by_title(table: Table) -> list[list[int]]:
    """Return the columns after the key columns, in runs that have the same titles above them."""
    titles = table.stack_column_titles()
    columns = range(table.count_key_columns(), len(table.header))
    return [list(run) for _, run in groupby(columns, key=lambda column: titles[column][:-1])]


def _select_columns(table: Table, columns: Sequence[int]) -> Table:
    def select_cells(rows: Sequence[Row]) -> list[Row]:
        return [[row[column] for column in columns] for row in rows]

    return replace(
        table,
        header=[table.header[column] for column in columns],
        rows=select_cells(table.rows),
        footer=select_cells(table.footer),
        groups=[_select_spans(spans, columns) for spans in table.groups],
        text_columns=sum(column < table.text_columns for column in columns),
        ends_in_text=table.ends_in_text and columns[-1] == len(table.header) - 1,
    )


def _select_spans(spans: Sequence[Span], columns: Sequence[int]) -> list[Span]:
    selected = []
    start = 0
    for title, width in spans:
        if remaining_width := sum(start <= column < start + width for column in columns):
            selected.append((title, remaining_width))
        start += width
    return selected


def _fits(tabular: Tabular) -> bool:
    table = tabular.table
    rows = [text_cells(*table.header), *tabular.build_widest_rows()]
    widths = [
        max(_estimate_cell_width(tabular, cell) for cell in column) + _COLUMN_GAP
        for column in zip(*rows, strict=True)
    ]
    for spans in table.groups:
        _widen_under_titles(widths, spans)
    return sum(widths) - _COLUMN_GAP <= _PAGE_WIDTH


def _widen_under_titles(widths: list[float], spans: Sequence[Span]) -> None:
    """Widen the last column under each title that is wider than its columns, as LaTeX does."""
    end = 0
    for title, column_count in spans:
        end += column_count
        box_width_em = _SPANNED_COLUMN_WIDTH_EM * column_count
        title_width = _estimate_text_width(title)
        if _needs_wrapping(title, box_width_em):
            title_width = box_width_em * _EM
        available_width = sum(widths[end - column_count : end]) - _COLUMN_GAP
        widths[end - 1] += max(0, title_width - available_width)


def _estimate_cell_width(tabular: Tabular, cell: Cell) -> float:
    factor = _BOLD_FACTOR if cell.bold else 1
    if box_width_em := tabular.choose_box_width(cell.text):
        return factor * box_width_em * _EM
    return factor * _estimate_text_width(cell.text)


def _estimate_text_width(text: str) -> float:
    return sum(
        _CHARACTER_WIDTHS.get(character) or _USUAL_CHARACTER_WIDTH * estimate_width(character)
        for character in get_printed_text(text)
    )
