"""The regression gate: new runs against a baseline's, run by run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sbdp_bench.analysis import statistics
from sbdp_bench.analysis.means import Rules, shifted_geometric_mean
from sbdp_bench.errors import count, listing
from sbdp_bench.results.record import FAULTS
from sbdp_bench.results.run import Run
from sbdp_bench.results.verify import verified

# Far below the tables' 100, which would hide a tenth more nodes on small trees.
SHIFT = 10.0
# The normal quantile for one false alarm in a hundred checks when nothing but noise differs.
_NOISE_QUANTILE = 2.33
# However noisy the runs, this many tolerances always fail.
_MOST_EXCUSED = 3
_NAMES = {"nodes": "nodes", "lp_iterations": "LP iterations"}

Pair = tuple[Run, Run]


@dataclass(frozen=True)
class Tolerances:
    """As fractions. `strict` makes no allowance for permutation noise."""

    nodes: float = 0.05
    lp_iterations: float = 0.05
    time: float | None = None
    strict: bool = False


@dataclass(frozen=True)
class Check:
    """`passed` is None if there was nothing to check."""

    scope: str
    name: str
    passed: bool | None
    summary: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Judgement:
    checks: list[Check]
    changes: list[str]

    @property
    def passed(self) -> bool:
        return all(check.passed is not False for check in self.checks)


def _settings(run: Run) -> dict[str, str]:
    return dict(item.partition("=")[::2] for item in run.settings.split("; ") if item)


def _changes(pairs: Sequence[Pair]) -> Iterator[str]:
    for old, new in pairs:
        if old.scip_version and new.scip_version and old.scip_version != new.scip_version:
            yield f"SCIP version: {old.scip_version} -> {new.scip_version}"
        elif old.scip_build and new.scip_build and old.scip_build != new.scip_build:
            yield f"SCIP build: {old.scip_build} -> {new.scip_build}"
        if old.cpu and new.cpu and old.cpu != new.cpu:
            yield f"CPU: {old.cpu} -> {new.cpu}"
        if old.time_limit != new.time_limit:
            yield f"{new.experiment}: time limit: {old.time_limit:g} -> {new.time_limit:g}"
        if old.instance_hash and new.instance_hash and old.instance_hash != new.instance_hash:
            yield f"content of {new.instance}"
        if not (old.key and new.key):
            continue  # a bare runs.csv does not say what its settings were
        if old.settings != new.settings:
            before, after = _settings(old), _settings(new)
            for name in sorted(before.keys() | after.keys()):
                if (a := before.get(name, "default")) != (b := after.get(name, "default")):
                    yield f"{new.experiment}/{new.variant}: {name}: {a} -> {b}"


def _listed(scope: str, name: str, what: str, found: Sequence[tuple[Run, str]]) -> Check:
    if not found:
        return Check(scope, name, True, "none")
    instances = listing(dict.fromkeys(run.instance for run, _ in found))
    details = [f"{run.label}{cause and ': '}{cause}" for run, cause in found]
    return Check(scope, name, False, f"{count(len(found), 'run')} {what}: {instances}", details)


def _standard_error(logs: pd.DataFrame) -> float:
    """Of the mean log ratio, from the spread between each instance's permutations.

    The baseline's own spread says what chance can do. The spread of the paired differences is
    smaller where all runs of an instance move together, which chance does not bring about.
    """
    groups = logs.groupby("instance")
    variances = (2 * groups["old"].var(), groups["difference"].var())
    least = min(float((variance.fillna(0) / groups.size()).sum()) for variance in variances)
    return math.sqrt(least) / groups.ngroups


def _effort(scope: str, measure: str, pairs: Sequence[Pair], tolerances: Tolerances) -> Check:
    name, tolerance = _NAMES[measure], getattr(tolerances, measure)
    rows = [(a.instance, getattr(a, measure), getattr(b, measure)) for a, b in pairs]
    counts = pd.DataFrame(rows, columns=["instance", "old", "new"]).dropna()
    counts = counts.astype({"old": float, "new": float})
    # Instances that never branch would only water the mean down.
    counts = counts[counts.groupby("instance")[["old", "new"]].transform("max").max(axis=1) > 1]
    if counts.empty:
        return Check(scope, name, None, "no counts above 1 among the runs solved in both")
    logs = counts.assign(old=np.log(counts["old"] + SHIFT), new=np.log(counts["new"] + SHIFT))
    logs["difference"] = logs["new"] - logs["old"]
    by_instance = logs.groupby("instance")["difference"].mean().sort_values(ascending=False)
    ratio = math.exp(by_instance.mean())
    noise = min(math.exp(_NOISE_QUANTILE * _standard_error(logs)), 1 + _MOST_EXCUSED * tolerance)

    summary = (
        f"ratio {ratio:.3f} on {count(len(by_instance), 'instance')}, limit {1 + tolerance:.3f}"
    )
    if ratio <= 1 + tolerance + 1e-12:
        return Check(scope, name, True, summary)
    means = counts.groupby("instance")[["old", "new"]].mean()
    worse = [str(instance) for instance in by_instance.index[by_instance > math.log1p(tolerance)]]
    details = [f"{i}: {means['old'][i]:,.0f} -> {means['new'][i]:,.0f}" for i in worse]
    if ratio <= noise and not tolerances.strict:
        summary += f", but within permutation noise ({noise:.3f}); add permutations to tell"
        return Check(scope, name, True, summary, details)
    return Check(scope, name, False, f"{summary}; worst: {listing(worse, 3)}", details)


def _time(scope: str, pairs: Sequence[Pair], tolerance: float) -> Check:
    rows = [(a.instance, a.time, b.time) for a, b in pairs if not (a.observer or b.observer)]
    times = pd.DataFrame(rows, columns=["instance", "old", "new"]).set_index("instance")
    if times.index.nunique() >= statistics.MIN_INSTANCES:
        times = times.groupby("instance").mean()
    # No floor but the clock's: a gate's runs are often shorter than the tables' half second.
    old, new = (times[side].to_numpy(float).clip(min=0.01) for side in ("old", "new"))
    shift = Rules().time_shift
    if (interval := statistics.ratio_interval(old, new, shift)) is None:
        needed = statistics.MIN_INSTANCES
        return Check(
            scope, "time", None, f"{count(len(old), 'timed run')}; an interval takes {needed}"
        )
    ratio = (shifted_geometric_mean(new, shift) or 0) / (shifted_geometric_mean(old, shift) or 1)
    summary = (
        f"ratio {ratio:.3f} [{interval.low:.3f}, {interval.high:.3f}], limit {1 + tolerance:.3f}"
    )
    if interval.low <= 1 + tolerance:
        return Check(scope, "time", True, summary)
    worse = [i for i in np.argsort(old / new) if new[i] > (1 + tolerance) * old[i]]
    details = [f"{times.index[i]}: {old[i]:.2f} s -> {new[i]:.2f} s" for i in worse]
    return Check(scope, "time", False, summary, details)


def _variant_checks(
    scope: str, old: Sequence[Run], new: Sequence[Run], tolerances: Tolerances
) -> Iterator[Check]:
    for name, outcome, what in (
        ("wrong answers", "wrong", "wrong"),
        ("crashes", "crash", "crashed"),
    ):
        faults = [(r, r.cause) for r in new if r.outcome == outcome]
        yield _listed(scope, name, what, faults)
    if not old:
        yield Check(scope, "baseline", None, "the baseline has no such runs")
        return
    by_cell = {run.cell: run for run in new}
    yield _listed(scope, "missing runs", "missing", [(r, "") for r in old if r.cell not in by_cell])
    pairs = [(r, by_cell[r.cell]) for r in old if r.outcome == "solved" and r.cell in by_cell]
    lost = [(b, str(b.outcome)) for _, b in pairs if b.outcome not in ("solved", *FAULTS)]
    yield _listed(scope, "no longer solved", "no longer solved", lost)
    pairs = [(a, b) for a, b in pairs if b.outcome == "solved"]
    for measure in _NAMES:
        yield _effort(scope, measure, pairs, tolerances)
    if tolerances.time is not None:
        yield _time(scope, pairs, tolerances.time)


def judge(baseline: Sequence[Run], source: Sequence[Run], tolerances: Tolerances) -> Judgement:
    # A new answer can also be wrong by contradicting what the baseline found or proved.
    witnesses = [replace(run, experiment=f"baseline {run.experiment}") for run in baseline]
    together = verified([*witnesses, *source], {})
    source = together[len(baseline) :]
    refuted = [
        (run, now.message)
        for run, now in zip(baseline, together, strict=False)
        if now.outcome != run.outcome
    ]

    sides: dict[str, tuple[list[Run], list[Run]]] = defaultdict(lambda: ([], []))
    for side, runs in enumerate((baseline, source)):
        for run in runs:
            sides[f"{run.experiment}/{run.variant}"][side].append(run)
    checks = [
        c for s, (old, new) in sides.items() for c in _variant_checks(s, old, new, tolerances)
    ]
    if refuted:
        checks.append(_listed("baseline", "contradicted answers", "contradicted", refuted))
    by_cell = {run.cell: run for run in source}
    pairs = [(run, by_cell[run.cell]) for run in baseline if run.cell in by_cell]
    return Judgement(checks, list(dict.fromkeys(_changes(pairs))))
