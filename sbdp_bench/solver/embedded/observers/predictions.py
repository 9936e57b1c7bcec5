"""Each node's bound as strong branching predicted it, and as processing the node found it."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, SCIP_LPSOLSTAT, Eventhdlr, Model
from pyscipopt.scip import Event

from sbdp_bench.solver.embedded.observers.tally import exceeds

# A figure cannot show more, and a cell of runs.csv has to fit a spreadsheet.
MOST_BARS = 512

_EVENTS = (
    SCIP_EVENTTYPE.NODEFOCUSED
    | SCIP_EVENTTYPE.FIRSTLPSOLVED
    | SCIP_EVENTTYPE.NODESOLVED
    | SCIP_EVENTTYPE.NODEDELETE
)
_LOWER_BOUND = 0  # SCIP_BOUNDTYPE_LOWER: the branching raised a lower bound, so it is an up child


class _PredictionObserver(Eventhdlr):
    def __init__(self) -> None:
        self.sums: dict[str, float] = defaultdict(float)
        self.bars: list[tuple[float, float]] = []
        self.stride = 1
        self._open: dict[int, float] = {}
        self._awaited: float | None = None
        self._node_bound: float | None = None
        self._root = self._primal = math.nan

    def eventinit(self) -> None:
        self.model.catchEvent(_EVENTS, self)

    def eventexec(self, event: Event) -> None:
        kind, node = event.getType(), event.getNode()
        if kind == SCIP_EVENTTYPE.NODEDELETE:
            self._open.pop(node.getNumber(), None)
        elif kind == SCIP_EVENTTYPE.NODEFOCUSED:
            self._awaited = self._open.pop(node.getNumber(), None)
            self._node_bound = node.getLowerbound() if node.getDepth() else None
        elif kind == SCIP_EVENTTYPE.FIRSTLPSOLVED:
            optimal = self.model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL
            bound = self.model.getLPObjVal() if optimal else math.inf
            self._found(bound)
            # The cruder definition, kept for comparison: see docs/observers.md.
            self._add("node_bound/", self._node_bound, bound)
            self._node_bound = None
        elif kind == SCIP_EVENTTYPE.NODEBRANCHED:
            self._note_children(node.getDepth())
        elif kind == SCIP_EVENTTYPE.NODEINFEASIBLE:
            self._found(math.inf)  # propagation cut it off before any LP was solved

    def _note_children(self, depth: int) -> None:
        """Strong branching's own values. A child's lower bound may come from other candidates."""
        model = self.model
        if depth == 0:
            self._root = model.getLPObjVal()
        for child in model.getChildren():
            variables, _, kinds = child.getParentBranchings() or ([], [], [])
            # With a single candidate, SCIP branches without strong branching.
            if (
                len(variables) != 1
                or model.getVarStrongbranchNode(variables[0]) != model.getNNodes()
            ):
                continue
            down, up, down_valid, up_valid, *_ = model.getVarStrongbranchLast(variables[0])
            value, valid = (up, up_valid) if kinds[0] == _LOWER_BOUND else (down, down_valid)
            if valid:
                self._open[child.getNumber()] = value

    def _add(self, prefix: str, predicted: float | None, bound: float) -> float | None:
        """Count one node. Returns its bound within the primal bound, or None if it has no gap."""
        self._primal = primal = self.model.getUpperbound()
        if predicted is None or self.model.isInfinity(primal) or predicted >= primal:
            return None
        actual: float = min(max(bound, predicted), primal)
        self.sums[f"{prefix}predicted"] += 1
        self.sums[f"{prefix}cut_off"] += bound == math.inf
        if exceeds(actual, predicted):
            self.sums[f"{prefix}mispredicted"] += 1
            self.sums[f"{prefix}gap_closed"] += (actual - predicted) / (primal - predicted)
        return actual

    def _found(self, bound: float) -> None:
        predicted, self._awaited = self._awaited, None
        if predicted is None or (actual := self._add("", predicted, bound)) is None:
            return
        if (self.sums["predicted"] - 1) % self.stride == 0:
            self.bars.append((predicted, actual))
            if len(self.bars) > MOST_BARS:
                self.bars, self.stride = self.bars[::2], 2 * self.stride

    def observations(self) -> dict[str, Any]:
        """Bars run from 0, the root bound, to 1, the primal bound."""
        span = self._primal - self._root
        bars = [[round((x - self._root) / span, 4) for x in bar] for bar in self.bars if span > 0]
        sums = {name: round(total, 6) for name, total in self.sums.items()}
        return sums | {"bars": bars, "stride": self.stride}


def attach(model: Model) -> Callable[[], dict[str, Any]]:
    observer = _PredictionObserver()
    model.includeEventhdlr(observer, "observer", "compares predicted and actual bounds")
    return observer.observations
