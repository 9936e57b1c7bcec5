"""The tables of means, certainty, wins, noise and sweeps.

The tables of means are laid out like the paper's Tables 2 to 4. The functions take summaries in
the order in which the analysis makes them: subset by subset, and the baseline first in each.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.comparison import Comparison
from sbdp_bench.compare.labels import join_labels
from sbdp_bench.compare.statistics import MIN_INSTANCES
from sbdp_bench.compare.summaries import (
    MeanWithSpread,
    Noise,
    Ranking,
    VariantSummary,
    Winner,
    average_with_spread,
    count_wins,
)
from sbdp_bench.errors import format_count
from sbdp_bench.model.measure import Measure
from sbdp_bench.progress import track
from sbdp_bench.report import numbers
from sbdp_bench.report.document import (
    Cell,
    Row,
    Table,
    text_cells,
)

# No more measures than this fit side by side on a page.
_MEASURES_PER_TABLE = 2
# It matches a number with a star after it, such as "0.85*".
_STARRED_RATIO = re.compile(r"[\d.]+\*")
# The first two columns may hold names, and a name that ends in a star is no starred ratio.
_NAME_COLUMNS = 2
_STAR_NOTE = (
    "* This ratio leaves out the instances that a variant did not finish, or where it has no value."
)
_COMPARISON_HEADER = ("ratio [95%]", "p", "won/lost")
_NOISE_NOTE = (
    "Merely {cause} changes a variant's mean. The widest "
    "ratio is the largest such change between two {repeats}, on the instances that every "
    "variant solved. The standard error says how far this chance moves a ratio between two "
    "variants. A ratio within two such errors of 1 may be noise."
)
_SELECTION_BIAS_NOTE = (
    "Luck helped to pick the best. Before you publish its ratio, run it on other instances."
)
_RANKING_NOTE = (
    "The column 'over best' divides each mean by the best one. The standing rests on a test "
    "against the best, which is corrected for all the pairs that could have been tested."
)


class MeasureBatch(NamedTuple):
    """A batch holds as many measures as fit into one table or figure."""

    # It keeps the names of the tables apart: "" for the first batch, then "-2", "-3" and so on.
    name_suffix: str
    measures: Sequence[Measure]


class _SubsetSummaries(NamedTuple):
    """This holds the summaries of all variants on one subset of the instances."""

    title: str
    summaries: list[VariantSummary]
    # These subsets have the same instances, and get no rows of their own.
    other_titles: list[str]

    @property
    def baseline(self) -> VariantSummary:
        return self.summaries[0]

    @property
    def other_variants(self) -> list[VariantSummary]:
        return self.summaries[1:]


class ShownSummaries(NamedTuple):
    """These are an experiment's summaries as people read them, with one p-value for each ratio."""

    summaries: list[VariantSummary]
    groups: list[VariantSummary]
    brackets: list[VariantSummary]
    affected: list[VariantSummary]


def unify_p_values(assessment: Assessment) -> ShownSummaries:
    """Give all ratios over the same instances the test of the first, which may be a verdict's."""
    first_of: dict[tuple[str, str, bytes], Comparison] = {}

    def find_first(variant: str, comparison: Comparison | None) -> Comparison | None:
        if comparison is None:
            return None
        key = variant, comparison.measure.name, np.sort(comparison.names).tobytes()
        return first_of.setdefault(key, comparison)

    def unify(summary: VariantSummary) -> VariantSummary:
        own = summary.comparisons
        shared = {name: find_first(summary.variant, own[name]) for name in own}
        return replace(summary, comparisons=shared)

    for verdict in assessment.verdicts:
        find_first(verdict.variant, verdict.comparison)
    # The assessment makes the tests of each part only when it is asked for it.
    parts = track(ShownSummaries._fields, "Testing the parts of the test set")
    return ShownSummaries(*(list(map(unify, getattr(assessment, part))) for part in parts))


