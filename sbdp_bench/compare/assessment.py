"""An `Assessment` is all that the runs of one experiment show: summaries, doubts and verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sbdp_bench.compare.checks import examine, find_detectable_ratio, find_fair_ratio
from sbdp_bench.compare.comparison import Comparison, weigh
from sbdp_bench.compare.doubts import Case, Doubt, Finding, Question
from sbdp_bench.compare.labels import label_sweep
from sbdp_bench.compare.means import AFFECTED, SUBSETS, Means, ReportSettings, RunGrid
from sbdp_bench.compare.readings import sort_by_folder
from sbdp_bench.compare.replicates import Replicates
from sbdp_bench.compare.summaries import (
    Ranking,
    VariantSummary,
    rank_variants,
    summarise_affected,
    summarise_variants,
)
from sbdp_bench.compare.time_split import TimeChange, find_time_changes
from sbdp_bench.model.measure import Measure
from sbdp_bench.model.results import Results

# A bracket holds the instances on which the slowest variant takes at least this many seconds.
_BRACKET_SECONDS = (1, 10, 100)
# Some sets keep each instance in a folder of its own, and a table of those would tell nothing.
_MAX_FOLDERS_AS_GROUPS = 50


@dataclass(frozen=True)
class Verdict:
    """A verdict says what the experiment shows about one variant in one measure.

    It covers all instances, so that no variant gains by leaving the hard ones unsolved.
    """

    experiment: str
    variant: str
    baseline: str
    # A reader sees these in place of the two names.
    variant_label: str
    baseline_label: str
    measure: Measure
    finding: Finding
    # This is None if no instance can be compared. The verdict rests on its `corrected_p`, which
    # allows for all the verdicts of the experiment.
    comparison: Comparison | None
    # Those that explain the finding come first.
    doubts: Sequence[Doubt]
    # For an unclear result, this is the ratio that the experiment would find four times in five.
    detectable: float | None
    # This is the ratio in fair nodes, if it tells another story than that in nodes.
    fair_ratio: float | None = None
    is_fair_ratio_significant: bool = False

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(doubt.note for doubt in self.doubts if doubt.note))

    @property
    def supports_change(self) -> bool:
        return self.finding in ("lower", "higher")

    @property
    def phrase(self) -> str:
        """Return the words that follow the variant's name in a sentence, such as "is faster"."""
        if self.supports_change:
            return self.measure.describe_change(lower=self.finding == "lower")
        label = self.measure.label
        phrases = {
            "depends": f"has a result in {label} that depends on how the runs are read",
            "negligible": f"shows a negligible change in {label}",
            "unclear": f"shows no clear change in {label}",
            "unjudged": f"cannot be judged on {label}",
        }
        return phrases[self.finding]


class Sweep(NamedTuple):
    name: str
    label: str
    # This has each variant's parameters, with their values as the config wrote them.
    points: Mapping[str, Mapping[str, str]]


