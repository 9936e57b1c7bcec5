"""This module writes the cells of a CSV file, and reads those of a table of runs.

Text has to stay text when a spreadsheet opens the file. A number has to be read correctly whichever
locale saved it, and an outcome also if it is in a solver's own words.

Each column gets a parser, which is only given cells that are not empty. It returns None if the cell
says that there is no value. For a bad cell it raises a ValueError whose message completes a
sentence about the cell, as in "is negative".
"""

import csv
import functools
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from sbdp_bench.errors import did_you_mean
from sbdp_bench.model.record import OUTCOMES, Outcome, convert_scip_infinity
from sbdp_bench.model.report_choices import MAX_LATEX_LENGTH, check_label, parse_group_cell
from sbdp_bench.model.run_columns import COLUMNS, NUMERIC_COLUMNS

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

CellParser = Callable[[str], Any]
_Keyword = TypeVar("_Keyword", bound=str)

_MAY_BE_NEGATIVE = {
    "primal_bound",
    "dual_bound",
    "cutoff",
    "reference",
    "reference_also",
    "root_dual_bound",
    "report_best_value",
}
_MAY_BE_INFINITE = _MAY_BE_NEGATIVE | {"gap", "root_gap", "time_limit"}
_ALL_OUTCOMES: tuple[Outcome, ...] = (*OUTCOMES, "skipped")
_SHARE = re.compile(r"[0-9]{1,18} of [0-9]{1,18}")

