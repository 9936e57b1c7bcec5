"""This module finds the paths that a source names, without executing it.

It works out what it can of an expression such as `Path(FOLDER) / f"{name}.onnx"`, and puts `*` for
the rest. The result is only text. Whether a file has that name is for the caller to find out.
"""

import ast
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

# The arguments of these functions are output, messages or the names of SCIP's components.
_READS_NO_FILE = re.compile(
    r"(write|save|dump|to_|include[A-Z]|print|startswith|endswith).*"
    r"|makedirs|mkdir|mk[sd]temp|Temporary\w+|\w*FileHandler|setLogfile|debug|info|warning|error"
)
_WRITES_ITS_OWNER = ("write_text", "write_bytes", "mkdir", "touch")
_WRITING_MODE = re.compile(r"[wax][bt+]*")
# These functions join their arguments to a path, and these methods add theirs to one.
_PATH_FUNCTIONS = ("Path", "str", "fspath", "abspath", "realpath", "normpath", "expanduser")
_PATH_METHODS = ("resolve", "absolute", "expanduser", "as_posix", "joinpath", "glob", "format")
# This stands for `run.output`, a plugin's own folder. No file has it in its name, so none is named.
_OWN_OUTPUT = "\0"
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%\d*[sd]")

_COMMENT = re.compile(r"(^|\s)#.*")
_VARIABLE_OR_SUBSTITUTION = re.compile(r"\$\{[^}]*\}\"?|\$\w+\"?|\$\([^)]*\)\"?")
_WORD = re.compile(r"[\w./~*+-]+")


def list_words(text: str) -> list[str]:
    """Return the words of a script in any language that look like paths."""
    text = re.sub(r"\$HOME\b|\$\{HOME\}", "~", _COMMENT.sub(" ", text))
    words = _WORD.findall(_VARIABLE_OR_SUBSTITUTION.sub("*", text))
    return [word for word in words if "/" in word or "." in word]


