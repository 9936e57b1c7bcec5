"""This module reads what a program claims in its output, by the patterns of its variant."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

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
# This matches a number whose thousands are set apart, such as 12,345.
_GROUPED_NUMBER = re.compile(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?")


class UnreadableOutputError(Exception):
    """The output does not say how the run ended, or has no number where a pattern expects one."""

    def __init__(self, event: str, advice: str) -> None:
        """`event` completes a sentence that begins with "The command"."""
        super().__init__(event)
        self.advice = advice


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


def _get_captured_text(match: re.Match[str]) -> str:
    """Return the first group that took part, so that each alternative may have its own."""
    return next((group for group in match.groups() if group is not None), "").strip()


def _read_number(matches: Mapping[str, re.Match[str]], name: str) -> Decimal | None:
    """Return the number with the digits that were printed, or None if the output has none."""
    if name not in matches:
        return None
    text = _get_captured_text(matches[name])
    if text.lower() in ("", "-", "none", "nan", "-nan"):
        return None
    if _GROUPED_NUMBER.fullmatch(text):
        text = text.replace(",", "")
    try:
        float(text)
        return Decimal(text)
    except (ValueError, ArithmeticError):
        raise UnreadableOutputError(
            f"printed '{text:.60}' as its {name}, which is not a number",
            advice=f"Give the variant a pattern '{name}' whose group holds the number alone",
        ) from None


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
