"""From the runs of an experiment to one value for each instance and variant.

`compute_run_values` says what a single run counts. A `RunGrid` sorts the runs by instance and
variant, and averages them over their permutations and seeds into `Means`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbdp_bench.compare.comparison import Comparison, compare_columns
from sbdp_bench.compare.labels import label_variants
from sbdp_bench.compare.statistics import SIGNIFICANCE_LEVEL, Numbers
from sbdp_bench.errors import InputError, format_count
from sbdp_bench.model.measure import FAIR_NODES, NODES, TIME, Measure, find_measure
from sbdp_bench.model.report_choices import ReportChoices
from sbdp_bench.model.results import Results

Flags = NDArray[np.bool_]

# These are the sets of instances that every report summarises. `Means.select_subset` defines them.
SUBSETS = ("all", "solved_by_both", "solved_with_tree")
# Each variant has a set of this name of its own. `RunGrid.find_affected` defines it.
AFFECTED = "affected"
SKIPPING_REMEDY = "To make the skipped runs, run the experiment again without skipping."
# The usual floor hides the noise of short runs, which cancels if they have shared a core.
_INTERLEAVED_TIME_FLOOR = 0.01
# If the runs of an instance ended in several ways, the first of these stands for them all.
_OUTCOMES_WORST_FIRST = ("wrong", "crash", "memout", "timeout", "skipped", "limit", "solved")


@dataclass(frozen=True)
class ReportSettings:
    """These settings say on which measures the variants are compared, and how."""

    # These two carry the user's shifts and floor. Whichever measures are chosen, they define the
    # subsets of instances and fill summary.csv.
    nodes: Measure = NODES
    time: Measure = TIME
    # Normally an instance counts the time limit as soon as one of its permutations is unsolved.
    # With `plain_mean`, the permutations that finished keep their own times.
    plain_mean: bool = False
    # These are the measures that the user asked for. If there are none, nodes and time are used.
    chosen: tuple[Measure, ...] = ()
    # A verdict supports a change if its corrected p-value is below this.
    level: float = SIGNIFICANCE_LEVEL
    # `--until` names its measure before any run is made, so that one is tested by itself.
    primary_measure: str = ""

    @classmethod
    def from_choices(cls, choices: ReportChoices) -> "ReportSettings":
        nodes = NODES
        if choices.node_shift is not None:
            nodes = replace(nodes, shift=choices.node_shift)
        time = TIME
        if choices.time_shift is not None:
            time = replace(time, shift=choices.time_shift)
        if choices.time_floor is not None:
            time = replace(time, floor=choices.time_floor)
        return cls(nodes=nodes, time=time, plain_mean=bool(choices.plain_mean))

    @classmethod
    def from_results(cls, results: Results) -> "ReportSettings":
        """Return the settings that an experiment states. A measure without a column is left out."""
        runs, choices = results.runs, results.choices
        if choices.time_floor is None and (runs["shared_core"] != "").any():
            choices = replace(choices, time_floor=_INTERLEAVED_TIME_FLOOR)
        settings = cls.from_choices(choices)
        measures = [
            settings._build_measure(runs[name]) for name in results.measures if name in runs
        ]
        if len({measure.label for measure in measures}) < len(measures):
            # Two measures share a label, so only the full names can tell them apart.
            measures = [replace(measure, label=measure.name) for measure in measures]
        settings = replace(settings, chosen=tuple(measures))
        if look := results.look:
            return replace(settings, level=look.level, primary_measure=look.measure)
        return settings

    @property
    def standard(self) -> tuple[Measure, ...]:
        """Return the two measures that are always computed: nodes and time."""
        return self.nodes, self.time

    @property
    def measures(self) -> tuple[Measure, ...]:
        """Return the measures on which the variants are compared."""
        return self.chosen or self.standard

    def _build_measure(self, column: "pd.Series[float]") -> Measure:
        """Return the measure of a column. It is signed if any run has a negative value."""
        name = str(column.name)
        fair_nodes = replace(FAIR_NODES, shift=self.nodes.shift)
        standard_by_name = {measure.name: measure for measure in (*self.standard, fair_nodes)}
        measure = standard_by_name.get(name) or find_measure(name, [name])
        return replace(measure, signed=measure.signed or bool((column < 0).any()))


def has_outcome(runs: pd.DataFrame, *outcomes: str) -> Flags:
    return runs["outcome"].isin(outcomes).to_numpy()


def compute_run_values(runs: pd.DataFrame, measure: Measure) -> Numbers:
    """Return the value that each run counts in `measure`, or NaN if it has no finite one.

    That is not always the value that the run reports. A measure has a floor and a cap, and its
    field `unsolved` says what a run counts that was not solved.
    """
    values = runs[measure.name].to_numpy(float)
    if measure.unsolved == "charged":
        limits = _compute_finite_time_limits(runs)
        values = np.where(_is_charged_time_limit(runs), limits, np.minimum(values, limits))
    elif measure.unsolved == "waiting":
        found_none = np.isinf(runs["primal_bound"].to_numpy()) & ~has_outcome(runs, "solved")
        values = np.where(found_none & np.isnan(values), _compute_finite_time_limits(runs), values)
    values = values.clip(measure.floor, measure.cap)
    return np.where(np.isfinite(values), values, np.nan)


def _compute_finite_time_limits(runs: pd.DataFrame) -> Numbers:
    """Return each run's time limit. A run without one gets the longest time of all the runs."""
    limits = runs["time_limit"].to_numpy(float)
    longest_time = np.nanmax(runs["time"].to_numpy(float), initial=0)
    return np.where(np.isfinite(limits), limits, longest_time)


