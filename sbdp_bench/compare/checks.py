"""Every reason to doubt an experiment's numbers. `CHECKS`, at the end, lists them in order.

A check takes the `Case` and yields a `Doubt` for each problem that it finds. Most need less than
the whole case: `_on_runs` adapts a check of the single runs, and `_on_each_question` a check of one
variant in one measure. docs/explanation/verdicts.md describes the rules for users.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbdp_bench.compare.comparison import Comparison, compare_values
from sbdp_bench.compare.doubts import Case, Doubt, Impact, Question
from sbdp_bench.compare.labels import join_labels
from sbdp_bench.compare.means import SKIPPING_REMEDY, Flags, compute_run_values, has_outcome
from sbdp_bench.compare.readings import Reading
from sbdp_bench.compare.replicates import MIN_REPLICATES, Agreement, Replicates
from sbdp_bench.compare.statistics import (
    MIN_INSTANCES,
    NOTABLE_RATIO,
    SIGNIFICANCE_LEVEL,
    Power,
    apply_holm_correction,
    estimate_power,
)
from sbdp_bench.errors import format_count, join_names
from sbdp_bench.model.inputs import describe_newer_inputs
from sbdp_bench.model.measure import FAIR_NODES, NODES, TIME, Measure
from sbdp_bench.model.plan import Confirmation, RunId
from sbdp_bench.model.record import FAULT_OUTCOMES, one_line_cause, was_starved
from sbdp_bench.model.results import Results

Check = Callable[[Case], Iterable[Doubt]]

OTHER_SOLVERS = "Different solvers count nodes differently."
OTHER_CLOCKS = "Only some of the times include starting the solver and reading the instance."

# At most this many failed runs are listed, and at most this many messages of other runs.
_MAX_LISTED = 20
_FAILURE_OF_OUTCOME = {"wrong": "Wrong answer", "crash": "Crash", "memout": "Out of memory"}
_LIMIT_OF_STATUS = {
    "": "a limit",
    "nodelimit": "the node limit",
    "totalnodelimit": "the node limit",
    "sollimit": "the limit on solutions",
    "bestsollimit": "the limit on improving solutions",
    "userinterrupt": "an interrupt",
    "feasible": "a solution without a proof",
    "gaveup": "the point where the program gave up",
}
_NODE_COUNTS = (NODES.name, FAIR_NODES.name)
_CAUSE_OF_NO_CONFIRMATION: dict[Confirmation, str] = {
    "disputed": "SCIP without the code under test does not find it either. Check the value.",
    "open": "its confirmation run reached a limit or crashed.",
    "missing": "its confirmation run has yet to be made.",
}
_STATUSES_WITHOUT_OPTIMUM = ("infeasible", "inforunbd", "unbounded")
_FLOOR_REMEDY = "To compare such short times, use report --time-floor 0.01 --time-shift 0.01."

# These measures rest on the times of solutions. Each grows by at most this much in a second.
_GROWTH_PER_SECOND = {"primal_integral": 100, "first_solution_time": 1}
# A value is mostly rounding unless it amounts to this many steps of its clock.
_MIN_STEPS = 10
# The solutions between the first and the best are timed in tenths of a second, so an integral
# needs a run of at least this many seconds.
_MIN_SECONDS_FOR_INTEGRAL = 1
# Rounding affects only one side if the clocks differ, so a few such instances can decide a test.
_MAX_SHARE_OF_OTHER_CLOCKS = 0.05
_MAX_SHARE_OF_COARSE_VALUES = 0.5

# A variant can still win if the values of its unsolved runs are missing on this share of the
# compared instances.
_MAX_SHARE_OF_LOST_VALUES = 0.05
# Where the report finds nothing, another reading is mentioned only if its p-value is below this.
# Mentioning every significant one would bring back the false claims that the correction removes.
_STRIKING_LEVEL = 0.001
# The ratio in fair nodes is given if at least this share of the change in nodes disappears in it.
_MIN_VANISHED_SHARE = 1 / 3
# Beyond this, the estimate of the instances that would be needed means nothing.
_MAX_STATED_INSTANCES = 10_000
_MAX_CARRIERS = 3
# An instance carries an effect only if it has at least this share of the whole difference.
_MIN_CARRIER_SHARE = 1 / 6

# The two sides of a question are these columns of its `pair`.
_BASELINE = 0
_VARIANT = 1


def examine(case: Case) -> Case:
    """Apply all checks to the case, and return it."""
    for check in CHECKS:
        for doubt in check(case):
            case.add(doubt)
    return case


def _on_runs(check: Callable[[Case, Results], Iterable[Doubt]], *, skipped: bool = False) -> Check:
    """Give a check the runs that were made, or the `skipped` ones too, if single runs are known."""

    def check_case(case: Case) -> Iterable[Doubt]:
        if case.grid is None:
            return ()
        return check(case, case.grid.results if skipped else case.grid.made_results)

    return check_case


def _on_each_question(check: Callable[[Question], Iterable[Doubt]]) -> Check:
    """Apply a check to each question that nothing blocks yet. Its doubts concern just that one."""

    def check_case(case: Case) -> Iterator[Doubt]:
        for question in case.questions.values():
            if not question.is_blocked:
                for doubt in check(question):
                    yield replace(
                        doubt, variants=[question.variant], measures=[question.measure.name]
                    )

    return check_case


def _format_share(count: int, results: Results) -> str:
    """Return words such as "3 of 1,200 runs"."""
    return f"{count:,} of {format_count(len(results.runs), 'run')}"


def _name_variants(case: Case, variants: Iterable[str]) -> str:
    return join_labels(case.means.labels[variant] for variant in variants)


def _list_timed_measures(case: Case) -> list[str]:
    return [measure.name for measure in case.settings.measures if measure.is_timed]


def list_stated_values(column: "pd.Series[str]") -> list[str]:
    """Return the sorted distinct texts of a column, without the empty text."""
    return sorted(set(column.unique()) - {""})


# Which runs are there, and how did they end?


def _check_missing_runs(case: Case, results: Results) -> Iterator[Doubt]:
    missing_here = sum(results.incomplete_instances.values())
    # An instance without any run is not here, so only the plan's count includes its runs.
    total = max(missing_here, results.missing_runs)
    if not total:
        return
    left_out = []
    if missing_here:
        left_out.append(join_names(results.incomplete_instances))
    if total > missing_here:
        left_out.append("all that have no run yet")
    yield Doubt(
        "informs",
        note="Runs are missing, so some instances are left out.",
        warning=(
            f"Incomplete: {total:,} of {len(results.runs) + total:,} runs are missing. Instances "
            f"left out for every variant: {', and '.join(left_out)}.{_advise_on_missing(results)}"
        ),
    )


def _advise_on_missing(results: Results) -> str:
    if results.missing_runs:
        return " Repeat the 'sbdp-bench run' command to make the missing runs."
    # Merged sources may each be complete, and differ only in their number of permutations.
    runs = results.runs
    fewest = int(runs.groupby("instance")["permutation"].nunique().min())
    remaining = results.where(runs["permutation"] < fewest)
    if len(remaining.instances) == len(results.instances) and not remaining.incomplete_instances:
        return f" With --permutations {fewest}, the report has them all."
    return ""


def _check_failed_runs(case: Case, results: Results) -> Iterator[Doubt]:
    """List failed runs. They get no note, since a reading says what they do to each verdict."""
    # A lost optimum has a warning of its own.
    is_listed = results.failed & (results.runs["confirmation"] != "lost")
    if not is_listed.any():
        return
    # Reverse alphabetical order puts the wrong answers first.
    failed_runs = results.runs[is_listed].sort_values("outcome", ascending=False, kind="stable")
    for run in failed_runs.head(_MAX_LISTED).to_dict("records"):
        run_id = RunId(results.name, *(run[name] for name in RunId._fields[1:]))
        failure = _FAILURE_OF_OUTCOME.get(run["outcome"], "Hung")
        parts = [failure, run_id.label, one_line_cause(run["message"], run["status"])]
        yield Doubt("informs", warning=": ".join(part for part in parts if part) + ".")
    if len(failed_runs) > _MAX_LISTED:
        more = len(failed_runs) - _MAX_LISTED
        yield Doubt("informs", warning=f"{more} more runs failed; runs.csv has them all.")


def _check_lost_optima(case: Case, results: Results) -> Iterator[Doubt]:
    """Let no side win that has lost an optimum which the other has not, or still may.

    Code that prunes too much does so on the other instances too, where it only happens to keep the
    optimum. So leaving out the wrong runs would not make the rest comparable.
    """
    lost = results.lost_optima
    pending = _list_confirmed(results, "missing")
    for variant, instances in lost.items():
        if instances:
            count = format_count(len(instances), "instance")
            names = join_names(sorted(instances), _MAX_LISTED)
            label = case.means.labels.get(variant, variant)
            yield Doubt("informs", warning=label + f" loses the optimum of {count}: {names}.")
    for question, side, other in _list_possible_winners(case):
        if instances := lost[side] - lost[other]:
            note = f" loses the optimum of {join_names(sorted(instances))}."
        elif side in pending:
            note = " has confirmation runs to make. Repeat the 'sbdp-bench run' command."
        else:
            continue
        note = case.means.labels[side] + note
        yield Doubt("blocks", note, "", [question.variant], [question.measure.name], suspect=side)


def _list_possible_winners(case: Case) -> Iterator[tuple[Question, str, str]]:
    """Yield each question with each side that is not shown to be worse, and the other side."""
    for question in case.questions.values():
        sides = (case.means.baseline, question.variant)
        lower, higher = _order_sides(question)
        worse = {"lower": higher, "higher": lower, None: None}[question.measure.better]
        for side in (0, 1):
            if not (question.is_significant and side == worse):
                yield question, sides[side], sides[1 - side]


def _list_confirmed(results: Results, finding: Confirmation) -> dict[str, list[str]]:
    """Return by variant the instances on which its confirmation runs came to this finding."""
    has_finding = results.runs["confirmation"].to_numpy() == finding
    if not has_finding.any():
        return {}
    runs = results.runs[has_finding]
    if finding == "disputed":
        # A run that contradicts the value is listed as a wrong answer.
        runs = runs[runs["outcome"] != "wrong"]
    return {str(name): sorted(set(part["instance"])) for name, part in runs.groupby("variant")}


def _check_unconfirmed_optima(case: Case, results: Results) -> Iterator[Doubt]:
    for finding, cause in _CAUSE_OF_NO_CONFIRMATION.items():
        for variant, instances in _list_confirmed(results, finding).items():
            label = case.means.labels.get(variant, variant)
            claim = f" keeps the optimum of {join_names(instances)}: {cause}"
            yield Doubt("informs", warning="Nothing confirms that " + label + claim)


def _check_doubtful_optima(case: Case, results: Results) -> Iterator[Doubt]:
    """Let no plugin win that missed an optimum in its confirmation, and only passed the retrial.

    A retrial takes another path, on which a rare bug may do no harm. For a plugin the confirmation
    allows for pruning by the objective's steps. For other programs it cannot, so they get a note.
    """
    doubtful = _list_confirmed(results, "doubtful")
    for question, side, other in _list_possible_winners(case):
        instances = doubtful.get(side)
        if not instances or question.is_blocked:
            continue
        note = case.means.labels[side] + (
            f" may prune too much: it missed the optimum of {join_names(instances)} under a "
            "slightly looser cutoff. If it prunes by whole steps of the objective, that is "
            "harmless, and rounding each bound up to a step avoids it."
        )
        is_alone = not set(instances).issubset(doubtful.get(other, ()))
        blocks = is_alone and "plugin" in results.variants[side].settings
        impact: Impact = "blocks" if blocks else "informs"
        yield Doubt(impact, note, "", [question.variant], [question.measure.name], suspect=side)


def _check_unproven_values(case: Case, results: Results) -> Iterator[Doubt]:
    """Name the user's values that nothing bears out. A reading leaves out their instances."""
    instances = sorted(set().union(*_list_confirmed(results, "unproven").values()))
    if instances:
        note = f"The value that was given for {join_names(instances)} may be too good."
        warning = f"{note} Its check did not finish, and no run found such a solution."
        yield Doubt("informs", note, warning)


