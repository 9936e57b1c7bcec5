"""The tables of verdicts, means, certainty, wins, noise and sweeps.

The tables of means are laid out like the paper's Tables 2 to 4. The functions take summaries in
the order in which the analysis makes them: subset by subset, and the baseline first in each.
"""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from sbdp_bench.compare.assessment import Assessment, Verdict
from sbdp_bench.compare.comparison import Comparison
from sbdp_bench.compare.labels import join_labels
from sbdp_bench.compare.statistics import MIN_INSTANCES
from sbdp_bench.compare.summaries import (
    MeanWithSpread,
    Noise,
    Ranking,
    VariantSummary,
    average_with_spread,
    count_wins,
)
from sbdp_bench.errors import format_count
from sbdp_bench.model.measure import Measure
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
    "* This ratio covers fewer instances than the means beside it: only those on which both "
    "variants have a value and, for counts such as nodes, both finished."
)
_COMPARISON_HEADER = ("ratio [95%]", "p", "won/lost")
_NOISE_NOTE = (
    "Merely permuting the rows and columns of the instances changes a variant's mean. The widest "
    "ratio is the largest such change between two permutations, on the instances that every "
    "variant solved. The standard error says how far this chance moves a ratio between two "
    "variants. A ratio within two such errors of 1 may be noise."
)
# These are the table's words for each finding that is not a change. A change is worded by its
# measure, as in "is faster".
_WORDS_FOR_NO_CHANGE = {
    "depends": "depends",
    "negligible": "negligible change",
    "unclear": "no clear change",
    "unjudged": "cannot be judged",
}
_MAX_BASELINES_IN_TITLE = 3
_SELECTION_BIAS_NOTE = (
    "The best of many looks better than it is, since luck helped to pick it. Before you publish "
    "its ratio, run it against the baseline on other instances. The column 'over best' divides "
    "each mean by the best one. Each p-value tests a variant against the best, and is corrected "
    "for all the pairs that could have been tested."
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

    @property
    def baseline(self) -> VariantSummary:
        return self.summaries[0]

    @property
    def other_variants(self) -> list[VariantSummary]:
        return self.summaries[1:]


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
    subsets = []
    for subset, group in groupby(summaries, key=lambda summary: summary.subset):
        members = list(group)
        subsets.append(_SubsetSummaries(format_subset_title(subset, len(members)), members))
    return subsets


def build_means_table(
    name: str, title: str, summaries: Sequence[VariantSummary], measures: Sequence[Measure]
) -> Table:
    """Build the table of each variant's means on each subset, with their ratios to the baseline.

    Two variants stand side by side, as in the paper. Any other number of them gets a row each.
    """
    subsets = _group_by_subset(summaries)
    variant_count = len(subsets[0].summaries)
    if variant_count == 1:
        return _build_single_variant_table(name, title, subsets, measures)
    if variant_count == 2:
        return _build_side_by_side_table(name, title, subsets, measures)
    return _build_row_per_variant_table(name, title, subsets, measures)


def _build_single_variant_table(
    name: str, title: str, subsets: Sequence[_SubsetSummaries], measures: Sequence[Measure]
) -> Table:
    labels = [measure.label for measure in measures]
    rows = []
    for subset in subsets:
        for summary in subset.summaries:
            row = text_cells(subset.title, summary.variant_label, summary.size)
            rows.append(row + _build_mean_cells(summary, measures))
    return Table(
        name=name,
        title=title,
        header=["test set", "variant", "size", "solved", *labels],
        rows=rows,
        text_columns=2,
    )


def _build_side_by_side_table(
    name: str, title: str, subsets: Sequence[_SubsetSummaries], measures: Sequence[Measure]
) -> Table:
    labels = [measure.label for measure in measures]
    subset_header = ["test set", "size"]
    variant_header = ["solved", *labels]
    variant_spans = [(each.variant_label, len(variant_header)) for each in subsets[0].summaries]
    rows = [
        [Cell(subset.title), *build_pair_cells(subset.summaries, measures)] for subset in subsets
    ]
    return Table(
        name=name,
        title=title,
        header=[*subset_header, *variant_header, *variant_header, *labels],
        rows=rows,
        groups=[[("", len(subset_header)), *variant_spans, ("ratio", len(labels))]],
        notes=build_star_notes(rows),
    )


def _build_row_per_variant_table(
    name: str, title: str, subsets: Sequence[_SubsetSummaries], measures: Sequence[Measure]
) -> Table:
    labels = [measure.label for measure in measures]
    means_header = ["test set", "variant", "size", "solved", *labels]
    rows = []
    for subset in subsets:
        for summary in subset.summaries:
            row = text_cells(subset.title, summary.variant_label, summary.size)
            row += _build_mean_cells(summary, measures)
            row += _build_ratio_cells(summary, measures)
            rows.append(row)
    return Table(
        name=name,
        title=title,
        header=[*means_header, *labels],
        rows=rows,
        groups=[[("", len(means_header)), ("ratio", len(labels))]],
        notes=build_star_notes(rows),
        text_columns=2,
    )


def build_pair_cells(
    summaries: Sequence[VariantSummary], measures: Sequence[Measure]
) -> list[Cell]:
    """Return the cells that put a baseline and its one variant side by side.

    They hold the number of instances, the means of each of the two, and the ratios.
    """
    baseline, variant = summaries
    return [
        *text_cells(baseline.size),
        *_build_mean_cells(baseline, measures),
        *_build_mean_cells(variant, measures),
        *_build_ratio_cells(variant, measures),
    ]


def _build_mean_cells(summary: VariantSummary, measures: Sequence[Measure]) -> list[Cell]:
    """Return the number of solved instances, followed by the mean of each measure."""
    means = [numbers.format_mean(summary.means[measure.name], measure) for measure in measures]
    return text_cells(summary.solved, *means)


def _build_ratio_cells(summary: VariantSummary, measures: Sequence[Measure]) -> list[Cell]:
    """Return the ratio to the baseline in each measure.

    A star marks a ratio that is over other instances than the means beside it, so that a reader
    who divides those means would get another number.
    """
    cells = []
    for measure in measures:
        comparison = summary.comparisons[measure.name]
        text = numbers.format_ratio(comparison)
        if comparison and comparison.size != summary.sizes[measure.name]:
            text += "*"
        cells.append(Cell(text))
    return cells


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

    rows = []
    for subset in subsets:
        for summary in subset.other_variants:
            comparisons = [summary.comparisons[measure.name] for measure in measures]
            if not any(comparisons):
                continue
            row = [Cell(subset.title)]
            if has_variant_column:
                row.append(Cell(summary.variant_label))
            for comparison in comparisons:
                row += _build_comparison_cells(comparison)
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


def _build_comparison_cells(comparison: Comparison | None) -> list[Cell]:
    """Return the cells below `_COMPARISON_HEADER`."""
    if comparison is None:
        return [Cell(numbers.ABSENT)] * len(_COMPARISON_HEADER)
    return text_cells(
        numbers.format_ratio_with_interval(comparison),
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
    name: str, title: str, noise_floors: Sequence[Noise], labels: Mapping[str, str]
) -> Table:
    """Build the table of how far the means move when only the permutation or the seed changes."""
    rows = [
        text_cells(
            labels[noise.variant],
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
        notes=[_NOISE_NOTE],
        text_columns=2,
    )


def list_verdict_names(verdict: Verdict, *, with_experiment: bool) -> list[str]:
    """Return the names that say whom a verdict is about: its variant, and maybe its experiment."""
    if with_experiment:
        return [verdict.experiment, verdict.variant_label]
    return [verdict.variant_label]


def build_verdict_table(assessments: Sequence[Assessment], *, with_experiment: bool) -> Table:
    """Build the table. Its last column refers to the notes, which stand below it."""
    verdicts = [verdict for assessment in assessments for verdict in assessment.verdicts]
    # A note that several verdicts share is printed once.
    texts = dict.fromkeys(note for verdict in verdicts for note in verdict.notes)
    number_of_note = {note: number for number, note in enumerate(texts, start=1)}
    rows = []
    for verdict in verdicts:
        names = text_cells(*list_verdict_names(verdict, with_experiment=with_experiment))
        note_numbers = sorted(number_of_note[note] for note in verdict.notes)
        references = Cell(", ".join(str(number) for number in note_numbers))
        rows.append([*names, *_build_verdict_cells(verdict), references])

    text_header = ["variant", "measure", "verdict"]
    if with_experiment:
        text_header.insert(0, "experiment")
    baselines = [verdict.baseline_label for verdict in verdicts]
    notes = [f"Note {number}. " + note for note, number in number_of_note.items()]
    notes += [_describe_experiment(assessment) for assessment in assessments]
    return Table(
        name="verdicts",
        title="Verdicts against " + join_labels(baselines, _MAX_BASELINES_IN_TITLE),
        header=[*text_header, "ratio [95%]", "p", "instances", "notes"],
        rows=rows,
        notes=notes,
        text_columns=len(text_header),
        ends_in_text=True,
        key_columns=text_header.index("verdict"),
    )


def _build_verdict_cells(verdict: Verdict) -> list[Cell]:
    """Return a verdict's cells from the column "measure" to the column "instances"."""
    comparison = verdict.comparison
    words = _WORDS_FOR_NO_CHANGE.get(verdict.finding, verdict.phrase)
    instance_count = comparison.size if comparison else 0
    return [
        Cell(verdict.measure.label),
        Cell(words, bold=verdict.supports_change),
        Cell(numbers.format_ratio_with_interval(comparison)),
        Cell(numbers.format_corrected_p(comparison)),
        Cell(str(instance_count)),
    ]


def _describe_experiment(assessment: Assessment) -> str:
    """Return the note that gives an experiment's baseline, time limit and size."""
    means = assessment.means
    limit = f"a time limit of {means.time_limit:g} s"
    if assessment.results and math.isinf(assessment.results.runs["time_limit"].max()):
        limit = "no known time limit"
    solved_by_all = int(means.solved.all(axis=1).sum())
    size = len(means.instances)
    verb = "was" if 1 in (solved_by_all, size) else "were"
    return (
        f"In the experiment {means.experiment}, the baseline is "
        + means.labels[means.baseline]
        + f". With {limit}, {solved_by_all} of {format_count(size, 'instance')} {verb} solved by "
        "every variant."
    )


def build_wins_table(name: str, title: str, assessment: Assessment) -> Table:
    """Build the table of times, wins and nodes that papers on learned branching use."""
    settings = assessment.settings
    rows = []
    for subset, part in [("all", assessment.means), *assessment.group_parts]:
        common = part.select_subset("solved_by_both")
        times = average_with_spread(part, settings.time, assessment.grid)
        nodes = average_with_spread(common, settings.nodes, assessment.grid)
        wins = count_wins(part)
        solved = part.solved.sum(axis=0)
        for column, label in enumerate(part.labels.values()):
            row = text_cells(
                format_subset_title(subset),
                label,
                len(part.instances),
                _format_mean_with_spread(times[column], settings.time),
                f"{wins[column]} / {solved[column]}",
                len(common.instances),
                _format_mean_with_spread(nodes[column], settings.nodes),
            )
            rows.append(row)
    note = (
        "A variant wins an instance if it solves it faster than all others; a tie has no winner, "
        f"and times below {settings.time.floor:g} s tie. The column 'common' counts the instances "
        "that all variants solved, and the nodes are averaged over these. "
        f"Means are geometric, shifted by {settings.time.shift:g} s and "
        f"{settings.nodes.shift:g} nodes. After ± stands the standard deviation among the runs of "
        "an instance, relative to their mean and averaged over the instances."
    )
    return Table(
        name=name,
        title=title,
        header=["test set", "variant", "size", "time", "wins / solved", "common", "nodes"],
        rows=rows,
        notes=[note],
        text_columns=2,
    )


def _format_mean_with_spread(value: MeanWithSpread, measure: Measure) -> str:
    mean = numbers.format_mean(value.mean, measure)
    if value.mean is None or value.spread is None:
        return mean
    return f"{mean} ± {numbers.format_percent(value.spread)}"


def build_ranking_table(
    name: str, title: str, ranking: Ranking, measure: Measure, labels: Mapping[str, str]
) -> Table:
    rows = [
        text_cells(
            position,
            labels[variant],
            numbers.format_mean(mean, measure),
            numbers.format_ratio(ranking.against_best.get(variant)),
            numbers.format_corrected_p(ranking.against_best.get(variant)),
            _describe_standing(ranking.against_best.get(variant), measure),
        )
        for position, (variant, mean) in enumerate(ranking.means.items(), start=1)
    ]
    notes = [_SELECTION_BIAS_NOTE]
    if ranking.unranked:
        notes.append(
            "These variants are not ranked, because they stop early at a limit of their config, "
            "such as a node limit: " + join_labels(labels[each] for each in ranking.unranked) + "."
        )
    return Table(
        name=name,
        title=title,
        header=["rank", "variant", measure.label, "over best", "p", "standing"],
        rows=rows,
        notes=notes,
        text_columns=2,
        ends_in_text=True,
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
