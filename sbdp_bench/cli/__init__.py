"""The command line: parse, call, print. Commands import what is heavy only when they run."""

import atexit
import errno
import gc
import io
import logging
import os
import signal
import sys
from typing import Any, NoReturn

# Before the other imports, so that none of them can fail first.
if sys.platform == "win32":
    print("error: sbdp-bench needs Linux, macOS or WSL; on Windows, run it in WSL", file=sys.stderr)
    sys.exit(2)

import click

from sbdp_bench import __version__
from sbdp_bench.cli import check, folder, inputs, report, run, slurm
from sbdp_bench.errors import InputError, log

# Linear algebra here is small, and its worker threads do not go with forking.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"


class _Warnings(logging.Handler):
    """Each warning once, however many experiments give rise to it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            click.echo(f"warning: {message}", err=True)


def _interrupt(number: int, frame: object) -> NoReturn:
    raise KeyboardInterrupt


def _fail(message: str, code: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(code)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        log.handlers, log.propagate = [_Warnings()], False
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale lacks
        signal.signal(signal.SIGINT, _interrupt)
        signal.signal(signal.SIGTERM, _interrupt)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, _interrupt)
        # Loading libraries and runs makes many objects and hardly any garbage.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        try:
            return super().invoke(ctx)
        except InputError as error:
            _fail(f"error: {error}", 2)
        except KeyboardInterrupt:
            _fail("Interrupted. Finished work is kept, and the same command resumes.", 130)
        except MemoryError:
            _fail("error: out of memory; give fewer runs at a time, or use a larger machine", 2)
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            _fail(f"error: {error.filename or 'input/output'}: {error.strerror or error}", 2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sbdp-bench")
def main() -> None:
    """Run, report and gate SCIP experiments.

    Start with 'sbdp-bench run sandbox' and then 'sbdp-bench report'.

    Exit codes: 0 fine; 1 a crash, a wrong answer or a failed gate; 2 bad input; 130 interrupted.
    """


for _command in (
    *(run.run, report.report, check.check, folder.status, folder.show, folder.prune),
    *(inputs.init, inputs.fetch, inputs.import_logs, slurm.cancel, slurm.task),
):
    main.add_command(_command)
