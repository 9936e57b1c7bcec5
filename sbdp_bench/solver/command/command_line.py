"""This module fills in the placeholders of a command's words.

The words are split before any value is put in, so a value can never become two arguments.
"""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from sbdp_bench.model.command import Command
from sbdp_bench.model.plan import Job

# The harness has a value for each of these in every run.
RUN_PLACEHOLDERS = ("instance", "solution", "time_limit", "seed", "cutoff", "sense")
# Each of these stands for a file that is found when the experiment is planned.
FILE_PLACEHOLDERS = ("solver", "python")

# The files have fixed names, so that an instance's own name never reaches the command line.
INSTANCE_FILE = "instance.mps"
SOLUTION_FILE = "solution.sol"

# This matches `{name}`, and `{{name}}`, which stands for the text `{name}`. Other braces, such as
# those of `${HOME}` or `{print $1}`, are plain text.
_PLACEHOLDER = re.compile(r"\{(?P<escaped>\{[\w./-]+\})\}|(?<!\$)\{(?P<name>[^\W\d][\w./-]*)\}")


def list_placeholders(words: Iterable[str]) -> list[str]:
    """Return the names of the placeholders in the words, each once."""
    names = [match["name"] for word in words for match in _PLACEHOLDER.finditer(word)]
    return list(dict.fromkeys(name for name in names if name))


def fill_placeholders(word: str, values: Mapping[str, object]) -> str:
    """Return the word with the values put in. A placeholder without a value stays as it is."""

    def find_text(match: re.Match[str]) -> str:
        return match["escaped"] or str(values.get(match["name"], match[0]))

    return _PLACEHOLDER.sub(find_text, word)


def list_possible_paths(word: str) -> list[str]:
    """Return the parts of a word that may name a file: all of it, or the end of `--option=FILE`."""
    _, _, option_value = word.partition("=")
    return [text for text in (word, option_value) if text]


def build_arguments(command: Command, job: Job, folder: Path) -> list[str]:
    """Return the program and its arguments for a run whose instance and solution are in `folder`.

    A word that names a file gets that file's path, because the program starts in `folder`.
    """
    paths = {file.written: file.path for file in command.named_files}
    values = {**job.variant.params, **_list_run_values(job, folder)}
    for name in FILE_PLACEHOLDERS:
        values[name] = paths.get(f"{{{name}}}", "")
    arguments = [command.program.path]
    for word in command.words[1:]:
        arguments.append(_insert_path(fill_placeholders(word, values), paths))
    return arguments


def _insert_path(word: str, paths: Mapping[str, str]) -> str:
    for text in list_possible_paths(word):
        if text in paths:
            return word.removesuffix(text) + paths[text]
    return word


def _list_run_values(job: Job, folder: Path) -> dict[str, object]:
    sense = job.instance.sense or "min"
    cutoff = job.cutoff
    if cutoff is None:
        cutoff = math.inf if sense == "min" else -math.inf
    return {
        "instance": folder / INSTANCE_FILE,
        "solution": folder / SOLUTION_FILE,
        "time_limit": _format_number(job.wall_limit),
        "seed": job.seed,
        "cutoff": _format_number(cutoff),
        "sense": sense,
    }


def _format_number(number: float) -> str:
    """Write a whole number without a fraction, since some programs take no other."""
    return repr(float(number)).removesuffix(".0")
