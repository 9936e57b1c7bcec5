import errno
import signal
import subprocess

import click
import pytest
from click.testing import CliRunner
from support import COMMAND

from sbdp_bench.cli.command_group import CommandGroup
from sbdp_bench.errors import InputError, log


def run_in_group(function):
    """Return the result of running the function as a command of a `CommandGroup`."""
    group = CommandGroup(commands=[click.Command("try", callback=function)])
    return CliRunner().invoke(group, ["try"], catch_exceptions=False)


@pytest.mark.parametrize(
    ("error", "exit_code", "message"),
    [
        (InputError("x.yaml:1: bad"), 2, "error: x.yaml:1: bad"),
        (OSError(errno.ENOSPC, "No space left", "results"), 2, "error: results: No space left"),
        (MemoryError(), 2, "error: out of memory"),
        (KeyboardInterrupt(), 130, "Interrupted. Finished work is kept"),
    ],
)
def test_an_expected_error_becomes_a_message_and_an_exit_code(error, exit_code, message):
    def raise_error():
        raise error

    result = run_in_group(raise_error)
    assert result.exit_code == exit_code
    assert result.stderr.startswith(message)


def test_sigterm_is_handled_like_ctrl_c():
    def call_sigterm_handler():
        handler = signal.getsignal(signal.SIGTERM)
        handler(signal.SIGTERM, None)

    assert run_in_group(call_sigterm_handler).exit_code == 130


def test_a_repeated_warning_is_printed_once():
    def warn_three_times():
        for message in ("first", "second", "first"):
            log.warning(message)

    assert run_in_group(warn_three_times).stderr == "warning: first\nwarning: second\n"


@pytest.mark.parametrize("redirection", [">&-", "2>&-"])
def test_a_closed_stream_does_not_change_the_exit_code(redirection):
    shell = ["sh", "-c", f'exec "$@" {redirection}', "sh"]
    process = subprocess.run([*shell, *COMMAND, "--no-such-flag"], capture_output=True, text=True)
    assert process.returncode == 2
    assert "Traceback" not in process.stderr
    assert process.stdout == ""
