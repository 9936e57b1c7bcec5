"""This module gives the commands of one run to a shell that has read the problem."""

import contextlib
import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import psutil

from sbdp_bench.errors import InputError
from sbdp_bench.logs.result import read_result, read_solution_checks
from sbdp_bench.model.plan import Job, ParamValue
from sbdp_bench.model.record import Result
from sbdp_bench.processes.clock import SolveTimes, WaitMeter, read_own_core_wait
from sbdp_bench.processes.own_work import start_with_partners
from sbdp_bench.processes.process_tree import cpu_seconds
from sbdp_bench.solver.executable.shell import (
    KEPT_OUTPUT_BYTES,
    ScipShell,
    ScipShellError,
    quote_path,
)
from sbdp_bench.solver.interface import (
    EXACT_VIOLATIONS,
    LOOSE_TOLERANCE_FACTOR,
    complete_result,
    doubt_inexact_value,
)

# A run has this status if SCIP did not get through its commands.
DIED_STATUS = "died"

# The shell falls asleep at its prompt, before a command and after it.
_SLEEPS_AT_PROMPT = 2
# This matches the parameter that switches one table of the statistics on or off.
_TABLE_PARAMETER = re.compile(r"table/(?P<table>.*)/active")
# After a check, SCIP prints the largest violation of each kind, in rows such as
#     integrality      : 4.00000e-07           -
_VIOLATION_KINDS = {"bounds": "RelBound", "integrality": "AbsIntegrality", "constraints": "RelCons"}
_VIOLATION_ROW = re.compile(
    rf"^  (?P<kind>{'|'.join(_VIOLATION_KINDS)}) +: (?P<absolute>\d\S+) +(-|(?P<relative>\d\S+))$",
    re.MULTILINE,
)
# A file of a solution has a row such as `x   8 (obj:1)` for each value other than 0.
_SOLUTION_ROW = re.compile(r"^(?P<name>\S+) +(?P<value>\S+) \t\(obj:", re.MULTILINE)
# These are the words in which SCIP and C++ report that they got no more memory.
_OUT_OF_MEMORY = re.compile(r"No memory in function call|[Ii]nsufficient memory|bad_alloc")


def optimize_and_check(shell: ScipShell, processes: Sequence[psutil.Process], job: Job) -> Result:
    """Solve the problem that the shell has read, check its solution, and let the shell quit.

    The run's time is that of `processes`. Raise ScipShellError if SCIP does not get
    through the commands.
    """
    if job.cutoff is not None:
        shell.execute(f"set limits objective {job.cutoff!r}")
    log, times = _optimize(shell, processes)

    log += shell.execute(*_list_restoring_commands(job.params()), "display statistics", "checksol")
    needed_loose_check = _has_last_check_failed(log)
    if needed_loose_check:
        log += shell.execute(f"set numerics checkfeastolfac {LOOSE_TOLERANCE_FACTOR}", "checksol")
    inexact_solution = _fetch_solution_if_inexact(shell, log)
    with shell.quit_in_background():
        result = _read_result_with_exact_cutoff(log, job.cutoff)

    if result.status == "terminate":
        # An executable heeds SIGTERM, unlike the embedded solver. That interruption is no result.
        raise InputError(
            f"{job.label}: SCIP was told to terminate, so the run was not stored; give the same "
            "command again to repeat it"
        )
    if len(log.encode()) >= KEPT_OUTPUT_BYTES:
        # The start of the output may have been dropped, so only the stored log has all incumbents.
        result = replace(result, incumbents=None)
    result = complete_result(result, job, times, needed_loose_check=needed_loose_check)
    if inexact_solution is None:
        return result
    return doubt_inexact_value(result, partial(_explain_doubt, job, inexact_solution))


def build_failure_result(error: ScipShellError) -> Result:
    """Return the result of a run in which SCIP did not get through its commands."""
    message = str(error)
    if _OUT_OF_MEMORY.search(message):
        return Result(outcome="memout", status=DIED_STATUS, message=message)
    return Result(outcome="crash", status=DIED_STATUS, message=message)


