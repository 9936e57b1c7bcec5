"""This module renders documents and tables for the terminal and in Markdown."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from sbdp_bench.report.document import Document, Table

_TERMINAL_WIDTH = 100
# The first screen of one pair of variants has at most this many lines. Of 30, that leaves some for
# what the command prints around it.
_SCREEN_HEIGHT = 26
# On any other first screen, notes and warnings may take this many lines.
_MOST_REMARK_LINES = 14
# They keep this many even if the verdicts on many measures fill the screen.
_LEAST_REMARK_LINES = 4
# It matches the space after a sentence, but not that after the number of a note.
_SENTENCE_END = re.compile(r"(?<=\.)(?<!^Note \d\.)(?<!^Note \d\d\.) ")
# It matches one character that Markdown, or GitHub's dialect of it, could take for markup.
_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]|~$#])")


def make_printable(text: str) -> str:
    """Replace control characters with spaces, since those in a name must not reach the terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def format_first_screen(document: Document) -> str:
    """Render the answer, the verdicts, the brief tables and the warnings.

    The warnings are part of this text and are not logged, so that a saved copy keeps them.
    """
    verdicts = document.opening.brief
    paragraphs = [_wrap_paragraph(_format_conclusion(document))]
    paragraphs += [_format_verdict_table(table) for table in verdicts]
    for section in document.sections:
        paragraphs += [format_terminal_table(table) for table in section.brief]

    used_lines = sum(_count_lines(paragraph) + 1 for paragraph in paragraphs)
    room = _MOST_REMARK_LINES
    if document.pair_count == 1:
        room = max(_SCREEN_HEIGHT - used_lines, _LEAST_REMARK_LINES)
    notes = [note for table in verdicts for note in table.notes]
    remarks = _fit_remarks(notes, [f"! {warning}" for warning in document.warnings], room)
    return _join_paragraphs([*paragraphs, "\n".join(map(_wrap_paragraph, remarks))])


def _fit_remarks(notes: list[str], warnings: list[str], room: int) -> list[str]:
    """Return the verdicts' notes and the warnings, cut to this many lines if they need more.

    The longest are first cut to their first sentence, which says what is the matter. If that is not
    enough, some are left out.
    """
    remarks = [*notes, *warnings]
    heights = [_count_lines(_wrap_paragraph(remark)) for remark in remarks]
    if sum(heights) <= room:
        return remarks
    room -= 1  # The last line says that there is more.
    for index in sorted(range(len(remarks)), key=lambda index: -heights[index]):
        if sum(heights) > room:
            remarks[index] = _SENTENCE_END.split(remarks[index])[0]
            heights[index] = _count_lines(_wrap_paragraph(remarks[index]))
    kept: list[int] = []
    for index in _rank_remarks(notes, warnings):
        if heights[index] <= room or not kept:
            room -= heights[index]
            kept.append(index)
    rest = "These are cut short."
    if len(kept) < len(remarks):
        rest = f"{len(remarks) - len(kept):,} more of these did not fit."
    rest += " The page and 'sbdp-bench report --full' have them all."
    return [*(remarks[index] for index in sorted(kept)), rest]


def _rank_remarks(notes: Sequence[str], warnings: Sequence[str]) -> list[int]:
    """Return the indexes of all remarks, in the order in which they get room.

    Warnings and notes take turns, as each has the gravest first. A warning that begins like an
    earlier one, such as that of a second crash, comes after all others.
    """
    ranks = [(0, position, 1) for position in range(len(notes))]
    seen: Counter[str] = Counter()
    for warning in warnings:
        kind = ": ".join(warning.split(": ")[:2])
        ranks.append((seen[kind], len(seen), 0))
        seen[kind] += 1
    return sorted(range(len(ranks)), key=ranks.__getitem__)


def _count_lines(text: str) -> int:
    return text.count("\n") + 1


def _join_paragraphs(paragraphs: Iterable[str]) -> str:
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def format_for_terminal(document: Document) -> str:
    """Render all of a document but its figures, instance tables and provenance, as plain text."""
    paragraphs = [_wrap_paragraph(_format_conclusion(document))]
    for table in document.opening.tables:
        notes = map(_wrap_paragraph, table.notes)
        paragraphs.append("\n".join([_format_verdict_table(table), *notes]))
    paragraphs.append("\n".join(_wrap_paragraph(f"! {warning}") for warning in document.warnings))
    for section in document.sections:
        tables = section.tables + section.from_logs + section.details
        paragraphs += [format_terminal_table(table) for table in tables]
    paragraphs += [_wrap_paragraph(remark) for remark in document.remarks]
    return _join_paragraphs(paragraphs)


