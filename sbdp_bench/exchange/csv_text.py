"""This module writes and reads the cells of a CSV file as spreadsheets do.

Text has to stay text when a spreadsheet opens the file, and a number has to be read correctly
whichever locale the spreadsheet saved it in.
"""

import csv
import functools
import io
import math
import re
from collections.abc import Iterable, Sequence

# Text that begins with one of these is guarded with a leading apostrophe. Otherwise a spreadsheet
# would take it for a formula, or our own reader would take it for a comment or for a guard.
_GUARDED_STARTS = ("=", "+", "-", "@", "#", "'", "\t", "\r", "\n")

# Some locales group thousands with a space, a narrow space or an apostrophe, as in "1 234".
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[ \u202f\u2009'\u2019](?=\d{3})")
# For each mark, this matches a whole number whose thousands it groups, such as "-1,234,567".
_GROUPED_THOUSANDS = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+"),
}
_POINT_OR_COMMA = re.compile("[.,]")
_OTHER_MARK = {".": ",", ",": "."}


# Most columns repeat a few values. The cache is typed, because True, 1 and 1.0 are equal.
@functools.lru_cache(4096, typed=True)
def _format_cell(value: object) -> object:
    """Return what the CSV writer is to write for a value."""
    if isinstance(value, str):
        # A program may print anything. NUL ends a text for many readers, and a carriage return
        # ends a row, since the CSV writer does not quote it.
        text = re.sub(r"\r\n?", "\n", value).replace("\0", "\N{REPLACEMENT CHARACTER}")
        return f"'{text}" if value.startswith(_GUARDED_STARTS) else text
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        # `float` unwraps NumPy's floats, and adding zero turns -0.0 into 0.0.
        return repr(float(value) + 0.0).removesuffix(".0")
    return value


def format_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return the text of a CSV file that is safe to open in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_format_cell, header))
    writer.writerows(map(_format_cell, row) for row in rows)
    return text.getvalue()


def remove_guard(cell: str) -> str:
    """Return a cell's text without the apostrophe that `to_csv` may have put before it."""
    if cell.startswith("'") and cell[1:].startswith(_GUARDED_STARTS):
        return cell[1:]
    return cell


def detect_decimal_mark(cell: str) -> str | None:
    """Return the decimal mark that a number proves to be in use, or None if it proves none.

    `1,234` and `1.234` prove none, since either mark may be grouping thousands there.
    """
    marks: list[str] = _POINT_OR_COMMA.findall(cell)
    if not marks:
        return None
    last_mark = marks[-1]
    if len(set(marks)) == 2:
        return last_mark
    if len(marks) > 1:
        # Only the mark that groups thousands can come twice.
        return _OTHER_MARK[last_mark]
    if _GROUPED_THOUSANDS[last_mark].fullmatch(cell):
        return None
    return last_mark


def parse_number(cell: str, decimal_mark: str | None) -> float:
    """Return the number in a cell. `decimal_mark` is None if the file does not show its mark.

    The message of a ValueError completes a sentence about the cell, as in "is not a number".
    """
    # Nearly all cells are plain digits with at most one point, and can skip the slow translation.
    is_plain = decimal_mark == "." and cell.replace(".", "", 1).isdigit()
    text = cell if is_plain else _translate_to_python_notation(cell, decimal_mark)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    # Python also accepts "nan" and "1_000", which are no numbers to a spreadsheet.
    if math.isnan(number) or "_" in text:
        raise ValueError("is not a number")
    return number


def _translate_to_python_notation(cell: str, decimal_mark: str | None) -> str:
    """Rewrite a number in any locale so that `float` reads it."""
    text = _SPACE_BETWEEN_THOUSANDS.sub("", cell)
    text = text.replace("\N{MINUS SIGN}", "-")
    # A spreadsheet may have saved the number as guarded text or as a formula.
    text = text.lstrip("'=")
    text = text.replace("infinite", "inf").replace("\N{INFINITY}", "inf")

    if decimal_mark is None:
        if not _POINT_OR_COMMA.search(text):
            return text
        decimal_mark = detect_decimal_mark(text)
        if decimal_mark is None:
            raise ValueError("is ambiguous: decimals or thousands? Save it without separators")

    grouping_mark = _OTHER_MARK[decimal_mark]
    whole_part, mark, fraction = text.partition(decimal_mark)
    if grouping_mark in whole_part and not _GROUPED_THOUSANDS[grouping_mark].fullmatch(whole_part):
        raise ValueError(f"does not use the file's decimal mark '{decimal_mark}'")
    whole_part = whole_part.replace(grouping_mark, "")
    if not mark:
        return whole_part
    return f"{whole_part}.{fraction}"
