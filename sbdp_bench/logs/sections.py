"""This module streams a log as sections. Each begins with a line that shows what SCIP does next."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum, auto
from itertools import chain
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.files import MB, detect_encoding
from sbdp_bench.instances.content import UNPACKING_ERRORS, open_unpacked
from sbdp_bench.logs.harness_lines import BEGIN_PREFIX, END_PREFIX


class SectionKind(StrEnum):
    """A section's kind is what its first line shows. `_FIRST_LINES` has the patterns."""

    OTHER = auto()  # The text has no first line that we know.
    PROMPT = auto()  # A prompt is followed by other text, usually the echo of a command.
    DAMAGE = auto()  # A packed log cannot be unpacked beyond this point.

    # The harness writes these around the logs of its own runs.
    HARNESS_BEGIN = auto()
    HARNESS_END = auto()

    # SCIP's check scripts write these around the log of each instance.
    SCRIPT_BEGIN = auto()
    SCRIPT_END = auto()
    SCRIPT_TIME_LIMIT = auto()

    # SCIP prints the rest.
    BANNER = auto()  # A SCIP process starts.
    SETTING = auto()  # A parameter is set, a settings file is loaded, or all is reset.
    PARAMETER_LISTING = auto()  # `display parameters` lists those that are not at their default.
    OBJECTIVE_LIMIT = auto()
    READ = auto()
    PROBLEM_SIZE = auto()  # This ends the reading of a problem.
    PRESOLVING = auto()  # Presolving starts, or it ends and sums up its rounds.
    PROGRESS = auto()  # These are rows of the progress table.
    REPORT = auto()  # This is the summary of a solve, or its statistics.
    HEADING = auto()  # `scip -f` announces the solution or the statistics that it prints next.
    SOLUTION_CHECK = auto()
    SOLUTION_COUNT = auto()  # This is the answer to `count`.
    FILE_WRITTEN = auto()


# `read_lines` puts this line where a packed log breaks off.
_DAMAGE_MARK = "@cut off"
_ENCODING_SAMPLE_BYTES = 200
# A log is read in pieces of this size. Of a damaged one, only the piece with the damage is lost.
_PIECE_BYTES = 8192

_FIRST_LINES = {
    # This is a row, such as `* 0.1s|`, or the line of column titles.
    SectionKind.PROGRESS: r".? *[\d.,]+[smhdy]\|| time \| node",
    SectionKind.HARNESS_BEGIN: BEGIN_PREFIX,
    SectionKind.HARNESS_END: END_PREFIX,
    SectionKind.SCRIPT_BEGIN: r"@01 ",
    SectionKind.SCRIPT_END: r"@04 |=ready=",
    SectionKind.SCRIPT_TIME_LIMIT: r"@05 ",
    SectionKind.DAMAGE: _DAMAGE_MARK,
    SectionKind.BANNER: r"SCIP version ",
    SectionKind.SETTING: (
        r"[a-z]+/[\w/-]+ = |(?:loaded|reading user) parameter file <|reset parameters to"
    ),
    SectionKind.PARAMETER_LISTING: r"non-default parameter settings:",
    SectionKind.OBJECTIVE_LIMIT: r"objective value limit set to ",
    SectionKind.READ: r"read problem <",
    SectionKind.PROBLEM_SIZE: r"original problem has \d+ variables",
    SectionKind.PRESOLVING: r"presolving(?::| \(\d+ rounds)",
    SectionKind.REPORT: r"SCIP Status +:",
    SectionKind.HEADING: r"Statistics$|primal solution \(",
    SectionKind.SOLUTION_CHECK: (
        r"check best solution|(?:best )?solution is not feasible in original"
    ),
    SectionKind.SOLUTION_COUNT: r"Feasible Solutions +:",
    SectionKind.FILE_WRITTEN: r"written .* to file <",
}
# With piped input nothing ends the line of a prompt, so further prompts and SCIP's answer follow
# on the same line.
_PROMPTS = r"(?:SCIP[\w/]*>\s|enter filename: |current value: .*?, new value.*?: )+"
_ANY_FIRST_LINE = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _FIRST_LINES.items())
# This matches every line, since both parts are optional. The groups are named after the kinds,
# so the last group that took part is the line's kind.
# Most lines are indented rows of the statistics, and are ruled out at once.
_LINE_START = re.compile(f"(?=  [A-Za-z])|(?P<prompt>{_PROMPTS})?(?:{_ANY_FIRST_LINE})?")
_KIND_BY_GROUP = {kind.value: kind for kind in SectionKind}

