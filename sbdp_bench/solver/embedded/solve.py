"""This module makes one run. The run takes over its process, which must end afterwards."""

import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import psutil
from pyscipopt import Model

from sbdp_bench.errors import InputError
from sbdp_bench.inputs.journal import begin_journal
from sbdp_bench.logs.harness_lines import format_begin_line
from sbdp_bench.model.inputs import JOURNAL_SUFFIX, OUTPUT_SUFFIX
from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import Record, Result, delay_primal_dual_integral
from sbdp_bench.processes.own_work import call_outside_limits
from sbdp_bench.processes.signals import kill_tree
from sbdp_bench.solver.embedded.components import CallWatcher, describe_uncalled_components
from sbdp_bench.solver.embedded.observers import attach_observer
from sbdp_bench.solver.embedded.optimization import optimize_and_check
from sbdp_bench.solver.embedded.output import flush_output, send_output_to_log, write_output
from sbdp_bench.solver.embedded.plugin import PluginRunner, end_as_a_script, explain_uncopied_file
from sbdp_bench.solver.embedded.plugin_guard import PluginError, PluginGuard
from sbdp_bench.solver.embedded.reading import get_spare_model, read_instance
from sbdp_bench.solver.embedded.recorders import IncumbentRecorder, RootBoundRecorder, Stopwatch
from sbdp_bench.solver.embedded.referee import find_worse_value, round_to_worse_step
from sbdp_bench.solver.plugin_import import Run

# A record keeps at most this much of the end of a traceback. The log has all of it.
_MAX_MESSAGE_CHARACTERS = 4000


def solve_and_reply(
    job: Job, log: Path, plugins_folder: Path, reply: Callable[[Record], NoReturn]
) -> NoReturn:
    """Make the run with all output going to `log`, and hand its record to `reply`.

    An InputError is passed on, because it means that the run could not be made as planned. Any
    other exception is the run's result, and gets a record.
    """
    run_pid = os.getpid()

    def finish(record: Record) -> NoReturn:
        flush_output()
        _exit_if_forked(run_pid)
        if job.variant.plugin:
            _kill_children()
        reply(record)

    def fail(error: BaseException) -> NoReturn:
        if job.variant.plugin:
            copy_folder = plugins_folder / job.variant.plugin.digest
            if advice := explain_uncopied_file(error, copy_folder):
                error.add_note(advice)
        finish(Record.from_job(job, _report_exception(error)))

    def fail_in_callback(unraisable: "sys.UnraisableHookArgs") -> NoReturn:
        fail(unraisable.exc_value or unraisable.exc_type())

    send_output_to_log(log)
    write_output(format_begin_line(job).encode())
    # An exception in a plugin's callback cannot cross SCIP's C frames and would only be printed.
    sys.unraisablehook = fail_in_callback
    if job.variant.plugin:
        begin_journal(log.with_suffix(JOURNAL_SUFFIX), ignored_folders=[plugins_folder])
    try:
        record = _solve_job(job, plugins_folder, log)
    except InputError:
        raise
    except BaseException as error:
        fail(error)
    finish(record)


def _exit_if_forked(run_pid: int) -> None:
    """End this process if it is a fork that a plugin has made of the run's process.

    Such a fork returns into the harness's code too. It must neither solve nor reply.
    """
    if os.getpid() != run_pid:
        os._exit(0)


def _kill_children() -> None:
    """Kill the processes that a plugin has left running, which would disturb later runs."""
    for child in psutil.Process().children():
        kill_tree(child.pid)


def _report_exception(error: BaseException) -> Result:
    """Return the result of a run that ended in an exception, and log the traceback.

    A PluginError explains itself, so it gets no traceback.
    """
    if isinstance(error, PluginError):
        return Result(outcome="crash", status="plugin", message=str(error))
    traceback_text = "".join(traceback.format_exception(error))
    write_output(traceback_text.encode(errors="replace"))
    message = traceback_text[-_MAX_MESSAGE_CHARACTERS:].strip()
    if isinstance(error, MemoryError):
        return Result(outcome="memout", status="exception", message=message)
    return Result(outcome="crash", status="exception", message=message)


