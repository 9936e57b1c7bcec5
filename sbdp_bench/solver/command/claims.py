"""This module reads what a program claims in its output, by the patterns of its variant."""

import contextlib
import math
import re
import signal
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NoReturn

from sbdp_bench.files import MB

# A pattern with one of these names says by matching that the run ended with that status.
STATUSES = (
    "optimal",
    "infeasible",
    "unbounded",
    "inforunbd",
    "timelimit",
    "memlimit",
    "nodelimit",
    "gaplimit",
    "sollimit",
    "feasible",  # A heuristic has a solution, and no proof.
    "gaveup",  # It has neither.
)
# These patterns need no group, since it only matters whether they match.
_SIGNAL_NAMES = (*STATUSES, "no_solution")
_RESERVED_NAMES = (*_SIGNAL_NAMES, "status", "dual_bound", "nodes", "solution")
_STATUS_BY_SYNONYM = {
    "timeout": "timelimit",
    "timelimitreached": "timelimit",
    "memorylimit": "memlimit",
    "infeasibleorunbounded": "inforunbd",
}
_DEFAULT_PATTERNS = {
    name: rf"(?i)^[ \t]*{name}[ \t]*:[ \t]*(\S.*)" for name in ("status", "dual_bound", "nodes")
}
_MAX_PATTERN_CHARACTERS = 10_000
# A pattern may take so much CPU time, and as much again for each MB that it searches.
_PATTERN_SECONDS = 2
# This matches a number whose thousands are set apart, such as 1,234,567.
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
# In 1,875 or 1.875, the mark may set apart the thousands or the decimals.
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# These match all that belongs to one number. Commas are separators in a line without blanks.
_NUMBER_IN_TEXT = re.compile(r"((?<![\w-])-)?((?<![\w.])\.)?\d+([.,']\d+)*([eE][+-]?\d+)?")
_NUMBER_IN_TABLE = re.compile(_NUMBER_IN_TEXT.pattern.replace(",", ""))


class UnreadableOutputError(Exception):
    """The output does not say how the run ended, or has no number where a pattern expects one."""

    def __init__(self, event: str, advice: str) -> None:
        """`event` completes a sentence that begins with "The command"."""
        super().__init__(event)
        self.advice = advice


class SlowPatternError(Exception):
    """The pattern of this name takes so long that it will hardly ever end."""


@dataclass(frozen=True)
class Claims:
    """This is a program's own account of its run. None of it has been checked."""

    # This is None if no pattern gives it.
    status: str | None
    dual_bound: float | None
    # The printed dual bound may be so far from the true one, because it was rounded.
    rounding: float
    nodes: int | None
    # The program says that its solution file holds no solution.
    disowns_solution: bool
    # These are the numbers of all other patterns, by name.
    values: Mapping[str, float]


def explain_pattern_refusal(name: str, pattern: str) -> str | None:
    """Return why the pattern cannot serve under this name, or None if it can."""
    if len(pattern) > _MAX_PATTERN_CHARACTERS:
        return f"has more than {_MAX_PATTERN_CHARACTERS:,} characters. Write a shorter one."
    try:
        group_count = re.compile(pattern).groups
    except RecursionError:
        return "has too many groups within each other. Write it with fewer parentheses."
    except (re.error, OverflowError) as error:
        return f"is not a valid regular expression ({error}). Write it as for Python's module re."
    if name == "solution" and group_count != 2:
        return "needs two groups. Put parentheses around the variable's name, and around its value."
    if name != "solution" and name not in _SIGNAL_NAMES and group_count == 0:
        return "needs a group. Put parentheses around the value, as in 'Nodes: (\\d+)'."
    return None


def read_claims(output: str, stated_patterns: Iterable[tuple[str, str]]) -> Claims:
    """Return the claims in the output. Of several matches of a pattern, the last one counts."""
    matches = {}
    for name, pattern in compile_output_patterns(stated_patterns).items():
        with limit_pattern(name, len(output)):
            for match in pattern.finditer(output):
                matches[name] = match
    nodes = _read_number(matches, "nodes")
    dual_bound = _read_number(matches, "dual_bound")
    values = {name: _read_number(matches, name) for name in matches if name not in _RESERVED_NAMES}
    return Claims(
        status=_find_status(matches),
        dual_bound=None if dual_bound is None else float(dual_bound),
        rounding=_estimate_rounding(dual_bound),
        nodes=int(nodes) if nodes is not None and _is_finite(nodes) and nodes >= 0 else None,
        disowns_solution="no_solution" in matches,
        values={
            name: float(value)
            for name, value in values.items()
            if value is not None and _is_finite(value)
        },
    )


