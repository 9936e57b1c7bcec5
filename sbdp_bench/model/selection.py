"""The part of the stored runs that a command is asked about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Selection:
    """Names or globs; the first variant is the baseline. `lists` holds instances by keyword."""

    experiments: tuple[str, ...] = ()
    variants: tuple[str, ...] = ()
    instances: tuple[str, ...] = ()
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)