def choose_lead_measure(measures: Sequence[Measure]) -> Measure:
    """Return the measure of the curves and the wins: a solving time if one was chosen."""
    return min(measures, key=lambda measure: (measure.unsolved != "charged", measure.signed))


def batch_measures(measures: Sequence[Measure]) -> list[MeasureBatch]:
    """Split the measures into batches that each fit into one table or figure."""
    batches = []
    for number, start in enumerate(range(0, len(measures), _MEASURES_PER_TABLE), start=1):
        name_suffix = "" if number == 1 else f"-{number}"
        batches.append(MeasureBatch(name_suffix, measures[start : start + _MEASURES_PER_TABLE]))
    return batches


def format_subset_title(subset: str, variants: int = 2) -> str:
    """Return what a table of this many `variants` calls a subset of the instances.

    A group or a hardness bracket keeps its own name.
    """
    if subset == "all":
        return "all instances"
    if subset == "solved_by_both":
        return {1: "solved", 2: "solved by both"}.get(variants, "solved by all")
    if subset == "solved_with_tree":
        return "solved with tree"
    return subset


def _group_by_subset(summaries: Sequence[VariantSummary]) -> list[_SubsetSummaries]:
    """Return the subsets. One with the same instances as an earlier one only adds its title."""
    subsets: dict[frozenset[str], _SubsetSummaries] = {}
    for subset, group in groupby(summaries, key=lambda summary: summary.subset):
        members = list(group)
        title = format_subset_title(subset, len(members))
        if first := subsets.get(members[0].instances):
            first.other_titles.append(title)
        else:
            subsets[members[0].instances] = _SubsetSummaries(title, members, other_titles=[])
    return list(subsets.values())


def _describe_equal_subsets(subsets: Sequence[_SubsetSummaries]) -> list[str]:
    return [
        f"The row '{subset.title}' also stands for '" + "' and '".join(subset.other_titles) + "'."
        for subset in subsets
        if subset.other_titles
    ]


class MeanCells:
    """This makes the cells of one table of means, with one precision for each measure."""

    def __init__(self, summaries: Sequence[VariantSummary], measures: Sequence[Measure]) -> None:
        self._decimals = {
            measure.name: numbers.choose_mean_decimals(
                (summary.means[measure.name] for summary in summaries), measure
            )
            for measure in measures
        }

    def build_means(self, summary: VariantSummary) -> list[Cell]:
        """Return the number of solved instances, followed by the mean of each measure."""
        means = [
            numbers.format_fixed(summary.means[name], decimals)
            for name, decimals in self._decimals.items()
        ]
        return text_cells(summary.solved, *means)

    def build_ratios(self, summary: VariantSummary) -> list[Cell]:
        """Return the ratio to the baseline in each measure.

        A star marks a ratio that is over other instances than the means beside it, so that a reader
        who divides those means would get another number.
        """
        cells = []
        for name in self._decimals:
            comparison = summary.comparisons[name]
            text = numbers.format_ratio(comparison)
            if comparison and comparison.size != summary.sizes[name]:
                text += "*"
            cells.append(Cell(text))
        return cells

    def build_pair(self, summaries: Sequence[VariantSummary]) -> list[Cell]:
        """Return the size, the means of a baseline and of its one variant, and the ratios."""
        baseline, variant = summaries
        return [
            *text_cells(baseline.size),
            *self.build_means(baseline),
            *self.build_means(variant),
            *self.build_ratios(variant),
        ]


def build_means_table(
    name: str, title: str, summaries: Sequence[VariantSummary], measures: Sequence[Measure]
) -> Table:
    """Build the table of each variant's means on each subset, with their ratios to the baseline.

    Two variants stand side by side, as in the paper. Any other number of them gets a row each.
    """
    subsets = _group_by_subset(summaries)
    is_pair = len(subsets[0].summaries) == 2
    build = _build_side_by_side_table if is_pair else _build_row_per_variant_table
    labels = [measure.label for measure in measures]
    table = build(name, title, subsets, labels, MeanCells(summaries, measures))
    return replace(table, notes=build_star_notes(table.rows) + _describe_equal_subsets(subsets))


