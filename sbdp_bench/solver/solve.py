"""One run. It takes over its process, which must end afterwards."""

import os
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO, NoReturn

from pyscipopt import Model

from sbdp_bench.errors import InputError
from sbdp_bench.results.log_format import begin_line, strong_branching_counters
from sbdp_bench.results.plan import Job
from sbdp_bench.results.record import Outcome, Result, bounds_under_cutoff, from_scip, outcome_of
from sbdp_bench.solver import native, observers, parameters
from sbdp_bench.solver.plugin import LoadedPlugin, end_child_processes
from sbdp_bench.solver.reading import read_instance, sense_of

Reply = Callable[[Result], NoReturn]

_MESSAGE_CHARACTERS = 4000
_LENIENCE = 10
_LOOSEST_TOLERANCE = 1e-3  # the most that SCIP accepts
_SPARE_SECONDS = 0.3
_SPARE: list[Model] = []


def untouched_model() -> Model:
    """Called before forking, it saves a run the loading of SCIP's plugins.

    An old one will not do: some of them count the time limit from the model's creation.
    """
    if not _SPARE or _SPARE[0].getTotalTime() > _SPARE_SECONDS:
        _SPARE[:] = [Model()]
    return _SPARE[0]


def _failure(error: BaseException) -> Result:
    text = "".join(traceback.format_exception(error))
    native.write_output(text.encode(errors="replace"))
    message = text[-_MESSAGE_CHARACTERS:].strip()
    return Result("memout" if isinstance(error, MemoryError) else "crash", "exception", message)


def _cpu_time() -> float:
    """Of this process and of the children that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _scratch_file() -> IO[bytes]:
    if sys.platform == "linux":
        return os.fdopen(os.memfd_create("scip"), "w+b")
    return tempfile.TemporaryFile()


def _statistics(model: Model) -> str:
    """Printed to the log, but not read back from there, in case the disk is full."""
    with _scratch_file() as file:
        with native.output_to(file.fileno()):
            model.printStatistics()
        file.seek(0)
        text = file.read()
    native.write_output(text)
    return text.decode(errors="replace")


def _loosen_tolerance(model: Model) -> None:
    tolerance = float(model.getParam("numerics/feastol"))
    model.setParam("numerics/feastol", min(_LENIENCE * tolerance, _LOOSEST_TOLERANCE))


def _solve(job: Job, plugin_folder: Path | None) -> Result:
    model = untouched_model()
    model.printVersion()
    # Before reading, because SCIP permutes the problem as it reads it.
    model.setParams(parameters.of_job(job))
    try:
        read_instance(model, job.instance)
    except OSError as error:
        if error.errno is None:
            raise
        raise InputError(f"{job.instance.name}: cannot be unpacked: {error.strerror}") from error
    if job.cutoff is not None:
        model.setObjlimit(job.cutoff)
    plugin = None
    if job.variant.plugin and plugin_folder:
        plugin = LoadedPlugin(job.variant.plugin, plugin_folder)
        plugin.call(model)
    observations = observers.attach(model, job.observer)

    cpu_start, wall_start = _cpu_time(), time.perf_counter()
    model.optimize()
    cpu, wall = _cpu_time() - cpu_start, time.perf_counter() - wall_start

    status, sense = model.getStatus(), sense_of(model)
    primal, dual, primal_is_cutoff = bounds_under_cutoff(
        from_scip(model.getPrimalbound()), from_scip(model.getDualbound()), job.cutoff, sense
    )
    outcome: Outcome = outcome_of(status)
    message = f"SCIP stopped with status {status}" if outcome == "crash" else ""
    if (best := model.getBestSol()) is not None and not model.checkSol(best, original=True):
        # Undoing presolve can magnify a rounding error just past the tolerance.
        message = f"A solution of {job.instance.name} needs {_LENIENCE} times SCIP's tolerance."
        _loosen_tolerance(model)
        if not model.checkSol(best, original=True):
            outcome, message = "wrong", "the best solution violates the original problem"
    if plugin and not message:
        message = plugin.caution()
    return Result(
        outcome,
        status,
        message,
        nodes=model.getNTotalNodes(),  # getNNodes forgets the nodes before a restart
        time=round(cpu, 6),
        wall_time=round(wall, 6),
        lp_iterations=model.getNLPIterations() if model.getNTotalNodes() else 0,
        sense=sense,
        primal_bound=primal,
        dual_bound=dual,
        primal_is_cutoff=primal_is_cutoff,
        observations=observations(),
        **strong_branching_counters(_statistics(model)),
    )


def _write_to(log: Path) -> None:
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    # What a plugin prints has to be in the log before the process ends without clean-up.
    sys.stdout = sys.stderr = os.fdopen(descriptor, "w", buffering=1, errors="replace")


def solve(job: Job, log: Path, plugin_folder: Path | None, reply: Reply) -> NoReturn:
    """Pass the result to `reply`. Raises InputError if the run cannot be made as planned."""

    def finish(result: Result) -> NoReturn:
        native.flush_output()
        if plugin_folder:
            end_child_processes()
        reply(result)

    _write_to(log)
    native.write_output(begin_line(job).encode())
    # An exception in a plugin's callback cannot cross SCIP's C frames and would only be printed.
    sys.unraisablehook = lambda lost: finish(_failure(lost.exc_value or lost.exc_type()))
    try:
        result = _solve(job, plugin_folder)
    except InputError:
        raise
    except BaseException as error:
        result = _failure(error)
    finish(result)
