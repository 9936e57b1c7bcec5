"""This module tracks which lines of a log are one run's, in order to hash and to copy them.

A log may be larger than the memory, so an excerpt holds line numbers and hashes, and not the text.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from sbdp_bench.files import replace_atomically
from sbdp_bench.logs.sections import LogSection, read_lines

# These lines still apply when the same shell goes on to another solve: the banner, a parameter
# that was set, and `loaded parameter file`. A newline is found much more quickly than `^`.
_LASTING_LINE = re.compile(r"\n(?=((?:SCIP version |\S+ = |loaded p).*\n?))")
# A key has as many hexadecimal digits as `hash_values` returns.
_KEY_LENGTH = 24


def _start_hash() -> "hashlib._Hash":
    """Return a hash of the JSON list `["log", text, ...]` up to where the text begins."""
    return hashlib.sha256(b'["log", "')


def _encode_inside_json_string(text: str) -> bytes:
    without_quotes = json.dumps(text)[1:-1]
    return without_quotes.encode()


@dataclass
class Excerpt:
    """An excerpt is the part of a log that belongs to one run."""

    start: int = 0  # This is the number of its first line, counted from 0.
    stop: int = 0  # This is the number of the line after its last.
    # A copy begins with this text, which repeats what the shell was told before `start`.
    preamble: str = ""
    # A copy lacks these lines, such as statistics that are out of date. The key includes them.
    left_out: list[range] = field(default_factory=list)
    # This hashes the shell's lasting lines from before `start`, and then all lines of the excerpt.
    _text_hash: "hashlib._Hash" = field(default_factory=_start_hash)
    # This hashes only the shell's lasting lines. The next excerpt starts from it.
    _lasting_hash: "hashlib._Hash" = field(default_factory=_start_hash)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the hashes, which cannot be pickled. Another process only copies the lines."""
        return {name: value for name, value in vars(self).items() if not name.endswith("_hash")}

    def add_section(self, section: LogSection) -> None:
        """Extend the excerpt by the section that follows it in the log."""
        text = section.prompt + section.body
        self.stop = section.lines.stop
        self._text_hash.update(_encode_inside_json_string(text))
        lasting_text = "".join(_LASTING_LINE.findall(f"\n{text}"))
        self._lasting_hash.update(_encode_inside_json_string(lasting_text))

    def start_next_in_same_shell(self, preamble: str) -> "Excerpt":
        """Return an empty excerpt after this one, whose key covers the lasting lines so far."""
        return Excerpt(
            start=self.stop,
            stop=self.stop,
            preamble=preamble,
            _text_hash=self._lasting_hash.copy(),
            _lasting_hash=self._lasting_hash.copy(),
        )

    def start_next_in_new_shell(self) -> "Excerpt":
        """Return an empty excerpt after this one, which inherits nothing from it."""
        return Excerpt(start=self.stop, stop=self.stop)

    def key(self, *labels: float) -> str:
        """Return the run's key, which equals `hash_values("log", text, *labels)`.

        The text is the shell's earlier lasting lines followed by the excerpt. Imported runs are
        stored under these keys, so neither this hash nor the place where a log is divided into
        excerpts may ever change.
        """
        rest_of_list = json.dumps(labels).removeprefix("[")
        final_hash = self._text_hash.copy()
        final_hash.update(f'", {rest_of_list}'.encode())
        return final_hash.hexdigest()[:_KEY_LENGTH]

    def list_copied_lines(self) -> Iterator[range]:
        """Yield in order the stretches of lines that remain between those left out."""
        start = self.start
        for gap in sorted(self.left_out, key=lambda gap: (gap.start, gap.stop)):
            yield range(start, gap.start)
            start = gap.stop
        yield range(start, self.stop)


def copy_excerpts(log: Path, targets: Mapping[Path, Excerpt]) -> None:
    """Write each excerpt of the log to its own file, in one pass over the log."""
    lines = read_lines(log)
    lines_consumed = 0
    for target in sorted(targets, key=lambda target: targets[target].start):
        excerpt = targets[target]
        with replace_atomically(target) as temporary, temporary.open("w", encoding="utf-8") as file:
            file.write(excerpt.preamble)
            for stretch in excerpt.list_copied_lines():
                start = stretch.start - lines_consumed
                stop = stretch.stop - lines_consumed
                file.writelines(islice(lines, start, stop))
                lines_consumed = stretch.stop
