"""Reading SCIP's logs, versions 3 to 10: single runs and the check scripts' .out files."""

import contextlib
import io
import json
import lzma
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import TypeAdapter

from sbdp_bench.errors import InputError
from sbdp_bench.files import encoding_of
from sbdp_bench.instances.content import open_unpacked, split_name
from sbdp_bench.instances.instance import Sense
from sbdp_bench.results import log_format
from sbdp_bench.results.record import Result, bounds_under_cutoff, from_scip, outcome_of

_STATUSES = {
    "optimal solution found": "optimal",
    "infeasible or unbounded": "inforunbd",
    "time limit reached": "timelimit",
    "memory limit reached": "memlimit",
    "user interrupt": "userinterrupt",
}
_NUMBER = r"[+-]?\d+\.?\d*(?:[eE][+-]?\d+)?"


@dataclass(frozen=True)
class LoggedRun:
    """`header` is what the harness wrote at the top, if the log is its own."""

    place: str
    text: str
    instance: str
    result: Result
    version: str = ""
    variant: str | None = None
    permutation: int = 0
    seed: int = 0
    time_limit: float | None = None
    cutoff: float | None = None
    size: tuple[int, int] | None = None
    header: dict[str, Any] = field(default_factory=dict)


def _lines(path: Path) -> Iterator[str]:
    try:
        with open_unpacked(path) as file:
            encoding = encoding_of(file.read1(200))
        with io.TextIOWrapper(open_unpacked(path), encoding, errors="replace") as text:  # type: ignore[type-var]
            for line in iter(lambda: text.readline(1 << 20), ""):
                yield line.rstrip() + "\n" if line.endswith("\n") else line
    except (EOFError, zlib.error, lzma.LZMAError):
        yield "\n@cut off"  # what was read still counts
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


# What begins a run, in the order in which a run prints them. A log may start at any of them.
_STAGES = (
    ("@01 ", log_format.BEGIN),
    ("SCIP version ",),
    ("read problem <",),
    ("original problem has ",),
    ("presolving:",),
    ("SCIP Status ",),
)
_MARKED, _BANNER, _PRESOLVING, _STATUS = 0, 1, 4, 5
_ANY_STAGE = tuple(start for starts in _STAGES for start in starts)
# A further problem in one shell keeps the version and the parameters.
_SHELL_STATE = re.compile(r"SCIP version |\S+ = |loaded p")


def _begins_anew(stage: int, seen: set[int]) -> bool:
    if stage == _MARKED:
        return bool(seen)
    if _MARKED in seen or stage == _STATUS:
        return False
    if stage == _PRESOLVING:  # a restart presolves again too
        return _STATUS in seen
    return any(earlier >= stage for earlier in seen)


