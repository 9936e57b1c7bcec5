"""This module reads the user's code, without executing it, to learn what its runs depend on.

These are the modules and packages that it imports, the environment variables that it reads, and
every file or folder that the source, the options or the command line names. Reading sees what
compiled code will open, which the journal cannot, and takes none of a command's timed seconds.
Only the code that a plugin's function or a command's script can reach counts.
"""

import ast
import contextlib
import fnmatch
import glob
import importlib.metadata
import importlib.util
import os
import re
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.files import expand_user_path
from sbdp_bench.inputs.fingerprints import is_within_our_output
from sbdp_bench.inputs.journal import SYSTEM_FOLDERS, is_installed, split_at_first_wildcard
from sbdp_bench.inputs.named_paths import PathReader, list_words
from sbdp_bench.inputs.project import is_script, make_absolute, read_start_of_text
from sbdp_bench.inputs.variables import describe_variables, may_count
from sbdp_bench.model.inputs import ABSENT, Input, encode_path

# This finds the variables of the shell, Perl, Ruby, Julia, R, Lua and JavaScript.
_VARIABLE_IN_SCRIPT = re.compile(r"""(?:\$\{?|(?:ENV|env)[.,({\[ "']+)([A-Za-z_]\w*)""")
_PERL_VARIABLE = re.compile(r"""ENV\{["']?(\w+)""")
_USUAL_VARIABLE = re.compile(r"[A-Z][A-Z0-9_]*")
# A text of Python's may be meant for a shell or for `os.path.expandvars`.
_VARIABLE_IN_TEXT = re.compile(r"\$\{?([A-Za-z_]\w*)")
# This finds the `ML_` of `ML_{name}` or of the regular expression `^ML_.*`.
_START_OF_VARIABLE = re.compile(r"\^?([A-Z][A-Z0-9_]*_)(?!\w)")
_WAYS_TO_VARIABLES = {"environ", "environb", "getenv", "expandvars", "BaseSettings"}
# Code that uses one of these may call any of its functions.
_WAYS_TO_ANY_FUNCTION = {"getattr", "globals", "vars", "eval"}
_SYSTEM_PATHS = (*SYSTEM_FOLDERS, "/dev", "/bin", "/usr/bin", "/sbin", "/lib")
_FILE_ENDING = re.compile(r"[^\s\\]+\.[A-Za-z]\w{0,11}")
_MAX_PATH_CHARACTERS = 1000
# A plugin's `__file__` leads to its copy, whose files are all in the key. No path starts like this.
_COPY = "/\0/copy.py"


class CodeInputs(NamedTuple):
    # These are the user's scripts and modules that the code imports or names.
    helpers: list[Path]
    inputs: tuple[Input, ...]


def read_plugin_code(
    path: Path, function: str, options: Sequence[tuple[str, str]], copied: Sequence[Path]
) -> tuple[Input, ...]:
    """Return what a plugin depends on beyond its `copied` files.

    `options` has each text within the plugin's options, with the name of its option.
    """
    path = make_absolute(path)
    reader = _CodeReader([path.parent, *map(Path, sys.path)], Path.cwd(), copied)
    reader.use_names([function])
    for file in copied:
        reader.read_variables_of_script(file)
    for _, text in options:
        reader.use_text(text)
    reader.read_python(path, is_main=False, options=options)
    return reader.finish().inputs


def read_command_code(
    program: Path, scripts: Sequence[Path], words: Sequence[str], config_folder: Path
) -> CodeInputs:
    """Return what a command depends on beyond the files that its words name one by one."""
    own_sites = sorted(program.parent.parent.glob("lib/python3*/site-packages"))
    folders = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *(own_sites or sys.path)]
    reader = _CodeReader([Path(each) for each in folders if each], None, scripts)
    reader.project_folders.append(make_absolute(config_folder))
    for script in scripts:
        reader.read_script(script)
    for previous_word, word in zip(["", *words], words, strict=False):
        reader.read_text(word, folder=None)
        if previous_word == "-m":
            reader.import_module(word, is_main=True)
    return reader.finish()


