"""The regression gate decides whether new runs are worse than a baseline's.

`evaluate_gate` returns a list of checks for each variant. Some look at how the runs ended, and the
others at how much a measure grew, which `gate_policy.py` works out. docs/guides/ci.md states the
rules.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sbdp_bench.compare.checks import OTHER_CLOCKS, OTHER_SOLVERS, check_solution_clocks
from sbdp_bench.compare.comparison import Comparison, correct_together
from sbdp_bench.compare.means import Flags, has_outcome
from sbdp_bench.compare.statistics import MIN_INSTANCES, run_sign_flip_test
from sbdp_bench.compare.time_split import TimeChange, find_time_change
from sbdp_bench.errors import format_count, join_names
from sbdp_bench.gate.gate_policy import GatedComparison, Pairing, Side, Uncompared
from sbdp_bench.model.instance import objectives_agree
from sbdp_bench.model.measure import (
    LP_ITERATIONS,
    NODES,
    SB_CALLS,
    SB_ITERATIONS,
    TIME,
    Measure,
    find_measure,
)
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import FAULT_OUTCOMES, one_line_cause, was_starved
from sbdp_bench.model.results import Results, zip_columns

CheckStatus = Literal[
    "ok",
    "inconclusive",  # The noise reaches across the tolerance.
    "noted",  # Something is worth a look, but no rule is broken.
    "not checked",  # There was too little to compare, and nobody asked for this check.
    "FAILED",  # This is the only status that fails the gate.
]

# The test is two-sided and only growth can fail, so noise alone fails one gate in a hundred. A gate
# runs on every commit, and cannot afford the 5 % of a report.
_NOISE_LEVEL = 0.02
# However few and noisy the runs are, a ratio fails if it is this many times its limit. That
# catches a count that doubles, although the shift makes its ratio a little less than 2.
_MAX_EXCUSED_RATIO = 1.75
# These measures are noted if they grow a lot, even if they have no tolerance.
_WATCHED_MEASURES = (TIME, SB_ITERATIONS, SB_CALLS)
# A watched count is noted if its overall ratio is above this.
_LARGE_RATIO = 1.5
# A machine's speed drifts, so this is the least default tolerance for times that were taken apart.
_DRIFT_TOLERANCE = 0.25
# This keeps a ratio that is exactly at its limit from failing through a rounding error.
_ROUNDING_ERROR = 1e-12
# The summary of a measure's check names at most this many instances.
_MAX_NAMED = 3


@dataclass(frozen=True)
class Tolerances:
    """The tolerances say how much growth passes the gate. They are fractions: 0.05 is 5 %."""

    # This holds for each measure that has no tolerance of its own.
    general: float = 0.05
    # The user asked for these measures on the command line. The keys are the names of columns.
    own: Mapping[str, float] = field(default_factory=dict)
    # A strict gate makes no allowance for the noise between permutations.
    strict: bool = False


class _Rule(NamedTuple):
    """A rule says how one measure of one variant is checked."""

    # The ratio may be this large.
    limit: float
    # If the user asked for the check, the gate does not pass without it.
    is_required: bool


@dataclass(frozen=True)
class GateCheck:
    """A check is one row of the gate's output."""

    # This says which runs were checked, usually as "experiment/variant".
    scope: str
    # This says what they were checked for, such as "crashes" or "nodes".
    name: str
    status: CheckStatus
    # This is the result in one line.
    summary: str
    # There is a line for each run or instance that stands out.
    details: Sequence[str] = ()
    # These are the instances on which the measure more than doubled.
    outliers: Sequence[str] = ()


@dataclass(frozen=True)
class GateResult:
    checks: list[GateCheck]
    # These lines say how the set-up of the new runs differs from the baseline's.
    changes: list[str]
    # These say where the time went, for each variant whose time is checked and differs.
    time_changes: Mapping[Pairing, TimeChange] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return all(check.status != "FAILED" for check in self.checks)


