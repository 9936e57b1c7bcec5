"""This module collects the files that make up a Python plugin, without executing any of them.

These are the plugin's own file, the files that the key `plugin_files` lists, and whatever any of
them imports from the plugin's folder. Their digest is part of a run's key, so changing one of them
makes new runs. Any other file that the plugin reads is found as it runs: see `journal.py`.
"""

import ast
import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from sbdp_bench.errors import InputError, did_you_mean
from sbdp_bench.model.plan import hash_values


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

    sources: dict[str, bytes] = {}
    while pending_paths:
        path = pending_paths.pop()
        relative_path = path.relative_to(folder).as_posix()
        if relative_path in sources:
            continue
        content = path.read_bytes()
        sources[relative_path] = content
        if path.suffix == ".py":
            pending_paths += _find_imported_files(_parse_python(path, content), folder)
    return sources


def hash_sources(sources: dict[str, bytes]) -> str:
    """Return a digest of the files' names and contents."""
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in sources.items()}
    return hash_values(digests)


def may_take_run(source: bytes, function: str) -> bool:
    """Tell whether the function may have the parameter `run`. Only a plain `def` rules that out."""
    tree = ast.parse(source)
    bindings = [node for name, node in _list_bindings(tree) if name in (function, "*")]
    match bindings:
        case [ast.FunctionDef(args=parameters, decorator_list=[])]:
            return any(each.arg == "run" for each in (*parameters.args, *parameters.kwonlyargs))
    return True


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


def _find_imported_modules(tree: ast.Module) -> Iterator[str]:
    """Yield the module of each absolute import.

    Relative imports need no attention. They stay within a package, which is collected whole.
    """
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name
        elif isinstance(node, ast.ImportFrom) and node.module and node.level == 0:
            yield node.module


def _find_imported_files(tree: ast.Module, folder: Path) -> Iterator[Path]:
    """Yield the modules in `folder` that the code imports, and all modules of such packages."""
    for module in _find_imported_modules(tree):
        top_level_name, _, _ = module.partition(".")
        yield from folder.glob(f"{top_level_name}.py")
        yield from sorted((folder / top_level_name).rglob("*.py"))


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
