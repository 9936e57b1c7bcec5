"""This module holds what happens around every command: warnings, signals and exit codes."""

import errno
import gc
import io
import logging
import signal
import sys
from typing import Any, NoReturn

import click

from sbdp_bench.errors import InputError, log

_EXIT_BAD_INPUT = 2
# Shells report this code for a program that Ctrl-C ended: 128 plus the number of SIGINT.
_EXIT_INTERRUPTED = 130

# Loading libraries and runs makes many objects and hardly any garbage. So the garbage collector
# runs only after this many new ones, where Python's default is 2,000 at most.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


class CommandGroup(click.Group):
    """This group prepares the process for a command, and reports expected errors as messages."""

    def invoke(self, ctx: click.Context) -> Any:
        _set_up_output()
        _treat_signals_as_interrupts()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            return super().invoke(ctx)
        except InputError as error:
            _exit_with_message(f"error: {error}", _EXIT_BAD_INPUT)
        except KeyboardInterrupt:
            message = "Interrupted. Finished work is kept; give the same command again to go on."
            _exit_with_message(message, _EXIT_INTERRUPTED)
        except MemoryError:
            message = (
                "error: out of memory; use a larger machine, or select fewer instances or "
                "experiments"
            )
            _exit_with_message(message, _EXIT_BAD_INPUT)
        except OSError as error:
            # A pipe breaks when its reader has seen enough, as `head` does. Click ends quietly.
            if error.errno == errno.EPIPE:
                raise
            subject = error.filename or "input/output"
            _exit_with_message(f"error: {subject}: {error.strerror or error}", _EXIT_BAD_INPUT)


class _WarningPrinter(logging.Handler):
    """This prints each warning only once, however many experiments give rise to it."""

    def __init__(self) -> None:
        super().__init__()
        self._printed_messages: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._printed_messages:
            self._printed_messages.add(message)
            click.echo(f"warning: {message}", err=True)


def _set_up_output() -> None:
    """Send warnings to stderr, and have stdout escape the characters that the locale lacks."""
    log.handlers = [_WarningPrinter()]
    log.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _treat_signals_as_interrupts() -> None:
    """Make `kill` and a closed terminal end the command in the same orderly way as Ctrl-C."""
    signal.signal(signal.SIGINT, _raise_interrupt)
    signal.signal(signal.SIGTERM, _raise_interrupt)
    # Under nohup, SIGHUP is ignored so that the command outlives its terminal. That has to stay.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _raise_interrupt)


def _raise_interrupt(signal_number: int, frame: object) -> NoReturn:
    raise KeyboardInterrupt


def _exit_with_message(message: str, exit_code: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(exit_code)
