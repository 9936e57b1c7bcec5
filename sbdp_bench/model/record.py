"""A `Record` is what the results folder keeps of a finished run, and `Result` is its core.

Records are stored as JSON under the names of their fields. A new field needs a default, and any
other change needs a step in `store/upgrade.py`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from sbdp_bench.model.component import UncalledComponent
from sbdp_bench.model.inputs import Input
from sbdp_bench.model.instance import Reference, Sense
from sbdp_bench.model.plan import FORMAT, Build, Job, Plugin

# An outcome is the harness's summary of how a run ended. `limit` is any limit other than time and
# memory, such as one on nodes. A run's `status` has the solver's own, more detailed word.
Outcome = Literal["solved", "timeout", "memout", "limit", "crash", "wrong", "skipped"]
# A run that was made has one of these. A run that was skipped after a timeout has no record.
OUTCOMES: tuple[Outcome, ...] = ("solved", "timeout", "memout", "limit", "crash", "wrong")
# These outcomes point to a bug in the solver or the plugin.
FAULT_OUTCOMES = ("crash", "wrong")

# Each pair holds the seconds at which an improving solution was found, and its objective value.
Incumbents = tuple[tuple[float, float], ...]

# A run has one of these statuses if the harness had to kill it.
KILLED_FOR_TIME = "killed_for_time"
KILLED_FOR_MEMORY = "killed_for_memory"

# Compared runs count as made back to back if the pauses between them add up to no more than this.
MAX_PAUSE_SECONDS = 60

# Even on an idle machine, a run may lose this share of its limit to other processes.
_TOLERATED_LOSS = 0.05
_SCIP_INFINITY = 1e20
_OUTCOME_OF_STATUS: dict[str, Outcome] = {
    "optimal": "solved",
    "infeasible": "solved",
    "unbounded": "solved",
    "inforunbd": "solved",  # infeasible or unbounded
    "gaplimit": "solved",
    "timelimit": "timeout",
    "memlimit": "memout",
    # Only a command, such as a heuristic, ends in these two ways.
    "feasible": "limit",
    "gaveup": "limit",
}


@dataclass(frozen=True, slots=True)
class Result:
    """A result is the solver's account of a run. docs/reference/results.md defines the figures."""

    outcome: Outcome
    status: str
    message: str = ""
    nodes: int | None = None
    # This is the CPU time in seconds, with what the run waited for by itself.
    time: float | None = None
    wall_time: float | None = None
    lp_iterations: int | None = None
    # All bounds are in the problem's own sense, also for a maximisation.
    sense: Sense | None = None
    primal_bound: float | None = None
    dual_bound: float | None = None
    # This is true if the primal bound is only the given cutoff, and no solution that the run found.
    primal_is_cutoff: bool = False
    # The prefix `sb_` stands for strong branching.
    sb_calls: int | None = None
    sb_iterations: int | None = None
    sb_time: float | None = None
    sb_incumbents: int | None = None
    # This is the peak in MB.
    memory: float | None = None
    primal_dual_integral: float | None = None
    first_solution_time: float | None = None
    root_dual_bound: float | None = None
    # This is None if they are unknown, and empty if the run is known to have found none.
    incumbents: Incumbents | None = None
    plugin_values: Mapping[str, float] = field(default_factory=dict)
    observations: Mapping[str, Any] = field(default_factory=dict)
    # SCIP passed over these components of the plugin.
    never_called: tuple[UncalledComponent, ...] = ()
    # This is the CPU time that SCIP used before `time` began, to start and to read the instance.
    startup_time: float | None = None
    # These are the numbers that a command's patterns read from its output, by name.
    output_values: Mapping[str, float] = field(default_factory=dict)
    # The run claims a solution that it did not write, or whose value rests on tolerances. Such a
    # claim can make this run wrong, but never another.
    unchecked: bool = False
    # The run waited for a core for so many seconds. This is None if that was not measured.
    core_wait: float | None = None
    # Runs that took turns on one core have the same mark here. Any other run has none.
    shared_core: str = ""
    # Runs that one command made on one machine have the same mark here.
    batch: str = ""
    # These are the nodes, and the children that a branching rule pruned without making them.
    fair_nodes: int | None = None

    @property
    def failed(self) -> bool:
        return is_failure(self.outcome, self.status)

    @property
    def unhindered_time(self) -> float | None:
        """Return the wall time without the wait for a core."""
        return None if self.wall_time is None else self.wall_time - (self.core_wait or 0)

    def was_starved_of(self, time_limit: float) -> bool:
        """Tell whether the run might have ended within this limit, had it not waited for a core."""
        if self.wall_time is None or self.core_wait is None:
            return False
        return bool(was_starved(self.wall_time, self.core_wait, time_limit))

    def as_reference(self) -> Reference | None:
        """Return what the run proved about its instance, or None if that gives no cutoff.

        Use this only for a run that had no cutoff itself.
        """
        if self.outcome != "solved" or self.unchecked or self.status in ("inforunbd", "gaplimit"):
            return None
        if self.status == "optimal":
            return Reference("opt", self.primal_bound)
        if self.status == "infeasible":
            return Reference("inf")
        return Reference("unbounded")


