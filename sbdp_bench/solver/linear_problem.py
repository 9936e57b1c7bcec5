"""A `LinearProblem` is an instance as another program gets it, and judges that program's points.

It is written in the part of the MPS format on which solvers agree. Fields stand in the columns of
the fixed format where they fit, and always have blanks between them, so that a reader need not be
told which format it is.
"""

import itertools
import math
import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbdp_bench.model.command import Command
from sbdp_bench.model.instance import Sense

Array = NDArray[Any]


_OBJECTIVE = "Obj"
_SENSE_OPTIONS = ("-{sense}", "--{sense}")
# A safe name is visible ASCII, and no longer than Cbc can take. To some readers, a `$` or a `*` at
# its start begins a comment, and a lone sign belongs to the number that follows.
_SAFE_NAME = re.compile(r"(?![$*]|[+-]$|'MARKER')[!-~]{1,159}")
# Readers mistake these for the heading of a section, or of a solution file, in any letter case.
_KEYWORDS = frozenset(
    {"NAME", "OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", "ENDATA"}
    | {"QSECTION", "QCMATRIX", "CSECTION", "OBJECTIVE", "=OBJ="}
)


class Terms(NamedTuple):
    """These are the entries of a matrix. Each has the same position in the three arrays."""

    rows: Array
    columns: Array
    coefficients: Array

    def merge(self) -> "Terms":
        """Return the terms in the order of their columns, with repeated ones added up."""
        row_count = self.rows.max(initial=0) + 1
        cells, cell_of_term = np.unique(self.columns * row_count + self.rows, return_inverse=True)
        sums = np.bincount(cell_of_term, weights=self.coefficients)
        cells = cells[sums != 0]
        return Terms(cells % row_count, cells // row_count, sums[sums != 0])


class OrderedSet(NamedTuple):
    """In a special ordered set, only `kind` neighbouring variables may be other than 0."""

    name: str
    kind: int
    columns: list[int]
    weights: list[float]


@dataclass(frozen=True)
class LinearProblem:
    """A problem has linear rows and special ordered sets. A missing bound or side is infinite."""

    sense: Sense
    offset: float
    column_names: list[str]
    costs: Array
    lower_bounds: Array
    upper_bounds: Array
    is_integer: Array
    row_names: list[str]
    left_sides: Array
    right_sides: Array
    terms: Terms
    ordered_sets: list[OrderedSet]
    # This has the instance's own name for each name that stands in for one.
    own_names: dict[str, str] = field(default_factory=dict)

    def get_own_name(self, name: str) -> str:
        return self.own_names.get(name, name)

    def compute_objective(self, values: Array) -> float:
        return float(np.sum(self.costs * values)) + self.offset

    def round_integers(self, values: Array) -> Array:
        return np.where(self.is_integer, np.round(values), values)

    def find_violation(self, values: Array, errors: Array, tolerance: float) -> str | None:
        """Name something that the point violates, or return None if it is a solution.

        Each value may be off by its error. Beyond that, the tolerance is relative, as in SCIP.
        """
        is_fractional = np.abs(values - self.round_integers(values)) > tolerance
        if is_fractional.any():
            return f"the integrality of {self._name_first(self.column_names, is_fractional)}"
        is_beyond = _is_outside(values, self.lower_bounds, self.upper_bounds, errors, tolerance)
        if is_beyond.any():
            return f"a bound of {self._name_first(self.column_names, is_beyond)}"

        rows, columns, coefficients = self.terms
        row_count = len(self.row_names)
        activities = np.bincount(rows, coefficients * values[columns], row_count)
        margins = np.bincount(rows, np.abs(coefficients) * errors[columns], row_count)
        is_violated = _is_outside(activities, self.left_sides, self.right_sides, margins, tolerance)
        if is_violated.any():
            return f"the row {self._name_first(self.row_names, is_violated)}"

        for ordered_set in self.ordered_sets:
            places = np.flatnonzero(np.abs(values[ordered_set.columns]) > tolerance)
            if len(places) and places[-1] - places[0] >= ordered_set.kind:
                return f"the special ordered set {ordered_set.name!a:.60}"
        return None

    def _name_first(self, names: list[str], is_chosen: Array) -> str:
        name = names[is_chosen.argmax()]
        return f"{self.get_own_name(name) or name!r:.60}"


def _is_outside(
    values: Array, lower: Array, upper: Array, errors: Array, tolerance: float
) -> Array:
    margins = errors + tolerance * np.maximum(np.abs(values), 1)
    return np.logical_or(values < lower - margins, values > upper + margins)


def replace_unsafe_names(problem: LinearProblem) -> LinearProblem:
    """Return the problem with a number in place of each name that a solver could get wrong.

    No row keeps the name of a column, since a solution file may list both.
    """
    all_names = {*problem.column_names, *problem.row_names}
    used_names: set[str] = set()
    own_names = {}

    def choose_names(names: list[str], prefix: str) -> Iterator[str]:
        spare_names = _generate_names(prefix, all_names)
        for name in names:
            if name in used_names or name.upper() in _KEYWORDS or not _SAFE_NAME.fullmatch(name):
                spare_name = next(spare_names)
                own_names[spare_name] = name
                yield spare_name
            else:
                used_names.add(name)
                yield name

    column_names = list(choose_names(problem.column_names, "col"))
    used_names.add(_OBJECTIVE)
    row_names = list(choose_names(problem.row_names, "row"))
    return replace(problem, column_names=column_names, row_names=row_names, own_names=own_names)


def _generate_names(prefix: str, taken_names: Container[str]) -> Iterator[str]:
    names = (f"{prefix}{number}" for number in itertools.count())
    return (name for name in names if name not in taken_names)


def format_head(command: Command | None, sense: Sense | None) -> str:
    """Return the first lines of the command's file.

    GLPK refuses any `OBJSENSE`. So the file has none if it is to be minimised, which is the
    default, or if the command line has an option such as `--max`.
    """
    head = "NAME          instance\n"
    has_option = command and any(word in _SENSE_OPTIONS for word in command.words)
    if sense == "max" and not has_option:
        head += "OBJSENSE\n    MAX\n"
    return head


def format_body(problem: LinearProblem) -> Iterator[str]:
    """Yield the lines that follow the head, for a problem whose names are safe."""
    has_left_side = np.isfinite(problem.left_sides)
    has_right_side = np.isfinite(problem.right_sides)
    is_equation = problem.left_sides == problem.right_sides
    kinds = np.where(is_equation, "E", np.where(has_right_side, "L", "G"))
    yield f"ROWS\n N  {_OBJECTIVE}\n"
    for kind, name in zip(kinds.tolist(), problem.row_names, strict=True):
        yield f" {kind}  {name}\n"

    yield "COLUMNS\n"
    yield from _format_columns(problem)

    yield "RHS\n"
    sides = np.where(has_right_side, problem.right_sides, problem.left_sides)
    yield from _format_row_values("RHS", [_OBJECTIVE], np.array([-problem.offset]))
    yield from _format_row_values("RHS", problem.row_names, sides)

    is_ranged = has_left_side & has_right_side & ~is_equation
    if is_ranged.any():
        yield "RANGES\n"
        ranges = np.where(is_ranged, problem.right_sides - problem.left_sides, 0)
        yield from _format_row_values("RANGES", problem.row_names, ranges)

    yield "BOUNDS\n"
    yield from _format_bounds(problem)
    yield from _format_ordered_sets(problem)
    yield "ENDATA\n"


def _format_columns(problem: LinearProblem) -> Iterator[str]:
    rows, columns, coefficients = _add_objective_row(problem)
    column_fields = [f"    {name:8}  " for name in problem.column_names]
    row_fields = [f"{name:8}  " for name in (_OBJECTIVE, *problem.row_names)]
    numbers = _format_numbers(coefficients)
    terms = zip(columns.tolist(), rows.tolist(), numbers, strict=True)
    is_integer = problem.is_integer.tolist()
    is_within_markers = False
    for column, row, number in terms:
        if is_integer[column] != is_within_markers:
            is_within_markers = is_integer[column]
            yield _format_marker("INTORG" if is_within_markers else "INTEND")
        yield f"{column_fields[column]}{row_fields[row]}{number}\n"
    if is_within_markers:
        yield _format_marker("INTEND")


def _add_objective_row(problem: LinearProblem) -> Terms:
    """Return the terms with the costs as row 0. A column in no row gets its cost even if 0."""
    rows, columns, coefficients = problem.terms
    is_empty = np.bincount(columns, minlength=len(problem.costs)) == 0
    cost_columns = np.flatnonzero((problem.costs != 0) | is_empty)
    places = np.searchsorted(columns, cost_columns)
    return Terms(
        rows=np.insert(rows + 1, places, 0),
        columns=np.insert(columns, places, cost_columns),
        coefficients=np.insert(coefficients.astype(float), places, problem.costs[cost_columns]),
    )


def _format_marker(word: str) -> str:
    return f"    MARKER    'MARKER'                 '{word}'\n"


def _format_row_values(label: str, row_names: list[str], values: Array) -> Iterator[str]:
    rows = np.flatnonzero(values)
    for row, number in zip(rows.tolist(), _format_numbers(values[rows]), strict=True):
        yield f"    {label:8}  {row_names[row]:8}  {number}\n"


def _format_bounds(problem: LinearProblem) -> Iterator[str]:
    """Yield all bounds but those of a continuous variable from 0 on, which is the one default."""
    has_default = (problem.lower_bounds == 0) & (problem.upper_bounds == math.inf)
    for column in np.flatnonzero(problem.is_integer | ~has_default).tolist():
        lower = problem.lower_bounds.item(column)
        upper = problem.upper_bounds.item(column)
        for kind, value in _list_bounds(lower, upper, is_integer=problem.is_integer.item(column)):
            number = "" if value is None else _format_number(value)
            yield f" {kind} BOUNDS    {problem.column_names[column]:8}  {number}".rstrip() + "\n"


def _list_bounds(lower: float, upper: float, *, is_integer: bool) -> list[tuple[str, float | None]]:
    if lower == upper:
        return [("FX", lower)]
    if is_integer and (lower, upper) == (0, 1):
        return [("BV", None)]
    if (lower, upper) == (-math.inf, math.inf):
        return [("FR", None)]
    return [
        ("MI", None) if lower == -math.inf else ("LO", lower),
        ("PL", None) if upper == math.inf else ("UP", upper),
    ]


def _format_ordered_sets(problem: LinearProblem) -> Iterator[str]:
    if problem.ordered_sets:
        yield "SOS\n"
    for number, ordered_set in enumerate(problem.ordered_sets):
        yield f" S{ordered_set.kind} set{number}\n"
        for column, weight in zip(ordered_set.columns, ordered_set.weights, strict=True):
            yield f"    {problem.column_names[column]:8}  {_format_number(weight)}\n"


def _format_numbers(values: Array) -> Iterable[str]:
    """Format each different value only once, since most matrices have few."""
    different_values, places = np.unique(values, return_inverse=True)
    texts = [_format_number(value) for value in different_values.tolist()]
    return map(texts.__getitem__, places.tolist())


def _format_number(value: float) -> str:
    return repr(value).removesuffix(".0")
