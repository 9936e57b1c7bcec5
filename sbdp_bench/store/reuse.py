"""Tell what a run that was made under one time limit means under another.

docs/guides/compute.md gives the grounds for what is reused.
"""

import re
from dataclasses import replace
from pathlib import Path

from sbdp_bench.logs.statistics import Statistics
from sbdp_bench.model.measure import find_measure
from sbdp_bench.model.plan import Job, Plan, Variant
from sbdp_bench.model.record import KILLED_FOR_TIME, Record, Result
from sbdp_bench.model.shortening import lacks_compared_value, shorten_to_timeout

# A run is reused under a longer limit only if it ended within this share of its own. Closer to the
# limit, a part of SCIP that has a clock of its own may have given up early.
_SAFE_SHARE_OF_LIMIT = 0.95

_STARVED_MESSAGE = (
    "Some timeouts stem from runs that waited for a core; --retry-failed repeats them."
)

# Nearly everywhere, SCIP only asks whether any time is left, or hands the rest to a sub-solver. The
# exceptions below were found by reading each place at which its source uses `limits/time`. Read
# them again for a new major version.

# When one of these is set to 0 or more, SCIP shares out the time that is left, or the limit changes
# its meaning. Either way, the search depends on the limit.
_LIMIT_DEPENDENT_PARAMS = (
    "heuristics/dks/freq",
    "heuristics/dps/freq",
    "heuristics/rens/extratime",
    "limits/softtime",
    "timing/enabled",
    "timing/reading",
)

# SCIP skips the heuristic undercover when no more than this time is left.
_UNDERCOVER_SECONDS = 2.0
# Undercover runs only while there is a constraint of one of these types.
_UNDERCOVER_TYPES = frozenset({"and", "bounddisjunction", "indicator", "nonlinear"})

# SCIP prints lines like these after each presolving, also after that of a restart:
#     presolved problem has 60 variables (60 bin, 0 int, 0 cont) and 15 constraints
#          10 constraints of type <and>
_PRESOLVED_VARIABLES = re.compile(r"\npresolved problem has (\d+) variables \((\d+) bin")
_PRESOLVED_CONSTRAINT_TYPE = re.compile(r" constraints of type <(\w+)>")


def _replace_time_limit(job: Job, seconds: float, optimum_key: str | None = None) -> Job:
    return replace(job, limits=replace(job.limits, time=seconds), optimum_key=optimum_key)


def derive_key_under_limit(plan: Plan, job: Job, seconds: float) -> str:
    """Return the key that the job would have if its plan had another time limit.

    A job's key includes the key of the run that finds its cutoff, which changes with the limit too.
    """
    optimum_key = None
    if job.optimum_key is not None:
        optimum_job = plan.optimum_job(job.instance)
        optimum_key = _replace_time_limit(optimum_job, seconds).derive_key()
    return _replace_time_limit(job, seconds, optimum_key).derive_key()


def plan_with_time_limit(plan: Plan, seconds: float) -> Plan:
    """Return the plan that the same config would give with another time limit."""
    if seconds == plan.limits.time:
        return plan
    new_keys = {job.key: derive_key_under_limit(plan, job, seconds) for job in plan.jobs()}
    planned_runs = [
        replace(planned_run, key=new_keys[planned_run.key]) for planned_run in plan.runs
    ]
    return replace(
        plan,
        limits=replace(plan.limits, time=seconds),
        optimum_keys={instance: new_keys[key] for instance, key in plan.optimum_keys.items()},
        runs=tuple(planned_runs),
    )


def convert_to_limit(job: Job, record: Record, log: Path) -> Result | None:
    """Return what a recorded run would be under the job's limit, or None if nobody can tell.

    That is the record's own result, or a timeout that is made up from it. Time limits are on wall
    time, so the run's CPU time does not decide this.
    """
    limit = job.limits.time
    wall_time = record.result.wall_time
    if wall_time is None:
        return None
    timed_out = record.result.outcome == "timeout"
    was_stopped_or_close = timed_out or wall_time > _SAFE_SHARE_OF_LIMIT * record.time_limit
    if limit > record.time_limit and was_stopped_or_close:
        return None
    if _could_search_differ(job, record, wall_time=wall_time, log=log):
        return None
    if not timed_out and wall_time <= limit:
        return record.result
    timeout = shorten_to_timeout(record.result, limit=limit, cutoff=record.cutoff)
    if record.result.was_starved_of(limit):
        return replace(timeout, message=_STARVED_MESSAGE)
    return timeout


