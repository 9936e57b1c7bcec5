"""This module loads results folders and runs.csv files as one data set of verified runs."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.analysis.primal_measures import add_primal_measures, find_best_values, mark_own_gaps
from sbdp_bench.analysis.verification import (
    problem_id,
    restore_claimed_outcome,
    undo_verification,
    verify_runs,
)
from sbdp_bench.errors import join_names
from sbdp_bench.exchange.folder_runs import read_folder
from sbdp_bench.exchange.label_flags import apply_label_flags
from sbdp_bench.exchange.measure_values import add_measures
from sbdp_bench.exchange.merging import merge_datasets
from sbdp_bench.exchange.report_columns import fill_report_columns
from sbdp_bench.exchange.runs_csv import read_runs
from sbdp_bench.exchange.selection import apply_selection
from sbdp_bench.exchange.skipped_runs import turn_unfounded_skips_into_missing_runs
from sbdp_bench.exchange.time_steps import add_time_step_to_row
from sbdp_bench.instances import miplib
from sbdp_bench.instances.solu import choose_reference, match_references, read_solu
from sbdp_bench.model.dataset import Dataset
from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import Plan
from sbdp_bench.model.record import relative_gap
from sbdp_bench.model.request import ReportFlags, Selection
from sbdp_bench.model.run import Run


def load_dataset(
    sources: Sequence[Path],
    solu: Sequence[Path] = (),
    leading: Sequence[str] = (),
    measures: Sequence[str] | None = None,
    selection: Selection | None = None,
    report_flags: ReportFlags | None = None,
    own_plans: Sequence[Plan] = (),
) -> Dataset:
    """Read and merge the sources, mark the wrong answers, and return the runs in a fixed order.

    The values in the `solu` files outrank the stored reference values. The experiments named in
    `leading` come first. The runs get values for the `measures`, from their logs if need be. An
    empty sequence stands for the measures of the configs, and None means that no log is read.
    With `report_flags`, the sources have to agree on each setting and label that no flag decides.
    `own_plans` stand in for a results folder's plans of the same names.
    """
    datasets = {source: _read_source(source, measures or (), own_plans) for source in sources}
    if report_flags:
        datasets = apply_label_flags(datasets, report_flags.labels)
    dataset = _merge_sources(datasets)
    if solu:
        _correct_references(dataset, read_solu(*solu))

    # This comes before the selection, as the other runs still tell what is right and what is best.
    verified_runs = verify_runs(dataset.runs, dataset.references)
    dataset.runs = _sort_runs(verified_runs, leading)
    best_values = find_best_values(dataset.runs)

    if selection and dataset.runs:
        dataset = apply_selection(dataset, selection)
        if selection.variants:
            # Selecting variants also puts them into a new order.
            dataset.runs = _sort_runs(dataset.runs, leading)
        if dataset.selection:
            _keep_best_values(dataset, best_values)
    turn_unfounded_skips_into_missing_runs(dataset)
    if report_flags and dataset.runs:
        fill_report_columns(dataset, datasets, report_flags)
    if measures is not None:
        add_measures(dataset, measures)
    _add_missing_counts(dataset)
    dataset.runs = [add_primal_measures(run, best_values) for run in dataset.runs]
    _note_contradictions_of_miplib(dataset)
    _note_experiments_without_runs(dataset)
    return dataset


def check_rows(rows: Sequence[Run], leading: Sequence[str] = ()) -> list[Run]:
    """Verify and order the rows of a table that is no file, just as `load_dataset` would."""
    dataset = _build_dataset_from_rows(rows)
    turn_unfounded_skips_into_missing_runs(dataset)
    return _sort_runs(verify_runs(dataset.runs, dataset.references), leading)


def _merge_sources(datasets: Mapping[Path, Dataset]) -> Dataset:
    if len(datasets) > 1:
        return merge_datasets(datasets)
    (dataset,) = datasets.values()
    return dataset


def _keep_best_values(dataset: Dataset, best_values: Mapping[str, float]) -> None:
    """Write each best value that the selected runs do not show into the runs of its instance.

    The root gap is measured against that value, and has to be the same when runs.csv is read.
    """
    remaining_values = find_best_values(dataset.runs)
    for index, run in enumerate(dataset.runs):
        best_value = best_values.get(problem_id(run))
        if best_value != remaining_values.get(problem_id(run)):
            dataset.runs[index] = replace(run, report_best_value=best_value)


def _read_source(source: Path, measures: Sequence[str], own_plans: Sequence[Plan]) -> Dataset:
    """Read a results folder, a runs.csv, or a folder such as a report's that holds a runs.csv."""
    if source.is_dir() and not (source / "plans").is_dir() and (source / "runs.csv").is_file():
        source = source / "runs.csv"
    if source.exists() and not source.is_dir():
        return _build_dataset_from_rows(mark_own_gaps(read_runs(source, measures)))
    dataset = read_folder(source, own_plans)
    dataset.runs = [_complete_run(run) for run in dataset.runs]
    return dataset


def _build_dataset_from_rows(rows: Sequence[Run]) -> Dataset:
    runs = [restore_claimed_outcome(row) for row in rows]
    runs = [_complete_run(add_time_step_to_row(run)) for run in runs]
    return Dataset(runs, references=_collect_stated_references(runs))


