"""This module does the file work of `sbdp-bench check`, the regression gate.

It loads the runs that `analysis/gate.py` compares, writes the summaries, and renews a baseline.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.analysis.gate import (
    Check,
    GateResult,
    Tolerances,
    describe_outdated_runs,
    evaluate_gate,
)
from sbdp_bench.errors import InputError, join_names, suggest_or_list_names
from sbdp_bench.exchange.loading import load_dataset
from sbdp_bench.exchange.runs_csv import format_runs, looks_like_our_runs_csv
from sbdp_bench.files import require_replaceable, starts_with, write_atomically
from sbdp_bench.model.dataset import Dataset
from sbdp_bench.model.measure import find_measure
from sbdp_bench.model.plan import hash_values
from sbdp_bench.model.record import FAULT_OUTCOMES
from sbdp_bench.model.run import Run, split_measure_names
from sbdp_bench.planning.input_fingerprints import find_outdated_inputs
from sbdp_bench.report.gate_output import format_gate_junit, format_gate_markdown

_MAX_NAMED_MISSING_RUNS = 3
# A summary ends in a comment with its checksum, which shows whether it was edited.
_SEAL_START = "<!-- sbdp-bench "
# Releases up to 0.3.0 wrote no seal. Their summaries are known by these starts.
_UNSEALED_STARTS = (
    "## Gate passed",
    "## Gate FAILED",
    "<?xml version='1.0' encoding='utf-8'?>\n<testsuites name=\"sbdp-bench check\">",
)


class _ExperimentVariant(NamedTuple):
    """This names a variant together with its experiment, since experiments share variant names."""

    experiment: str
    variant: str


def update_baseline(
    baseline: Path, source: Path, measures: Sequence[str], leading: Sequence[str]
) -> int:
    """Write the source's runs to the baseline file, and return how many they are.

    Runs that are outdated, incomplete or faulty are refused, since later checks trust them.
    """
    require_replaceable([baseline], looks_like_our_runs_csv)
    dataset = load_dataset([source], leading=leading, measures=measures)
    for experiment, changed_files in find_outdated_inputs(source).items():
        problem = describe_outdated_runs(f"the runs of {experiment}", changed_files)
        raise InputError(f"{source}: {problem}")
    if not _is_complete_and_sound(dataset):
        raise InputError(
            f"{source}: a baseline must have no missing, crashed or wrong runs, because later "
            "checks trust it. 'sbdp-bench status' names such runs; mend or complete them first."
        )
    write_atomically(baseline, format_runs(dataset.runs))
    return len(dataset.runs)


def _is_complete_and_sound(dataset: Dataset) -> bool:
    if dataset.missing or not dataset.runs:
        return False
    # A runs.csv has no plan to tell what is missing, but each of its rows has the count.
    if any(run.experiment_missing_runs for run in dataset.runs):
        return False
    return not any(run.outcome in FAULT_OUTCOMES for run in dataset.runs)


def run_gate(
    baseline: Path | str,
    source: Path,
    tolerances: Tolerances,
    measures: Sequence[str],
    leading: Sequence[str],
) -> GateResult:
    """Compare the source's runs with a baseline, on the usual measures and these further ones.

    A `baseline` that is a path names a file. A string names one of the source's own variants,
    with which all its other variants are compared.
    """
    dataset = _load_for_gate(source, measures, leading)
    if isinstance(baseline, str):
        baseline_runs, new_runs = _split_at_variant(dataset, baseline)
    else:
        baseline_runs = _load_baseline_file(baseline, measures, leading)
        new_runs = dataset.runs
    if not baseline_runs:
        raise InputError(f"{baseline}: holds no runs, so there is nothing to compare with")
    if measures:
        tolerances = _add_further_measures(tolerances, baseline_runs)

    result = evaluate_gate(baseline_runs, new_runs, tolerances, find_outdated_inputs(source))
    if isinstance(baseline, str):
        result.checks.extend(_check_for_missing_runs(dataset, baseline))
    return result


def _load_for_gate(source: Path, measures: Sequence[str], leading: Sequence[str]) -> Dataset:
    # With None, no log is read. An empty list would load the measures that the configs ask for.
    return load_dataset([source], leading=leading, measures=measures or None)


def _load_baseline_file(path: Path, measures: Sequence[str], leading: Sequence[str]) -> list[Run]:
    """Load the baseline's runs. Any error names the file, since the gate reads two."""
    try:
        return _load_for_gate(path, measures, leading).runs
    except InputError as error:
        message = str(error)
        if str(path) not in message:
            message = f"{path}: {message}"
        raise InputError(message) from error


