"""Every strong-branching call that SCIP makes, repeated with and without propagation.

Before SCIP's rule runs at a node, a snapshot of the process is taken. Afterwards SCIP's counters
tell which candidates it evaluated, and the snapshot measures exactly those.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyscipopt import SCIP_RESULT, Branchrule, Model, Variable

from sbdp_bench.solver.embedded import native
from sbdp_bench.solver.embedded.observers.probing import Call, Prober
from sbdp_bench.solver.embedded.observers.snapshot import Snapshot
from sbdp_bench.solver.embedded.observers.tally import add_call

Candidates = list[tuple[Variable, float]]
Measured = tuple[list[Call], list[Call]]

_TOP_PRIORITY = 536870911
_NO_LIMIT = -1


def hybrid_iteration_limit(model: Model) -> int:
    """The limit that SCIP's `relpscost` rule derives at this node."""
    if fixed := int(model.getParam("branching/relpscost/inititer")):
        return fixed
    scip = native.address(model)
    iterations, solves = 1000, 1
    for kind in ("NodeInit", "DualResolve"):  # the later one is preferred
        if count := native.getter(f"SCIPgetN{kind}LPs", ctypes.c_longlong)(scip):
            iterations = native.getter(f"SCIPgetN{kind}LPIterations", ctypes.c_longlong)(scip)
            solves = count
    limit = int(2 * iterations // solves * (1 + 20 / model.getNNodes()))
    return min(max(limit, 10), 500)


def _probe(model: Model, limit: int, candidates: Candidates, propagate: bool) -> list[Call]:
    prober = Prober(model, propagate, limit)
    # Unmeasured: a fresh fork pays for every memory page that it first writes to.
    prober.call(*candidates[-1])
    return [prober.call(*candidate) for candidate in candidates]


def measure(model: Model, limit: int, candidates: Candidates, sbdp_first: bool) -> Measured | None:
    """Plain and SBDP calls. Each method has its own process and starts from the same state."""
    probe = partial(_probe, model, limit, candidates)
    if (first := Snapshot(probe).ask(sbdp_first)) is None:
        return None
    second = probe(not sbdp_first)
    return (second, first) if sbdp_first else (first, second)


@dataclass(frozen=True)
class _Round:
    snapshot: Snapshot[list[int], Measured | None]
    candidates: Candidates
    calls_before: list[int]
    primal: float


class _CallObserver(Branchrule):
    def __init__(self, limited: bool) -> None:
        self.limited = limited
        self.tally: dict[str, float] = {"calls": 0, "failed_calls": 0}
        self._round: _Round | None = None
        self._sbdp_first = False

    def _calls(self, candidates: Candidates) -> list[int]:
        scip = native.address(self.model)
        count = native.getter("SCIPgetVarNStrongbranchs", ctypes.c_int, 2)
        return [count(scip, variable.ptr()) for variable, _ in candidates]

    def branchexeclp(self, allowaddcons: bool) -> dict[str, Any]:
        self.settle()
        model = self.model
        variables, values, *_ = model.getLPBranchCands()
        candidates = list(zip(variables, values, strict=True))

        def answer(chosen: list[int]) -> Measured | None:
            limit = hybrid_iteration_limit(model) if self.limited else _NO_LIMIT
            return measure(model, limit, [candidates[i] for i in chosen], self._sbdp_first)

        before = self._calls(candidates)
        self._round = _Round(Snapshot(answer), candidates, before, model.getUpperbound())
        return {"result": SCIP_RESULT.DIDNOTRUN}

    def branchexecext(self, allowaddcons: bool) -> dict[str, Any]:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    def branchexecps(self, allowaddcons: bool) -> dict[str, Any]:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    def branchexitsol(self) -> None:
        self.settle()  # a restart is about to drop the counters

    def settle(self) -> None:
        if (last := self._round) is None:
            return
        self._round = None
        counts = zip(last.calls_before, self._calls(last.candidates), strict=True)
        chosen = [i for i, (before, after) in enumerate(counts) if after > before]
        measured = last.snapshot.ask(chosen or None)
        if measured:
            self._sbdp_first = not self._sbdp_first
            for plain, sbdp in zip(*measured, strict=True):
                add_call(self.tally, plain, sbdp, last.primal)
        elif chosen:
            self.tally["failed_calls"] += len(chosen)


def attach(model: Model, limited: bool) -> Callable[[], dict[str, Any]]:
    observer = _CallObserver(limited)
    model.includeBranchrule(observer, "observer", "measures calls", _TOP_PRIORITY, -1, 1.0)

    def observations() -> dict[str, Any]:
        observer.settle()
        return {name: round(total, 6) for name, total in sorted(observer.tally.items())}

    return observations
