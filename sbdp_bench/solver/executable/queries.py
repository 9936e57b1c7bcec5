"""This module asks an executable short questions, for which it opens shells of their own.

It checks that the command starts as SCIP's shell, lets it read an instance file, and learns its
parameters from the file that `set save` writes.
"""

import contextlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.errors import InputError
from sbdp_bench.instances import content
from sbdp_bench.logs.statistics import Statistics
from sbdp_bench.model.instance import Sense
from sbdp_bench.model.plan import ParamValue
from sbdp_bench.model.record import one_line_cause
from sbdp_bench.processes.process_tree import kill_children_on_exit
from sbdp_bench.solver.executable.shell import ScipShell, ScipShellError, quote_path
from sbdp_bench.solver.instance_file import lists_zlib, make_readable
from sbdp_bench.solver.interface import Inspection
from sbdp_bench.solver.parameters import explain_text_refusal

_QUERY_TIMEOUT_SECONDS = 30.0

# This matches SCIP's first line, such as "SCIP version 10.0.2 [precision: 8 byte] ...".
_BANNER = re.compile(r"SCIP version (?P<version>\d+\.\d+\.\d+).*")
# This matches SCIP's note that it reads a settings file other than the empty one that it was given.
_FOREIGN_SETTINGS = re.compile(rf"reading user parameter file <(?!{os.devnull}>)(?P<file>.*)>")


_PROBLEM_TABLE = "Original Problem"


# This matches the last two lines of a parameter's entry. A string has no range.
#     # [type: int, advanced: FALSE, range: [0,2], default: 1]
#     lp/scaling = 1
_PARAMETER_ENTRY = re.compile(
    r"^# \[type: (?P<kind>\w+),(?:.*? range: (?P<allowed>.*), default: )?.*\n"
    r"(?P<name>\S+) = (?P<value>.*)",
    re.MULTILINE,
)


class ScipBanner(NamedTuple):
    """This is the line with which SCIP introduces itself, and what it says of its build."""

    line: str
    version: str
    has_zlib: bool


def read_banner(shell: ScipShell, path: Path) -> ScipBanner:
    """Wait until the shell that was started from `path` is ready, and return its banner.

    Raise InputError if it is not SCIP's shell, or if it has read settings that the config does not
    know of. A failure this early says nothing about a run, so it must not be recorded as a crash.
    """
    try:
        output = shell.execute()
    except ScipShellError as error:
        cause = summarize_error(error)
        raise InputError(f"{path}: does not start as SCIP's shell: {cause}") from error
    banner = _BANNER.search(output)
    if not banner:
        raise InputError(
            f"{path}: does not start as SCIP's shell, as it prints no SCIP version; to run "
            "another solver, use the key 'command' in place of 'solver'"
        )
    if settings := _FOREIGN_SETTINGS.search(output):
        raise InputError(
            f"{path}: reads {settings['file']} by itself, so the config would not show these "
            "settings. List that file under set_files instead. If this is a wrapper script, let "
            'it pass its arguments on to SCIP with "$@"'
        )
    return ScipBanner(
        line=banner.group().strip(), version=banner["version"], has_zlib=lists_zlib(output)
    )


@contextlib.contextmanager
def open_query_shell(path: Path) -> Iterator[tuple[ScipShell, ScipBanner]]:
    """Start SCIP for a few quick commands, and yield the shell with its banner.

    SCIP is told to quit after the block. Any failure of SCIP's becomes an InputError.
    """
    try:
        with ScipShell(path, timeout_seconds=_QUERY_TIMEOUT_SECONDS) as shell:
            yield shell, read_banner(shell, path)
            shell.quit()
    except (ScipShellError, OSError) as error:
        raise InputError(f"{path}: {summarize_error(error)}") from error


def summarize_error(error: Exception) -> str:
    """Return the last line of an error's message, which gives the cause without SCIP's output."""
    return one_line_cause(str(error), "")


def inspect_file(command: Path, path: Path) -> Inspection:
    """Let the SCIP at `command` read the file as a run will, and return what the file holds.

    Raise InputError if it cannot be read. Every child of this process is killed afterwards, so
    call this in a process of its own.
    """
    digest, file_format = content.identify_instance(path)
    statistics, reading_time = _read_and_display(command, path, file_format)
    columns = _read_variable_count(statistics)
    if not columns:
        raise InputError(f"{path}: read as {file_format}, it has no variables")
    return Inspection(
        format=file_format,
        digest=digest,
        sense=_read_sense(statistics),
        rows=_read_constraint_count(statistics),
        columns=columns,
        reading_time=reading_time,
    )


