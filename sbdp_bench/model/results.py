"""`Results` holds the results of one experiment, wherever they came from.

What is true of the whole experiment, of a variant or of an instance is stated once. The frame
`Results.runs` has only what differs from run to run.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import FAULT_OUTCOMES, KILLED_FOR_TIME
from sbdp_bench.model.report_choices import REMAINING_GROUP, ReportChoices


class Sample(NamedTuple):
    """The instances are `size` random ones from a list of `drawn_from`."""

    size: int
    drawn_from: int


class Look(NamedTuple):
    """`--until` has tested its measure at look `number` of `total`, at this level."""

    number: int
    total: int
    measure: str
    level: float


class SweepPoint(NamedTuple):
    """A variant of a sweep has these values of the swept parameters."""

    sweep: str
    values: Mapping[str, str]


@dataclass(frozen=True)
class VariantFacts:
    """These facts hold for all runs of a variant."""

    # These are the settings as a reader sees them, such as "heuristics=off; plugin=rule.py".
    stated: str = ""
    sweep_point: SweepPoint | None = None
    # Both are empty unless the user gave them.
    label: str = ""
    latex: str = ""
    # This names the solver of a command, and is empty for SCIP.
    program: str = ""
    # This is the variant's place in its config, if that is known.
    order: int | None = None

    @cached_property
    def settings(self) -> dict[str, str]:
        """Return the value of each stated setting by its name."""
        items = (item.partition("=") for item in self.stated.split("; ") if item)
        return {name: value for name, _, value in items}


@dataclass(frozen=True)
class InstanceFacts:
    """These facts hold for all runs of an instance. A table that was typed states few of them."""

    origin: str = ""
    content_hash: str = ""
    # This hash overlooks the name inside the file.
    problem_hash: str = ""
    folder: str = ""
    reference: Reference | None = None
    # This many of the instance's planned runs are not here.
    missing_runs: int = 0
    # For each of its groups, this is its place in the list of all groups' members.
    group_places: Mapping[str, int] = field(default_factory=dict)
    # This is the best objective value known, if only a run that was left out has found it.
    best_value: float | None = None


@dataclass(frozen=True, eq=False)
class Results:
    """The results of one experiment. Each of its variants and instances has at least one run."""

    name: str
    # The baseline comes first.
    variants: Mapping[str, VariantFacts]
    instances: Mapping[str, InstanceFacts]
    # There is one row for each run. An absent number is NaN, and an absent text is empty.
    runs: pd.DataFrame
    # The variants are to be compared on the columns of these names.
    measures: tuple[str, ...] = ()
    choices: ReportChoices = field(default_factory=ReportChoices)
    observer: str = ""
    # This is None if the runs do not say whether they were made as in the paper.
    as_in_paper: bool | None = None
    sample: Sample | None = None
    look: Look | None = None
    # While `--budget` has not reached the config's time limit, that limit is here.
    final_time_limit: float | None = None
    # This many planned runs are not here, also counting those of instances without any run.
    missing_runs: int = 0
    # This tells a reader which part of the experiment a report has selected.
    selection: str = ""

    @property
    def baseline(self) -> str:
        return next(iter(self.variants))

    @cached_property
    def failed(self) -> "pd.Series[bool]":
        """Tell for each run whether it crashed, gave a wrong answer, ran out of memory or hung."""
        has_failed = self.runs["outcome"].isin((*FAULT_OUTCOMES, "memout"))
        return has_failed | (self.runs["status"] == KILLED_FOR_TIME)

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """Return the instances of each of the user's groups, and then those that are in none."""
        memberships = sorted(
            (place, group, name)
            for name, instance in self.instances.items()
            for group, place in instance.group_places.items()
        )
        groups = defaultdict(list)
        for _, group, name in memberships:
            groups[group].append(name)
        for name, instance in self.instances.items():
            if memberships and not instance.group_places:
                groups[REMAINING_GROUP].append(name)
        return dict(groups)

    @cached_property
    def incomplete_instances(self) -> dict[str, int]:
        """Return how many runs each instance lacks, for those that lack any.

        Runs may come without a plan, so an instance is also expected to have every variant,
        permutation and seed that occurs at all.
        """
        repetitions = len(self.runs[["permutation", "seed"]].drop_duplicates())
        expected = len(self.variants) * repetitions
        present = self.runs["instance"].value_counts().to_dict()
        missing = {
            name: max(instance.missing_runs, expected - present[name])
            for name, instance in self.instances.items()
        }
        return {name: count for name, count in missing.items() if count}

    @cached_property
    def copies(self) -> dict[str, list[str]]:
        """Return the further names of each problem that is here under several names.

        The shortest name counts as the original, since a copy's is usually longer, as in
        "Copy of lseu".
        """
        original_of_hash: dict[str, str] = {}
        copies = defaultdict(list)
        for name in sorted(self.instances, key=lambda name: (len(name), name)):
            instance = self.instances[name]
            hashes = [text for text in (instance.problem_hash, instance.content_hash) if text]
            originals = [original_of_hash[text] for text in hashes if text in original_of_hash]
            original = originals[0] if originals else name
            original_of_hash.update(dict.fromkeys(hashes, original))
            if original != name:
                copies[original].append(name)
        return dict(copies)

    def where(self, is_wanted: "pd.Series[bool]") -> "Results":
        """Return the results with only these runs, and only their variants and instances."""
        if is_wanted.all():
            return self
        runs = self.runs[is_wanted]
        variants = set(runs["variant"])
        instances = set(runs["instance"])
        return replace(
            self,
            runs=runs,
            variants={name: each for name, each in self.variants.items() if name in variants},
            instances={name: each for name, each in self.instances.items() if name in instances},
        )

    def only_instances(self, names: Iterable[str]) -> "Results":
        return self.where(self.runs["instance"].isin(list(names)))

    def only_variants(self, names: Sequence[str]) -> "Results":
        """Keep these variants in this order, which makes the first the baseline."""
        kept = self.where(self.runs["variant"].isin(names))
        variants = {
            name: replace(kept.variants[name], order=order)
            for order, name in enumerate(names)
            if name in kept.variants
        }
        return replace(kept, variants=variants)

    def without_incomplete(self) -> "Results":
        """Leave out the instances that lack a run in any variant."""
        return self.where(~self.runs["instance"].isin(list(self.incomplete_instances)))

    def without_copies(self) -> "Results":
        """Keep each problem under one name, since a copy of an instance is no further evidence."""
        copies = [name for names in self.copies.values() for name in names]
        return self.where(~self.runs["instance"].isin(copies))

    def list_run_ids(self) -> list[RunId]:
        """Return the id of each run, in the order of the frame."""
        columns = (self.runs[name].tolist() for name in RunId._fields[1:])
        return [RunId(self.name, *values) for values in zip(*columns, strict=True)]


def order_variants(variants: Mapping[str, VariantFacts]) -> dict[str, VariantFacts]:
    """Put the baseline first.

    The stated order decides. Without one, a variant called "plain" comes first, and the others
    stay as they are.
    """

    def rank(name: str) -> tuple[bool, int, bool]:
        order = variants[name].order
        return order is None, order or 0, name != "plain"

    return {name: variants[name] for name in sorted(variants, key=rank)}
