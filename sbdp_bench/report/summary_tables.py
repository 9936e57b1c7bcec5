"""Tables 2 to 4, and the tables that say how sure their numbers are."""

from collections.abc import Sequence
from itertools import groupby

from sbdp_bench import paper
from sbdp_bench.analysis import claims, statistics
from sbdp_bench.analysis.effects import Effect, effect_of
from sbdp_bench.analysis.means import Comparison, Rules
from sbdp_bench.analysis.noise import Noise
from sbdp_bench.analysis.summary import Line
from sbdp_bench.errors import listing
from sbdp_bench.report import numbers
from sbdp_bench.report.document import Cell, Table, cells
from sbdp_bench.results.measure import Measure


def subset_title(subset: str, variants: int = 2) -> str:
    both = {1: "solved", 2: "solved by both"}.get(variants, "solved by all")
    return {"all": "all instances", "solved_by_both": both}.get(subset, subset.replace("_", " "))


def rules_note(rules: Rules) -> str:
    shifts = ", ".join(f"{m.amount(m.shift)} for {m.label}" for m in rules.measures)
    sentences = [f"Shifted geometric means (shift {shifts})."]
    if floors := [f"{m.amount(m.floor)} in {m.label}" for m in rules.measures if m.floor]:
        sentences.append(f"A run counts at least {' and '.join(floors)}.")
    if any(m.unsolved == "charged" for m in rules.measures):
        unsolved = "run" if rules.plain_mean else "instance"
        sentences.append(f"An {unsolved} that timed out or failed is charged the time limit.")
    if partial := [m.label for m in rules.measures if m.unsolved == "partial"]:
        sentences.append(
            f"Means of {listing(partial)} include unsolved runs, where less is no merit; their "
            "ratios are over the instances that both variants solved."
        )
    return " ".join([*sentences, "A ratio is the variant's mean over the baseline's."])


def _by_subset(lines: Sequence[Line]) -> list[tuple[str, list[Line]]]:
    groups = [(subset, list(group)) for subset, group in groupby(lines, lambda line: line.subset)]
    return [(subset_title(subset, len(group)), group) for subset, group in groups]


def _means(line: Line) -> list[Cell]:
    return cells(line.solved, *map(numbers.fixed, line.means.values()))


def _ratios(line: Line) -> list[Cell]:
    return cells(*map(numbers.ratio, line.effects.values()))


def means_table(name: str, title: str, lines: Sequence[Line], measures: Sequence[Measure]) -> Table:
    """Two variants stand side by side, as in the paper; any other number gets a row each."""
    subsets, labels = _by_subset(lines), [measure.label for measure in measures]
    if len(first := subsets[0][1]) == 2:
        return Table(
            name,
            title,
            ["test set", "size", "solved", *labels, "solved", *labels, *labels],
            [[*cells(s, a.size), *_means(a), *_means(b), *_ratios(b)] for s, (a, b) in subsets],
            groups=[
                [("", 2), *((x.variant, 1 + len(labels)) for x in first), ("ratio", len(labels))]
            ],
        )
    return Table(
        name,
        title,
        ["test set", "variant", "size", "solved", *labels, *labels],
        [
            [*cells(subset, line.variant, line.size), *_means(line), *_ratios(line)]
            for subset, group in subsets
            for line in group
        ],
        groups=[[("", 4 + len(labels)), ("ratio", len(labels))]],
        text_columns=2,
    )


def _effect_cells(effect: Effect | None) -> list[Cell]:
    record = f"{effect.wins}/{effect.losses}" if effect else numbers.ABSENT
    p = numbers.p_value(effect.corrected if effect else None)
    return cells(numbers.ratio_with_interval(effect), p, record)


def certainty_table(
    name: str, title: str, lines: Sequence[Line], measures: Sequence[Measure]
) -> Table:
    subsets = _by_subset(lines)
    names = ["test set", "variant"] if len(subsets[0][1]) > 2 else ["test set"]
    rows = [
        [
            *cells(subset, line.variant)[: len(names)],
            *(cell for effect in line.effects.values() for cell in _effect_cells(effect)),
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
        [*names, *["ratio [95%]", "p", "won/lost"] * len(measures)],
        rows,
        groups=[[("", len(names)), *((measure.label, 3) for measure in measures)]],
        notes=notes,
        text_columns=len(names),
    )


CERTAINTY_NOTE = (
    "Verdicts rest on p, from the paired sign-flip test of the mean. With several variants it is "
    "corrected for all of a test set's comparisons (Holm); intervals are not. An interval is at "
    "least as wide as that test asks for, and still too narrow if rare instances with large "
    "effects are not in the test set. An instance is won or lost by more than 5 %."
)


def noise_table(name: str, title: str, floors: Sequence[Noise]) -> Table:
    return Table(
        name,
        title,
        ["variant", "measure", "widest ratio", "standard error"],
        [
            cells(n.variant, n.measure.label, f"{n.widest:.3f}", numbers.percent(n.error))
            for n in floors
        ],
        notes=[
            "On the instances solved by every variant: the widest ratio between two permutations "
            "of one variant, and the standard error that their spread implies for a ratio between "
            "variants. A ratio within two such errors of 1 may be noise."
        ],
        text_columns=2,
    )


def paper_table(name: str, experiment: str, against: claims.AgainstPaper, limit: float) -> Table:
    rows = [
        [*cells(subset_title(subset), source, a.size), *_means(a), *_means(b), *_ratios(b)]
        for subset in against.ours
        for source, (a, b) in (("here", against.ours[subset]), ("paper", against.theirs[subset]))
    ]
    both, everything = against.ours["solved_by_both"][1], against.ours["all"][1]
    evidence = (
        *(f"{numbers.ratio_with_p(e)} where both solved" for e in both.effects.values()),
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
                numbers.ratio_with_interval(effect_of(part.paired(m, "propagation", variant), m))
                for m in rules.standard
            ),
            "about 0.99" if variant == "sbdp" else numbers.ABSENT,
        )
        for variant in later
    ]
    title = f"{comparison.name}: ratios to propagation alone, on the instances solved by all"
    return Table(name, title, ["variant", "nodes [95%]", "time [95%]", "paper"], rows)
