"""This module chooses the solver that makes a run.

Most experiments have neither an executable nor a command, so their code is imported on demand.
"""

from collections.abc import Callable
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.model.plan import Build, SolverKind
from sbdp_bench.solver.embedded.solver import EmbeddedSolver
from sbdp_bench.solver.interface import RunMaker, Solver


def choose_solver(path: Path | None = None) -> Solver:
    """Return the solver for the executable at `path`, or for PySCIPOpt's SCIP if there is none."""
    if path:
        from sbdp_bench.solver.executable.solver import identify_executable

        return identify_executable(path)
    return EmbeddedSolver()


def find_run_maker(build: Build) -> RunMaker:
    """Return the SCIP or command that a plan names. Raise InputError unless it is unchanged."""
    if build.kind == "command":
        from sbdp_bench.solver.command.solver import find_command_solver

        return find_command_solver(build)
    return find_planned_solver(build)


def find_planned_solver(build: Build) -> Solver:
    """Return the SCIP that a plan names. Raise InputError unless this machine has that build."""
    return _FINDER_BY_KIND[build.kind](build)


def _find_embedded_solver(build: Build) -> Solver:
    solver = EmbeddedSolver()
    if solver.get_build().build != build.build:
        raise InputError(
            "this machine's SCIP is not the build that the runs were planned with; "
            "use the same Python environment here (on a cluster, --setup can load it), "
            "or run the config again"
        )
    return solver


def _find_executable_solver(build: Build) -> Solver:
    solver = choose_solver(Path(build.path))
    if solver.get_build().build != build.build:
        raise InputError(
            f"{build.path}: not the build that the runs were planned with; it was rebuilt, or "
            "loads other libraries here. Put that build back, or run the config again"
        )
    return solver


_FINDER_BY_KIND: dict[SolverKind, Callable[[Build], Solver]] = {
    "embedded": _find_embedded_solver,
    "executable": _find_executable_solver,
}