def _read_and_display(command: Path, path: Path, file_format: str) -> tuple[Statistics, float]:
    """Return SCIP's statistics after it has read the file, and the seconds that reading took."""
    with kill_children_on_exit(), ScipShell(command) as shell:
        banner = read_banner(shell, command)
        started = time.perf_counter()
        try:
            with make_readable(path, file_format, has_zlib=banner.has_zlib) as readable_path:
                shell.read_problem(readable_path, file_format)
            reading_time = time.perf_counter() - started
            return Statistics(shell.execute("display statistics")), reading_time
        except ScipShellError as error:
            cause = summarize_error(error)
            raise InputError(f"{path}: SCIP cannot read it as {file_format}: {cause}") from None


def _read_variable_count(statistics: Statistics) -> int:
    """Read the count from a row like "3 (3 binary, 0 integer, ...)". Without the row it is 0."""
    count, _, _ = statistics.text(_PROBLEM_TABLE, "Variables").partition(" ")
    return int(count or 0)


def _read_constraint_count(statistics: Statistics) -> int:
    """Read the second count from a row like "0 initial, 1 maximal"."""
    *_, count, _ = statistics.text(_PROBLEM_TABLE, "Constraints").split()
    return int(count)


def _read_sense(statistics: Statistics) -> Sense:
    if statistics.text(_PROBLEM_TABLE, "Objective").startswith("max"):
        return "max"
    return "min"


@dataclass(frozen=True)
class ListedParameter:
    """This is one parameter as SCIP describes it in a settings file."""

    # This is SCIP's name of the type: bool, int, longint, real, char or string.
    kind: str
    # This is a range such as "[0,2]", a set of characters such as "{aduh}", or empty for a string.
    allowed: str
    value: ParamValue

    def explain_refusal(self, value: ParamValue) -> str | None:
        """Return why the parameter cannot have this value of its type, or None if it can."""
        if isinstance(value, bool):
            return None
        if isinstance(value, str):
            return self._explain_text_refusal(value)
        return self._explain_number_refusal(value)

    @property
    def _allowed_without_brackets(self) -> str:
        return self.allowed[1:-1]

    def _explain_number_refusal(self, number: float) -> str | None:
        lowest, highest = self._allowed_without_brackets.split(",")
        if _parse_number(self.kind, lowest) <= number <= _parse_number(self.kind, highest):
            return None
        return f"must be within range {self.allowed}"

    def _explain_text_refusal(self, text: str) -> str | None:
        is_string = self.kind == "string"
        reason = explain_text_refusal(text, is_string=is_string)
        if reason or is_string:
            return reason
        if self.allowed == "{all chars}" or text in self._allowed_without_brackets:
            return None
        return f"must be in set {self.allowed}"


def list_parameters(shell: ScipShell) -> dict[str, ListedParameter]:
    """Return all parameters of the shell's SCIP by name, with the values that they have."""
    with tempfile.NamedTemporaryFile(suffix=".set") as file:
        shell.execute(f"set save {quote_path(Path(file.name))}")
        settings_text = file.read().decode(errors="replace")
    return parse_parameters(settings_text)


def parse_parameters(settings_text: str) -> dict[str, ListedParameter]:
    """Return the parameters in the text of a file that `set save` wrote, by name."""
    parameters = {}
    for entry in _PARAMETER_ENTRY.finditer(settings_text):
        parameters[entry["name"]] = ListedParameter(
            kind=entry["kind"],
            allowed=entry["allowed"] or "",
            value=_parse_value(entry["kind"], entry["value"]),
        )
    return parameters


def _parse_value(kind: str, text: str) -> ParamValue:
    """Parse a value. The word "fix" follows it if the parameter is locked against changes."""
    if kind == "string":
        closing_quote = text.rindex('"')
        return text[1:closing_quote]
    text = text.removesuffix(" fix")
    if kind == "bool":
        return text == "TRUE"
    if kind == "char":
        return text
    return _parse_number(kind, text)


def _parse_number(kind: str, text: str) -> int | float:
    if kind != "real":
        return int(text)
    # SCIP prints the largest double rounded up, which Python would read as infinite.
    return max(-sys.float_info.max, min(float(text), sys.float_info.max))
