"""Bring the pages in docs/reference/ up to date with the code.

    python scripts/update_reference.py

This rewrites the parts of the pages that stand between `<!-- generated: NAME -->` and
`<!-- end -->`. In a table, the code decides which rows there are and fills all columns but the
last. The last column is prose with links, so it is written in the page itself, and is kept from
there. A new row has an empty last cell, and a test fails until someone has filled it.
"""

import inspect
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import click
from pydantic import BaseModel

from sbdp_bench import api
from sbdp_bench.cli import main as command_line
from sbdp_bench.compare.summaries import MEASURES_COLUMNS, SUMMARY_COLUMNS
from sbdp_bench.config import schema
from sbdp_bench.config.config_files import list_shipped_configs
from sbdp_bench.model.measure import KNOWN_MEASURES, Measure, find_measure
from sbdp_bench.model.record import Outcome
from sbdp_bench.model.run_columns import COLUMNS, CSV_COLUMNS, REQUIRED_COLUMNS
from sbdp_bench.report.report_files import VERDICT_COLUMNS
from sbdp_bench.report.time_table import COMPONENTS_COLUMNS

FOLDER = Path(__file__).parent.parent / "docs/reference"
GENERATED_PART = re.compile(r"<!-- generated: (?P<name>\S+) -->\n(?P<text>.*?)<!-- end -->", re.S)

_HELP_WIDTH = 80
_WORDS_FOR_JSON_TYPE = {
    "string": "text",
    "integer": "whole number",
    "number": "number",
    "boolean": "`true` or `false`",
    "array": "list",
    "object": "mapping",
}
_WORDS_FOR_COLUMN_TYPE: dict[type, str] = {
    str: "text",
    float: "number",
    int: "whole number",
    bool: "true or false",
}
_COMPARED_INSTANCES = {"partial": "solved by both", "work": "finished by both"}


class Table(NamedTuple):
    """Each row of this table lacks its last cell, which is the description in the page."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def build_parts() -> dict[str, Table | str]:
    """Return each generated part by its name."""
    optional_columns = [name for name in CSV_COLUMNS if name not in REQUIRED_COLUMNS]
    command_rows = [[f"[`{name}`](#{name})"] for name in _list_commands()]
    return {
        "commands": Table(["Command", "When to use it"], command_rows),
        "help": "\n".join(_format_help(name) for name in _list_commands()),
        "experiment-keys": _tabulate_keys(schema.ConfigKeys, without=schema.SolverKeys),
        "solver-keys": _tabulate_keys(schema.SolverKeys),
        "variant-keys": _tabulate_keys(schema.VariantKeys, without=schema.SolverKeys),
        "report-keys": _tabulate_keys(schema.ReportKeys),
        "slurm-keys": _tabulate_keys(schema.SlurmKeys),
        "shipped-configs": _tabulate_names(["Name", "Experiment"], list_shipped_configs()),
        "required-run-columns": _tabulate_run_columns(REQUIRED_COLUMNS),
        "optional-run-columns": _tabulate_run_columns(optional_columns),
        "outcomes": _tabulate_names(["Outcome", "Meaning"], get_args(Outcome)),
        "verdict-columns": _tabulate_names(["Column", "Meaning"], VERDICT_COLUMNS),
        "summary-columns": _tabulate_names(["Column", "Meaning"], SUMMARY_COLUMNS),
        "measure-columns": _tabulate_names(["Column", "Meaning"], MEASURES_COLUMNS),
        "component-columns": _tabulate_names(["Column", "Meaning"], COMPONENTS_COLUMNS),
        "measures": _tabulate_measures(),
        "api": "\n".join(_format_public_name(name) for name in api.__all__),
    }


def update_page(page: str, parts: Mapping[str, Table | str]) -> str:
    """Return the text of a page with its generated parts written anew."""

    def rewrite(match: re.Match[str]) -> str:
        part = parts[match["name"]]
        if isinstance(part, Table):
            part = _format_table(part, read_descriptions(match["text"]))
        return f"<!-- generated: {match['name']} -->\n\n{part}\n<!-- end -->"

    return GENERATED_PART.sub(rewrite, page)


def read_descriptions(table: str) -> dict[str, str]:
    """Return the last cell of each row of a Markdown table, by the row's first cell."""
    descriptions = {}
    for line in table.strip().splitlines()[2:]:
        # A bar after a backslash is text, and not the end of a cell.
        _, first_cell, *_, last_cell, _ = re.split(r"(?<!\\)\|", line)
        descriptions[first_cell.strip()] = last_cell.strip()
    return descriptions


