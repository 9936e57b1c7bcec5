"""Measurements that leave the search as it is."""

from collections.abc import Callable
from typing import Any

from pyscipopt import Model

from sbdp_bench.model.plan import Observer
from sbdp_bench.solver.embedded.observers import calls, predictions, solutions

Observations = dict[str, Any]


def attach(model: Model, observer: Observer | None) -> Callable[[], Observations]:
    """Returns the function that gives the observations once the solve has ended."""
    match observer:
        case "calls" | "iteration_limit":
            return calls.attach(model, limited=observer == "iteration_limit")
        case "predictions":
            return predictions.attach(model)
        case "solutions":
            return solutions.attach(model)
    return dict
