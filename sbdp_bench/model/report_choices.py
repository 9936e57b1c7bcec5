"""This module holds what a user chooses about a report, as opposed to how the runs are made.

The choices come from a config's key `report` or from the flags of `sbdp-bench report`. They are
written into runs.csv, so that a report made from another report's runs.csv has the same numbers.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

# This maps the name of each group to its instances.
Groups = Mapping[str, Sequence[str]]

MAX_LABEL_LENGTH = 100
MAX_LATEX_LENGTH = 500
# The instances that are in none of the user's groups form a last group of this name.
REMAINING_GROUP = "(no group)"


@dataclass(frozen=True)
class ReportChoices:
    """These choices say how means are taken. None means that the user has not stated one."""

    time_shift: float | None = None
    node_shift: float | None = None
    time_floor: float | None = None
    plain_mean: bool | None = None


COLUMN_OF_CHOICE = {field.name: f"report_{field.name}" for field in fields(ReportChoices)}


def name_flag(choice: str) -> str:
    """Return the flag of `sbdp-bench report` that decides a choice such as `time_shift`."""
    if choice == "plain_mean":
        return "--plain-mean or --no-plain-mean"
    return "--" + choice.replace("_", "-")


def format_choice(value: object) -> str:
    """Write the value of a choice as a config would have it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}"


def check_label(text: str, max_length: int = MAX_LABEL_LENGTH) -> str:
    """Return a label without its outer spaces, or raise a ValueError such as "is too long"."""
    label = text.replace("\N{NO-BREAK SPACE}", " ").strip(" ")
    for character in label:
        if not character.isprintable():
            raise ValueError(
                f"must be one line of printable text, but has the character U+{ord(character):04X}"
            )
    if len(label) > max_length:
        raise ValueError(f"must not be longer than {max_length} characters")
    return label


def place_in_groups(groups: Groups) -> dict[str, dict[str, int]]:
    """Return for each instance that is in a group its place in the list of all groups' members.

    A value such as `{"easy": 3}` keeps the order of the groups and of their instances, however the
    rows of a runs.csv are sorted.
    """
    places_by_instance: dict[str, dict[str, int]] = defaultdict(dict)
    memberships = ((group, name) for group, members in groups.items() for name in members)
    for place, (group, instance) in enumerate(memberships, start=1):
        places_by_instance[instance][group] = place
    return dict(places_by_instance)


def parse_group_cell(cell: str) -> dict[str, int]:
    """Return an instance's place in each of its groups, or raise ValueError for a bad cell."""
    try:
        places = json.loads(cell or "{}")
    except (ValueError, RecursionError):
        places = None
    if not isinstance(places, dict) or not all(isinstance(each, int) for each in places.values()):
        raise ValueError('is not of the form {"name of a group": 1}')
    return places