class _FlaggedRun(NamedTuple):
    """A flagged run is one that a check lists, with the reason if there is more to say."""

    run_id: RunId
    cause: str = ""

    @property
    def description(self) -> str:
        return f"{self.run_id.label}: {self.cause}" if self.cause else self.run_id.label


def pair_experiments(baseline: Sequence[Results], source: Sequence[Results]) -> list[Pairing]:
    """Pair each variant of either side with the one of the same name and experiment."""
    old = {results.name: results for results in baseline}
    new = {results.name: results for results in source}
    scopes = [(results.name, name) for results in (*baseline, *source) for name in results.variants]
    pairings = []
    for experiment, variant in dict.fromkeys(scopes):
        either = old.get(experiment) or new[experiment]
        # A side that lacks the experiment has none of its runs.
        sides = [each.get(experiment) or either.only_variants([]) for each in (old, new)]
        pairings.append(Pairing(experiment, variant, *(Side(each, variant) for each in sides)))
    return pairings


def evaluate_gate(pairings: Sequence[Pairing], tolerances: Tolerances) -> GateResult:
    """Check each variant's new runs against those of its baseline."""
    rules = {pairing: _choose_rules(pairing, tolerances) for pairing in pairings}
    gated = _compare_gated_measures(rules)
    checks: list[GateCheck] = []
    time_changes = {}
    for pairing in pairings:
        checks += _check_outcomes(pairing)
        if pairing.baseline.runs.empty:
            continue
        for measure, rule in rules[pairing].items():
            check = _check_growth(
                pairing, measure, gated[pairing, measure], rule, strict=tolerances.strict
            )
            checks.append(check)
            if measure == TIME and (change := _explain_time(pairing, gated[pairing, TIME], check)):
                time_changes[pairing] = change
        for measure in _WATCHED_MEASURES:
            if measure not in rules[pairing]:
                checks += _note_large_growth(pairing, measure)
    changes = [change for pairing in pairings for change in _list_setup_changes(pairing)]
    return GateResult(checks, list(dict.fromkeys(changes)), time_changes)


def _choose_rules(pairing: Pairing, tolerances: Tolerances) -> dict[Measure, _Rule]:
    """Return a rule for the usual measures, those of the config and those of the command line."""
    usual = [NODES, LP_ITERATIONS]
    if pairing.is_interleaved:
        usual.append(TIME)
    rules = {measure: _Rule(1 + tolerances.general, is_required=False) for measure in usual}
    for name in (*pairing.source.results.measures, *tolerances.own):
        measure = find_measure(name, [name])
        default = tolerances.general
        if measure.is_timed and not pairing.is_interleaved:
            default = tolerances.own.get(TIME.name, max(default, _DRIFT_TOLERANCE))
        rules[measure] = _Rule(1 + tolerances.own.get(name, default), is_required=True)
    return rules


def _explain_time(
    pairing: Pairing, gated: GatedComparison | Uncompared, check: GateCheck
) -> TimeChange | None:
    """Say where the time went, if it has failed its check or differs by more than chance."""
    if isinstance(gated, Uncompared):
        return None
    change = find_time_change(pairing.old, pairing.new, same_solver=pairing.is_same_solver)
    if change is None or check.status == "FAILED":
        return change
    interval = gated.comparison.interval
    is_clear = pairing.is_interleaved or (interval and not interval.low <= 1 <= interval.high)
    return change if is_clear and change.is_notable else None


def check_contradicted_baseline(
    before: Sequence[Results], after: Sequence[Results]
) -> list[GateCheck]:
    """Return a failed check if holding the baseline against the new runs showed it to be wrong."""
    flagged: list[_FlaggedRun] = []
    for old, new in zip(before, after, strict=True):
        has_changed = old.runs["outcome"] != new.runs["outcome"]
        if has_changed.any():
            contradicted = new.where(has_changed)
            flagged += map(_FlaggedRun, contradicted.list_run_ids(), contradicted.runs["message"])
    if not flagged:
        return []
    return [_check_none("baseline", "contradicted answers", "contradicted", flagged)]


