"""This module reads the file of groups that a config names under `report`, for its plan."""

from collections.abc import Sequence
from pathlib import Path

from sbdp_bench.errors import log
from sbdp_bench.model.instance import Instance


def plan_groups(path: Path | None, instances: Sequence[Instance]) -> dict[str, tuple[str, ...]]:
    """Return the instances of each group, so that a report no longer needs the file.

    It is no error if the file names none of them, since `--instances` may have chosen others.
    """
    if path is None:
        return {}
    # This import loads pandas, which planning does not otherwise need.
    from sbdp_bench.exchange.groups_file import read_groups

    names = sorted((instance.name for instance in instances), key=str.casefold)
    groups, notes = read_groups(path, names)
    if not groups:
        notes = [f"{path} names none of the experiment's instances, so they are not grouped."]
    for note in notes:
        log.warning("%s", note)
    return {group: tuple(members) for group, members in groups.items()}
