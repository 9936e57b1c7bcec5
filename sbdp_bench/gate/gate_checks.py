"""The regression gate decides whether new runs are worse than a baseline's.

`evaluate_gate` returns a list of checks for each variant. Some look at how the runs ended, and the
others at how much a measure grew, which `gate_policy.py` works out. docs/guides/ci.md states the
rules.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sbdp_bench.compare.checks import OTHER_CLOCKS, OTHER_SOLVERS, check_solution_clocks
from sbdp_bench.compare.comparison import Comparison, correct_together
from sbdp_bench.compare.doubts import Doubt
from sbdp_bench.compare.means import Flags, has_outcome
from sbdp_bench.compare.statistics import MIN_INSTANCES
from sbdp_bench.errors import format_count, join_names
from sbdp_bench.gate.gate_policy import GatedComparison, Pairing, Side
from sbdp_bench.model.instance import objectives_agree
from sbdp_bench.model.measure import LP_ITERATIONS, NODES, SB_CALLS, SB_ITERATIONS, TIME, Measure
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import FAULT_OUTCOMES, one_line_cause, waited_for_core
from sbdp_bench.model.results import Results, zip_columns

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
    gated = _compare_gated_measures(pairings, tolerances)
    checks: list[GateCheck] = []
    for pairing in pairings:
        checks += _check_outcomes(pairing)
        if pairing.baseline.runs.empty:
            continue
        for measure in tolerances.allowed:
            checks.append(
                _check_growth(pairing, measure, gated.get((pairing, measure)), tolerances)
            )
        for measure in _WATCHED_MEASURES:
            if measure not in tolerances.allowed:
                checks += _note_large_growth(pairing, measure)
    changes = [change for pairing in pairings for change in _list_setup_changes(pairing)]
    return GateResult(checks, list(dict.fromkeys(changes)))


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
    yield from _check_no_longer_solved(pairing)
    skipped = _flag_skipped(pairing)
    yield from _note_any(scope, "skipped runs", "skipped after a timeout, so not compared", skipped)
    unchecked = _flag_unpaired(pairing, pairing.source, pairing.baseline)
    yield from _note_any(scope, "unchecked runs", "not in the baseline", unchecked)
    unshown = [
        _FlaggedRun(each) for _, each in _find_runs(pairing, runs, runs["unchecked"].to_numpy())
    ]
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


def _flag_outcome(pairing: Pairing, outcome: str) -> list[_FlaggedRun]:
    runs = pairing.source.runs
    return [
        _FlaggedRun(run_id, one_line_cause(runs["message"].iloc[row], runs["status"].iloc[row]))
        for row, run_id in _find_runs(pairing, runs, has_outcome(runs, outcome))
    ]


def _flag_unpaired(pairing: Pairing, side: Side, other: Side) -> list[_FlaggedRun]:
    """Flag the runs of one side that have no partner on the other."""
    is_alone = np.array([place not in other.row_of_place for place in side.row_of_place])
    return [_FlaggedRun(run_id) for _, run_id in _find_runs(pairing, side.runs, is_alone)]


def _flag_skipped(pairing: Pairing) -> list[_FlaggedRun]:
    """Flag the runs that either the baseline or the new experiment skipped, and say which."""
    old, new = (runs["outcome"].to_numpy() for runs in (pairing.old, pairing.new))
    return [
        _FlaggedRun(run_id, f"{new[row]} (baseline: {old[row]})")
        for row, run_id in _find_runs(pairing, pairing.new, (old == "skipped") | (new == "skipped"))
    ]


def _check_no_longer_solved(pairing: Pairing) -> Iterator[GateCheck]:
    """Check for new runs that fail to repeat a solve. Crashes and wrong answers are listed apart.

    The time limit is on the wall clock. A run that timed out while it waited for a core may have
    been no slower than before, so it makes the gate inconclusive and does not fail it.
    """
    new = pairing.new
    # A run is skipped after another has timed out, and the gate judges that timeout.
    is_lost = has_outcome(pairing.old, "solved") & ~has_outcome(
        new, "solved", "skipped", *FAULT_OUTCOMES
    )
    unsolved = []
    starved = []
    limits = []
    for row, run_id in _find_runs(pairing, new, is_lost):
        run = new.iloc[row]
        # A run that hung has little CPU time by its own fault.
        has_failed = pairing.source.results.failed[new.index[row]]
        if (
            not has_failed
            and run["outcome"] == "timeout"
            and waited_for_core(run["time"], run["wall_time"])
        ):
            limits.append(f"{run['time_limit']:g} s")
            cause = f"computed for {run['time']:.3g} s of its time limit of {limits[-1]}"
            starved.append(_FlaggedRun(run_id, cause))
        else:
            unsolved.append(_FlaggedRun(run_id, run["outcome"]))
    yield _check_none(pairing.scope, "no longer solved", "no longer solved", unsolved)
    if starved:
        limit = join_names(dict.fromkeys(limits))
        wording = f"reached the time limit of {limit} on an overloaded machine"
        check = _check_none(pairing.scope, "timeouts under overload", wording, starved)
        advice = "run again with --retry-failed on an idle machine, or raise the limit"
        yield replace(check, status="inconclusive", summary=f"{check.summary}; {advice}")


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
        for row, run_id in _find_runs(pairing, runs, was_stopped & is_worse)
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
    pairings: Sequence[Pairing], tolerances: Tolerances
) -> dict[tuple[Pairing, Measure], GatedComparison]:
    """Compare each variant in each gated measure, and test all counts together.

    Each check is another chance of a false alarm, so they are corrected as a report's verdicts are.
    """
    gated = {
        (pairing, measure): each
        for pairing in pairings
        for measure in tolerances.allowed
        if (each := pairing.compare(measure))
    }
    counts = {key: each.comparison for key, each in gated.items() if not key[1].is_timed}
    for key, comparison in correct_together(counts).items():
        gated[key] = gated[key]._replace(comparison=comparison)
    return gated


def _check_growth(
    pairing: Pairing, measure: Measure, gated: GatedComparison | None, tolerances: Tolerances
) -> GateCheck:
    """Check that a measure grew by no more than its tolerance."""
    if doubt := _find_obstacle(pairing, measure):
        details = [doubt.warning] if doubt.warning else []
        return GateCheck(pairing.scope, measure.label, "not checked", doubt.note, details)
    if gated is None:
        summary = "no pair of runs has values to compare"
        return GateCheck(pairing.scope, measure.label, "not checked", summary)
    limit = 1 + tolerances.allowed[measure]
    if measure.is_timed:
        status = _judge_time(gated.comparison, limit + _ROUNDING_ERROR)
    else:
        status = _judge_count(
            pairing, gated.comparison, limit + _ROUNDING_ERROR, strict=tolerances.strict
        )
    summary = _summarise_growth(gated, measure, status, limit)
    if gated.one_sided_instances and status == "ok":
        status = "noted"
    check = GateCheck(pairing.scope, measure.label, status, summary)
    return _add_worst_instances(check, gated, measure, limit)


def _find_obstacle(pairing: Pairing, measure: Measure) -> Doubt | None:
    """Return the reason, if any, why the runs' solvers or clocks do not allow a comparison.

    A program with other options is the same solver here, since the gate is to test such a change.
    """
    sides = (pairing.baseline, pairing.source)
    solvers = {side.facts.program.partition(" -")[0] for side in sides if side.facts}
    if measure.name == NODES.name and len(solvers) > 1:
        return Doubt("blocks", OTHER_SOLVERS)
    old, new = (runs["time_includes_start"].to_numpy() for runs in (pairing.old, pairing.new))
    if measure.is_timed and (old != new).any():
        return Doubt("blocks", OTHER_CLOCKS)
    return check_solution_clocks(pairing.old, pairing.new, measure)


def _judge_time(comparison: Comparison, limit: float) -> CheckStatus:
    """Fail a time only if its whole interval is beyond the limit, as even equal runs differ."""
    if comparison.interval is None:
        return "not checked"
    if comparison.interval.low > limit:
        return "FAILED"
    return "inconclusive" if comparison.interval.high > limit else "ok"


def _judge_count(
    pairing: Pairing, comparison: Comparison, limit: float, *, strict: bool
) -> CheckStatus:
    """Fail a count that is beyond the limit, unless a reshuffled search could explain that."""
    interval = comparison.interval
    if comparison.ratio > limit:
        is_significant = comparison.is_significant(_NOISE_LEVEL)
        if comparison.size < MIN_INSTANCES:
            is_significant = interval is not None and interval.low > 1
        could_be_noise = pairing.is_reshuffled and not is_significant
        is_excused = could_be_noise and comparison.ratio <= _MAX_EXCUSED_RATIO * limit
        return "inconclusive" if is_excused and not strict else "FAILED"
    if interval and interval.high > limit and pairing.is_reshuffled:
        return "inconclusive"
    return "ok"


def _summarise_growth(
    gated: GatedComparison, measure: Measure, status: CheckStatus, limit: float
) -> str:
    interval = gated.comparison.interval
    summary = f"ratio {gated.comparison.ratio:.3f}"
    if interval and (measure.is_timed or status == "inconclusive"):
        summary += f" [{interval.low:.3f}, {interval.high:.3f}]"
    summary += f" on {format_count(len(gated.instances), 'instance')}, limit {limit:.3f}"
    if status == "not checked":
        summary += f"; too few runs, as a confidence interval needs {MIN_INSTANCES}"
    elif status == "inconclusive" and interval is None:
        summary += "; one run cannot tell growth from permutation noise"
    elif status == "inconclusive" and not measure.is_timed:
        summary += ", within permutation noise"
    if gated.one_sided_instances:
        names = join_names(gated.one_sided_instances, _MAX_NAMED)
        summary += f"; only the old or only the new run has a value: {names}"
    return summary


def _note_large_growth(pairing: Pairing, measure: Measure) -> Iterator[GateCheck]:
    """Yield a check that cannot fail, if a measure without a tolerance grew a lot.

    A time is noted only for its outliers, because a slower machine raises all times together.
    """
    gated = pairing.compare(measure, tests=False)
    if gated is None:
        return
    ratio = gated.comparison.ratio
    grew_overall = ratio > _LARGE_RATIO and not measure.is_timed
    if not grew_overall and not gated.list_instances_above(_OUTLIER_RATIO):
        return
    summary = f"ratio {ratio:.3f}, not gated"
    if old_total := sum(instance.old for instance in gated.instances):
        new_total = sum(instance.new for instance in gated.instances)
        summary += f"; {new_total / old_total:.1f} times as much in total"
    check = GateCheck(pairing.scope, measure.label, "noted", summary)
    yield _add_worst_instances(check, gated, measure, _LARGE_RATIO)


def _add_worst_instances(
    check: GateCheck, gated: GatedComparison, measure: Measure, limit: float
) -> GateCheck:
    """Return the check with the instances that grew most in its summary and details.

    Outliers are always listed. Unless the check is ok, so is every instance above `limit`.
    """
    outliers = [instance.name for instance in gated.list_instances_above(_OUTLIER_RATIO)]
    threshold = _OUTLIER_RATIO
    if check.status != "ok":
        threshold = min(limit, _OUTLIER_RATIO)
    worst = gated.list_instances_above(threshold)

    summary = check.summary
    if check.status == "FAILED" and worst:
        summary += f"; worst: {join_names([instance.name for instance in worst], _MAX_NAMED)}"
    elif outliers:
        summary += f"; outliers: {join_names(outliers, _MAX_NAMED)}"
    details = [
        f"{name}: {measure.format_amount(old)} -> {measure.format_amount(new)}"
        for name, old, new, _ in worst
    ]
    return replace(check, summary=summary, details=details, outliers=outliers)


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
