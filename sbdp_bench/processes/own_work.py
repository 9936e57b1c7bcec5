"""This module keeps our own work in a run outside the run's limits.

That is checking an answer, for example, or waiting for the runs with which it starts together.
"""

import contextlib
import ctypes
import mmap
import os
import pickle
import resource
import signal
import time
import traceback
from collections.abc import Callable, Iterator
from typing import NoReturn, TypeVar, cast

from sbdp_bench.errors import InputError

Value = TypeVar("Value")


class Account(ctypes.Structure):
    """In its account, a child tells the supervisor what counts towards its limits."""

    _fields_ = (
        ("is_at_own_work", ctypes.c_bool),
        ("own_seconds", ctypes.c_double),
        # The child only waits for a program, whose memory is that of all descendants together.
        ("runs_program", ctypes.c_bool),
        # Unless this is 0, it stands in for the system's figure for the child's peak memory.
        ("max_rss", ctypes.c_long),
        # Unless this is 0, the child has sent its whole reply, and its end need not be awaited.
        ("final_cpu_seconds", ctypes.c_double),
    )


_account = Account()
# These are the ends of a pipe that this child still holds. See `join_starting_line`.
_starting_line: list[int] = []


def open_account() -> Account:
    """Return a new account, in memory that this process shares with the child of its next fork."""
    global _account
    _account = Account.from_buffer(mmap.mmap(-1, ctypes.sizeof(Account)))
    return _account


def close_account() -> None:
    """Note what this child has used in all, so that the supervisor need not await its end."""
    usages = _read_usages()
    _account.max_rss = _account.max_rss or max(usage.ru_maxrss for usage in usages)
    _account.final_cpu_seconds = sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _read_usages() -> list[resource.struct_rusage]:
    return [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]


def count_memory_of_descendants() -> None:
    """Have the supervisor add up the memory of all descendants, and leave out this process."""
    _account.runs_program = True


def join_starting_line(read_end: int, write_end: int) -> None:
    """Give a new child the pipe that it shares with the children with which it starts together.

    Each closes its write end when it is ready, or by dying. So the pipe ends when all are ready.
    """
    _starting_line[:] = read_end, write_end
    # A plugin's fork must not keep the others waiting.
    os.register_at_fork(after_in_child=_leave_starting_line)


def _leave_starting_line() -> None:
    while _starting_line:
        os.close(_starting_line.pop())


def start_with_partners() -> None:
    """Wait until all children that start together with this one are ready to be timed."""
    if _starting_line:
        with _count_as_own_work():
            os.close(_starting_line.pop())
            os.read(_starting_line[0], 1)
            _leave_starting_line()


@contextlib.contextmanager
def _count_as_own_work() -> Iterator[None]:
    started = time.monotonic()
    _account.is_at_own_work = True
    try:
        yield
    finally:
        _account.own_seconds += time.monotonic() - started
        _account.is_at_own_work = False


def call_outside_limits(work: Callable[[], Value], purpose: str) -> Value:
    """Call `work` in a fork, whose time and memory count for nothing, and return its value.

    Any failure is ours and no result of the run, so it is raised as an InputError. `purpose` is the
    subject of its message.
    """
    with _count_as_own_work():
        reply = _collect_reply_of_fork(work)
    try:
        value = pickle.loads(reply)
    except (EOFError, pickle.UnpicklingError):
        raise InputError(
            f"{purpose} was cut short, perhaps for lack of memory. Repeat the same command to "
            "make the runs that are missing."
        ) from None
    return cast(Value, _raise_if_error(value, purpose))


def call_outside_time_limit(work: Callable[[], Value], purpose: str) -> Value:
    """Do as `call_outside_limits` for work that needs little memory, which saves the fork."""
    with _count_as_own_work():
        return cast(Value, _raise_if_error(_return_value_or_error(work), purpose))


def call_after_limits(work: Callable[[], Value], purpose: str) -> Value:
    """Do as `call_outside_limits`, but end the limits for good, which saves the fork."""
    _account.is_at_own_work = True
    _account.max_rss = max(usage.ru_maxrss for usage in _read_usages())
    return cast(Value, _raise_if_error(_return_value_or_error(work), purpose))


def _raise_if_error(value: object, purpose: str) -> object:
    if isinstance(value, InputError):
        raise value
    if isinstance(value, Exception):
        raise InputError(f"{purpose} failed: {str(value) or type(value).__name__}")
    return value


def _collect_reply_of_fork(work: Callable[[], object]) -> bytes:
    read_end, write_end = os.pipe()
    with _leave_children_unaccounted(), os.fdopen(read_end, "rb") as pipe:
        pid = os.fork()
        if pid == 0:
            _reply_and_exit(work, write_end)
        os.close(write_end)
        reply = pipe.read()
        with contextlib.suppress(ChildProcessError):
            os.waitpid(pid, 0)
    return reply


@contextlib.contextmanager
def _leave_children_unaccounted() -> Iterator[None]:
    """The system does not add a child's time and memory to a parent that ignores its end."""
    handler = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGCHLD, handler or signal.SIG_DFL)


def _reply_and_exit(work: Callable[[], object], descriptor: int) -> NoReturn:
    try:
        with os.fdopen(descriptor, "wb") as pipe:
            pickle.dump(_return_value_or_error(work), pipe)
    finally:
        os._exit(0)


def _return_value_or_error(work: Callable[[], object]) -> object:
    try:
        return work()
    except InputError as error:
        return error
    except Exception as error:
        # Descriptor 2 is standard error, which a solver has redirected to its log.
        with contextlib.suppress(OSError):
            os.write(2, traceback.format_exc().encode(errors="replace"))
        return error