def _collect_stated_references(runs: Sequence[Run]) -> dict[str, Reference]:
    """Return the reference values in the rows of a runs.csv, by `problem_id`.

    An instance on which the rows disagree gets none. Each row was held against its own value when
    it was written, so the outcomes already tell which was at fault.
    """
    stated_references = defaultdict(set)
    for run in runs:
        status = run.reference_status
        if not status:
            # A value that was typed without a status is taken for the optimum.
            status = "unknown" if run.reference is None else "opt"
        if status != "unknown":
            reference = Reference(status, run.reference, run.reference_also)
            stated_references[problem_id(run)].add(reference)
    return {
        problem: references.pop()
        for problem, references in stated_references.items()
        if len(references) == 1
    }


def _complete_run(run: Run) -> Run:
    """Return the run with its gap worked out, and with an outdated outcome put right."""
    # Release 0.1.0 stored a run that reached the gap asked for as stopped by a limit.
    if run.outcome == "limit" and run.status == "gaplimit":
        run = replace(run, outcome="solved")
    if run.gap is None and run.primal_bound is not None and run.dual_bound is not None:
        run = replace(run, gap=relative_gap(run.primal_bound, run.dual_bound))
    return run


def _correct_references(dataset: Dataset, solu_references: Mapping[str, Reference]) -> None:
    """Put the values of .solu files into the data set, and have their runs verified afresh."""
    corrections = match_references({run.instance for run in dataset.runs}, solu_references)
    if not corrections:
        dataset.notes.append(
            "The .solu file names none of the instances, so it has no effect. Check that it spells"
            " them as the report does."
        )

    for index, run in enumerate(dataset.runs):
        if run.instance not in corrections:
            continue
        old_reference = dataset.references.get(problem_id(run), Reference())
        reference = choose_reference(run.instance, old_reference, corrections[run.instance])
        dataset.references[problem_id(run)] = reference
        dataset.runs[index] = replace(
            undo_verification(run),
            reference=reference.value,
            reference_also=reference.also,
            reference_status=reference.status,
        )


class _VariantRank(NamedTuple):
    """The variants of an experiment are sorted by these values, and the first is the baseline."""

    # This is the column `variant_order`, or infinity if it is empty.
    stated_order: float
    # Without a stated order, a variant called "plain" is the baseline.
    is_not_plain: bool
    order_of_appearance: int


def _rank_variants(runs: Sequence[Run]) -> dict[tuple[str, str], _VariantRank]:
    """Return a rank for each pair of experiment and variant, as its first run gives it."""
    ranks: dict[tuple[str, str], _VariantRank] = {}
    for run in runs:
        if (run.experiment, run.variant) not in ranks:
            ranks[run.experiment, run.variant] = _VariantRank(
                stated_order=math.inf if run.variant_order is None else run.variant_order,
                is_not_plain=run.variant != "plain",
                order_of_appearance=len(ranks),
            )
    return ranks


def _sort_runs(runs: Sequence[Run], leading: Sequence[str]) -> list[Run]:
    """Sort by experiment, instance, variant, permutation and seed, with the baseline first.

    The order depends on the runs alone, so a folder and its runs.csv give the same report.
    """
    variant_ranks = _rank_variants(runs)
    leading_ranks = {experiment: index for index, experiment in enumerate(leading)}
    rank_of_the_rest = len(leading_ranks)
    return sorted(
        runs,
        key=lambda run: (
            leading_ranks.get(run.experiment, rank_of_the_rest),
            run.experiment,
            run.instance.casefold(),
            run.instance,
            variant_ranks[run.experiment, run.variant],
            run.permutation,
            run.seed,
        ),
    )


def _add_missing_counts(dataset: Dataset) -> None:
    """Write into each run how many runs its instance and its experiment are missing.

    The counts go into runs.csv, so that a report made from that file leaves out the same instances.
    """
    by_experiment = Counter(run_id.experiment for run_id in dataset.missing)
    by_instance = Counter((run_id.experiment, run_id.instance) for run_id in dataset.missing)
    for index, run in enumerate(dataset.runs):
        if run.experiment in by_experiment:
            dataset.runs[index] = replace(
                run,
                missing_runs=max(by_instance[run.experiment, run.instance], run.missing_runs),
                experiment_missing_runs=by_experiment[run.experiment],
            )


def _note_contradictions_of_miplib(dataset: Dataset) -> None:
    """Add a note if typed rows with a MIPLIB name contradict MIPLIB's value.

    A typed name need not mean MIPLIB's instance, so that value makes no answer wrong.
    """
    typed_runs = [
        run
        for run in dataset.runs
        if not run.instance_origin and problem_id(run) not in dataset.references
    ]
    instance_names = {problem_id(run): run.instance for run in typed_runs}
    miplib_references = {}
    for problem, name in instance_names.items():
        if miplib_instance := miplib.look_up(name):
            miplib_references[problem] = miplib_instance.reference

    verified_runs = verify_runs(typed_runs, miplib_references)
    contradictions = {}
    for run, verified_run in zip(typed_runs, verified_runs, strict=True):
        if verified_run.outcome != run.outcome:
            contradictions[run.instance] = f"{run.instance} ({verified_run.message})"
    if contradictions:
        dataset.notes.append(
            f"Answers contradict MIPLIB's values: {join_names(contradictions.values(), 4)}. They"
            " are counted as given; if these are MIPLIB's instances, --solu makes them count as"
            " wrong."
        )


def _note_experiments_without_runs(dataset: Dataset) -> None:
    incomplete_experiments = {run_id.experiment for run_id in dataset.missing}
    started_experiments = {run.experiment for run in dataset.runs}
    waiting_experiments = sorted(incomplete_experiments - started_experiments)
    if waiting_experiments:
        dataset.notes.append(f"No run is stored yet for {join_names(waiting_experiments)}.")
