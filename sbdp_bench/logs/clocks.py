"""This module divides a run's time among the components of SCIP, by the clocks in its statistics.

Many of SCIP's clocks run inside others. These are left out, since their callers count them:

- Diving and probing LPs are started by a heuristic or another plugin.
- Unstable LPs are also primal or dual LPs.
- A conflict is analysed, with its LPs and `ResProp`, inside whatever found it. That may be a
  propagator, a dive or a branching rule, and the statistics do not say which.

These are counted by themselves, and taken out of their callers:

- Strong branching, with its LPs, propagation and solutions, is inside a branching rule. The
  branching rules are in turn inside the enforcement of the handler `integral`.
- The check of a solution is inside the heuristic that found it.
- Some propagation is inside dives and probing. The statistics do not say how much, so it is taken
  out only as far as the clocks add up to more than the whole solve.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sbdp_bench.logs.statistics import prefetch_last_report, read_last_report

# This has the seconds of each component by its name. Components without any time are left out.
Seconds = dict[str, float]
# This is the path of a run's log, and the run's time.
LoggedTime = tuple[str, float]

_STRONG_BRANCHING = "strong branching"
_STRONG_BRANCHING_RULES = [
    f"branching rule {name}"
    for name in ("relpscost", "fullstrong", "allfullstrong", "vanillafullstrong", "lookahead")
]
_KINDS_OF_LP = ("primal LP", "dual LP", "lex dual LP", "barrier LP")
_PLUGIN_KIND_BY_TABLE = {
    "Separators": "separator",
    "Cutselectors": "cut selector",
    "Pricers": "pricer",
    "Relaxators": "relaxator",
}
_PLUGIN_CLOCKS = ("Time", "ExecTime", "SetupTime")
_HANDLER_CLOCKS = ("SetupTime", "Separate", "Propagate", "Check")
_ENFORCEMENT_CLOCKS = ("EnfoLP", "EnfoPS", "EnfoRelax")

_SOLVING_TIME = re.compile(r"\n  solving +: +([\d.]+)")
_START_OF_TABLE = re.compile(r"\n(?=[^ ])")
# This matches a row whose first or second cell is a time other than 0. Most rows have none, and a
# report on thousands of runs could not afford to parse them all with `Statistics.table`.
# The second group has the cells up to the first that is not a time.
_ROW_WITH_TIME = re.compile(
    r"\n  (.{17}[^:\n]*+):( ++(?:0\.00 ++)?+(?!0\.00)\d++\.\d\d\b(?: ++\d++\.\d++\b)*+)"
)


def divide_times(runs: Sequence[LoggedTime]) -> dict[LoggedTime, Seconds | None]:
    for log, _ in runs:
        prefetch_last_report(log)
    return {run: divide_time(*run) for run in runs}


def divide_time(log: Path | str, time: float) -> Seconds | None:
    """Return the components' shares of a run's time, or None if its log has no statistics.

    They add up to `time` at most. SCIP's clocks run on while a run waits for a core, so they are
    scaled down to the time that counts.
    """
    try:
        text = read_last_report(log)
    except (OSError, ValueError):
        return None
    solving = _SOLVING_TIME.search(text)
    if solving is None:
        return None
    total = float(solving[1])
    seconds = _divide_solving_time(_split_into_tables(text), total)
    counted = max(total, sum(seconds.values()), time)
    return {name: value * time / counted for name, value in seconds.items() if value > 0}


def _divide_solving_time(tables: Mapping[str, str], total: float) -> Seconds:
    lps = _add_cells(_read_table(tables, "LP"), ["Time"])
    handlers = _read_table(tables, "Constraint Timings")
    propagators = _read_table(tables, "Propagator Timings")
    heuristics = _read_plugins(tables, "Primal Heuristics", "heuristic")
    presolvers = _add_cells(_read_table(tables, "Presolvers"), ["ExecTime"])

    strong_branching = {
        _STRONG_BRANCHING: lps[_STRONG_BRANCHING] + heuristics.pop("heuristic strong branching", 0),
        **_add_cells(handlers, ["SB-Prop"], "constraint handler {} in strong branching"),
        **_add_cells(propagators, ["SB-Prop"], "propagator {} in strong branching"),
    }
    rules = _read_plugins(tables, "Branching Rules", "branching rule")
    remainder = _take_out(sum(strong_branching.values()), rules, _STRONG_BRANCHING_RULES)
    _take_out(remainder, rules, rules)
    _take_out(sum(_add_cells(handlers, ["Check"]).values()), heuristics, heuristics)

    for clock in _ENFORCEMENT_CLOCKS:
        handlers.get("integral", {}).pop(clock, None)
    seconds = {
        "presolving": sum(presolvers.values()),
        **{name: lps[name] for name in _KINDS_OF_LP},
        **_add_cells(handlers, _HANDLER_CLOCKS + _ENFORCEMENT_CLOCKS, "constraint handler {}"),
        **_add_cells(propagators, ["SetupTime", "Propagate"], "propagator {}"),
        **strong_branching,
        **rules,
        **heuristics,
    }
    for title, kind in _PLUGIN_KIND_BY_TABLE.items():
        seconds |= _read_plugins(tables, title, kind)
    _take_out(max(sum(seconds.values()) - total, 0), seconds, ["presolving", *heuristics])
    return seconds


def _take_out(amount: float, seconds: Seconds, names: Iterable[str]) -> float:
    """Take an amount from these components in proportion, and return what they could not give."""
    present = [name for name in names if seconds.get(name)]
    available = sum(seconds[name] for name in present)
    taken = min(amount, available)
    for name in present:
        seconds[name] *= 1 - taken / available
    return amount - taken


def _read_plugins(tables: Mapping[str, str], title: str, kind: str) -> Seconds:
    return _add_cells(_read_table(tables, title), _PLUGIN_CLOCKS, kind + " {}")


def _add_cells(table: dict[str, Seconds], columns: Iterable[str], name: str = "{}") -> Seconds:
    """Return each row's sum over these columns, by the row's name put into `name`."""
    sums: Seconds = defaultdict(float)
    for row, cells in table.items():
        total = 0.0
        for column in columns:
            total += cells.get(column, 0)
        sums[name.format(row)] = total
    return sums


def _split_into_tables(text: str) -> dict[str, str]:
    """Return the first table of each title, from its header on. One that is cut off is left out."""
    parts = (table.partition(":") for table in _START_OF_TABLE.split(text)[:-1])
    return {title.rstrip(): rest for title, _, rest in reversed(list(parts))}


def _read_table(tables: Mapping[str, str], title: str) -> dict[str, Seconds]:
    """Return the cells of the rows that have any time. SCIP may cut two rows' names to one."""
    text = tables.get(title, "")
    columns = text.partition("\n")[0].split()
    table: dict[str, Seconds] = {}
    for label, cells in _ROW_WITH_TIME.findall(text):
        name = label.strip()
        row = dict(zip(columns, map(float, cells.split()), strict=False))
        if name in table:
            row = dict(Counter(row) + Counter(table[name]))
        table[name] = row
    return table
