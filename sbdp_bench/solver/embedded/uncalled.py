"""This module tells which of a plugin's components SCIP passed over, and the likely reason.

Each `_explain_...` function takes a component that was never called. It returns the cause, or None
if the search gave the component no chance, as when presolving solves the instance.
"""

import ctypes

from pyscipopt import Model

from sbdp_bench.logs.statistics import Statistics
from sbdp_bench.model.component import (
    PARAMETER_GROUPS,
    ComponentKind,
    UncalledComponent,
    state_never_called,
)
from sbdp_bench.solver.embedded import native
from sbdp_bench.solver.embedded.components import CallWatcher, Component, list_components

# SCIP calls no component of the kind if one of these parameters has this value.
_BLOCKING_PARAMETERS: dict[ComponentKind, dict[str, int]] = {
    ComponentKind.BRANCHING_RULE: {"lp/solvefreq": -1},
    ComponentKind.SEPARATOR: {
        "lp/solvefreq": -1,
        "separating/maxroundsroot": 0,
        "separating/maxcutsroot": 0,
    },
    ComponentKind.PROPAGATOR: {"propagating/maxroundsroot": 0},
}


def describe_uncalled_components(
    model: Model, watcher: CallWatcher
) -> tuple[UncalledComponent, ...]:
    """Return the field `never_called` for a model that has been solved."""
    if not model.getNTotalNodes():
        return ()
    uncalled = []
    for component in watcher.list_uncalled():
        if cause := _explain(model, component):
            finding = state_never_called(component.kind, component.name)
            uncalled.append(UncalledComponent(finding, cause))
    return tuple(sorted(uncalled))


def _explain(model: Model, component: Component) -> str | None:
    match component.kind:
        case ComponentKind.BRANCHING_RULE:
            return _explain_branching_rule(model, component)
        case ComponentKind.NODE_SELECTOR | ComponentKind.CUT_SELECTOR:
            return _explain_selector(model, component)
    return _explain_by_schedule(model, component)


def _explain_branching_rule(model: Model, rule: Component) -> str | None:
    """SCIP tries its rules in the order of their priorities, until one does the work."""
    rivals = [rival for rival in list_components(model, rule.kind) if rival.count_calls()]
    if not rivals:
        return None
    if cause := _find_blocking_parameter(model, rule):
        return cause
    busiest = max(rivals, key=Component.count_calls)
    if busiest.priority >= rule.priority:
        return _name_rival(rule, busiest)
    last_depth = rule.read("Maxdepth")
    if last_depth >= 0:
        return f"Its maxdepth is {last_depth}. With -1 it is called at any depth."
    # The rivals branched on other things than a fractional LP solution.
    return None


def _explain_selector(model: Model, selector: Component) -> str | None:
    """SCIP uses the selector with the highest priority."""
    if not _had_choice(model, selector.kind):
        return None
    rivals = [rival for rival in list_components(model, selector.kind) if rival != selector]
    return _name_rival(selector, max(rivals, key=lambda rival: rival.priority))


def _had_choice(model: Model, kind: ComponentKind) -> bool:
    """Tell whether there were nodes, or cuts, to select from."""
    if kind is ComponentKind.NODE_SELECTOR:
        return _read_greatest_depth(model) > 0
    statistics = Statistics(native.format_statistics(model).decode(errors="replace"))
    return any(row.get("Calls") for row in statistics.table("Cutselectors").values())


def _name_rival(component: Component, rival: Component) -> str:
    return (
        f"SCIP used '{rival.name}', which has priority {rival.priority}, and this one has "
        f"{component.priority}. Give it a priority above {rival.priority}."
    )


def _explain_by_schedule(model: Model, component: Component) -> str | None:
    """SCIP calls every heuristic, separator and propagator at the depths and moments it asks for.

    Only a search that has branched is sure to have passed through all those moments.
    """
    if component.read("Freq") == -1:
        parameter = f"{PARAMETER_GROUPS[component.kind]}/{component.name}/freq"
        return f"Its frequency ({parameter}) is -1, which switches it off."
    if not _read_greatest_depth(model):
        return None
    if cause := _find_blocking_parameter(model, component):
        return cause
    if component.kind is ComponentKind.HEURISTIC:
        return _explain_heuristic(model, component)
    if component.kind is ComponentKind.SEPARATOR:
        return "Other separators may have used up the rounds. Raise its priority, without delay."
    return "Its proptiming or its delay may wait for a moment that the search did not reach."


def _explain_heuristic(model: Model, heuristic: Component) -> str:
    first_depth = heuristic.read("Freqofs")
    last_depth = heuristic.read("Maxdepth")
    if 0 <= last_depth < first_depth:
        return f"It starts at depth {first_depth} (freqofs), past its maxdepth of {last_depth}."
    if first_depth > 0 and first_depth >= _read_greatest_depth(model):
        return f"It starts at depth {first_depth} (freqofs), and the tree did not grow past that."
    return "Its timingmask may name only moments that the search did not reach."


def _find_blocking_parameter(model: Model, component: Component) -> str | None:
    for name, value in _BLOCKING_PARAMETERS.get(component.kind, {}).items():
        if model.getParam(name) == value:
            return f"The parameter {name} is {value}."
    return None


def _read_greatest_depth(model: Model) -> int:
    """Return the depth of the deepest node that was processed, also before a restart."""
    get_depth = native.bind_getter("SCIPgetMaxTotalDepth", ctypes.c_int)
    return max(get_depth(native.get_scip_pointer(model)), 0)