@dataclass(frozen=True, slots=True)
class Machine:
    """This describes the computer that made a run, and the versions of its software."""

    host: str = ""
    cpu: str = ""
    system: str = ""
    python: str = ""
    pyscipopt: str = ""
    # This is the version of sbdp-bench.
    harness: str = ""


@dataclass(frozen=True, slots=True)
class Record:
    """A record is a result as it is stored, together with what produced it."""

    key: str
    result: Result
    solver: Build
    instance: str
    instance_hash: str = ""
    permutation: int = 0
    seed: int = 0
    cutoff: float | None = None
    # See `Job.target`.
    target: float | None = None
    time_limit: float = math.inf
    params: dict[str, Any] = field(default_factory=dict)
    plugin: Plugin | None = None
    # The user's code depended on these, beyond what the key holds.
    inputs: tuple[Input, ...] = ()
    # If there are inputs, this is the folder in which the run began.
    working_folder: str = ""
    # If this is false, the run is reported, but serves no new plan.
    has_all_inputs: bool = True
    machine: Machine = field(default_factory=Machine)
    # This is the moment at which the run ended, in ISO 8601.
    finished: str = ""
    format: int = FORMAT

    @classmethod
    def from_job(cls, job: Job, result: Result) -> "Record":
        return cls(
            key=job.key,
            result=result,
            solver=job.solver,
            instance=job.instance.name,
            instance_hash=job.instance.digest,
            permutation=job.permutation,
            seed=job.seed,
            cutoff=job.cutoff,
            target=job.target,
            time_limit=job.limits.time,
            params=job.params(),
            plugin=job.variant.plugin,
        )


def delay_primal_dual_integral(result: Result, seconds: float) -> Result:
    """Return the result with so many seconds at a gap of 100 % added to SCIP's integral."""
    if result.primal_dual_integral is None:
        return result
    integral = round(result.primal_dual_integral + 100 * seconds, 4)
    return replace(result, primal_dual_integral=integral)


def is_failure(outcome: str, status: str) -> bool:
    """Tell whether a run crashed, gave a wrong answer, ran out of memory or hung."""
    return outcome in FAULT_OUTCOMES or outcome == "memout" or status == KILLED_FOR_TIME


def was_starved(wall_time: Any, core_wait: Any, time_limit: Any) -> Any:
    """Tell whether waiting for a core has cost a run that timed out a notable part of its limit.

    It takes numbers or columns. A wait that was not measured is NaN, and excuses nothing.
    """
    tolerated_seconds = _TOLERATED_LOSS * time_limit
    has_waited = core_wait > tolerated_seconds
    return has_waited & (wall_time - core_wait < time_limit - tolerated_seconds)


def one_line_cause(message: str, status: str) -> str:
    """Return the last line of a run's message, or its status if there is none.

    The last line is taken because a traceback ends with its exception.
    """
    lines = message.splitlines()
    if lines and lines[-1]:
        return lines[-1]
    return status


def outcome_for_status(status: str) -> Outcome:
    """Translate SCIP's status. An interrupted or unfinished solve counts as a crash."""
    if status in _OUTCOME_OF_STATUS:
        return _OUTCOME_OF_STATUS[status]
    if status.endswith("limit"):
        return "limit"
    return "crash"


def convert_scip_infinity(bound: float) -> float:
    """Turn the large number that SCIP uses for infinity into a real infinity."""
    if abs(bound) >= _SCIP_INFINITY:
        return math.copysign(math.inf, bound)
    return bound


class Bounds(NamedTuple):
    primal: float
    dual: float
    primal_is_cutoff: bool


def bounds_under_cutoff(primal: float, dual: float, cutoff: float | None, sense: Sense) -> Bounds:
    """Correct SCIP's final bounds for the cutoff that the run was given.

    A run that finds nothing better than its cutoff ends as infeasible with infinite bounds,
    although all that it has proved is the cutoff.
    """
    if cutoff is None:
        return Bounds(primal, dual, primal_is_cutoff=False)
    better = min if sense == "min" else max
    primal = better(primal, cutoff)
    dual = better(dual, cutoff)
    return Bounds(primal, dual, primal_is_cutoff=primal == cutoff)


def relative_gap(primal: float, dual: float) -> float:
    """Return the gap as MIPLIB 2010 defines it, as a fraction.

    It is infinite if one of the bounds is, or if 0 lies between them.
    """
    if math.isclose(primal, dual, rel_tol=1e-9, abs_tol=1e-9):
        return 0.0
    if not (math.isfinite(primal) and math.isfinite(dual)) or primal * dual <= 0:
        return math.inf
    return abs(primal - dual) / min(abs(primal), abs(dual))
