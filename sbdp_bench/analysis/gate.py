"""This module is the regression gate: it compares new runs with a baseline's, run by run.

`evaluate_gate` returns a list of checks for each variant. Some look at how the runs ended, and the
others at how much a measure grew. docs/guides/ci.md states the rules.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from sbdp_bench.analysis import statistics
from sbdp_bench.analysis.gate_changes import list_setup_changes
from sbdp_bench.analysis.gate_ratios import Growth, RunPair, estimate_growth
from sbdp_bench.analysis.multiple_tests import correct_p_values
from sbdp_bench.analysis.primal_measures import add_primal_measures, find_best_values
from sbdp_bench.analysis.programs import explain_unlike_pairs
from sbdp_bench.analysis.run_values import is_overloaded
from sbdp_bench.analysis.solution_clocks import find_clock_problem_of_pairs
from sbdp_bench.analysis.verification import verify_runs
from sbdp_bench.errors import format_count, join_names
from sbdp_bench.model.instance import objectives_agree
from sbdp_bench.model.measure import LP_ITERATIONS, NODES, SB_CALLS, SB_ITERATIONS, TIME, Measure
from sbdp_bench.model.record import FAULT_OUTCOMES
from sbdp_bench.model.run import Run

CheckStatus = Literal[
    "ok",
    "inconclusive",  # The noise reaches across the tolerance.
    "noted",  # Something is worth a look, but no rule is broken.
    "not checked",  # There was too little to compare.
    "FAILED",  # This is the only status that fails the gate.
]

# The test is two-sided and only growth can fail, so noise alone fails one gate in a hundred. A gate
# runs on every commit, and cannot afford the 5 % of a report.
_NOISE_LEVEL = 0.02
# However few and noisy the runs are, a count fails if its ratio is this many times its limit. That
# catches a count that doubles, although the shift makes its ratio a little less than 2.
_MAX_EXCUSED_RATIO = 1.75
# These measures are noted if they grow a lot, even if they have no tolerance.
_WATCHED_MEASURES = (TIME, SB_ITERATIONS, SB_CALLS)
# A watched count is noted if its overall ratio is above this.
_LARGE_RATIO = 1.5
# An instance whose own ratio is above this is named as an outlier, whatever the mean does.
_OUTLIER_RATIO = 2.0
# This keeps a ratio that is exactly at its limit from failing through a rounding error.
_ROUNDING_ERROR = 1e-12
# The summary of a measure's check names at most this many instances.
_MAX_NAMED = 3


@dataclass(frozen=True)
class Tolerances:
    """The tolerances say how much growth passes the gate. They are fractions: 0.05 is 5 %."""

    # These are the measures that can fail the gate, each with its tolerance.
    allowed: Mapping[Measure, float] = field(
        default_factory=lambda: {NODES: 0.05, LP_ITERATIONS: 0.05}
    )
    # A strict gate makes no allowance for the noise between permutations.
    strict: bool = False
    # The caller gives this tolerance to any further measure that it adds to `allowed`.
    further: float = 0.05


@dataclass(frozen=True)
class Check:
    """A check is one row of the gate's output."""

    # This says which runs were checked, usually as "experiment/variant".
    scope: str
    # This says what they were checked for, such as "crashes" or "nodes".
    name: str
    finding: CheckStatus
    # This is the result in one line.
    summary: str
    # There is a line for each run or instance that stands out.
    details: Sequence[str] = ()
    # These are the instances on which the measure more than doubled.
    outliers: Sequence[str] = ()


@dataclass(frozen=True)
class GateResult:
    checks: list[Check]
    # These lines say how the set-up of the new runs differs from the baseline's.
    changes: list[str]

    @property
    def passed(self) -> bool:
        return all(check.finding != "FAILED" for check in self.checks)


class _FlaggedRun(NamedTuple):
    """A flagged run is one that a check lists, with the reason if there is more to say."""

    run: Run
    cause: str = ""

    @property
    def description(self) -> str:
        if self.cause:
            return f"{self.run.label}: {self.cause}"
        return self.run.label


class _VerifiedRuns(NamedTuple):
    old: list[Run]
    new: list[Run]
    # These runs of the baseline are contradicted by new answers.
    contradicted: list[_FlaggedRun]


