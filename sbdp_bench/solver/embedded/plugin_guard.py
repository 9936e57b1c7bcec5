"""This module keeps a run's record true whatever the run's plugin does to the model.

A plugin gets the whole model, so it can change parameters, limits or the problem itself. The guard
compares the model before the plugin, after its set-up and after the solve. `docs/guides/plugins.md`
has a table of what follows from each kind of change.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pyscipopt import SCIP_STAGE, Eventhdlr, Model
from pyscipopt.scip import Solution

from sbdp_bench.errors import join_names
from sbdp_bench.model.instance import objectives_agree
from sbdp_bench.model.plan import PERMUTE_VARIABLES, SEED_SHIFT, Job, ParamValue
from sbdp_bench.model.record import Result, convert_scip_infinity
from sbdp_bench.solver.embedded import native
from sbdp_bench.solver.embedded.reading import read_instance
from sbdp_bench.solver.parameters import RESERVED_PARAMETERS

# These are the limits that the config sets, by the status with which SCIP stops at each.
_LIMIT_OF_STATUS = {"timelimit": "limits/time", "memlimit": "limits/memory"}


class PluginError(Exception):
    """The plugin has done something after which no result would be one of the instance."""


class _TransformationCounter(Eventhdlr):
    """This counts how often SCIP transforms the problem, as it does to begin a presolve or solve.

    SCIP initialises its event handlers at that moment. This one catches no event, so it costs the
    search nothing.
    """

    def __init__(self, on_transformation: Callable[[], object]) -> None:
        self.count = 0
        self._on_transformation = on_transformation

    def eventinit(self) -> None:
        self.count += 1
        self._on_transformation()


class _Objective(NamedTuple):
    sense: str
    offset: float
    # These are the coefficients other than zero, by the name of the variable.
    costs: dict[str, float]


def _read_objective(model: Model) -> _Objective:
    costs = {}
    for variable in model.getVars():
        if cost := variable.getObj():
            costs[variable.name] = cost
    return _Objective(sense=model.getObjectiveSense(), offset=model.getObjoffset(), costs=costs)


def _hash_problem(model: Model) -> bytes:
    """Return a hash of the original problem that does not depend on the problem's name."""
    with native.write_original_problem(model) as file:
        # The name is in the header, which ends at the line "OBJECTIVE".
        for line in file:
            if line.strip() in (b"OBJECTIVE", b""):
                break
        return hashlib.file_digest(file, "sha256").digest()