def _check_outcomes(pairing: Pairing) -> Iterator[GateCheck]:
    """Yield the checks on how the runs of one variant of one experiment ended."""
    scope = pairing.scope
    runs = pairing.source.runs
    yield _check_none(scope, "wrong answers", "wrong", _flag_outcome(pairing, "wrong"))
    yield _check_none(scope, "crashes", "crashed", _flag_outcome(pairing, "crash"))
    if pairing.baseline.runs.empty:
        summary = "the baseline has no such runs"
        yield GateCheck(scope=scope, name="baseline", status="not checked", summary=summary)
        return

    missing = _flag_unpaired(pairing, pairing.baseline, pairing.source)
    yield _check_none(scope, "missing runs", "missing", missing)
    if unconfirmed := _flag_runs(pairing, runs, runs["confirmation"].to_numpy() == "missing"):
        wording = "not yet confirmed, which repeating 'sbdp-bench run' does"
        yield _check_none(scope, "missing confirmations", wording, unconfirmed)
    yield from _check_doubtful_optima(pairing)
    yield from _check_lost_results(pairing)
    skipped = _flag_skipped(pairing)
    yield from _note_any(scope, "skipped runs", "skipped after a timeout, so not compared", skipped)
    unchecked = _flag_unpaired(pairing, pairing.source, pairing.baseline)
    yield from _note_any(scope, "unchecked runs", "not in the baseline", unchecked)
    unshown = _flag_runs(pairing, runs, runs["unchecked"].to_numpy())
    yield from _note_any(scope, "unchecked answers", "showed no solution that holds", unshown)
    worse = _flag_worse_solutions(pairing)
    yield from _note_any(scope, "worse solutions", "ended with a worse solution", worse)


def _find_runs(pairing: Pairing, runs: pd.DataFrame, flags: Flags) -> Iterator[tuple[int, RunId]]:
    """Yield the position and the id of each run whose flag is set."""
    if not flags.any():
        return
    places = zip_columns(runs[flags], "instance", "permutation", "seed")
    for row, (instance, permutation, seed) in zip(np.flatnonzero(flags), places, strict=True):
        yield (
            int(row),
            RunId(
                pairing.experiment,
                instance=instance,
                variant=pairing.variant,
                permutation=permutation,
                seed=seed,
            ),
        )


def _flag_runs(pairing: Pairing, runs: pd.DataFrame, flags: Flags) -> list[_FlaggedRun]:
    return [_FlaggedRun(run_id) for _, run_id in _find_runs(pairing, runs, flags)]


def _flag_outcome(pairing: Pairing, outcome: str) -> list[_FlaggedRun]:
    runs = pairing.source.runs
    return [
        _FlaggedRun(run_id, one_line_cause(runs["message"].iloc[row], runs["status"].iloc[row]))
        for row, run_id in _find_runs(pairing, runs, has_outcome(runs, outcome))
    ]


def _flag_unpaired(pairing: Pairing, side: Side, other: Side) -> list[_FlaggedRun]:
    """Flag the runs of one side that have no partner on the other."""
    is_alone = np.array([place not in other.row_of_place for place in side.row_of_place])
    return _flag_runs(pairing, side.runs, is_alone)


def _flag_skipped(pairing: Pairing) -> list[_FlaggedRun]:
    """Flag the runs that either the baseline or the new experiment skipped, and say which."""
    old, new = (runs["outcome"].to_numpy() for runs in (pairing.old, pairing.new))
    return [
        _FlaggedRun(run_id, f"{new[row]} (baseline: {old[row]})")
        for row, run_id in _find_runs(pairing, pairing.new, (old == "skipped") | (new == "skipped"))
    ]


