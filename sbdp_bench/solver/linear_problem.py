"""A `LinearProblem` is an instance as another program gets it, and judges that program's points."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbdp_bench.model.instance import Sense

Array = NDArray[Any]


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
