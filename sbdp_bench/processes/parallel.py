"""Share the harness's own work on thousands of files among several cores."""

import contextlib
import logging
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from sbdp_bench.errors import log
from sbdp_bench.processes.signals import count_usable_cores

Item = TypeVar("Item")
Value = TypeVar("Value")

# Starting other processes takes about as long as the work on this many files.
MIN_FILES = 2000
# More would mostly wait for the disk, and would be rude on the login node of a cluster.
_MAX_CORES = 4


@contextlib.contextmanager
def map_in_parallel(
    function: Callable[[Item], Value], items: Iterable[Item], *, files: int
) -> Iterator[Iterator[Value]]:
    """Give the function's values in order, each after the warnings that it has logged.

    If the whole task has enough `files`, other processes begin at once, and end with the block.
    Otherwise each value is computed here when it is asked for.
    """
    # Only the main thread can keep Ctrl-C from the new processes.
    if files < MIN_FILES or threading.current_thread() is not threading.main_thread():
        yield map(function, items)
        return
    import joblib

    parallel = joblib.Parallel(min(count_usable_cores(), _MAX_CORES), return_as="generator")
    folder = Path.cwd()
    calls = (joblib.delayed(_call_keeping_warnings)(function, item, folder) for item in items)
    # The new processes go on ignoring Ctrl-C, at which each would print a traceback.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        replies = parallel(calls)
    finally:
        signal.signal(signal.SIGINT, handler)
    try:
        yield (_repeat_warnings(value, records) for value, records in replies)
    finally:
        # After an error of ours, joblib would warn of the work that it has to cancel.
        with warnings.catch_warnings(action="ignore"):
            replies.close()


def _call_keeping_warnings(
    function: Callable[[Item], Value], item: Item, folder: Path
) -> tuple[Value, list[logging.LogRecord]]:
    from logging.handlers import BufferingHandler

    # A worker may be left from an earlier call, which had another working folder.
    os.chdir(folder)
    kept = BufferingHandler(capacity=10**9)
    handlers, log.handlers = log.handlers, [kept]
    try:
        return function(item), kept.buffer
    finally:
        log.handlers = handlers


def _repeat_warnings(value: Value, records: Iterable[logging.LogRecord]) -> Value:
    for record in records:
        log.handle(record)
    return value
