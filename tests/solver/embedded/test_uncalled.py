"""Each test adds a component that counts its own calls, so the truth does not come from SCIP."""

import pytest
from pyscipopt import (
    SCIP_HEURTIMING,
    SCIP_PARAMSETTING,
    SCIP_PROPTIMING,
    SCIP_RESULT,
    Branchrule,
    Heur,
    Nodesel,
    Prop,
    Sepa,
)
from pyscipopt.scip import Cutsel
from solver_support import read_model

from sbdp_bench.solver.embedded.components import CallWatcher, describe_uncalled_components

# Without presolving, heuristics and cuts, this takes a small tree.
NEEDS_A_TREE = """
    Maximize
     77 a + 56 b + 52 c + 44 d + 17 e + 57 f + 84 g + 92 h
    Subject To
     27 a + 82 b + 18 c + 42 d + 25 e + 73 f + 67 g + 70 h <= 200
     85 a + 23 b + 50 c + 13 d + 12 e + 13 f + 93 g + 79 h <= 180
    Binary
     a b c d e f g h
    End
"""
SOLVED_AT_THE_ROOT = "Maximize\n 2 x + y\nSubject To\n x + y <= 1\nBinary\n x y\nEnd\n"


class Counting:
    calls = 0

    def decline(self, *arguments):
        self.calls += 1
        return {"result": SCIP_RESULT.DIDNOTRUN}


def add_rule(model, priority=10**7):
    class Rule(Counting, Branchrule):
        branchexeclp = Counting.decline

        def branchexecps(self, allowaddcons):
            return {"result": SCIP_RESULT.DIDNOTRUN}

    model.includeBranchrule(rule := Rule(), "net: mine", "", priority, -1, 1.0)
    return rule


def add_heuristic(model, **options):
    class Heuristic(Counting, Heur):
        heurexec = Counting.decline

    model.includeHeur(heuristic := Heuristic(), "mine", "", "y", **options)
    return heuristic


def add_separator(model, **options):
    class Separator(Counting, Sepa):
        sepaexeclp = Counting.decline

    model.includeSepa(separator := Separator(), "mine", "", **options)
    return separator


def add_propagator(model, **options):
    class Propagator(Counting, Prop):
        propexec = Counting.decline

    model.includeProp(
        propagator := Propagator(), "mine", "", 0, 0, SCIP_PROPTIMING.BEFORELP, **options
    )
    return propagator


def add_node_selector(model, priority=10**7):
    class Selector(Counting, Nodesel):
        def nodeselect(self):
            self.calls += 1
            return {"selnode": self.model.getBestNode()}

    model.includeNodesel(selector := Selector(), "mine", "", priority, 0)
    return selector


def add_cut_selector(model, priority=10**7):
    class Selector(Counting, Cutsel):
        def cutselselect(self, *arguments):
            self.calls += 1
            return {"result": SCIP_RESULT.DIDNOTFIND}

    model.setSeparating(SCIP_PARAMSETTING.DEFAULT)
    # This separator would solve the problem before any cut is selected.
    model.setParam("separating/rapidlearning/freq", -1)
    model.includeCutsel(selector := Selector(), "mine", "", priority)
    return selector


def solve(add, options, params=None, problem=NEEDS_A_TREE):
    """Return the component's own count of calls, and what the harness says of it."""
    model = read_model(problem)
    model.setParams({"branching/mostinf/priority": 10**6} | (params or {}))
    watcher = CallWatcher(model)
    component = add(model, **options)
    model.optimize()
    return component.calls, list(describe_uncalled_components(model, watcher))


@pytest.mark.parametrize(
    "add",
    [add_rule, add_heuristic, add_separator, add_propagator, add_node_selector, add_cut_selector],
)
def test_a_component_that_is_called_and_declines_draws_no_warning(add):
    calls, uncalled = solve(add, {})
    assert calls > 0
    assert uncalled == []


@pytest.mark.parametrize(
    ("add", "options", "params", "cause"),
    [
        (
            add_rule,
            {"priority": 50},
            {},
            "'mostinf', which has priority 1000000, and this one has 50",
        ),
        (add_rule, {}, {"lp/solvefreq": -1}, "lp/solvefreq is -1"),
        (add_heuristic, {"freq": -1}, {}, "(heuristics/mine/freq) is -1"),
        (add_heuristic, {"freqofs": 40}, {}, "starts at depth 40 (freqofs), and the tree"),
        (add_heuristic, {"freqofs": 2, "maxdepth": 1}, {}, "past its maxdepth of 1"),
        (add_heuristic, {"timingmask": SCIP_HEURTIMING.DURINGPRICINGLOOP}, {}, "timingmask"),
        (add_separator, {"freq": -1}, {}, "(separating/mine/freq) is -1"),
        (add_separator, {"freq": 0}, {"separating/maxroundsroot": 0}, "maxroundsroot is 0"),
        (add_propagator, {"freq": -1}, {}, "(propagating/mine/freq) is -1"),
        (add_node_selector, {"priority": 5}, {}, "'estimate', which has priority 200000"),
        (add_cut_selector, {"priority": 5}, {}, "'hybrid', which has priority 8000"),
    ],
)
def test_a_component_that_is_never_called_is_named_with_the_cause(add, options, params, cause):
    calls, (uncalled,) = solve(add, options, params)
    assert calls == 0
    assert uncalled.finding.endswith("mine' was never called")
    assert cause in uncalled.cause


@pytest.mark.parametrize(
    ("add", "options"),
    [
        (add_rule, {"priority": 50}),
        (add_heuristic, {"freqofs": 3}),
        (add_node_selector, {"priority": 5}),
    ],
)
def test_a_search_without_a_tree_gives_no_chance(add, options):
    assert solve(add, options, problem=SOLVED_AT_THE_ROOT) == (0, [])


@pytest.mark.parametrize("add", [add_heuristic, add_separator, add_propagator])
def test_an_instance_that_presolving_solves_gives_no_chance(add):
    presolving = {"presolving/maxrounds": -1, "constraints/linear/maxprerounds": -1}
    assert solve(add, {"freq": -1}, presolving, "Maximize\n x\nSubject To\n x <= 0\nEnd\n") == (
        0,
        [],
    )


def test_a_component_from_before_the_watcher_is_not_watched():
    model = read_model(NEEDS_A_TREE)
    add_heuristic(model, freq=-1)
    watcher = CallWatcher(model)
    model.optimize()
    assert describe_uncalled_components(model, watcher) == ()


def test_a_component_is_left_as_it_was_after_its_first_call():
    model = read_model(NEEDS_A_TREE)
    CallWatcher(model)
    heuristic = add_heuristic(model)
    model.optimize()
    assert vars(heuristic).keys() == {"calls"}
