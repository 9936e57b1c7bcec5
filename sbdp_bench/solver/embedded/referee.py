"""This module lets SCIP read an instance for another program, and settle what a solution is worth.

It asks SCIP's C functions, because PySCIPOpt's objects would cost several times the reading.
"""

import ctypes
import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import Model
from pyscipopt.scip import Solution, Variable

from sbdp_bench.errors import InputError
from sbdp_bench.model.instance import Instance, Sense, objective_tolerance
from sbdp_bench.model.plan import Job
from sbdp_bench.solver.embedded.native import bind_getter, get_scip_pointer
from sbdp_bench.solver.embedded.output import capture_output
from sbdp_bench.solver.embedded.reading import get_sense, get_spare_model, read_instance
from sbdp_bench.solver.interface import EXACT_TOLERANCE
from sbdp_bench.solver.linear_problem import (
    Array,
    LinearProblem,
    OrderedSet,
    Terms,
    format_body,
    format_head,
    replace_unsafe_names,
)

# An MPS file holds these types of constraints whole, and without variables of SCIP's own making.
_ROW_TYPES = ("linear", "setppc", "logicor", "knapsack", "varbound")
_SET_TYPES = ("SOS1", "SOS2")
# SCIP numbers the types of variables from binary (0) and integer (1) on.
_LAST_INTEGER_TYPE = 1
_SCIP_INFINITY = 1e20
_CPU_CLOCK = 1
_NODES_FOR_WORSE_VALUE = 1000