def _check_copies(case: Case, results: Results) -> Iterator[Doubt]:
    copies = results.without_incomplete().copies
    clauses = [f"{original} is also {join_names(names, 20)}" for original, names in copies.items()]
    if clauses:
        text = "; ".join(clauses[:_MAX_LISTED])
        if len(clauses) > _MAX_LISTED:
            text += f"; and {len(clauses) - _MAX_LISTED} more instances have copies"
        yield Doubt(
            "informs",
            note="Instances with the same content count once.",
            warning=f"Some instances have the same content, and count only once: {text}.",
        )


def _check_skipped_runs(case: Case, results: Results) -> Iterator[Doubt]:
    """Say which figures are left out because runs were skipped.

    A run is skipped when another permutation has timed out, so that its instance is charged the
    whole time limit anyway. All that counts the values of unsolved runs is then unknown.
    """
    count = int(has_outcome(results.runs, "skipped").sum())
    if not count:
        return
    warning = (
        f"Skipped after a timeout: {_format_share(count, results)}. The times and the numbers of "
        "solved instances are the same as if no run had been skipped, but --plain-mean cannot be "
        "used."
    )
    if labels := [each.label for each in case.settings.measures if each.unsolved != "charged"]:
        warning += f" A mean of {join_names(labels)} is left out where it would include such runs."
    yield Doubt("informs", warning=warning)


def _check_other_limits(case: Case, results: Results) -> Iterator[Doubt]:
    """Describe the runs whose time is not the time to a proof of optimality."""
    runs = results.runs
    note = "Some runs stopped early, without proving optimality."
    stopped = runs.loc[has_outcome(runs, "limit"), ["status", "variant"]]
    for status in sorted(stopped["status"].unique()):
        variants = stopped["variant"][stopped["status"] == status]
        limit = _LIMIT_OF_STATUS.get(status, f"a limit ({status})")
        warning = (
            f"{_format_share(len(variants), results)} stopped at {limit}, in "
            + _name_variants(case, variants)
            + ". They are unsolved, and their time is the time to that point."
        )
        yield Doubt("informs", note, warning)
    variants = runs["variant"][has_outcome(runs, "solved") & (runs["status"] == "gaplimit")]
    if len(variants):
        share = _format_share(len(variants), results)
        warning = f"{share} count as solved at the gap that was asked for, in "
        yield Doubt("informs", note, warning + _name_variants(case, variants) + ".")


