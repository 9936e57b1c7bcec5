"""This module notes the calls of a model's components, and tells why SCIP passed over a plugin's.

Each `_explain_...` function takes a component that was never called. It returns the cause, or None
if the search gave the component no chance, as when presolving solves the instance.
"""

import ctypes
import gc
from dataclasses import dataclass
from typing import NamedTuple

from pyscipopt import Eventhdlr, Model

from sbdp_bench.logs.statistics import Statistics
from sbdp_bench.model.component import (
    PARAMETER_GROUPS,
    ComponentKind,
    UncalledComponent,
    state_never_called,
)
from sbdp_bench.solver.embedded import native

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


class _Binding(NamedTuple):
    """These are the names by which SCIP and PySCIPOpt know one kind of component."""

    # This is the word in the names of C functions, such as SCIPgetHeurs and SCIPheurGetName.
    word: str
    # This is the method in which such a component does its work.
    callback: str


_BINDINGS = {
    ComponentKind.BRANCHING_RULE: _Binding("branchrule", "branchexeclp"),
    ComponentKind.HEURISTIC: _Binding("heur", "heurexec"),
    ComponentKind.SEPARATOR: _Binding("sepa", "sepaexeclp"),
    ComponentKind.PROPAGATOR: _Binding("prop", "propexec"),
    ComponentKind.NODE_SELECTOR: _Binding("nodesel", "nodeselect"),
    ComponentKind.CUT_SELECTOR: _Binding("cutsel", "cutselselect"),
}
# These are SCIP's counters of calls, with their types. Its library exports none for selectors.
_CALL_COUNTERS: dict[ComponentKind, dict[str, type]] = {
    ComponentKind.BRANCHING_RULE: {
        "NLPCalls": ctypes.c_longlong,
        "NExternCalls": ctypes.c_longlong,
        "NPseudoCalls": ctypes.c_longlong,
    },
    ComponentKind.HEURISTIC: {"NCalls": ctypes.c_longlong},
    ComponentKind.SEPARATOR: {"NCalls": ctypes.c_longlong},
    ComponentKind.PROPAGATOR: {"NCalls": ctypes.c_longlong, "NPresolCalls": ctypes.c_int},
    ComponentKind.NODE_SELECTOR: {},
    ComponentKind.CUT_SELECTOR: {},
}


@dataclass(frozen=True)
class Component:
    """This is a component of a model, whether SCIP's own or a plugin's."""

    kind: ComponentKind
    # This is its address in SCIP, which is valid until the model is freed.
    pointer: int

    @property
    def name(self) -> str:
        get_name = native.bind_getter(self._name_getter("Name"), ctypes.c_void_p)
        return ctypes.string_at(get_name(self.pointer)).decode(errors="replace")

    @property
    def priority(self) -> int:
        if self.kind is ComponentKind.NODE_SELECTOR:
            return self.read("StdPriority")
        return self.read("Priority")

    def count_calls(self) -> int:
        """Return SCIP's count, which leaves out the calls that returned DIDNOTRUN."""
        counters = _CALL_COUNTERS[self.kind]
        return sum(self.read(counter, result_type) for counter, result_type in counters.items())

    def read(self, attribute: str, result_type: type = ctypes.c_int) -> int:
        """Call one of SCIP's getters. For a heuristic, "Freq" stands for SCIPheurGetFreq."""
        return native.bind_getter(self._name_getter(attribute), result_type)(self.pointer)

    def _name_getter(self, attribute: str) -> str:
        return f"SCIP{_BINDINGS[self.kind].word}Get{attribute}"


def list_components(model: Model, kind: ComponentKind) -> list[Component]:
    scip = native.get_scip_pointer(model)
    plural = f"{_BINDINGS[kind].word.capitalize()}s"
    count = native.bind_getter(f"SCIPgetN{plural}", ctypes.c_int)(scip)
    address = native.bind_getter(f"SCIPget{plural}", ctypes.c_void_p)(scip)
    pointers = (ctypes.c_void_p * count).from_address(address)
    return [Component(kind, pointer) for pointer in pointers if pointer]


def _find_python_objects(model: Model) -> dict[int, object]:
    """Return the objects that were included in the model, by their addresses.

    PySCIPOpt keeps them in a private list, which only the garbage collector shows.
    """
    lists = [referent for referent in gc.get_referents(model) if type(referent) is list]
    return {id(included): included for objects in lists for included in objects}


class CallWatcher(Eventhdlr):
    """This adds itself to a model, and watches the components that are added after it.

    SCIP's counters cannot tell a component that was never called from one that always declined.
    So the watcher steps in front of each one's callback, until its first call.
    """

    def __init__(self, model: Model) -> None:
        self._known_objects = _find_python_objects(model)
        # This says of each watched component whether its callback has been called.
        self._was_called: dict[Component, bool] = {}
        model.includeEventhdlr(self, "sbdp-bench-calls", "notes which components are called")

    def eventinit(self) -> None:
        """SCIP calls this before it presolves, which a plugin may ask for during its set-up."""
        self.watch_new_components()

    def watch_new_components(self) -> None:
        """Watch what was added since the last call. Call it before the solve, to go untimed."""
        objects = _find_python_objects(self.model)
        new_objects = {key: objects[key] for key in objects.keys() - self._known_objects.keys()}
        self._known_objects = objects
        if not new_objects:
            return
        for kind in ComponentKind:
            for component in list_components(self.model, kind):
                # PySCIPOpt gives SCIP the address of the Python object as the component's data.
                python_object = new_objects.get(component.read("Data", ctypes.c_void_p))
                if hasattr(python_object, "__dict__"):
                    self._watch(component, python_object)

    def list_uncalled(self) -> list[Component]:
        """Return the watched components that neither were called nor did work in another way.

        A propagator may work in presolving only, and a branching rule on pseudo solutions only.
        """
        return [
            component
            for component, was_called in self._was_called.items()
            if not was_called and not component.count_calls()
        ]

    def _watch(self, component: Component, python_object: object) -> None:
        name = _BINDINGS[component.kind].callback
        callback = getattr(python_object, name)
        attributes = vars(python_object)
        is_own_attribute = name in attributes

        def note_first_call(*arguments: object) -> object:
            self._was_called[component] = True
            if is_own_attribute:
                attributes[name] = callback
            else:
                attributes.pop(name, None)
            return callback(*arguments)

        self._was_called[component] = False
        attributes[name] = note_first_call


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