def format_terminal_table(table: Table) -> str:
    rows = [[make_printable(cell.text) for cell in row] for row in (*table.rows, *table.footer)]
    header = [list(map(make_printable, titles)) for titles in table.stack_column_titles()]
    grid = _align(table.flag_text_columns(), header, rows)
    notes = [_wrap_paragraph(note) for note in table.notes]
    return "\n".join([make_printable(table.title), *grid, *notes])


def _format_verdict_table(table: Table) -> str:
    """Format the verdicts without their notes. If they are too wide, the names become headings."""
    rows = [[make_printable(cell.text) for cell in row] for row in table.rows]
    # The column of the measure always stays, so that the rows can be told apart.
    name_count = table.count_key_columns() - 1
    names = [": ".join(row[:name_count]) for row in rows]
    header, rule, *lines = _align_verdicts(table, rows, first_column=name_count)
    if len(set(names)) == 1:
        # The answer above has named the only variant and its baseline.
        return "\n".join([header, rule, *lines])
    whole = _align_verdicts(table, rows, first_column=0)
    if max(map(len, whole)) > _TERMINAL_WIDTH:
        whole = [f"  {header}", f"  {rule}"]
        for name, group in groupby(zip(names, lines, strict=True), key=lambda pair: pair[0]):
            whole += textwrap.wrap(name, _TERMINAL_WIDTH)
            whole += [f"  {line}" for _, line in group]
    return "\n".join([_wrap_paragraph(table.title), *whole])


def _align_verdicts(table: Table, rows: list[list[str]], first_column: int) -> list[str]:
    header = [[title] for title in table.header[first_column:]]
    is_text = table.flag_text_columns()[first_column:]
    return _align(is_text, header, [row[first_column:] for row in rows])


def _align(is_text: list[bool], header: list[list[str]], rows: list[list[str]]) -> list[str]:
    """Return the lines of a table. `header` has each column's titles from the top down."""
    title_rows = [list(titles) for titles in zip(*header, strict=True)]
    widths = _measure_columns([*title_rows, *rows])
    rule = ["-" * width for width in widths]
    return ["  ".join(_pad(row, widths, is_text)).rstrip() for row in (*title_rows, rule, *rows)]


def _measure_columns(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def _pad(row: Sequence[str], widths: Sequence[int], is_text: Sequence[bool]) -> list[str]:
    return [
        text.ljust(width) if flag else text.rjust(width)
        for text, width, flag in zip(row, widths, is_text, strict=True)
    ]


def _wrap_paragraph(text: str) -> str:
    """Wrap text to the terminal's width, so that paths and commands survive being copied.

    No word is broken. A command that ends the text after a colon gets a line of its own.
    """
    prose, separator, arguments = make_printable(text).partition(": sbdp-bench ")
    if separator:
        prose += ":"
    wrapped = textwrap.fill(prose, _TERMINAL_WIDTH, break_long_words=False, break_on_hyphens=False)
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
    grid = _format_markdown_grid(table.flag_text_columns(), header, rows)
    notes = [escape_markdown(note) for note in table.notes]
    return "\n\n".join([f"### {escape_markdown(table.title)}", grid, *notes])


def escape_markdown(text: str) -> str:
    """Escape text so that none of it is taken for Markdown, or for the HTML that it may hold."""
    text = _MARKDOWN_SPECIAL.sub(r"\\\1", make_printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _format_conclusion(document: Document) -> str:
    """Return the report's first sentence, after the one that says which runs were selected."""
    return f"{document.selection} {document.opening.title}".strip()


def _format_markdown_grid(is_text: list[bool], header: list[str], rows: list[list[str]]) -> str:
    widths = _measure_columns([header, ["--"] * len(header), *rows])
    rule = [
        ":".ljust(width, "-") if flag else ":".rjust(width, "-")
        for width, flag in zip(widths, is_text, strict=True)
    ]
    lines = [" | ".join(_pad(row, widths, is_text)) for row in (header, rule, *rows)]
    return "\n".join(f"| {line} |" for line in lines)
