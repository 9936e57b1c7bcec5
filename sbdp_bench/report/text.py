"""This module renders documents and tables for the terminal and in Markdown."""

import re
import textwrap
from itertools import groupby

from tabulate import tabulate

from sbdp_bench.report.document import Document, Table

_TERMINAL_WIDTH = 100
# The verdicts are what most people read, so they fit the narrowest usual terminal.
_VERDICT_WIDTH = 80
# Where the verdicts are too wide for it, a longer text in a cell is wrapped.
_FOLDED_TEXT_WIDTH = 18
# It matches one character that Markdown, or GitHub's dialect of it, could take for markup.
_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]|~$#])")


def make_printable(text: str) -> str:
    """Replace control characters with spaces, since those in a name must not reach the terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def format_for_terminal(document: Document) -> str:
    """Render the verdicts, warnings, main tables and remarks as plain text.

    The warnings are part of this text and are not logged, so that a saved copy keeps them.
    """
    paragraphs = [_wrap_paragraph(_format_conclusion(document), _VERDICT_WIDTH)]
    paragraphs += [_format_verdict_table(table) for table in document.opening.tables]
    paragraphs.append("\n".join(_wrap_paragraph(f"! {warning}") for warning in document.warnings))
    for section in document.sections:
        paragraphs += [format_terminal_table(table) for table in section.tables]
    paragraphs += [_wrap_paragraph(remark) for remark in document.remarks]
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def format_terminal_table(table: Table) -> str:
    rows = [[make_printable(cell.text) for cell in row] for row in (*table.rows, *table.footer)]
    header = ["\n".join(map(make_printable, titles)) for titles in table.stack_column_titles()]
    grid = _format_grid(table.flag_text_columns(), header, rows, style="simple")
    notes = [_wrap_paragraph(note) for note in table.notes]
    return "\n".join([make_printable(table.title), grid, *notes])


def _format_verdict_table(table: Table) -> str:
    """Format the verdicts. If they are too wide, the names become headings above their rows."""
    rows = [[make_printable(cell.text) for cell in row] for row in table.rows]
    lines = _align_verdicts(table, rows, folded=0)
    if max(map(len, lines)) > _VERDICT_WIDTH:
        # The last key column stays, so that the rows under a heading can be told apart.
        lines = _align_verdicts(table, rows, folded=table.count_key_columns() - 1)
    notes = [_wrap_paragraph(note, _VERDICT_WIDTH) for note in table.notes]
    return "\n".join([_wrap_paragraph(table.title, _VERDICT_WIDTH), *lines, *notes])


def _align_verdicts(table: Table, rows: list[list[str]], folded: int) -> list[str]:
    """Return the lines of a table whose first columns, if any are `folded`, become headings."""
    indent = "  " if folded else ""
    limit = _FOLDED_TEXT_WIDTH if folded else _VERDICT_WIDTH
    is_text = table.flag_text_columns()[folded:]
    columns = list(zip(table.header, *rows, strict=True))[folded:]
    longest = [max(map(len, texts)) for texts in columns]
    widths = [min(n, limit) if flag else n for n, flag in zip(longest, is_text, strict=True)]
    rule = ["-" * width for width in widths]

    def align(part: list[list[str]]) -> list[str]:
        # With the rule among its rows, every part has the same widths.
        grid = _format_grid(is_text, [], [rule, *part], "plain", widths)
        return [indent + line for line in grid.splitlines()[1:]]

    lines = align([list(table.header[folded:]), rule])
    for names, group in groupby(rows, key=lambda row: row[:folded]):
        lines += textwrap.wrap(": ".join(names), _VERDICT_WIDTH)
        lines += align([row[folded:] for row in group])
    return lines


def _wrap_paragraph(text: str, width: int = _TERMINAL_WIDTH) -> str:
    """Wrap text to the terminal's width, so that paths and commands survive being copied.

    No word is broken. A command that ends the text after a colon gets a line of its own.
    """
    prose, separator, arguments = make_printable(text).partition(": sbdp-bench ")
    if separator:
        prose += ":"
    wrapped = textwrap.fill(prose, width, break_long_words=False, break_on_hyphens=False)
    if arguments:
        return f"{wrapped}\n  sbdp-bench {arguments}"
    return wrapped


def format_markdown(document: Document) -> str:
    """Render all of a document but its figures, instance tables and provenance."""
    paragraphs = [
        f"# {escape_markdown(document.title)}",
        escape_markdown(_format_conclusion(document)),
    ]
    paragraphs += [format_markdown_table(table) for table in document.opening.tables]
    paragraphs += [f"> **Warning.** {escape_markdown(warning)}" for warning in document.warnings]
    for section in document.sections:
        paragraphs.append(f"## {escape_markdown(section.title)}")
        paragraphs += [format_markdown_table(table) for table in section.tables]
    paragraphs.append("## Method and details")
    paragraphs += [escape_markdown(remark) for remark in document.remarks]
    for section in document.sections:
        paragraphs += [format_markdown_table(table) for table in section.details]
    return "\n\n".join(paragraphs) + "\n"


def format_markdown_table(table: Table) -> str:
    rows = [[escape_markdown(cell.text) for cell in row] for row in (*table.rows, *table.footer)]
    # Markdown has only one header row, so each column's titles are joined into one.
    header = []
    for titles in table.stack_column_titles():
        header.append(escape_markdown(" ".join(title for title in titles if title)))
    grid = _format_grid(table.flag_text_columns(), header, rows, style="pipe")
    notes = [escape_markdown(note) for note in table.notes]
    return "\n\n".join([f"### {escape_markdown(table.title)}", grid, *notes])


def escape_markdown(text: str) -> str:
    """Escape text so that none of it is taken for Markdown, or for the HTML that it may hold."""
    text = _MARKDOWN_SPECIAL.sub(r"\\\1", make_printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _format_conclusion(document: Document) -> str:
    """Return the report's first sentence, after the one that says which runs were selected."""
    return f"{document.selection} {document.opening.title}".strip()


def _format_grid(
    is_text: list[bool],
    header: list[str],
    rows: list[list[str]],
    style: str,
    widths: list[int] | None = None,
) -> str:
    """Align a table's escaped header and rows, in one of tabulate's styles."""
    alignment = None
    if rows:  # Without rows, tabulate knows no columns that it could align.
        alignment = ["left" if flag else "right" for flag in is_text]
    # The numbers are formatted already, and tabulate must not format them again.
    return tabulate(
        rows, header, tablefmt=style, disable_numparse=True, colalign=alignment, maxcolwidths=widths
    )
