"""This module defines what planning and execution ask of a solver, and what all solvers share."""

import contextlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, Protocol

from sbdp_bench.errors import InputError
from sbdp_bench.model.instance import Sense
from sbdp_bench.model.plan import Build, Job, ParamValue
from sbdp_bench.model.record import Record, Result
from sbdp_bench.processes.clock import SolveTimes
from sbdp_bench.processes.own_work import call_outside_limits

# A step is a parameter with its value, such as ("lp/scaling", 0), or a switch with its level, such
# as ("heuristics", "off"). A switch sets many parameters at once, so the order of steps matters.
ParameterStep = tuple[str, ParamValue]

# A solution that fails the check is checked once more with this many times the tolerance, because
# undoing presolve can magnify a rounding error to just past the tolerance.
LOOSE_TOLERANCE_FACTOR = 10
# A point that is feasible within this tolerance is taken to be exact.
EXACT_TOLERANCE = 1e-9
# The same holds for these violations in SCIP's check. A large coefficient magnifies the least
# distance from an integer, so that one is the smallest.
EXACT_VIOLATIONS = {
    "RelBound": EXACT_TOLERANCE,
    "RelCons": EXACT_TOLERANCE,
    "AbsIntegrality": 1e-12,
}


@dataclass(frozen=True)
class Inspection:
    """An inspection is what a solver learns about an instance file by reading it once."""

    format: str
    # This is the SHA-256 of the unpacked content.
    digest: str
    sense: Sense
    rows: int
    columns: int
    # This is in seconds of wall time.
    reading_time: float
    # The planner fills this in. See `Instance.problem_digest`.
    problem_digest: str = ""


class RunMaker(Hashable, Protocol):
    """A run maker is what makes the runs of a variant: a build of SCIP, or a command.

    An implementation must be hashable, because answers about it are cached. It must also allow
    pickling, because the harness sends it to the supervisor.

    The methods that take a `reply` run in a child process of the supervisor. They hand their
    answer to `reply`, which ends the process, so they never return.
    """

    def get_build(self) -> Build:
        """Return the version and the hash that identify this build."""

    def list_files(self) -> list[Path]:
        """Return the user's files that make up the build, so that a rebuild can be noticed."""

    def prepare(self) -> None:
        """Do the work that every run would repeat. The supervisor calls this before each fork."""

    def solve(
        self, job: Job, log: Path, plugins: Path, reply: Callable[[Record], NoReturn]
    ) -> NoReturn:
        """Make the run, append the solver's output to `log`, and reply with the run's record.

        `plugins` is the store's folder of plugin sources. Raise InputError if the run cannot be
        made as planned. A crash of SCIP or of a plugin is no such error: it gets a record.
        """


class Solver(RunMaker, Protocol):
    """A solver is one build of SCIP, which can also list its parameters and read instances."""

    def read_parameters(self, steps: tuple[ParameterStep, ...] = ()) -> Mapping[str, ParamValue]:
        """Return the value of every parameter after the steps have been taken in order."""

    def explain_refusal(self, name: str, value: ParamValue) -> str | None:
        """Return the reason why SCIP refuses this value of a parameter, or None if it takes it.

        The value already has the parameter's type.
        """

    def is_string_parameter(self, name: str) -> bool:
        """Tell whether a parameter is a string. Python has one type for those and for chars."""

    def can_read_gzip(self) -> bool:
        """Tell whether this SCIP was built with zlib."""

    def inspect(self, path: Path, reply: Callable[[Inspection], NoReturn]) -> NoReturn:
        """Read the file as a run will, and reply with what it holds.

        Raise InputError if it cannot be read.
        """


def complete_result(
    result: Result, job: Job, times: SolveTimes, *, needed_loose_check: bool
) -> Result:
    """Return the result with the times that the harness measured, as every solver reports it.

    `needed_loose_check` says that the best solution failed the first check and was checked again
    with a looser tolerance. That becomes the message, unless the result already has one.
    """
    if result.nodes == 0:
        # SCIP prints no table of LPs before the root node, so these figures could not be read.
        result = replace(result, sb_calls=0, sb_iterations=0, sb_time=0.0)
    message = result.message
    if needed_loose_check and not message:
        message = (
            f"A solution of {job.instance.name} needs {LOOSE_TOLERANCE_FACTOR} times "
            "SCIP's tolerance."
        )
    return add_times(replace(result, message=message), times)


def doubt_inexact_value(result: Result, explain_doubt: Callable[[float], str]) -> Result:
    """Mark the result as unchecked if its inexact solution owes its value to tolerances.

    `explain_doubt` asks the referee about that value. It is called in a fork, outside the limits.
    """
    value = result.primal_bound
    if value is None or result.failed or result.primal_is_cutoff or result.status == "unbounded":
        return result
    # If the machine cannot afford this second opinion, a long solve is not thrown away.
    with contextlib.suppress(InputError, OSError):
        if doubt := call_outside_limits(lambda: explain_doubt(value), "The check"):
            return replace(result, unchecked=True, message=result.message or doubt)
    return result


def add_times(result: Result, times: SolveTimes) -> Result:
    return replace(
        result,
        time=round(times.time, 6),
        wall_time=round(times.wall, 6),
        startup_time=None if times.startup is None else round(times.startup, 6),
        core_wait=None if times.core_wait is None else round(times.core_wait, 6),
    )
