"""A `Measure` is a quantity on which variants are compared, such as nodes or time.

Any numeric column of the runs can be a measure. `KNOWN_MEASURES` describes the usual ones. For any
other column, `find_measure` derives a description from those parts of its name that SCIP or this
harness chose. A word such as "integral" means nothing in a name that a user or a plugin chose.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sbdp_bench.errors import InputError, suggest_names
from sbdp_bench.model.record import OUTCOMES
from sbdp_bench.model.run_columns import NUMERIC_COLUMNS

# A measure that starts with this is a cell of SCIP's statistics: `stat/TABLE/ROW/COLUMN`.
STAT_PREFIX = "stat/"
# A measure that starts with this is a number that the variant's plugin reported.
PLUGIN_PREFIX = "plugin/"
# A measure that starts with this is a number that a pattern read from a command's output.
OUTPUT_PREFIX = "output/"
# Only the runs can tell whether a measure with one of these prefixes exists.
MEASURE_PREFIXES = (STAT_PREFIX, PLUGIN_PREFIX, OUTPUT_PREFIX)

# This says what a run counts if it did not solve its instance:
#
# - `charged`: It counts its time limit. If another limit of its config stopped it, such as a node
#   limit, it counts its own value. Time is such a measure.
# - `partial`: It counts the work that it did so far. That enters the mean, but is never compared
#   with another variant's, since a slow variant would seem to need less. Nodes are such a measure.
# - `work`: This is like `partial`, but a run that another limit of its config stopped is compared.
# - `own`: It counts its value like any other run. The final gap is such a measure.
# - `waiting`: It counts its value, or its time limit if it never found a solution.
UnsolvedRule = Literal["charged", "partial", "work", "own", "waiting"]


class ChangePhrases(NamedTuple):
    """These phrases complete a verdict that begins with the name of a variant."""

    lower: str
    higher: str


@dataclass(frozen=True)
class Measure:
    """A measure says how the values of one column are averaged and compared."""

    # This is the name of the column.
    name: str
    # This is what tables and sentences call it.
    label: str
    unit: str = ""
    # This is the shift of the shifted geometric mean.
    shift: float = 1.0
    # A run counts at least the floor and at most the cap.
    floor: float = -math.inf
    cap: float = math.inf
    # A signed measure can be negative, so it has an arithmetic mean and no ratio.
    signed: bool = False
    # This is None if neither direction is known to be better.
    better: Literal["lower", "higher"] | None = "lower"
    unsolved: UnsolvedRule = "work"
    # Without these, a verdict reads "has lower LABEL" or "has higher LABEL".
    phrases: ChangePhrases | None = None

    @property
    def title(self) -> str:
        """Return the label with the unit, as on the axis of a figure."""
        if self.unit:
            return f"{self.label} ({self.unit})"
        return self.label

    @property
    def is_timed(self) -> bool:
        """Tell whether the measure is read off a clock, and so differs when a run is repeated."""
        return self.unit.endswith("s")

    @property
    def comparable_outcomes(self) -> tuple[str, ...]:
        """Return the outcomes with which a run's value can be compared with another run's."""
        if self.unsolved == "partial":
            return ("solved",)
        if self.unsolved == "work":
            return ("solved", "limit")
        return OUTCOMES

    @property
    def judges_unsolved(self) -> bool:
        """Tell whether an unsolved run's own value says how well it did, as a gap does."""
        return self.unsolved in ("own", "waiting")

    def is_distorted_by_sharing(self, *, has_timeouts: bool) -> bool:
        """Tell whether the measure means something else for runs that took turns on one core.

        Only `time` leaves out the turns of the others. And a run that timed out may have gone on
        for longer than its limit, so how far it got says nothing.
        """
        if self.is_timed:
            return self.name != "time"
        return has_timeouts and self.judges_unsolved

    def format_amount(self, value: float) -> str:
        """Write a value with its unit, as in `0.25 s` or `1,200 MB`."""
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{number} {self.unit}".strip()

    def describe_change(self, lower: bool) -> str:
        """Return the words for a variant that has less or more of it, such as "is faster"."""
        phrases = self.phrases or ChangePhrases(
            lower=f"has lower {self.label}", higher=f"has higher {self.label}"
        )
        return phrases.lower if lower else phrases.higher


# The shifts and floors of nodes and time are the paper's.
NODES = Measure(
    "nodes",
    "nodes",
    shift=100,
    floor=1,
    unsolved="partial",
    phrases=ChangePhrases(lower="needs fewer nodes", higher="needs more nodes"),
)
FAIR_NODES = replace(
    NODES,
    name="fair_nodes",
    label="fair nodes",
    phrases=ChangePhrases(lower="needs fewer fair nodes", higher="needs more fair nodes"),
)
TIME = Measure(
    "time",
    "time",
    unit="s",
    shift=10,
    floor=0.5,
    unsolved="charged",
    phrases=ChangePhrases(lower="is faster", higher="is slower"),
)
LP_ITERATIONS = Measure("lp_iterations", "LP iterations", shift=100)
SB_CALLS = Measure("sb_calls", "strong-branching calls", shift=100)
SB_ITERATIONS = Measure("sb_iterations", "strong-branching iterations", shift=100)

