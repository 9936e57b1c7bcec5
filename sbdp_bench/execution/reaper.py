"""A process that kills the solvers when the harness dies, even by SIGKILL."""

import contextlib
import os
import signal

import psutil

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def kill_tree(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        root.suspend()  # so that it starts no further child
        for process in (*root.children(recursive=True), root):
            with contextlib.suppress(psutil.Error):
                process.kill()


def ignore_stop_signals() -> None:
    """In a child: only the harness decides that a run ends, so a stop never looks like a crash."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


class Reaper:
    """Reads process ids from a pipe; the end of the pipe means that the harness is gone."""

    def __init__(self) -> None:
        reader, self._writer = os.pipe()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                ignore_stop_signals()
                os.close(self._writer)
                self._watch(reader)
            finally:
                os._exit(0)
        os.close(reader)

    @staticmethod
    def _watch(reader: int) -> None:
        watched: set[int] = set()
        with os.fdopen(reader) as pipe:
            for pid in map(int, pipe):
                if pid > 0:
                    watched.add(pid)
                else:
                    watched.discard(-pid)
        for pid in watched:
            kill_tree(pid)

    def enrol(self) -> None:
        """Called by the child itself, which leaves no moment in which it is unknown."""
        os.write(self._writer, b"%d\n" % os.getpid())
        os.close(self._writer)

    def forget(self, pid: int) -> None:
        os.write(self._writer, b"%d\n" % -pid)

    def close(self) -> None:
        os.close(self._writer)
        os.waitpid(self._pid, 0)
