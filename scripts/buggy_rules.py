"""Branching rules with one bug each, for lost_optima.py. Otherwise they branch like the example.

The rule of `add_step_rule` has no bug, although it prunes what is within a fractional cutoff.
"""

import math
from typing import Any

from pyscipopt import SCIP_RESULT, Branchrule, Model

BUGS = {
    "depth": "Prunes every node at depth 3",
    "one-child": "Forgets the up child",
    "rounding": "Fixes a variable that is within 0.1 of an integer",
    "gap": "Prunes a node whose bound is within 1 % of the cutoff",
    "estimate": "Prunes by a node's estimate in place of its bound",
    "global": "Applies the down child's bound to the whole tree, from depth 5 on",
    "rare": "Prunes one node in 50",
}


class BuggyRule(Branchrule):
    def __init__(self, bug: str) -> None:
        self.bug = bug
        self.calls = 0

    def branchexeclp(self, allowaddcons: bool) -> dict[str, Any]:
        model = self.model
        self.calls += 1
        if self.prunes():
            return {"result": SCIP_RESULT.CUTOFF}
        variables, values, fractions, _, preferred, _ = model.getLPBranchCands()
        nearest = max(range(preferred), key=lambda i: abs(fractions[i] - 0.5))
        if self.bug == "rounding" and abs(fractions[nearest] - 0.5) > 0.4:
            model.chgVarLb(variables[nearest], round(values[nearest]))
            model.chgVarUb(variables[nearest], round(values[nearest]))
            return {"result": SCIP_RESULT.REDUCEDDOM}
        best = min(range(preferred), key=lambda i: abs(fractions[i] - 0.5))
        if self.bug == "one-child":
            model.chgVarUb(variables[best], math.floor(values[best]))
            return {"result": SCIP_RESULT.REDUCEDDOM}
        if self.bug == "global" and model.getDepth() >= 5:
            model.tightenVarUbGlobal(variables[best], math.floor(values[best]), force=True)
            return {"result": SCIP_RESULT.REDUCEDDOM}
        model.branchVarVal(variables[best], values[best])
        return {"result": SCIP_RESULT.BRANCHED}

    def prunes(self) -> bool:
        model = self.model
        cutoff = model.getCutoffbound()
        if self.bug == "depth":
            return bool(model.getDepth() >= 3)
        if self.bug == "gap":
            return bool(model.getLPObjVal() >= cutoff - 0.01 * abs(cutoff))
        if self.bug == "estimate":
            return bool(model.getCurrentNode().getEstimate() >= cutoff)
        return self.bug == "rare" and self.calls % 50 == 0

    def branchexecps(self, allowaddcons: bool) -> dict[str, Any]:
        return {"result": SCIP_RESULT.DIDNOTRUN}


def add_rule(model: Model, bug: str) -> None:
    model.includeBranchrule(BuggyRule(bug), "buggy", BUGS[bug], 10_000_000, -1, 1.0)


class StepRule(BuggyRule):
    """Where objective values come in steps, a better solution beats the incumbent by a step."""

    def __init__(self, step: float) -> None:
        super().__init__(bug="")
        self.step = step

    def prunes(self) -> bool:
        model = self.model
        sign = -1 if model.getObjectiveSense() == "maximize" else 1
        gain = sign * (model.getPrimalbound() - model.getSolObjVal(None))
        return bool(gain < self.step - 1e-6)


def add_step_rule(model: Model) -> None:
    """The step is the greatest common divisor of the costs, if these allow one in hundredths."""
    costs = [(each.vtype(), 100 * each.getObj()) for each in model.getVars() if each.getObj()]
    has_steps = all(kind != "CONTINUOUS" and cost.is_integer() for kind, cost in costs)
    step = math.gcd(*(int(cost) for _, cost in costs)) / 100 if has_steps else 0
    model.includeBranchrule(StepRule(step), "steps", "Prunes by steps", 10_000_000, -1, 1.0)