class _GatedGrowth(NamedTuple):
    growth: Growth
    # This says whether the change is more than noise, given all the checks that the gate makes.
    is_significant: bool


def evaluate_gate(
    baseline: Sequence[Run],
    source: Sequence[Run],
    tolerances: Tolerances,
    outdated: Mapping[str, Sequence[str]] | None = None,
) -> GateResult:
    """Check the new runs in `source` against the runs in `baseline`.

    `outdated` names, by experiment, the files that changed after its new runs were planned.
    """
    baseline, new_runs, contradicted = _verify_together(baseline, source)
    checks = _check_outdated_experiments(baseline, outdated or {})

    old_by_scope = _group_by_scope(baseline)
    new_by_scope = _group_by_scope(new_runs)
    pairs_by_scope = {
        scope: _pair_runs(old_by_scope[scope], new_by_scope[scope])
        for scope in [*old_by_scope, *new_by_scope]
    }
    growths = _estimate_gated_growths(pairs_by_scope, tolerances)
    for scope, pairs in pairs_by_scope.items():
        checks += _check_outcomes(scope, old_by_scope[scope], new_by_scope[scope], pairs)
        if not old_by_scope[scope]:
            continue
        for measure in tolerances.allowed:
            check = _check_growth(scope, measure, growths.get((scope, measure)), tolerances)
            checks.append(_withdraw_if_incomparable(check, pairs, measure))
        for measure in _WATCHED_MEASURES:
            if measure not in tolerances.allowed:
                checks += _note_large_growth(scope, measure, pairs)
    if contradicted:
        checks.append(_check_none("baseline", "contradicted answers", "contradicted", contradicted))
    return GateResult(checks, list_setup_changes(_pair_runs(baseline, new_runs)))


def _verify_together(baseline: Sequence[Run], source: Sequence[Run]) -> _VerifiedRuns:
    """Verify the new runs, and measure the solutions of both sides against the same best values.

    A new answer can be wrong by contradicting what the baseline found or proved, and the reverse.
    """
    # Another name for the experiment tells the baseline's runs from the new ones in messages.
    renamed_baseline = [replace(run, experiment=f"baseline {run.experiment}") for run in baseline]
    verified = verify_runs([*renamed_baseline, *source], references={})
    verified_baseline = verified[: len(baseline)]
    verified_source = verified[len(baseline) :]

    # The best values come from both sides, so that a worse build cannot lower its own standard.
    best_values = find_best_values(verified)
    old_runs = [add_primal_measures(run, best_values) for run in baseline]
    new_runs = [add_primal_measures(run, best_values) for run in verified_source]
    contradicted = [
        _FlaggedRun(run, verified_run.message)
        for run, verified_run in zip(baseline, verified_baseline, strict=True)
        if verified_run.outcome != run.outcome
    ]
    return _VerifiedRuns(old_runs, new_runs, contradicted)


def describe_outdated_runs(runs: str, changed_files: Sequence[str]) -> str:
    """Say which inputs have changed and what to do. Scripts may look for the words "older than"."""
    return (
        f"{runs} are older than {join_names(changed_files)}, which changed after they were made; "
        "repeat the 'sbdp-bench run' command that made them, and then this one"
    )


def _check_outdated_experiments(
    baseline: Sequence[Run], outdated: Mapping[str, Sequence[str]]
) -> list[Check]:
    """Return a failed check for each outdated experiment that the baseline has, the last first."""
    checks = []
    for experiment, files in reversed(list(outdated.items())):
        if any(run.experiment == experiment for run in baseline):
            summary = describe_outdated_runs("the runs", files)
            checks.append(
                Check(scope=experiment, name="up to date", finding="FAILED", summary=summary)
            )
    return checks


def _group_by_scope(runs: Sequence[Run]) -> defaultdict[str, list[Run]]:
    runs_by_scope = defaultdict(list)
    for run in runs:
        runs_by_scope[f"{run.experiment}/{run.variant}"].append(run)
    return runs_by_scope


