"""This module collects the files that make up a Python plugin, without executing any of them.

These are the plugin's own file, the files that the key `plugin_files` lists, and whatever any of
them imports from the plugin's folder. Their digest is part of a run's key, so changing one of them
makes new runs. Any other file that the plugin reads is found as it runs: see `journal.py`.
"""

import ast
import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sbdp_bench.errors import InputError, did_you_mean
from sbdp_bench.model.plan import hash_values

# Code with one of these may load any module of a package, such as the class of a pickled model.
_LOADS_BY_NAME = re.compile(
    rb"\b(importlib|__import__|pkgutil|hydra|(cloud)?pickle|dill|joblib\.load|from joblib"
    rb"|allow_pickle ?= ?True|weights_only ?= ?False)\b"
)


def collect_sources(
    plugin_path: Path, function: str, file_patterns: Sequence[str], place: str
) -> dict[str, bytes]:
    """Return the content of each of the plugin's files, by its path below the plugin's folder.

    `file_patterns` are the globs of `plugin_files`. `place` is where a config names the plugin.
    """
    _check_function_exists(plugin_path, function, place)
    folder = plugin_path.parent
    pending_paths = [plugin_path]
    for pattern in file_patterns:
        matching_paths = _find_files_below(folder, pattern)
        if not matching_paths:
            raise InputError(
                f"{place}: plugin_files: nothing below {folder} matches '{pattern}'; patterns are "
                f"relative to the plugin's folder{_suggest_pattern(folder, pattern)}"
            )
        pending_paths += matching_paths

    sources = _read_with_imports(pending_paths, folder, whole_packages=False)
    if any(_LOADS_BY_NAME.search(sources[name]) for name in sources if name.endswith(".py")):
        return _read_with_imports(pending_paths, folder, whole_packages=True)
    return sources


def hash_sources(sources: dict[str, bytes]) -> str:
    """Return a digest of the files' names and contents."""
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in sources.items()}
    return hash_values(digests)


def may_take_run(source: bytes, function: str) -> bool:
    """Tell whether the function may have the parameter `run`. Only a plain `def` rules that out."""
    parameters = _find_parameters(source, function)
    if parameters is None:
        return True
    return any(each.arg == "run" for each in (*parameters.args, *parameters.kwonlyargs))


def find_model_parameter(source: bytes, function: str) -> str | None:
    """Return the name of the parameter that gets the model, if an option could collide with it."""
    match _find_parameters(source, function):
        case ast.arguments(posonlyargs=[], args=[first, *_]):
            return first.arg
    return None


def _find_parameters(source: bytes, function: str) -> ast.arguments | None:
    tree = ast.parse(source)
    bindings = [node for name, node in _list_bindings(tree) if name in (function, "*")]
    match bindings:
        case [ast.FunctionDef(args=parameters, decorator_list=[])]:
            return parameters
    return None


def _check_function_exists(plugin_path: Path, function: str, place: str) -> None:
    """Raise InputError if the file is missing or cannot define a function of this name."""
    if not plugin_path.is_file():
        raise InputError(f"{place}: there is no plugin file {plugin_path}")
    tree = _parse_python(plugin_path, plugin_path.read_bytes())
    names = {name for name, _ in _list_bindings(tree)}
    # After `from module import *`, the file may have any name.
    if function not in names and "*" not in names:
        hint = did_you_mean(function, names)
        raise InputError(f"{place}: {plugin_path} has no function '{function}'{hint}")


def _parse_python(path: Path, source: bytes) -> ast.Module:
    """Return the syntax tree of the source, or raise InputError with the line of its mistake."""
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError) as error:
        # A null byte can give a ValueError, which has neither of these attributes.
        line_number = getattr(error, "lineno", None) or 1
        cause = getattr(error, "msg", error)
        raise InputError(f"{path}:{line_number}: {cause}") from error


def _list_bindings(tree: ast.Module) -> Iterator[tuple[str, ast.AST]]:
    """Yield every name that the code defines, imports or assigns to in any scope, with its node."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.alias):
            yield node.asname or node.name, node
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id, node


def _read_with_imports(
    paths: Sequence[Path], folder: Path, *, whole_packages: bool
) -> dict[str, bytes]:
    sources: dict[str, bytes] = {}
    pending_paths = list(paths)
    while pending_paths:
        path = pending_paths.pop()
        relative_path = path.relative_to(folder)
        if relative_path.as_posix() in sources:
            continue
        content = path.read_bytes()
        sources[relative_path.as_posix()] = content
        if path.suffix == ".py":
            for parts in _list_imports(_parse_python(path, content), relative_path):
                pending_paths += _find_modules(folder, [parts[0], "*"] if whole_packages else parts)
    return sources


def _list_imports(tree: ast.Module, importer: Path) -> Iterator[list[str]]:
    """Yield the parts of each name that is imported. The last one need not be a module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name.split(".")
        elif isinstance(node, ast.ImportFrom):
            package = importer.parts[: -node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            if package or not node.level:
                yield from ([*package, *module, alias.name] for alias in node.names)


def _find_modules(folder: Path, parts: Sequence[str]) -> Iterator[Path]:
    """Yield the files that an import executes. A star may stand for any module of its package."""
    for part in parts:
        if part == "*":
            yield from sorted(folder.rglob("*.py"))
        else:
            yield from filter(Path.is_file, [folder / f"{part}.py", folder / part / "__init__.py"])
        folder /= part


def _suggest_pattern(folder: Path, pattern: str) -> str:
    """Return a clause with the pattern as from the folder, if it leads through that folder."""
    parts = Path(pattern).parts
    for start in range(1, len(parts)):
        shorter_pattern = Path(*parts[start:]).as_posix()
        if parts[start - 1] == folder.resolve().name and _find_files_below(folder, shorter_pattern):
            return f", so write '{shorter_pattern}'"
    return ""


def _find_files_below(folder: Path, pattern: str) -> list[Path]:
    """Return the files that match the glob. One that leads out of the folder matches nothing."""
    if Path(pattern).is_absolute() or ".." in Path(pattern).parts:
        return []
    try:
        return [path for path in folder.glob(pattern) if path.is_file()]
    except ValueError:  # The glob is malformed, for example by ** within a name.
        return []