def _check_doubtful_optima(pairing: Pairing) -> Iterator[GateCheck]:
    """Check for confirmations that missed the optimum, although their retrials did not.

    Sound code that prunes by whole steps does so too. The baseline shows whether this code does.
    """
    runs = pairing.source.runs
    doubtful = _flag_runs(pairing, runs, runs["confirmation"].to_numpy() == "doubtful")
    wording = "missed the optimum under a looser cutoff, and may prune too much"
    old_findings = set(pairing.baseline.runs["confirmation"])
    if doubtful and "found" in old_findings and "doubtful" not in old_findings:
        yield _check_none(pairing.scope, "missed optima", wording, doubtful)
    else:
        yield from _note_any(pairing.scope, "missed optima", wording, doubtful)


def _check_lost_results(pairing: Pairing) -> Iterator[GateCheck]:
    """Check for new runs that fail to repeat a solve, or to find any solution as before.

    The time limit is on the wall clock. A run that timed out while it waited for a core may have
    been no slower than before, so it makes the gate inconclusive and does not fail it.
    """
    old, new = pairing.old, pairing.new
    # Crashes and wrong answers are listed apart. A run is skipped after another has timed out, and
    # the gate judges that timeout.
    was_stopped = ~has_outcome(new, "solved", "skipped", *FAULT_OUTCOMES)
    is_unsolved = was_stopped & has_outcome(old, "solved")
    is_empty = was_stopped & has_outcome(old, "limit", "timeout")
    is_empty &= _has_solution(old) & ~_has_solution(new)
    is_excused = _flag_starved(pairing)

    unsolved = [
        _FlaggedRun(run_id, new["outcome"].iloc[row])
        for row, run_id in _find_runs(pairing, new, is_unsolved & ~is_excused)
    ]
    yield _check_none(pairing.scope, "no longer solved", "no longer solved", unsolved)
    empty = [
        _FlaggedRun(run_id, f"the baseline found {old['primal_bound'].iloc[row]:.10g}")
        for row, run_id in _find_runs(pairing, new, is_empty & ~is_excused)
    ]
    if empty:
        yield _check_none(pairing.scope, "lost solutions", "found no solution", empty)
    yield from _note_starved_runs(pairing, (is_unsolved | is_empty) & is_excused)


def _flag_starved(pairing: Pairing) -> Flags:
    """Tell for each new run whether it timed out for want of a core, and did not just hang."""
    new = pairing.new
    has_failed = pairing.source.results.failed[new.index].to_numpy()
    has_waited = was_starved(new["wall_time"], new["core_wait"], new["time_limit"]).to_numpy()
    flags: Flags = has_outcome(new, "timeout") & has_waited & ~has_failed
    return flags


def _note_starved_runs(pairing: Pairing, flags: Flags) -> Iterator[GateCheck]:
    new = pairing.new
    starved = [
        _FlaggedRun(run_id, f"waited {new['core_wait'].iloc[row]:.3g} s for a core")
        for row, run_id in _find_runs(pairing, new, flags)
    ]
    if starved:
        limit = join_names(f"{each:g} s" for each in new["time_limit"][flags].unique())
        wording = f"reached the time limit of {limit} on an overloaded machine"
        check = _check_none(pairing.scope, "timeouts under overload", wording, starved)
        advice = "run again with --retry-failed on an idle machine, or raise the limit"
        yield replace(check, status="inconclusive", summary=f"{check.summary}; {advice}")


def _has_solution(runs: pd.DataFrame) -> Flags:
    flags: Flags = (np.isfinite(runs["primal_bound"]) & ~runs["primal_is_cutoff"]).to_numpy()
    return flags


def _flag_worse_solutions(pairing: Pairing) -> list[_FlaggedRun]:
    """Flag the new runs that a gap or another limit ended with a worse solution than before.

    Timeouts are left out, because what a run has found by a given time is partly chance.
    """
    runs = pairing.new
    was_stopped = has_outcome(runs, "limit") | (runs["status"].to_numpy() == "gaplimit")
    old, new = (each["primal_bound"].to_numpy() for each in (pairing.old, runs))
    is_worse = np.where(runs["sense"] == "max", new < old, new > old)
    return [
        _FlaggedRun(run_id, f"{old[row]:.10g} -> {new[row]:.10g}")
        for row, run_id in _find_runs(pairing, runs, was_stopped & is_worse & _has_solution(runs))
        if not objectives_agree(new[row], old[row])
    ]


