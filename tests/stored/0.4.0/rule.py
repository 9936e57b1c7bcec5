import os
from pathlib import Path

from choice import find_nearest
from pyscipopt import SCIP_RESULT, Branchrule


class Nearest(Branchrule):
    def __init__(self, target):
        self.target = target
        self.counts = {"fired": 0}

    def branchexeclp(self, allowaddcons):
        variables, values, fractions, *_ = self.model.getLPBranchCands()
        best = find_nearest(fractions, self.target)
        self.model.branchVarVal(variables[best], values[best])
        self.counts["fired"] += 1
        return {"result": SCIP_RESULT.BRANCHED}


def add_rule(model, target_file):
    scale = float((Path(__file__).parent / "scale.txt").read_text())
    rule = Nearest(scale * float(Path(target_file).read_text()))
    priority = int(os.environ.get("RULE_PRIORITY", "10000000"))
    model.includeBranchrule(rule, "nearest", "", priority, -1, 1.0)
    return rule.counts
