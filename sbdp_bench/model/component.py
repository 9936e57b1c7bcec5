"""A component is a part of the search that a plugin can add to SCIP, such as a branching rule.

A result lists the components of its plugin that SCIP passed over. In runs.csv, each is a line.
"""

import re
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple


class ComponentKind(StrEnum):
    BRANCHING_RULE = "branching rule"
    HEURISTIC = "heuristic"
    SEPARATOR = "separator"
    PROPAGATOR = "propagator"
    NODE_SELECTOR = "node selector"
    CUT_SELECTOR = "cut selector"


# The parameters of a component are named GROUP/NAME/..., as in `heuristics/rins/freq`.
PARAMETER_GROUPS = {
    ComponentKind.BRANCHING_RULE: "branching",
    ComponentKind.HEURISTIC: "heuristics",
    ComponentKind.SEPARATOR: "separating",
    ComponentKind.PROPAGATOR: "propagating",
    ComponentKind.NODE_SELECTOR: "nodeselection",
    ComponentKind.CUT_SELECTOR: "cutselection",
}


class UncalledComponent(NamedTuple):
    """This says that a component was not called, and why."""

    # This is a clause such as "the branching rule 'mine' was never called".
    finding: str
    # These are whole sentences.
    cause: str


# The name in a finding may hold a colon too.
_LINE = re.compile(r"(?P<finding>.*?' was never called[^:]*): (?P<cause>.*)")


def state_never_called(kind: ComponentKind, name: str) -> str:
    return f"the {kind} '{name}' was never called"


def format_uncalled(components: Iterable[UncalledComponent]) -> str:
    """Return the text of the column `never_called`."""
    return "\n".join(f"{finding}: {cause}" for finding, cause in components)


def parse_uncalled(text: str) -> list[UncalledComponent]:
    """Return the components in the column `never_called`, without lines of another form."""
    matches = (_LINE.fullmatch(line) for line in text.splitlines())
    return [UncalledComponent(match["finding"], match["cause"]) for match in matches if match]