def _pair_runs(old_runs: Sequence[Run], new_runs: Sequence[Run]) -> list[RunPair]:
    """Pair the runs that have the same `RunId`, and leave out those without a partner."""
    new_by_id = {run.run_id: run for run in new_runs}
    return [RunPair(old, new_by_id[old.run_id]) for old in old_runs if old.run_id in new_by_id]


def _check_outcomes(
    scope: str, old_runs: Sequence[Run], new_runs: Sequence[Run], pairs: Sequence[RunPair]
) -> Iterator[Check]:
    """Yield the checks on how the runs of one variant of one experiment ended."""
    yield _check_none(scope, "wrong answers", "wrong", _flag_outcome(new_runs, "wrong"))
    yield _check_none(scope, "crashes", "crashed", _flag_outcome(new_runs, "crash"))
    if not old_runs:
        summary = "the baseline has no such runs"
        yield Check(scope=scope, name="baseline", finding="not checked", summary=summary)
        return

    yield _check_none(scope, "missing runs", "missing", _flag_unpaired(old_runs, new_runs))
    # A run is skipped after another has timed out, and the gate judges that timeout.
    made_pairs = [pair for pair in pairs if pair.new.outcome != "skipped"]
    yield from _check_no_longer_solved(scope, made_pairs)
    skipped = _flag_skipped(pairs)
    yield from _note_any(scope, "skipped runs", "skipped after a timeout, so not compared", skipped)
    unchecked = _flag_unpaired(new_runs, old_runs)
    yield from _note_any(scope, "unchecked runs", "not in the baseline", unchecked)
    unshown = [_FlaggedRun(run) for run in new_runs if run.unchecked]
    yield from _note_any(scope, "unchecked answers", "showed no solution that holds", unshown)
    worse = _flag_worse_solutions(pairs)
    yield from _note_any(scope, "worse solutions", "ended with a worse solution", worse)


def _flag_outcome(runs: Sequence[Run], outcome: str) -> list[_FlaggedRun]:
    return [_FlaggedRun(run, run.cause) for run in runs if run.outcome == outcome]


def _flag_unpaired(runs: Sequence[Run], other_runs: Sequence[Run]) -> list[_FlaggedRun]:
    """Flag those of `runs` that have no partner among `other_runs`."""
    other_ids = {run.run_id for run in other_runs}
    return [_FlaggedRun(run) for run in runs if run.run_id not in other_ids]


def _flag_skipped(pairs: Sequence[RunPair]) -> list[_FlaggedRun]:
    """Flag the runs that either the baseline or the new experiment skipped, and say which."""
    flagged = []
    for old, new in pairs:
        if new.outcome == "skipped":
            flagged.append(_FlaggedRun(new, f"skipped (baseline: {old.outcome})"))
        elif old.outcome == "skipped":
            flagged.append(_FlaggedRun(new, f"{new.outcome} (baseline: skipped)"))
    return flagged


def _check_no_longer_solved(scope: str, pairs: Sequence[RunPair]) -> Iterator[Check]:
    """Check for new runs that fail to repeat a solve. Crashes and wrong answers are listed apart.

    The time limit is on the wall clock. A run that timed out while it waited for a core may have
    been no slower than before, so it makes the gate inconclusive and does not fail it.
    """
    unsolved = []
    starved = []
    for old, new in pairs:
        if old.outcome != "solved" or new.outcome in ("solved", *FAULT_OUTCOMES):
            continue
        if _timed_out_under_overload(new):
            cause = f"computed for {new.time:.3g} s of its time limit of {new.time_limit:g} s"
            starved.append(_FlaggedRun(new, cause))
        else:
            unsolved.append(_FlaggedRun(new, new.outcome))
    yield _check_none(scope, "no longer solved", "no longer solved", unsolved)
    if starved:
        limits = join_names(dict.fromkeys(f"{each.run.time_limit:g} s" for each in starved))
        wording = f"reached the time limit of {limits} on an overloaded machine"
        check = _check_none(scope, "timeouts under overload", wording, starved)
        advice = "run again with --retry-failed on an idle machine, or raise the limit"
        yield replace(check, finding="inconclusive", summary=f"{check.summary}; {advice}")