def _is_charged_time_limit(runs: pd.DataFrame) -> Flags:
    """Tell for each run whether it counts its time limit in place of its own time.

    A run keeps its own time only if it has one and ended as its config asked: it was solved, or
    it stopped at another limit, such as a node limit.
    """
    return ~has_outcome(runs, "solved", "limit") | runs["time"].isna().to_numpy()


@dataclass(frozen=True, eq=False)
class Means:
    """One experiment, averaged over its permutations and seeds.

    Each array has a row for each instance and a column for each variant, with the baseline first.
    """

    experiment: str
    instances: NDArray[np.str_]
    # This has what a reader sees in place of each variant's name, in the order of the columns.
    labels: Mapping[str, str]
    # There is an array for each measure, by the measure's name. A missing value is NaN.
    values: Mapping[str, Numbers]
    # This counts the runs that were made and not solved.
    unsolved_runs: NDArray[np.int_]
    # This is the mean final gap, in which a solved run counts 0.
    gap: Numbers
    # This is the worst outcome among the runs.
    outcome: NDArray[np.str_]
    # This tells whether runs were skipped after a timeout.
    skipped: Flags
    # This is the longest time that any run can count.
    time_limit: float

    @cached_property
    def variants(self) -> list[str]:
        return list(self.labels)

    @property
    def baseline(self) -> str:
        return self.variants[0]

    @cached_property
    def solved(self) -> Flags:
        """Tell for each instance and variant whether all of its runs were solved."""
        solved: Flags = self.unsolved_runs == 0
        return solved

    @property
    def time(self) -> Numbers:
        return self.values[TIME.name]

    def ended_as(self, *outcomes: str) -> Flags:
        return np.isin(self.outcome, outcomes)

    def select_complete_values(self, measure: Measure) -> Numbers:
        """Return a measure's values, with NaN so that all variants' means cover the same instances.

        An instance has no values if it lacks one in a variant that has any. None has values if
        skipped runs would change the mean, as a mean over the others would pass for the full one.
        """
        values = self.values[measure.name]
        is_missing = np.isnan(values)
        has_hole = is_missing[:, ~is_missing.all(axis=0)].any(axis=1, keepdims=True)
        is_unknown = measure.unsolved != "charged" and self.skipped.any()
        return np.where(has_hole | is_unknown, np.nan, values)

    def select_comparable_values(self, measure: Measure) -> Numbers:
        """Return a measure's values, with NaN where they do not show how well a variant did.

        The few nodes of a run that timed out, for example, are no achievement.
        """
        is_fair = self.ended_as(*measure.comparable_outcomes)
        if measure.judges_unsolved:
            # With skipped runs, the values of the hardest instances are unknown.
            is_fair &= ~self.skipped.any(axis=0)
        return np.where(is_fair, self.values[measure.name], np.nan)

    def compare(self, measures: Iterable[Measure]) -> dict[tuple[str, str], Comparison]:
        """Compare each other variant with the baseline, by variant and name of the measure."""
        comparisons = {}
        for measure in measures:
            values = self.select_comparable_values(measure)
            columns = compare_columns(measure, self.instances, values[:, :1], values[:, 1:])
            for variant, comparison in zip(self.variants[1:], columns, strict=True):
                comparisons[variant, measure.name] = comparison
        return comparisons

    def select_variants(self, variants: Sequence[str]) -> "Means":
        """Keep these variants in this order, which makes the first the baseline."""
        columns = [self.variants.index(variant) for variant in variants]
        labels = {variant: self.labels[variant] for variant in variants}
        return self._select(np.s_[:, columns], labels=labels)

    def select_instances(self, names: Iterable[str]) -> "Means":
        """Keep those of these instances that are here, in this order."""
        row_of = {name: row for row, name in enumerate(self.instances.tolist())}
        return self.where(np.array([row_of[name] for name in names if name in row_of], dtype=int))

    def where(self, rows: Flags | NDArray[np.int_]) -> "Means":
        return self._select(rows, instances=self.instances[rows])

    def select_subset(self, name: str) -> "Means":
        """Keep the instances of one of the `SUBSETS`.

        "solved_by_both" has the instances that every variant solved, however many variants there
        are. "solved_with_tree" has those among them on which some variant needed to branch.
        """
        if name == "all":
            return self
        is_member = self.solved.all(axis=1)
        if name == "solved_with_tree":
            is_member &= (self.values[NODES.name] > 1).any(axis=1)
        return self.where(np.flatnonzero(is_member))

    def select_bracket(self, seconds: float) -> "Means":
        """Keep the instances that some variant solved and that took the slowest `seconds` or more.

        The choice treats all variants alike, so it favours none of them.
        """
        is_hard_enough = (self.time >= seconds).any(axis=1)
        return self.where(np.flatnonzero(self.solved.any(axis=1) & is_hard_enough))

    def _select(self, index: Any, **names: Any) -> "Means":
        return replace(
            self,
            values={name: values[index] for name, values in self.values.items()},
            unsolved_runs=self.unsolved_runs[index],
            gap=self.gap[index],
            outcome=self.outcome[index],
            skipped=self.skipped[index],
            **names,
        )


