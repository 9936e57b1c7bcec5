"""CSV as spreadsheets read and write it: text that stays text, and numbers in any locale."""

import csv
import functools
import io
import math
import re
from collections.abc import Iterable, Sequence

# A spreadsheet would take these for a formula, and our reader would take '#' for a comment.
_GUARDED = ("=", "+", "-", "@", "#", "'", "\t", "\r")
_SPACES = re.compile(r"(?<=\d)[ \u202f\u2009'\u2019](?=\d{3})")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


@functools.lru_cache(4096, typed=True)  # most columns repeat a few values
def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_GUARDED) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return value


def to_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_GUARDED) else cell


def decimal_mark_shown(cell: str) -> str | None:
    """The decimal mark that a number proves. `1,234` and `1.234` prove none."""
    marks: list[str] = re.findall("[.,]", cell)
    if not marks:
        return None
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    return None if _GROUPED[marks[0]].fullmatch(cell) else marks[0]


def parse_number(cell: str, decimal: str | None) -> float:
    """Raises ValueError with the cause. `decimal` is None if the file does not show its mark."""
    text = cell
    if decimal != "." or not cell.replace(".", "", 1).isdigit():
        text = _SPACES.sub("", cell).replace("\u2212", "-").lstrip("'=")
        text = text.replace("infinite", "inf").replace("\u221e", "inf")
        if decimal is None and re.search("[.,]", text) and decimal_mark_shown(text) is None:
            raise ValueError("is ambiguous: decimals or thousands? Save it without separators")
        decimal = decimal or decimal_mark_shown(text) or "."
        whole, mark, fraction = text.partition(decimal)
        grouping = "," if decimal == "." else "."
        if grouping in whole and not _GROUPED[grouping].fullmatch(whole):
            raise ValueError(f"does not use the file's decimal mark '{decimal}'")
        text = whole.replace(grouping, "") + (mark and ".") + fraction
    try:
        if "_" not in text and not math.isnan(number := float(text)):
            return number
    except ValueError:
        pass
    raise ValueError("is not a number")
