"""These names stay only until their callers use `inputs/changes.py`."""

from pathlib import Path

from sbdp_bench.errors import log
from sbdp_bench.inputs.changes import describe_newer_inputs, find_newer_inputs
from sbdp_bench.store.folder import Store


def find_outdated_inputs(source: Path, strict: bool = True) -> dict[str, list[str]]:
    store = Store(source)
    plans = store.read_plans() if store.has_plans() else []
    names = {
        plan.name: find_newer_inputs(source, plan, store.read_record, strict=strict)
        for plan in plans
    }
    return {name: each for name, each in names.items() if each}


def warn_of_changed_data(source: Path) -> None:
    for experiment, names in find_outdated_inputs(source, strict=False).items():
        log.warning("%s: %s", experiment, describe_newer_inputs(names))


def warn_of_changed_configs(source: Path) -> None:
    """`warn_of_changed_data` names the configs too."""
