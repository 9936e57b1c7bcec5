"""From results folders and runs.csv files to one list of verified runs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sbdp_bench import paper
from sbdp_bench.errors import listing
from sbdp_bench.instances.instance import Reference
from sbdp_bench.results.folder import read_folder
from sbdp_bench.results.merging import merged
from sbdp_bench.results.results import Results
from sbdp_bench.results.run import Run
from sbdp_bench.results.runs_csv import read_runs
from sbdp_bench.results.verify import identity, verified


def _stated_references(runs: Sequence[Run]) -> dict[str, Reference]:
    """Where rows disagree on an instance, their outcomes already tell which was at fault."""
    stated = defaultdict(set)
    for run in runs:
        status = run.reference_status or ("unknown" if run.reference is None else "opt")
        if status != "unknown":
            stated[identity(run)].add(Reference(status, run.reference, run.reference_also))
    return {instance: found.pop() for instance, found in stated.items() if len(found) == 1}


def _read(source: Path) -> Results:
    if source.is_dir() and not (source / "plans").is_dir() and (source / "runs.csv").is_file():
        source = source / "runs.csv"
    if source.exists() and not source.is_dir():
        runs = read_runs(source)
        return Results(runs, references=_stated_references(runs))
    return read_folder(source)


def _with_missing_counts(results: Results) -> list[Run]:
    """Written into the rows, so that a report from runs.csv leaves out the same instances."""
    by_instance = Counter(cell[:2] for cell in results.missing)
    by_experiment = Counter(cell[0] for cell in results.missing)
    return [
        replace(
            run,
            missing_runs=max(by_instance[run.cell[:2]], run.missing_runs),
            experiment_missing_runs=by_experiment[run.experiment],
        )
        if run.experiment in by_experiment
        else run
        for run in results.runs
    ]


def _ordered(runs: Sequence[Run]) -> list[Run]:
    """An order that depends on the runs alone, with each experiment's baseline first."""
    ranks: dict[tuple[str, str], tuple[float, bool, int]] = {}
    for run in runs:
        stated = float("inf") if run.variant_order is None else run.variant_order
        ranks.setdefault(
            (run.experiment, run.variant), (stated, run.variant != "plain", len(ranks))
        )
    experiments = {name: index for index, name in enumerate(paper.EXPERIMENTS)}
    return sorted(
        runs,
        key=lambda run: (
            (experiments.get(run.experiment, len(experiments)), run.experiment),
            (run.instance.casefold(), run.instance),
            ranks[run.experiment, run.variant],
            (run.permutation, run.seed),
        ),
    )


def load(sources: Sequence[Path]) -> Results:
    parts = {source: _read(source) for source in sources}
    results = merged(parts) if len(parts) > 1 else parts[sources[0]]
    results.runs = _ordered(verified(_with_missing_counts(results), results.references))
    started = {run.experiment for run in results.runs}
    if waiting := sorted({cell[0] for cell in results.missing} - started):
        results.notes.append(f"No run is stored yet for {listing(waiting)}.")
    return results