_ALL_KNOWN = (
    NODES,
    TIME,
    FAIR_NODES,
    LP_ITERATIONS,
    SB_CALLS,
    SB_ITERATIONS,
    replace(TIME, name="wall_time", label="wall time", phrases=None),
    Measure("sb_time", "strong-branching time", unit="s"),
    Measure("sb_incumbents", "strong-branching incumbents", better="higher"),
    Measure("memory", "memory", unit="MB", shift=100),
    Measure("gap", "gap", shift=0.01, cap=10, unsolved="own"),
    Measure("root_gap", "root gap", shift=0.01, cap=10, unsolved="own"),
    Measure("primal_gap", "primal gap", shift=0.01, unsolved="own"),
    Measure("primal_integral", "primal integral", unit="% s", shift=100, unsolved="own"),
    Measure("primal_dual_integral", "primal-dual integral", unit="% s", shift=100, unsolved="own"),
    Measure("first_solution_time", "first solution time", unit="s", floor=0.01, unsolved="waiting"),
)
KNOWN_MEASURES = {measure.name: measure for measure in _ALL_KNOWN}

_BOUND_COLUMNS = ("primal_bound", "dual_bound", "root_dual_bound")
# These patterns match whole normalised names, without a final `/value`. They name rows only in the
# tables where SCIP chooses the rows' names. In most tables, the rows are named after plugins.
_OBJECTIVE_STATISTIC = re.compile(
    r"stat/root_node/(first_lp_value|final_dual_bound|root_lp_estimate)"
    r"|stat/solution/(first_solution|primal_bound|dual_bound)"
)
_INTEGRAL_STATISTIC = re.compile(
    r"stat/integrals/[^/]+/total|stat/solution/avg\._gap/primal_dual_integral"
)
_GAP_STATISTIC = re.compile(r"stat/integrals/[^/]+/avg%|stat/solution/(avg\._)?gap[^/]*")
_TIME_STATISTIC = re.compile(
    r"stat/total_time/[^/]+"
    r"|stat/(constraint|propagator)_timings/.+"
    r"|stat/.+(time|/seconds|/time_0_it)"
)
# A user states the unit seconds by the last word of a name, as in `net_time` or `NetTime`.
_STATED_SECONDS = re.compile(r"(?:(?<![A-Za-z])(?i:time|runtime|seconds)|(?<=[a-z])Time)$")


def normalise_name(name: str) -> str:
    """Return the same text for all spellings of a column's name, such as `LP iterations`."""
    bare = name.strip().strip('"').lower()
    return re.sub(r"[\s-]+", "_", bare)


def _derive_label(name: str) -> str:
    """Shorten a name for tables: `stat/LP/dual LP/Iterations` becomes `dual LP Iterations`."""
    label = name
    if normalise_name(name).startswith(MEASURE_PREFIXES):
        _prefix, *parts = re.sub(r"(?i)/value$", "", name).split("/")
        label = " ".join(parts[-2:])
    return label.replace("_", " ")


def _describe_column(name: str) -> Measure:
    """Describe a column that is not among the known measures.

    Unless more is known, it is taken for a count of work. That is the cautious choice, because
    work is compared only where both variants finished.
    """
    measure = Measure(name, _derive_label(name), shift=1, better=None)
    if normalise_name(name).startswith(STAT_PREFIX):
        return _describe_statistic(measure)
    if name in _BOUND_COLUMNS:
        return replace(measure, signed=True, unsolved="own")
    if _STATED_SECONDS.search(name):
        return replace(measure, unit="s", better="lower")
    return measure


def _describe_statistic(measure: Measure) -> Measure:
    """Add to a measure what its place in SCIP's statistics tells of it."""
    place = normalise_name(measure.name).removesuffix("/value")
    if _TIME_STATISTIC.fullmatch(place):
        return replace(measure, unit="s", better="lower")
    measure = replace(measure, shift=10)
    if _OBJECTIVE_STATISTIC.fullmatch(place):
        return replace(measure, signed=True, unsolved="own")
    if _INTEGRAL_STATISTIC.fullmatch(place):
        return replace(measure, unit="% s", unsolved="own")
    if _GAP_STATISTIC.fullmatch(place):
        return replace(measure, unsolved="own")
    return measure


def find_measure(name: str, further: Iterable[str] = ()) -> Measure:
    """Return the measure that a user named, or raise InputError with similar names.

    `further` lists the columns that the runs have beyond those of every runs.csv. A statistic or
    a plugin's value is always accepted, since only the runs can tell whether it exists.
    """
    normalised = normalise_name(name)
    if normalised in KNOWN_MEASURES:
        return KNOWN_MEASURES[normalised]
    columns = {normalise_name(column): column for column in (*NUMERIC_COLUMNS, *further)}
    if normalised in columns:
        return _describe_column(columns[normalised])
    if normalised.startswith(MEASURE_PREFIXES):
        return _describe_column(name)
    hint = suggest_names(name, columns.values()) or f"; there are {', '.join(KNOWN_MEASURES)}"
    raise InputError(f"no measure '{name}'{hint}")
