"""From runs to a value for each instance and variant, and from those to means and subsets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sbdp_bench import paper
from sbdp_bench.analysis.frames import complete, variants_of
from sbdp_bench.paper.table5 import table5

SUBSETS = ("all", "solved_by_both", "solved_with_tree")
BRACKETS = (1, 10, 100)
# The worst first: it names what became of an instance whose runs ended in several ways.
_BY_SEVERITY = ("wrong", "crash", "memout", "limit", "timeout", "solved")


@dataclass(frozen=True)
class Rules:
    """With `plain_mean`, an unsolved instance keeps the times of the permutations that finished."""

    time_shift: float = 10.0
    node_shift: float = 100.0
    time_floor: float = 0.5
    plain_mean: bool = False

    def shift(self, measure: str) -> float:
        return self.time_shift if measure == "time" else self.node_shift


@dataclass(frozen=True)
class Comparison:
    """One experiment. Each frame has a row an instance and a column a variant, baseline first."""

    name: str
    nodes: pd.DataFrame
    time: pd.DataFrame
    unsolved_runs: pd.DataFrame
    gap: pd.DataFrame
    outcome: pd.DataFrame
    time_limit: float

    @property
    def variants(self) -> list[str]:
        return list(self.nodes.columns)

    @property
    def instances(self) -> list[str]:
        return list(self.nodes.index)

    @property
    def solved(self) -> pd.DataFrame:
        return self.unsolved_runs == 0

    def values(self, measure: str) -> pd.DataFrame:
        """An instance with no node count in some variant enters no variant's mean of nodes."""
        return self.time if measure == "time" else self.nodes.dropna()

    def only(self, instances: "pd.Series[bool] | list[str]") -> "Comparison":
        frames = (self.nodes, self.time, self.unsolved_runs, self.gap, self.outcome)
        nodes, time, unsolved, gap, outcome = (frame.loc[instances] for frame in frames)
        return Comparison(self.name, nodes, time, unsolved, gap, outcome, self.time_limit)

    def subset(self, name: str) -> "Comparison":
        by_all = self.solved.all(axis=1)
        with_tree = by_all & (self.nodes > 1).any(axis=1)
        return (
            self if name == "all" else self.only(by_all if name == "solved_by_both" else with_tree)
        )

    def bracket(self, seconds: float) -> "Comparison":
        """Solved by some variant, with the slowest taking at least `seconds`."""
        return self.only(self.solved.any(axis=1) & (self.time.max(axis=1) >= seconds))


def shifted_geometric_mean(values: ArrayLike, shift: float) -> float | None:
    numbers = np.asarray(values, dtype=float)
    if not numbers.size:
        return None
    return max(float(np.exp(np.log(numbers + shift).mean()) - shift), float(numbers.min()))


def charged(runs: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """Runs with floors and the cap applied. An unsolved run takes its whole time limit."""
    # A run without a limit is charged the longest time that the experiment knows.
    longest = runs["time"].fillna(0).max() if len(runs) else 0
    limit = runs["time_limit"].where(np.isfinite(runs["time_limit"]), longest)
    solved = runs["outcome"] == "solved"
    return runs[["instance", "variant", "permutation", "seed"]].assign(
        limit=limit.clip(lower=rules.time_floor),
        time=runs["time"].clip(upper=limit).where(solved, limit).clip(lower=rules.time_floor),
        nodes=runs["nodes"].clip(lower=1),
        unsolved=~solved,
        gap=runs["gap"].fillna(np.inf).where(~solved, 0.0),
        severity=runs["outcome"].map({name: i for i, name in enumerate(_BY_SEVERITY)}),
    )


def compare(name: str, runs: pd.DataFrame, rules: Rules) -> Comparison:
    """`runs` is one experiment. Instances with missing runs are left out for every variant."""
    variants = variants_of(runs)
    each = charged(runs, rules).loc[complete(runs).index]
    instances = sorted(set(each["instance"]), key=lambda text: (text.casefold(), text))
    each = each.sort_values(["permutation", "seed"]).assign(infinite=np.isinf(each["gap"]))
    groups = each.groupby(["instance", "variant"])
    grid = pd.MultiIndex.from_product([instances, variants])

    def by_variant(values: "pd.Series[float]") -> pd.DataFrame:
        cells = values.reindex(grid).to_numpy(float).reshape(len(instances), len(variants))
        return pd.DataFrame(cells, index=instances, columns=variants)

    unsolved = by_variant(groups["unsolved"].sum()).astype(int)
    time = by_variant(groups["time"].mean())
    if not rules.plain_mean:
        time = time.where(unsolved == 0, by_variant(groups["limit"].max()))
    return Comparison(
        name,
        by_variant(groups["nodes"].mean()),
        time,
        unsolved,
        by_variant(groups["gap"].mean()).mask(by_variant(groups["infinite"].sum()) > 0, np.inf),
        by_variant(groups["severity"].min()).map(lambda rank: _BY_SEVERITY[int(rank)]),
        float(each["limit"].max()) if len(each) else rules.time_floor,
    )


def published(name: str) -> Comparison:
    """One of the paper's experiments, from its Table 5."""
    entries = {i: [row[name, variant] for variant in paper.VARIANTS] for i, row in table5().items()}

    def by_variant(field: str) -> pd.DataFrame:
        cells = [[getattr(entry, field) for entry in row] for row in entries.values()]
        return pd.DataFrame(cells, index=list(entries), columns=list(paper.VARIANTS))

    nodes, time, timeouts, gap = map(by_variant, ("nodes", "time", "timeouts", "gap"))
    outcome = timeouts.map(lambda number: "timeout" if number else "solved")
    return Comparison(name, nodes, time, timeouts, gap, outcome, paper.TIME_LIMIT)
