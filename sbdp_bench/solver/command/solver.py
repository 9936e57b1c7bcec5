"""This module makes the runs of a variant that is a command."""

import contextlib
import math
import re
import resource
import shlex
import signal
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from sbdp_bench.errors import InputError
from sbdp_bench.files import MB, write_atomically
from sbdp_bench.inputs.fingerprints import FileStamp, hash_stamped_file
from sbdp_bench.inputs.journal import note_start
from sbdp_bench.logs.harness_lines import format_begin_line
from sbdp_bench.model.command import Command, CommandFile
from sbdp_bench.model.inputs import JOURNAL_SUFFIX
from sbdp_bench.model.plan import Build, Job
from sbdp_bench.model.record import KILLED_FOR_MEMORY, Record, Result
from sbdp_bench.processes.own_work import (
    call_after_limits,
    call_outside_limits,
    call_outside_time_limit,
    count_memory_of_descendants,
    start_with_partners,
)
from sbdp_bench.processes.process_tree import BYTES_PER_MAXRSS_UNIT
from sbdp_bench.solver.command.answer import judge_answer
from sbdp_bench.solver.command.claims import SlowPatternError, compile_output_patterns
from sbdp_bench.solver.command.command_line import (
    INSTANCE_FILE,
    SOLUTION_FILE,
    build_arguments,
    list_placeholders,
)
from sbdp_bench.solver.command.process import OutputKeeper, ProgramExit, run_program
from sbdp_bench.solver.command.run_folder import (
    get_shared_folder,
    open_run_folder,
    open_shared_instance,
    read_problem,
    write_instance,
)
from sbdp_bench.solver.embedded.output import send_output_to_log, write_output
from sbdp_bench.solver.embedded.reading import get_spare_model, has_zlib
from sbdp_bench.solver.linear_problem import LinearProblem

_SECONDS_TO_READ_SMALL_INSTANCE = 0.02


