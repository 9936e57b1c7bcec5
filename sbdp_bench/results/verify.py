"""Holding each answer against the reference value and against the other runs of its instance."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sbdp_bench.instances.instance import Reference, tolerance
from sbdp_bench.results.run import Run


@dataclass(frozen=True)
class _Claim:
    """A run's bounds, turned so that the problem is a minimisation."""

    run: Run
    sign: int
    dual: float
    primal: float

    def shown(self, value: float) -> str:
        return f"{self.sign * value:.10g}"

    @property
    def proof(self) -> str:
        if self.dual == math.inf:
            return "infeasibility"
        return f"the bound {self.shown(self.dual)}"


def identity(run: Run) -> str:
    """What makes two runs runs of one problem."""
    return run.instance_hash or run.instance


def _claim(run: Run) -> _Claim | None:
    if run.primal_bound is None or run.dual_bound is None or run.outcome in ("crash", "wrong"):
        return None
    if not run.sense or run.status == "inforunbd":
        return None
    sign = 1 if run.sense == "min" else -1
    return _Claim(run, sign, sign * run.dual_bound, sign * run.primal_bound)


def _above(value: float, reference: float, slack: float = 0.0) -> bool:
    """The tolerance scales with the reference, never with a bound that may be infinite."""
    return value > reference + slack + (tolerance(reference) if math.isfinite(reference) else 0)


def _against_reference(claim: _Claim, reference: Reference) -> str | None:
    found = claim.primal < math.inf and not claim.run.primal_is_cutoff
    if reference.status == "inf":
        return "found a solution, but the instance is infeasible" if found else None
    if reference.status == "unbounded" and claim.dual > -math.inf:
        return f"proved {claim.proof}, but the instance is unbounded"
    if reference.status == "feasible" and claim.dual == math.inf:
        return "proved infeasibility, but the instance is feasible"
    values = [claim.sign * value for value in reference.values]
    if values and _above(claim.dual, max(values)):
        return f"proved {claim.proof}, but the reference is {claim.shown(max(values))}"
    least = values if reference.status == "opt" else []
    if not least and reference.dual is not None:
        least = [claim.sign * reference.dual]
    if found and least and _above(-claim.primal, -min(least)):
        best = claim.shown(min(least))
        return f"found {claim.shown(claim.primal)}, which is better than the reference {best}"
    return None


def _faults(claims: Sequence[_Claim], reference: Reference) -> Iterable[tuple[_Claim, str]]:
    for claim in claims:
        if fault := _against_reference(claim, reference):
            yield claim, fault
    # Answers that each agree with one of two published optima do not contradict each other.
    values = reference.values if reference.status == "opt" else []
    slack = max(values) - min(values) if values else 0.0

    # A solution was checked against the problem, so it outweighs a proof that denies it.
    standing = list(claims)
    if solutions := [claim for claim in claims if not claim.run.primal_is_cutoff]:
        best = min(solutions, key=lambda claim: (claim.primal, claim.run.cell))
        standing = []
        for claim in claims:
            if _above(claim.dual, best.primal, slack):
                found = f"{best.run.label} found {claim.shown(best.primal)}"
                yield claim, f"proved {claim.proof}, but {found}"
            else:
                standing.append(claim)

    # A cutoff that is too low ends just like a right one. Only another run's proof shows it.
    if standing:
        highest = max(standing, key=lambda claim: (claim.dual, claim.run.cell))
        for claim in standing:
            if claim.run.primal_is_cutoff and _above(highest.dual, claim.primal, slack):
                proof = f"{highest.run.label} proved {highest.proof}"
                yield claim, f"no solution attains its cutoff {claim.shown(claim.primal)}: {proof}"


def verified(runs: Sequence[Run], references: Mapping[str, Reference]) -> list[Run]:
    """The runs, with wrong answers marked. `references` is by `identity`."""
    claims = defaultdict(list)
    for run in runs:
        if claim := _claim(run):
            claims[identity(run)].append(claim)
    faults: dict[int, str] = {}
    for instance, group in claims.items():
        for claim, fault in _faults(group, references.get(instance, Reference())):
            faults.setdefault(id(claim.run), fault)
    return [
        replace(run, outcome="wrong", message=faults[id(run)]) if id(run) in faults else run
        for run in runs
    ]