# In a section of the first kind, a line of the second kind does not begin a new section.
_CONTINUATIONS = {
    (SectionKind.PROGRESS, SectionKind.PROGRESS),
    (SectionKind.READ, SectionKind.PROBLEM_SIZE),
    (SectionKind.PARAMETER_LISTING, SectionKind.SETTING),
}


@dataclass(frozen=True)
class LogSection:
    """A section runs from a line of a known kind up to the next such line."""

    kind: SectionKind
    lines: range  # These are the numbers of its lines in the log, counted from 0.
    prompt: str  # These are the shell's prompts at the start of its first line, if any.
    body: str  # This is all of its text after the prompts.

    @property
    def first_line(self) -> str:
        return self.body.partition("\n")[0]


def read_lines(path: Path) -> Iterator[str]:
    """Return the lines of a log, unpacked and decoded, and without trailing blanks.

    A line of more than a megabyte comes in parts, so that no file can fill the memory.
    """
    return chain.from_iterable(_read_batches_of_lines(path))


def _read_batches_of_lines(path: Path) -> Iterator[list[str]]:
    rest = ""
    try:
        for piece in _read_pieces(path):
            rest += piece
            if "\n" in piece:
                *lines, rest = rest.split("\n")
                yield [line.rstrip() + "\n" for line in lines]
            if len(rest) > MB:
                yield [rest[:MB]]
                rest = rest[MB:]
        if rest:
            yield [rest]
    except UNPACKING_ERRORS:
        # The packed file is damaged. What was read up to here still counts.
        yield ["\n", _DAMAGE_MARK]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


def _read_pieces(path: Path) -> Iterator[str]:
    """Yield the text of a log in pieces, with each kind of line break turned into a newline."""
    with open_unpacked(path) as file:
        data = file.read1(_PIECE_BYTES)
        encoding = detect_encoding(data[:_ENCODING_SAMPLE_BYTES])
        characters = codecs.getincrementaldecoder(encoding)(errors="replace")
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        while data:
            yield decoder.decode(data)
            data = file.read1(_PIECE_BYTES)
        yield decoder.decode(b"", final=True)


def split_into_sections(lines: Iterable[str]) -> Iterator[LogSection]:
    """Yield the sections of a log. The first is the text before any known line, and may be empty.

    No section is much longer than a megabyte. The rest of a longer one comes as a new section.
    """
    kind = SectionKind.OTHER
    prompt = ""
    start = 0
    body_lines: list[str] = []
    body_size = 0
    for line in lines:
        match = _LINE_START.match(line)
        assert match
        if body_size > MB or (match.lastgroup and not _continues_section(kind, match)):
            stop = start + len(body_lines)
            yield LogSection(
                kind=kind, lines=range(start, stop), prompt=prompt, body="".join(body_lines)
            )
            kind = _KIND_BY_GROUP[match.lastgroup or SectionKind.OTHER]
            prompt = match["prompt"] or ""
            start = stop
            body_lines = []
            body_size = 0
            line = line.removeprefix(prompt)
        body_lines.append(line)
        body_size += len(line)
    stop = start + len(body_lines)
    yield LogSection(kind=kind, lines=range(start, stop), prompt=prompt, body="".join(body_lines))


def _continues_section(kind: SectionKind, line_start: re.Match[str]) -> bool:
    """Tell whether a line of a known kind still belongs to a section of the given kind."""
    return (kind, line_start.lastgroup) in _CONTINUATIONS and not line_start["prompt"]
