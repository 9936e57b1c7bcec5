"""An `Input` is one thing that a run depends on. The package `inputs/` works with these types.

They are stored within plans and records, so a new field needs a default. Each path in them has
passed through `encode_path`, because a file's name may hold bytes that JSON cannot.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import quote, unquote_to_bytes

from sbdp_bench.errors import join_names

Role = Literal[
    # A plan has these, with paths that start from the results folder.
    "config",  # a config, a .set file or a file of groups
    "lookup",  # a list of instances, or a .solu file
    "instance",
    "plugin",  # a file that is copied with a plugin
    "program",  # a file of a SCIP executable or of a command
    # A variant and its records have these. Paths start from the folder in which a run begins.
    "named",  # a file, folder or glob that the code names, or `$NAME` for a variable that names one
    "package",  # an installed package, with its version as the fingerprint
    "variable",  # an environment variable
    # Only a record has these.
    "data",  # a file that Python opened for the plugin
    "listing",  # the names that the plugin found in a folder
    "output",  # something that the run wrote, and that is therefore no input of its sibling runs
]

# These two stand in the place of a fingerprint, which is otherwise a hash of the content.
ABSENT = "absent"
CHANGED_DURING_RUN = "changed during the run"

# While a plugin runs, the files that it opens are noted in a file like its log, with this suffix.
JOURNAL_SUFFIX = ".files"
# What a plugin writes for the user is no input. It goes into a folder with this suffix.
OUTPUT_SUFFIX = ".output"


@dataclass(frozen=True)
class Input:
    """An input is one thing that a run depends on, in the state in which the run had it."""

    role: Role
    name: str
    fingerprint: str = ""
    # With this glob, the input is whatever matches below the folder `name`.
    pattern: str = ""
    # A listing has its matches here, in place of a fingerprint.
    entries: tuple[str, ...] = ()
    # A package is installed in this folder.
    site: str = ""

    @property
    def label(self) -> str:
        if self.role in ("package", "variable"):
            return f"the {self.role} {self.name}"
        return str(Path(self.name, self.pattern)) if self.pattern else self.name


def describe_newer_inputs(names: Sequence[str]) -> str:
    return (
        f"The runs are older than {join_names(names)}. Repeat their 'sbdp-bench run' command, "
        "which makes only the runs that the change affects."
    )


def encode_path(path: Path | str) -> str:
    """Escape what JSON or a terminal could not take, and leave any ordinary path as it is."""
    text = str(path)
    if text.isprintable() and "%" not in text:
        return text
    return "".join(map(_encode_character, text))


def _encode_character(character: str) -> str:
    if character.isprintable() and character != "%":
        return character
    return quote(os.fsencode(character))


def decode_text(text: str) -> str:
    return os.fsdecode(unquote_to_bytes(text))


def decode_path(text: str) -> Path:
    return Path(decode_text(text))


@dataclass(frozen=True)
class InstanceSearch:
    """This is one entry of the key `instances`, with the folder that its path starts from."""

    text: str
    folder: str


@dataclass(frozen=True)
class PluginSearch:
    """This is a plugin as a config names it, with the patterns of `plugin_files`."""

    path: str
    function: str
    patterns: tuple[str, ...]


@dataclass(frozen=True)
class InputSearches:
    """These say how a plan's files were found. Searching again shows the files that are new.

    All paths but the first start from the results folder, so that a project can be moved.
    """

    # This is the absolute path that the results folder had when the plan was saved.
    results_folder: str
    # The command was given in this folder.
    working_folder: str
    config: str
    instances: tuple[InstanceSearch, ...]
    instance_dirs: tuple[str, ...]
    # These are the names of the instances for which the search found a file.
    found_instances: tuple[str, ...]
    # This is true if no .solu file was named, so that one beside a list of instances is used.
    finds_solu_files: bool
    plugins: tuple[PluginSearch, ...]