# Spreadsheets translate TRUE and FALSE into the user's language.
_WORDS_FOR_TRUE = ("true", "1", "yes", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro")
_WORDS_FOR_FALSE = ("false", "0", "no", "falsch", "faux", "falso", "onwaar")
_WORDS_FOR_NO_VALUE = (
    *("na", "n/a", "#n/a", "nan", "null", "none"),
    *("-", "--", "\N{EN DASH}", "\N{EM DASH}"),
)
# This matches the unit in "2.5 s" or "9sec".
_SECONDS_UNIT = re.compile(r"(?<=\d)\s*(s|secs?|seconds)$", re.IGNORECASE)


class OutcomeAndStatus(NamedTuple):
    """This is all that a cell in the column `outcome` can say of how a run ended."""

    outcome: Outcome
    # This is SCIP's word for the ending, or empty if the cell does not tell.
    status: str


# The patterns for solvers' phrases are matched against a cell in lower case, from which this has
# removed spaces, punctuation, and the figures of a tolerance as in "(tolerance 1.00e-04)".
_IGNORED_IN_PHRASE = re.compile(r"(?<=tolerance).*\d\)|[\s_.,:()\[\]-]")
# A solver may print this before the words that matter, as in "GRB.OPTIMAL" or "kOptimal".
_PHRASE_PREAMBLE = (
    "(scipstatus)?(problemissolved|solvingwasinterrupted|modelis|(highsmodelstatus)?k|grb|"
    "(cpx)?mip)?(integer)?"
)
# This may follow the name of a limit, as in "time limit exceeded, no integer solution".
_AFTER_LIMIT = "(reached|exceeded)?(feas|infeas|(integer)?feasible|no(integer)?solution)?"
# These are the phrases that SCIP, Gurobi, CPLEX and HiGHS print. Words such as "ok", "feasible" and
# "cutoff" are left out on purpose, because they do not say that the solve finished.
_PHRASES = {
    OutcomeAndStatus("solved", "optimal"): "opt(imal)?(solution)?(found)?(tol|tolerance)?",
    OutcomeAndStatus("solved", "infeasible"): "infeasible",
    OutcomeAndStatus("solved", "unbounded"): "unbounded",
    OutcomeAndStatus("solved", "inforunbd"): (
        "inforunbd|(primal)?infeasibleorunbounded|unboundedorinfeasible"
    ),
    OutcomeAndStatus("solved", "gaplimit"): "gaplimit(reached)?",
    OutcomeAndStatus("timeout", "timelimit"): f"(max)?timelim(it)?{_AFTER_LIMIT}|timed?out|tl|tle",
    OutcomeAndStatus("memout", "memlimit"): f"mem(ory)?lim(it)?{_AFTER_LIMIT}|outofmemory|oom",
    OutcomeAndStatus("limit", "nodelimit"): f"(total|stall)?nodelim(it)?{_AFTER_LIMIT}",
    OutcomeAndStatus("limit", "sollimit"): f"sol(ution)?lim(it)?{_AFTER_LIMIT}",
    OutcomeAndStatus("limit", ""): f"(iteration|work)limit{_AFTER_LIMIT}",
    OutcomeAndStatus("crash", ""): "crashed|(solve)?error|abort(ed)?|segfault",
}

# Only the start of a cell is matched, so that a huge cell cannot make the patterns slow.
_MAX_PHRASE_LENGTH = 200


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
    """Return a cell's text without the apostrophe that `format_csv` may have put before it."""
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


@functools.lru_cache(256)
def parse_solver_phrase(cell: str) -> OutcomeAndStatus | None:
    """Return what a phrase such as "Time limit reached" means, or None if that is in doubt."""
    letters = _IGNORED_IN_PHRASE.sub("", cell[:_MAX_PHRASE_LENGTH].lower())
    for meaning, pattern in _PHRASES.items():
        if re.fullmatch(f"{_PHRASE_PREAMBLE}({pattern})", letters):
            return meaning
    return None


def choose_parser(column: str, decimal_mark: str | None) -> CellParser:
    """Return the parser for one of the columns that every runs.csv may have."""
    if column in NUMERIC_COLUMNS:
        return functools.partial(_parse_numeric_cell, column, decimal_mark)
    if column == "outcome":
        return _parse_outcome
    if isinstance(keywords := COLUMNS[column].type, tuple):
        return functools.partial(_parse_keyword, keywords)
    if column in ("random_sample", "until_look"):
        return _parse_share
    if column == "sweep":
        return _parse_sweep_point
    if column == "observations":
        return _parse_observations
    if column in ("variant_label", "variant_latex"):
        return _parse_label
    if column == "report_groups":
        return _parse_groups
    if COLUMNS[column].type is bool:
        return _parse_boolean
    return remove_guard


def make_extra_parser(decimal_mark: str | None, *, is_measure: bool) -> CellParser:
    """Return the parser for a further column, of which only the numbers are kept.

    Such a column may hold anything, unless it is asked for as a measure.
    """

    def parse_extra_cell(cell: str) -> float | None:
        without_unit = _SECONDS_UNIT.sub("", cell).removesuffix("%").rstrip()
        try:
            number = parse_number(without_unit, decimal_mark)
        except ValueError:
            if is_measure and cell.lower() not in _WORDS_FOR_NO_VALUE:
                raise
            return None
        if cell.endswith("%"):
            number /= 100
        return number

    return parse_extra_cell


def remove_unit(column: str, cell: str) -> str:
    """Return a number's text without the unit of its column: percent for a gap, or seconds."""
    if cell[-1].isdigit():
        return cell
    if column.endswith("gap"):
        return cell.removesuffix("%").rstrip()
    if "time" in column:
        return _SECONDS_UNIT.sub("", cell)
    return cell


def _parse_numeric_cell(column: str, decimal_mark: str | None, cell: str) -> float | None:
    """Return the number in a cell, after checking that its column allows it."""
    if cell.lower() in _WORDS_FOR_NO_VALUE:
        return None
    number = parse_number(remove_unit(column, cell), decimal_mark)
    number = convert_scip_infinity(number)
    if cell.endswith("%"):
        number /= 100

    if number < 0 and column not in _MAY_BE_NEGATIVE:
        raise ValueError("is negative")
    if math.isinf(number) and column not in _MAY_BE_INFINITE:
        raise ValueError("is not finite")
    if column in ("time_limit", "report_time_floor") and number == 0:
        raise ValueError("is not positive")

    if COLUMNS[column].type is float:
        return number
    if not number.is_integer():
        raise ValueError("is not a whole number")
    if number >= 2**63:
        raise ValueError("is too large")
    return int(number)


def _parse_keyword(keywords: Sequence[_Keyword], cell: str) -> _Keyword:
    """Return the keyword that the cell holds in any letter case."""
    word = cell.lower()
    for keyword in keywords:
        if keyword == word:
            return keyword
    raise ValueError(f"is none of {', '.join(keywords)}{did_you_mean(word, keywords)}")


def _parse_outcome(cell: str) -> OutcomeAndStatus:
    """Read one of our own outcomes, or else a solver's phrase, which also gives a status."""
    if cell.lower() not in _ALL_OUTCOMES:
        meaning = parse_solver_phrase(cell)
        if meaning is not None:
            return meaning
    return OutcomeAndStatus(_parse_keyword(_ALL_OUTCOMES, cell), status="")


def _parse_boolean(cell: str) -> bool:
    word = cell.lower()
    if word in _WORDS_FOR_TRUE:
        return True
    if word in _WORDS_FOR_FALSE:
        return False
    raise ValueError("is neither true nor false")


def _parse_share(cell: str) -> str:
    if not _SHARE.fullmatch(cell):
        raise ValueError("is not of the form '2 of 4'")
    return cell


def _parse_label(cell: str) -> str:
    return check_label(remove_guard(cell), MAX_LATEX_LENGTH)


def _parse_groups(cell: str) -> str:
    """Check that the cell has the form of the column `report_groups`, and return it as text."""
    parse_group_cell(cell)
    return cell


def _parse_observations(cell: str) -> str:
    """Check that the cell holds a JSON object, and return it as text."""
    try:
        observations = json.loads(cell)
    except (ValueError, RecursionError):
        observations = None
    if not isinstance(observations, dict):
        raise ValueError("is not a JSON object")
    return cell


def _parse_sweep_point(cell: str) -> str:
    """Return the cell if it has the form `["sweep's name", {"parameter": "value"}]`.

    Anything else is dropped without an error, as the user may have a column `sweep` of their own.
    """
    try:
        sweep_name, parameter_values = json.loads(cell)
        texts = [sweep_name, *parameter_values.values()]
    except (ValueError, TypeError, AttributeError, RecursionError):
        return ""
    if parameter_values and all(isinstance(text, str) for text in texts):
        return cell
    return ""
