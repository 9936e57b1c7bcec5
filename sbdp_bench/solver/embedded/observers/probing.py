"""One strong-branching call, step by step as SCIP makes it, with or without propagation."""

import math
import time
from dataclasses import dataclass

from pyscipopt import SCIP_LPSOLSTAT, Model, Variable

Domains = list[tuple[float, float]]

_BY_SETTINGS = 0  # as many propagation rounds as at a node
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Child:
    """`bound` is infinite if the child is cut off, and NaN if its LP failed or hit a limit."""

    bound: float
    iterations: int = 0
    seconds: float = 0.0
    propagation_seconds: float = 0.0
    domain_changes: int = 0
    cut_off_by_propagation: bool = False
    hit_iteration_limit: bool = False

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def failed(self) -> bool:
        return math.isnan(self.bound) and not self.hit_iteration_limit


@dataclass(frozen=True)
class Call:
    """`implied_bounds` counts the bounds that both children tighten."""

    down: Child
    up: Child
    implied_bounds: int = 0

    @property
    def children(self) -> tuple[Child, Child]:
        return self.down, self.up


class Prober:
    """Spoils the search of the process that it runs in, so it belongs in a snapshot."""

    def __init__(self, model: Model, propagate: bool, iteration_limit: int) -> None:
        self._model, self._propagate, self._limit = model, propagate, iteration_limit
        # Reading every domain costs more than many a call, and only propagation changes them.
        self._variables = model.getVars(transformed=True) if propagate else []
        self._variables = [variable for variable in self._variables if variable.isActive()]
        self._at_node = self._domains()
        # Otherwise one call would learn from the call before it.
        model.setParam("conflict/enable", False)
        model.startProbing()

    def call(self, variable: Variable, value: float) -> Call:
        down, down_domains = self._child(variable, math.floor(value), up=False, compare=True)
        up, up_domains = self._child(variable, math.ceil(value), True, bool(down_domains))
        implied = 0
        for node, a, b in zip(self._at_node, down_domains, up_domains, strict=False):
            implied += min(a[0], b[0]) > node[0] + _TOLERANCE
            implied += max(a[1], b[1]) < node[1] - _TOLERANCE
        return Call(down, up, implied)

    def _domains(self) -> Domains:
        return [(variable.getLbLocal(), variable.getUbLocal()) for variable in self._variables]

    def _child(
        self, variable: Variable, bound: int, up: bool, compare: bool
    ) -> tuple[Child, Domains]:
        model, clock = self._model, time.thread_time
        iterations, started = model.getNLPIterations(), clock()
        model.newProbingNode()
        (model.chgVarLbProbing if up else model.chgVarUbProbing)(variable, bound)
        cut_off, changes, propagating = False, 0, 0.0
        if self._propagate:
            before = clock()
            cut_off, changes = model.propagateProbing(_BY_SETTINGS)
            propagating = clock() - before
        value, limited = (math.inf, False) if cut_off else self._solve_lp()
        seconds = clock() - started
        domains = self._domains() if compare and changes and value != math.inf else []
        started = clock()
        model.backtrackProbing(0)
        seconds += clock() - started
        iterations = model.getNLPIterations() - iterations
        return Child(value, iterations, seconds, propagating, changes, cut_off, limited), domains

    def _solve_lp(self) -> tuple[float, bool]:
        failed, cut_off = self._model.solveProbingLP(self._limit)
        if cut_off and not failed:
            return math.inf, False
        status = None if failed else self._model.getLPSolstat()
        if status == SCIP_LPSOLSTAT.OPTIMAL:
            return self._model.getLPObjVal(), False
        return math.nan, status == SCIP_LPSOLSTAT.ITERLIMIT