def _build_side_by_side_table(
    name: str, title: str, subsets: Sequence[_SubsetSummaries], labels: list[str], cells: MeanCells
) -> Table:
    subset_header = ["test set", "size"]
    variant_header = ["solved", *labels]
    variant_spans = [(each.variant_label, len(variant_header)) for each in subsets[0].summaries]
    return Table(
        name=name,
        title=title,
        header=[*subset_header, *variant_header, *variant_header, *labels],
        rows=[[Cell(subset.title), *cells.build_pair(subset.summaries)] for subset in subsets],
        groups=[[("", len(subset_header)), *variant_spans, ("ratio", len(labels))]],
    )


def _build_row_per_variant_table(
    name: str, title: str, subsets: Sequence[_SubsetSummaries], labels: list[str], cells: MeanCells
) -> Table:
    header = ["test set", "variant", "size", "solved", *labels]
    groups = []
    has_ratios = bool(subsets[0].other_variants)
    if has_ratios:
        groups.append([("", len(header)), ("ratio", len(labels))])
        header += labels
    rows = []
    for subset in subsets:
        for summary in subset.summaries:
            row = text_cells(subset.title, summary.variant_label, summary.size)
            row += cells.build_means(summary)
            if has_ratios:
                row += cells.build_ratios(summary)
            rows.append(row)
    return Table(name=name, title=title, header=header, rows=rows, groups=groups, text_columns=2)


def build_star_notes(rows: Sequence[Row]) -> list[str]:
    """Return the note that explains a starred ratio if the rows hold one, and else no note."""
    for row in rows:
        if any(_STARRED_RATIO.fullmatch(cell.text) for cell in row[_NAME_COLUMNS:]):
            return [_STAR_NOTE]
    return []


def build_certainty_table(
    name: str, title: str, summaries: Sequence[VariantSummary], measures: Sequence[Measure]
) -> Table:
    """Build the table of each ratio's confidence interval, p-value, and instances won and lost."""
    subsets = _group_by_subset(summaries)
    has_variant_column = len(subsets[0].other_variants) > 1
    name_header = ["test set"]
    if has_variant_column:
        name_header.append("variant")

    decimals = {
        measure.name: numbers.choose_ratio_decimals(
            summary.comparisons[measure.name] for summary in summaries
        )
        for measure in measures
    }
    rows = []
    for subset in subsets:
        for summary in subset.other_variants:
            comparisons = [summary.comparisons[measure.name] for measure in measures]
            if not any(comparisons):
                continue
            row = [Cell(subset.title)]
            if has_variant_column:
                row.append(Cell(summary.variant_label))
            for measure, comparison in zip(measures, comparisons, strict=True):
                row += _build_comparison_cells(comparison, decimals[measure.name])
            rows.append(row)

    measure_spans = [(measure.label, len(_COMPARISON_HEADER)) for measure in measures]
    return Table(
        name=name,
        title=title,
        header=[*name_header, *(_COMPARISON_HEADER * len(measures))],
        rows=rows,
        groups=[[("", len(name_header)), *measure_spans]],
        notes=_describe_solved_differences(subsets[0]) + _describe_small_subsets(subsets),
        text_columns=len(name_header),
    )


def _build_comparison_cells(comparison: Comparison | None, decimals: int) -> list[Cell]:
    """Return the cells below `_COMPARISON_HEADER`."""
    if comparison is None:
        return [Cell(numbers.ABSENT)] * len(_COMPARISON_HEADER)
    return text_cells(
        numbers.format_ratio_with_interval(comparison, decimals),
        numbers.format_corrected_p(comparison),
        f"{comparison.wins}/{comparison.losses}",
    )


