"""Tables 2 to 4, and the tables that say how sure their numbers are."""

from collections.abc import Sequence
from itertools import groupby

from sbdp_bench import paper
from sbdp_bench.analysis import claims, statistics
from sbdp_bench.analysis.means import Comparison, Rules
from sbdp_bench.analysis.noise import Noise
from sbdp_bench.analysis.summary import Effect, Line, effect_of
from sbdp_bench.report import numbers
from sbdp_bench.report.document import Cell, Table, cells


def subset_title(subset: str, variants: int = 2) -> str:
    both = {1: "solved", 2: "solved by both"}.get(variants, "solved by all")
    return {"all": "all instances", "solved_by_both": both}.get(subset, subset.replace("_", " "))


def rules_note(rules: Rules) -> str:
    unsolved = "run" if rules.plain_mean else "instance"
    return (
        f"Shifted geometric means (shift {rules.node_shift:g} for nodes, {rules.time_shift:g} s "
        f"for time). A run counts at least {rules.time_floor:g} s and 1 node; an unsolved "
        f"{unsolved} is charged the time limit. A ratio below 1 is better than the baseline."
    )


def _by_subset(lines: Sequence[Line]) -> list[tuple[str, list[Line]]]:
    groups = [(subset, list(group)) for subset, group in groupby(lines, lambda line: line.subset)]
    return [(subset_title(subset, len(group)), group) for subset, group in groups]


def _means(line: Line) -> list[Cell]:
    return cells(line.solved, numbers.fixed(line.nodes), numbers.fixed(line.time))


def _ratios(line: Line) -> list[Cell]:
    return cells(numbers.ratio(line.nodes_effect), numbers.ratio(line.time_effect))


def means_table(name: str, title: str, lines: Sequence[Line], notes: Sequence[str] = ()) -> Table:
    """Two variants stand side by side, as in the paper; any other number gets a row each."""
    subsets = _by_subset(lines)
    if len(first := subsets[0][1]) == 2:
        return Table(
            name,
            title,
            ["test set", "size", *["solved", "nodes", "time"] * 2, "nodes", "time"],
            [[*cells(s, a.size), *_means(a), *_means(b), *_ratios(b)] for s, (a, b) in subsets],
            groups=[[("", 2), *((line.variant, 3) for line in first), ("ratio", 2)]],
            notes=notes,
        )
    return Table(
        name,
        title,
        ["test set", "variant", "size", "solved", "nodes", "time", "nodes", "time"],
        [
            [*cells(subset, line.variant, line.size), *_means(line), *_ratios(line)]
            for subset, group in subsets
            for line in group
        ],
        groups=[[("", 6), ("ratio", 2)]],
        notes=notes,
        text_columns=2,
    )


def _effect_cells(effect: Effect | None) -> list[Cell]:
    record = f"{effect.wins}/{effect.losses}" if effect else numbers.ABSENT
    p = numbers.p_value(effect.p if effect else None)
    return cells(numbers.ratio_with_interval(effect), p, record)


def certainty_table(name: str, title: str, lines: Sequence[Line]) -> Table:
    subsets = _by_subset(lines)
    several = len(subsets[0][1]) > 2
    rows = [
        [
            *cells(subset, *[line.variant] * several),
            *_effect_cells(line.nodes_effect),
            *_effect_cells(line.time_effect),
        ]
        for subset, group in subsets
        for line in group[1:]
    ]
    notes = [
        f"{line.variant} solves {line.gained} that {line.baseline} does not, and misses "
        f"{line.lost} that it solves (McNemar p: {numbers.p_value(line.solved_p)})."
        for line in subsets[0][1][1:]
        if line.size and line.subset == "all"
    ]
    if few := [subset for subset, group in subsets if group[0].size < statistics.MIN_INSTANCES]:
        notes.append(
            f"Too few instances for an interval or a p-value in: {'; '.join(few)}. "
            f"It takes {statistics.MIN_INSTANCES}."
        )
    return Table(
        name,
        title,
        ["test set", *["variant"] * several, *["ratio [95%]", "p", "won/lost"] * 2],
        rows,
        groups=[[("", 1 + several), ("nodes", 3), ("time", 3)]],
        notes=notes,
        text_columns=1 + several,
    )


CERTAINTY_NOTE = (
    "Intervals are paired bootstrap intervals over instances, p is Wilcoxon's signed-rank test, "
    "and an instance is won or lost by more than 5 %. No p-value is corrected for multiple tests. "
    "An interval is too narrow if rare instances with large effects are not in the test set."
)


def noise_table(name: str, title: str, floors: Sequence[Noise]) -> Table:
    rows = [
        cells(
            variant,
            *(text for n in group for text in (f"{n.widest:.3f}", numbers.percent(n.error))),
        )
        for variant, group in groupby(floors, lambda noise: noise.variant)
    ]
    return Table(
        name,
        title,
        ["variant", *["widest ratio", "standard error"] * 2],
        rows,
        groups=[[("", 1), ("nodes", 2), ("time", 2)]],
        notes=[
            "On the instances solved by every variant: the widest ratio between two permutations "
            "of one variant, and the standard error that their spread implies for a ratio between "
            "variants. A ratio within two such errors of 1 may be noise."
        ],
    )


def paper_table(name: str, experiment: str, against: claims.AgainstPaper, limit: float) -> Table:
    rows = [
        [*cells(subset_title(subset), source, a.size), *_means(a), *_means(b), *_ratios(b)]
        for subset in against.ours
        for source, (a, b) in (("here", against.ours[subset]), ("paper", against.theirs[subset]))
    ]
    both, everything = against.ours["solved_by_both"][1], against.ours["all"][1]
    evidence = (
        numbers.ratio_with_interval(both.nodes_effect, 3),
        numbers.ratio_with_interval(both.time_effect, 3),
        f"{everything.gained} gained, {everything.lost} lost",
    )
    notes = [
        f"{claim.capitalize()}: {verdict} ({facts})."
        for (claim, verdict), facts in zip(against.verdicts.items(), evidence, strict=True)
    ]
    if experiment == "hybrid":
        notes.append("The paper itself solved equally many instances with hybrid branching.")
    if limit != paper.TIME_LIMIT:
        notes.append(f"The time limit differs: {limit:g} s here, {paper.TIME_LIMIT:g} s there.")
    return Table(
        name,
        f"{experiment}: against the paper, on the same instances",
        ["test set", "source", "size", *["solved", "nodes", "time"] * 2, "nodes", "time"],
        rows,
        groups=[[("", 3), *((variant, 3) for variant in paper.VARIANTS), ("ratio", 2)]],
        notes=notes,
        text_columns=2,
    )


PAPER_NOTE = (
    f"The paper's figures are from Table 5 of {paper.CITATION}, on exactly the instances of our "
    f"subsets. Solver version and hardware differ: it used {paper.SOLVER} on an {paper.CPU}. "
    + claims.RULE
)


def ablation_table(name: str, comparison: Comparison, rules: Rules) -> Table:
    """Each variant after `propagation` against it, where the main table compares with `plain`."""
    part, later = comparison.subset("solved_by_both"), comparison.variants[2:]
    rows = [
        cells(
            variant,
            *(
                numbers.ratio_with_interval(effect_of(part, m, "propagation", variant, rules))
                for m in ("nodes", "time")
            ),
            "about 0.99" if variant == "sbdp" else numbers.ABSENT,
        )
        for variant in later
    ]
    title = f"{comparison.name}: ratios to propagation alone, on the instances solved by all"
    return Table(name, title, ["variant", "nodes [95%]", "time [95%]", "paper"], rows)