def _check_messages(case: Case, results: Results) -> Iterator[Doubt]:
    """Pass on the messages of the runs that did not fail."""
    for message in list_stated_values(results.runs["message"][~results.failed])[:_MAX_LISTED]:
        yield Doubt("informs", warning=message)


# How much of its question has an experiment answered, if it saved on compute?


def _check_sample(case: Case, results: Results) -> Iterator[Doubt]:
    if sample := results.sample:
        size = f"{sample.size} of {sample.drawn_from}"
        sentence = f"The experiment covers a random sample of {size} instances."
        yield Doubt("informs", note=sentence, warning=sentence)


def _check_looks(case: Case, results: Results) -> Iterator[Doubt]:
    look = results.look
    if look is None:
        return
    level = f"a change counts as significant only if p is below {look.level:g}"
    correction = (
        f"The p-values of {look.measure} are corrected only for the number of variants, and not "
        "for the other measures, because --until named this measure in advance."
    )
    if look.number != look.total:
        reached = f"--until has reached only look {look.number} of {look.total}."
        # The runs do not say why no later look was completed, so this must hold for any reason.
        overstatement = (
            "If it stopped early for a clear change, the ratio tends to overstate the effect."
        )
        warning = (
            f"{reached} It stops when every variant is settled, but a budget or an interruption "
            f"can end it before that. {overstatement} Run it without --until before you publish "
            f"the ratio. Because it has several chances, {level}. {correction}"
        )
        yield Doubt("informs", f"{reached} {overstatement}", warning)
    elif look.total > 1:
        chances = f"--until looked at this experiment {look.total} times, so {level}."
        yield Doubt("informs", note=chances, warning=f"{chances} {correction}")
    else:
        yield Doubt("informs", note=correction, warning=correction)


def _check_rounds(case: Case, results: Results) -> Iterator[Doubt]:
    final_limit = results.final_time_limit
    # If every run was solved, a longer limit would change nothing.
    if final_limit is None or not has_outcome(results.runs, "timeout").any():
        return
    if limits := [limit for limit in results.runs["time_limit"].unique() if limit < final_limit]:
        yield Doubt(
            "informs",
            note=f"This tells only of the instances that are solved within {max(limits):g} s.",
            warning=(
                f"--budget has reached a time limit of {max(limits):g} s, and not yet the config's "
                f"{final_limit:g} s. Harder instances may show another effect, even the opposite "
                "one. Repeat the same command to go on from here."
            ),
        )


# Did the user's plugins and commands do what they are taken to have done?


def _check_newer_inputs(case: Case, results: Results) -> Iterator[Doubt]:
    if results.newer_inputs:
        yield Doubt("informs", warning=describe_newer_inputs(results.newer_inputs))


def _check_mixed_inputs(case: Case, results: Results) -> Iterator[Doubt]:
    """If a plugin's file changed on the way, a variant's runs are those of two different rules."""
    runs = results.runs
    is_affected = runs["mixed_inputs"].to_numpy().astype(bool)
    if not is_affected.any():
        return
    files = sorted({file for files in runs["mixed_inputs"] for file in files})
    variants = sorted(runs["variant"][is_affected].unique())
    note = f"The plugin's file {join_names(files, 3)} changed during the experiment."
    warning = (
        f"{note} So the runs of "
        + _name_variants(case, variants)
        + " may not all have read the same version. The same 'run' command repeats those that did "
        "not read the present one."
    )
    yield Doubt("blocks", note, warning, variants)


def _check_uncalled_components(case: Case, results: Results) -> Iterator[Doubt]:
    """A variant whose component SCIP never called searches as if that were not there."""
    runs = results.runs
    for variant, affected in _split_by_variant(runs, runs["never_called"].to_numpy().astype(bool)):
        run_count = int((runs["variant"] == variant).sum())
        occurrences = defaultdict(list)
        for instance, components in zip(
            affected["instance"], affected["never_called"], strict=True
        ):
            for component in components:
                occurrences[component.finding].append((instance, component.cause))
        for finding, pairs in occurrences.items():
            instances, causes = zip(*pairs, strict=True)
            share = f"In {len(pairs):,} of {format_count(run_count, 'run')} of "
            statement = share + case.means.labels[variant] + f", {finding}"
            place = (
                f" (on {join_names(dict.fromkeys(instances))})" if len(pairs) < run_count else ""
            )
            commonest_cause, _ = Counter(causes).most_common(1)[0]
            warning = statement + f"{place}, so those runs do not test it. {commonest_cause}"
            yield Doubt("informs", statement + ".", warning, [variant])


def _split_by_variant(runs: pd.DataFrame, is_wanted: Flags) -> list[tuple[str, pd.DataFrame]]:
    if not is_wanted.any():
        return []
    return [(str(name), each) for name, each in runs[is_wanted].groupby("variant", sort=False)]


def _check_unshown_solutions(case: Case, results: Results) -> Iterator[Doubt]:
    runs = results.runs
    is_unchecked = runs["unchecked"].to_numpy(bool) & ~has_outcome(runs, "wrong")
    for variant, unchecked in _split_by_variant(runs, is_unchecked):
        count = format_count(len(unchecked), "run")
        note = f"The answer is unchecked in {count} of " + case.means.labels[variant] + "."
        warning = note + (
            " Such a run claims unboundedness, or a solution that it did not write or that holds "
            "only within tolerances."
        )
        yield Doubt("informs", note, warning, [variant])


def _list_commands(results: Results) -> list[str]:
    return [name for name, facts in results.variants.items() if facts.program]


def _check_unconfirmed_infeasibility(case: Case, results: Results) -> Iterator[Doubt]:
    """Name the commands that call an instance infeasible when nothing else says so.

    Under a cutoff that status is the expected one, as no solution is better than the optimum.
    """
    commands = _list_commands(results)
    if not commands:
        return
    runs = results.runs
    without_optimum = [
        name
        for name, facts in results.instances.items()
        if facts.reference and facts.reference.status in ("inf", "unbounded")
    ]
    is_expected = runs["cutoff"].notna() | runs["instance"].isin(without_optimum)
    has_none = runs["status"].isin(_STATUSES_WITHOUT_OPTIMUM) & (runs["outcome"] == "solved")
    answers = runs[has_none & ~is_expected]
    programs = answers["variant"].map(lambda variant: results.variants[variant].program)
    is_alone = programs.groupby(answers["instance"]).transform("nunique") == 1
    # Unboundedness has its own warning. Here it only bears out the status `inforunbd`.
    is_doubtful = is_alone & answers["variant"].isin(commands) & (answers["status"] != "unbounded")
    for variant, doubtful in _split_by_variant(answers, is_doubtful.to_numpy()):
        instances = doubtful["instance"].unique()
        note = (
            "Nothing confirms that "
            + case.means.labels[variant]
            + f" is right to call {format_count(len(instances), 'instance')} infeasible."
        )
        warning = note + (
            " Give reference values in a .solu file, or let another solver finish "
            f"{join_names(instances)}."
        )
        yield Doubt("informs", note, warning, [variant])


