"""This module cuts a plan down to a random sample of its instances, for `--sample` and `--until`.

The instances stand in one fixed random order, and a sample is the start of it. A larger sample
therefore contains every smaller one, and no run is wasted when the user goes on.
"""

from collections.abc import Iterable
from dataclasses import replace

from sbdp_bench.model.plan import Plan, Sample, hash_values


def order_randomly(names: Iterable[str]) -> list[str]:
    """Sort names by their hashes.

    The order knows nothing of how hard an instance is. It is the same on every machine, and adding
    an instance to a list does not disturb the order of the others.
    """
    return sorted(names, key=lambda name: hash_values("sample", name))


def take_sample(plan: Plan, size: int) -> Plan:
    """Return the plan on the first `size` of its instances in the random order."""
    if size >= len(plan.instances):
        return plan
    names = set(order_randomly(instance.name for instance in plan.instances)[:size])
    # A sample of a sample is a sample of the whole list.
    drawn_from = plan.sample.drawn_from if plan.sample else len(plan.instances)
    return replace(plan.only_instances(names), sample=Sample(size, drawn_from))
