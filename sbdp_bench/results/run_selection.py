"""This module picks the runs that a report is asked about, and gives them another time limit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from sbdp_bench.errors import InputError, format_count, join_names
from sbdp_bench.model.record import FAULT_OUTCOMES, Result
from sbdp_bench.model.request import Selection
from sbdp_bench.model.results import EMPTY_RUN, Dataset, Results, rebuild_result
from sbdp_bench.model.shortening import shorten_to_timeout
from sbdp_bench.results.name_patterns import drop_repeats, match_all_patterns, match_instances

# A run that becomes a timeout takes the first columns from that timeout, and loses the others.
_COLUMNS_OF_TIMEOUT = [field.name for field in fields(Result) if field.name in EMPTY_RUN]
_COLUMNS_OF_REAL_END = ("log", "gap", "root_gap", "primal_gap", "primal_integral")


class _Selected(NamedTuple):
    """One step of a selection gives the runs that are left, and words for the report's head."""

    dataset: Dataset
    description: str


def apply_selection(dataset: Dataset, selection: Selection) -> Dataset:
    """Return the selected part of the data set, with a sentence that says which part it is.

    Each step chooses among the runs that the steps before it have left.
    """
    descriptions = []
    if selection.experiments:
        dataset, description = _select_experiments(dataset, selection.experiments)
        descriptions.append(description)
    if selection.variants:
        dataset, description = _select_variants(dataset, selection.variants)
        descriptions.append(description)
    if selection.instances:
        dataset, description = _select_instances(dataset, selection.instances, selection.lists)
        descriptions.append(description)
    if selection.permutations:
        dataset, description = _select_permutations(dataset, selection.permutations)
        descriptions.append(description)
    if selection.time_limit:
        limited = [_apply_time_limit(each, selection.time_limit) for each in dataset.experiments]
        dataset = replace(dataset, experiments=limited)
        descriptions.append(f"a time limit of {selection.time_limit:g} s")
    if not descriptions:
        return dataset
    described = [_add_selection(each, "; ".join(descriptions)) for each in dataset.experiments]
    return replace(dataset, experiments=described)


def _add_selection(results: Results, description: str) -> Results:
    """Add to any selection of an earlier report, so that runs.csv tells of both."""
    if results.selection:
        description = f"{results.selection}; then {description}"
    return replace(results, selection=description)


def _select_experiments(dataset: Dataset, patterns: Sequence[str]) -> _Selected:
    all_names = drop_repeats(results.name for results in dataset.experiments)
    chosen_names = match_all_patterns("--experiment", patterns, all_names)
    share = _describe_share(chosen_names, all_names, "experiment")
    return _Selected(
        dataset.where(lambda run_id: run_id.experiment in chosen_names),
        f"{share} ({join_names(chosen_names)})",
    )


def _select_variants(dataset: Dataset, patterns: Sequence[str]) -> _Selected:
    """Keep the variants in the order of their patterns, which makes the first the baseline."""
    all_names = drop_repeats(name for each in dataset.experiments for name in each.variants)
    chosen_names = list(match_all_patterns("--variant", patterns, all_names))
    dataset = dataset.where(lambda run_id: run_id.variant in chosen_names)
    dataset.experiments = [each.only_variants(chosen_names) for each in dataset.experiments]
    share = _describe_share(chosen_names, all_names, "variant")
    return _Selected(dataset, f"{share} ({join_names(chosen_names)})")


def _select_instances(
    dataset: Dataset, arguments: Sequence[str], lists: Mapping[str, Sequence[str]]
) -> _Selected:
    folders = [
        (name, instance.folder)
        for results in dataset.experiments
        for name, instance in results.instances.items()
    ]
    chosen_names = match_instances(arguments, folders, lists, dataset.notes)
    share = _describe_share(chosen_names, dict(folders), "instance")
    # The description is published with the runs, and the user's folders are nobody's business.
    short_arguments = [Path(each).name if Path(each).is_absolute() else each for each in arguments]
    return _Selected(
        dataset.where(lambda run_id: run_id.instance in chosen_names),
        f"{share} ({join_names(short_arguments)})",
    )


def _select_permutations(dataset: Dataset, count: int) -> _Selected:
    dataset = dataset.where(lambda run_id: run_id.permutation < count)
    if not dataset.experiments:
        raise InputError(
            f"--permutations {count} matches nothing, as no run has a permutation below {count}; "
            "they count from 0"
        )
    return _Selected(dataset, f"the first {format_count(count, 'permutation')}")


def _describe_share(chosen_names: Collection[str], all_names: Collection[str], noun: str) -> str:
    return f"{len(chosen_names)} of {format_count(len(all_names), noun)}"


def _apply_time_limit(results: Results, limit: float) -> Results:
    """Return the runs as they count under a limit of `limit` seconds of wall time.

    Raise InputError for a run that timed out sooner, as nobody knows how it would have gone on.
    """
    changes = {}
    rows = zip(results.runs.index, results.list_run_ids(), results.list_rows(), strict=True)
    for index, run_id, row in rows:
        own_limit = row["time_limit"]
        if row["outcome"] == "timeout" and own_limit < limit:
            raise InputError(
                f"--time-limit {limit:g}: {run_id.label} timed out at {own_limit:g} s, so nothing "
                f"is known of it beyond that. Choose a limit of at most {own_limit:g} s, or repeat "
                "'sbdp-bench run' with the longer limit."
            )
        if own_limit != limit:
            changes[index] = {"time_limit": limit, **_find_changes_under_limit(row, limit)}
    return results.with_cells(changes)


def _find_changes_under_limit(row: Mapping[str, Any], limit: float) -> dict[str, Any]:
    """A crash or a wrong answer stays one, however late it came."""
    outcome = row["outcome"]
    # The limit of an interleaved run leaves out the turns of the others.
    seconds = (None if row["shared_core"] else row["wall_time"]) or row["time"] or 0
    if outcome != "timeout" and (outcome in FAULT_OUTCOMES or seconds <= limit):
        # The primal integral of an unsolved run goes up to its limit, so the old one does not hold.
        return {} if outcome == "solved" else {"primal_integral": None}
    timeout = shorten_to_timeout(rebuild_result(row), limit=limit, cutoff=row["cutoff"])
    return {
        **{name: None for name in row if name not in EMPTY_RUN},
        **{name: EMPTY_RUN[name] for name in _COLUMNS_OF_REAL_END},
        **{name: getattr(timeout, name) for name in _COLUMNS_OF_TIMEOUT},
        "sense": row["sense"],
        "shared_core": row["shared_core"],
        "_incumbents": timeout.incumbents,
    }
