"""This module implements the solver interface with a `scip` command."""

import contextlib
import functools
import io
import signal
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

import psutil

from sbdp_bench.errors import InputError
from sbdp_bench.logs.harness_lines import format_begin_line
from sbdp_bench.model.plan import Build, Job, ParamValue
from sbdp_bench.model.record import Record, Result
from sbdp_bench.processes.process_tree import kill_children_on_exit
from sbdp_bench.solver.executable.build_identity import (
    FileHashes,
    compute_build_hash,
    hash_build_files,
    is_any_file_overwritten,
)
from sbdp_bench.solver.executable.queries import (
    ListedParameter,
    inspect_file,
    list_parameters,
    open_query_shell,
    read_banner,
)
from sbdp_bench.solver.executable.shell import ScipShell, ScipShellError
from sbdp_bench.solver.executable.solve import DIED_STATUS, build_failure_result, optimize_and_check
from sbdp_bench.solver.instance_file import open_planned_instance
from sbdp_bench.solver.interface import Inspection, ParameterStep
from sbdp_bench.solver.parameters import SWITCHES

# The first code is that of a killed process. A wrapper script exits with the second one when its
# child was killed.
_KILLED_EXIT_CODES = (-signal.SIGKILL, 128 + signal.SIGKILL)


@dataclass(frozen=True)
class ExecutableSolver:
    """This solver is a `scip` command, as `identify_executable` found it.

    `Solver` documents the public methods.
    """

    path: Path
    identity: Build
    # This says that the command starts child processes, as a wrapper script does.
    has_children: bool
    # These are the names of the parameters whose type is string.
    string_parameters: frozenset[str]
    has_zlib: bool
    file_hashes: FileHashes = field(compare=False)

    def get_build(self) -> Build:
        return self.identity

    def list_files(self) -> list[Path]:
        return [self.path, *(stamp.path for stamp in self.file_hashes)]

    def read_parameters(self, steps: tuple[ParameterStep, ...] = ()) -> Mapping[str, ParamValue]:
        # Only SCIP knows what a switch does, so it has to take the steps up to the last switch.
        # The rest are applied here, which saves a sweep from starting SCIP for each of its values.
        scip_step_count = _count_steps_through_last_switch(steps)
        values = _query_parameter_values(self.path, steps[:scip_step_count])
        remaining_steps = steps[scip_step_count:]
        if not remaining_steps:
            return values
        return {**values, **dict(remaining_steps)}

    def explain_refusal(self, name: str, value: ParamValue) -> str | None:
        return _query_parameters(self.path, ())[name].explain_refusal(value)

    def is_string_parameter(self, name: str) -> bool:
        return name in self.string_parameters

    def can_read_gzip(self) -> bool:
        return self.has_zlib

    def prepare(self) -> None:
        """Find the folder for temporary files once, so that the forks need not try folders out.

        If there is no usable folder, the run will report that.
        """
        with contextlib.suppress(OSError):
            tempfile.gettempdir()

    def inspect(self, path: Path, reply: Callable[[Inspection], NoReturn]) -> NoReturn:
        reply(inspect_file(self.path, path))

    def solve(
        self, job: Job, log: Path, plugins: Path, reply: Callable[[Record], NoReturn]
    ) -> NoReturn:
        """Make the run and reply. If the system killed SCIP, die the same way, without a reply."""
        try:
            with log.open("ab", buffering=0) as log_file, kill_children_on_exit():
                write_to_log = functools.partial(_write_if_possible, log_file)
                write_to_log(format_begin_line(job).encode())
                with ScipShell(self.path, on_output=write_to_log) as shell:
                    result = self._solve_in_shell(shell, job)
                    # This is asked now, as the end of the block kills a SCIP that is still alive.
                    was_killed = shell.process.poll() in _KILLED_EXIT_CODES
        except OSError as error:
            raise InputError(f"{job.instance.name}: cannot be handed to SCIP: {error}") from error
        if was_killed and result.status == DIED_STATUS:
            # The harness sees only this process. Dying in the same way lets it tell, for example,
            # that the system killed SCIP for lack of memory.
            signal.raise_signal(signal.SIGKILL)
        reply(Record.from_job(job, result))

    def _solve_in_shell(self, shell: ScipShell, job: Job) -> Result:
        """Make the run in a shell that has just been started.

        Raise InputError unless the shell is the planned build from the start to the end.
        """
        with contextlib.ExitStack() as instance_stack:
            instance_path = instance_stack.enter_context(
                open_planned_instance(job.instance, has_zlib=self.has_zlib)
            )
            read_banner(shell, self.path)
            processes = self._list_processes(shell)
            file_hashes = self._verify_loaded_build(processes, job.solver)
            try:
                # The parameters come first, because SCIP permutes the problem as it reads it.
                shell.load_parameters(job.params(), self.string_parameters)
                shell.read_problem(instance_path, job.instance.format)
                # A temporary copy of the instance goes now, so that a killed run leaves none.
                instance_stack.close()
                result = optimize_and_check(shell, processes, job)
            except ScipShellError as error:
                result = build_failure_result(error)
        if is_any_file_overwritten(file_hashes):
            raise self._make_rebuilt_error()
        return result

    def _list_processes(self, shell: ScipShell) -> list[psutil.Process]:
        """Return the shell's processes. The slow search for children is made only if needed."""
        if self.has_children:
            return shell.list_processes()
        return [psutil.Process(shell.process.pid)]

    def _verify_loaded_build(self, processes: list[psutil.Process], build: Build) -> FileHashes:
        """Return the hashes of the processes' files. Raise InputError unless they are `build`."""
        pids = [process.pid for process in processes]
        try:
            file_hashes = hash_build_files(self.path, pids, known_hashes=self.file_hashes)
        except OSError as error:
            raise self._make_rebuilt_error() from error
        if compute_build_hash(file_hashes) != build.build:
            raise self._make_rebuilt_error()
        return file_hashes

    def _make_rebuilt_error(self) -> InputError:
        return InputError(
            f"{self.path}: rebuilt since the runs were planned; repeat the 'sbdp-bench run' "
            "command to make the runs with the new build"
        )


