"""`Results` holds the results of one experiment, wherever they came from.

What is true of the whole experiment, of a variant or of an instance is stated once. The frame
`Results.runs` has only what differs from run to run.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import Look, RunId, Sample
from sbdp_bench.model.record import Result, is_failure
from sbdp_bench.model.report_choices import REMAINING_GROUP, ReportChoices
from sbdp_bench.model.run_columns import COLUMNS
from sbdp_bench.model.secret_values import find_stated_secrets, hide_secrets, hide_stated_secrets

# The frame of runs has these columns, and each has this value where nothing is known. Any further
# column holds the numbers of a measure, such as a plugin's counter.
EMPTY_RUN: Mapping[str, Any] = {
    **{name: column.empty_value for name, column in COLUMNS.items() if column.of == "run"},
    # These three are text in runs.csv. Here they are a mapping, a tuple of `UncalledComponent`,
    # and a tuple of the names of files.
    "observations": {},
    "never_called": (),
    "mixed_inputs": (),
    # The rest is not written to runs.csv. This is the path of the run's log on this machine.
    "log": "",
    # These are the run's `Incumbents`. The underscore keeps the name free for a user's measure.
    "_incumbents": None,
    # In these columns, which we would compute, the run's file has values of the user's.
    "_own_columns": (),
}
# Among a variant's stated settings, its command ends at the first semicolon outside quotes.
_STATED_COMMAND = re.compile(r"""(?:^|; )command=((?:'[^']*'|"[^"]*"|\\.|(?!; ).)*)""", re.DOTALL)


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

    def __post_init__(self) -> None:
        """Hide the secrets here, so that the facts agree whichever source they come from."""
        if secrets := find_stated_secrets(self.stated):
            object.__setattr__(self, "stated", hide_stated_secrets(self.stated, secrets))
            object.__setattr__(self, "program", hide_secrets(self.program, secrets))

    @cached_property
    def settings(self) -> dict[str, str]:
        """Return the value of each stated setting by its name."""
        items = (item.partition("=") for item in self.stated.split("; ") if item)
        return {name: value for name, _, value in items}

    @property
    def solver(self) -> list[str]:
        """Return what variants of one solver share. Any word of a command may choose the solver."""
        command = _STATED_COMMAND.search(self.stated)
        return [self.program, *(command[1].split() if command else ())]

    @property
    def has_user_code(self) -> bool:
        return bool(self.program) or "plugin" in self.settings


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
    # These inputs of a results folder have changed since the runs were made.
    newer_inputs: tuple[str, ...] = ()

    @property
    def baseline(self) -> str:
        return next(iter(self.variants))

    @cached_property
    def failed(self) -> "pd.Series[bool]":
        """Tell for each run whether it crashed, gave a wrong answer, ran out of memory or hung."""
        endings = zip_columns(self.runs, "outcome", "status")
        return pd.Series([is_failure(*ending) for ending in endings], self.runs.index, dtype=bool)

    @cached_property
    def lost_optima(self) -> dict[str, set[str]]:
        """Return for each variant the instances whose optimum its code under test has lost.

        A confirmation run shows that, and so does a wrong answer that is given as final, unless
        the reference is the suspect.
        """
        lost: dict[str, set[str]] = {name: set() for name in self.variants}
        wrong = self.runs[self.runs["outcome"] == "wrong"]
        for variant, instance, status, confirmation in zip_columns(
            wrong, "variant", "instance", "status", "confirmation"
        ):
            is_excused = confirmation in ("unattained", "disputed")
            is_final = status in ("optimal", "infeasible") and not is_excused
            if confirmation == "lost" or (is_final and self.variants[variant].has_user_code):
                lost[variant].add(instance)
        return lost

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

    @property
    def further_columns(self) -> list[str]:
        """Return the columns beyond those that all runs have, such as a plugin's counters."""
        names = (name for name in self.runs.columns if name not in EMPTY_RUN)
        return [name for name in names if self.runs[name].notna().any()]

    def identify_problem(self, instance: str) -> str:
        """Return the hash of the instance's content, or its name if the hash is unknown."""
        return self.instances[instance].content_hash or instance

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

    def list_rows(self) -> list[dict[str, Any]]:
        """Return the cells of each run by their columns, with None for an absent number."""
        names = list(self.runs.columns)
        return [dict(zip(names, row, strict=True)) for row in zip_columns(self.runs, *names)]

    def with_columns(self, columns: Mapping[str, Sequence[Any]]) -> "Results":
        """Return the results with these values for all runs, in the order of the frame."""
        runs = self.runs.copy(deep=False)
        for name, values in columns.items():
            runs[name] = build_column(name, values).set_axis(runs.index)
        return replace(self, runs=runs)

    def with_cells(self, changes: Mapping[Any, Mapping[str, Any]]) -> "Results":
        """Return the results with new values in some runs, which are given by the frame's index."""
        columns: dict[str, list[Any]] = {}
        for position, cells in zip(
            self.runs.index.get_indexer(pd.Index(changes)), changes.values(), strict=True
        ):
            for name, value in cells.items():
                if name not in columns:
                    columns[name] = list_column(self.runs, name)
                columns[name][position] = value
        return self.with_columns(columns) if columns else self

    def with_instance_facts(self, fact: str, values: Mapping[str, Any]) -> "Results":
        """Return the results with a new value of one fact for each of these instances."""
        changed = {name: replace(self.instances[name], **{fact: values[name]}) for name in values}
        return replace(self, instances={**self.instances, **changed})

    def in_order(self) -> "Results":
        """Sort by instance, variant, permutation and seed.

        The order depends on the runs alone, so a folder and its runs.csv give the same report.
        """
        names = sorted(self.instances, key=lambda name: (name.casefold(), name))
        instance_ranks = pd.Index(names).get_indexer(pd.Index(self.runs["instance"]))
        variant_ranks = pd.Index(self.variants).get_indexer(pd.Index(self.runs["variant"]))
        order = np.lexsort(
            (self.runs["seed"], self.runs["permutation"], variant_ranks, instance_ranks)
        )
        return replace(
            self,
            instances={name: self.instances[name] for name in names},
            runs=self.runs.take(order).reset_index(drop=True),
        )


@dataclass
class Dataset:
    """A data set has the results of some experiments, and says what is known to be missing."""

    experiments: list[Results] = field(default_factory=list)
    # These are warnings for the reader that belong to no single run.
    notes: list[str] = field(default_factory=list)
    # A note that concerns only some experiments has their names here.
    note_owners: dict[str, set[str]] = field(default_factory=dict)
    # These runs were planned but have no record. Each maps to its key in the results folder.
    missing: dict[RunId, str] = field(default_factory=dict)
    # These missing runs cannot be made: they need the optimum as cutoff, and it was not found.
    without_optimum: set[RunId] = field(default_factory=set)
    # In these experiments, a solve that was to find an optimum crashed.
    crashed_optima: set[str] = field(default_factory=set)
    # Answers are checked against these, which are the latest word on each problem.
    references: dict[str, Reference] = field(default_factory=dict)

    @property
    def selection(self) -> str:
        """Return a sentence on which part of the runs was selected, or nothing if all are here."""
        texts = [results.selection for results in self.experiments if results.selection]
        return f"Selection: {texts[0]}." if texts else ""

    def add_notes(self, experiment: str, notes: Iterable[str]) -> None:
        """Add notes that concern this experiment. Others may have the same."""
        for note in notes:
            if note not in self.note_owners:
                self.notes.append(note)
            self.note_owners.setdefault(note, set()).add(experiment)

    def where(self, is_wanted: Callable[[RunId], bool]) -> "Dataset":
        """Return a copy with only those runs, stored or missing, that `is_wanted` accepts."""
        parts = []
        for results in self.experiments:
            answers = [is_wanted(run_id) for run_id in results.list_run_ids()]
            parts.append(results.where(pd.Series(answers, index=results.runs.index)))
        return replace(
            self,
            experiments=[part for part in parts if part.variants],
            missing={run_id: key for run_id, key in self.missing.items() if is_wanted(run_id)},
        )

    def only_experiments(self, experiments: Iterable[str]) -> "Dataset":
        names = set(experiments)
        selected = self.where(lambda run_id: run_id.experiment in names)
        notes = [note for note in self.notes if names & self.note_owners.get(note, names)]
        return replace(selected, notes=notes, crashed_optima=self.crashed_optima & names)


def build_column(name: str, values: Sequence[Any]) -> "pd.Series[Any]":
    """Return the values as a column. Numbers that may be absent are floats, with NaN for None."""
    column = COLUMNS.get(name)
    if column and column.default is not None:
        return pd.Series(np.array(values, dtype=type(column.default)), copy=False)
    is_further_column = column is None and name not in EMPTY_RUN
    if is_further_column or (column and column.is_numeric):
        return pd.Series(np.array(values, dtype=float), copy=False)
    objects = np.fromiter(values, dtype=object, count=len(values))
    return pd.Series(objects, dtype=object, copy=False)


def build_frame(columns: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    """Return a frame of runs with these values. The columns that are not given are empty."""
    size = len(columns["variant"])
    all_columns = {name: [value] * size for name, value in EMPTY_RUN.items()} | dict(columns)
    return pd.DataFrame({name: build_column(name, all_columns[name]) for name in all_columns})


def list_column(frame: pd.DataFrame, name: str) -> list[Any]:
    """Return a column as plain values, with None for an absent number or column."""
    if name not in frame:
        return [None] * len(frame)
    values = frame[name].to_numpy()
    if values.dtype == float:
        values = np.where(np.isnan(values), np.array(None), values)
    return list(values.tolist())


def zip_columns(frame: pd.DataFrame, *names: str) -> Iterable[tuple[Any, ...]]:
    """Yield each row's plain values in these columns."""
    return zip(*(list_column(frame, name) for name in names), strict=True)


def rebuild_result(row: Mapping[str, Any]) -> Result:
    """Return the solver's account of a run, as far as its row in `Results.list_rows` has it."""
    values = {each.name: row[each.name] for each in fields(Result) if each.name in EMPTY_RUN}
    values |= {"sense": row["sense"] or None, "incumbents": row["_incumbents"]}
    return Result(**values)


def order_variants(variants: Mapping[str, VariantFacts]) -> dict[str, VariantFacts]:
    """Put the baseline first.

    The stated order decides. Without one, a variant called "plain" comes first, and the others
    stay as they are.
    """

    def rank(name: str) -> tuple[bool, int, bool]:
        order = variants[name].order
        return order is None, order or 0, name != "plain"

    return {name: variants[name] for name in sorted(variants, key=rank)}