# Do the variants' values mean the same?


def _check_other_solvers(case: Case, results: Results) -> Iterator[Doubt]:
    solver = results.variants[results.baseline].solver
    variants = [name for name, facts in results.variants.items() if facts.solver != solver]
    counts = [each.name for each in case.settings.measures if each.name in _NODE_COUNTS]
    if variants and counts:
        warning = (
            f"{OTHER_SOLVERS} So the nodes of "
            + _name_variants(case, variants)
            + " get no verdict against "
            + case.means.labels[results.baseline]
            + "."
        )
        program = results.variants[results.baseline].program
        if any(results.variants[name].program == program for name in variants):
            warning += " For one solver, use one command, and put what differs under 'params'."
        yield Doubt("blocks", OTHER_SOLVERS, warning, variants, counts)


def _check_other_clocks(case: Case, results: Results) -> Iterator[Doubt]:
    """Block the times of the variants that were timed otherwise than the baseline."""
    measures = _list_timed_measures(case)
    if not measures or results.runs["time_includes_start"].nunique() < 2:
        return
    clocks = results.runs.groupby("variant")["time_includes_start"].agg(frozenset)
    if variants := [name for name in results.variants if clocks[name] != clocks[results.baseline]]:
        warning = (
            f"{OTHER_CLOCKS} To compare them, run "
            + _name_variants(case, variants)
            + " and "
            + case.means.labels[results.baseline]
            + " from one config."
        )
        yield Doubt("blocks", OTHER_CLOCKS, warning, variants, measures)


def _check_untimed_solutions(case: Case, results: Results) -> Iterator[Doubt]:
    """A command has a time of its first solution only where it found none, which is unfair."""
    commands = _list_commands(results)
    measures = [each.name for each in case.settings.measures if each.unsolved == "waiting"]
    if commands and measures:
        note = "A command does not tell when it finds its solutions."
        warning = (
            f"{note} If "
            + _name_variants(case, commands)
            + " can print that time, read it with a pattern and compare the measure output/NAME."
        )
        yield Doubt("blocks", note, warning, commands, measures)


def _check_what_was_timed(case: Case, results: Results) -> Iterator[Doubt]:
    runs = results.runs
    if not _list_timed_measures(case) or not runs["time_includes_start"].all():
        return
    text = "Each time covers starting the solver, reading the instance and solving it."
    if len(_list_commands(results)) < len(results.variants):
        text += " That holds for SCIP too, but the SCIP inside PySCIPOpt is loaded in advance."
    yield Doubt("informs", warning=text)
    # The margin leaves out a helper thread that only works for a moment.
    is_parallel = runs["time"] > 1.2 * runs["wall_time"] + 0.2
    if is_parallel.any():
        warning = (
            f"In {format_count(int(is_parallel.sum()), 'run')} of "
            + _name_variants(case, runs["variant"][is_parallel])
            + ", several cores worked at once, and the time is their sum. Limit each solver to one "
            "thread, or compare the measure wall_time."
        )
        yield Doubt("informs", warning=warning)


def _check_values(case: Case, results: Results) -> Iterator[Doubt]:
    for measure in case.settings.measures:
        for check in (_find_missing_values, _find_capped_values, _find_mixed_senses, _find_clocks):
            for doubt in check(case, results, measure):
                yield replace(doubt, measures=[measure.name])


def _find_missing_values(case: Case, results: Results, measure: Measure) -> Iterator[Doubt]:
    runs = results.runs
    is_missing = np.isnan(compute_run_values(runs, measure))
    if not is_missing.any():
        return
    warning = f"{_format_share(int(is_missing.sum()), results)} have no value of {measure.label}."

    keys = [runs["instance"], runs["variant"]]
    is_usable = pd.Series(~is_missing, runs.index).groupby(keys).any()
    if measure.judges_unsolved:
        is_usable &= ~((runs["outcome"] != "solved") & is_missing).groupby(keys).any()
    # A variant without a run of an instance is no concern here, as missing runs have their check.
    has_value = is_usable.unstack(fill_value=True)
    empty_variants = list(has_value.columns[~has_value.any()])
    if empty_variants:
        warning += " These variants have no value at all, and so get no ratio: "
        warning += _name_variants(case, empty_variants) + "."
    is_complete = has_value.drop(columns=empty_variants).all(axis=1)
    if not is_complete.all():
        warning += (
            " These instances lack a value in some variant, and so are left out of the means: "
            f"{join_names(has_value.index[~is_complete])}."
        )

    # A timeout that was made here (it has a key) and yet has no time can only have been derived
    # from a run with a longer limit.
    is_derived_timeout = runs["time"].isna() & (runs["key"] != "") & (runs["status"] == "timelimit")
    if (is_missing & is_derived_timeout).any():
        warning += (
            " A timeout that was worked out from a run with a longer limit has no such value. Only"
            " a run that is really made with this limit has one."
        )
    # A timeout without a node count is no loss to the verdict, which leaves timeouts out anyway.
    is_loss = (is_missing & has_outcome(runs, *measure.comparable_outcomes)).any()
    yield Doubt(
        "informs", f"Some runs have no value of {measure.label}." if is_loss else "", warning
    )


def _find_capped_values(case: Case, results: Results, measure: Measure) -> Iterator[Doubt]:
    if capped := int((results.runs[measure.name] > measure.cap).sum()):
        yield Doubt(
            "informs",
            note=f"The largest values of {measure.label} are capped.",
            warning=(
                f"{_format_share(capped, results)} count as a {measure.label} of {measure.cap:.0%},"
                " but have more. The cap keeps a few huge values from deciding the mean."
            ),
        )


def _find_mixed_senses(case: Case, results: Results, measure: Measure) -> Iterator[Doubt]:
    if measure.signed and {"min", "max"} <= set(results.runs["sense"]):
        yield Doubt(
            "informs",
            note="The mean mixes minimisations and maximisations.",
            warning=(
                f"The mean of {measure.label} mixes minimisations and maximisations, so a lower "
                "mean is neither better nor worse. To compare the quality of solutions, use the "
                "measure primal_gap. For dual bounds, use gap or root_gap."
            ),
        )


def _find_clocks(case: Case, results: Results, measure: Measure) -> Iterator[Doubt]:
    if measure.name not in _GROWTH_PER_SECOND:
        return
    runs_of = dict(iter(results.runs.groupby("variant")))
    for variant in list(results.variants)[1:]:
        if doubt := check_solution_clocks(runs_of[results.baseline], runs_of[variant], measure):
            warning = (
                f"There is no verdict on the {measure.label} of "
                + case.means.labels[variant]
                + f". {doubt.note} {doubt.warning}"
            )
            yield replace(doubt, warning=warning, variants=[variant])