def _check_none(scope: str, name: str, wording: str, flagged: Sequence[_FlaggedRun]) -> GateCheck:
    """Return a check that fails if any run is flagged.

    `wording` follows the number of runs in the summary, as "crashed" does in "2 runs crashed".
    """
    if not flagged:
        return GateCheck(scope=scope, name=name, status="ok", summary="none")
    instances = dict.fromkeys(flagged_run.run_id.instance for flagged_run in flagged)
    return GateCheck(
        scope=scope,
        name=name,
        status="FAILED",
        summary=f"{format_count(len(flagged), 'run')} {wording}: {join_names(instances)}",
        details=[flagged_run.description for flagged_run in flagged],
    )


def _note_any(
    scope: str, name: str, wording: str, flagged: Sequence[_FlaggedRun]
) -> Iterator[GateCheck]:
    """Yield a check that lists the flagged runs without failing, if there are any."""
    if flagged:
        yield replace(_check_none(scope, name, wording, flagged), status="noted")


def _compare_gated_measures(
    rules: Mapping[Pairing, Mapping[Measure, _Rule]],
) -> dict[tuple[Pairing, Measure], GatedComparison | Uncompared]:
    """Compare each variant in each gated measure, and test together all that cannot drift.

    Each check is another chance of a false alarm, so they are corrected as a report's verdicts are.
    """
    gated = {
        (pairing, measure): _find_obstacle(pairing, measure) or pairing.compare(measure)
        for pairing in rules
        for measure in rules[pairing]
    }
    tested = {
        key: each
        for key, each in gated.items()
        if isinstance(each, GatedComparison) and not _may_drift(*key)
    }
    corrected = correct_together({key: each.comparison for key, each in tested.items()})
    return gated | {key: each._replace(comparison=corrected[key]) for key, each in tested.items()}


def _may_drift(pairing: Pairing, measure: Measure) -> bool:
    """Tell whether the machine may have moved all values of one side together."""
    return measure.is_timed and not pairing.is_interleaved


def _find_obstacle(pairing: Pairing, measure: Measure) -> Uncompared | None:
    """Return the reason, if any, why the runs' solvers or clocks do not allow a comparison."""
    if measure.name == NODES.name and not pairing.is_same_solver:
        return Uncompared(OTHER_SOLVERS)
    old, new = (runs["time_includes_start"].to_numpy() for runs in (pairing.old, pairing.new))
    if measure.is_timed and (old != new).any():
        return Uncompared(OTHER_CLOCKS)
    if measure.is_timed and pairing.has_unlike_sharing:
        return Uncompared("an interleaved run compares only with those that shared its core")
    both = pd.concat(runs[["shared_core", "outcome"]] for runs in (pairing.old, pairing.new))
    shared = both[both["shared_core"] != ""]
    has_timeouts = bool(has_outcome(shared, "timeout").any())
    if len(shared) and measure.is_distorted_by_sharing(has_timeouts=has_timeouts):
        return Uncompared("it depends on the wall clock, which interleaving distorts")
    if doubt := check_solution_clocks(pairing.old, pairing.new, measure):
        return Uncompared(f"{doubt.note} {doubt.warning}".strip())
    return None


def _check_growth(
    pairing: Pairing,
    measure: Measure,
    gated: GatedComparison | Uncompared,
    rule: _Rule,
    *,
    strict: bool,
) -> GateCheck:
    """Check that a measure grew by no more than its tolerance."""
    status: CheckStatus
    if isinstance(gated, Uncompared):
        status = "ok" if gated.is_harmless else "not checked"
        check = GateCheck(pairing.scope, measure.label, status, gated.reason)
    else:
        status = _judge(pairing, gated.comparison, rule.limit + _ROUNDING_ERROR, strict=strict)
        ending = ""
        if status != "FAILED" and (total := _find_excessive_total(pairing, gated, rule.limit)):
            status = "FAILED"
            ending = f"; but {total:.3f} in total"
        summary = _summarise_growth(gated, measure, status, rule.limit) + ending
        if gated.one_sided_instances and status == "ok":
            status = "noted"
        check = GateCheck(pairing.scope, measure.label, status, summary)
        check = _add_worst_instances(check, gated, measure, rule.limit)
    if status == "not checked" and rule.is_required:
        return replace(check, status="FAILED", summary=f"cannot be checked: {check.summary}")
    return check


