"""The other reasonable ways to read the runs of an experiment.

A verdict rests on conventions that its reader does not see, such as the floor on times or the
charge for a crash. So every comparison is made again under each reading of a short, fixed list,
and `checks.py` looks whether one of them contradicts the verdict.

To add a reading, yield it in `list_readings`, and describe it in docs/explanation/verdicts.md.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from sbdp_bench.compare.means import Flags, Means, ReportSettings, RunGrid
from sbdp_bench.compare.statistics import MIN_INSTANCES, Numbers
from sbdp_bench.model.measure import FAIR_NODES, NODES, Measure
from sbdp_bench.model.record import FAULT_OUTCOMES, MAX_PAUSE_SECONDS
from sbdp_bench.model.results import Results

Role = Literal[
    # This is as reasonable as the report's own reading. It contradicts a verdict only by being
    # significant in the opposite direction.
    "alternative",
    # This leaves out accidents. It also contradicts a verdict if only one of the two is
    # significant, since then the accidents decide whether there is a verdict at all.
    "cleaned",
    # This assumes the worst of something unknown. A change has to stay significant under it, but
    # nothing can be concluded from it.
    "worst case",
    # This counts the work more fully. It changes a verdict only by being significant in the
    # opposite direction, but is mentioned wherever it tells another story.
    "recount",
]

# The small shift and floor of a time are one tick of SCIP's clock.
_SMALL_SECONDS = 0.01
# The small shift of any other measure is this share of its usual one.
_SMALL_SHARE_OF_SHIFT = 0.01
# One machine's speed is taken to drift by up to this factor. docs/explanation/performance.md has
# seen as much.
_DRIFT_FACTOR = 1.5
# Two kinds of processor are taken to differ by up to this factor.
_HARDWARE_FACTOR = 3.0
# Families are "few" if they have at least this many instances on average.
_MIN_AVERAGE_SIZE = 4
_FOLDER_LABELS = {"": "(no folder)", ".": "(top folder)"}
# Generators number their instances, so `setcover-07` and `setcover_500x1000_3` share a stem.
_STEM = re.compile(r"(\D*[^\W\d_])[\W_]*\d")


@dataclass(frozen=True)
class Reading:
    """A reading is the experiment as it looks under one other convention or assumption."""

    # This completes the words "The result depends on ...".
    topic: str
    # This opens the sentence that gives the reading's result, as in "In the family setcover".
    condition: str
    means: Means
    measures: Sequence[Measure]
    role: Role = "alternative"
    # This many readings of the same kind are tried, and its p-values are multiplied by that.
    siblings: int = 1
    # This sentence tells the user how to remove the doubt.
    remedy: str = ""


@dataclass(frozen=True)
class Families:
    """Named sets of instances. There are none if the instances are all unlike.

    A hundred instances from four generators are not a hundred independent pieces of evidence about
    problems in general. They say much about those four families, and little about any other.
    """

    members: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # This completes the words "The instances come in 4 families, ...".
    source: str = ""

    @property
    def are_few(self) -> bool:
        instances = sum(len(names) for names in self.members.values())
        return 1 < len(self.members) <= instances / _MIN_AVERAGE_SIZE


def find_families(instances: Sequence[str], results: Results | None) -> Families:
    """Take the families from the user's groups, or else from folders, or else from names."""
    if results and results.groups:
        present = set(instances)
        members = {
            group: [name for name in names if name in present]
            for group, names in results.groups.items()
        }
        return Families({group: names for group, names in members.items() if names}, "by groups")
    candidates = []
    if results:
        candidates.append(Families(sort_by_folder(instances, results), "by their folders"))
    by_name = _invert({name: _find_stem(name) for name in instances})
    candidates.append(Families(by_name, "by their names"))
    return next((families for families in candidates if families.are_few), Families())


def sort_by_folder(instances: Sequence[str], results: Results) -> dict[str, list[str]]:
    folders = {name: results.instances[name].folder for name in instances}
    return _invert({name: _FOLDER_LABELS.get(folder, folder) for name, folder in folders.items()})


def _find_stem(name: str) -> str:
    """Return the part of a name before its first number, or the whole name if there is none."""
    match = _STEM.match(name)
    return match[1] if match else name


def _invert(family_of: Mapping[str, str]) -> dict[str, list[str]]:
    members = defaultdict(list)
    for instance, family in family_of.items():
        members[family].append(instance)
    return dict(members)


def list_readings(
    means: Means, settings: ReportSettings, grid: RunGrid | None, families: Families
) -> Iterator[Reading]:
    """Yield the readings that apply. Published figures have no single runs, and so get fewer."""
    yield from _read_without_accidents(means, settings)
    yield from _read_with_other_shifts(means, settings, grid)
    yield from _read_each_family(means, settings, families)
    if grid:
        yield from _read_without_unproven_values(means, settings, grid)
        yield from _read_with_other_charge(means, settings, grid)
        yield from _read_with_drift(means, settings, grid)
        yield from _read_with_unmeasured_waits(means, settings, grid)
        yield from _read_with_fair_nodes(means, settings, grid)


