"""YAML 1.2 with the line of every key, within limits on size, nesting and aliases."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import CollectionEndEvent, CollectionStartEvent
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from sbdp_bench.errors import InputError
from sbdp_bench.files import read_text

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 20_000

Keys = tuple[str | int, ...]

_TAG = "tag:yaml.org,2002:"


@dataclass(frozen=True)
class Document:
    """Scalars are left as text, except null: the schema knows what each has to be.

    That keeps an instance called `1e3` and a variant called `0.10` as they were written.
    """

    path: Path
    data: Any
    lines: dict[Keys, int]

    def place(self, keys: Sequence[str | int]) -> str:
        """`file:line` of the entry, or of the nearest one around it."""
        folded = tuple(key.casefold() if isinstance(key, str) else key for key in keys)
        while folded and folded not in self.lines:
            folded = folded[:-1]
        return f"{self.path}:{self.lines.get(folded, 1)}"


class Scalar(str):
    """Text as written. `value` is what YAML makes of it, for options that have no schema."""

    value: object


class _Builder:
    def __init__(self, path: Path, yaml: YAML) -> None:
        self.path, self.yaml = path, yaml
        self.lines: dict[Keys, int] = {}
        self.values = 0

    def refuse(self, node: Node, cause: str) -> InputError:
        return InputError(f"{self.path}:{node.start_mark.line + 1}: {cause}")

    def build(self, node: Node, keys: Keys) -> Any:
        self.values += 1
        if self.values > MAX_VALUES:
            raise self.refuse(node, f"more than {MAX_VALUES:,} values once aliases are expanded")
        if len(keys) > MAX_DEPTH:
            raise self.refuse(node, f"nested deeper than {MAX_DEPTH} levels")
        if not str(node.tag).startswith(_TAG) or "python" in str(node.tag):
            raise self.refuse(node, f"unsupported tag {node.tag}")
        if isinstance(node, MappingNode):
            mapping = {}
            for key, value in self.entries(node, 0):
                name = key.value.strip()
                self.lines[*keys, name.casefold()] = key.start_mark.line + 1
                mapping[name] = self.build(value, (*keys, name.casefold()))
            return mapping
        if isinstance(node, SequenceNode):
            self.lines |= {(*keys, i): n.start_mark.line + 1 for i, n in enumerate(node.value)}
            return [self.build(item, (*keys, i)) for i, item in enumerate(node.value)]
        return self.scalar(node)

    def scalar(self, node: Node) -> Scalar | None:
        kind = str(node.tag).removeprefix(_TAG)
        if kind == "null":
            return None
        text = Scalar(node.value.strip())
        text.value = str(node.value)
        if kind in ("bool", "int", "float"):
            try:
                text.value = self.yaml.constructor.construct_object(node)
            except (ValueError, KeyError, IndexError) as error:
                raise self.refuse(node, f"'{node.value}' is no {kind}") from error
        return text

    def entries(self, node: Node, depth: int) -> Iterator[tuple[Node, Node]]:
        """Merged entries (`<<: *anchor`) come first, so that the mapping's own replace them."""
        self.values += 1 + len(node.value)
        if not isinstance(node, MappingNode) or depth > MAX_DEPTH or self.values > 2 * MAX_VALUES:
            raise self.refuse(node, "'<<' takes mappings, within the limits on aliases and nesting")
        seen: dict[str, int] = {}
        own = []
        for key, value in node.value:
            if not isinstance(key.value, str):
                raise self.refuse(key, "a key must be plain text")
            if (folded := key.value.strip().casefold()) in seen:
                raise self.refuse(key, f"duplicate key '{key.value}', first on line {seen[folded]}")
            seen[folded] = key.start_mark.line + 1
            if str(key.tag) != f"{_TAG}merge":
                own.append((key, value))
                continue
            for merged in reversed(value.value) if isinstance(value, SequenceNode) else [value]:
                yield from self.entries(merged, depth + 1)
        yield from own


def plain(value: Any) -> Any:
    """With YAML's own types in place of the text."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value.value if isinstance(value, Scalar) else value


def _check_extent(path: Path, text: str) -> None:
    """Before composing, which recurses."""
    depth = 0
    for number, event in enumerate(YAML(typ="safe", pure=True).parse(text)):
        depth += isinstance(event, CollectionStartEvent) - isinstance(event, CollectionEndEvent)
        place = f"{path}:{event.start_mark.line + 1}"
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: nested deeper than {MAX_DEPTH} levels")
        if number > 2 * MAX_VALUES:
            raise InputError(f"{place}: more than {MAX_VALUES:,} values")


def read_yaml(path: Path) -> Document:
    # YAML forbids tabs that editors leave at the end of a line.
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", read_text(path, MAX_BYTES))
    yaml = YAML(typ="safe", pure=True)
    try:
        _check_extent(path, text)
        root = yaml.compose(text)
    except MarkedYAMLError as error:
        line = (error.problem_mark or error.context_mark).line + 1
        cause = "a tab; indent with spaces" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"{path}:{line}: not valid YAML: {cause}") from error
    except YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error
    builder = _Builder(path, yaml)
    return Document(path, None if root is None else builder.build(root, ()), builder.lines)