def _describe_solved_differences(subset: _SubsetSummaries) -> list[str]:
    """Return a note for each variant that solves other instances than the baseline.

    Only the subset of all instances gets such notes, and no group or bracket does.
    """
    return [
        summary.variant_label
        + f" solves {format_count(summary.gained, 'instance')} that "
        + summary.baseline_label
        + f" does not, and fails on {summary.lost} that "
        + summary.baseline_label
        + f" solves. The p-value of that difference is {numbers.format_p_value(summary.solved_p)} "
        "(McNemar's test)."
        for summary in subset.other_variants
        if summary.subset == "all" and (summary.gained or summary.lost)
    ]


def _describe_small_subsets(subsets: Sequence[_SubsetSummaries]) -> list[str]:
    """Return a note that names the subsets which are too small to be tested, if there are any."""
    titles = [subset.title for subset in subsets if subset.baseline.size < MIN_INSTANCES]
    if not titles:
        return []
    return [
        f"An interval or a p-value needs at least {MIN_INSTANCES} instances, and these "
        f"rows have fewer: {'; '.join(titles)}."
    ]


def build_noise_table(
    name: str, title: str, noise_floors: Sequence[Noise], assessment: Assessment
) -> Table:
    """Build the table of how far the means move when only the permutation or the seed changes."""
    rows = [
        text_cells(
            assessment.means.labels[noise.variant],
            noise.measure.label,
            f"{noise.widest:.3f}",
            numbers.format_percent(noise.error),
        )
        for noise in noise_floors
    ]
    return Table(
        name=name,
        title=title,
        header=["variant", "measure", "widest ratio", "standard error"],
        rows=rows,
        notes=[_explain_noise(assessment)],
        text_columns=2,
    )


def _explain_noise(assessment: Assessment) -> str:
    assert assessment.results
    runs = assessment.results.runs
    permuting = "permuting the rows and columns of the instances"
    if runs["seed"].nunique() == 1:
        return _NOISE_NOTE.format(cause=permuting, repeats="permutations")
    if runs["permutation"].nunique() == 1:
        return _NOISE_NOTE.format(cause="taking another random seed", repeats="seeds")
    return _NOISE_NOTE.format(cause=f"{permuting}, or taking another seed,", repeats="repeats")


def build_wins_table(name: str, title: str, assessment: Assessment) -> Table:
    """Build the table of times, wins and nodes that papers on learned branching use.

    If no solving time was chosen, another of the chosen measures takes its place.
    """
    lead = choose_lead_measure(assessment.measures)
    nodes = assessment.settings.nodes
    parts = [("all", assessment.means), *assessment.group_parts]
    grid = assessment.grid
    commons = [part.select_subset("solved_by_both") for _, part in parts]
    node_means = [average_with_spread(common, nodes, grid) for common in commons]
    lead_means = [average_with_spread(part, lead, grid) for _, part in parts]
    node_texts = iter(_format_means_with_spread(node_means, nodes))
    lead_texts = iter(_format_means_with_spread(lead_means, lead))
    rows = []
    for (subset, part), common in zip(parts, commons, strict=True):
        solved = part.solved.sum(axis=0)
        wins = count_wins(part, lead)
        for column, label in enumerate(part.labels.values()):
            row = text_cells(format_subset_title(subset), label, len(part.instances))
            if lead != nodes:
                row.append(Cell(next(lead_texts)))
            share = f"{wins[column]} / {solved[column]}"
            rows.append(row + text_cells(share, len(common.instances), next(node_texts)))
    lead_header = [] if lead == nodes else [lead.label]
    return Table(
        name=name,
        title=f"{title}: {', '.join([*lead_header, 'wins'])} and nodes",
        header=["test set", "variant", "size", *lead_header, "wins / solved", "common", "nodes"],
        rows=rows,
        notes=[_explain_wins(lead, nodes)],
        text_columns=2,
    )


