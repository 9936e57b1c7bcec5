"""The numbers in a report's tables: each variant's means, its wins, its noise and its rank."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from sbdp_bench.compare import statistics
from sbdp_bench.compare.comparison import (
    Comparison,
    average_columns,
    compare_columns,
    compare_values,
    correct_by_holm,
    correct_together,
    weigh,
)
from sbdp_bench.compare.means import AFFECTED, Means, RunGrid, compute_run_values, has_outcome
from sbdp_bench.compare.replicates import Replicates
from sbdp_bench.compare.statistics import Numbers
from sbdp_bench.model.measure import TIME, Measure

# These are the columns of summary.csv and brackets.csv. docs/reference/results.md defines them.
SUMMARY_COLUMNS = (
    "experiment",
    "subset",
    "variant",
    "size",
    "solved",
    "nodes",
    "time",
    "baseline",
    "nodes_ratio",
    "nodes_low",
    "nodes_high",
    "nodes_p",
    "nodes_wins",
    "nodes_losses",
    "time_ratio",
    "time_low",
    "time_high",
    "time_p",
    "time_wins",
    "time_losses",
    "solved_gained",
    "solved_lost",
    "solved_p",
    "nodes_flip_p",
    "nodes_holm_p",
    "nodes_pairs",
    "time_flip_p",
    "time_holm_p",
    "time_pairs",
)
# These are the columns of measures.csv.
MEASURES_COLUMNS = (
    "experiment",
    "subset",
    "variant",
    "measure",
    "size",
    "mean",
    "ratio",
    "low",
    "high",
    "p",
)
# A ranking's tests are corrected for at most this many pairs, since all pairs of 1,000 variants
# would take minutes. This many are enough to keep the truly best of them from being called worse.
_MAX_PAIRS = 2000
# A sweep's instances are split into halves this many times to cross-validate its winner.
_SPLITS = 100


@dataclass(frozen=True)
class VariantSummary:
    """The summary of one variant on one set of instances."""

    experiment: str
    # This names the set of instances: one of `SUBSETS`, a bracket or a group.
    subset: str
    variant: str
    baseline: str
    # A reader sees these in place of the two names.
    variant_label: str
    baseline_label: str
    instances: frozenset[str]
    # The set has `size` instances, of which this variant solved `solved`.
    size: int
    solved: int
    # The next three are by the name of the measure. `sizes` counts the instances behind each
    # mean, which are fewer than `size` where values are missing.
    sizes: Mapping[str, int]
    means: Mapping[str, float | None]
    # A comparison is None for the baseline itself, and where no instance can be compared.
    comparisons: Mapping[str, Comparison | None]
    # This counts the instances that this variant solved and the baseline did not.
    gained: int
    # This counts the instances that the baseline solved and this variant did not.
    lost: int

    @property
    def solved_p(self) -> float:
        """Return the p-value of the hypothesis that both solve equally many instances."""
        return statistics.compute_mcnemar_p(self.gained, self.lost)

    def build_summary_row(self) -> list[object]:
        """Return the row of summary.csv, in the order of `SUMMARY_COLUMNS`."""
        cells: dict[str, object] = {
            "experiment": self.experiment,
            "subset": self.subset,
            "variant": self.variant,
            "baseline": self.baseline,
            "size": self.size,
            "solved": self.solved,
            **self.means,
        }
        if self.size and self.variant != self.baseline:
            cells["solved_gained"] = self.gained
            cells["solved_lost"] = self.lost
            cells["solved_p"] = self.solved_p
        for name, comparison in self.comparisons.items():
            if comparison:
                cells |= _build_comparison_cells(name, comparison)
        return [cells.get(column) for column in SUMMARY_COLUMNS]

    def build_measure_rows(self) -> Iterator[list[object]]:
        """Yield a row of measures.csv for each measure, in the order of `MEASURES_COLUMNS`."""
        for name, comparison in self.comparisons.items():
            row: list[object] = [self.experiment, self.subset, self.variant, name]
            yield [*row, self.sizes[name], self.means[name], *list_ratio_cells(comparison)]


def list_ratio_cells(comparison: Comparison | None) -> list[float | None]:
    """Return the cells `ratio`, `low`, `high` and `p` of a CSV file."""
    if comparison is None:
        return [None] * 4
    return [comparison.ratio, *(comparison.interval or (None, None)), comparison.corrected_p]


def _build_comparison_cells(measure_name: str, comparison: Comparison) -> dict[str, object]:
    """Return the cells of summary.csv that describe a comparison, by the name of their column."""
    cells = dict(zip(("ratio", "low", "high", "holm_p"), list_ratio_cells(comparison), strict=True))
    cells |= {
        "pairs": comparison.size,
        "wins": comparison.wins,
        "losses": comparison.losses,
        "p": statistics.compute_wilcoxon_p(comparison.differences),
        "flip_p": comparison.p,
    }
    return {f"{measure_name}_{column}": value for column, value in cells.items()}


def summarise_variants(
    part: Means, subset: str, measures: Sequence[Measure], *, tests: bool = True
) -> list[VariantSummary]:
    """Summarise each variant on all instances of `part`, with the baseline first.

    `subset` is only the name under which these instances are shown. Without `tests` there are
    ratios, but no intervals or p-values. If several variants are compared with the baseline, all
    their tests are corrected together. The measures of a single variant are not.
    """
    comparisons = part.compare(measures)
    if tests:
        comparisons = _test_comparisons(comparisons, part)
    comparisons = {key: each for key, each in comparisons.items() if each.size}
    sizes = {}
    means = {}
    for measure in measures:
        values = part.select_complete_values(measure)
        sizes[measure.name] = (~np.isnan(values)).sum(axis=0).tolist()
        means[measure.name] = _list_known(average_columns(values, measure))
    instances = frozenset(part.instances.tolist())
    by_baseline = part.solved[:, :1]
    solved = part.solved.sum(axis=0).tolist()
    gained = (part.solved & ~by_baseline).sum(axis=0).tolist()
    lost = (by_baseline & ~part.solved).sum(axis=0).tolist()
    return [
        VariantSummary(
            experiment=part.experiment,
            subset=subset,
            variant=variant,
            baseline=part.baseline,
            variant_label=part.labels[variant],
            baseline_label=part.labels[part.baseline],
            instances=instances,
            size=len(part.instances),
            solved=solved[column],
            sizes={name: sizes[name][column] for name in sizes},
            means={name: means[name][column] for name in means},
            comparisons={name: comparisons.get((variant, name)) for name in means},
            gained=gained[column],
            lost=lost[column],
        )
        for column, variant in enumerate(part.variants)
    ]


def _test_comparisons(
    comparisons: Mapping[tuple[str, str], Comparison], part: Means
) -> dict[tuple[str, str], Comparison]:
    weighed = weigh(comparisons)
    return correct_by_holm(weighed) if len(part.variants) > 2 else weighed


def summarise_affected(
    means: Means, grid: RunGrid, measures: Sequence[Measure]
) -> list[VariantSummary]:
    """Summarise each variant on the instances where its own search differs from the baseline's.

    A set that all variants shared would hide one that changes little behind one that changes much.
    The baseline comes first, with the instances that any variant affects.
    """
    is_affected = grid.find_affected()
    baseline = means.select_variants([means.baseline]).where(is_affected.max(axis=1))
    summaries = summarise_variants(baseline, AFFECTED, measures, tests=False)
    for variant, rows in zip(means.variants[1:], is_affected.T[1:], strict=True):
        pair = means.select_variants([means.baseline, variant]).where(rows)
        summaries.append(summarise_variants(pair, AFFECTED, measures, tests=False)[1])
    untested = {
        (summary.variant, name): comparison
        for summary in summaries
        for name, comparison in summary.comparisons.items()
        if comparison
    }
    tested = _test_comparisons(untested, means)
    return [
        replace(each, comparisons={name: tested.get((each.variant, name)) for name in each.means})
        for each in summaries
    ]


def _list_known(values: Numbers) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _average_known(values: Numbers, axis: int) -> Numbers:
    """Return the arithmetic mean of the values that are not NaN, or NaN if there are none."""
    counts = (~np.isnan(values)).sum(axis=axis)
    means: Numbers = np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)
    return means


def count_wins(means: Means, measure: Measure = TIME) -> list[int]:
    """Count for each variant the instances on which it alone has the best value.

    An unsolved instance is no win, unless the measure judges unsolved runs, as a gap does.
    """
    values = means.values[measure.name] * (-1 if measure.better == "higher" else 1)
    competes = (means.solved | measure.judges_unsolved) & ~np.isnan(values)
    values = np.where(competes, values, np.inf).round(statistics.DECIMALS)
    is_best = competes & (values == values.min(axis=1, keepdims=True))
    wins: list[int] = is_best[is_best.sum(axis=1) == 1].sum(axis=0).tolist()
    return wins


class MeanWithSpread(NamedTuple):
    mean: float | None
    # This is the mean over the instances of their runs' standard deviation, relative to the mean of
    # those runs. It is None if no instance has several runs.
    spread: float | None


def average_with_spread(
    part: Means, measure: Measure, grid: RunGrid | None
) -> list[MeanWithSpread]:
    """Return each variant's mean on the instances of `part`, and how far single runs spread."""
    values = part.select_complete_values(measure)
    spreads = np.full_like(values, np.nan)
    if grid:
        run_values = _arrange_run_values(grid, part, measure)
        centres = _average_known(run_values, axis=2)
        variances = _average_known((run_values - centres[..., np.newaxis]) ** 2, axis=2)
        has_spread = ((~np.isnan(run_values)).sum(axis=2) > 1) & (values > 0)
        np.divide(np.sqrt(variances), centres, out=spreads, where=has_spread)
    means = _list_known(average_columns(values, measure))
    return list(map(MeanWithSpread, means, _list_known(_average_known(spreads, axis=0))))


