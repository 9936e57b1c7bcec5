"""This module prints what a completed round of `--budget`, or look of `--until`, shows."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from sbdp_bench.analysis import stopping_rule
from sbdp_bench.analysis.assessment import Assessment
from sbdp_bench.analysis.frames import runs_to_frame
from sbdp_bench.analysis.means import ReportSettings
from sbdp_bench.analysis.verdicts import Verdict
from sbdp_bench.errors import InputError, format_count
from sbdp_bench.exchange.loading import load_dataset
from sbdp_bench.model.dataset import Dataset
from sbdp_bench.model.plan import Plan
from sbdp_bench.store.folder import Store


def _load_runs_of_plan(store: Store, plan: Plan) -> Dataset:
    """Load the stored runs of this one plan.

    The store may hold the plan with another limit, and other plans too. So the runs are read
    through a temporary results folder that has only this plan, and a link to the records.
    """
    with tempfile.TemporaryDirectory() as folder:
        temporary_store = Store(Path(folder))
        (temporary_store.root / "runs").symlink_to(store.root.resolve() / "runs")
        temporary_store.save_plan(plan)
        return load_dataset([temporary_store.root], measures=())


def _assess_plan(store: Store, plan: Plan) -> Assessment | None:
    """Assess the plan's runs as its report will. Return None if there are none, or some lack."""
    dataset = _load_runs_of_plan(store, plan)
    if not dataset.runs or dataset.missing.keys() - dataset.without_optimum:
        return None
    frame = runs_to_frame(dataset.runs)
    # If no run got as far as counting nodes, a later round may still bring the measure.
    if plan.look and plan.look.measure not in frame and frame["nodes"].notna().any():
        raise InputError(
            f"--until: no run of {plan.name} has a value of '{plan.look.measure}'; check its "
            "spelling, or choose another measure such as nodes or time"
        )
    return Assessment.from_runs(plan.name, frame, ReportSettings())


def _format_verdict(verdict: Verdict, conclusion: str) -> str:
    """Return a line such as `  sbdp against plain: not settled (ratio 0.912, p 0.31)`."""
    summary = verdict.summary
    line = f"  {summary.variant_label} against {summary.baseline_label}: {conclusion}"
    effect = verdict.effect
    if effect is None or effect.corrected_p is None:
        return line
    if math.isnan(effect.ratio):
        return f"{line} (p {effect.corrected_p:.2g})"
    return f"{line} (ratio {effect.ratio:.3f}, p {effect.corrected_p:.2g})"


def _format_heading(plan: Plan, assessment: Assessment | None) -> str:
    heading = plan.name
    if plan.look:
        heading += f", look {plan.look.number} of {plan.look.total},"
    heading += f" at a time limit of {plan.limits.time:g} s"
    if plan.final_time_limit:
        heading += f" (the full limit is {plan.final_time_limit:g} s)"
    solved = 0
    if assessment:
        solved = int(assessment.comparison.solved.all(axis=1).sum())
    instances = format_count(len(plan.instances), "instance")
    return f"{heading}: {solved} of {instances} solved by every variant"


def report_round(store: Store, plan: Plan, echo: Callable[[str], None]) -> bool:
    """Print the verdicts of a completed round or look, and return whether `--until` may stop."""
    assessment = _assess_plan(store, plan)
    echo(_format_heading(plan, assessment))
    verdicts = assessment.verdicts if assessment else []
    if plan.final_time_limit:
        # A short limit settles nothing, since it tells only of the easy instances.
        for verdict in verdicts:
            echo(_format_verdict(verdict, f"under this limit, it {verdict.phrase}"))
        if verdicts:
            limit = f"{plan.limits.time:g} s"
            echo(
                f"  This tells only of the instances that are solved within {limit}. In a ratio of "
                f"times, an unsolved instance counts as {limit}."
            )
        return False
    if not plan.look:
        for verdict in verdicts:
            echo(_format_verdict(verdict, verdict.phrase))
        return False

    verdicts = [verdict for verdict in verdicts if verdict.measure.name == plan.look.measure]
    for verdict in verdicts:
        state = "settled" if stopping_rule.is_settled(verdict) else "not settled"
        echo(_format_verdict(verdict, f"{state}, it {verdict.phrase}"))
    return stopping_rule.may_stop(verdicts)