def _explain_wins(lead: Measure, nodes: Measure) -> str:
    condition = "" if lead.judges_unsolved else "solves it and "
    best = "highest" if lead.better == "higher" else "lowest"
    ties = f", and values below {lead.format_amount(lead.floor)} tie" if lead.floor > 0 else ""
    shifts = " and ".join(
        f"{each.format_amount(each.shift)} for {each.label}"
        for each in dict.fromkeys([lead, nodes])
        if not each.signed
    )
    return (
        f"A variant wins an instance if it {condition}has the {best} {lead.label}; a tie has no "
        f"winner{ties}. The column 'common' counts the instances that all variants solved, and the "
        f"nodes are averaged over these. Geometric means are shifted by {shifts}. After ± stands "
        "the standard deviation among the runs of an instance, relative to their mean and averaged "
        "over the instances."
    )


def _format_means_with_spread(parts: list[list[MeanWithSpread]], measure: Measure) -> list[str]:
    """Return a column with the means of one part after the other."""
    values = [value for part in parts for value in part]
    decimals = numbers.choose_mean_decimals((value.mean for value in values), measure)
    texts = []
    for value in values:
        text = numbers.format_fixed(value.mean, decimals)
        if value.mean is not None and value.spread is not None:
            text += f" ± {numbers.format_percent(value.spread)}"
        texts.append(text)
    return texts


def build_ranking_table(
    name: str, title: str, ranking: Ranking, measure: Measure, labels: Mapping[str, str]
) -> Table:
    """Build a sweep's ranking. It has no p-values, since the verdicts give those of its ratios."""
    decimals = numbers.choose_mean_decimals(ranking.means.values(), measure)
    rows = [
        text_cells(
            position,
            labels[variant],
            numbers.format_fixed(mean, decimals),
            numbers.format_ratio(ranking.against_best.get(variant)),
            _describe_standing(ranking.against_best.get(variant), measure),
        )
        for position, (variant, mean) in enumerate(ranking.means.items(), start=1)
    ]
    notes = []
    if not ranking.is_led_by_baseline:
        winner = ranking.winner
        notes.append(_describe_winner(winner, labels) if winner else _SELECTION_BIAS_NOTE)
    if ranking.wrong:
        losers = join_labels(labels[each] for each in ranking.wrong)
        reason = "because they lose an optimum or are not confirmed to keep it"
        notes.append(f"These variants are not ranked, {reason}: " + losers + ".")
    if ranking.unranked:
        notes.append(
            "These variants are not ranked, because they stop early at a limit of their config, "
            "such as a node limit: " + join_labels(labels[each] for each in ranking.unranked) + "."
        )
    return Table(
        name=name,
        title=title,
        header=["rank", "variant", measure.label, "over best", "standing"],
        rows=rows,
        notes=[*notes, _RANKING_NOTE],
        text_columns=2,
        ends_in_text=True,
    )


def _describe_winner(winner: Winner, labels: Mapping[str, str]) -> str:
    """Give the winner's name even if it has a label, since a config can only name it so."""
    label = labels[winner.variant]
    name = label if label == winner.variant else label + f" [{winner.variant}]"
    return (
        "The winner "
        + name
        + f" has a ratio of {winner.ratio:.2f} to the baseline, but luck helped to pick it. The "
        f"cross-validated ratio is {winner.cross_validated_ratio:.2f}."
    )


def _describe_standing(against_best: Comparison | None, measure: Measure) -> str:
    """Say how a variant compares with the first in the ranking.

    If neither direction of the measure is known to be better, the words pass no judgement.
    """
    if against_best is None:
        return "best" if measure.better else "lowest"
    if against_best.corrected_p is None:
        return "too few instances to tell"
    if not against_best.is_significant():
        return "cannot be told from the best"
    return "worse" if measure.better else "higher"