def needs_real_timeout(plan: Plan, longer_result: Result, timeout: Result) -> bool:
    """Tell whether a run under the plan's own limit could give its report more than `timeout`."""
    # Nothing tells whether the run had gone wrong or begun to hang before the limit.
    if longer_result.outcome == "wrong" or longer_result.status == KILLED_FOR_TIME:
        return True
    if plan.observer:
        return True
    return any(lacks_compared_value(timeout, find_measure(name)) for name in plan.measures)


def depends_on_time_limit(variant: Variant) -> bool:
    """Tell whether the variant may search differently under another limit, on any instance.

    That is assumed of any plugin or command, because nothing tells what it does with the limit.
    """
    is_command = variant.solver is not None and variant.solver.kind == "command"
    if variant.plugin or is_command:
        return True
    return bool(list_limit_dependent_params(variant))


def list_limit_dependent_params(variant: Variant) -> list[str]:
    """Return the variant's parameters by which the wall clock steers SCIP's search."""
    return [name for name in _LIMIT_DEPENDENT_PARAMS if _is_switched_on(variant, name)]


def _could_search_differ(job: Job, record: Record, *, wall_time: float, log: Path) -> bool:
    """Tell whether the job may search otherwise than a run that was made under another limit.

    `wall_time` and `log` are those of the recorded run.
    """
    # The separator eccuts takes the whole solving time off the limit once for each aggregation
    # that it looks for, so it can run out of time long before the solve does.
    uses_eccuts = _is_switched_on(job.variant, "separating/eccuts/freq")
    if uses_eccuts and _may_have_had_constraints(log, frozenset({"nonlinear"})):
        return True
    return _could_undercover_differ(job, record, wall_time=wall_time, log=log)


def _is_switched_on(variant: Variant, parameter: str) -> bool:
    """Tell whether the variant sets a parameter that is off by default to 0 or more."""
    return float(variant.params.get(parameter, -1)) >= 0


def _could_undercover_differ(job: Job, record: Record, *, wall_time: float, log: Path) -> bool:
    """Tell whether the heuristic undercover may run under one limit and not under the other."""
    if job.variant.params.get("heuristics/undercover/freq") == -1:
        return False
    # Only this first part of the recorded run stands for the job.
    used_seconds = min(wall_time, job.limits.time)
    had_time_in_record = record.time_limit - used_seconds > _UNDERCOVER_SECONDS
    has_time_in_job = job.limits.time - used_seconds > _UNDERCOVER_SECONDS
    if had_time_in_record and has_time_in_job:
        return False
    if had_time_in_record:
        # If it did not run although it had the time, it will not run with less.
        calls = Statistics.from_file(log).row("Primal Heuristics", "undercover").get("Calls")
        if calls is not None:
            return calls > 0
    return _may_have_had_constraints(log, _UNDERCOVER_TYPES)


def _may_have_had_constraints(log: Path, types: frozenset[str]) -> bool:
    """Tell whether a run may have had a constraint of these types at any time after presolving."""
    statistics = Statistics.from_file(log)
    if any(statistics.row("Constraints", name).get("MaxNumber") for name in types):
        return True
    # The statistics count only the constraints since the last restart, and a crash leaves none.
    if statistics.cell("B&B Tree/number of runs") in (0, 1):
        return False
    possible_types = _read_possible_constraint_types(log)
    return possible_types is None or not types.isdisjoint(possible_types)


def _read_possible_constraint_types(log: Path) -> set[str] | None:
    """Return the types of constraints that the presolved problems had or could gain.

    Return None if the log is missing or does not list them, as with a low `display/verblevel`.
    """
    try:
        text = log.read_text(errors="replace")
    except OSError:
        return None
    types = set(_PRESOLVED_CONSTRAINT_TYPE.findall(text))
    if not types:
        return None
    if any(total != binary for total, binary in _PRESOLVED_VARIABLES.findall(text)):
        # Conflict analysis adds these during the search, on variables that are not binary.
        types.add("bounddisjunction")
    return types