def _format_table(table: Table, descriptions: Mapping[str, str]) -> str:
    lines = [_format_row(table.header), "|---" * len(table.header) + "|\n"]
    for cells in table.rows:
        lines.append(_format_row([*cells, descriptions.get(cells[0], "")]))
    return "".join(lines)


def _format_row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |\n"


def _format_choices(choices: Iterable[object]) -> str:
    *others, last = (f"`{choice}`" for choice in choices if choice)
    return f"{', '.join(others)} or {last}"


def _tabulate_names(header: Sequence[str], names: Iterable[str]) -> Table:
    return Table(header, [[f"`{name}`"] for name in names])


def _list_commands() -> list[str]:
    return [name for name, command in command_line.commands.items() if not command.hidden]


def _format_help(name: str) -> str:
    command = command_line.commands[name]
    context = click.Context(
        command,
        info_name=f"sbdp-bench {name}",
        terminal_width=_HELP_WIDTH,
        **command_line.context_settings,
    )
    return f"### {name}\n\n```console\n$ sbdp-bench {name} --help\n{context.get_help()}\n```\n"


def _tabulate_keys(section: type[BaseModel], without: type[BaseModel] | None = None) -> Table:
    """List the keys of one section of a config, `without` those that it inherits from another."""
    rows = []
    for key, json_schema in section.model_json_schema()["properties"].items():
        if without is None or key not in without.model_fields:
            rows.append([f"`{key}`", _describe_value(json_schema)])
    return Table(["Key", "Value", "Meaning"], rows)


def _describe_value(json_schema: Mapping[str, Any]) -> str:
    """Say what a key takes, and what its default is if the schema has a simple one."""
    # An optional key is declared as its real type or None, in this order.
    declared = json_schema.get("anyOf", [json_schema])[0]
    if "enum" in declared:
        text = _format_choices(declared["enum"])
    else:
        # A nested section has no type, but a reference to its own schema.
        text = _WORDS_FOR_JSON_TYPE[declared.get("type", "object")]
    default = json_schema.get("default")
    if isinstance(default, bool):
        return f"{text}; default `{str(default).lower()}`"
    if isinstance(default, int | float):
        return f"{text}; default {default:g}"
    return text


def _tabulate_run_columns(names: Iterable[str]) -> Table:
    rows = [[f"`{name}`", _describe_column_type(COLUMNS[name].type)] for name in names]
    return Table(["Column", "Type", "Meaning"], rows)


def _describe_column_type(kind: type | tuple[str, ...]) -> str:
    return _format_choices(kind) if isinstance(kind, tuple) else _WORDS_FOR_COLUMN_TYPE[kind]


def _tabulate_measures() -> Table:
    bounds = [find_measure(name) for name in CSV_COLUMNS if name.endswith("_bound")]
    rows = []
    for measure in (*KNOWN_MEASURES.values(), *bounds):
        compared_on = _COMPARED_INSTANCES.get(measure.unsolved, "all")
        better = measure.better or "neither"
        rows.append([f"`{measure.name}`", _describe_mean(measure), better, compared_on])
    return Table(["Measure", "Mean", "Better", "Compared on", "Meaning"], rows)


def _describe_mean(measure: Measure) -> str:
    if measure.signed:
        return "arithmetic"
    settings = {"shift": measure.shift, "floor": measure.floor, "cap": measure.cap}
    return ", ".join(
        f"{name} {value:g}" for name, value in settings.items() if math.isfinite(value)
    )


def _format_public_name(name: str) -> str:
    public_object = getattr(api, name)
    if inspect.isclass(public_object):
        declaration = f"class {name}({public_object.__bases__[0].__name__})"
    else:
        declaration = f"def {name}{_format_signature(inspect.signature(public_object))}"
    return f"## {name}\n\n```python\n{declaration}\n```\n\n{inspect.getdoc(public_object)}\n"


def _format_signature(signature: inspect.Signature) -> str:
    """Write a signature with each parameter on a line of its own."""
    parameters, _, return_type = str(signature).removeprefix("(").rpartition(") -> ")
    lines = [f"    {parameter},\n" for parameter in re.split(r", (?=\*|\w+:)", parameters)]
    return f"(\n{''.join(lines)}) -> {return_type}".replace("collections.abc.", "")


def main() -> None:
    parts = build_parts()
    for path in sorted(FOLDER.glob("*.md")):
        old_text = path.read_text(encoding="utf-8")
        new_text = update_page(old_text, parts)
        if new_text != old_text:
            path.write_text(new_text, encoding="utf-8")
            print(f"Updated {path}")


if __name__ == "__main__":
    main()
