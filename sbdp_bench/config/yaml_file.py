"""This module reads a YAML 1.2 file and remembers the line of every key for error messages.

It builds the values from the parser's nodes itself, because the library's loader forgets both the
lines and the spelling of numbers. It also limits size, nesting and aliases: a few lines of aliases
that refer to each other can otherwise expand to billions of values.
"""

import functools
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
MAX_CHARACTERS = 2_000_000
# Some checks count keys and other parts of the syntax as well as values, so they allow more.
_MAX_KEYS_AND_VALUES = 2 * MAX_VALUES

# These keys and list indexes lead to an entry, as in ("variants", "plain", "set_files", 0).
KeyPath = tuple[str | int, ...]

# The tags of YAML's own types begin like this, as in "tag:yaml.org,2002:int".
_STANDARD_TAG_PREFIX = "tag:yaml.org,2002:"
# This matches the spaces and tabs at the end of any line. The lookbehind lets a match start only
# at the first of them, which keeps the search fast where a line has many blanks in its middle.
_TRAILING_BLANKS = r"(?m)(?<![ \t])[ \t]+$"


class ScalarText(str):
    """This is a single YAML value as the text that the user wrote."""

    # This is what YAML itself makes of the text. Plugin options need it, as they have no schema.
    typed_value: object


@dataclass(frozen=True)
class YamlFile:
    """This holds the content of a YAML file and the line on which each entry stands."""

    path: Path
    # The content consists of dicts, lists, None and `ScalarText`. Values stay text because only
    # the schema knows what each has to be. That keeps an instance called `1e3` and a variant
    # called `0.10` as they were written.
    content: Any
    # The keys in these paths are case-folded.
    line_numbers: dict[KeyPath, int]

    def find_place(self, *keys: str | int) -> str:
        """Return `file:line` of the entry that the keys lead to, or of the nearest around it."""
        key_path = _fold_case(keys)
        while key_path and key_path not in self.line_numbers:
            key_path = key_path[:-1]
        return f"{self.path}:{self.line_numbers.get(key_path, 1)}"


def _fold_case(keys: Sequence[str | int]) -> KeyPath:
    return tuple(key.casefold() if isinstance(key, str) else key for key in keys)


def read_yaml(path: Path) -> YamlFile:
    """Read the file, and raise InputError if it is not valid YAML or exceeds a limit."""
    # YAML forbids the tabs that editors leave at the end of a line.
    text = re.sub(_TRAILING_BLANKS, "", read_text(path, MAX_BYTES))
    root_node = _parse_nodes(path, text)
    if root_node is None:
        return YamlFile(path, content=None, line_numbers={})
    builder = _ContentBuilder(path, YAML(typ="safe", pure=True))
    content = builder.build_value(root_node, key_path=())
    return YamlFile(path, content, builder.line_numbers)


@functools.cache
def _parse_nodes(path: Path, text: str) -> Any:
    """Parsing is slow, and several configs often build on the same one."""
    try:
        _check_depth_and_length(path, text)
        return YAML(typ="safe", pure=True).compose(text)
    except YAMLError as error:
        raise InputError(_explain_syntax_error(path, error)) from error


def convert_to_yaml_types(content: Any) -> Any:
    """Return the content with YAML's own numbers and booleans in place of their text."""
    if isinstance(content, dict):
        return {key: convert_to_yaml_types(item) for key, item in content.items()}
    if isinstance(content, list):
        return [convert_to_yaml_types(item) for item in content]
    if isinstance(content, ScalarText):
        return content.typed_value
    return content


def _check_depth_and_length(path: Path, text: str) -> None:
    """Raise InputError if the text is nested too deeply or holds too many values.

    Call this before composing the nodes. Composing recurses and would overflow the stack, whereas
    the stream of events that is read here is flat.
    """
    depth = 0
    for event_index, event in enumerate(YAML(typ="safe", pure=True).parse(text)):
        if isinstance(event, CollectionStartEvent):
            depth += 1
        elif isinstance(event, CollectionEndEvent):
            depth -= 1
        place = f"{path}:{event.start_mark.line + 1}"
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: nested deeper than {MAX_DEPTH} levels")
        if event_index > _MAX_KEYS_AND_VALUES:
            raise InputError(f"{place}: more than {MAX_VALUES:,} values")


def _explain_syntax_error(path: Path, error: YAMLError) -> str:
    if not isinstance(error, MarkedYAMLError):
        first_line = str(error).splitlines()[0]
        return f"{path}: not valid YAML: {first_line}"
    mark = error.problem_mark or error.context_mark
    cause = error.problem
    if "'\\t'" in str(cause):
        cause = "the line has a tab; indent with spaces"
    return f"{path}:{mark.line + 1}: not valid YAML: {cause}"


def _get_line_number(node: Node) -> int:
    """Return the line on which the node starts. The parser counts from 0, and editors from 1."""
    return int(node.start_mark.line) + 1