def _arrange_run_values(grid: RunGrid, part: Means, measure: Measure) -> Numbers:
    """Return the values of the runs that were made on the instances of `part`."""
    runs = grid.results.runs
    values = np.where(has_outcome(runs, "skipped"), np.nan, compute_run_values(runs, measure))
    row_of = {name: row for row, name in enumerate(grid.instances)}
    return grid.arrange(values)[[row_of[name] for name in part.instances.tolist()]]


class Noise(NamedTuple):
    """How far a variant's mean moves when nothing changes but the permutation or the seed."""

    variant: str
    measure: Measure
    # This is the largest ratio between the shifted geometric means of two permutations.
    widest: float
    # This is the relative standard error that the spread of the runs implies for the ratio of two
    # variants, if each variant is averaged over all the permutations.
    error: float


def estimate_noise(grid: RunGrid, means: Means, measures: Sequence[Measure]) -> Iterator[Noise]:
    """Yield the noise of each variant and measure, on the instances that all variants solved.

    That takes at least two permutations or seeds. Signed measures have no ratios, and are left out.
    So are values that all count as the floor, which hides their noise.
    """
    solved_by_all = means.select_subset("solved_by_both")
    run_values = {
        measure: _arrange_run_values(grid, solved_by_all, measure)
        for measure in measures
        if not measure.signed
    }
    for column, variant in enumerate(means.variants):
        for measure, values in run_values.items():
            by_permutation = average_columns(values[:, column], measure)
            known = by_permutation[~np.isnan(by_permutation)]
            if len(known) > 1 and known.min() > 0 and known.max() > measure.floor:
                # Only the means show what a seed does to all instances alike. But a few means can
                # agree by chance, however much the instances scatter.
                variance = max(
                    np.log(known).var(ddof=1), _add_up_variances(values[:, column], measure)
                )
                # Averaging over n permutations divides the variance by n. A ratio of two such
                # averages has twice that variance.
                error = math.sqrt(2 * variance / len(known))
                yield Noise(variant, measure, float(known.max() / known.min()), error)


