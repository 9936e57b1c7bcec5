"""These tests keep the pages in docs/reference/ complete and up to date."""

import doctest
from pathlib import Path

import pytest
from report_support import report_on
from support import ROOT, run
from update_reference import (
    FOLDER,
    GENERATED_PART,
    Table,
    build_parts,
    read_descriptions,
    update_page,
)

from sbdp_bench.config import schema

PAGES = {path.name: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.md"))}
COMMAND = "python scripts/update_reference.py"


@pytest.fixture(scope="module")
def parts():
    return build_parts()


def mark(text):
    return f"Before\n<!-- generated: part -->\n\n{text}\n<!-- end -->\nAfter\n"


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_up_to_date(name, parts):
    page = PAGES[name]
    assert page == update_page(page, parts), f"docs/reference/{name} is stale; run: {COMMAND}"


@pytest.mark.parametrize("name", PAGES)
def test_every_generated_row_has_a_description(name, parts):
    undescribed = []
    for match in GENERATED_PART.finditer(PAGES[name]):
        if isinstance(parts[match["name"]], Table):
            descriptions = read_descriptions(match["text"])
            undescribed += [row for row, text in descriptions.items() if not text]
    assert not undescribed, f"fill in the last cell of these rows in docs/reference/{name}"


def test_every_part_stands_in_one_page(parts):
    placed = [match["name"] for page in PAGES.values() for match in GENERATED_PART.finditer(page)]
    assert sorted(placed) == sorted(parts)


def test_every_section_of_a_config_has_its_keys_listed():
    sections = [value for name, value in vars(schema).items() if name.endswith("Keys")]
    keys = {key for section in sections for key in section.model_fields}
    assert "partition" in keys
    assert {key for key in keys if f"\n| `{key}` |" not in PAGES["config.md"]} == set()


def test_a_table_takes_its_rows_from_the_code_and_its_descriptions_from_the_page():
    header = "| Key | Value | Meaning |\n|---|---|---|\n"
    old_rows = "| `gone` | text | Old. |\n| `kept` | text | It is \\|x\\|. |\n"
    new_rows = "| `kept` | list | It is \\|x\\|. |\n| `new` | text |  |\n"
    table = Table(["Key", "Value", "Meaning"], [["`kept`", "list"], ["`new`", "text"]])
    assert update_page(mark(header + old_rows), {"part": table}) == mark(header + new_rows)


def test_every_file_of_a_report_is_described():
    report_on([run(variant="plain"), run(variant="sbdp")], "--no-figures")
    names = [path.name + "/" * path.is_dir() for path in Path("report").iterdir()]
    assert "index.html" in names
    assert [name for name in names if f"`{name}`" not in PAGES["report.md"]] == []


def test_the_python_example_prints_what_the_page_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    session = PAGES["python.md"].split("```pycon\n")[1].split("```")[0]
    example = doctest.DocTestParser().get_doctest(session, {}, "python.md", None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