def check_solution_clocks(old: pd.DataFrame, new: pd.DataFrame, measure: Measure) -> Doubt | None:
    """Return a doubt if two sets of runs do not time their solutions well enough for the measure.

    PySCIPOpt's runs record when each solution is found. For all other runs those times come from
    the log, which rounds them. A solution found after 4 ms then seems to have taken no time at all.
    """
    if measure.name not in _GROWTH_PER_SECOND:
        return None
    clocks = _describe_clocks(old, measure).merge(
        _describe_clocks(new, measure), on="instance", suffixes=("", "_new")
    )
    instances = format_count(len(clocks), "instance")
    differs = clocks["step"] != clocks["step_new"]
    if differs.sum() > _MAX_SHARE_OF_OTHER_CLOCKS * len(clocks):
        return Doubt(
            "blocks",
            note="The solutions were timed by different clocks.",
            warning=(
                f"On {differs.sum()} of {instances}, one side has rounded times from a log, and "
                "the other has finer ones. Make all runs with PySCIPOpt or all with executables, "
                "and import only logs with statistics."
            ),
        )
    # If only one of two values is tiny, it is clear which is lower, however it was rounded.
    both_coarse = (clocks["coarse"] > 0.5) & (clocks["coarse_new"] > 0.5)
    if both_coarse.sum() > _MAX_SHARE_OF_COARSE_VALUES * len(clocks):
        return Doubt(
            "blocks",
            note="The logs time the solutions too coarsely for these runs.",
            warning=(
                f"On {both_coarse.sum()} of {instances}, the values of both sides are mostly "
                "rounding. Use harder instances, or PySCIPOpt, which times each solution as it is "
                "found."
            ),
        )
    return None


