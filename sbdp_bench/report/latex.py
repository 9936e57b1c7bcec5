"""This module renders a document as LaTeX, from the files in `templates/`.

The fragments hold tables with their captions, and need only the packages booktabs, longtable and
graphicx. report.tex is a whole document around those fragments. For people who write their own
captions and text, tables/ has the bare tables and numbers.tex has the single numbers.
"""

import functools
from collections.abc import Mapping, Sequence

import jinja2

from sbdp_bench.report.document import Document, Table
from sbdp_bench.report.latex_tabular import Tabular
from sbdp_bench.report.latex_text import escape_latex
from sbdp_bench.report.table_parts import needs_several_pages, split_to_fit_page, split_to_fit_width

# Every file in tables/ starts with this, which tells it from a user's own files there.
_BARE_TABLE_MARK = "% Written by sbdp-bench. Needs \\usepackage{booktabs}."

# If an instance table has more columns than this, the pages of all of them are turned sideways.
_MAX_PORTRAIT_COLUMNS = 9


def render_latex_files(document: Document, *, with_figures: bool) -> dict[str, str]:
    """Return the text of each LaTeX file by its name."""
    main_tables = [table for section in document.sections for table in section.tables]
    detail_tables = [table for section in document.sections for table in section.details]
    return {
        "verdicts.tex": _render_fragment(document, document.opening.tables),
        "summary.tex": _render_fragment(document, main_tables),
        "details.tex": _render_fragment(document, detail_tables),
        "instances.tex": _render_fragment(document, document.instance_tables),
        "report.tex": _render_main_file(document, with_figures=with_figures),
    }


def render_bare_tables(document: Document) -> dict[str, str]:
    """Return the text of each file in tables/ by its name. A large table is also there in parts."""
    files = {}
    for name, table in _name_bare_tables(document).items():
        files[f"{name}.tex"] = _render_bare_table(Tabular(table))
        for number, part in enumerate(split_to_fit_page(table), start=1):
            files[f"{name}.part{number}.tex"] = _render_bare_table(part)
    return files


def render_numbers_file(document: Document, numbers: Mapping[str, str]) -> str:
    """Return numbers.tex, which defines these numbers by their keys, and the tables' notes."""
    template = _create_environment().get_template("numbers.tex")
    return template.render(
        numbers=numbers, tables=_name_bare_tables(document), comments=_list_comments(document)
    )


def _name_bare_tables(document: Document) -> dict[str, Table]:
    """Return all tables but those of the instances, by the names of their files."""
    tables: dict[str, Table] = {}
    for section in (document.opening, *document.sections):
        for table in section.tables + section.details:
            name = table.name
            while name in tables:  # An experiment may be called "verdicts", for example.
                name += "-again"
            tables[name] = table
    return tables


def _render_bare_table(tabular: Tabular) -> str:
    comments = [f"% {escape_latex(text)}" for text in (tabular.table.title, *tabular.table.notes)]
    return "\n".join([_BARE_TABLE_MARK, *comments, tabular.format_whole() + "%\n"])


def _list_comments(document: Document) -> list[str]:
    """Return the warnings and remarks, which each file repeats, as it may be copied on its own."""
    texts = (document.selection, *document.warnings, *document.remarks)
    return [escape_latex(text) for text in texts if text]


def _render_fragment(document: Document, tables: Sequence[Table]) -> str:
    template = _create_environment().get_template("tables.tex")
    return template.render(tables=tables, comments=_list_comments(document))


def _render_main_file(document: Document, *, with_figures: bool) -> str:
    opening_figures = []
    section_figures = []
    if with_figures:
        opening_figures = document.opening.figures
        section_figures = [figure for section in document.sections for figure in section.figures]
    landscape = any(len(table.header) > _MAX_PORTRAIT_COLUMNS for table in document.instance_tables)
    template = _create_environment().get_template("report.tex")
    return template.render(
        document=document,
        opening_figures=opening_figures,
        section_figures=section_figures,
        landscape=landscape,
    )


@functools.cache
def _create_environment() -> jinja2.Environment:
    """Set Jinja up with angle brackets, since LaTeX is full of its usual braces."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sbdp_bench.report"),
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["tex"] = escape_latex
    environment.globals |= {
        "Tabular": Tabular,
        "format_caption": _format_caption,
        "split_to_fit_width": split_to_fit_width,
        "needs_several_pages": needs_several_pages,
    }
    return environment


def _format_caption(table: Table, part: int = 1, part_count: int = 1) -> str:
    """Return the caption of a table or of one of its parts. The first part has the label."""
    title = table.title
    if part_count > 1:
        title += f" (part {part} of {part_count})"
    caption = rf"\caption{{{escape_latex(title)}}}"
    if part == 1:
        caption += rf"\label{{tab:{table.name}}}"
    return caption
