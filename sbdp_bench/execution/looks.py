"""This module runs experiments on growing random samples until a measure is settled: `--until`.

`analysis/stopping_rule.py` says when to look and when to stop. Each look is an experiment of its
own to the rest of the harness, and finds the runs of the look before it in the results folder.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sbdp_bench.analysis import stopping_rule
from sbdp_bench.model.measure import NODES, TIME
from sbdp_bench.model.plan import Look, Plan
from sbdp_bench.planning.sampling import take_sample


def plan_looks(plan: Plan, measure: str) -> list[Plan]:
    """Return the plan of each look. The last one has all the instances."""
    measures = plan.measures
    if measure not in (measures or (NODES.name, TIME.name)):
        # The report has to show the measure on which the experiment stopped.
        measures = (*(measures or (NODES.name, TIME.name)), measure)
    sizes = stopping_rule.list_sample_sizes(len(plan.instances))
    return [
        replace(
            take_sample(plan, size),
            measures=measures,
            look=Look(number, len(sizes), measure, stopping_rule.get_level(len(sizes))),
        )
        for number, size in enumerate(sizes, start=1)
    ]


def run_until_settled(
    plans: Sequence[Plan],
    measure: str,
    complete_looks: Callable[[Sequence[Plan], bool], bool],
    is_settled: Callable[[Plan], bool],
) -> None:
    """Take each experiment from look to look, until it is settled or has no look left.

    `complete_looks` makes the runs of one look of each experiment, and is told whether these are
    the first looks. It returns False if the budget has ended before they were complete.
    """
    remaining_looks = [plan_looks(plan, measure) for plan in plans]
    are_first = True
    while remaining_looks:
        if not complete_looks([looks[0] for looks in remaining_looks], are_first):
            return
        are_first = False
        remaining_looks = [
            later for current, *later in remaining_looks if not is_settled(current) and later
        ]
