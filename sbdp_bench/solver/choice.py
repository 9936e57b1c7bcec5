"""Which solver makes a run."""

from sbdp_bench.solver.embedded.solver import Embedded
from sbdp_bench.solver.interface import Solver


def chosen_solver() -> Solver:
    return Embedded()