def _leave_out(means: Means, is_left_out: Flags) -> Means:
    """Return the means without the flagged values, which then take part in no comparison."""
    values = {name: np.where(is_left_out, np.nan, each) for name, each in means.values.items()}
    return replace(means, values=values)


def _read_without_accidents(means: Means, settings: ReportSettings) -> Iterator[Reading]:
    has_accident = means.ended_as(*FAULT_OUTCOMES, "memout")
    if not has_accident.any():
        return
    yield Reading(
        topic="runs that crashed, ran out of memory or gave a wrong answer",
        condition="Without the instances that have such runs",
        # An instance leaves only the comparisons of the variant that had the accident.
        means=_leave_out(means, has_accident),
        measures=settings.measures,
        role="cleaned",
    )


def _read_without_unproven_values(
    means: Means, settings: ReportSettings, grid: RunGrid
) -> Iterator[Reading]:
    """A cutoff that is too good leaves only the top of each tree, where another variant may win."""
    runs = grid.results.runs
    unproven = runs["instance"][runs["confirmation"] == "unproven"]
    if unproven.empty:
        return
    is_unproven = np.isin(means.instances, unproven)[:, np.newaxis]
    yield Reading(
        topic="cutoffs that may be too good",
        condition="Without the instances whose value no run has attained",
        means=_leave_out(means, is_unproven),
        measures=settings.measures,
        role="cleaned",
        remedy="Raise the time limit, or set 'confirm: false' if you are sure of the values.",
    )


def _shrink_shift(measure: Measure) -> Measure:
    """Return the measure with a shift and floor so small that easy instances count in full."""
    if measure.unit == "s":
        shift = min(measure.shift, _SMALL_SECONDS)
        return replace(measure, shift=shift, floor=min(measure.floor, _SMALL_SECONDS))
    return replace(measure, shift=_SMALL_SHARE_OF_SHIFT * measure.shift)


def _read_with_other_shifts(
    means: Means, settings: ReportSettings, grid: RunGrid | None
) -> Iterator[Reading]:
    """Read with a small shift and floor, and with the usual ones if the user chose others."""
    usual = {measure.name: measure for measure in (*ReportSettings().standard, FAIR_NODES)}
    small_measures = tuple(_shrink_shift(measure) for measure in settings.measures)
    usual_measures = tuple(usual.get(measure.name, measure) for measure in settings.measures)
    for condition, measures in (
        ("With a very small shift and floor, so that easy instances count fully", small_measures),
        ("With the usual shift and floor", usual_measures),
    ):
        if measures == settings.measures:
            continue
        values = means.values
        if grid:
            runs = grid.results.runs
            values = grid.average_measures(runs, measures, plain_mean=settings.plain_mean)
        yield Reading(
            topic="the shift and floor of the mean",
            condition=condition,
            means=replace(means, values=values),
            measures=measures,
        )


def _read_with_other_charge(
    means: Means, settings: ReportSettings, grid: RunGrid
) -> Iterator[Reading]:
    """Read with `--plain-mean` if the report does not use it, and without it if it does."""
    # Without the times of skipped runs, there is only one way to charge.
    if means.solved.all() or means.skipped.any():
        return
    condition = "If only the unsolved runs are charged the time limit (--plain-mean)"
    if settings.plain_mean:
        condition = "If an instance with an unsolved run is charged the whole time limit"
    runs = grid.results.runs
    values = grid.average_measures(runs, settings.measures, plain_mean=not settings.plain_mean)
    yield Reading(
        topic="how an unsolved run is charged",
        condition=condition,
        means=replace(means, values=values),
        measures=settings.measures,
    )


def _read_with_fair_nodes(
    means: Means, settings: ReportSettings, grid: RunGrid
) -> Iterator[Reading]:
    """Read with the children that strong branching pruned, whose work a small tree can hide."""
    runs = grid.results.runs
    is_missing = runs[FAIR_NODES.name].isna()
    if is_missing.all() or all(measure.name != NODES.name for measure in settings.measures):
        return
    averages = grid.average_measures(runs, [FAIR_NODES], plain_mean=settings.plain_mean)
    # A mean over only some permutations could not be set beside that of the nodes.
    values = np.where(grid.arrange(is_missing).any(axis=2), np.nan, averages[FAIR_NODES.name])
    yield Reading(
        topic="how nodes are counted",
        condition="In fair nodes, which include the children that branching rules prune",
        means=replace(means, values={**means.values, NODES.name: values}),
        measures=settings.measures,
        role="recount",
    )


