"""Our results beside the paper's on the same instances, with a verdict on each of its claims."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from sbdp_bench import paper
from sbdp_bench.analysis.effects import Effect
from sbdp_bench.analysis.means import SUBSETS, Comparison, Rules
from sbdp_bench.analysis.summary import Line, lines_of
from sbdp_bench.model.measure import NODES, TIME
from sbdp_bench.paper.table5 import table5

Verdict = Literal["confirmed", "inconclusive", "contradicted"]

RULE = (
    "Fewer nodes and less time are confirmed or contradicted if the sign-flip test on the "
    "instances solved by both gives p < 0.05, and more solved if McNemar's test on all instances "
    "does. Anything else is inconclusive."
)


@dataclass(frozen=True)
class AgainstPaper:
    """By subset, the lines of plain and sbdp. The subsets are ours, also for the paper's lines."""

    ours: dict[str, list[Line]]
    theirs: dict[str, list[Line]]

    @property
    def verdicts(self) -> dict[str, Verdict]:
        both, everything = self.ours["solved_by_both"][1], self.ours["all"][1]
        solved: Verdict = "confirmed" if everything.gained > everything.lost else "contradicted"
        return {
            "fewer nodes": verdict_on(both.effects[NODES.name]),
            "less time": verdict_on(both.effects[TIME.name]),
            "more solved": solved if everything.solved_p < 0.05 else "inconclusive",
        }


def published(name: str) -> Comparison:
    """One of the paper's experiments, from its Table 5."""
    entries = {i: [row[name, variant] for variant in paper.VARIANTS] for i, row in table5().items()}

    def by_variant(field: str) -> pd.DataFrame:
        cells = [[getattr(entry, field) for entry in row] for row in entries.values()]
        return pd.DataFrame(cells, index=list(entries), columns=list(paper.VARIANTS))

    nodes, time, timeouts, gap = map(by_variant, ("nodes", "time", "timeouts", "gap"))
    outcome = timeouts.map(lambda number: "timeout" if number else "solved")
    return Comparison(
        name, {"nodes": nodes, "time": time}, timeouts, gap, outcome, paper.TIME_LIMIT
    )


def verdict_on(effect: Effect | None) -> Verdict:
    if effect is None or not effect.significant:
        return "inconclusive"
    return "confirmed" if effect.ratio < 1 else "contradicted"


def as_in_paper(runs: pd.DataFrame) -> bool:
    """A runs.csv that does not say is taken at its experiment's name."""
    return not runs["as_in_paper"].eq(False).any()


def paper_runs(name: str, runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of a shipped experiment that have a counterpart in the paper's Table 5."""
    comparable = name in paper.EXPERIMENTS and as_in_paper(runs)
    if not comparable or not set(paper.VARIANTS) <= set(runs["variant"]):
        return runs.iloc[:0]
    known = runs["instance"].isin(table5()) & runs["instance_origin"].isin(("miplib", ""))
    chosen = runs[known & runs["variant"].isin(paper.VARIANTS)]
    return chosen.assign(variant_order=chosen["variant"].map(paper.VARIANTS.index))


def against_paper(comparison: Comparison, rules: Rules) -> AgainstPaper:
    theirs = published(comparison.name)
    parts = {name: comparison.subset(name) for name in SUBSETS}
    return AgainstPaper(
        {name: lines_of(part, name, rules.standard) for name, part in parts.items()},
        {
            name: lines_of(theirs.only(part.instances), name, rules.standard, False)
            for name, part in parts.items()
        },
    )
