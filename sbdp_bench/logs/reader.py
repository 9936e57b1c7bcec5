"""This module returns the runs in a log file.

The log may be from SCIP's shell, from its check scripts, from a program that calls SCIP, or from
this harness.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec

from sbdp_bench.errors import InputError, join_names, log
from sbdp_bench.instances.content import split_name
from sbdp_bench.logs.excerpt import Excerpt
from sbdp_bench.logs.problem import LoggedProblem, derive_instance_name
from sbdp_bench.logs.result import TRUNCATED_LOG_RESULT, build_result
from sbdp_bench.logs.sections import read_lines, split_into_sections
from sbdp_bench.logs.settings import LoggedSettings
from sbdp_bench.logs.solve_state import LoggedSolve, SolveState
from sbdp_bench.logs.solves import SolveSplitter
from sbdp_bench.model.record import Result

_Upgrade = Callable[[dict[str, Any]], None]

# PySCIPOpt calls a problem "model" unless it is given a name.
_MEANINGLESS_NAMES = ("", "model")
# A timeout before this share of the time limit shows that the limit was really another.
_EARLIEST_TIMEOUT_SHARE = 0.9


@dataclass(frozen=True)
class LoggedRun:
    """This is all that a log tells of one run."""

    path: Path  # This is the log file.
    excerpt: Excerpt
    instance: str
    result: Result
    version: str  # This is SCIP's version. It is empty if the log has no banner.
    problem: LoggedProblem
    settings: LoggedSettings
    # This is what the harness wrote in the first line. It is empty for any other log.
    header: dict[str, Any] = field(default_factory=dict)
    # These are the parameters that were set and change how SCIP solves, as `NAME=VALUE`.
    parameters: tuple[str, ...] = ()

    @property
    def place(self) -> str:
        return _format_place(self.path, self.excerpt)


def read_log(path: Path, upgrade: _Upgrade = lambda result: None) -> list[LoggedRun]:
    """Return the runs in a log, or raise InputError if it is not one of SCIP's.

    `upgrade` may change the fields of a result that the harness wrote, before they are read. The
    memory that this takes grows with the number of runs, and not with their length.
    """
    splitter = SolveSplitter()
    runs: list[LoggedRun] = []
    for solve in splitter.split(split_into_sections(read_lines(path))):
        if runs and runs[-1].excerpt.start == solve.excerpt.start:
            runs.pop()  # That run was only the part of this solve before a restart.
        if solve.is_from_harness:
            runs.append(_build_run_from_harness_lines(path, solve, upgrade))
        elif solve.state is not SolveState.NO_RUN:
            runs.append(_build_run_from_scip_output(path, solve))
        elif solve.problem.file:
            place = _format_place(path, solve.excerpt)
            log.warning(
                "%s: left out, because SCIP read %s here but did not solve it",
                place,
                solve.problem.name,
            )
    if not splitter.is_scip_log:
        raise InputError(f"{path}: not a SCIP log")
    if splitter.missing_files:
        names = join_names(sorted(splitter.missing_files))
        log.warning(
            "%s: SCIP did not find %s, and went on without it; check that the runs had the "
            "settings that you meant",
            path,
            names,
        )
    return runs


def instance_name_from_path(path: Path) -> str:
    """Return the instance that a log is named after: `lseu` for `lseu.log` or `lseu.mps.out.gz`."""
    unpacked_name, _ = split_name(path.name)
    name_without_log_ending = Path(unpacked_name).stem
    instance_name, _ = split_name(name_without_log_ending)
    return instance_name


def _format_place(path: Path, excerpt: Excerpt) -> str:
    return f"{path}:{excerpt.start + 1}"


def _build_run_from_harness_lines(path: Path, solve: LoggedSolve, upgrade: _Upgrade) -> LoggedRun:
    """Build a run from the harness's own two lines, and not from SCIP's output between them.

    Only the harness knows that it killed a run, and how much CPU time the solve took.
    """
    try:
        header = dict(json.loads(solve.harness_header or ""))
    except (ValueError, TypeError):
        header = {}
    try:
        fields = dict(json.loads(solve.harness_result))
        upgrade(fields)
        result = msgspec.convert(fields, Result, strict=False)
    except (ValueError, KeyError, TypeError):
        result = TRUNCATED_LOG_RESULT
    settings = LoggedSettings(
        variant=header.get("variant"),
        permutation=header.get("permutation", 0),
        seed=header.get("seed", 0),
        time_limit=header.get("time_limit"),
    )
    return LoggedRun(
        path=path,
        excerpt=solve.excerpt,
        instance=header.get("instance") or instance_name_from_path(path),
        result=result,
        version=solve.version,
        problem=LoggedProblem(cutoff=header.get("cutoff")),
        settings=settings,
        header=header,
    )


def _build_run_from_scip_output(path: Path, solve: LoggedSolve) -> LoggedRun:
    problem = solve.problem
    if solve.state is SolveState.REPORTED:
        assert solve.summary
        if solve.summary.cutoff is not None:
            problem = replace(problem, cutoff=solve.summary.cutoff)
        result = build_result(
            solve.summary, solve.statistics, problem.cutoff, is_feasible=solve.is_feasible
        )
    else:
        solve.drop_statistics()
        result = TRUNCATED_LOG_RESULT
    return LoggedRun(
        path=path,
        excerpt=solve.excerpt,
        instance=_choose_instance_name(path, solve),
        result=result,
        version=solve.version,
        problem=problem,
        settings=_drop_disproved_time_limit(solve.settings, result),
        parameters=solve.parameters,
    )


def _drop_disproved_time_limit(settings: LoggedSettings, result: Result) -> LoggedSettings:
    """Forget the time limit if the run timed out well before it.

    A settings file must then have changed the limit, which the log does not show.
    """
    earliest_timeout = _EARLIEST_TIMEOUT_SHARE * (settings.time_limit or 0)
    if result.status == "timelimit" and (result.time or 0) < earliest_timeout:
        return replace(settings, time_limit=None)
    return settings


def _choose_instance_name(path: Path, solve: LoggedSolve) -> str:
    """Return the name of the file read, or else of the problem in the statistics, or of the log."""
    if solve.problem.name:
        return solve.problem.name
    stated_name = derive_instance_name(solve.statistics.text("Original Problem", "Problem name"))
    if stated_name in _MEANINGLESS_NAMES:
        return instance_name_from_path(path)
    return stated_name