def _read_each_family(
    means: Means, settings: ReportSettings, families: Families
) -> Iterator[Reading]:
    testable = {
        name: members for name, members in families.members.items() if len(members) >= MIN_INSTANCES
    }
    for name, members in testable.items():
        yield Reading(
            topic="the family of instances",
            condition=f"In the family {name}",
            means=means.select_instances(sorted(members)),
            measures=settings.measures,
            siblings=len(testable),
        )


def _read_with_drift(means: Means, settings: ReportSettings, grid: RunGrid) -> Iterator[Reading]:
    """Read as if the machine had been slower, or faster, for the runs that were made apart.

    The variants of an instance run back to back. But stored runs are reused, so a variant that was
    added later ran under other conditions, and merged sources may stem from different processors.
    """
    timed_columns = [measure.name for measure in settings.measures if measure.is_timed]
    if not timed_columns:
        return
    runs = grid.results.runs
    causes = (
        (
            "the drift of the machine's speed, as the variants did not run back to back",
            _find_order_in_time(grid),
            _DRIFT_FACTOR,
            "Repeat the run command with --together to make them back to back.",
        ),
        (
            "the machine, as the variants ran on different kinds of processor",
            _find_order_of_processors(grid),
            _HARDWARE_FACTOR,
            "Run them on one kind of processor.",
        ),
    )
    marks = grid.arrange(runs["shared_core"])
    shared_core = (marks == marks[:, :1]) & (marks != "")
    for topic, found_order, factor, remedy in causes:
        arranged_order = np.where(shared_core, 0.0, found_order)
        if not arranged_order.any():
            continue
        order = np.zeros(len(runs))
        order[grid.arrange(np.arange(len(runs)))] = arranged_order
        for speed in (factor, 1 / factor):
            scaled = runs.assign(**{name: runs[name] * speed**order for name in timed_columns})
            values = grid.average_measures(
                scaled, settings.measures, plain_mean=settings.plain_mean
            )
            yield Reading(
                topic=topic,
                condition=f"If the speed differed by a factor of {factor:g}",
                means=replace(means, values=values),
                measures=settings.measures,
                role="worst case",
                remedy=remedy,
            )


def _read_with_unmeasured_waits(
    means: Means, settings: ReportSettings, grid: RunGrid
) -> Iterator[Reading]:
    """Read as if the user's code had waited by itself, where nothing tells what it waited for."""
    runs = grid.results.runs
    variants = grid.results.variants.items()
    names = [name for name, facts in variants if facts.has_user_code]
    has_unmeasured_wait = (
        runs["variant"].isin(names) & runs["core_wait"].isna() & (runs["wall_time"] > runs["time"])
    )
    if has_unmeasured_wait.any():
        longer = runs.assign(time=runs["time"].mask(has_unmeasured_wait, runs["wall_time"]))
        values = grid.average_measures(longer, settings.measures, plain_mean=settings.plain_mean)
        yield Reading(
            topic="what the runs waited for, which was not measured",
            condition="If their waiting counts as time",
            means=replace(means, values=values),
            measures=settings.measures,
        )


def _find_order_in_time(grid: RunGrid) -> Numbers:
    """Return 1 for each run made well after the baseline's, -1 well before it, and 0 otherwise.

    Runs are back to back if one command made them, and their ends are no further apart than all
    variants took together, and a short pause. A run whose date is unknown counts as back to back.
    """
    runs = grid.results.runs
    codes, dates = runs["finished"].factorize()
    ends = pd.to_datetime(dates, format="ISO8601", errors="coerce", utc=True)
    end_seconds = grid.arrange((ends - ends.min()).total_seconds().to_numpy()[codes])
    lead = end_seconds - end_seconds[:, :1]
    durations = grid.arrange(runs["wall_time"].fillna(runs["time"]))
    is_apart = abs(lead) > np.nansum(durations, axis=1, keepdims=True) + MAX_PAUSE_SECONDS
    batches = grid.arrange(runs["batch"].factorize()[0])
    is_apart |= (batches != batches[:, :1]) & ~np.isnan(lead)
    # Dates have whole seconds, so those of two commands can be equal.
    return np.where(is_apart, np.where(lead < 0, -1.0, 1.0), 0.0)


def _find_order_of_processors(grid: RunGrid) -> Numbers:
    """Return 1 or -1 for each run made on another kind of processor than the baseline's, else 0.

    The sign follows the alphabet. It only has to be opposite where the two processors swap roles.
    """
    names = grid.results.runs["cpu"]
    numbers = grid.arrange(np.where(names == "", np.nan, names.factorize(sort=True)[0]))
    order: Numbers = np.nan_to_num(np.sign(numbers - numbers[:, :1]))
    return order