def _timed_out_under_overload(run: Run) -> bool:
    """Tell whether a run lacked a core. One that hung has little CPU time by its own fault."""
    if run.outcome != "timeout" or run.failed or run.time is None or run.wall_time is None:
        return False
    return bool(is_overloaded(run.time, run.wall_time))


def _flag_worse_solutions(pairs: Sequence[RunPair]) -> list[_FlaggedRun]:
    """Flag the new runs that a gap or another limit ended with a worse solution than before.

    Timeouts are left out, because what a run has found by a given time is partly chance.
    """
    flagged = []
    for old, new in pairs:
        was_stopped = new.outcome == "limit" or new.status == "gaplimit"
        if not was_stopped or old.primal_bound is None or new.primal_bound is None:
            continue
        if new.sense == "max":
            is_worse = new.primal_bound < old.primal_bound
        else:
            is_worse = new.primal_bound > old.primal_bound
        if is_worse and not objectives_agree(new.primal_bound, old.primal_bound):
            flagged.append(_FlaggedRun(new, f"{old.primal_bound:.10g} -> {new.primal_bound:.10g}"))
    return flagged


def _check_none(scope: str, name: str, wording: str, flagged: Sequence[_FlaggedRun]) -> Check:
    """Return a check that fails if any run is flagged.

    `wording` follows the number of runs in the summary, as "crashed" does in "2 runs crashed".
    """
    if not flagged:
        return Check(scope=scope, name=name, finding="ok", summary="none")
    instances = dict.fromkeys(flagged_run.run.instance for flagged_run in flagged)
    return Check(
        scope=scope,
        name=name,
        finding="FAILED",
        summary=f"{format_count(len(flagged), 'run')} {wording}: {join_names(instances)}",
        details=[flagged_run.description for flagged_run in flagged],
    )


def _note_any(
    scope: str, name: str, wording: str, flagged: Sequence[_FlaggedRun]
) -> Iterator[Check]:
    """Yield a check that lists the flagged runs without failing, if there are any."""
    if flagged:
        yield replace(_check_none(scope, name, wording, flagged), finding="noted")


def _estimate_gated_growths(
    pairs_by_scope: Mapping[str, Sequence[RunPair]], tolerances: Tolerances
) -> dict[tuple[str, Measure], _GatedGrowth]:
    """Estimate the growth of each variant in each gated measure, and test all counts together.

    Each check is another chance of a false alarm, so they are corrected as a report's verdicts are.
    """
    growths = {}
    for scope, pairs in pairs_by_scope.items():
        for measure in tolerances.allowed:
            if growth := estimate_growth(pairs, measure):
                growths[scope, measure] = growth
    p_values = correct_p_values(
        {
            (scope, measure): growth.differences
            for (scope, measure), growth in growths.items()
            if not measure.is_timed
        }
    )
    gated = {}
    for key, growth in growths.items():
        if key in p_values:
            is_significant = p_values[key] < _NOISE_LEVEL
        else:
            is_significant = growth.interval is not None and growth.interval.low > 1
        gated[key] = _GatedGrowth(growth, is_significant)
    return gated


def _check_growth(
    scope: str, measure: Measure, gated: _GatedGrowth | None, tolerances: Tolerances
) -> Check:
    """Check that a measure grew by no more than its tolerance."""
    if gated is None:
        summary = "no pair of runs has values to compare"
        return Check(scope=scope, name=measure.label, finding="not checked", summary=summary)
    growth = gated.growth
    limit = 1 + tolerances.allowed[measure]
    if measure.is_timed:
        status = _judge_time(growth, limit + _ROUNDING_ERROR)
    else:
        status = _judge_count(gated, limit + _ROUNDING_ERROR, strict=tolerances.strict)
    summary = _summarise_growth(growth, measure, status, limit)
    if growth.one_sided_instances and status == "ok":
        status = "noted"
    check = Check(scope=scope, name=measure.label, finding=status, summary=summary)
    return _add_worst_instances(check, growth, measure, limit)


