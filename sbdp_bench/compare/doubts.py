"""A `Doubt` is a reason not to take a comparison at face value, and a `Case` collects them.

The case has a `Question` for each variant and measure. Each of the checks in `checks.py` looks at
the case and yields doubts. The doubts that concern a question decide its `Finding`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from sbdp_bench.compare.comparison import Comparison, correct_together
from sbdp_bench.compare.means import Means, ReportSettings, RunGrid
from sbdp_bench.compare.readings import Families, Reading, find_families, list_readings
from sbdp_bench.compare.statistics import Numbers
from sbdp_bench.model.measure import Measure

Impact = Literal[
    "blocks",  # The runs cannot judge the comparison at all.
    "contradicts",  # The result depends on something that the reader does not see.
    "informs",  # The verdict stands, but a reader should know this.
]

# These words stand in verdicts.csv, where users' scripts rely on them.
Finding = Literal[
    "lower",  # The variant's values are significantly lower, and nothing contradicts that.
    "higher",  # They are significantly higher, and nothing contradicts that.
    "depends",  # The result turns on a convention, a few failed runs, the family or the machine.
    "negligible",  # The change is significant, but too small to matter.
    "unclear",  # The change is not significant.
    "unjudged",  # The runs cannot tell.
]

# Comparisons with the baseline are kept by the variant and the name of the measure.
Comparisons = dict[tuple[str, str], Comparison]

# A change is negligible if its whole confidence interval lies within this of 1.
_NEGLIGIBLE_CHANGE = 0.02


@dataclass(frozen=True)
class Doubt:
    """A reason for doubt, with what it does to the verdicts that it concerns."""

    impact: Impact
    # These sentences stand beside each of those verdicts.
    note: str = ""
    # These are printed once for the experiment, whether it has verdicts or not.
    warning: str = ""
    # It concerns these variants, and the measures of these names. None means all. A doubt about
    # the baseline concerns every verdict.
    variants: Sequence[str] | None = None
    measures: Sequence[str] | None = None
    # How many instances an unclear change would need. A table shows this in place of the note.
    needed: str = ""
    # This variant may prune too much. If the doubt blocks, a sweep does not rank it either.
    suspect: str = ""


@dataclass(eq=False)
class Question:
    """Does one variant differ from the baseline in one measure?"""

    case: "Case"
    variant: str
    # Its p-value is corrected for all the questions of the case.
    comparison: Comparison
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def measure(self) -> Measure:
        return self.comparison.measure

    @property
    def is_significant(self) -> bool:
        return self.comparison.is_significant(self.case.settings.level)

    @property
    def is_tiny(self) -> bool:
        interval = self.comparison.interval
        if interval is None:
            return False
        return interval.low >= 1 - _NEGLIGIBLE_CHANGE and interval.high <= 1 + _NEGLIGIBLE_CHANGE

    @property
    def is_blocked(self) -> bool:
        return any(doubt.impact == "blocks" for doubt in self.doubts)

    @property
    def finding(self) -> Finding:
        """Return the answer, given the doubts that have been found so far."""
        if self.is_blocked:
            return "unjudged"
        if any(doubt.impact == "contradicts" for doubt in self.doubts):
            return "depends"
        if not self.is_significant:
            return "unclear"
        if self.is_tiny:
            return "negligible"
        return "lower" if self.comparison.lower else "higher"

    @cached_property
    def pair(self) -> Means:
        """Return the means of just the baseline and the variant."""
        return self.case.means.select_variants([self.case.means.baseline, self.variant])

    @property
    def labels(self) -> list[str]:
        return list(self.pair.labels.values())

    @property
    def values(self) -> Numbers:
        """Return the pair's values in the measure, also where they cannot be compared."""
        return self.pair.values[self.measure.name]

    def list_other_readings(self) -> list[tuple[Reading, Comparison]]:
        """Return the same comparison under each reading that changes its data."""
        key = self.variant, self.measure.name
        return [
            (reading, comparisons[key])
            for reading, comparisons in self.case.readings
            if not np.array_equal(comparisons[key].differences, self.comparison.differences)
        ]


class Case:
    """One experiment as the checks see it. Published figures have no single runs, and no `grid`."""

    def __init__(
        self, means: Means, settings: ReportSettings, grid: RunGrid | None, asked: Comparisons
    ) -> None:
        self.means = means
        self.settings = settings
        self.grid = grid
        self.doubts: list[Doubt] = []
        self.questions = {
            key: Question(self, key[0], comparison)
            for key, comparison in self._correct(asked).items()
        }

    def add(self, doubt: Doubt) -> None:
        """Record the doubt, also with each question that it concerns."""
        self.doubts.append(doubt)
        variants = doubt.variants
        if variants is None or self.means.baseline in variants:
            variants = self.means.variants
        measures = doubt.measures
        if measures is None:
            measures = [measure.name for measure in self.settings.measures]
        for variant in variants:
            for measure in measures:
                if question := self.questions.get((variant, measure)):
                    question.doubts.append(doubt)

    @cached_property
    def families(self) -> Families:
        results = self.grid.results if self.grid else None
        return find_families(self.means.instances.tolist(), results)

    @cached_property
    def readings(self) -> list[tuple[Reading, Comparisons]]:
        """Return each of the other readings, with all comparisons as they come out under it."""
        return [
            (reading, self._correct(reading.means.compare(reading.measures)))
            for reading in list_readings(self.means, self.settings, self.grid, self.families)
        ]

    @cached_property
    def open_count(self) -> int:
        """Count the questions that were tested without a significant result."""
        return sum(
            question.comparison.corrected_p is not None and not question.is_significant
            for question in self.questions.values()
        )

    def _correct(self, comparisons: Comparisons) -> Comparisons:
        """Test all together, but correct a primary measure only for the number of variants."""
        primary = {
            key: comparison
            for key, comparison in comparisons.items()
            if comparison.measure.name == self.settings.primary_measure
        }
        return correct_together(comparisons) | correct_together(primary)
