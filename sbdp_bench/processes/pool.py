"""The pool is how the harness uses the supervisor: it starts work, and learns how that ended."""

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing import Pipe
from typing import Generic, NoReturn, TypeVar

from sbdp_bench.errors import InputError
from sbdp_bench.processes.signals import defer_interrupts, kill_tree
from sbdp_bench.processes.supervised_child import CHECK_SECONDS
from sbdp_bench.processes.supervisor import ProcessExit, WorkOrder

Tag = TypeVar("Tag")  # The caller recognises a piece of work by its tag, such as a job.
Value = TypeVar("Value")  # This is what a piece of work replies.

# The supervisor is a new interpreter and no fork of the harness, so that it is small. Its
# arguments are the descriptor of its socket and then the harness's import path. Loading makes no
# garbage, so the collector is off until that is done.
_SUPERVISOR_PROGRAM = """import gc, sys
gc.disable()
sys.path[:] = sys.argv[2:]
from sbdp_bench.processes.supervisor import main
main(int(sys.argv[1]))"""


@dataclass(frozen=True)
class FinishedWork(Generic[Tag, Value]):
    """This is a piece of work whose child process has ended."""

    tag: Tag
    # This is the reply, or the InputError that the work raised, or None if it never replied.
    value: Value | InputError | None
    how: ProcessExit


@dataclass(frozen=True)
class Work(Generic[Tag, Value]):
    """This is a piece of work that is yet to start. `Pool.start` explains the fields."""

    tag: Tag
    function: Callable[[Callable[[Value], NoReturn]], object]
    seconds: float
    megabytes: float | None


class Pool(Generic[Tag, Value]):
    """A pool runs each piece of work in a child process of its own.

    Use it in a `with` block, at whose end any remaining children are killed. It has no queue and
    no size, so the caller decides how many children run at a time.
    """

    def __init__(self, *preparations: Callable[[], None]) -> None:
        """Take functions that the supervisor calls before each fork.

        The children inherit whatever these have loaded, and need not each load it again.
        """
        self._preparations = preparations

    def __enter__(self) -> "Pool[Tag, Value]":
        # These are the running children's tags by process id, from the oldest to the youngest.
        self._running_tags: dict[int, Tag] = {}
        # These have ended, and `wait` has not returned them yet.
        self._finished: list[FinishedWork[Tag, Value]] = []
        self._connection, supervisor_end = Pipe()
        descriptor = supervisor_end.fileno()
        command = [sys.executable, "-c", _SUPERVISOR_PROGRAM, str(descriptor), *sys.path]
        with supervisor_end, defer_interrupts():
            self._supervisor = subprocess.Popen(
                command,
                pass_fds=[descriptor],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )
        self._connection.send(self._preparations)
        return self

    def __exit__(self, *exception: object) -> None:
        with defer_interrupts():
            self._connection.close()  # This tells the supervisor to kill its children and exit.
            exit_code = self._supervisor.wait()
            if exit_code != 0:
                # The supervisor died before it could kill them.
                for pid in self._running_tags:
                    kill_tree(pid)

    def __len__(self) -> int:
        """Count the pieces of work that were started and that `wait` has not returned yet."""
        return len(self._running_tags) + len(self._finished)

    def start(
        self,
        tag: Tag,
        work: Callable[[Callable[[Value], NoReturn]], object],
        seconds: float,
        megabytes: float | None = None,
        timed: bool = False,
    ) -> None:
        """Start `work` in a new child, which is killed if it passes `seconds` or `megabytes`.

        `work` must be picklable. It is called with a function that sends its reply and ends the
        child. If it is `timed`, the child is also killed when a suspension or swapping has spoiled
        its timing.
        """
        self.start_together([Work(tag, work, seconds, megabytes)], timed=timed, cpu=None)

    def start_together(
        self, pieces: Sequence[Work[Tag, Value]], *, timed: bool, cpu: int | None
    ) -> None:
        """Start a child for each piece, all pinned to `cpu` if it is given.

        The children wait for each other where they call `start_with_partners`.
        """
        orders = [
            WorkOrder(pickle.dumps(piece.function), piece.seconds, piece.megabytes, timed, cpu)
            for piece in pieces
        ]
        with contextlib.suppress(ConnectionError):  # Receiving reports a dead supervisor below.
            self._connection.send(orders)
        for piece in pieces:
            # Other children may end before the supervisor answers with the new one's process id.
            message = self._receive_message()
            while isinstance(message, ProcessExit):
                self._note_exit(message)
                message = self._receive_message()
            self._running_tags[message] = piece.tag

    def kill_youngest(self) -> Tag | None:
        """Kill the child that started last, and return its tag. `wait` returns it as usual.

        Nothing is killed if it is the only child, or if another has just ended and so made room.
        """
        if self._finished or len(self._running_tags) < 2:
            return None
        youngest_pid = next(reversed(self._running_tags))
        kill_tree(youngest_pid)
        return self._running_tags[youngest_pid]

    def kill(self, tags: Sequence[Tag]) -> None:
        """Kill those of these children that are still running. `wait` returns them as usual."""
        for pid, tag in self._running_tags.items():
            if tag in tags:
                kill_tree(pid)

    def wait(self) -> list[FinishedWork[Tag, Value]]:
        """Return the work that has ended. If there is none, wait a short moment for some."""
        if not self._finished and self._connection.poll(CHECK_SECONDS):
            message = self._receive_message()
            if isinstance(message, ProcessExit):
                self._note_exit(message)
        finished = self._finished
        self._finished = []
        return finished

    def _receive_message(self) -> int | ProcessExit:
        """Wait for the process id of a child that has started, or the exit of one that ended."""
        try:
            message: int | ProcessExit = self._connection.recv()
        except (EOFError, ConnectionError) as error:
            raise InputError(
                "the process that supervises the solvers has died; finished runs are kept, so "
                "give the same command again to go on"
            ) from error
        return message

    def _note_exit(self, process_exit: ProcessExit) -> None:
        try:
            value = pickle.loads(process_exit.reply)
        except (EOFError, pickle.UnpicklingError):
            value = None  # The child died before or while it replied.
        tag = self._running_tags.pop(process_exit.pid)
        self._finished.append(FinishedWork(tag=tag, value=value, how=process_exit))