def _withdraw_if_incomparable(check: Check, pairs: Sequence[RunPair], measure: Measure) -> Check:
    """Return the check, or the reason why the runs' solvers or clocks do not allow it."""
    if reason := explain_unlike_pairs(pairs, measure):
        return Check(scope=check.scope, name=check.name, finding="not checked", summary=reason)
    problem = find_clock_problem_of_pairs(pairs, measure)
    if problem is None:
        return check
    return Check(
        scope=check.scope,
        name=check.name,
        finding="not checked",
        summary=problem.summary,
        details=[problem.details],
    )


def _judge_time(growth: Growth, limit: float) -> CheckStatus:
    """Fail a time only if its whole interval is beyond the limit, as even equal runs differ."""
    if growth.interval is None:
        return "not checked"
    if growth.interval.low > limit:
        return "FAILED"
    return "inconclusive" if growth.interval.high > limit else "ok"


def _judge_count(gated: _GatedGrowth, limit: float, *, strict: bool) -> CheckStatus:
    """Fail a count that is beyond the limit, unless a reshuffled search could explain that."""
    growth = gated.growth
    if growth.ratio > limit:
        could_be_noise = growth.is_reshuffled and not gated.is_significant
        is_excused = could_be_noise and growth.ratio <= _MAX_EXCUSED_RATIO * limit and not strict
        return "inconclusive" if is_excused else "FAILED"
    if growth.is_reshuffled and growth.interval and growth.interval.high > limit:
        return "inconclusive"
    return "ok"


def _summarise_growth(growth: Growth, measure: Measure, status: CheckStatus, limit: float) -> str:
    summary = f"ratio {growth.ratio:.3f}"
    if growth.interval and (measure.is_timed or status == "inconclusive"):
        summary += f" [{growth.interval.low:.3f}, {growth.interval.high:.3f}]"
    summary += f" on {format_count(len(growth.instances), 'instance')}, limit {limit:.3f}"
    if status == "not checked":
        summary += f"; too few runs, as a confidence interval needs {statistics.MIN_INSTANCES}"
    elif status == "inconclusive" and growth.interval is None:
        summary += "; one run cannot tell growth from permutation noise"
    elif status == "inconclusive" and not measure.is_timed:
        summary += ", within permutation noise"
    if growth.one_sided_instances:
        names = join_names(growth.one_sided_instances, _MAX_NAMED)
        summary += f"; only the old or only the new run has a value: {names}"
    return summary


def _note_large_growth(scope: str, measure: Measure, pairs: Sequence[RunPair]) -> Iterator[Check]:
    """Yield a check that cannot fail, if a measure without a tolerance grew a lot.

    A time is noted only for its outliers, because a slower machine raises all times together.
    """
    growth = estimate_growth(pairs, measure)
    if growth is None:
        return
    grew_overall = growth.ratio > _LARGE_RATIO and not measure.is_timed
    has_outliers = len(growth.select_instances_above(_OUTLIER_RATIO)) > 0
    if not grew_overall and not has_outliers:
        return
    summary = f"ratio {growth.ratio:.3f}, not gated"
    old_total, new_total = growth.instances[["old", "new"]].sum()
    if old_total:
        summary += f"; {new_total / old_total:.1f} times as much in total"
    check = Check(scope=scope, name=measure.label, finding="noted", summary=summary)
    yield _add_worst_instances(check, growth, measure, _LARGE_RATIO)


def _add_worst_instances(check: Check, growth: Growth, measure: Measure, limit: float) -> Check:
    """Return the check with the instances that grew most in its summary and details.

    Outliers are always listed. Unless the check is ok, so is every instance above `limit`.
    """
    outliers = list(growth.select_instances_above(_OUTLIER_RATIO).index)
    threshold = _OUTLIER_RATIO
    if check.finding != "ok":
        threshold = min(limit, _OUTLIER_RATIO)
    worst = growth.select_instances_above(threshold)

    summary = check.summary
    if check.finding == "FAILED" and len(worst):
        summary += f"; worst: {join_names(worst.index, _MAX_NAMED)}"
    elif outliers:
        summary += f"; outliers: {join_names(outliers, _MAX_NAMED)}"
    details = [
        f"{instance}: {measure.format_amount(old)} -> {measure.format_amount(new)}"
        for instance, old, new in worst[["old", "new"]].itertuples()
    ]
    return replace(check, summary=summary, details=details, outliers=outliers)
