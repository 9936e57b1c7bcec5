"""A `Command` is any program that a variant runs in place of SCIP, with how to read its output.

It is stored within plans and records, so a new field needs a default.
"""

from dataclasses import dataclass

# The version of an installed Python package is in a file with one of these names.
PACKAGE_METADATA_FILES = ("METADATA", "PKG-INFO")


@dataclass(frozen=True)
class CommandFile:
    """This is a file on which a command's result depends."""

    # This is how the config names it: a path, a program, a package or a placeholder in its braces.
    written: str
    # This is absolute.
    path: str
    # This is the SHA-256 of the content.
    digest: str


@dataclass(frozen=True)
class Command:
    """A command is a command line with placeholders, and the files that it was planned with."""

    words: tuple[str, ...]
    # Each pair is a name and a regular expression, as the config states them.
    patterns: tuple[tuple[str, str], ...]
    # The first word stands for this file.
    program: CommandFile
    # The other words name these files.
    named_files: tuple[CommandFile, ...] = ()
    # These stand for the entries of the key `requires`.
    required_files: tuple[CommandFile, ...] = ()
    # These are the scripts and modules that the other files name or import.
    helper_files: tuple[CommandFile, ...] = ()
    # Commands with the same name here are taken for one solver, whose nodes can be compared.
    solver_name: str = ""
    # The program need not write the solution that it claims.
    unchecked: bool = False

    @property
    def files(self) -> tuple[CommandFile, ...]:
        return (self.program, *self.named_files, *self.required_files, *self.helper_files)