def _add_up_variances(values: Numbers, measure: Measure) -> float:
    """Return the variance of the logarithm of a column's mean, if the rows vary independently."""
    values = values[(~np.isnan(values)).sum(axis=1) > 1]
    if not (values > 0).any():
        return 0.0
    logarithms = np.log(values + measure.shift)
    shifted_mean = math.exp(np.nanmean(logarithms))
    variance = np.nanvar(logarithms, axis=1, ddof=1).mean() / len(values)
    # Taking the shift off again makes each relative change larger.
    return float(variance * (shifted_mean / (shifted_mean - measure.shift)) ** 2)


class Winner(NamedTuple):
    """The best point of a sweep. Both ratios are over the baseline."""

    variant: str
    ratio: float
    # This is the ratio of a winner that is chosen on some instances and measured on the others.
    cross_validated_ratio: float


@dataclass(frozen=True)
class Ranking:
    """The variants of a sweep and the baseline, from the best to the worst."""

    means: Mapping[str, float]
    # Each variant but the best is compared with the best.
    against_best: Mapping[str, Comparison]
    # The variants were compared on this many instances.
    size: int
    # These variants are left out, as a limit of their config stops them early.
    unranked: Sequence[str]
    # This is None if there is no ratio to the baseline, or only one instance.
    winner: Winner | None
    # These variants are left out, as they lose an optimum that another finds.
    wrong: Sequence[str]
    # No point is better than the baseline, so none has won.
    is_led_by_baseline: bool

    def is_worse(self, variant: str) -> bool:
        """Tell whether the variant is significantly worse than the best."""
        return variant in self.against_best and self.against_best[variant].is_significant()