class Referee:
    """A referee holds the instance of a job, permuted as for a run of SCIP."""

    def __init__(self, job: Job, *, owns_process: bool) -> None:
        """Read the instance. Only a process that ends soon may take the spare model."""
        self._job = job
        self._model = get_spare_model(max_age=math.inf) if owns_process else Model()
        self._model.hideOutput()
        self._model.setParams(job.permutation_params())
        read_instance(self._model, job.instance)
        self._scip = get_scip_pointer(self._model)
        self._variables = _list_variables(self._model)
        if not job.permutation:
            # SCIP keeps them by type. Their indices are in the order of the file.
            self._variables.sort(key=bind_getter("SCIPvarGetIndex", ctypes.c_int))
        self._columns = dict(zip(self._variables, itertools.count()))

    def write_instance(self, path: Path) -> None:
        """Write the MPS file that the job's command gets."""
        problem = self.extract_problem()
        with path.open("w") as file:
            file.write(format_head(self._job.solver.command, problem.sense))
            file.writelines(format_body(problem))

    def extract_problem(self) -> LinearProblem:
        """Return the problem with safe names. Raise InputError if an MPS file cannot hold it."""
        rows, sets = self._split_constraints()
        left_sides = self._read_sides("SCIPconsGetLhs", rows)
        right_sides = self._read_sides("SCIPconsGetRhs", rows)
        # Solvers disagree on a row without sides, which says nothing anyway.
        has_side = np.isfinite(left_sides) | np.isfinite(right_sides)
        rows = list(itertools.compress(rows, has_side.tolist()))
        terms, constants = self._read_terms(rows)
        variables = self._variables
        problem = LinearProblem(
            sense=get_sense(self._model),
            offset=self._model.getObjoffset(),
            column_names=_read_names("SCIPvarGetName", variables),
            costs=_read_numbers("SCIPvarGetObj", variables),
            lower_bounds=_read_numbers("SCIPvarGetLbOriginal", variables),
            upper_bounds=_read_numbers("SCIPvarGetUbOriginal", variables),
            is_integer=_find_integers(variables),
            row_names=_read_names("SCIPconsGetName", rows),
            left_sides=left_sides[has_side] - constants,
            right_sides=right_sides[has_side] - constants,
            terms=terms.merge(),
            ordered_sets=[self._read_ordered_set(*each) for each in sets],
        )
        if (problem.left_sides > problem.right_sides).any():
            raise InputError(
                f"{self._job.instance.name}: has a row whose sides contradict each other, which "
                "an MPS file for a command cannot state; leave the instance out"
            )
        return replace_unsafe_names(problem)

    def _split_constraints(self) -> tuple[list[int], list[tuple[int, str]]]:
        """Return the rows, and the special ordered sets with their types."""
        address = bind_getter("SCIPgetOrigConss", ctypes.c_void_p)(self._scip)
        constraints = _read_array(address, ctypes.c_void_p, self._model.getNConss())
        handlers = list(map(bind_getter("SCIPconsGetHdlr", ctypes.c_void_p), constraints))
        different_handlers = list(set(handlers))
        names = _read_names("SCIPconshdlrGetName", different_handlers)
        types = dict(zip(different_handlers, names, strict=True))
        if other_types := set(names).difference(_ROW_TYPES, _SET_TYPES):
            raise InputError(
                f"{self._job.instance.name}: has constraints of the type {min(other_types)}, but a "
                "command can be given only linear and SOS constraints; leave the instance out"
            )
        rows = []
        sets = []
        for constraint, handler in zip(constraints, handlers, strict=True):
            if types[handler] in _ROW_TYPES:
                rows.append(constraint)
            else:
                sets.append((constraint, types[handler]))
        return rows, sets

    def _read_sides(self, function: str, rows: list[int]) -> Array:
        get_side = bind_getter(function, ctypes.c_double, argument_count=3)
        success = ctypes.c_uint()
        success_address = ctypes.addressof(success)
        return _convert_infinities([get_side(self._scip, row, success_address) for row in rows])

    def _read_terms(self, rows: list[int]) -> tuple[Terms, Array]:
        """Return the terms of the rows, and the constant that negated variables add to each."""
        variables, coefficients, lengths = self._read_rows(rows)
        row_of_term = np.repeat(np.arange(len(rows)), lengths)
        columns = np.array([self._columns.get(each, -1) for each in variables], dtype=np.int64)
        constants = np.zeros(len(rows))
        get_negation = bind_getter("SCIPvarGetNegationVar", ctypes.c_void_p)
        get_constant = bind_getter("SCIPvarGetNegationConstant", ctypes.c_double)
        for term in np.flatnonzero(columns < 0).tolist():
            columns[term] = self._columns[get_negation(variables[term])]
            constants[row_of_term[term]] += coefficients[term] * get_constant(variables[term])
            coefficients[term] *= -1
        return Terms(row_of_term, columns, coefficients), constants

    def _read_rows(self, rows: list[int]) -> tuple[list[int], Array, Array]:
        """Return the variables and the coefficients of all rows, and the length of each row."""
        success = ctypes.c_uint()
        success_address = ctypes.addressof(success)
        lengths = np.zeros(len(rows), dtype=np.intc)
        get_length = bind_getter("SCIPgetConsNVars", ctypes.c_int, argument_count=4)
        for row, address in zip(rows, _list_addresses(lengths), strict=True):
            get_length(self._scip, row, address, success_address)

        # SCIP copies each row to its place in these arrays.
        variables = np.zeros(lengths.sum(), dtype=np.uintp)
        coefficients = np.zeros(lengths.sum())
        starts = (np.cumsum(lengths) - lengths).tolist()
        for function, array in (("SCIPgetConsVars", variables), ("SCIPgetConsVals", coefficients)):
            copy_row = bind_getter(function, ctypes.c_int, argument_count=5)
            addresses = _list_addresses(array)
            for row, start, length in zip(rows, starts, lengths.tolist(), strict=True):
                if length:
                    copy_row(self._scip, row, addresses[start], length, success_address)
        return variables.tolist(), coefficients, lengths

    def _read_ordered_set(self, constraint: int, set_type: str) -> OrderedSet:
        def ask(question: str, result_type: type) -> int:
            function = bind_getter(f"SCIPget{question}{set_type}", result_type, argument_count=2)
            return function(self._scip, constraint)

        length = ask("NVars", ctypes.c_int)
        variables = _read_array(ask("Vars", ctypes.c_void_p), ctypes.c_void_p, length)
        weights = _read_array(ask("Weights", ctypes.c_void_p), ctypes.c_double, length)
        (name,) = _read_names("SCIPconsGetName", [constraint])
        return OrderedSet(
            name=name,
            kind=int(set_type.removeprefix("SOS")),
            columns=[self._columns[variable] for variable in variables],
            weights=weights or list(range(1, length + 1)),
        )


def read_values(model: Model, solution: Solution) -> dict[str, float]:
    """Return the values that a solution gives to the variables of the original problem."""
    variables = model.getVars()
    names = _read_names("SCIPvarGetName", [variable.ptr() for variable in variables])
    values = [model.getSolVal(solution, variable) for variable in variables]
    return dict(zip(names, values, strict=True))


def find_exact_value(instance: Instance, values: Mapping[str, float]) -> float | None:
    """Return the best objective value that can be had exactly with these integer values, rounded.

    It is the worst infinity if there is no such solution, and None if SCIP cannot tell soon.
    """
    model = Model()
    model.hideOutput()
    capture_output(lambda: read_instance(model, instance))
    if any(constraint.isNonlinear() for constraint in model.getConss()):
        return None
    variables = model.getVars()
    pointers = [variable.ptr() for variable in variables]
    names = _read_names("SCIPvarGetName", pointers)
    for variable, name, is_integer in zip(variables, names, _find_integers(pointers), strict=True):
        if is_integer:
            model.fixVar(variable, round(values[name]))
    model.setParam("numerics/feastol", EXACT_TOLERANCE)
    model.setParam("timing/clocktype", _CPU_CLOCK)
    model.setParam("limits/time", 10 + 10 * instance.reading_time)
    # The LP solver remarks on so small a tolerance, which is no part of the run's log.
    capture_output(model.optimize)
    if model.getStatus() == "infeasible":
        return math.inf if get_sense(model) == "min" else -math.inf
    return float(model.getObjVal()) if model.getStatus() == "optimal" else None


