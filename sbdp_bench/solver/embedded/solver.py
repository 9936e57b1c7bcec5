"""This module implements the solver interface with PySCIPOpt."""

import functools
import importlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

from pyscipopt import SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING, Model

from sbdp_bench.model.plan import Build, Job, ParamValue
from sbdp_bench.model.record import Record
from sbdp_bench.solver.embedded.native import get_trial_model, identify_installed_build
from sbdp_bench.solver.embedded.output import try_and_capture_output
from sbdp_bench.solver.embedded.reading import get_spare_model, has_zlib, inspect_file
from sbdp_bench.solver.interface import Inspection, ParameterStep
from sbdp_bench.solver.parameters import explain_text_refusal


class _SwitchSetter(NamedTuple):
    """This is the method that sets a switch, with the class that has its levels as attributes."""

    method: Callable[[Model, int], None]
    levels: type


_SWITCH_SETTERS = {
    "emphasis": _SwitchSetter(Model.setEmphasis, SCIP_PARAMEMPHASIS),
    "presolving": _SwitchSetter(Model.setPresolve, SCIP_PARAMSETTING),
    "heuristics": _SwitchSetter(Model.setHeuristics, SCIP_PARAMSETTING),
    "separating": _SwitchSetter(Model.setSeparating, SCIP_PARAMSETTING),
}

# SCIP ends its refusal of a value with a sentence like "Must be in range [0,2]." This takes what
# follows "Must be", without the full stop.
_REQUIREMENT = re.compile(r"Must be (?P<requirement>.*[^.\n])")


@dataclass(frozen=True)
class EmbeddedSolver:
    """This solver is the SCIP inside PySCIPOpt. `Solver` documents its methods."""

    def get_build(self) -> Build:
        return identify_installed_build()

    def list_files(self) -> list[Path]:
        return []

    def read_parameters(self, steps: tuple[ParameterStep, ...] = ()) -> Mapping[str, ParamValue]:
        return _read_parameters_after(steps)

    def explain_refusal(self, name: str, value: ParamValue) -> str | None:
        if isinstance(value, str):
            reason = explain_text_refusal(value, is_string=self.is_string_parameter(name))
            if reason:
                return reason
        # Only SCIP knows a parameter's range, and only its error message tells it.
        output, error = try_and_capture_output(lambda: get_trial_model().setParam(name, value))
        if error is None:
            return None
        if match := _REQUIREMENT.search(output):
            return f"must be {match['requirement']}"
        return "out of range"

    def is_string_parameter(self, name: str) -> bool:
        if not isinstance(self.read_parameters().get(name), str):
            return False
        # PySCIPOpt does not tell a parameter's type, but only a string takes two characters.
        _, error = try_and_capture_output(lambda: get_trial_model().setParam(name, "ab"))
        return error is None

    def can_read_gzip(self) -> bool:
        return has_zlib()

    def prepare(self) -> None:
        # Planning does without this module, and each run inherits it from here.
        importlib.import_module("sbdp_bench.solver.embedded.solve")
        get_spare_model()
        has_zlib()

    def inspect(self, path: Path, reply: Callable[[Inspection], NoReturn]) -> NoReturn:
        inspect_file(path, reply)

    def solve(
        self, job: Job, log: Path, plugins: Path, reply: Callable[[Record], NoReturn]
    ) -> NoReturn:
        from sbdp_bench.solver.embedded.solve import solve_and_reply

        solve_and_reply(job, log, plugins, reply)


@functools.cache
def _read_parameters_after(steps: tuple[ParameterStep, ...]) -> Mapping[str, ParamValue]:
    """Take the steps from the default settings, and return the values of all parameters."""
    model = get_trial_model()
    model.resetParams()
    for name, value in steps:
        if name in _SWITCH_SETTERS:
            setter = _SWITCH_SETTERS[name]
            level = getattr(setter.levels, str(value).upper())
            setter.method(model, level)
        else:
            model.setParam(name, value)
    return dict(model.getParams())