@dataclass(frozen=True)
class CommandSolver:
    """This makes runs with any program. `RunMaker` documents the public methods."""

    identity: Build
    command: Command
    # In these states the files are known to have the planned content, so no run has to hash them.
    verified_stamps: frozenset[FileStamp] = field(default=frozenset(), compare=False)

    def get_build(self) -> Build:
        return self.identity

    def list_files(self) -> list[Path]:
        return [Path(file.path) for file in self.command.files]

    def prepare(self) -> None:
        # The results of these calls are remembered, so each run inherits them.
        has_zlib()
        get_spare_model(max_age=math.inf)
        compile_output_patterns(self.command.patterns)
        re.compile(dict(self.command.patterns).get("solution", ""))
        with contextlib.suppress(OSError):
            get_shared_folder()

    def solve(
        self, job: Job, log: Path, plugins: Path, reply: Callable[[Record], NoReturn]
    ) -> NoReturn:
        send_output_to_log(log)
        write_output(format_begin_line(job).encode())
        if job.variant.inputs:
            note_start(log.with_suffix(JOURNAL_SUFFIX))
        self.verify_files()
        try:
            with open_run_folder(get_shared_folder()) as folder, _refuse_result_after_sigterm(job):
                result = self._solve_in_folder(job, folder)
        except OSError as error:
            raise InputError(
                f"The run {job.label} could not be made ({error}). Check that the folder for "
                f"temporary files, {tempfile.gettempdir()}, has room for the instance."
            ) from error
        # A script may be read only as it runs, so an edit during the run spoils the result too.
        self.verify_files()
        if result is None:
            # Dying in the same way lets the harness see that the system may have lacked memory.
            signal.raise_signal(signal.SIGKILL)
        assert result is not None
        reply(Record.from_job(job, result))

    def _solve_in_folder(self, job: Job, folder: Path) -> Result | None:
        """Return the run's result, or None if someone other than the harness killed the program."""
        self._refuse_known_slow_pattern()
        # A program starts as a copy of this process, so a large instance is read in another one.
        is_small = job.instance.reading_time < _SECONDS_TO_READ_SMALL_INSTANCE
        call = call_outside_time_limit if is_small else call_outside_limits
        with open_shared_instance(job) as shared_file:
            call(
                lambda: write_instance(job, shared_file, folder / INSTANCE_FILE),
                f"Writing {job.instance.name} for a command to {tempfile.gettempdir()}",
            )
            program_exit = self._run_program(job, folder)
            if program_exit.code == -signal.SIGKILL:
                return None
            if _has_passed_memory_limit(job):
                message = f"used more than {job.limits.hard_memory:.0f} MB"
                return Result("memout", KILLED_FOR_MEMORY, message)
            return call_after_limits(
                lambda: self._judge(job, program_exit, folder, read_problem(shared_file)),
                f"Checking the answer of {job.label}",
            )

    def _judge(
        self, job: Job, program_exit: ProgramExit, folder: Path, problem: LinearProblem
    ) -> Result:
        try:
            return judge_answer(job, self.command, program_exit, folder / SOLUTION_FILE, problem)
        except SlowPatternError as error:
            message = (
                f"The pattern '{error}' of variant '{job.variant.name}' takes too long to match. "
                "Write it without a repetition within a repetition, such as '(\\w+ ?)+'."
            )
            write_atomically(self._locate_refusal(), message)
            raise InputError(message) from None

    def _locate_refusal(self) -> Path:
        return get_shared_folder() / f"{self.identity.build}.txt"

    def _refuse_known_slow_pattern(self) -> None:
        """Spare the time of a run whose answer could not be read."""
        if self._locate_refusal().exists():
            raise InputError(self._locate_refusal().read_text(encoding="utf-8"))

    def _run_program(self, job: Job, folder: Path) -> ProgramExit:
        arguments = build_arguments(self.command, job, folder)
        write_output(f"$ {shlex.join(arguments)}\n".encode(errors="replace"))
        count_memory_of_descendants()
        start_with_partners()
        keeper = OutputKeeper(write_output)
        try:
            return run_program(
                arguments, folder, keeper, self._choose_max_seconds(job), job.own_limit
            )
        except OSError as error:
            raise InputError(
                f"{self.command.program.path}: This program cannot be started ({error.strerror}). "
                "If it is a script, check that its first line names an installed interpreter, as "
                "in '#!/bin/sh', and that it has Unix line ends."
            ) from error

    def _choose_max_seconds(self, job: Job) -> float:
        """Return when to stop the program. One that knows its limit has the same grace as SCIP."""
        if "time_limit" in list_placeholders(self.command.words):
            return math.inf
        return job.wall_limit

    def verify_files(self) -> frozenset[FileStamp]:
        """Return the states of the command's files. Raise InputError if one has other content."""
        return frozenset(self._verify_file(file) for file in self.command.files)

    def _verify_file(self, file: CommandFile) -> FileStamp:
        with contextlib.suppress(OSError):
            stamp = FileStamp.from_path(Path(file.path))
            if stamp in self.verified_stamps or hash_stamped_file(stamp) == file.digest:
                return stamp
        raise InputError(
            f"{file.path}: This file is gone or changed since the runs were planned. Put it back, "
            "or run the config again to make new runs with the file as it is now."
        )


def _has_passed_memory_limit(job: Job) -> bool:
    """Tell whether a process of the program had a peak too short for the supervisor to see."""
    if job.limits.hard_memory is None:
        return False
    # A program begins as a copy of this process, which the system counts as its first peak.
    ours = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    theirs = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return (theirs - ours) * BYTES_PER_MAXRSS_UNIT > job.limits.hard_memory * MB


@contextlib.contextmanager
def _refuse_result_after_sigterm(job: Job) -> Iterator[None]:
    """Let a program that starts in this block heed SIGTERM, and raise InputError if we get one.

    The program would otherwise inherit that we ignore the signal, and could not end its own
    workers. A SIGTERM that reaches us was sent to all processes, as by SLURM, and is no result.
    """
    received_signals = []
    signal.signal(signal.SIGTERM, lambda number, _frame: received_signals.append(number))
    yield
    if received_signals:
        raise InputError(
            f"The run {job.label} was told to terminate, so it has no result. Repeat the same "
            "command to make the runs that are missing."
        )


def find_command_solver(build: Build) -> CommandSolver:
    """Return the solver for a planned command. Raise InputError unless its files are unchanged."""
    assert build.command is not None
    stamps = CommandSolver(identity=build, command=build.command).verify_files()
    return CommandSolver(identity=build, command=build.command, verified_stamps=stamps)