class _ContentBuilder:
    """This turns the parser's nodes into dicts, lists and text, and notes the line of each."""

    def __init__(self, path: Path, yaml: YAML) -> None:
        self.line_numbers: dict[KeyPath, int] = {}
        self._path = path
        self._yaml = yaml
        # A node is counted again for every alias that refers to it.
        self._visited_nodes = 0
        self._characters = 0

    def build_value(self, node: Node, key_path: KeyPath) -> Any:
        """Return the value of the node that `key_path` leads to, with its aliases expanded."""
        self._visited_nodes += 1
        if self._visited_nodes > MAX_VALUES:
            cause = f"more than {MAX_VALUES:,} values once aliases are expanded"
            raise self._make_error(node, cause)
        if len(key_path) > MAX_DEPTH:
            raise self._make_error(node, f"nested deeper than {MAX_DEPTH} levels")
        tag = str(node.tag)
        if not tag.startswith(_STANDARD_TAG_PREFIX) or "python" in tag:
            raise self._make_error(node, f"unsupported tag {tag}")
        if isinstance(node, MappingNode):
            return self._build_mapping(node, key_path)
        if isinstance(node, SequenceNode):
            return self._build_list(node, key_path)
        return self._build_scalar(node)

    def _build_mapping(self, node: Node, key_path: KeyPath) -> dict[str, Any]:
        mapping = {}
        for key_node, value_node in self._iterate_entries(node, merge_depth=0):
            key = key_node.value.strip()
            entry_path = (*key_path, key.casefold())
            self.line_numbers[entry_path] = _get_line_number(key_node)
            mapping[key] = self.build_value(value_node, entry_path)
        return mapping

    def _build_list(self, node: Node, key_path: KeyPath) -> list[Any]:
        items = []
        for index, item_node in enumerate(node.value):
            item_path = (*key_path, index)
            self.line_numbers[item_path] = _get_line_number(item_node)
            items.append(self.build_value(item_node, item_path))
        return items

    def _build_scalar(self, node: Node) -> ScalarText | None:
        self._count_characters(node)
        type_name = str(node.tag).removeprefix(_STANDARD_TAG_PREFIX)
        if type_name == "null":
            return None
        text = ScalarText(node.value.strip())
        text.typed_value = str(node.value)
        if type_name in ("bool", "int", "float"):
            try:
                text.typed_value = self._yaml.constructor.construct_object(node)
            except (ValueError, KeyError, IndexError) as error:
                cause = f"'{node.value}' is not a valid {type_name}"
                raise self._make_error(node, cause) from error
        return text

    def _iterate_entries(self, node: Node, merge_depth: int) -> Iterator[tuple[Node, Node]]:
        """Yield the key and the value of each entry of a mapping.

        Entries that are merged in with `<<: *anchor` come first, so that the mapping's own entries
        replace them.
        """
        self._visited_nodes += 1 + len(node.value)
        exceeds_limits = merge_depth > MAX_DEPTH or self._visited_nodes > _MAX_KEYS_AND_VALUES
        if not isinstance(node, MappingNode) or exceeds_limits:
            cause = "'<<' must be followed by a mapping that is not too large or too deeply nested"
            raise self._make_error(node, cause)
        line_by_key: dict[str, int] = {}
        direct_entries = []
        for key_node, value_node in node.value:
            self._register_key(key_node, line_by_key)
            if str(key_node.tag) == f"{_STANDARD_TAG_PREFIX}merge":
                yield from self._iterate_merged_entries(value_node, merge_depth + 1)
            else:
                direct_entries.append((key_node, value_node))
        yield from direct_entries

    def _iterate_merged_entries(self, node: Node, merge_depth: int) -> Iterator[tuple[Node, Node]]:
        """Yield the entries of the mapping, or of the list of mappings, that follows `<<`."""
        if isinstance(node, SequenceNode):
            # In YAML the first mapping of the list wins, so its entries have to come last.
            for mapping_node in reversed(node.value):
                yield from self._iterate_entries(mapping_node, merge_depth)
        else:
            yield from self._iterate_entries(node, merge_depth)

    def _register_key(self, key_node: Node, line_by_key: dict[str, int]) -> None:
        """Add the key to `line_by_key`. Raise InputError if it is no text or is a duplicate."""
        if not isinstance(key_node.value, str):
            raise self._make_error(key_node, "a key must be plain text")
        self._count_characters(key_node)
        folded_key = key_node.value.strip().casefold()
        if folded_key in line_by_key:
            cause = f"duplicate key '{key_node.value}', first on line {line_by_key[folded_key]}"
            raise self._make_error(key_node, cause)
        line_by_key[folded_key] = _get_line_number(key_node)

    def _count_characters(self, node: Node) -> None:
        self._characters += len(node.value)
        if self._characters > MAX_CHARACTERS:
            cause = f"more than {MAX_CHARACTERS:,} characters once aliases are expanded"
            raise self._make_error(node, cause)

    def _make_error(self, node: Node, cause: str) -> InputError:
        return InputError(f"{self._path}:{_get_line_number(node)}: {cause}")
