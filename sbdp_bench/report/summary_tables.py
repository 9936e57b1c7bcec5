"""Tables 2 to 4, and the tables that say how sure their numbers are."""

from collections.abc import Sequence
from itertools import groupby

from sbdp_bench.analysis import statistics
from sbdp_bench.analysis.effects import Effect
from sbdp_bench.analysis.means import Rules
from sbdp_bench.analysis.noise import Noise
from sbdp_bench.analysis.summary import Line
from sbdp_bench.errors import listing
from sbdp_bench.model.measure import Measure
from sbdp_bench.report import numbers
from sbdp_bench.report.document import Cell, Table, cells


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


def mean_cells(line: Line) -> list[Cell]:
    return cells(line.solved, *map(numbers.fixed, line.means.values()))


def ratio_cells(line: Line) -> list[Cell]:
    return cells(*map(numbers.ratio, line.effects.values()))


def means_table(name: str, title: str, lines: Sequence[Line], measures: Sequence[Measure]) -> Table:
    """Two variants stand side by side, as in the paper; any other number gets a row each."""
    subsets, labels = _by_subset(lines), [measure.label for measure in measures]
    if len(first := subsets[0][1]) == 2:
        return Table(
            name,
            title,
            ["test set", "size", "solved", *labels, "solved", *labels, *labels],
            [
                [*cells(s, a.size), *mean_cells(a), *mean_cells(b), *ratio_cells(b)]
                for s, (a, b) in subsets
            ],
            groups=[
                [("", 2), *((x.variant, 1 + len(labels)) for x in first), ("ratio", len(labels))]
            ],
        )
    return Table(
        name,
        title,
        ["test set", "variant", "size", "solved", *labels, *labels],
        [
            [*cells(subset, line.variant, line.size), *mean_cells(line), *ratio_cells(line)]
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