def _sections(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The first line number and the text of each run."""
    section: list[str] = []
    seen: set[int] = set()
    start = 1
    for number, line in enumerate(lines, start=1):
        if line.startswith(_ANY_STAGE):
            stage = next(i for i, starts in enumerate(_STAGES) if line.startswith(starts))
            if _begins_anew(stage, seen):
                yield start, "".join(section)
                section = list(filter(_SHELL_STATE.match, section)) if stage > _BANNER else []
                start, seen = number, set()
            seen.add(stage)
        section.append(line)
    if seen:
        yield start, "".join(section)


def _last(pattern: str, text: str) -> str | None:
    found: list[str] = re.findall(pattern, text, re.MULTILINE)
    return found[-1] if found else None


def _last_number(pattern: str, text: str) -> float | None:
    found = _last(pattern.replace("#", f"({_NUMBER})"), text)
    return None if found is None else from_scip(float(found))


def _is_cut_off(text: str) -> bool:
    """Whether the log stops before something that it announces."""
    if text.endswith("@cut off"):
        return True
    if re.search(r"^@01 ", text, re.MULTILINE) and not re.search(r"^(@04 |=ready=)", text, re.M):
        return True
    if re.search(r"^(Total Time|Statistics|primal solution|SCIP> disp\w* stat)", text, re.M):
        return not re.search(r"^Solution +:\n(  .*\n)*  Gap +: *(\S+ %|infinite)", text, re.M)
    return not re.search(r"^Gap +: *(\S+ %|infinite)", text, re.MULTILINE)


def _sense(text: str, primal: float | None, dual: float | None) -> Sense | None:
    # The first one is the original problem's; the transformed problem always minimises.
    if stated := re.search(r"^  Objective(?: sense)? *: (min|max)imize", text, re.MULTILINE):
        return "min" if stated[1] == "min" else "max"
    if primal is None or dual is None:
        return None
    if "[infeasible]" in text and abs(dual) == float("inf"):
        return "min" if dual > 0 else "max"
    if primal != dual:
        return "min" if dual < primal else "max"
    return None


def _result(text: str, cutoff: float | None) -> Result:
    said = _last(r"^SCIP Status +: .*\[(.*)\]", text)
    time = _last_number(r"^(?:Solving Time \(sec\)|  solving) *: *#", text)
    nodes = _last_number(
        r"^(?:Solving Nodes +: (?:\d+ \(total of )?|  nodes \(total\) *: *)#", text
    )
    if said is None or time is None or _is_cut_off(text):
        return Result("crash", "cut_off", "the log ends before the run does")
    status = _STATUSES.get(said, said.removesuffix(" reached").replace(" ", ""))
    primal, dual = (_last_number(rf"^ *{side} Bound +: *#", text) for side in ("Primal", "Dual"))
    sense, primal_is_cutoff = _sense(text, primal, dual), cutoff is not None and primal == cutoff
    if primal is not None and dual is not None and sense:
        primal, dual, primal_is_cutoff = bounds_under_cutoff(primal, dual, cutoff, sense)
    outcome, message = outcome_of(status), ""
    if outcome == "crash":
        message = f"SCIP stopped with status {status}"
    elif re.search(r"solution is not feasible in original problem", text):
        outcome, message = "wrong", "the best solution violates the original problem"
    lp = log_format.table(text, "LP")
    return Result(
        outcome,
        status,
        message,
        nodes=int(nodes or 0),  # the statistics have no tree if presolving solved the problem
        time=time,
        lp_iterations=_iterations(lp),
        sense=sense,
        primal_bound=primal,
        dual_bound=dual,
        primal_is_cutoff=primal_is_cutoff,
        **log_format.strong_branching_counters(text),
    )


def _iterations(lp: dict[str, dict[str, float]]) -> int | None:
    """As SCIPgetNLPIterations counts them."""
    rows = ("primal LP", "dual LP", "lex dual LP", "barrier LP", "diving/probing LP")
    return int(sum(lp[row].get("Iterations", 0) for row in rows if row in lp)) if lp else None


def _own_line(marker: str, text: str) -> Any:
    with contextlib.suppress(ValueError):
        return json.loads(_last(rf"^{marker}(.*)\n", text) or "")
    return None


def _parse(place: str, text: str, fallback_name: str) -> LoggedRun:
    header = _own_line(log_format.BEGIN, text) or {}
    stated = r"^(?:objective value limit set to |Primal Bound +: (?=\S+ +\(objective limit))#"
    cutoff = header.get("cutoff", _last_number(stated, text))
    if text.startswith(log_format.BEGIN):
        # Only the harness knows that it killed a run, and what CPU time the solve took.
        result = Result("crash", "cut_off", "the log ends before the run does")
        with contextlib.suppress(ValueError):
            result = TypeAdapter(Result).validate_python(_own_line(log_format.END, text))
    else:
        result = _result(text, cutoff)
    file = _last(r"^@01 (.*?)(?: =+)?\s*$", text) or _last(r"^read problem <(.*)>", text)
    name = file or _last(r"^  Problem name +: (?!t_)(.*)", text) or fallback_name
    settings = _last(r"^(?:loaded|reading user) parameter file <(.*)>", text)
    permutation = _last_number(r"^(?:randomization|misc)/permutationseed = #", text)
    seed = _last_number(r"^randomization/randomseedshift = #", text)
    size = re.search(r"^original problem has (\d+) variables .* (\d+) constraints", text, re.M)
    return LoggedRun(
        place,
        text,
        header.get("instance") or split_name(PurePosixPath(name.replace("\\", "/")).name)[0],
        result,
        version=_last(r"^SCIP version (\S+)", text) or "",
        variant=header.get("variant", settings and PurePosixPath(settings).stem),
        permutation=header.get("permutation", max(int(permutation or 0), 0)),
        seed=header.get("seed", int(seed or 0)),
        time_limit=header.get("time_limit", _last_number(r"^(?:limits/time = |@05 )#", text)),
        cutoff=cutoff,
        size=(int(size[2]), int(size[1])) if size else None,
        header=header,
    )


def read_log(path: Path) -> Iterator[LoggedRun]:
    runs = 0
    for line, text in _sections(_lines(path)):
        runs += 1
        yield _parse(
            f"{path}:{line}", text, path.name.removesuffix(".gz").rpartition(".")[0] or path.name
        )
    if not runs:
        raise InputError(f"{path}: not a SCIP log")