def _optimize(shell: ScipShell, processes: Sequence[psutil.Process]) -> tuple[str, SolveTimes]:
    """Give the command `optimize`, and return its output and its times.

    The shell is idle between commands, so the clocks measure this command and nothing else.
    """
    start_with_partners()
    pids = [process.pid for process in processes]
    meter = WaitMeter(pids)
    sleeps_before = _count_sleeps(processes)
    our_wait_before = read_own_core_wait()
    cpu_before = cpu_seconds(processes)
    wall_before = time.perf_counter()
    output = shell.execute("optimize")
    cpu = cpu_seconds(processes) - cpu_before
    wall = time.perf_counter() - wall_before
    meter.look_at(pids)
    times = meter.add_waits(SolveTimes(cpu, wall, startup=cpu_before), most_own_wait=0.0)
    if _count_sleeps(processes) - sleeps_before > _SLEEPS_AT_PROMPT * len(processes):
        # The shell also sleeps while this process waits for a core to read its output.
        our_wait = read_own_core_wait() - our_wait_before
        times = meter.add_waits(times, wall - cpu - (times.core_wait or 0) - our_wait)
    return output, times


def _count_sleeps(processes: Sequence[psutil.Process]) -> int:
    """Count how often these processes have given up their core of their own accord."""
    count = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            count += process.num_ctx_switches().voluntary
    return count


def _list_restoring_commands(params: Mapping[str, ParamValue]) -> list[str]:
    """Return the commands that undo settings which would hide statistics or loosen the check."""
    commands = []
    for name, value in params.items():
        if value:
            continue
        if match := _TABLE_PARAMETER.fullmatch(name):
            commands.append(f"set table {match['table']} active TRUE")
    if "numerics/checkfeastolfac" in params:
        commands.append("set numerics checkfeastolfac 1")
    return commands


def _has_last_check_failed(log: str) -> bool:
    checks = read_solution_checks(log)
    if not checks:
        return False
    return not checks[-1]


def _fetch_solution_if_inexact(shell: ScipShell, log: str) -> dict[str, float] | None:
    """Return the values of the best solution, if it has any violation and SCIP can write it."""
    _, _, table = log.rpartition("\nViolation ")
    if all(
        float(row["relative"] or row["absolute"]) <= EXACT_VIOLATIONS[_VIOLATION_KINDS[row["kind"]]]
        for row in _VIOLATION_ROW.finditer(table)
    ):
        return None
    with tempfile.NamedTemporaryFile("r", suffix=".sol", errors="backslashreplace") as file:
        shell.execute(f"write solution {quote_path(Path(file.name))}")
        text = file.read()
    # SCIP does not report a full disk, and a value that is missing would be taken for 0.
    if "objective value:" not in text or not text.endswith("\n"):
        return None
    rows = _SOLUTION_ROW.finditer(text)
    return defaultdict(float, {row["name"]: float(row["value"]) for row in rows})


def _explain_doubt(job: Job, solution: Mapping[str, float], value: float) -> str:
    # Few runs need PySCIPOpt, and loading it is slow.
    from sbdp_bench.solver.embedded.referee import explain_inexact_solution

    return explain_inexact_solution(job.instance, solution, value)


def _read_result_with_exact_cutoff(log: str, cutoff: float | None) -> Result:
    """Read the result from the log, and give a bound that is at the cutoff its exact value.

    SCIP prints only 15 digits, so such a bound could otherwise look a little better than the
    cutoff, as if the run had found a better solution.
    """
    if cutoff is None:
        return read_result(log)
    printed_cutoff = float(f"{cutoff:.14e}")
    result = read_result(log, printed_cutoff)
    if result.primal_bound == printed_cutoff:
        result = replace(result, primal_bound=cutoff)
    if result.dual_bound == printed_cutoff:
        result = replace(result, dual_bound=cutoff)
    return result
