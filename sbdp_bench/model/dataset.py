"""A `Dataset` holds the runs of some experiments, together with what is known to be missing."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sbdp_bench.model.component import parse_uncalled
from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.report_choices import COLUMN_OF_CHOICE, ReportChoices, parse_group_cell
from sbdp_bench.model.results import (
    InstanceFacts,
    Look,
    Results,
    Sample,
    SweepPoint,
    VariantFacts,
    order_variants,
)
from sbdp_bench.model.run import COLUMN_TYPES, Run, split_measure_names

_COLUMNS_OF_FACTS = {
    *("experiment", "measures", "observer", "as_in_paper", "random_sample", "final_time_limit"),
    *("until_measure", "until_look", "until_level", "experiment_missing_runs"),
    *("settings", "sweep", "variant_order", "variant_label", "variant_latex", "program"),
    *("instance_origin", "instance_hash", "problem_hash", "instance_folder", "missing_runs"),
    *("reference", "reference_also", "reference_status"),
    *(name for name in COLUMN_TYPES if name.startswith("report_")),
}


@dataclass
class Dataset:
    """A data set is the input of a report, read from results folders or runs.csv files."""

    runs: list[Run] = field(default_factory=list)
    # These are warnings for the reader that belong to no single run.
    notes: list[str] = field(default_factory=list)
    # These runs were planned but have no record. Each maps to its key in the results folder.
    missing: dict[RunId, str] = field(default_factory=dict)
    # These missing runs cannot be made: they need the optimum as cutoff, and it was not found.
    without_optimum: set[RunId] = field(default_factory=set)
    # In these experiments, a solve that was to find an optimum crashed.
    crashed_optima: set[str] = field(default_factory=set)
    # The keys are content hashes, or the names of instances that have no hash.
    references: dict[str, Reference] = field(default_factory=dict)
    # This sentence says which part of the runs the user selected. It is empty if all are here.
    selection: str = ""

    @property
    def experiments(self) -> list[Results]:
        """Return the results of each experiment that has runs."""
        return collect_results(self.runs)

    def where(self, wanted: Callable[[RunId], bool]) -> "Dataset":
        """Return a copy with only those runs, stored or missing, that `wanted` accepts."""
        runs = [run for run in self.runs if wanted(run.run_id)]
        missing = {run_id: key for run_id, key in self.missing.items() if wanted(run_id)}
        return replace(self, runs=runs, missing=missing)

    def only_experiments(self, experiments: Iterable[str]) -> "Dataset":
        names = set(experiments)
        selected = self.where(lambda run_id: run_id.experiment in names)
        return replace(selected, crashed_optima=self.crashed_optima & names)


def collect_results(runs: Sequence[Run]) -> list[Results]:
    """Return the results of each experiment among the runs."""
    return [_build_results(name, each) for name, each in _group(runs, "experiment").items()]


def _group(runs: Sequence[Run], column: str) -> dict[str, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[getattr(run, column)].append(run)
    return groups


def _list_stated(runs: Sequence[Run], column: str) -> list[Any]:
    values = dict.fromkeys(getattr(run, column) for run in runs)
    return [value for value in values if value not in (None, "")]


def _get_stated(runs: Sequence[Run], column: str, default: Any = "") -> Any:
    return next(iter(_list_stated(runs, column)), default)


def _build_results(name: str, runs: Sequence[Run]) -> Results:
    measures = (
        each for text in _list_stated(runs, "measures") for each in split_measure_names(text)
    )
    choices = {name: _get_stated(runs, column, None) for name, column in COLUMN_OF_CHOICE.items()}
    samples = [
        Sample(*map(int, text.split(" of "))) for text in _list_stated(runs, "random_sample")
    ]
    look = None
    if looks := _list_stated(runs, "until_look"):
        number, total = map(int, max(looks).split(" of "))
        level = min(_list_stated(runs, "until_level"))
        look = Look(number, total, _get_stated(runs, "until_measure"), level)
    variants = {name: _build_variant(each) for name, each in _group(runs, "variant").items()}
    return Results(
        name=name,
        variants=order_variants(variants),
        instances={name: _build_instance(each) for name, each in _group(runs, "instance").items()},
        runs=_build_frame(runs),
        measures=tuple(dict.fromkeys(measures)),
        choices=ReportChoices(**choices),
        observer=_get_stated(runs, "observer"),
        as_in_paper=min(_list_stated(runs, "as_in_paper"), default=None),
        sample=max(samples, default=None),
        look=look,
        final_time_limit=max(_list_stated(runs, "final_time_limit"), default=None),
        missing_runs=max(run.experiment_missing_runs for run in runs),
        selection=_get_stated(runs, "report_selection"),
    )


def _build_variant(runs: Sequence[Run]) -> VariantFacts:
    sweep = _get_stated(runs, "sweep")
    return VariantFacts(
        stated=_get_stated(runs, "settings"),
        sweep_point=SweepPoint(*json.loads(sweep)) if sweep else None,
        label=_get_stated(runs, "variant_label"),
        latex=_get_stated(runs, "variant_latex"),
        program=_get_stated(runs, "program"),
        order=runs[0].variant_order,
    )


def _build_instance(runs: Sequence[Run]) -> InstanceFacts:
    first = runs[0]
    reference = None
    if first.reference_status or first.reference is not None:
        status = first.reference_status or "opt"
        reference = Reference(status, first.reference, first.reference_also)
    return InstanceFacts(
        origin=_get_stated(runs, "instance_origin"),
        content_hash=_get_stated(runs, "instance_hash"),
        problem_hash=_get_stated(runs, "problem_hash"),
        folder=_get_stated(runs, "instance_folder"),
        reference=reference,
        missing_runs=max(run.missing_runs for run in runs),
        group_places=parse_group_cell(_get_stated(runs, "report_groups")),
        best_value=_get_stated(runs, "report_best_value", None),
    )


def _build_frame(runs: Sequence[Run]) -> pd.DataFrame:
    columns = {}
    for name, types in COLUMN_TYPES.items():
        if name in _COLUMNS_OF_FACTS:
            continue
        values = [getattr(run, name) for run in runs]
        if name == "never_called":
            values = [tuple(parse_uncalled(text)) for text in values]
        elif name == "mixed_inputs":
            values = [tuple(text.split("; ")) if text else () for text in values]
        elif name == "observations":
            values = [json.loads(text) if text else {} for text in values]
        if types in ((int,), (bool,)):
            columns[name] = pd.Series(np.array(values))
        elif int in types or float in types:
            columns[name] = pd.Series(np.array(values, dtype=float))
        else:
            columns[name] = pd.Series(values, dtype=object)
    for name in sorted({name for run in runs for name in run.extras}):
        columns[name] = pd.Series(np.array([run.extras.get(name) for run in runs], dtype=float))
    return pd.DataFrame(columns)
