"""This module says what a reader must know when some variants are commands and not SCIP."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from sbdp_bench.analysis.frames import list_variants
from sbdp_bench.analysis.gate_ratios import RunPair
from sbdp_bench.analysis.labels import find_labels, join_labels
from sbdp_bench.errors import format_count, join_names
from sbdp_bench.model.measure import NODES, Measure

_OTHER_SOLVERS = "Different solvers count nodes differently."
_OTHER_CLOCKS = "Only some of the times include starting the solver and reading the instance."
_STATUSES_WITHOUT_OPTIMUM = ("infeasible", "inforunbd", "unbounded")


class Difference(NamedTuple):
    """This is a reason why some variants cannot be compared with the baseline in some measures."""

    variants: frozenset[str]
    text: str
    # This short form stands beside the verdicts of those variants.
    reminder: str


def find_other_solvers(runs: pd.DataFrame) -> Difference | None:
    """Return the variants whose nodes were counted by another solver than the baseline's."""
    variants = _list_variants_unlike_baseline(runs, "program")
    if not variants:
        return None
    text = (
        f"{_OTHER_SOLVERS} So the nodes of {join_labels(variants, runs)} get no verdict against "
        f"{_get_baseline_label(runs)}."
    )
    return Difference(frozenset(variants), text, _OTHER_SOLVERS)


def find_other_clocks(runs: pd.DataFrame) -> Difference | None:
    """Return the variants that were timed otherwise than the baseline, as after a merge."""
    variants = _list_variants_unlike_baseline(runs, "time_includes_start")
    if not variants:
        return None
    text = (
        f"{_OTHER_CLOCKS} To compare them, run {join_labels(variants, runs)} and "
        f"{_get_baseline_label(runs)} from one config."
    )
    return Difference(frozenset(variants), text, _OTHER_CLOCKS)


def find_untimed_solutions(runs: pd.DataFrame) -> Difference | None:
    """Return the variants that cannot be judged by when they find their first solution.

    A command has a value only where it found none, and judging it on those runs would be unfair.
    """
    commands = list(dict.fromkeys(runs["variant"][runs["program"] != ""]))
    if not commands:
        return None
    reminder = "A command does not tell when it finds its solutions."
    text = (
        f"{reminder} If {join_labels(commands, runs)} can print that time, read it with a pattern "
        "and compare the measure output/NAME."
    )
    baseline, *others = list_variants(runs)
    if baseline in commands:
        return Difference(frozenset(others), text, reminder)
    return Difference(frozenset(commands), text, reminder)


def explain_unlike_pairs(pairs: Sequence[RunPair], measure: Measure) -> str | None:
    """Return why the gate cannot compare these runs in the measure, or None if it can.

    A program with other options is the same solver here, since the gate is to test such a change.
    """
    for old, new in pairs:
        is_same_solver = _drop_options(old.program) == _drop_options(new.program)
        if measure.name == NODES.name and not is_same_solver:
            return _OTHER_SOLVERS
        if measure.is_timed and old.time_includes_start != new.time_includes_start:
            return _OTHER_CLOCKS
    return None


def _drop_options(program: str) -> str:
    name, _, _ = program.partition(" -")
    return name


def _get_baseline_label(runs: pd.DataFrame) -> str:
    return find_labels(runs)[list_variants(runs)[0]]


def _list_variants_unlike_baseline(runs: pd.DataFrame, column: str) -> list[str]:
    if runs[column].nunique() < 2:
        return []
    values = runs.groupby("variant")[column].agg(frozenset)
    baseline, *others = list_variants(runs)
    return [variant for variant in others if values[variant] != values[baseline]]


def describe_what_was_timed(runs: pd.DataFrame) -> Iterator[str]:
    if not runs["time_includes_start"].all():
        return
    text = "Each time is the CPU time for starting the solver, reading the instance and solving it."
    if (runs["program"] == "").any():
        text += " That holds for SCIP too, but the SCIP inside PySCIPOpt is loaded in advance."
    yield text
    # The margins are those of `is_overloaded`, which looks for the opposite.
    is_parallel = runs["time"] > 1.2 * runs["wall_time"] + 0.2
    if is_parallel.any():
        yield (
            f"In {format_count(int(is_parallel.sum()), 'run')} of "
            f"{join_labels(runs['variant'][is_parallel], runs)}, several cores worked at "
            "once, and the time is their sum. Limit each solver to one thread, or compare the "
            "measure wall_time."
        )


def describe_unchecked_runs(runs: pd.DataFrame) -> Iterator[Difference]:
    """Yield a warning for each variant with answers that rest on the program's word alone."""
    yield from _describe_unshown_solutions(runs)
    yield from _describe_unconfirmed_infeasibility(runs)


def _describe_unshown_solutions(runs: pd.DataFrame) -> Iterator[Difference]:
    unchecked_runs = runs[runs["unchecked"].astype(bool) & (runs["outcome"] != "wrong")]
    for variant, variant_runs in unchecked_runs.groupby("variant", sort=False):
        label = find_labels(runs)[str(variant)]
        reminder = (
            f"The answer is unchecked in {format_count(len(variant_runs), 'run')} of {label}."
        )
        text = (
            f"{reminder} Such a run claims unboundedness, or a solution that it did not write or "
            "that holds only within tolerances."
        )
        yield Difference(frozenset([str(variant)]), text, reminder)


def _describe_unconfirmed_infeasibility(runs: pd.DataFrame) -> Iterator[Difference]:
    """Describe the commands that call an instance infeasible when nothing else says so.

    Under a cutoff that status is the expected one, as no solution is better than the optimum.
    """
    is_claim = runs["status"].isin(_STATUSES_WITHOUT_OPTIMUM) & (runs["outcome"] == "solved")
    is_expected = runs["cutoff"].notna() | runs["reference_status"].isin(("inf", "unbounded"))
    claims = runs[is_claim & ~is_expected]
    is_alone = claims.groupby("instance")["program"].transform("nunique") == 1
    # A claim of unboundedness has its own warning. Here it only bears out the status `inforunbd`.
    lone_claims = claims[is_alone & (claims["program"] != "") & (claims["status"] != "unbounded")]
    for variant, variant_runs in lone_claims.groupby("variant", sort=False):
        instances = list(dict.fromkeys(variant_runs["instance"]))
        reminder = (
            f"Nothing confirms that {find_labels(runs)[str(variant)]} is right to call "
            f"{format_count(len(instances), 'instance')} infeasible."
        )
        text = (
            f"{reminder} Give reference values in a .solu file, or let another solver finish "
            f"{join_names(instances)}."
        )
        yield Difference(frozenset([str(variant)]), text, reminder)