def _describe_clocks(runs: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Return for each instance its clock's `step`, and the share of values too `coarse` for it."""
    runs = runs[runs[measure.name].notna()]
    steps = runs["solution_time_step"]
    is_coarse = runs[measure.name] < _MIN_STEPS * _GROWTH_PER_SECOND[measure.name] * steps
    if measure.name == "primal_integral":
        is_coarse |= steps.notna() & (runs["time"] < _MIN_SECONDS_FOR_INTEGRAL)
    clocks = pd.DataFrame({"step": steps.fillna(0), "coarse": is_coarse})
    return clocks.groupby(runs["instance"]).agg({"step": "max", "coarse": "mean"})


def _check_setups(case: Case, results: Results) -> Iterator[Doubt]:
    for warning in _describe_mixed_setups(results):
        yield Doubt("informs", "The runs differ in hardware, solver or time limit.", warning)


def _describe_mixed_setups(results: Results) -> Iterator[str]:
    runs = results.runs
    cpus = list_stated_values(runs["cpu"])
    if len(cpus) > 1:
        yield (
            f"Mixed hardware: the runs were made on {join_names(cpus)}. Times from different"
            " processors cannot be compared directly, so use one kind for times that you publish."
        )
    yield from _describe_mixed_solvers(results)
    limits = sorted(runs["time_limit"].unique())
    if len(limits) > 1:
        yield (
            f"Mixed time limits: {join_names(f'{limit:g} s' for limit in limits)}. On each"
            " instance, no variant counts more time than the shortest limit of any. With"
            f" --time-limit {limits[0]:g}, the report reads all runs at the shortest."
        )
    if (np.isinf(runs["time_limit"]) & ~has_outcome(runs, "solved", "limit")).any():
        yield "Some unsolved runs have no time limit, so they count the experiment's longest time."


def _describe_mixed_solvers(results: Results) -> Iterator[str]:
    """Describe the first group of runs that should share one build of SCIP and does not.

    A variant that names its executable is meant to differ from the other variants, so it is a
    group of its own, as is each of its replicates. All remaining variants form one group.
    """
    names = ("variant", "replicate", "scip_version", "scip_build")
    columns = (results.runs[name].tolist() for name in names)
    versions = defaultdict(set)
    builds = defaultdict(set)
    for variant, replicate, version, build in set(zip(*columns, strict=True)):
        group = (variant, replicate) if "solver" in results.variants[variant].settings else ("", "")
        versions[group].add(version)
        builds[group].add(build)
    for group in sorted(versions):
        stated = sorted(versions[group] - {""})
        if len(stated) > 1:
            yield (
                f"Mixed SCIP versions: {join_names(stated)}. A difference may come from the"
                " version, and not from the settings."
            )
            return
        if len(builds[group] - {""}) > 1:
            yield "Mixed builds of one SCIP version. Node counts can differ between builds."
            return


def _check_waits_for_core(case: Case, results: Results) -> Iterator[Doubt]:
    """A wait for a core is no part of `time`. But the limit and the other clocks run on."""
    runs = results.runs
    is_starved = has_outcome(runs, "timeout") & was_starved(
        runs["wall_time"], runs["core_wait"], runs["time_limit"]
    )
    if is_starved.any():
        share = _format_share(int(is_starved.sum()), results)
        note = f"{share} timed out after waiting for a core."
        warning = f"{note} 'sbdp-bench run --retry-failed' repeats them."
        yield Doubt("informs", note, warning, measures=_list_timed_measures(case))
    alone = runs[runs["shared_core"] == ""]
    core_wait, wall_time = alone["core_wait"].sum(), alone["wall_time"].sum()
    if core_wait > (NOTABLE_RATIO - 1) * wall_time:
        note = f"Waiting for a core took {100 * core_wait / wall_time:.0f} % of the wall time."
        measures = [name for name in _list_timed_measures(case) if name != TIME.name]
        yield Doubt("informs", note, measures=measures)


def _check_shared_cores(case: Case, results: Results) -> Iterator[Doubt]:
    """Block the times of runs that did not share the baseline's core, and what sharing distorts."""
    runs = results.runs
    is_shared = runs["shared_core"] != ""
    if not is_shared.any():
        return
    has_timeout = is_shared & has_outcome(runs, "timeout")
    for measure in case.settings.measures:
        is_distorted = is_shared & measure.is_distorted_by_sharing(has_timeouts=False)
        is_distorted |= has_timeout & measure.is_distorted_by_sharing(has_timeouts=True)
        if is_distorted.any():
            note = f"Taking turns on one core distorts the {measure.label}."
            warning = f"{note} To compare it, run with --no-interleave."
            variants = runs["variant"][is_distorted].unique().tolist()
            yield Doubt("blocks", note, warning, variants, [measure.name])
    place = ["instance", "permutation", "seed"]
    pairs = runs.merge(runs[runs["variant"] == results.baseline], on=place, suffixes=("", " old"))
    strangers = pairs["variant"][pairs["shared_core"] != pairs["shared_core old"]].unique().tolist()
    if strangers and (measures := _list_timed_measures(case)):
        note = "An interleaved time can be compared only with those that shared its core."
        warning = (
            f"{note} Run "
            + _name_variants(case, [results.baseline, *strangers])
            + " from one config."
        )
        yield Doubt("blocks", note, warning, strangers, measures)


def _check_late_solves(case: Case, results: Results) -> Iterator[Doubt]:
    runs = results.runs
    # A solver looks at its clock only now and then, so a tenth and a second more are normal.
    is_late = has_outcome(runs, "solved") & (runs["time"] > 1.1 * runs["time_limit"] + 1)
    # An interleaved run is allowed more, since sharing slows it down.
    is_late &= runs["shared_core"] == ""
    if is_late.any() and not results.observer:
        instances = join_names(runs["instance"][is_late].unique())
        yield Doubt(
            "informs",
            note="Some solved runs went past the time limit.",
            warning=(
                f"{format_count(int(is_late.sum()), 'run')} marked as solved took well over the "
                f"time limit and count as solved at the limit: {instances}."
            ),
            measures=_list_timed_measures(case),
        )


# Can the runs judge a question at all?


def _check_skipped_values(question: Question) -> Iterator[Doubt]:
    measure = question.measure
    if measure.judges_unsolved and question.pair.skipped.any():
        unknown = f"Runs were skipped after a timeout, so their {measure.label} is unknown."
        yield Doubt("blocks", f"{unknown} {SKIPPING_REMEDY}")


def _check_total_failure(question: Question) -> Iterator[Doubt]:
    is_fault = question.pair.ended_as(*FAULT_OUTCOMES)
    if len(is_fault) and (sides := np.flatnonzero(is_fault.all(axis=0))).size:
        label = question.labels[sides[0]]
        yield Doubt("blocks", "On every instance, " + label + " crashed or gave a wrong answer.")


def _check_one_sided_measure(question: Question) -> Iterator[Doubt]:
    reporting = np.flatnonzero(~np.isnan(question.values).all(axis=0))
    if len(reporting) == 1:
        label = question.labels[reporting[0]]
        yield Doubt("blocks", "Only " + label + f" reports {question.measure.label}.")


def _count_unfinished(question: Question) -> int:
    """Count the instances on which the measure says nothing, as neither variant finished.

    There are none for a measure such as the gap, in which an unsolved run has a value of its own.
    """
    if question.measure.judges_unsolved:
        return 0
    return int((~question.pair.ended_as("solved", "limit").any(axis=1)).sum())


def _check_nothing_solved(question: Question) -> Iterator[Doubt]:
    pair = question.pair
    if _count_unfinished(question) == len(pair.instances) > 0:
        yield Doubt(
            "blocks",
            f"Neither variant solved any instance within the time limit of {pair.time_limit:g} s. "
            "Raise the limit, or compare the remaining gaps with --measure gap.",
        )


def _check_all_at_floor(question: Question) -> Iterator[Doubt]:
    measure = question.measure
    values = question.values
    if measure.name == TIME.name and values.size and (values <= measure.floor).all():
        yield Doubt(
            "blocks",
            f"No run counts more than the floor of {measure.format_amount(measure.floor)}, so all "
            f"count the same. {_FLOOR_REMEDY}",
        )


def _check_size(question: Question) -> Iterator[Doubt]:
    size = question.comparison.size
    if size < MIN_INSTANCES:
        yield Doubt(
            "blocks",
            f"The variants can be compared on {format_count(size, 'instance')}, "
            f"and a verdict needs at least {MIN_INSTANCES}.",
        )


def _order_sides(question: Question) -> tuple[int, int]:
    """Return the side with the lower mean, and then the other."""
    return (_VARIANT, _BASELINE) if question.comparison.lower else (_BASELINE, _VARIANT)


def _check_early_stop(question: Question) -> Iterator[Doubt]:
    """A variant with a node limit of 1, for example, takes little time but is not faster."""
    measure = question.measure
    is_integral = measure.is_timed and measure.unsolved == "own"
    grows_while_running = measure.unsolved in ("charged", "work") or is_integral
    if not (question.is_significant and grows_while_running):
        return
    lower, higher = _order_sides(question)
    was_stopped = question.pair.ended_as("limit").sum(axis=0) > 0
    if was_stopped[lower] and not was_stopped[higher]:
        consequence = f"So its lower {measure.label} does not show that it is better."
        stop = "Only " + question.labels[lower] + " stops early, before it has a proof. "
        yield Doubt("blocks", stop + consequence)


def _check_lost_values(question: Question) -> Iterator[Doubt]:
    """An instance that one side left unsolved without a value drops out, though it is its worst."""
    if not question.measure.judges_unsolved:
        return
    is_missing = np.isnan(question.values)
    lost = (is_missing & ~question.pair.solved & ~is_missing[:, ::-1]).sum(axis=0)
    lower, higher = _order_sides(question)
    # In a significant result, values that the higher side lost could only make it higher still.
    for side in [lower] if question.is_significant else [lower, higher]:
        if lost[side] > _MAX_SHARE_OF_LOST_VALUES * question.comparison.size:
            instances = format_count(int(lost[side]), "instance")
            yield Doubt(
                "blocks",
                "The unsolved runs of "
                + question.labels[side]
                + f" have no {question.measure.label} on {instances}, so its worst results are "
                "missing.",
            )
            return


# Does the result hold under the other readings of the runs?


class _Alternative(NamedTuple):
    """What one reading makes of a question."""

    reading: Reading
    comparison: Comparison

    def is_significant(self, level: float) -> bool:
        return self.comparison.is_significant(level / self.reading.siblings)

    def describe(self, question: Question) -> str:
        is_significant = self.is_significant(question.case.settings.level)
        return _describe_result(question, self.reading.condition, self.comparison, is_significant)


def _describe_result(
    question: Question, condition: str, comparison: Comparison, is_significant: bool
) -> str:
    """Return a sentence such as "In the family tsp, mine is slower (ratio 1.29)."."""
    if comparison.corrected_p is None:
        return f"{condition}, too few instances remain for a test."
    result = "the change is not significant"
    if is_significant:
        change = question.measure.describe_change(lower=comparison.lower)
        result = question.labels[_VARIANT] + f" {change}"
    if not math.isnan(comparison.ratio):
        result += f" (ratio {_format_ratio(comparison.ratio)})"
    return f"{condition}, " + result + "."


def _format_ratio(ratio: float) -> str:
    """Write a ratio with two decimals, or with more if it would otherwise read as 0 or as 1."""
    for decimals in range(2, 7):
        if round(ratio, decimals) not in (0, 1):
            return f"{ratio:.{decimals}f}"
    return f"{ratio:.2f}"


def _is_notable(ratio: float) -> bool:
    return ratio >= NOTABLE_RATIO or ratio <= 1 / NOTABLE_RATIO


def _check_readings(question: Question) -> Iterator[Doubt]:
    """Object once to each topic on which the result depends, or else say what the result covers."""
    alternatives = [_Alternative(*each) for each in question.list_other_readings()]
    objections: dict[str, str] = {}
    for first_result, other in _find_contradictions(question, alternatives):
        topic, remedy = other.reading.topic, other.reading.remedy
        note = f"The result depends on {topic}. " + first_result + " " + other.describe(question)
        objections.setdefault(topic, note + f" {remedy}".rstrip())
    if objections:
        yield from (Doubt("contradicts", note) for note in objections.values())
        yield from _find_tight_limit(question)
        return
    if not question.is_significant:
        yield from _find_hints(question, alternatives)
        yield _describe_power(question)
    yield from _find_tight_limit(question)
    yield from _find_times_at_floor(question)
    yield from _find_carriers(question.comparison)


def _find_contradictions(
    question: Question, alternatives: Sequence[_Alternative]
) -> Iterator[tuple[str, _Alternative]]:
    """Yield the sentence on one result, together with another result that contradicts it.

    Two results contradict each other if both are significant and they point in opposite
    directions. A reading that points the same way and merely misses significance contradicts
    nothing, unless its role says that the result has to survive it.
    """
    for other in alternatives:
        if _contradicts_report(question, other):
            comparison = question.comparison
            yield (
                _describe_result(question, "As reported", comparison, question.is_significant),
                other,
            )
    if not question.is_significant:
        # Two families can cancel out, for example.
        conclusive = _list_conclusive(question, alternatives)
        rivals = [each for each in conclusive if each.reading.role != "recount"]
        for first, second in combinations(rivals, 2):
            if first.comparison.lower != second.comparison.lower:
                yield first.describe(question), second


def _contradicts_report(question: Question, other: _Alternative) -> bool:
    is_significant = other.is_significant(question.case.settings.level)
    if not question.is_significant:
        return other.reading.role == "cleaned" and is_significant
    if not is_significant:
        return other.reading.role in ("cleaned", "worst case")
    if other.comparison.lower != question.comparison.lower:
        return True
    is_recount = other.reading.role == "recount"
    return question.is_tiny and _is_notable(other.comparison.ratio) and not is_recount


def _list_conclusive(
    question: Question, alternatives: Sequence[_Alternative]
) -> list[_Alternative]:
    level = question.case.settings.level
    return [
        each
        for each in alternatives
        if each.reading.role != "worst case" and each.is_significant(level)
    ]


def _find_hints(question: Question, alternatives: Sequence[_Alternative]) -> Iterator[Doubt]:
    """Mention each reading that clearly finds a change where the report does not.

    That happens if most runs are shorter than the floor, or if a single family is affected.
    Where a worst case has to be assumed, such a change may be an artefact and is not mentioned.
    """
    if all(each.reading.role != "worst case" for each in alternatives):
        for other in _list_conclusive(question, alternatives):
            if other.is_significant(_STRIKING_LEVEL):
                yield Doubt("informs", other.describe(question))


def _find_telling_recount(question: Question) -> _Alternative | None:
    """Return the result in fair nodes, if it tells another story than a significant one in nodes.

    It does if much of the change disappears, or if a negligible change becomes a notable one.
    """
    if question.is_blocked or not question.is_significant:
        return None
    for reading, fair in question.list_other_readings():
        if reading.role != "recount" or fair.size < MIN_INSTANCES:
            continue
        if question.is_tiny:
            is_telling = _is_notable(fair.ratio)
        else:
            # Some runs may lack the count, and both changes must be those of the same instances.
            nodes = question.comparison
            change = nodes.differences[np.isin(nodes.names, fair.names)].mean()
            remaining_share = fair.differences.mean() / change if change else 1
            is_telling = remaining_share <= 1 - _MIN_VANISHED_SHARE
        if is_telling:
            return _Alternative(reading, fair)
    return None


def find_fair_ratio(question: Question) -> tuple[float | None, bool]:
    """Return the ratio in fair nodes if a reader has to know it, and whether it is significant."""
    recount = _find_telling_recount(question)
    if recount is None:
        return None, False
    return recount.comparison.ratio, recount.is_significant(question.case.settings.level)


def _check_fair_nodes(question: Question) -> Iterator[Doubt]:
    recount = _find_telling_recount(question)
    # A contradiction has its own note, which gives the ratio too.
    if recount and not _contradicts_report(question, recount):
        note = recount.describe(question)
        if recount.comparison.size < question.comparison.size:
            note += f" Only {recount.comparison.size} of the instances have this count."
        yield Doubt("informs", note)


def _find_tight_limit(question: Question) -> Iterator[Doubt]:
    """Say so if most instances tie at the time limit. A time then tells only of easy ones.

    Easy instances show a method's overhead and not its gain, so the sign may well be wrong.
    """
    pair = question.pair
    size = len(pair.instances)
    if question.measure.unsolved == "charged" and (count := _count_unfinished(question)) > size / 2:
        yield Doubt(
            "contradicts" if question.is_significant else "informs",
            f"At the time limit of {pair.time_limit:g} s, most instances are unsolved. Neither "
            f"variant solves {count} of {size}, and these count as ties. A longer limit may give "
            "another result, even the opposite one.",
        )


# Does the result hold for the method, or only for these replicates of it?


def _check_replicates(case: Case) -> Iterator[Doubt]:
    """A change that the instances show has to be significant over the replicates too."""
    replicates = Replicates.from_grid(case.grid)
    if replicates is None:
        return
    agreements = {
        question: agreement
        for question in case.questions.values()
        if not question.is_blocked
        and (
            agreement := replicates.weigh(
                case.means.baseline, question.variant, question.comparison
            )
        )
    }
    # As over the instances, a primary measure is corrected only for the number of variants.
    primary = [each for each in agreements if each.measure.name == case.settings.primary_measure]
    doubts = {}
    for family in (list(agreements), primary):
        p_values = apply_holm_correction([agreements[question].p for question in family])
        for question, p in zip(family, p_values, strict=True):
            doubts[question] = _judge_replicates(question, agreements[question], p, len(family))
    for question, doubt in doubts.items():
        if doubt:
            yield replace(doubt, variants=[question.variant], measures=[question.measure.name])


def _judge_replicates(
    question: Question, agreement: Agreement, p: float, tests: int
) -> Doubt | None:
    differences = agreement.differences
    count = len(differences)
    level = question.case.settings.level
    if count < MIN_REPLICATES:
        return Doubt(
            "blocks",
            f"The variants can be compared on {format_count(count, 'replicate')}, "
            f"and a verdict needs at least {MIN_REPLICATES}.",
        )
    if not question.is_significant or p < level:
        return None
    note = f"The result depends on the replicates: over these {count}, it is not significant."
    if not math.isnan(question.comparison.ratio):
        low, high = map(question.comparison.convert_to_ratio, np.sort(differences)[[0, -1]])
        note += f" Their ratios range from {_format_ratio(low)} to {_format_ratio(high)}."
    needed = max(estimate_power(differences, level / tests).needed_instances, count + 1)
    amount = f"more than {_MAX_STATED_INSTANCES:,}"
    if needed <= _MAX_STATED_INSTANCES:
        amount = f"roughly {math.ceil(needed):,}"
    return Doubt("contradicts", f"{note} A change of this size would need {amount} replicates.")


# What does a result cover?


def _estimate_power(question: Question) -> Power | None:
    """Return how sensitive the test was, or None if too few instances differ for any test."""
    differences = question.comparison.differences
    level = question.case.settings.level
    # The sign-flip test gives its smallest p-value if all differences have the same sign.
    if 2 * 0.5 ** np.count_nonzero(differences) > level:
        return None
    # The comparison would have to hold its own among all those that are not significant.
    return estimate_power(differences, level / question.case.open_count)


def find_detectable_ratio(question: Question) -> float | None:
    """Return for an unclear result the ratio that the experiment would find four times in five."""
    if question.finding != "unclear" or math.isnan(question.comparison.ratio):
        return None
    power = _estimate_power(question)
    return question.comparison.convert_to_ratio(-power.detectable_difference) if power else None


def _describe_power(question: Question) -> Doubt:
    """Say how large a change the experiment could have found, and what this one would need."""
    size = question.comparison.size
    label = question.measure.label
    power = _estimate_power(question)
    if power is None:
        if differing := np.count_nonzero(question.comparison.differences):
            return Doubt(
                "informs",
                f"The two variants differ in {label} on only {differing} of {size} instances. "
                "That is too few for any change to be significant, however large it is.",
            )
        return Doubt("informs", f"The two variants have the same {label} on every instance.")

    amount = f"more than {_MAX_STATED_INSTANCES:,}"
    needed = f">{_MAX_STATED_INSTANCES:,}"
    if power.needed_instances <= _MAX_STATED_INSTANCES:
        needed = f"{_round_up(max(power.needed_instances, size + 1)):,}"
        amount = f"roughly {needed}"
    note = f"Detecting a change of the observed size would need {amount} instances."
    if (detectable := find_detectable_ratio(question)) is not None:
        note = (
            f"With {format_count(size, 'instance')}, this experiment is likely to detect only a "
            f"ratio of {_format_ratio(detectable)} or below, or an increase by the same factor. "
            f"{note}"
        )
    return Doubt("informs", note, needed=needed)


def _round_up(number: float) -> int:
    """Round up to two significant digits, so that a rough estimate does not look exact."""
    step = int(10 ** (math.floor(math.log10(number)) - 1))
    return step * math.ceil(number / step)


def _find_times_at_floor(question: Question) -> Iterator[Doubt]:
    """Say so if the floor raises a time on most instances, which pulls the ratio towards 1."""
    measure = question.measure
    comparison = question.comparison
    raised_count = int((np.minimum(comparison.old, comparison.new) <= measure.floor).sum())
    if measure.name == TIME.name and raised_count > comparison.size / 2:
        floor = measure.format_amount(measure.floor)
        yield Doubt(
            "informs",
            f"On {raised_count} of {comparison.size} instances, one or both variants take less "
            f"than {floor}. Such a time counts as {floor}, which makes the variants look more "
            f"alike than they may be. {_FLOOR_REMEDY}",
        )


def _find_carriers(comparison: Comparison) -> Iterator[Doubt]:
    """Name the few instances that account for most of a change, if there are such.

    Each must have a sixth of the whole difference, and without them less than half of the mean
    difference may be left. They must also be fewer than half of the instances.
    """
    total = comparison.differences.sum()
    stands_out = comparison.p is not None and comparison.p < SIGNIFICANCE_LEVEL
    if not total or not (stands_out or _is_notable(comparison.ratio)):
        return
    shares = comparison.differences / total
    largest = np.argsort(-shares, kind="stable")[: min(_MAX_CARRIERS, (len(shares) - 1) // 2)]
    rows = largest[shares[largest] >= _MIN_CARRIER_SHARE]
    if not len(rows) or np.delete(shares, rows).mean() >= shares.mean() / 2:
        return
    ratio = _compute_ratio_without(comparison, rows)
    if not math.isnan(ratio):
        yield _set_apart("Most of the difference comes from", comparison.names[rows], ratio)


def _compute_ratio_without(comparison: Comparison, rows: NDArray[np.intp]) -> float:
    others = (np.delete(each, rows) for each in (comparison.names, comparison.old, comparison.new))
    return compare_values(comparison.measure, *others).ratio


def _set_apart(opening: str, names: Collection[str], ratio: float) -> Doubt:
    pronoun = "it" if len(names) == 1 else "them"
    note = f"{opening} {join_names(names)}. Without {pronoun} the ratio is {ratio:.2f}."
    return Doubt("informs", note)


def _check_infeasible_instances(question: Question) -> Iterator[Doubt]:
    """Set apart a plugin's gain on infeasible instances, where no pruning is ever wrong."""
    grid, comparison = question.case.grid, question.comparison
    if not (grid and question.is_significant and comparison.lower):
        return
    if "plugin" not in grid.results.variants[question.variant].settings:
        return
    references = (grid.results.instances[name].reference for name in comparison.names)
    rows = np.flatnonzero([bool(each and each.status == "inf") for each in references])
    ratio = _compute_ratio_without(comparison, rows)
    if ratio >= NOTABLE_RATIO * comparison.ratio:
        opening = "A bug that prunes too much would go unnoticed on the infeasible"
        yield _set_apart(opening, comparison.names[rows], ratio)


def _check_left_out_instances(question: Question) -> Iterator[Doubt]:
    """Say what it means for a measure of work, such as nodes, that it leaves out timeouts."""
    outcomes = question.measure.comparable_outcomes
    if "timeout" in outcomes:
        return
    pair = question.pair
    is_finished = pair.ended_as(*outcomes).all(axis=1)
    if is_finished.mean() < 0.5:
        yield Doubt(
            "informs",
            f"Most instances are unsolved at the time limit of {pair.time_limit:g} s. The ratio "
            f"covers only the {question.comparison.size} of {len(pair.instances)} that both "
            "variants finished.",
        )
    lower, higher = _order_sides(question)
    solved = pair.solved.sum(axis=0)
    if question.is_significant and solved[higher] > solved[lower] and not is_finished.all():
        winner = question.labels[lower]
        yield Doubt(
            "informs",
            winner
            + f" solves {solved[higher] - solved[lower]} fewer than "
            + question.labels[higher]
            + ", and the ratio leaves out the instances that it did not solve. A variant fails "
            "where it needs the most work, so leaving those out makes "
            + winner
            + " look better than it is.",
        )


def _check_families(question: Question) -> Iterator[Doubt]:
    families = question.case.families
    if families.are_few:
        yield Doubt(
            "informs",
            f"The instances come in {len(families.members)} families, {families.source}: "
            f"{join_names(families.members)}. The result covers these families and no others.",
        )


# Warnings are printed in this order, the gravest first. A question that is blocked is not checked
# any further, so it is told only the first reason why the runs cannot judge it.
CHECKS: Sequence[Check] = (
    _on_runs(_check_lost_optima, skipped=True),
    _on_each_question(_check_skipped_values),
    _on_each_question(_check_total_failure),
    _on_each_question(_check_one_sided_measure),
    _on_each_question(_check_nothing_solved),
    _on_each_question(_check_all_at_floor),
    _on_each_question(_check_size),
    _on_each_question(_check_early_stop),
    _on_each_question(_check_lost_values),
    _on_runs(_check_doubtful_optima, skipped=True),
    _on_runs(_check_missing_runs, skipped=True),
    _on_runs(_check_newer_inputs),
    _on_runs(_check_mixed_inputs),
    _on_runs(_check_uncalled_components),
    _on_runs(_check_failed_runs),
    _on_runs(_check_unconfirmed_optima),
    _on_runs(_check_unproven_values),
    _on_runs(_check_unshown_solutions),
    _on_runs(_check_unconfirmed_infeasibility),
    _on_runs(_check_other_solvers),
    _on_runs(_check_other_clocks),
    _on_runs(_check_shared_cores),
    _on_runs(_check_untimed_solutions),
    _on_runs(_check_what_was_timed),
    _on_runs(_check_sample),
    _on_runs(_check_looks),
    _on_runs(_check_rounds),
    _on_runs(_check_copies, skipped=True),
    _on_runs(_check_skipped_runs, skipped=True),
    _on_runs(_check_values),
    _on_runs(_check_other_limits),
    _on_runs(_check_messages),
    _on_runs(_check_setups),
    _on_runs(_check_waits_for_core),
    _on_runs(_check_late_solves),
    _check_replicates,
    _on_each_question(_check_readings),
    _on_each_question(_check_fair_nodes),
    _on_each_question(_check_infeasible_instances),
    _on_each_question(_check_left_out_instances),
    _on_each_question(_check_families),
)
