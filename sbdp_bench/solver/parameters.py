"""SCIP's parameters: checking what users state, and resolving it to a plain list."""

import functools
import math
import re
import sys
from collections.abc import Callable, Iterable
from typing import Any

from pyscipopt import SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING, Model

from sbdp_bench.errors import did_you_mean
from sbdp_bench.model.plan import Job, Value
from sbdp_bench.solver.embedded.native import short_output

_BOOLEANS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
PERMUTE_VARIABLES = "randomization/permutevars"
_SEED_SHIFT = "randomization/randomseedshift"

# A parameter with its value, or a switch with its level.
Step = tuple[str, Value]
# In the order in which a config's keys are applied.
SWITCHES: dict[str, tuple[Callable[[Model, Any], None], type]] = {
    "emphasis": (Model.setEmphasis, SCIP_PARAMEMPHASIS),
    "presolving": (Model.setPresolve, SCIP_PARAMSETTING),
    "heuristics": (Model.setHeuristics, SCIP_PARAMSETTING),
    "separating": (Model.setSeparating, SCIP_PARAMSETTING),
}

# The harness sets these itself; each comes with what to use instead.
RESERVED = {
    "limits/time": "use the key time_limit",
    "limits/memory": "use the key memory_limit",
    "randomization/permutationseed": "use the key permutations",
    "timing/clocktype": "the limit is on wall time, and CPU time is recorded beside it",
    "misc/catchctrlc": "the harness handles Ctrl-C",
}


@functools.cache
def defaults() -> dict[str, Value]:
    return dict(Model().getParams())


def is_default(name: str, value: Value) -> bool:
    return value == defaults()[name]


@functools.cache
def _names() -> dict[str, str]:
    return {name.casefold(): name for name in defaults()}


@functools.cache
def _scratch_model() -> Model:
    return Model()


def _typed(value: object, like: Value) -> Value:
    text = str(value).strip()
    if isinstance(like, bool):
        if text.lower() not in _BOOLEANS:
            raise ValueError("takes true or false")
        return _BOOLEANS[text.lower()]
    if value is None or isinstance(value, bool | list | dict):
        raise ValueError("takes text" if isinstance(like, str) else "takes a number")
    if isinstance(like, str):
        return str(value)
    if isinstance(like, int) and re.fullmatch(r"[+-]?\d+", text):
        return int(text)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isinf(number) and text[-1].isdigit():
        # SCIP saves the largest double rounded up, beyond what a double can hold.
        number = math.copysign(sys.float_info.max, number)
    if not math.isfinite(number):
        raise ValueError("takes a finite number")
    if isinstance(like, int) and not number.is_integer():
        raise ValueError("takes a whole number")
    return int(number) if isinstance(like, int) else number


def checked(written_name: str, written_value: object) -> tuple[str, Value]:
    """The parameter's proper name and typed value. Raises ValueError if SCIP would not take it."""
    folded = written_name.strip().casefold()
    if (name := _names().get(folded)) is None:
        raise ValueError(f"SCIP has no parameter '{written_name}'{did_you_mean(folded, _names())}")
    try:
        value = _typed(written_value, defaults()[name])
    except ValueError as error:
        raise ValueError(f"{name} {error}, not '{written_value}'") from error
    refusals: list[str] = []

    def try_it() -> None:
        try:
            _scratch_model().setParam(name, value)
        except TypeError:
            refusals.append("Must be a single character")
        except Exception:  # PySCIPOpt raises the bare class for most SCIP errors
            refusals.append("Out of range")

    # Only SCIP knows the range, and only its error message tells it.
    reason = re.search(r"Must be .*[^.\n]", short_output(try_it))
    if refusals:
        why = reason[0] if reason else refusals[0]
        raise ValueError(f"{name} cannot be '{written_value}': {why[0].lower()}{why[1:]}")
    return name, value


def emphasis_lines() -> dict[str, Step]:
    """What may follow `emphasis:` in a `.set` file, and the step that it stands for."""
    return {
        f"{switch} {level.lower()}".removeprefix("emphasis "): (switch, level.lower())
        for switch, (_, levels) in SWITCHES.items()
        for level in filter(str.isupper, dir(levels))
    }


def resolve(steps: Iterable[Step]) -> dict[str, Value]:
    """Every parameter that differs from its default after the steps, taken in order."""
    return dict(_resolve(tuple(steps)))


@functools.cache
def _resolve(steps: tuple[Step, ...]) -> dict[str, Value]:
    model = Model()
    model.hideOutput()
    for name, value in steps:
        if name in SWITCHES:
            apply, levels = SWITCHES[name]
            apply(model, getattr(levels, str(value).upper()))
        else:
            model.setParam(name, value)
    # Runs switch permutevars on, so a user's "off" has to be kept although it is the default.
    kept = dict(steps).keys() & {PERMUTE_VARIABLES}
    values = model.getParams().items()
    return dict(sorted(item for item in values if not is_default(*item) or item[0] in kept))


def of_job(job: Job) -> dict[str, Value]:
    """All that a run sets."""
    params: dict[str, Value] = {"lp/threads": 1}
    if job.permutation:
        # The seed alone reorders constraints only.
        params[PERMUTE_VARIABLES] = True
        params["randomization/permutationseed"] = job.permutation
    params |= job.variant.params
    if job.seed:
        params[_SEED_SHIFT] = (int(params.get(_SEED_SHIFT, 0)) + job.seed) % 2**31
    params["limits/time"] = job.limits.time
    if job.limits.memory is not None:
        params["limits/memory"] = job.limits.memory
    params["misc/catchctrlc"] = False
    return params
