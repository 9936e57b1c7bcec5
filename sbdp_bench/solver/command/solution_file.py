"""This module reads the values of variables from the file that a program wrote."""

import functools
import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sbdp_bench.files import detect_encoding
from sbdp_bench.solver.command.claims import UnreadableOutputError, is_part_of_number, limit_pattern
from sbdp_bench.solver.linear_problem import Array, LinearProblem

# This matches a name and a value. SCIP adds the objective coefficient, as in `x 1 (obj:5)`.
_DEFAULT_LINE = re.compile(r"^\s*(\S+)\s+(\S+)\s*(?:\(obj:.*|\s#.*)?$")
# Several solvers begin the file with the objective value, under one of these names.
_OBJECTIVE_NAMES = ("objective", "=obj=")
_HEADING = re.compile(r"obj|status|optimal", re.IGNORECASE)
_NUMBER = re.compile(r"\d+\.?\d*(?:[eE][+-]?\d+)?")
# In XML, JSON and CSV, a name stands between these.
_SEPARATORS = re.compile(r"""[\s"',;:=<>]+""")
# Gurobi and CPLEX add a column for each ranged row, and name it after the row.
_RANGE_PREFIX = re.compile(r"^(MPS_)?Rg")
# GLPK prints the fewest digits. A value with fewer, such as 3.5, is taken to have lost only zeros.
_FEWEST_DIGITS = 6
_MAX_LINE_CHARACTERS = 2000
_BYTES_THAT_SHOW_ENCODING = 200
ADVICE_ON_FORM = "Write lines of the form 'NAME VALUE', or give the variant a pattern 'solution'"


class WrittenPoint(NamedTuple):
    """This is what a solution file holds. A variable that it does not name is 0."""

    values: Array
    # Printing may have changed each value by so much.
    errors: Array
    # The file gives no variable a value.
    is_empty: bool
    # The file gives a value to this name, which the instance does not have.
    unknown_name: str | None


def read_solution_file(
    path: Path, pattern: str | None, problem: LinearProblem, *, is_claimed: bool
) -> WrittenPoint | None:
    """Return the point in the file, or None if there is none.

    Raise UnreadableOutputError for a value that cannot be read, since to take it for 0 would judge
    the program by a point that it did not write. `is_claimed` says that the program claims to have
    a solution, so that a file without values may be the point 0.
    """
    if not path.is_file():
        return None
    reader = _Reader(problem, re.compile(pattern) if pattern else _DEFAULT_LINE)
    with limit_pattern("solution", path.stat().st_size if pattern else None):
        reader.read(_read_lines(path))
    point = reader.build_point()
    if point.is_empty:
        for line in _read_lines(path):
            if reader.names_variable(line) or (is_claimed and not _fits_point_0(line, problem)):
                raise _make_error(line)
        if not is_claimed:
            return None
    return point


class _Reader:
    """A reader collects values. It passes over headings, and over the values of rows."""

    def __init__(self, problem: LinearProblem, line_pattern: re.Pattern[str]) -> None:
        self._problem = problem
        self._line_pattern = line_pattern
        self._columns = {name: column for column, name in enumerate(problem.column_names)}
        self._texts: dict[int, str] = {}
        self._unreadable_lines: dict[int, str] = {}
        self._unknown_name: str | None = None

    @functools.cached_property
    def _rows(self) -> set[str]:
        return set(self._problem.row_names)

    def read(self, lines: Iterable[str]) -> None:
        begun_line = ""
        for line in lines:
            # GLPK goes on in the next line after a long name.
            match = begun_line and self._line_pattern.search(begun_line + line)
            match = match or self._line_pattern.search(line)
            begun_line = ""
            if match:
                self._take_match(match)
            elif words := line.split():
                if self._line_pattern is _DEFAULT_LINE:
                    self._note_unreadable(words[0], line)
                elif words[-1] in self._columns:
                    begun_line = line.rstrip()

    def _take_match(self, match: re.Match[str]) -> None:
        name, text = match.groups(default="")
        is_cut = self._line_pattern is not _DEFAULT_LINE and is_part_of_number(match, 2)
        if is_cut or not _is_number(text):
            self._note_unreadable(name, match.string)
        elif name in self._columns:
            # The first value counts, because dual values may follow under the same names.
            self._texts.setdefault(self._columns[name], text)
        elif not self._unknown_name and not self._is_expected(name):
            self._unknown_name = name

    def _note_unreadable(self, name: str, line: str) -> None:
        if name in self._columns:
            self._unreadable_lines.setdefault(self._columns[name], line)

    def _is_expected(self, name: str) -> bool:
        """Tell whether a solution file may well have this name, which is no variable."""
        if name.lower() in _OBJECTIVE_NAMES or name.startswith("#"):
            return True
        return name in self._rows or _RANGE_PREFIX.sub("", name) in self._rows

    def names_variable(self, line: str) -> bool:
        if line.startswith("#"):
            return False
        return any(word in self._columns for word in line.split() + _SEPARATORS.split(line))

    def build_point(self) -> WrittenPoint:
        for column, line in self._unreadable_lines.items():
            if column not in self._texts:
                raise _make_error(line)
        values = np.zeros(len(self._columns))
        values[list(self._texts)] = list(map(float, self._texts.values()))
        errors = _estimate_errors(values, set(self._texts.values()))
        return WrittenPoint(values, errors, not self._texts, self._unknown_name)


def _make_error(line: str) -> UnreadableOutputError:
    return UnreadableOutputError(
        f"wrote a solution in which no value can be read from the line '{line.strip():.80}'",
        advice=ADVICE_ON_FORM,
    )


def _fits_point_0(line: str, problem: LinearProblem) -> bool:
    """Tell whether the line is blank, a comment, or a heading without another objective value."""
    if not _HEADING.search(line):
        return not line.strip() or line.startswith("#")
    numbers = [float(text) for text in _NUMBER.findall(line)]
    return all(math.isclose(each, abs(problem.offset), rel_tol=1e-5) for each in numbers if each)


def _estimate_errors(values: Array, texts: Iterable[str]) -> Array:
    """Return half a unit of the last digit that the program prints of each value.

    It prints a fixed number of digits, or of decimals. The longest texts show how many.
    """
    digits = _FEWEST_DIGITS
    decimals = _FEWEST_DIGITS
    for text in texts:
        if 0 < abs(float(text)) < math.inf:
            number = Decimal(text).as_tuple()
            digits = max(digits, len(number.digits))
            decimals = max(decimals, -int(number.exponent))
    sizes = np.abs(np.nan_to_num(values))
    first_places = np.floor(np.log10(np.where(sizes > 0, sizes, 1)))
    last_places = np.maximum(first_places - digits + 1, -decimals)
    return np.where(sizes > 0, 0.5 * 10.0**last_places, 0)


def _read_lines(path: Path) -> Iterator[str]:
    """Yield the lines one at a time and a long one in pieces, since the file may be of any size."""
    with path.open("rb") as raw_file:
        encoding = detect_encoding(raw_file.read(_BYTES_THAT_SHOW_ENCODING))
    with path.open(encoding=encoding, errors="replace") as file:
        yield from iter(functools.partial(file.readline, _MAX_LINE_CHARACTERS), "")


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
