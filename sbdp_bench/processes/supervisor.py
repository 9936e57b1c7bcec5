"""The supervisor is the process that forks the solvers, and kills them if the harness dies.

It loads the solvers and little else, because a fork costs in proportion to the memory of its
parent. Its children stay in the harness's process group, where SLURM and the shell can reach them.

It talks to the harness's `Pool` over one connection. The pool first sends its preparations, and
then a list with a `WorkOrder` for each of the children that are to start together. The supervisor
answers an order with the child's process id at once, and with a `ProcessExit` when it has ended.
"""

import contextlib
import gc
import os
import pickle
import resource
import selectors
import signal
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import NamedTuple, NoReturn

import psutil

from sbdp_bench.errors import InputError
from sbdp_bench.files import MB
from sbdp_bench.processes.own_work import close_account, join_starting_line, open_account
from sbdp_bench.processes.process_tree import BYTES_PER_MAXRSS_UNIT, find_descendants
from sbdp_bench.processes.signals import STOP_SIGNALS, describe_exit_code, kill_tree
from sbdp_bench.processes.supervised_child import CHECK_SECONDS, Breach, SupervisedChild
from sbdp_bench.processes.suspension import NO_LOST_TIME, SuspensionDetector

# Finding descendants goes through all processes of the machine, so it is rarer than the checks.
_DESCENDANT_SEARCH_SECONDS = 0.5
_READ_BYTES = 64 * 1024
# The system needs a millisecond to clear away a child of this size, and the next run may start
# meanwhile. A larger one must first have given its memory back.
_SMALL_CHILD_BYTES = 100 * MB

# A preparation may enter a context here, which is left when all children have ended.
UNTIL_EXIT = contextlib.ExitStack()


class WorkOrder(NamedTuple):
    """An order asks the supervisor for one child. `Pool.start` explains the fields."""

    # Only the child unpickles the work, so that nothing which it imports stays in the supervisor.
    pickled_work: bytes
    max_seconds: float
    max_megabytes: float | None
    is_timed: bool
    cpu: int | None


@dataclass(frozen=True)
class ProcessExit:
    """This says how a child ended, and what it and its descendants used."""

    pid: int
    reply: bytes  # This is the child's pickled value. It is empty or cut short if the child died.
    code: int  # This is the exit code, or the negated number of the signal that killed it.
    breach: Breach | None
    cpu_time: float
    wall_time: float
    memory: float  # This is the peak in MB.

    @property
    def starved(self) -> bool:
        """Tell whether the child swapped, or was killed by someone other than the supervisor.

        The likely cause is that the machine lacked memory. Either way, it is not the work's fault.
        """
        was_killed_from_outside = self.code == -signal.SIGKILL and not self.breach
        return self.breach == "swapping" or was_killed_from_outside

    @property
    def cause(self) -> str:
        """Say for a message why the child gave no reply."""
        if self.breach == "time":
            return f"killed after {self.wall_time:.0f} s"
        description = describe_exit_code(self.code)
        if self.code >= 0:
            return f"{description} and no result"
        if self.code == -signal.SIGKILL:
            return f"{description}, perhaps by the system for lack of memory"
        return description


def main(descriptor: int) -> NoReturn:
    """Serve the harness at the other end of this socket until it closes its end."""
    # The children inherit this. Only the harness ends a run, so a stop never looks like a crash.
    for stop_signal in STOP_SIGNALS:
        signal.signal(stop_signal, signal.SIG_IGN)
    # The pool started us with these signals blocked, so that none could arrive before this point.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    # The harness may die before it has sent anything.
    with UNTIL_EXIT, contextlib.suppress(EOFError):
        _Supervisor(Connection(descriptor)).serve()
    os._exit(0)