@contextlib.contextmanager
def limit_pattern(name: str, searched_bytes: int | None) -> Iterator[None]:
    """Raise SlowPatternError if the block takes too long for so much text. None sets no limit."""

    def give_up(*_: object) -> NoReturn:
        raise SlowPatternError(name)

    handler = signal.signal(signal.SIGVTALRM, give_up)
    if searched_bytes is not None:
        signal.setitimer(signal.ITIMER_VIRTUAL, _PATTERN_SECONDS * (1 + searched_bytes / MB))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)


def compile_output_patterns(
    stated_patterns: Iterable[tuple[str, str]],
) -> dict[str, re.Pattern[str]]:
    patterns = _add_default_patterns(dict(stated_patterns))
    return {name: re.compile(pattern, re.MULTILINE) for name, pattern in patterns.items()}


def _add_default_patterns(stated_patterns: dict[str, str]) -> dict[str, str]:
    """Return the patterns for the output. The one named `solution` is for the solution file."""
    patterns = _DEFAULT_PATTERNS | stated_patterns
    patterns.pop("solution", None)
    if "status" not in stated_patterns and not stated_patterns.keys().isdisjoint(STATUSES):
        del patterns["status"]
    return patterns


def _find_status(matches: Mapping[str, re.Match[str]]) -> str | None:
    """Return the status that the output states last."""
    names = [name for name in (*STATUSES, "status") if name in matches]
    if not names:
        return None
    last_name = max(names, key=lambda name: matches[name].end())
    if last_name != "status":
        return last_name
    text = _get_captured_text(matches["status"])
    word = re.sub(r"[\W_]", "", text.lower())
    status = _STATUS_BY_SYNONYM.get(word, word)
    if status not in STATUSES:
        raise UnreadableOutputError(
            f"printed the status '{text:.60}', which is none of {', '.join(STATUSES)}",
            advice="Print one of these, or give the variant 'patterns' for the program's own words",
        )
    return status


def _find_group(match: re.Match[str]) -> int:
    """Return the first group that took part, so that each alternative may have its own."""
    groups = enumerate(match.groups(), start=1)
    return next((number for number, text in groups if text is not None), 1)


def _get_captured_text(match: re.Match[str]) -> str:
    return (match[_find_group(match)] or "").strip()


def _find_line(text: str, position: int) -> tuple[int, int]:
    """Return where the line around this position starts and ends."""
    end = text.find("\n", position)
    return text.rfind("\n", 0, position) + 1, len(text) if end < 0 else end


def is_part_of_number(match: re.Match[str], group: int) -> bool:
    """Tell whether the group holds only a part of a number, as digits alone would of 1.5e3."""
    start, end = match.span(group)
    text = match.string
    if text[start - 1 : start].isspace() and not text[end : end + 1].strip():
        return False
    line_start, line_end = _find_line(text, start)
    has_blanks = len(text[line_start:line_end].split(maxsplit=1)) > 1
    number_pattern = _NUMBER_IN_TEXT if has_blanks else _NUMBER_IN_TABLE
    return any(
        number.start() < start < number.end() or number.start() < end < number.end()
        for number in number_pattern.finditer(text, line_start, line_end)
    )


def _read_number(matches: Mapping[str, re.Match[str]], name: str) -> Decimal | None:
    """Return the number with the digits that were printed, or None if the output has none."""
    if name not in matches:
        return None
    match = matches[name]
    text = _get_captured_text(match)
    if text.lower() in ("", "-", "none", "nan", "-nan"):
        return None
    group = _find_group(match)
    number = _parse_number(text, is_count=name == "nodes")
    if number is None or is_part_of_number(match, group):
        start, end = _find_line(match.string, match.start(group))
        raise UnreadableOutputError(
            f"printed the line '{match.string[start:end].strip():.200}', in which "
            f"'{text:.60}' cannot be taken for its {name}",
            advice="Have it print plain numbers such as 12345 or 0.875, and let the group of the "
            f"pattern '{name}' hold all of the number and no more",
        )
    return number


def _parse_number(text: str, *, is_count: bool) -> Decimal | None:
    """Return None for a text that is no number, or that could well mean two different ones."""
    if _AMBIGUOUS_NUMBER.fullmatch(text) and ("." if is_count else ",") in text:
        return None
    if _GROUPED_NUMBER.fullmatch(text):
        text = text.replace(",", "")
    try:
        is_fraction = math.isfinite(float(text)) and not float(text).is_integer()
        return None if is_count and is_fraction else Decimal(text)
    except (ValueError, ArithmeticError):
        return None


def _is_finite(number: Decimal) -> bool:
    return math.isfinite(float(number))


def _estimate_rounding(number: Decimal | None) -> float:
    """Return half a unit of the last decimal. A number such as 3 or 3.5 is taken to be exact."""
    if number is None or not _is_finite(number):
        return 0.0
    exponent = int(number.as_tuple().exponent)
    if exponent > -2:
        return 0.0
    return 0.5 * 10.0**exponent
