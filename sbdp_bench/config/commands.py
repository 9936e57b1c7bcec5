"""This module turns the layers of a variant that has a `command` into a `Variant`.

All that can be wrong with a command is refused here, before the first run. That includes any
setting which the command has no placeholder for, since ignoring it would falsify the comparison.
"""

import functools
import importlib.metadata
import os
import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from sbdp_bench.config.layers import Layer, LayeredVariant
from sbdp_bench.errors import InputError, did_you_mean
from sbdp_bench.files import expand_user_path
from sbdp_bench.inputs.fingerprints import FileStamp, hash_stamped_file
from sbdp_bench.inputs.project import list_scripts
from sbdp_bench.inputs.user_code import CodeInputs, read_command_code
from sbdp_bench.model.command import PACKAGE_METADATA_FILES, Command, CommandFile
from sbdp_bench.model.plan import Build, Variant, hash_values
from sbdp_bench.solver.command.claims import explain_pattern_refusal
from sbdp_bench.solver.command.command_line import (
    FILE_PLACEHOLDERS,
    RUN_PLACEHOLDERS,
    fill_placeholders,
    list_placeholders,
    list_possible_paths,
)
from sbdp_bench.solver.command.solver import CommandSolver
from sbdp_bench.solver.parameters import SWITCHES

_SCIP_KEYS = (*SWITCHES, "set_files", "plugin", "plugin_options", "plugin_files")
_SHELL_OPERATORS = ("|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1")
# Text that is pasted from a paper or a web page has these in place of hyphens and quotes.
_TYPOGRAPHIC_MARKS = (
    "\N{EN DASH}",
    "\N{EM DASH}",
    "\N{MINUS SIGN}",
    "\N{LEFT SINGLE QUOTATION MARK}",
    "\N{LEFT DOUBLE QUOTATION MARK}",
)
# A program's first argument is taken for its script if it ends in one of these.
_SCRIPT_SUFFIXES = (".py", ".sh", ".jl", ".R", ".pl", ".rb", ".js", ".jar")
_BUILD_HASH_CHARACTERS = 16
_SHORT_DIGEST_LENGTH = 8
_INSTALL_OR_GIVE_PATH = "Install it, or give its path from the folder of the config."


@dataclass(frozen=True)
class CommandContext:
    """This is what a command's experiment asks of it, beyond the variant's layers."""

    has_cutoff: bool
    seed_count: int
    # This is the path that `--solver` gives, unless the variant has its own key `solver`.
    solver_flag: Path | None