class _SearchRecorder:
    """This adds the job's observer and our own recorders to a model, and gathers their data."""

    def __init__(self, model: Model, job: Job, stopwatch: Stopwatch) -> None:
        self._collect_observations = attach_observer(model, job.observer)
        self.incumbent_recorder = IncumbentRecorder(model, stopwatch)
        self._root_bound_recorder = RootBoundRecorder(model)

    def add_to_result(self, result: Result) -> Result:
        """Return the result with all that was recorded. The model must not have been freed."""
        result = delay_primal_dual_integral(result, self.incumbent_recorder.missed_seconds)
        if self._root_bound_recorder.bound is not None:
            result = replace(result, root_dual_bound=self._root_bound_recorder.bound)
        return replace(
            result,
            incumbents=self.incumbent_recorder.incumbents,
            first_solution_time=self.incumbent_recorder.first_solution_time,
            observations=self._collect_observations(),
        )


def _solve_job(job: Job, plugins_folder: Path, log: Path) -> Record:
    if job.target is not None:
        # A real solution's value misleads no sound rule, and keeps the search close to a timed one.
        search = partial(find_worse_value, job.instance, job.target)
        job = replace(job, cutoff=call_outside_limits(search, "The search for a cutoff"))
    model = _prepare_model(job)
    plugin = job.variant.plugin
    if plugin:
        # The journal leaves out all that is beside the log, so nothing in this folder is an input.
        output = log.with_suffix(OUTPUT_SUFFIX).absolute()
        run = Run(job.instance.name, job.permutation, job.seed, output)
        runner = PluginRunner(plugin, plugins_folder / plugin.digest)
        return _solve_with_plugin(model, job, runner, run)
    stopwatch = Stopwatch(count_running_children=False)
    recorder = _SearchRecorder(model, job, stopwatch)
    result = optimize_and_check(model, job, stopwatch, guard=None)
    return Record.from_job(job, recorder.add_to_result(result))


def _prepare_model(job: Job) -> Model:
    """Return a model that has the job's parameters, instance and cutoff."""
    model = get_spare_model()
    model.printVersion()
    # The parameters come first, because SCIP permutes the problem as it reads it.
    model.setParams(job.params())
    try:
        read_instance(model, job.instance)
    except OSError as error:
        if error.errno is None:
            # PySCIPOpt raises this when SCIP's reader fails, which is a crash of the run.
            raise
        raise InputError(f"{job.instance.name}: cannot be unpacked: {error.strerror}") from error
    if job.cutoff is not None:
        model.setObjlimit(job.cutoff)
        if job.purpose == "confirmation":
            _allow_for_steps(model, job.cutoff)
    return model


def _allow_for_steps(model: Model, cutoff: float) -> None:
    """Move the limit to where a rule may prune by whole steps, and still find the optimum."""
    limit = round_to_worse_step(model, cutoff)
    if limit is not None:
        model.setObjlimit(limit)
        # A solution at that limit must not end the search.
        model.setParams({"limits/bestsol": -1, "limits/primal": cutoff})


def _solve_with_plugin(model: Model, job: Job, runner: PluginRunner, run: Run) -> Record:
    """Call the plugin, solve the model, and return a record that allows for what the plugin did."""
    run_pid = os.getpid()
    stopwatch = Stopwatch(count_running_children=True)
    recorder = _SearchRecorder(model, job, stopwatch)
    call_watcher = CallWatcher(model)
    guard = PluginGuard(model, job, start_clock=stopwatch.start)

    runner.call(model, run)
    _exit_if_forked(run_pid)
    guard.check_after_setup()
    call_watcher.watch_new_components()
    recorder.incumbent_recorder.catch_up_with_stopwatch()

    result = optimize_and_check(model, job, stopwatch, guard)
    result = guard.amend_result(result)
    result = recorder.add_to_result(result)
    result = replace(result, never_called=describe_uncalled_components(model, call_watcher))

    end_as_a_script(model)
    # The values are read last, because the plugin's last callbacks may have set them.
    result = replace(result, plugin_values=runner.read_values())
    params = job.params() | guard.changed_parameters
    return replace(Record.from_job(job, result), cutoff=guard.cutoff, params=params)