class PathReader:
    """A reader finds the paths in the code of one Python module."""

    def __init__(self, tree: ast.Module, file: str, options: Mapping[str, str]) -> None:
        """`file` is the value of `__file__`, and `options` are those of some parameters."""
        assignments = defaultdict(list)
        for name, value in _list_assignments(tree):
            assignments[name].append(value)
        # A variable with one value stands for it wherever it is used.
        self._values = {name: values[0] for name, values in assignments.items() if len(values) == 1}
        self._used_names = {
            node.id
            for node in ast.walk(tree)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
        }
        self.used_options = self._used_names & options.keys()
        for name, text in {**options, "__file__": file}.items():
            if (name in self._values and len(assignments[name]) == 1) or name not in assignments:
                self._values[name] = ast.Constant(text)
            else:
                self.used_options.discard(name)
        self._followed_values = {
            values[0] for name, values in assignments.items() if self._is_followed(name)
        }
        self._open_names: set[str] = set()
        self.import_folders = [
            text
            for node in ast.walk(tree)
            if isinstance(node, ast.Call) and _extends_import_path(node)
            for text in map(self._evaluate, node.args)
            if text
        ]

    def _is_followed(self, name: str) -> bool:
        return name in self._values and name in self._used_names

    def list_paths(self, node: ast.AST, *, may_be_input: bool = True) -> Iterator[str]:
        """Yield the texts within a piece of the module that may name an input."""
        text = self._evaluate(node)
        if text is None:
            non_inputs = _list_non_inputs(node)
            for child in ast.iter_child_nodes(node):
                yield from self.list_paths(child, may_be_input=child not in non_inputs)
        elif may_be_input and node not in self._followed_values:
            yield text

    def _evaluate(self, node: ast.AST) -> str | None:
        """Return the text or path that an expression stands for, or None if nothing is known."""
        match node:
            case ast.Constant(value=str(text)):
                return _PLACEHOLDER.sub("*", text)
            case ast.Name(id=name, ctx=ast.Load()):
                return self._evaluate_variable(name)
            case ast.JoinedStr(values=parts):
                return self._join(parts, "")
            case ast.FormattedValue(value=value) | ast.BinOp(left=value, op=ast.Mod()):
                return self._evaluate(value)
            case ast.BinOp(left=left, op=ast.Add(), right=right):
                return self._join([left, right], "")
            case ast.BinOp(left=left, op=ast.Div(), right=right):
                return self._join([left, right], "/")
            case ast.Attribute(value=value, attr="parent"):
                return self._evaluate_parent(value)
            case ast.Attribute(value=value, attr="output") if _get_last_name(value) == "run":
                return _OWN_OUTPUT
            case ast.Call():
                return self._evaluate_call(node)
        return None

    def _evaluate_variable(self, name: str) -> str | None:
        if name not in self._values or name in self._open_names:
            return None
        self._open_names.add(name)
        text = self._evaluate(self._values[name])
        self._open_names.remove(name)
        return text

    def _evaluate_call(self, call: ast.Call) -> str | None:
        name = _get_function_name(call)
        owner = call.func.value if isinstance(call.func, ast.Attribute) else None
        is_of_module = owner is None or _get_last_name(owner) in ("path", "os", "pathlib", "glob")
        if name == "home":
            return "~"
        if name == "dirname" and call.args:
            return self._evaluate_parent(call.args[0])
        if is_of_module and name in (*_PATH_FUNCTIONS, "join"):
            return self._join(call.args, "/")
        if owner and name in _PATH_METHODS and _get_last_name(owner) != "glob":
            return self._join([owner] if name == "format" else [owner, *call.args], "/")
        if owner and name == "with_name":
            return f"{self._evaluate_parent(owner) or '*'}/{self._join(call.args, '') or '*'}"
        return None

    def _evaluate_parent(self, node: ast.AST) -> str | None:
        text = self._evaluate(node)
        return text and os.path.dirname(text)  # noqa: PTH120

    def _join(self, nodes: Iterable[ast.AST], separator: str) -> str | None:
        parts = list(map(self._evaluate, nodes))
        if all(part is None for part in parts):
            return None
        texts = ["*" if part is None else part for part in parts]
        return os.path.join(*texts) if separator else "".join(texts)  # noqa: PTH118


def _list_assignments(tree: ast.Module) -> Iterator[tuple[str, ast.expr]]:
    """Yield each value that is assigned to a plain name, or is the default of a parameter."""
    for node in ast.walk(tree):
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                yield name, value
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                yield name, value
            case ast.arguments(args=parameters, defaults=defaults):
                names = [parameter.arg for parameter in reversed(parameters)]
                yield from zip(names, reversed(defaults), strict=False)


def _list_non_inputs(node: ast.AST) -> list[ast.expr | None]:
    """Return the children of a node that name no input, even if a file has that name."""
    match node:
        case ast.Expr(value=child) | ast.Subscript(slice=child):
            return [child]
        case ast.Attribute(value=owner, attr=name) if name in _WRITES_ITS_OWNER:
            return [owner]
        case ast.Dict(keys=keys):
            return keys
        case ast.Compare(left=left, comparators=others):
            return [left, *others]
        case ast.Call(args=arguments) if _reads_no_file(node):
            return list(arguments)
    return []


def _reads_no_file(call: ast.Call) -> bool:
    name = _get_function_name(call)
    if name == "open":
        modes = [each.value for each in call.args[1:2] if isinstance(each, ast.Constant)]
        return any(_WRITING_MODE.fullmatch(str(mode)) for mode in modes)
    return bool(_READS_NO_FILE.fullmatch(name)) or _extends_import_path(call)


def _extends_import_path(call: ast.Call) -> bool:
    match call.func:
        case ast.Attribute(value=ast.Attribute(value=ast.Name(id="sys"), attr="path")):
            return True
    return False


def _get_function_name(call: ast.Call) -> str:
    return _get_last_name(call.func)


def _get_last_name(node: ast.AST) -> str:
    """Return `c` for `a.b.c` and for `c`."""
    return getattr(node, "attr", "") or getattr(node, "id", "")