class _Supervisor:
    """The supervisor's loop takes orders, collects replies and checks the children."""

    def __init__(self, harness: Connection) -> None:
        self._preparations: list[Callable[[], None]] = harness.recv()
        self._run_preparations()
        # The children's garbage collector would otherwise touch, and so copy, every page.
        gc.freeze()
        gc.enable()
        self._harness = harness
        self._children: dict[int, SupervisedChild] = {}
        # These children have been reported as ended, and are yet to be waited for.
        self._departing_pids: list[int] = []
        # A child's pipe is registered with the child as its data. The harness has no data.
        self._selector = selectors.DefaultSelector()
        self._selector.register(harness, selectors.EVENT_READ)
        # A fork starts with our pages, which do not count against its memory limit.
        self._inherited_bytes = psutil.Process().memory_info().rss
        self._suspension_detector = SuspensionDetector()

    def serve(self) -> None:
        """Serve until the harness has finished or was killed, and leave no child behind."""
        try:
            with contextlib.suppress(EOFError, ConnectionError):
                self._serve_forever()
        finally:
            for pid in self._children:
                kill_tree(pid)
            for pid in (*self._children, *self._departing_pids):
                os.waitpid(pid, 0)

    def _serve_forever(self) -> NoReturn:
        last_check = time.monotonic()
        last_descendant_search = last_check
        while True:
            events = self._selector.select(CHECK_SECONDS)
            # This comes first, so that a child which has just ended is still charged.
            self._share_lost_time()
            self._departing_pids = [pid for pid in self._departing_pids if not _has_gone(pid)]
            for source, _ in events:
                if source.data is None:
                    self._start_children(self._harness.recv())
                else:
                    self._read_reply(source.data)
            if time.monotonic() - last_descendant_search >= _DESCENDANT_SEARCH_SECONDS:
                last_descendant_search = time.monotonic()
                self._refresh_descendants()
            if time.monotonic() - last_check >= CHECK_SECONDS:
                last_check = time.monotonic()
                self._check_children()

    def _run_preparations(self) -> None:
        for prepare in self._preparations:
            prepare()

    def _share_lost_time(self) -> None:
        lost_time = self._suspension_detector.measure_lost_time()
        if lost_time != NO_LOST_TIME:
            for child in self._children.values():
                child.share_lost_time(lost_time, self._suspension_detector.now)

    def _start_children(self, orders: list[WorkOrder]) -> None:
        starting_line = os.pipe() if len(orders) > 1 else None
        for order in orders:
            self._start_child(order, starting_line)
        for descriptor in starting_line or ():
            os.close(descriptor)

    def _start_child(self, order: WorkOrder, starting_line: tuple[int, int] | None) -> None:
        self._run_preparations()
        read_end, write_end = os.pipe()
        account = open_account()
        pid = os.fork()
        if pid == 0:
            self._harness.close()
            if starting_line:
                join_starting_line(*starting_line)
            _work_in_child(order, write_end)
        os.close(write_end)
        max_bytes = None
        if order.max_megabytes is not None:
            max_bytes = order.max_megabytes * MB + self._inherited_bytes
        child = SupervisedChild(
            pid=pid,
            reply_pipe=read_end,
            start_time=time.monotonic(),
            max_seconds=order.max_seconds,
            max_bytes=max_bytes,
            is_timed=order.is_timed,
            account=account,
        )
        self._children[pid] = child
        self._selector.register(read_end, selectors.EVENT_READ, child)
        self._harness.send(pid)

    def _read_reply(self, child: SupervisedChild) -> None:
        """Read what has arrived of a child's reply. The end of its pipe means that it has ended."""
        block = os.read(child.reply_pipe, _READ_BYTES)
        if block:
            child.reply += block
        else:
            self._reap(child)

    def _refresh_descendants(self) -> None:
        for pid, descendants in find_descendants(self._children).items():
            self._children[pid].descendants = descendants

    def _check_children(self) -> None:
        children = list(self._children.values())
        for child in children:
            child.check(self._suspension_detector.now)
        # Reaping waits for the child to be gone, so it comes after all the killing.
        for child in children:
            if child.has_ended:
                self._reap(child)

    def _reap(self, child: SupervisedChild) -> None:
        """Wait for a child that has ended, and tell the harness of it."""
        self._selector.unregister(child.reply_pipe)
        code, cpu_time, max_rss = self._await_end(child)
        del self._children[child.pid]
        # A descendant may hold the pipe open, so take what is there without waiting for its end.
        os.set_blocking(child.reply_pipe, False)
        with os.fdopen(child.reply_pipe, "rb") as pipe:
            child.reply += pipe.read() or b""
        # The system's figures leave out descendants that were killed with the child. Ours include
        # them, but are only as recent as the last check.
        cpu_time = max(cpu_time, child.cpu_time)
        peak_bytes = max(max_rss * BYTES_PER_MAXRSS_UNIT, child.peak_bytes)
        process_exit = ProcessExit(
            pid=child.pid,
            reply=bytes(child.reply),
            code=code,
            breach=child.breach,
            cpu_time=cpu_time,
            wall_time=child.count_seconds(time.monotonic()),
            memory=peak_bytes / MB,
        )
        self._harness.send(process_exit)

    def _await_end(self, child: SupervisedChild) -> tuple[int, float, int]:
        """Return the child's exit code, its CPU time, and its peak memory in the system's unit."""
        account = child.account
        if account.final_cpu_seconds:
            self._departing_pids.append(child.pid)
            return 0, account.final_cpu_seconds, account.max_rss
        _, status, usage = os.wait4(child.pid, 0)
        code = os.waitstatus_to_exitcode(status)
        return code, usage.ru_utime + usage.ru_stime, account.max_rss or usage.ru_maxrss


def _has_gone(pid: int) -> bool:
    ended_pid, _ = os.waitpid(pid, os.WNOHANG)
    return ended_pid == pid


def _work_in_child(order: WorkOrder, reply_pipe: int) -> NoReturn:
    """Do the work in a freshly forked child. It must never return into the supervisor's loop."""

    def reply_and_exit(value: object) -> NoReturn:
        with os.fdopen(reply_pipe, "wb") as pipe:
            pickle.dump(value, pipe)
            pipe.flush()
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            if peak * BYTES_PER_MAXRSS_UNIT < _SMALL_CHILD_BYTES:
                close_account()
        os._exit(0)

    signal.signal(signal.SIGCONT, signal.SIG_DFL)  # The handler is the supervisor's detector's.
    _volunteer_for_out_of_memory_killer()
    try:
        if order.cpu is not None:
            _pin_to(order.cpu)
        work = pickle.loads(order.pickled_work)
        work(reply_and_exit)
    except InputError as error:
        reply_and_exit(error)
    except BaseException:
        # Descriptor 2 is standard error, which a solver has redirected to its log.
        os.write(2, traceback.format_exc().encode())
    finally:
        os._exit(1)


def _pin_to(cpu: int) -> None:
    """Keep this process on one CPU, with all threads and processes that it will start."""
    try:
        os.sched_setaffinity(0, {cpu})
    except OSError as error:
        raise InputError(
            f"interleaved runs cannot be pinned to CPU {cpu}: {error.strerror}"
        ) from error


def _volunteer_for_out_of_memory_killer() -> None:
    """Ask Linux to kill this process, and not the harness, when the machine runs out of memory."""
    with contextlib.suppress(OSError):
        score_file = os.open("/proc/self/oom_score_adj", os.O_WRONLY)
        os.write(score_file, b"1000")  # This is the highest score.
        os.close(score_file)