def sort_instances(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name.casefold(), name))


class RunGrid:
    """The runs that count, by instance, by variant, and by permutation and seed.

    An instance that lacks a run in one variant is left out for every variant, and instances with
    the same content count once. So the grid has no holes.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.labels = label_variants(results.variants)
        self.instances = sort_instances(results.without_incomplete().without_copies().instances)
        runs = results.runs
        rows = pd.Index(self.instances).get_indexer(pd.Index(runs["instance"]))
        columns = pd.Index(list(results.variants)).get_indexer(pd.Index(runs["variant"]))
        order = np.lexsort((runs["seed"], runs["permutation"], columns, rows))
        order = order[rows[order] >= 0]
        shape = len(self.instances), len(results.variants)
        self._positions = order.reshape(*shape, -1 if len(order) else 1)

    @cached_property
    def made_results(self) -> Results:
        """Return the results without the runs that were skipped."""
        return self.results.where(self.results.runs["outcome"] != "skipped")

    def arrange(self, column: "NDArray[Any] | pd.Series[Any]") -> NDArray[Any]:
        """Sort a value of each of the results' runs into an array with the grid's three axes."""
        arranged: NDArray[Any] = np.asarray(column)[self._positions]
        return arranged

    @cached_property
    def _shared_limits(self) -> Numbers:
        """Return for each instance, permutation and seed the shortest time limit of any variant.

        No run counts more. Otherwise, of two timeouts, the one that was given longer would lose.
        """
        limits = self.arrange(_compute_finite_time_limits(self.results.runs))
        shortest: Numbers = limits.min(axis=1, keepdims=True)
        return shortest

    def find_affected(self) -> Flags:
        """Tell for each instance and variant whether the search differs from the baseline's.

        It does if only one of the two finished the instance, or if both did and some run differs in
        nodes or LP iterations. The counts of two timeouts differ by the clock alone, and say
        nothing. So the answer is the same whether or not runs were skipped after a timeout.
        """
        runs = self.results.runs
        finished = self.arrange(has_outcome(runs, "solved", "limit")).min(axis=2)
        counts = np.dstack([self.arrange(runs[name]) for name in ("nodes", "lp_iterations")])
        # A count that either run lacks gives NaN here, which is no difference.
        differs = (abs(counts - counts[:, :1]) > 0).any(axis=2)
        affected: Flags = np.where(finished & finished[:, :1], differs, finished != finished[:, :1])
        return affected

    def average(self, settings: ReportSettings) -> Means:
        """Average the runs over their permutations and seeds."""
        runs = self.results.runs
        skipped = has_outcome(runs, "skipped")
        if settings.plain_mean and skipped.any():
            raise InputError(
                f"--plain-mean needs the time of every run, but {self.results.name} skipped "
                f"{format_count(skipped.sum(), 'run')} after a timeout. {SKIPPING_REMEDY} "
                "To report on the runs as they are, use --no-plain-mean."
            )
        solved = has_outcome(runs, "solved")
        gaps = self.arrange(np.where(solved, 0.0, runs["gap"]))
        ranks = pd.Index(_OUTCOMES_WORST_FIRST).get_indexer(pd.Index(runs["outcome"]))
        measures = (*settings.standard, *settings.chosen)
        return Means(
            experiment=self.results.name,
            instances=np.array(self.instances, dtype=str),
            labels=self.labels,
            values=self.average_measures(runs, measures, plain_mean=settings.plain_mean),
            unsolved_runs=self.arrange(~solved & ~skipped).sum(axis=2),
            gap=np.where((gaps == np.inf).any(axis=2), np.inf, average_cells(gaps)),
            outcome=np.array(_OUTCOMES_WORST_FIRST)[self.arrange(ranks).min(axis=2)],
            skipped=self.arrange(skipped).sum(axis=2) > 0,
            time_limit=float(self._shared_limits.max(initial=0)),
        )

    def average_measures(
        self, runs: pd.DataFrame, measures: Iterable[Measure], *, plain_mean: bool
    ) -> dict[str, Numbers]:
        """Return the `values` of `Means` for these runs, which are the results' or altered ones."""
        by_name = {measure.name: measure for measure in measures}
        return {
            name: self._average_measure(runs, measure, plain_mean=plain_mean)
            for name, measure in by_name.items()
        }

    def _average_measure(
        self, runs: pd.DataFrame, measure: Measure, *, plain_mean: bool
    ) -> Numbers:
        values = self.arrange(compute_run_values(runs, measure))
        limits = self._shared_limits.clip(min=measure.floor)
        if measure.unsolved in ("charged", "waiting"):
            values = np.minimum(values, limits)
        means = average_cells(values)
        if measure.unsolved == "charged" and not plain_mean:
            # One run that is charged its time limit makes the whole instance count that limit.
            is_charged = self.arrange(_is_charged_time_limit(runs)).any(axis=2)
            return np.where(is_charged, limits.max(axis=2), means)
        if measure.judges_unsolved:
            # Unsolved runs have the worst values, so a mean without one would be too good.
            is_lost = np.isnan(values) & ~self.arrange(has_outcome(runs, "solved"))
            return np.where(is_lost.any(axis=2), np.nan, means)
        return means


def average_cells(values: Numbers) -> Numbers:
    """Average the known values along the last axis. Kahan's summation keeps rounding errors low."""
    total = error = np.zeros(values.shape[:2])
    for terms in np.moveaxis(values, 2, 0):
        is_known = np.isfinite(terms)
        corrected = np.where(is_known, terms - error, 0)
        new_total = total + corrected
        error = np.where(is_known, new_total - total - corrected, error)
        total = new_total
    counts = np.isfinite(values).sum(axis=2)
    means: Numbers = total / np.where(counts, counts, np.nan)
    return means