class CommandVariant:
    """This reads and checks a variant's command. Its methods raise InputError for any mistake."""

    def __init__(self, variant: LayeredVariant, layer: Layer, context: CommandContext) -> None:
        self._name = variant.name
        self._layers = variant.layers
        self._layer = layer
        self._context = context
        self._place = layer.find_place("command")
        self._words = self._split_command()
        self._placeholders = list_placeholders(self._words)
        self._params = self._collect_params()
        self._check_placeholders()
        self._check_settings_are_honoured()

    def find_solver(self) -> CommandSolver:
        """Find and hash the command's files, and return what makes its runs."""
        patterns = tuple(sorted(self._collect_patterns().items()))
        required_files = tuple(self._find_required_files())
        named_files = tuple(dict.fromkeys(self._find_named_files()))
        command = Command(
            words=self._words,
            patterns=patterns,
            program=self._find_program(named_files),
            named_files=named_files,
            required_files=required_files,
            solver_name=self._name_solver(named_files),
            unchecked=self._is_unchecked(),
        )
        self._check_script_exists(named_files)
        known_paths = {file.path for file in command.files}
        helpers = [self._hash_file(path.name, path) for path in self._read_code(command).helpers]
        helpers = [file for file in helpers if file.path not in known_paths]
        command = replace(command, helper_files=tuple(helpers))
        writes_solution = "solution" in self._placeholders
        if not writes_solution and not command.unchecked:
            raise self._make_error(
                "has no {solution}, so its answers cannot be checked. Have the program write its "
                "solution to that file, or give the variant 'unchecked: true' to take its word."
            )
        digests = [file.digest for file in command.files]
        # Only with a solution file can the key `unchecked` change a result.
        if writes_solution and command.unchecked:
            digests.append("unchecked")
        build = Build(
            version="",
            build=hash_values(command.words, patterns, digests)[:_BUILD_HASH_CHARACTERS],
            path=command.program.path,
            kind="command",
            command=command,
        )
        return CommandSolver(identity=build, command=command)

    def build_variant(self, build: Build, order: int) -> Variant:
        """Return the variant as a plan holds it. `build` is that of `find_solver`."""
        entries = {"cutoff": "optimum"} if self._context.has_cutoff else {}
        entries["command"] = str(self._layer.keys.command)
        entries |= self._params
        entries["solver"] = f"{Path(build.path).name}@{build.build[:_SHORT_DIGEST_LENGTH]}"
        stated = "; ".join(f"{key}={value}" for key, value in entries.items())
        assert build.command is not None
        return Variant(
            name=self._name,
            params=self._params,
            stated=stated,
            order=order,
            solver=build,
            inputs=self._read_code(replace(build.command, helper_files=())).inputs,
        )

    def _read_code(self, command: Command) -> CodeInputs:
        words = [fill_placeholders(word, self._params) for word in command.words[1:]]
        named_words = {text for file in command.files for text in (file.written, file.path)}
        # Leaving out the other words lets most variants of a sweep share one reading.
        telling_words = [
            word
            for previous, word in zip(["", *words], words, strict=False)
            if ("-m" in (previous, word) or "/" in word or "$" in word)
            and named_words.isdisjoint(list_possible_paths(word))
        ]
        scripts = tuple(list_scripts(command))
        return _read_code_once(self._layer, command.program.path, scripts, tuple(telling_words))

    def _make_error(self, predicate: str) -> InputError:
        """Return an error whose first sentence has the command as its subject."""
        return InputError(f"{self._place}: The command of variant '{self._name}' {predicate}")

    def _make_missing_error(self, missing: str, remedy: str) -> InputError:
        return self._make_error(
            f"needs {missing}, which was not found. {remedy}\nTo leave this variant out instead, "
            "list the other variants under the key 'compare', in your config or in one that "
            "extends it."
        )

    def _split_command(self) -> tuple[str, ...]:
        try:
            words = tuple(shlex.split(str(self._layer.keys.command)))
        except ValueError as error:
            raise self._make_error(
                f"cannot be split into words ({error}). Check its quotes and backslashes."
            ) from error
        if not words:
            raise self._make_error("is empty. Write the program and its arguments there.")
        unquoted_words = str(self._layer.keys.command).split()
        for word in words:
            if word in _SHELL_OPERATORS and word in unquoted_words:
                raise self._make_error(
                    f"contains '{word}', but no shell runs it, so that would only be an argument. "
                    "Put the line into a script, and make that script the command."
                )
            # Some solvers, such as Cbc, would pass over the option and solve without it.
            if word.startswith(_TYPOGRAPHIC_MARKS):
                raise self._make_error(
                    f"has the word {word}, which begins with a typographic dash or quotation "
                    "mark. Type a plain hyphen or quote in its place."
                )
        return words

    def _collect_params(self) -> dict[str, str]:
        params = {}
        for layer in self._layers:
            for name, value in layer.keys.params.items():
                place = layer.find_place("params", name)
                if name in (*RUN_PLACEHOLDERS, *FILE_PLACEHOLDERS):
                    raise InputError(
                        f"{place}: A parameter cannot be called '{name}', because sbdp-bench "
                        f"fills in {{{name}}} itself. Give the parameter another name."
                    )
                if not isinstance(value, str) or not value.isprintable():
                    raise InputError(
                        f"{place}: The parameter '{name}' must be a single value on one line. To "
                        "try several values, list them under 'sweep'."
                    )
                params[str(name)] = str(value)
        return dict(sorted(params.items()))

    def _collect_patterns(self) -> dict[str, str]:
        patterns = {}
        for layer in self._layers:
            for name, pattern in layer.keys.patterns.items():
                if reason := explain_pattern_refusal(name, pattern):
                    place = layer.find_place("patterns", name)
                    raise InputError(f"{place}: The pattern '{name}' {reason}")
                patterns[name] = pattern
        return patterns

    def _is_unchecked(self) -> bool:
        """Return the latest word on `unchecked`."""
        for layer in reversed(self._layers):
            if layer.keys.unchecked is not None:
                return layer.keys.unchecked
        return False

    def _check_placeholders(self) -> None:
        known_names = [*RUN_PLACEHOLDERS, *FILE_PLACEHOLDERS, *self._params]
        for name in self._placeholders:
            if name not in known_names:
                ending = did_you_mean(name, known_names) or "."
                raise self._make_error(
                    f"has the unknown placeholder {{{name}}}{ending} The known ones are "
                    f"{', '.join(known_names)}. To add one, give it a value under 'params'."
                )

    def _check_settings_are_honoured(self) -> None:
        for layer in self._layers:
            for key in _SCIP_KEYS:
                if getattr(layer.keys, key):
                    raise InputError(
                        f"{layer.find_place(key)}: '{key}' is a setting of SCIP, but variant "
                        f"'{self._name}' is a command and would ignore it. Move the setting into "
                        "the variants that run SCIP."
                    )
        for placeholder, setting in self._list_needed_placeholders():
            if placeholder not in self._placeholders:
                raise self._make_error(
                    f"has no {{{placeholder}}}, so it would ignore {setting}. Add the placeholder "
                    "to the command, or leave that setting out."
                )

    def _list_needed_placeholders(self) -> Iterator[tuple[str, str]]:
        """Yield each placeholder that the command must have, with the setting that needs it."""
        if self._context.has_cutoff:
            yield "cutoff", "'cutoff: true'"
        if self._context.seed_count > 1:
            yield "seed", f"the {self._context.seed_count} seeds"
        for name in self._params:
            yield name, f"the parameter '{name}'"
        # A `solver` that is stated before the command, or by the flag, may be meant for SCIP.
        layers_from_command = self._layers[self._layers.index(self._layer) :]
        if any(layer.keys.solver for layer in layers_from_command):
            yield "solver", "the key 'solver'"
        if self._context.solver_flag and not self._layer.key_path:
            yield "solver", "--solver"

    def _find_program(self, named_files: tuple[CommandFile, ...]) -> CommandFile:
        written = fill_placeholders(self._words[0], self._params)
        paths = {file.written: Path(file.path) for file in named_files}
        path = paths.get(written) or _find_file_or_program(
            written, self._list_folders_to_search(self._words[0])
        )
        if path is None:
            raise self._make_missing_error(f"the program '{written}'", _INSTALL_OR_GIVE_PATH)
        if not os.access(path, os.X_OK):
            raise self._make_error(
                f"begins with {path}, which is not executable. Use chmod +x on it, or put its "
                "interpreter first, as in '{python} script.py'."
            )
        return self._hash_file(written, path)

    def _check_script_exists(self, named_files: tuple[CommandFile, ...]) -> None:
        """Refuse a line such as `{python} misspelt.py`, with which every run would crash."""
        if len(self._words) < 2:
            return
        script = fill_placeholders(self._words[1], self._params)
        is_plain_name = not script.startswith("-") and set(script).isdisjoint(" ={")
        is_found = any(file.written == script for file in named_files)
        if is_plain_name and script.endswith(_SCRIPT_SUFFIXES) and not is_found:
            raise self._make_error(
                f"needs the script '{script}', which was not found. Give its path from the folder "
                f"of the config, which is {self._layer.folder.absolute()}."
            )

    def _find_named_files(self) -> Iterator[CommandFile]:
        if "python" in self._placeholders:
            yield self._hash_file("{python}", Path(sys.executable))
        if "solver" in self._placeholders:
            yield self._hash_file("{solver}", self._find_solver_file())
        for word in self._words[1:]:
            folders = self._list_folders_to_search(word)
            for written in list_possible_paths(fill_placeholders(word, self._params)):
                if path := _find_file(written, folders):
                    yield self._hash_file(written, path)
                    break

    def _list_folders_to_search(self, word: str) -> list[Path]:
        """Return the folders in which a word of the command may name a file, in order.

        A parameter may have been stated in another config than the command. And a command that
        replaces an inherited one may still name that one's script.
        """
        latest_first = self._layers[::-1]
        folders = [layer.folder for layer in latest_first if layer.keys.command]
        if self._params.keys().isdisjoint(list_placeholders([word])):
            return folders
        return [layer.folder for layer in latest_first if layer.keys.params] + folders

    def _find_solver_file(self) -> Path:
        stating_layers = [layer for layer in self._layers if layer.keys.solver]
        if self._context.solver_flag:
            written = str(self._context.solver_flag)
            folder = Path()
        elif stating_layers:
            written = str(stating_layers[-1].keys.solver)
            folder = stating_layers[-1].folder
        else:
            raise self._make_error(
                "has {solver}, but nothing says what that stands for. Give the variant the key "
                "'solver', or use --solver."
            )
        path = _find_file_or_program(written, [folder])
        if path is None:
            raise self._make_missing_error(f"the solver '{written}'", _INSTALL_OR_GIVE_PATH)
        return path

    def _find_required_files(self) -> Iterator[CommandFile]:
        for layer in self._layers:
            for name, advice in layer.keys.requires.items():
                if paths := _find_required_paths(name, layer.folder):
                    yield from (self._hash_file(name, path) for path in paths)
                elif advice:
                    raise self._make_missing_error(f"'{name}'", f"Install it with: {advice}")
                else:
                    raise self._make_missing_error(f"'{name}'", _INSTALL_OR_GIVE_PATH)

    def _hash_file(self, written: str, path: Path) -> CommandFile:
        # A link is kept, since a program may act by its path, as Python does.
        path = path.parent.resolve() / path.name
        if not str(path).isprintable():
            raise self._make_error(
                f"needs {str(path)!a}, a path that is not UTF-8 or has a control character. "
                "Rename the file or its folder."
            )
        try:
            digest = hash_stamped_file(FileStamp.from_path(path))
        except OSError as error:
            raise self._make_error(
                f"needs {path}, which cannot be read ({error.strerror}). Check its permissions."
            ) from error
        return CommandFile(written=written, path=str(path), digest=digest)

    def _name_solver(self, named_files: tuple[CommandFile, ...]) -> str:
        """Return the words that say what is run. They end where the values of a run begin."""
        file_names = {file.written.strip("{}"): Path(file.path).name for file in named_files}
        words = [fill_placeholders(self._words[0], {**self._params, **file_names})]
        for word in self._words[1:]:
            names = set(list_placeholders([word])) - set(FILE_PLACEHOLDERS)
            # A word with blanks is a script, as after `sh -c`.
            if names and " " not in word:
                break
            words.append(fill_placeholders(word, file_names))
        return " ".join(words)


