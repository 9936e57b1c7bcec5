"""Forked children under limits of time and memory, supervised from one thread."""

import contextlib
import gc
import os
import pickle
import selectors
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic, Literal, NoReturn, TypeVar

import psutil

from sbdp_bench.errors import InputError
from sbdp_bench.execution.reaper import STOP_SIGNALS, Reaper, ignore_stop_signals, kill_tree
from sbdp_bench.files import MB

Tag = TypeVar("Tag")
Value = TypeVar("Value")
Breach = Literal["time", "memory"]

_CHECK_SECONDS = 0.1


@dataclass(frozen=True)
class Exit(Generic[Tag, Value]):
    """How a child ended. `value` is None if it never replied; `memory` is its peak in MB."""

    tag: Tag
    value: Value | InputError | None
    code: int
    breach: Breach | None
    cpu_time: float
    wall_time: float
    memory: float

    @property
    def cause(self) -> str:
        if self.code >= 0:
            return f"exited with code {self.code} and no result"
        hint = ", perhaps by the system for lack of memory" if -self.code == signal.SIGKILL else ""
        names = {number.value: number.name for number in signal.Signals}
        return f"killed by {names.get(-self.code, f'signal {-self.code}')}{hint}"


@dataclass
class _Child(Generic[Tag]):
    tag: Tag
    pid: int
    pipe: int
    started: float
    seconds: float
    max_bytes: float | None
    received: bytearray = field(default_factory=bytearray)
    breach: Breach | None = None


def usable_cores() -> int:
    """Within the CPU affinity and the container's quota."""
    import joblib

    return int(joblib.cpu_count())


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and its kin until the block ends."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Pool(Generic[Tag, Value]):
    """Children stay in the harness's process group, where SLURM and the shell can reach them."""

    def __enter__(self) -> "Pool[Tag, Value]":
        with uninterrupted():
            self._reaper = Reaper()
        self._selector = selectors.DefaultSelector()
        self._children: dict[int, _Child[Tag]] = {}
        self._checked = 0.0
        # A fork starts with the harness's pages, which do not count against its limit.
        self._inherited = psutil.Process().memory_info().rss
        # The children's garbage collector would otherwise touch, and so copy, all those pages.
        gc.freeze()
        return self

    def __exit__(self, *exception: object) -> None:
        with uninterrupted():
            for child in list(self._children.values()):
                kill_tree(child.pid)
                self._reap(child)
            self._selector.close()
            self._reaper.close()
            gc.unfreeze()

    def __len__(self) -> int:
        return len(self._children)

    def start(
        self,
        tag: Tag,
        work: Callable[[Callable[[Value], NoReturn]], object],
        seconds: float,
        megabytes: float | None = None,
    ) -> None:
        """Fork a child that calls `work` with the function that sends its value and ends it."""
        sys.stdout.flush()
        sys.stderr.flush()
        with uninterrupted():
            reader, writer = os.pipe()
            pid = os.fork()
            if pid == 0:
                self._be_child(work, reader, writer)
            os.close(writer)
            most = None if megabytes is None else megabytes * MB + self._inherited
            child = self._children[pid] = _Child(tag, pid, reader, time.monotonic(), seconds, most)
            self._selector.register(reader, selectors.EVENT_READ, child)

    def _be_child(
        self, work: Callable[[Callable[[Value], NoReturn]], object], reader: int, writer: int
    ) -> NoReturn:
        def reply(value: Value | InputError) -> NoReturn:
            with os.fdopen(writer, "wb") as pipe:
                pickle.dump(value, pipe)
            os._exit(0)

        try:
            ignore_stop_signals()
            self._reaper.enrol()
            os.close(reader)
            work(reply)
        except InputError as error:
            reply(error)
        except BaseException:
            os.write(2, traceback.format_exc().encode())
        finally:
            os._exit(1)

    def wait(self) -> list[Exit[Tag, Value]]:
        """The children that end within a short moment."""
        ended = []
        for ready, _ in self._selector.select(_CHECK_SECONDS):
            if block := os.read(ready.fd, 1 << 16):
                ready.data.received += block
            else:
                ended.append(ready.data)
        if time.monotonic() - self._checked >= _CHECK_SECONDS:
            self._checked = time.monotonic()
            ended += [c for c in self._children.values() if c not in ended and self._is_over(c)]
        return [self._reap(child) for child in ended]

    def _is_over(self, child: _Child[Tag]) -> bool:
        """Enforces the limits, and notices a death while a grandchild holds the pipe open."""
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(child.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            if time.monotonic() - child.started > child.seconds:
                child.breach = "time"
            elif child.max_bytes and process.memory_info().rss > child.max_bytes:
                child.breach = "memory"
        if child.breach:
            kill_tree(child.pid)
        return child.breach is not None

    def _reap(self, child: _Child[Tag]) -> Exit[Tag, Value]:
        with uninterrupted():
            self._selector.unregister(child.pipe)
            _, status, usage = os.wait4(child.pid, 0)
            self._reaper.forget(child.pid)
            del self._children[child.pid]
            os.set_blocking(child.pipe, False)
            with os.fdopen(child.pipe, "rb") as pipe:
                child.received += pipe.read() or b""
        try:
            value = pickle.loads(child.received)
        except (EOFError, pickle.UnpicklingError):
            value = None
        return Exit(
            child.tag,
            value,
            os.waitstatus_to_exitcode(status),
            child.breach,
            usage.ru_utime + usage.ru_stime,
            time.monotonic() - child.started,
            usage.ru_maxrss / (MB if sys.platform == "darwin" else 1024),
        )