def _judge(pairing: Pairing, comparison: Comparison, limit: float, *, strict: bool) -> CheckStatus:
    """Fail a ratio that is beyond the limit, unless noise could explain that."""
    measure, interval = comparison.measure, comparison.interval
    may_drift = _may_drift(pairing, measure)
    if comparison.ratio > _MAX_EXCUSED_RATIO * limit:
        return "FAILED"
    if measure.is_timed and interval is None:
        return "not checked"
    allows_for_noise = may_drift or (not strict and (measure.is_timed or pairing.is_reshuffled))
    if comparison.ratio > limit:
        # Drift would make any growth significant, so there the whole interval has to be too high.
        is_clear = interval is not None and interval.low > (limit if may_drift else 1)
        if comparison.size >= MIN_INSTANCES and not may_drift:
            is_clear = comparison.is_significant(_NOISE_LEVEL)
        return "inconclusive" if allows_for_noise and not is_clear else "FAILED"
    has_any_run_grown = comparison.differences.max() > math.log(limit)
    if allows_for_noise and has_any_run_grown and interval and interval.high > limit:
        return "inconclusive"
    return "ok"


def _find_excessive_total(pairing: Pairing, gated: GatedComparison, limit: float) -> float | None:
    """Return the ratio of the summed interleaved times, if it is beyond the limit and no chance.

    In the mean of the runs' ratios, many short runs can hide a slowdown of the long ones.
    """
    old, new = gated.comparison.old, gated.comparison.new
    if gated.comparison.measure.name != TIME.name or not pairing.is_interleaved:
        return None
    ratio = float(new.sum() / old.sum())
    if ratio <= limit + _ROUNDING_ERROR:
        return None
    (evidence,) = run_sign_flip_test((new - old)[np.newaxis])
    return ratio if evidence.p < _NOISE_LEVEL else None


def _summarise_growth(
    gated: GatedComparison, measure: Measure, status: CheckStatus, limit: float
) -> str:
    comparison = gated.comparison
    interval = comparison.interval
    # The interval of a few runs is so wide that it would only confuse.
    has_few_runs = comparison.size < MIN_INSTANCES
    summary = f"ratio {comparison.ratio:.3f}"
    if interval and not has_few_runs and (measure.is_timed or status == "inconclusive"):
        summary += f" [{interval.low:.3f}, {interval.high:.3f}]"
    summary += f" on {format_count(len(gated.instances), 'instance')}, limit {limit:.3f}"
    if status in ("inconclusive", "not checked"):
        noise = "noise" if measure.is_timed else "permutation noise"
        if has_few_runs:
            runs = "one run" if comparison.size == 1 else f"{comparison.size} runs"
            summary += f"; {runs} cannot tell growth from {noise}"
        elif comparison.ratio > limit:
            summary += f", within {noise}"
        elif comparison.ratio > 1:
            summary += f"; {noise} could hide more"
        else:
            summary += f"; no growth, but {noise} could hide some"
    if gated.one_sided_instances:
        names = join_names(gated.one_sided_instances, _MAX_NAMED)
        summary += f"; only the old or only the new run has a value: {names}"
    return summary