@functools.cache
def _read_code_once(
    layer: Layer, program: str, scripts: tuple[Path, ...], words: tuple[str, ...]
) -> CodeInputs:
    return read_command_code(Path(program), scripts, words, layer.folder)


def _find_file(written: str, folders: Iterable[Path]) -> Path | None:
    for folder in folders:
        path = folder / expand_user_path(written)
        # Unlike `Path.is_file`, this raises no error for a word that is too long to be a name.
        if os.path.isfile(path):  # noqa: PTH113
            return path
    return None


def _find_file_or_program(written: str, folders: Iterable[Path]) -> Path | None:
    """Return a file below one of the folders, or else a program on the PATH."""
    if path := _find_file(written, folders):
        return path
    program = None if "/" in written else shutil.which(written)
    return Path(program) if program else None


def _find_required_paths(name: str, config_folder: Path) -> list[Path]:
    """Return the files that an entry of `requires` stands for. A folder may stand for many."""
    folder = config_folder / expand_user_path(name)
    # This comes first, since the version of a package does not change when its source is edited.
    if paths := _list_files_below(folder):
        return paths
    path = _find_file_or_program(name, [config_folder]) or _find_package_metadata(name)
    return [path] if path else []


def _list_files_below(folder: Path) -> list[Path]:
    paths = []
    for parent, subfolders, file_names in os.walk(folder):
        # Editors, git and Python itself write there, which must not make new runs.
        subfolders[:] = [each for each in subfolders if not each.startswith((".", "__pycache__"))]
        paths += [Path(parent, each) for each in file_names if not each.startswith(".")]
    return sorted(path for path in paths if path.is_file())


def _find_package_metadata(name: str) -> Path | None:
    """Return the file that holds the version of an installed Python package."""
    try:
        files = importlib.metadata.files(name) or []
    except importlib.metadata.PackageNotFoundError:
        return None
    paths = [Path(file.locate()) for file in files if file.name in PACKAGE_METADATA_FILES]
    return min(paths, key=lambda path: len(path.parts), default=None)
