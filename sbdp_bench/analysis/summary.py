"""A variant's means on a set of instances, and how it differs from the baseline."""

from dataclasses import dataclass

from sbdp_bench.analysis import statistics
from sbdp_bench.analysis.means import BRACKETS, SUBSETS, Comparison, Rules, shifted_geometric_mean
from sbdp_bench.analysis.statistics import Interval

_EFFECT_COLUMNS = ("ratio", "low", "high", "p", "wins", "losses")
COLUMNS = (
    *("experiment", "subset", "variant", "size", "solved", "nodes", "time", "baseline"),
    *(f"{measure}_{column}" for measure in ("nodes", "time") for column in _EFFECT_COLUMNS),
    *("solved_gained", "solved_lost", "solved_p"),
)


@dataclass(frozen=True)
class Effect:
    """The variant over the baseline: below 1 is better."""

    ratio: float
    wins: int
    losses: int
    interval: Interval | None = None
    p: float | None = None


@dataclass(frozen=True)
class Line:
    """`gained` instances are solved by this variant and not by the baseline; `lost` the reverse."""

    experiment: str
    subset: str
    variant: str
    baseline: str
    size: int
    solved: int
    nodes: float | None
    time: float | None
    nodes_effect: Effect | None
    time_effect: Effect | None
    gained: int
    lost: int

    @property
    def solved_p(self) -> float:
        return statistics.mcnemar(self.gained, self.lost)

    def row(self) -> list[object]:
        """In the order of COLUMNS."""
        cells: list[object] = [self.experiment, self.subset, self.variant, self.size, self.solved]
        cells += [self.nodes, self.time, self.baseline]
        for effect in (self.nodes_effect, self.time_effect):
            if effect is None:
                cells += [None] * len(_EFFECT_COLUMNS)
                continue
            low, high = (
                (effect.interval.low, effect.interval.high) if effect.interval else (None,) * 2
            )
            cells += [effect.ratio, low, high, effect.p, effect.wins, effect.losses]
        compared = self.size and self.variant != self.baseline
        return cells + ([self.gained, self.lost, self.solved_p] if compared else [None] * 3)


def effect_of(
    part: Comparison, measure: str, baseline: str, variant: str, rules: Rules, tests: bool = True
) -> Effect | None:
    values, shift = part.values(measure), rules.shift(measure)
    old, new = values[baseline].to_numpy(float), values[variant].to_numpy(float)
    old_mean, new_mean = (shifted_geometric_mean(numbers, shift) for numbers in (old, new))
    if variant == baseline or not old_mean or new_mean is None:
        return None
    return Effect(
        new_mean / old_mean,
        *statistics.wins_and_losses(old, new),
        interval=statistics.ratio_interval(old, new, shift) if tests else None,
        p=statistics.wilcoxon(old, new, shift) if tests else None,
    )


def lines_of(part: Comparison, subset: str, rules: Rules, tests: bool = True) -> list[Line]:
    """A line for each variant. Without `tests` there are ratios, but no intervals or p-values."""
    baseline, solved = part.variants[0], part.solved
    return [
        Line(
            part.name,
            subset,
            variant,
            baseline,
            len(solved),
            int(solved[variant].sum()),
            shifted_geometric_mean(part.values("nodes")[variant], rules.node_shift),
            shifted_geometric_mean(part.time[variant], rules.time_shift),
            effect_of(part, "nodes", baseline, variant, rules, tests),
            effect_of(part, "time", baseline, variant, rules, tests),
            int((solved[variant] & ~solved[baseline]).sum()),
            int((solved[baseline] & ~solved[variant]).sum()),
        )
        for variant in part.variants
    ]


def summarise(comparison: Comparison, rules: Rules, tests: bool = True) -> list[Line]:
    parts = ((name, comparison.subset(name)) for name in SUBSETS)
    return [line for name, part in parts for line in lines_of(part, name, rules, tests)]


def brackets(comparison: Comparison, rules: Rules) -> list[Line]:
    parts = ((f"[{seconds}, limit]", comparison.bracket(seconds)) for seconds in BRACKETS)
    return [line for name, part in parts for line in lines_of(part, name, rules)]
