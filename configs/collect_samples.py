"""This plugin collects training samples: each candidate that strong branching has scored."""

import csv
from typing import Any

from pyscipopt import Model
from sbdp_rule import PRIORITY, Candidate, Options, StrongBranching

COLUMNS = ("instance", "permutation", "seed", "node", "depth", "variable", "value", "score")


class Collector(StrongBranching):
    def __init__(self, run: Any) -> None:
        super().__init__(Options())
        self.run = run
        # The file is written line by line, so that a run which is killed keeps its samples.
        self.writer = csv.writer((run.output / "samples.csv").open("w", buffering=1, newline=""))
        self.writer.writerow(COLUMNS)

    def score(self, candidate: Candidate) -> float:
        score = super().score(candidate)
        node = self.model.getCurrentNode()
        origin = [self.run.instance, self.run.permutation, self.run.seed, node.getNumber()]
        features = [node.getDepth(), candidate.variable.name, candidate.value]
        self.writer.writerow([*origin, *features, score])
        return score


def add_collector(model: Model, run: Any) -> dict[str, int]:
    rule = Collector(run)
    model.includeBranchrule(rule, "collector", "", PRIORITY, maxdepth=-1, maxbounddist=1.0)
    return rule.counters