@functools.cache
def identify_executable(path: Path) -> ExecutableSolver:
    """Start the command at `path`, and return the solver for the build that it turns out to be.

    Raise InputError unless it is a SCIP that works. The answer is kept for the life of this
    process, so each run checks for itself that the build is still the same.
    """
    with open_query_shell(path) as (shell, banner):
        pids = [process.pid for process in shell.list_processes()]
        file_hashes = hash_build_files(path, pids, known_hashes={})
        parameters = list_parameters(shell)
    string_parameters = frozenset(
        name for name, parameter in parameters.items() if parameter.kind == "string"
    )
    # Every SCIP has some. A SCIP in a container may be unable to write to our temporary file.
    if not string_parameters:
        raise InputError(
            f"{path}: 'set save' lists no parameters, perhaps because SCIP cannot write to the "
            "folder for temporary files; set TMPDIR to a folder that it can write to"
        )
    build = Build(
        version=banner.version,
        banner=banner.line,
        build=compute_build_hash(file_hashes),
        path=str(path),
        kind="executable",
    )
    return ExecutableSolver(
        path=path,
        identity=build,
        has_children=len(pids) > 1,
        string_parameters=string_parameters,
        has_zlib=banner.has_zlib,
        file_hashes=file_hashes,
    )


def _write_if_possible(log_file: io.FileIO, data: bytes) -> None:
    """Write to the log, ignoring errors: a full disk costs the rest of the log and not the run."""
    with contextlib.suppress(OSError):
        log_file.write(data)


def _count_steps_through_last_switch(steps: tuple[ParameterStep, ...]) -> int:
    """Return the number of steps up to and including the last switch, or 0 if there is none."""
    count = 0
    for position, (name, _) in enumerate(steps, start=1):
        if name in SWITCHES:
            count = position
    return count


@functools.cache
def _query_parameter_values(
    path: Path, steps: tuple[ParameterStep, ...]
) -> Mapping[str, ParamValue]:
    return {name: parameter.value for name, parameter in _query_parameters(path, steps).items()}


@functools.cache
def _query_parameters(
    path: Path, steps: tuple[ParameterStep, ...]
) -> Mapping[str, ListedParameter]:
    """Start the SCIP at `path`, let it take the steps, and return all its parameters."""
    with open_query_shell(path) as (shell, _):
        for name, value in steps:
            if name in SWITCHES:
                command = _format_switch_command(name, value)
                if "> not available" in shell.execute(command):
                    raise InputError(f"{path}: SCIP's shell has no '{command}'")
            else:
                shell.load_parameters({name: value}, identify_executable(path).string_parameters)
        return list_parameters(shell)


def _format_switch_command(switch: str, level: ParamValue) -> str:
    """Return the shell's command that sets a switch to a level."""
    if switch != "emphasis":
        return f"set {switch} emphasis {level}"
    if level == "default":
        return "set default"
    return f"set emphasis {level}"