def _note_large_growth(pairing: Pairing, measure: Measure) -> Iterator[GateCheck]:
    """Yield a check that cannot fail, if a measure without a tolerance grew a lot.

    A time is noted only for its outliers, because a slower machine raises all times together.
    """
    gated = pairing.compare(measure, tests=False)
    if isinstance(gated, Uncompared) or _find_obstacle(pairing, measure):
        return
    ratio = gated.comparison.ratio
    grew_overall = ratio > _LARGE_RATIO and not measure.is_timed
    if not grew_overall and not gated.outliers:
        return
    summary = f"ratio {ratio:.3f}, not gated"
    if old_total := sum(instance.old for instance in gated.instances):
        new_total = sum(instance.new for instance in gated.instances)
        summary += f"; {new_total / old_total:.1f} times as much in total"
    check = GateCheck(pairing.scope, measure.label, "noted", summary)
    yield _add_worst_instances(
        check, gated, measure, math.inf if measure.is_timed else _LARGE_RATIO
    )


def _add_worst_instances(
    check: GateCheck, gated: GatedComparison, measure: Measure, limit: float
) -> GateCheck:
    """Return the check with the instances that grew most in its summary and details.

    Outliers are always listed. Unless the check is ok, so is every instance above `limit`.
    """
    worst = [
        instance
        for instance in gated.instances
        if instance.is_outlier or (check.status != "ok" and instance.ratio > limit)
    ]
    summary = check.summary
    if check.status == "FAILED" and worst:
        summary += f"; worst: {join_names([instance.name for instance in worst], _MAX_NAMED)}"
    elif gated.outliers:
        summary += f"; outliers: {join_names(gated.outliers, _MAX_NAMED)}"
    details = [
        f"{each.name}: {measure.format_amount(each.old)} -> {measure.format_amount(each.new)}"
        for each in worst
    ]
    return replace(check, summary=summary, details=details, outliers=gated.outliers)


def _list_setup_changes(pairing: Pairing) -> Iterator[str]:
    """Yield lines such as "SCIP version: 9.2.4 -> 10.0.2", which may explain a failed check."""
    old_facts, new_facts = pairing.baseline.facts, pairing.source.facts
    if old_facts is None or new_facts is None:
        return
    columns = ("scip_version", "scip_build", "cpu", "time_limit")
    conditions = zip(
        zip_columns(pairing.old, *columns), zip_columns(pairing.new, *columns), strict=True
    )
    for old, new in dict.fromkeys(conditions):
        old_version, old_build, old_cpu, old_limit = old
        new_version, new_build, new_cpu, new_limit = new
        if _is_known_change(old_version, new_version):
            yield f"SCIP version: {old_version} -> {new_version}"
        elif old_facts.program != new_facts.program:
            change = f"{old_facts.program or 'SCIP'} -> {new_facts.program or 'SCIP'}"
            yield f"{pairing.scope}: program: {change}"
        elif _is_known_change(old_build, new_build) and new_facts.program:
            yield f"{pairing.scope}: the command or one of its files"
        elif _is_known_change(old_build, new_build):
            yield f"SCIP build: {old_build} -> {new_build}"
        if _is_known_change(old_cpu, new_cpu):
            yield f"CPU: {old_cpu} -> {new_cpu}"
        if old_limit != new_limit:
            yield f"{pairing.experiment}: time limit: {old_limit:g} -> {new_limit:g}"

    for name in pairing.new["instance"].unique():
        sides = (pairing.baseline, pairing.source)
        if _is_known_change(*(side.results.instances[name].content_hash for side in sides)):
            yield f"content of {name}"

    # A run without a key was not made by this harness. That it states no settings means that they
    # are unknown, and not that they were the defaults.
    if pairing.old["key"].any() and pairing.new["key"].any():
        # Another solver is reported as another version or build.
        for name in sorted((old_facts.settings.keys() | new_facts.settings.keys()) - {"solver"}):
            old_value = old_facts.settings.get(name, "default")
            new_value = new_facts.settings.get(name, "default")
            if old_value != new_value:
                yield f"{pairing.scope}: {name}: {old_value} -> {new_value}"


def _is_known_change(old_text: str, new_text: str) -> bool:
    """Return whether two texts differ. An empty text means "unknown", and differs from nothing."""
    return old_text != "" and new_text != "" and old_text != new_text