def _split_at_variant(dataset: Dataset, baseline: str) -> tuple[list[Run], list[Run]]:
    """Return the baseline variant's runs, and the runs of the variants to compare with it.

    The gate pairs runs that have the same `RunId`. The baseline's runs are therefore copied once
    for each other variant of their experiment, under that variant's name.
    """
    checked_variants = _find_variants_beside(dataset, baseline)
    baseline_runs = []
    for checked in checked_variants:
        for run in dataset.runs:
            if run.experiment == checked.experiment and run.variant == baseline:
                baseline_runs.append(replace(run, variant=checked.variant))
    new_runs = [run for run in dataset.runs if (run.experiment, run.variant) in checked_variants]
    return baseline_runs, new_runs


def _find_variants_beside(dataset: Dataset, baseline: str) -> list[_ExperimentVariant]:
    """Return the other variants of each experiment that has the baseline variant.

    A variant counts even if all its runs are missing, so that the gate can fail on it.
    """
    run_ids = [run.run_id for run in dataset.runs] + list(dataset.missing)
    names = dict.fromkeys(
        _ExperimentVariant(run_id.experiment, run_id.variant) for run_id in run_ids
    )
    experiments = {name.experiment for name in names if name.variant == baseline}
    if not experiments:
        variants = dict.fromkeys(name.variant for name in names)
        advice = suggest_or_list_names(baseline, variants)
        raise InputError(f"--against: the runs have no variant '{baseline}'{advice}")
    others = [name for name in names if name.experiment in experiments and name.variant != baseline]
    if not others:
        raise InputError(
            f"--against: '{baseline}' has no other variant beside it to be checked; add the new "
            "settings to its config as a second variant, and run that"
        )
    return others


def _add_further_measures(tolerances: Tolerances, baseline_runs: Sequence[Run]) -> Tolerances:
    """Give the general tolerance to each measure that was asked for and has none of its own."""
    # Loading has written those measures into every run, spelled as their columns are.
    names = split_measure_names(baseline_runs[0].measures)
    allowed = {find_measure(name, [name]): tolerances.further for name in names}
    allowed.update(tolerances.allowed)
    return replace(tolerances, allowed=allowed)


def _check_for_missing_runs(dataset: Dataset, baseline: str) -> list[Check]:
    """Return a failed check if runs of the baseline variant are missing, and else no check.

    The gate itself cannot see this, since it takes the baseline's runs for the complete set.
    """
    labels = [
        run_id.label
        for run_id in dataset.missing
        if run_id.variant == baseline and run_id not in dataset.without_optimum
    ]
    if not labels:
        return []
    summary = join_names(labels, _MAX_NAMED_MISSING_RUNS)
    return [Check(scope=baseline, name="missing runs", finding="FAILED", summary=summary)]


def write_summaries(result: GateResult, markdown: Path, junit: Path) -> None:
    """Write the gate's result to a Markdown file and a JUnit XML file."""
    require_replaceable([markdown, junit], _is_our_summary)
    write_atomically(markdown, _seal(format_gate_markdown(result)))
    write_atomically(junit, _seal(format_gate_junit(result).decode()))


def _seal(text: str) -> str:
    """Append a comment that is valid in Markdown and in XML."""
    return f"{text}\n{_SEAL_START}{hash_values(text)} -->\n"


def _is_our_summary(path: Path) -> bool:
    text = path.read_text(encoding="utf-8", errors="replace")
    body, seal_start, _ = text.rpartition(f"\n{_SEAL_START}")
    if seal_start:
        return text == _seal(body)
    return starts_with(path, *_UNSEALED_STARTS)