@dataclass(frozen=True)
class Assessment:
    """The analysis of one experiment. Each part is computed when it is first asked for."""

    means: Means
    settings: ReportSettings
    # This is None for published figures, whose single runs are not known.
    grid: RunGrid | None = None

    @classmethod
    def from_results(cls, results: Results) -> "Assessment":
        """Assess an experiment with the settings and measures that it states."""
        settings = ReportSettings.from_results(results)
        if results.observer:
            settings = replace(settings, chosen=())
        grid = RunGrid(results)
        return cls(grid.average(settings), settings, grid)

    @property
    def results(self) -> Results | None:
        return self.grid.results if self.grid else None

    @property
    def measures(self) -> Sequence[Measure]:
        return self.settings.measures

    def on_nodes_and_time(self) -> "Assessment":
        """Return the assessment behind summary.csv, whose columns are the same for all measures."""
        if self.measures == self.settings.standard:
            return self
        return replace(self, settings=replace(self.settings, chosen=()))

    @cached_property
    def group_parts(self) -> list[tuple[str, Means]]:
        """Return the name and the means of each of the user's groups, or else of each folder."""
        if self.results is None:
            return []
        groups = self.results.groups
        if not groups:
            groups = sort_by_folder(self.means.instances.tolist(), self.results)
            if not 1 < len(groups) <= _MAX_FOLDERS_AS_GROUPS:
                return []
        # The rows of a group must not be mistaken for those of a subset with the same name.
        taken = (*SUBSETS, AFFECTED)
        parts = [
            (f"group {name}" if name in taken else name, self.means.select_instances(members))
            for name, members in groups.items()
        ]
        return [(name, part) for name, part in parts if len(part.instances)]

    @cached_property
    def time_changes(self) -> dict[str, TimeChange]:
        """Return the change of each variant whose time differs from the baseline's."""
        return find_time_changes(self.grid) if self.grid else {}

    def summarise_subsets(self, *, tests: bool) -> list[VariantSummary]:
        parts = [(name, self.means.select_subset(name)) for name in SUBSETS]
        return self._summarise(parts, tests=tests)

    @cached_property
    def summaries(self) -> list[VariantSummary]:
        """Return a summary of each variant on each of the standard subsets of instances."""
        return self.summarise_subsets(tests=True)

    @cached_property
    def groups(self) -> list[VariantSummary]:
        return self._summarise(self.group_parts, tests=True)

    @cached_property
    def brackets(self) -> list[VariantSummary]:
        """Return a summary of each variant on each bracket of increasingly hard instances."""
        parts = [(f"[{each}, limit]", self.means.select_bracket(each)) for each in _BRACKET_SECONDS]
        return self._summarise(parts, tests=True)

    @cached_property
    def affected(self) -> list[VariantSummary]:
        """Return a summary of each variant on the instances whose search it changes."""
        if self.grid is None or len(self.means.variants) < 2:
            return []
        return summarise_affected(self.means, self.grid, self.measures)

    def _summarise(self, parts: list[tuple[str, Means]], *, tests: bool) -> list[VariantSummary]:
        return [
            summary
            for name, part in parts
            for summary in summarise_variants(part, name, self.measures, tests=tests)
        ]

    def build_summary_rows(self) -> list[list[object]]:
        """Return the experiment's rows of summary.csv."""
        standard = self.on_nodes_and_time()
        return [summary.build_summary_row() for summary in standard.summaries + standard.groups]

    def list_warnings(self, *, with_verdicts: bool) -> list[str]:
        """Return what a reader has to know before trusting the numbers.

        These are the same either way, but a caller that needs no verdicts is spared their tests.
        """
        if with_verdicts:
            case = self._case
        else:
            case = examine(Case(self.means, self.settings, self.grid, asked={}))
        return [doubt.warning for doubt in case.doubts if doubt.warning]

    @cached_property
    def _case(self) -> Case:
        comparisons = weigh(self.means.compare(self.measures))
        return examine(Case(self.means, self.settings, self.grid, comparisons))

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """Return a verdict for each variant other than the baseline, and each measure."""
        return [
            _give_verdict(self._case.questions[variant, measure.name])
            for variant in self.means.variants[1:]
            for measure in self.measures
        ]

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """Return the sweeps that have at least two points."""
        variants = self.results.variants if self.results else {}
        points: dict[str, dict[str, Mapping[str, str]]] = {}
        for variant, facts in variants.items():
            if point := facts.sweep_point:
                points.setdefault(point.sweep, {})[variant] = point.values
        return [
            Sweep(name, label_sweep(name, [variants[variant] for variant in members]), members)
            for name, members in points.items()
            if len(members) > 1
        ]

    def rank_sweeps(self) -> Iterator[tuple[Sweep, Measure, Ranking]]:
        """Rank the points of each sweep with the baseline, in each measure that allows it."""
        replicates = Replicates.from_grid(self.grid) if self.sweeps else None
        for sweep in self.sweeps:
            # The baseline may be a point itself.
            variants = list(dict.fromkeys([self.means.baseline, *sweep.points]))
            part = self.means.select_variants(variants)
            for measure in self.measures:
                questions = [self._case.questions[each, measure.name] for each in variants[1:]]
                doubts = (doubt for question in questions for doubt in question.doubts)
                blocks = [doubt for doubt in doubts if doubt.impact == "blocks"]
                # A fault of the runs spoils the ranking. One comparison's lack of data does not.
                if any(doubt.warning for doubt in blocks):
                    continue
                wrong = self._list_wrong(variants, {doubt.suspect for doubt in blocks})
                if ranking := rank_variants(part, measure, sweep.points, replicates, wrong):
                    yield sweep, measure, ranking

    def _list_wrong(self, variants: Sequence[str], suspects: set[str]) -> list[str]:
        """Return the variants that are suspects, or have lost an optimum which another has not."""
        assert self.results is not None
        lost = self.results.lost_optima
        lost_by_all = set.intersection(*(lost[variant] for variant in variants))
        return [each for each in variants if each in suspects or lost[each] - lost_by_all]


def _give_verdict(question: Question) -> Verdict:
    means = question.case.means
    finding = question.finding
    comparison = question.comparison
    if finding == "unjudged":
        # An interval or a p-value would invite the conclusion that the runs do not allow.
        comparison = replace(comparison, interval=None, p=None, corrected_p=None)
    # The notes that only recall a warning come last.
    doubts = sorted(question.doubts, key=lambda doubt: bool(doubt.warning))
    fair_ratio, is_fair_ratio_significant = find_fair_ratio(question)
    return Verdict(
        experiment=means.experiment,
        variant=question.variant,
        baseline=means.baseline,
        variant_label=means.labels[question.variant],
        baseline_label=means.labels[means.baseline],
        measure=question.measure,
        finding=finding,
        comparison=comparison if comparison.size else None,
        doubts=doubts,
        detectable=find_detectable_ratio(question),
        fair_ratio=fair_ratio,
        is_fair_ratio_significant=is_fair_ratio_significant,
    )