def read_package_version(module: str, site: Path) -> str:
    """Return the version of the package that has installed this module in the folder `site`."""
    for package in importlib.metadata.distributions(name=module, path=[str(site)]):
        return package.version
    own_file = re.compile(rf"^{re.escape(module)}($|[/.])", re.MULTILINE)
    versions = [
        package.version
        for package in importlib.metadata.distributions(path=[str(site)])
        if own_file.search(package.read_text("RECORD") or package.read_text("top_level.txt") or "")
    ]
    return " ".join(sorted(versions)) or ABSENT


class _Module(NamedTuple):
    path: Path
    paths: PathReader


class _CodeReader:
    """A reader follows code from file to file, and collects what it finds on the way."""

    def __init__(
        self, import_folders: list[Path], working_folder: Path | None, known_files: Iterable[Path]
    ) -> None:
        """A command has no `working_folder`, as it starts in an empty one."""
        self._import_folders = [folder.absolute() for folder in import_folders]
        self._working_folder = working_folder
        # These files are part of the key.
        self._known_files = set(map(make_absolute, known_files))
        self.project_folders = [file.parent for file in self._known_files]
        self._read_files: set[Path] = set()
        self._inputs: set[Input] = set()
        self._variables: set[str] = set()
        # These names and globs count only if the code has a way to the variables.
        self._possible_variables: set[str] = set()
        self._used_names: set[str] = set()
        self._texts: set[str] = set()
        self._assigned_keys: set[str] = set()
        self._unused_definitions: dict[str, list[tuple[_Module, ast.stmt]]] = defaultdict(list)
        self._pending: list[tuple[_Module, ast.stmt]] = []

    def finish(self) -> CodeInputs:
        while self._pending:
            self._read_statement(*self._pending.pop())
            if self._used_names & _WAYS_TO_ANY_FUNCTION:
                self.use_names(list(self._unused_definitions))
        if self._used_names & _WAYS_TO_VARIABLES:
            # A variable's name may reach `environ` by way of a function or a list.
            self._variables.update(
                filter(_USUAL_VARIABLE.fullmatch, self._texts - self._assigned_keys)
            )
            self._variables |= self._possible_variables
        for name in self._variables:
            self._note_variable(name)
        inputs = sorted(self._inputs, key=lambda each: (each.role, each.label))
        return CodeInputs(sorted(self._read_files - self._known_files), tuple(inputs))

    def _note_variable(self, name: str) -> None:
        if not may_count(name):
            return
        self._inputs.update(describe_variables(name))
        value = os.environ.get(name)
        if value and os.path.exists(value) and self._may_be_input(Path(value)):  # noqa: PTH110
            self._inputs.add(Input("named", f"${name}"))

    def read_script(self, path: Path) -> None:
        if path in self._read_files:
            return
        first_line = (read_start_of_text(path) or b"").partition(b"\n")[0]
        if path.suffix == ".py" or (first_line.startswith(b"#!") and b"python" in first_line):
            self._import_folders.insert(0, path.resolve().parent)
            self.read_python(path, is_main=True)
        else:
            self._read_files.add(path)
            self.read_text(path.read_text(errors="replace"), path.parent)

    def read_text(self, text: str, folder: Path | None) -> None:
        """Read a script in another language than Python, or a word of a command line."""
        self._variables.update(_find_variables(text))
        for word in list_words(text):
            self._note_path(word, folder)

    def read_variables_of_script(self, path: Path) -> None:
        """Read a file that the code may start. One in Python keeps the journal itself."""
        if path.suffix != ".py" and is_script(path):
            self._variables.update(_find_variables(path.read_text(errors="replace")))

    def read_python(
        self, path: Path, *, is_main: bool, options: Sequence[tuple[str, str]] = ()
    ) -> None:
        if path in self._read_files:
            return
        self._read_files.add(path)
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError, RecursionError):
            return  # This is a compiled module, or one whose run will say what is wrong with it.
        is_copied = self._working_folder and path in self._known_files
        module = _Module(path, PathReader(tree, _COPY if is_copied else str(path), dict(options)))
        for name, text in options:
            if name not in module.paths.used_options:
                self._note_path(text, None)
        for text in module.paths.import_folders:
            self._import_folders[:0] = map(make_absolute, self._list_places(text, path.parent))
        for statement in tree.body:
            if unused_name := self._find_unused_name(statement):
                self._unused_definitions[unused_name].append((module, statement))
            elif is_main or not _is_main_block(statement):
                self._pending.append((module, statement))

    def _find_unused_name(self, statement: ast.stmt) -> str | None:
        """Return the name of a definition that nothing uses so far. A decorator may use it."""
        if not isinstance(statement, ast.FunctionDef | ast.ClassDef) or statement.decorator_list:
            return None
        return None if statement.name in self._used_names else statement.name

    def use_names(self, names: Iterable[str]) -> None:
        for name in names:
            self._used_names.add(name)
            self._pending += self._unused_definitions.pop(name, [])

    def use_text(self, text: str) -> None:
        """Note a text, which may be the name of a function or a variable."""
        self._texts.add(text)
        self.use_names([text])
        self._variables.update(_VARIABLE_IN_TEXT.findall(text))
        if start := _START_OF_VARIABLE.match(text):
            self._possible_variables.add(f"{start[1]}*")

    def _read_statement(self, module: _Module, statement: ast.stmt) -> None:
        for node in ast.walk(statement):
            self._possible_variables.update(_guess_variables(node))
            match node:
                case ast.Name(id=name) | ast.Attribute(attr=name):
                    self.use_names([name])
                case ast.Constant(value=str(text)):
                    self.use_text(text)
                case ast.Subscript(slice=ast.Constant(value=str(text)), ctx=ast.Store()):
                    self._assigned_keys.add(text)
                case ast.Import(names=aliases):
                    for alias in aliases:
                        self.import_module(alias.name)
                case ast.ImportFrom():
                    self._import_names(node, module.path)
                case ast.Call(func=owner, args=[ast.Constant(value=str(text)), *_]):
                    self._read_lookup(ast.unparse(owner), text)
                case ast.Subscript(value=owner, slice=ast.Constant(value=str(text))):
                    self._read_lookup(ast.unparse(owner), text)
        for text in set(module.paths.list_paths(statement)):
            self._note_path(text, module.path.parent)

    def _read_lookup(self, owner: str, name: str) -> None:
        """Read a call or a subscript with a fixed text, which may name a variable or a module."""
        if owner.endswith(("environ", "environ.get", "getenv")):
            self._variables.add(name)
        elif owner.endswith(("import_module", "__import__")):
            self.import_module(name)

    def _import_names(self, node: ast.ImportFrom, importer: Path) -> None:
        """Follow `from a import b`, where b may be a module or anything within one."""
        for alias in node.names:
            self.use_names([alias.name])
            parts = [*filter(None, (node.module or "").split(".")), alias.name]
            if not node.level:
                self.import_module(".".join(parts))
            elif node.level <= len(importer.parents):
                self._import_below(importer.parents[node.level - 1], parts)

    def import_module(self, name: str, *, is_main: bool = False) -> None:
        top_name, *parts = name.split(".")
        if top_name in (*sys.stdlib_module_names, "sbdp_bench") or not top_name.isidentifier():
            return
        location = _locate_module(top_name, self._import_folders)
        if location is None:
            self._inputs.add(Input("package", top_name, ABSENT))
        elif is_installed(location):
            self._note_package(top_name, location.parent)
        elif location.is_file():
            self.read_python(location, is_main=is_main)
        else:
            parts += ["__main__"] if is_main else []
            self._import_below(location.parent, [location.name, *parts], is_main=is_main)

    def _note_package(self, name: str, site: Path) -> None:
        if not any(each.role == "package" and each.name == name for each in self._inputs):
            version = read_package_version(name, site)
            self._inputs.add(Input("package", name, version, site=encode_path(site)))

    def _import_below(self, folder: Path, parts: Sequence[str], *, is_main: bool = False) -> None:
        for part in parts:
            compiled = folder.glob(f"{glob.escape(part)}.*so")
            for path in (folder / f"{part}.py", folder / part / "__init__.py", *compiled):
                if path.is_file():
                    self.read_python(path, is_main=is_main)
            folder /= part

    def _note_path(self, text: str, source_folder: Path | None) -> None:
        """Note what a text names, if that is or may become a file, or is a folder."""
        for path in self._list_places(text, source_folder):
            if not self._may_be_input(path):
                continue
            # Unlike pathlib's methods, these raise no error for a word that is too long.
            if os.path.isfile(path) and self._is_helper(make_absolute(path)):  # noqa: PTH113
                self.read_script(make_absolute(path))
            elif os.path.exists(path):  # noqa: PTH110
                self.read_variables_of_script(path)
                self._inputs.add(Input("named", encode_path(path)))
            elif "*" in text:
                self._note_glob(path)
            elif _FILE_ENDING.fullmatch(path.name) and os.path.isdir(path.parent):  # noqa: PTH112
                self._inputs.add(Input("named", encode_path(path)))

    def _is_helper(self, path: Path) -> bool:
        """Tell whether a file is one of a command's own scripts, which then belongs in the key."""
        is_near = any(folder in path.parents for folder in self.project_folders)
        return self._working_folder is None and is_near and is_script(path)

    def _note_glob(self, path: Path) -> None:
        folder, pattern = split_at_first_wildcard(Path(), re.sub(r"\*+", "*", str(path)))
        is_specific = _FILE_ENDING.fullmatch(path.name) or self._may_be_input(folder)
        if is_specific and os.path.isdir(folder):  # noqa: PTH112
            self._inputs.add(Input("named", encode_path(folder), pattern=encode_path(pattern)))

    def _list_places(self, text: str, source_folder: Path | None) -> Iterator[Path]:
        """Yield what a text may mean. An unknown start is taken for the folder of the code."""
        if not text.isprintable() or len(text) > _MAX_PATH_CHARACTERS:
            return
        rest = re.sub(r"^(\*+/)+", "", text)
        # A pattern for a folder that is unknown would match the files of an unrelated one.
        is_vague = "*" in rest.partition("/")[0] and (rest != text or not self._working_folder)
        if is_vague or not rest:
            return
        path = expand_user_path(rest)
        if path.is_absolute() or self._working_folder:
            yield path
        elif source_folder:
            yield source_folder / path

    def _may_be_input(self, path: Path) -> bool:
        """Rule out the system, output, what the key has, and folders that hold all sorts."""
        path = Path(os.path.normpath(path.absolute()))
        places = (Path.cwd(), Path.home(), Path(tempfile.gettempdir()), *self._known_files)
        if any(place.is_relative_to(path) for place in (*places, *self.project_folders)):
            return False
        if any(fnmatch.fnmatch(str(file), str(path)) for file in self._known_files):
            return False
        if not path.name or ".git" in path.parts or any(map(path.is_relative_to, _SYSTEM_PATHS)):
            return False
        return not is_within_our_output(path)


