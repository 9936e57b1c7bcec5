"""This module prints the summary with which `sbdp-bench run` ends."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sbdp_bench.analysis.means import ReportSettings
from sbdp_bench.errors import format_count, log
from sbdp_bench.exchange.loading import load_dataset
from sbdp_bench.model.plan import Plan
from sbdp_bench.model.record import FAULT_OUTCOMES
from sbdp_bench.report.contents import Supplement, build_brief_document
from sbdp_bench.report.text import format_for_terminal


def print_run_summary(
    folder: Path,
    plans: Sequence[Plan],
    supplement: Supplement,
    leading: Sequence[str],
    echo: Callable[[str], None],
) -> bool:
    """Print the main tables of these plans' experiments, with the `leading` ones first.

    Return True if every run was made, and none crashed or gave a wrong answer.
    """
    # Naming no measures loads those that the configs ask for.
    dataset = load_dataset([folder], leading=leading, measures=(), own_plans=plans)
    dataset = dataset.only_experiments([plan.name for plan in plans])
    document = build_brief_document(dataset, ReportSettings(), supplement)
    echo(format_for_terminal(document))

    faulty_runs = [run for run in dataset.runs if run.outcome in FAULT_OUTCOMES]
    fault_count = len(faulty_runs) + len(dataset.crashed_optima)
    # A run whose instance has no known optimum was left out on purpose.
    missing_count = len(dataset.missing.keys() - dataset.without_optimum)
    if fault_count == 0 and missing_count == 0:
        return True
    log.warning(
        "Not all runs succeeded (%s crashed or wrong, %d missing). 'sbdp-bench status' names them "
        "and their logs. Repeat this command to make the missing runs, and add --retry-failed to "
        "try the failed ones again.",
        format_count(fault_count, "run"),
        missing_count,
    )
    return False