def rank_variants(
    means: Means,
    measure: Measure,
    points: Collection[str],
    replicates: Replicates | None = None,
    wrong: Sequence[str] = (),
) -> Ranking | None:
    """Rank the variants on the instances where all can be compared, unless that leaves no pair.

    The best variant is picked after looking at the data, so any pair could have been tested. The
    p-values are therefore corrected for all pairs. The winner is the best of the sweep's `points`.
    """
    # A variant that stops early does less work without being better. Only a measure of the
    # result's quality, such as the gap, still says how well it did.
    stops = means.ended_as("limit").any(axis=0)
    if stops.all() or (measure.judges_unsolved and not measure.is_timed):
        stops = np.zeros_like(stops)
    has_values = ~np.isnan(means.values[measure.name]).all(axis=0)
    columns = np.flatnonzero(has_values & ~stops & ~np.isin(means.variants, wrong))
    values = means.select_comparable_values(measure)[:, columns]
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    instances, values = means.instances[rows], values[rows]
    if len(columns) < 2 or not len(values):
        return None

    averages = average_columns(values, measure)
    order = np.argsort(-averages if measure.better == "higher" else averages, kind="stable")
    variants = [means.variants[column] for column in columns[order]]
    # The pairs with the best come first, and are always among those that are tested.
    pair_count = max(_MAX_PAIRS, len(order) - 1)
    firsts, seconds = np.array(list(islice(combinations(order, 2), pair_count))).T
    pairs = compare_columns(measure, np.arange(len(values)), values[:, firsts], values[:, seconds])
    tested = correct_together(dict(enumerate(pairs)))
    against_best = dict(zip(variants[1:], tested.values(), strict=False))
    if replicates:
        for variant, comparison in against_best.items():
            named = replace(comparison, names=instances)
            agreement = replicates.weigh(variants[0], variant, named)
            if agreement and comparison.corrected_p is not None:
                p = max(comparison.corrected_p, min(1.0, len(pairs) * agreement.p))
                against_best[variant] = replace(comparison, corrected_p=p)
    ranked = means.select_variants([means.variants[each] for each in columns]).where(rows)
    has_baseline = ranked.baseline == means.baseline
    return Ranking(
        means=dict(zip(variants, averages[order].tolist(), strict=True)),
        against_best=against_best,
        size=len(values),
        unranked=[means.variants[column] for column in np.flatnonzero(stops)],
        winner=_find_winner(ranked, measure, points, replicates) if has_baseline else None,
        wrong=wrong,
        is_led_by_baseline=variants[0] == means.baseline,
    )


def _find_winner(
    means: Means, measure: Measure, points: Collection[str], replicates: Replicates | None
) -> Winner | None:
    """Return the best of the points. No value of `means` may be missing."""
    values = means.values[measure.name]
    columns = np.flatnonzero([variant in points for variant in means.variants])
    if measure.signed or len(values) < 2:
        return None
    best = columns[_orient(average_columns(values[:, columns], measure), measure).argmin()]
    ratio = compare_values(measure, means.instances, values[:, 0], values[:, best]).ratio
    if math.isnan(ratio):
        return None

    draws = replicates.split(means.variants, measure, means.instances) if replicates else None
    if draws is None or np.isnan(draws).any():
        draws = values[..., np.newaxis]
    held_out = _cross_validate(draws[:, columns], measure)
    validated = compare_values(measure, means.instances, draws[:, 0].mean(axis=1), held_out)
    return Winner(means.variants[best], ratio, validated.ratio)


def _orient(values: Numbers, measure: Measure) -> Numbers:
    """Return values of which the lowest is the best."""
    return -values if measure.better == "higher" else values


def _cross_validate(draws: Numbers, measure: Measure) -> Numbers:
    """Return each instance's value under the winners that were chosen without it.

    `draws` has a value for each instance, point and replicate. A winner is chosen on a random half
    of the instances and counts on the other half. If there are replicates, each in turn is also
    kept out of the choice, and is the one that counts.
    """
    size, _, count = draws.shape
    halves = statistics.draw_halves(size, _SPLITS)
    held_out = np.empty((len(halves), size, count))
    for replicate in range(count):
        others = np.delete(draws, replicate, axis=2) if count > 1 else draws
        scores = halves @ np.log(others.mean(axis=2) + measure.shift)
        winners = _orient(scores, measure).argmin(axis=1)
        held_out[..., replicate] = draws[:, winners, replicate].T
    return average_columns(np.where(halves, np.nan, held_out.mean(axis=2)), measure)