def find_worse_value(instance: Instance, target: float) -> float | None:
    """Return the best value beyond `target` for which SCIP soon finds a solution, if there is one.

    Continuous variables could give a solution any value, so an objective with these has none.
    """
    model = Model()
    model.hideOutput()
    capture_output(lambda: read_instance(model, instance))
    variables = _list_integer_objective(model)
    if not variables:
        return None
    sign = 1 if get_sense(model) == "min" else -1
    offset = model.getObjoffset()
    model.addCons(sign * model.getObjective() >= sign * (target - offset))
    model.setParam("limits/totalnodes", _NODES_FOR_WORSE_VALUE)
    model.setParam("timing/clocktype", _CPU_CLOCK)
    model.setParam("limits/time", 10 + 10 * instance.reading_time)
    capture_output(model.optimize)
    if not model.getNSols():
        return None
    value = offset + sum(each.getObj() * round(model.getVal(each)) for each in variables)
    return float(value) if sign * value > sign * target else None


def round_to_worse_step(model: Model, cutoff: float) -> float | None:
    """Return the next objective value beyond the cutoff, if the values come in distinct steps."""
    variables = _list_integer_objective(model)
    if not variables:
        return None
    costs = [Fraction(str(cost)) for cost in {variable.getObj() for variable in variables}]
    denominator = math.lcm(*(cost.denominator for cost in costs))
    step = math.gcd(*(int(cost * denominator) for cost in costs)) / denominator
    if step <= objective_tolerance(cutoff):
        return None
    signed_step = step if get_sense(model) == "min" else -step
    offset = float(model.getObjoffset())
    # The margin passes over a value that only rounding sets apart from the cutoff.
    return offset + signed_step * math.ceil((cutoff - offset) / signed_step + 0.01)


def explain_inexact_solution(instance: Instance, values: Mapping[str, float], value: float) -> str:
    """Return a run's message if these values reach `value` only within tolerances."""
    return explain_inexact_value(value, find_exact_value(instance, values), instance.sense or "min")


def explain_inexact_value(value: float, exact_value: float | None, sense: Sense) -> str:
    """Return a run's message if its solution owes its value to tolerances, or else nothing."""
    if exact_value is None:
        return ""
    loss = exact_value - value if sense == "min" else value - exact_value
    if loss <= objective_tolerance(value):
        return ""
    worth = "infeasible" if math.isinf(exact_value) else f"worth {exact_value:.10g}"
    return (
        f"The solution has the value {value:.10g} only within tolerances. Exactly, and with its "
        f"integer variables rounded, it is {worth}."
    )


def _list_integer_objective(model: Model) -> list[Variable]:
    """Return the variables of the objective, or none if one of them is continuous."""
    variables = [variable for variable in model.getVars() if variable.getObj()]
    return variables if all(_find_integers([variable.ptr() for variable in variables])) else []


def _list_variables(model: Model) -> list[int]:
    address = bind_getter("SCIPgetOrigVars", ctypes.c_void_p)(get_scip_pointer(model))
    return _read_array(address, ctypes.c_void_p, model.getNVars())


def _read_array(address: int | None, item_type: Any, length: int) -> list[Any]:
    return list((item_type * length).from_address(address)[:]) if address else []


def _list_addresses(array: Array) -> range:
    return range(array.ctypes.data, array.ctypes.data + array.nbytes, array.itemsize)


def _read_names(function: str, pointers: list[int]) -> list[str]:
    get_name: Any = bind_getter(function, ctypes.c_char_p)
    return [get_name(pointer).decode(errors="backslashreplace") for pointer in pointers]


def _read_numbers(function: str, pointers: list[int]) -> Array:
    return _convert_infinities(list(map(bind_getter(function, ctypes.c_double), pointers)))


def _find_integers(variables: list[int]) -> Array:
    types = np.array(list(map(bind_getter("SCIPvarGetType", ctypes.c_int), variables)))
    return types <= _LAST_INTEGER_TYPE


def _convert_infinities(numbers: list[Any]) -> Array:
    array = np.array(numbers, dtype=float)
    return np.where(np.abs(array) >= _SCIP_INFINITY, np.copysign(math.inf, array), array)
