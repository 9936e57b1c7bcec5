"""Running sums over pairs of calls, so that memory does not grow with their number."""

import math

from sbdp_bench.solver.embedded.observers.probing import Call, Child


def exceeds(a: float, b: float) -> bool:
    # LP values of one and the same problem differ by the LP solver's tolerance.
    return a - b > 1e-6 * max(1.0, min(abs(a), abs(b)))


def _gap_closed(plain: Child, sbdp: Child, primal: float) -> float:
    """The share of the gap between the plain bound and the primal bound that SBDP closes."""
    if not exceeds(sbdp.bound, plain.bound) or plain.bound >= primal:
        return 0.0
    if sbdp.infeasible:
        return 1.0
    return min(1.0, (sbdp.bound - plain.bound) / (primal - plain.bound))


def add_call(tally: dict[str, float], plain: Call, sbdp: Call, primal: float) -> None:
    """Add one call to the sums. `primal` is the cutoff bound of the transformed problem."""

    def add(name: str, amount: float) -> None:
        tally[name] = tally.get(name, 0) + amount

    pairs = list(zip(plain.children, sbdp.children, strict=True))
    children = (*plain.children, *sbdp.children)
    if any(child.failed for child in children):
        add("failed_calls", 1)
        return
    add("calls", 1)
    for method, call in (("plain", plain), ("sbdp", sbdp)):
        add(f"{method}_limited", sum(child.hit_iteration_limit for child in call.children))
    if any(math.isnan(child.bound) for child in children):
        return

    if any(child.infeasible for child in children):
        category = "cutoff"
    else:
        category = "better" if any(exceeds(b.bound, a.bound) for a, b in pairs) else "same"
        add("feasible_calls", 1)
        add("implied_bounds", sbdp.implied_bounds)
    add(f"{category}/calls", 1)
    for method, call in (("plain", plain), ("sbdp", sbdp)):
        add(f"{category}/{method}_infeasible", sum(child.infeasible for child in call.children))
        add(f"{category}/{method}_iterations", sum(child.iterations for child in call.children))
        add(f"{category}/{method}_ms", 1000 * sum(child.seconds for child in call.children))
    add(f"{category}/domain_changes", sum(child.domain_changes for child in sbdp.children))
    add(f"{category}/gap_closed", sum(_gap_closed(a, b, primal) for a, b in pairs) / 2)
    add("worse_calls", any(exceeds(a.bound, b.bound) for a, b in pairs))
    add("infeasible_up", sbdp.up.infeasible)
    add("by_propagation", sum(child.cut_off_by_propagation for child in sbdp.children))
    add("propagation_ms", 1000 * sum(child.propagation_seconds for child in sbdp.children))