def _find_variables(script: str) -> list[str]:
    return _VARIABLE_IN_SCRIPT.findall(script) + _PERL_VARIABLE.findall(script)


def _guess_variables(node: ast.AST) -> list[str]:
    """Return the names and globs by which this code may pick from the whole environment."""
    match node:
        case ast.Call(func=ast.Attribute(attr="startswith"), args=[argument]):
            return [f"{text}*" for text in _list_parts_of_names(argument)]
        case ast.Call(func=ast.Attribute(attr="endswith"), args=[argument]):
            return [f"*{text}" for text in _list_parts_of_names(argument)]
        case ast.keyword(arg="env_prefix", value=argument):
            return [f"{text}*" for text in _list_parts_of_names(argument)]
        case ast.ClassDef(bases=[base], body=body) if ast.unparse(base).endswith("BaseSettings"):
            fields = [each.target for each in body if isinstance(each, ast.AnnAssign)]
            return [ast.unparse(field).upper() for field in fields]
    return []


def _list_parts_of_names(node: ast.AST) -> list[str]:
    """Return the texts that look like a part of a variable's name. One letter matches too much."""
    texts = [str(each.value) for each in ast.walk(node) if isinstance(each, ast.Constant)]
    return [text for text in texts if text.isidentifier() and len(text) > 1]


def _is_main_block(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and ast.unparse(statement.test) == "__name__ == '__main__'"


def _locate_module(name: str, folders: Sequence[Path]) -> Path | None:
    """Return the file of a module or the folder of a package, as an import would find it."""
    spec = PathFinder.find_spec(name, list(map(str, folders)))
    if spec is None:
        # This also finds a package that was installed with `pip install -e`.
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name)
    if spec is None:
        return None
    locations = spec.submodule_search_locations or [spec.origin or ""]
    return next((Path(location) for location in locations if location), None)