class PluginGuard:
    """A guard finds out what a plugin has changed, and undoes, reports or refuses each change.

    Create it before the plugin is called. Then call `check_after_setup`, solve, and call either
    `check_after_failure` or else `check_after_solve` and `amend_result`.
    """

    def __init__(self, model: Model, job: Job, start_clock: Callable[[], object]) -> None:
        """Note the state of the model. `start_clock` is called whenever SCIP begins to solve."""
        self._model = model
        self._job = job
        self._transformations = _TransformationCounter(start_clock)
        model.includeEventhdlr(self._transformations, "sbdp-bench", "notes when solving begins")

        self._original_parameters: dict[str, ParamValue] = model.getParams()
        self._original_objective = _read_objective(model)
        self._original_problem_hash = _hash_problem(model)
        self._original_objective_limit = model.getObjlimit()

        # These sentences become the run's message.
        self._warnings: list[str] = []
        # The plugin set these parameters in a callback although only the config may set them.
        self._forbidden_changes_in_solve: list[str] = []

        # These are the plugin's parameter values that were left in force.
        self.changed_parameters: dict[str, ParamValue] = {}
        # This is the cutoff in force, which is the job's unless the plugin has set another.
        self.cutoff = job.cutoff
        # This says that the plugin's function changed variables or constraints.
        self.has_changed_problem = False

    def check_after_setup(self) -> None:
        """Check the model once the plugin's function has returned, and undo forbidden changes.

        Raise PluginError if solving the model could not give a result for the instance.
        """
        self._refuse_unusable_model()
        self.has_changed_problem = _hash_problem(self._model) != self._original_problem_hash
        if self.has_changed_problem:
            self._warn("changed the problem; the dual bound holds only if that keeps the optimum")
        if names := self._undo_forbidden_changes():
            self._warn(f"set {join_names(names)}, which only the config may do; that was undone")

    def check_after_failure(self, error: Exception) -> None:
        """Raise PluginError if the plugin's parameter changes may be why SCIP raised `error`.

        Resetting the parameters during a solve makes SCIP fail. It may even report a lack of
        memory, which must not be recorded as a run that ran out of memory.
        """
        if names := self._undo_forbidden_changes():
            raise PluginError(f"the plugin set {join_names(names)} during the solve; then {error}")

    def check_after_solve(self) -> None:
        """Note what the plugin's callbacks have changed, and which cutoff was in force."""
        self._forbidden_changes_in_solve = self._undo_forbidden_changes()
        if self._forbidden_changes_in_solve:
            names = join_names(self._forbidden_changes_in_solve)
            self._warn(f"set {names} during the solve, against the config")
        overridden = sorted(self.changed_parameters.keys() & self._job.variant.params.keys())
        if overridden:
            self._warn(f"overrides the config's {join_names(overridden)}")
        if self._transformations.count > 1:
            self._warn("discarded a solve or presolve, which counts in the time but in no counter")
        objective_limit = self._model.getObjlimit()
        if objective_limit != self._original_objective_limit:
            is_finite = math.isfinite(convert_scip_infinity(objective_limit))
            self.cutoff = objective_limit if is_finite else None
            self._warn("changed the objective limit; the column cutoff has the one in force")

    def transfer_best_solution(self) -> tuple[Model, Solution]:
        """Read the instance into a new model, and return that with the run's best solution in it.

        If the plugin has changed the problem, the solution can only be checked in this way.
        Variables are matched by name, and one that the plugin has removed gets the value 0.
        """
        values = {variable.name: self._model.getVal(variable) for variable in self._model.getVars()}
        original = Model()
        original.setParam("numerics/feastol", self._model.getParam("numerics/feastol"))
        # The log should show what the check finds, but not a second reading of the instance.
        original.hideOutput()
        read_instance(original, self._job.instance)
        original.hideOutput(quiet=False)
        solution = original.createOrigSol()
        for variable in original.getVars():
            original.setSolVal(solution, variable, values.get(variable.name, 0.0))
        return original, solution

    def amend_result(self, result: Result) -> Result:
        """Return the result corrected for what the plugin did, with the warnings as its message."""
        if result.outcome != "wrong":
            result = self._correct_for_own_cutoff(result)
            result = self._correct_for_own_stop(result)
            result = self._correct_for_forbidden_changes(result)
        message = " ".join([*self._warnings, result.message]).strip()
        return replace(result, message=message)

    def _warn(self, predicate: str) -> None:
        """Add a warning, given as the rest of a sentence that begins with "The plugin"."""
        self._warnings.append(f"The plugin {predicate}.")

    def _refuse_unusable_model(self) -> None:
        model = self._model
        if native.is_freed(model) or model.getStage() == SCIP_STAGE.INIT:
            raise PluginError("the plugin freed the problem, which the harness has yet to solve")
        if model.getStage() >= SCIP_STAGE.SOLVING and model.getNTotalNodes():
            raise PluginError(
                "the plugin solves the model itself; remove its call of optimize() or the like, "
                "as the harness solves the model once the function has returned"
            )
        if _read_objective(model) != self._original_objective:
            raise PluginError(
                "the plugin changed the objective or its sense, so no bound would be one of this "
                "instance; write the changed problem to a file and run that"
            )

    def _undo_forbidden_changes(self) -> list[str]:
        """Restore the parameters that the plugin may not change, and return their names.

        The changes that remain are put in `changed_parameters`. Statistics tables are restored
        without being named: they do not affect the search, but the result is read from them.
        """
        current_parameters = self._model.getParams()
        self.changed_parameters = {}
        forbidden_names = []
        for name, original_value in self._original_parameters.items():
            value = current_parameters[name]
            if value == original_value:
                continue
            if name.startswith("table/"):
                self._model.setParam(name, original_value)
            elif self._is_forbidden_change(name, value):
                self._model.setParam(name, original_value)
                forbidden_names.append(name)
            else:
                self.changed_parameters[name] = value
        return forbidden_names

    def _is_forbidden_change(self, name: str, value: ParamValue) -> bool:
        """Return whether this new value would make a column of the run untrue, such as its seed."""
        if name in _LIMIT_OF_STATUS.values():
            # A plugin may lower a limit, but not raise it.
            return float(value) > float(self._original_parameters[name])
        if name == PERMUTE_VARIABLES:
            return self._job.permutation > 0
        return name in RESERVED_PARAMETERS or name == SEED_SHIFT or name.startswith("timing/")

    def _correct_for_own_cutoff(self, result: Result) -> Result:
        """Take back a primal bound that is only a cutoff which the plugin has set.

        The job's cutoff is a known objective value and is trusted. The plugin's may be any number,
        so it is a primal bound only if the best solution or a reference value attains it.
        """
        if not result.primal_is_cutoff or self.cutoff == self._job.cutoff:
            return result
        assert self.cutoff is not None
        best_objective = math.inf if result.sense == "min" else -math.inf
        best_solution = self._model.getBestSol()
        if best_solution is not None:
            best_objective = self._model.getSolObjVal(best_solution)
        attained_values = (best_objective, *self._job.instance.reference.values)
        if any(objectives_agree(value, self.cutoff) for value in attained_values):
            return result
        if result.status in ("infeasible", "optimal"):
            # SCIP has only proved that nothing is better than the cutoff.
            result = replace(result, outcome="limit")
        return replace(result, primal_bound=best_objective, primal_is_cutoff=False)

    def _correct_for_own_stop(self, result: Result) -> Result:
        """Give the outcome `limit` to a run that the plugin interrupted or stopped early.

        Otherwise the first would count as a crash, and the second as a timeout or memout.
        """
        if result.status == "userinterrupt":
            self._warn("interrupted the solve")
            result = replace(result, outcome="limit", message="")
        limits = [name for name in self.changed_parameters if name.startswith("limits/")]
        if limits and result.status.endswith("limit"):
            self._warn(f"set {join_names(limits)}, and SCIP stopped with status {result.status}")
        if _LIMIT_OF_STATUS.get(result.status) in limits:
            result = replace(result, outcome="limit")
        return result

    def _correct_for_forbidden_changes(self, result: Result) -> Result:
        """Allow for the forbidden changes that a callback made, which were in force in the solve.

        SCIP may then have run past the config's time limit, or with its clocks switched off.
        """
        names = self._forbidden_changes_in_solve
        if names and (result.wall_time or 0) > self._job.wall_limit:
            result = replace(result, outcome="timeout")
        if any(name.startswith("timing/") for name in names):
            result = replace(result, sb_time=None)
        return result
