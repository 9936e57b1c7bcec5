"""A document as LaTeX, from the files in `templates/`.

The fragments hold tables with their captions, and need only the packages booktabs, longtable and
graphicx. report.tex is a whole document around those fragments. For people who write their own
captions and text, tables/ has the bare tables and numbers.tex has the single numbers.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence

import jinja2

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.comparison import Comparison
from sbdp_bench.compare.summaries import (
    VariantSummary,
)
from sbdp_bench.model.measure import Measure
from sbdp_bench.progress import track
from sbdp_bench.report import numbers
from sbdp_bench.report.document import (
    Document,
    Figure,
    Table,
)
from sbdp_bench.report.latex_tables import (
    Tabular,
    needs_several_pages,
    split_to_fit_page,
    split_to_fit_width,
)
from sbdp_bench.report.latex_text import escape_latex
from sbdp_bench.report.tables import unify_p_values

# Every file in tables/ starts with this, which tells it from a user's own files there.
_BARE_TABLE_MARK = "% Written by sbdp-bench. Needs \\usepackage{booktabs}."

# If an instance table has more columns than this, the pages of all of them are turned sideways.
_MAX_PORTRAIT_COLUMNS = 9
# It matches a character that LaTeX would not read back as it was typed in the argument of a macro.
_UNTYPABLE = re.compile(r"[%#\\{}~^\x00-\x1f\x7f]|(?<= ) ")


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
    table = tabular.table
    comments = [f"% {escape_latex(text)}" for text in (table.title, *table.notes, *table.caveats)]
    return "\n".join([_BARE_TABLE_MARK, *comments, tabular.format_whole() + "%\n"])


def _list_comments(document: Document) -> list[str]:
    """Return the warnings and remarks, which each file repeats, as it may be copied on its own."""
    texts = (document.selection, *document.warnings, *document.remarks)
    return [escape_latex(text) for text in texts if text]


def _render_fragment(document: Document, tables: Sequence[Table]) -> str:
    template = _create_environment().get_template("tables.tex")
    return template.render(
        tables=track(tables, "Writing the LaTeX tables"), comments=_list_comments(document)
    )


def _render_main_file(document: Document, *, with_figures: bool) -> str:
    exhibited = {figure.name for figure in document.exhibited_figures}
    section_figures = [
        figure
        for section in document.sections
        for figure in section.figures
        if with_figures and figure.name not in exhibited
    ]
    exhibited_subjects = {
        subject
        for exhibit in document.exhibits
        if not isinstance(exhibit.content, Figure | str)
        for table in exhibit.content
        for subject in table.subjects
    }
    subjects = {subject for table in document.instance_tables for subject in table.subjects}
    template = _create_environment().get_template("report.tex")
    return template.render(
        document=document,
        with_figures=with_figures,
        section_figures=section_figures,
        # The long table of instances is not printed twice.
        with_instances=not subjects or subjects != exhibited_subjects,
    )


def _needs_landscape(tables: Sequence[Table]) -> bool:
    return any(table.long and len(table.header) > _MAX_PORTRAIT_COLUMNS for table in tables)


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
        "needs_landscape": _needs_landscape,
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


def list_citable_numbers(assessments: Sequence[Assessment]) -> dict[str, str]:
    """Return the LaTeX of each number by its key. A number that is not known has no key."""
    values: dict[str, str] = {}
    for assessment in assessments:
        values |= _describe_experiment(assessment)
        shown = unify_p_values(assessment)
        for summary in shown.summaries + shown.groups + shown.brackets + shown.affected:
            fields = {"instances": str(summary.size), "solved": str(summary.solved)}
            for measure in assessment.measures:
                for field, text in _format_measure(summary, measure).items():
                    fields[f"{measure.name}/{field}"] = text
            values |= {_build_key(summary, field): text for field, text in fields.items()}
    return values


def _describe_experiment(assessment: Assessment) -> dict[str, str]:
    """Return the numbers that a paper needs to say how the experiment was set up."""
    if assessment.results is None:
        return {}
    runs = assessment.results.runs
    fields = {"permutations": runs["permutation"].nunique(), "seeds": runs["seed"].nunique()}
    # If the runs have different limits, or none that is known, no single number would be true.
    time_limit, *other_limits = set(runs["time_limit"])
    if not other_limits and math.isfinite(time_limit):
        fields["time_limit"] = time_limit
    name = assessment.results.name
    return {_join_key(name, field): f"{number:.10g}" for field, number in fields.items()}


def _build_key(summary: VariantSummary, field: str) -> str:
    parts = [summary.variant, field]
    if summary.subset != "all":
        parts.append(summary.subset)
    return _join_key(summary.experiment, *parts)


def _join_key(experiment: str, *parts: str) -> str:
    # A slash in an experiment's name could make the keys of two experiments equal.
    key = "/".join([experiment.replace("/", _spell_out("/")), *parts])
    return _UNTYPABLE.sub(lambda match: _spell_out(match[0]), key)


def _spell_out(character: str) -> str:
    return f"U+{ord(character):04X}"


def _format_measure(summary: VariantSummary, measure: Measure) -> dict[str, str]:
    fields = {"size": str(summary.sizes[measure.name])}
    if (mean := summary.means[measure.name]) is not None:
        fields["mean"] = _typeset_sign(numbers.format_mean(mean, measure))
    comparison = summary.comparisons[measure.name]
    fields |= _format_p_value(comparison)
    if comparison:
        fields["size"] = str(comparison.size)
    if comparison and not math.isnan(comparison.ratio):
        fields |= _format_ratio(comparison)
        fields |= _format_change(comparison.ratio)
    return fields


def _format_ratio(comparison: Comparison) -> dict[str, str]:
    """Return the ratio and the ends of its interval."""
    ratios = {"ratio": comparison.ratio}
    if comparison.interval:
        ratios |= {"low": comparison.interval.low, "high": comparison.interval.high}
    decimals = numbers.choose_ratio_decimals([comparison])
    return {field: numbers.format_fixed(ratio, decimals) for field, ratio in ratios.items()}


def _format_change(ratio: float) -> dict[str, str]:
    """Return the change in percent with its sign, and without it under the name of its direction.

    If further runs turn a reduction into an increase, "19 % fewer" then no longer compiles.
    """
    text = numbers.format_change(ratio)
    if ratio < 1:
        return {"percent": _typeset_sign(f"-{text}"), "reduction": text}
    if ratio > 1:
        return {"percent": text, "increase": text}
    return {"percent": text}


def _format_p_value(comparison: Comparison | None) -> dict[str, str]:
    if comparison is None or comparison.corrected_p is None:
        return {}
    text = numbers.format_corrected_p(comparison)
    if text.startswith("<"):
        return {"p": text.replace("<", r"\ensuremath{<}"), "p-text": rf"\ensuremath{{p{text}}}"}
    return {"p": text, "p-text": rf"\ensuremath{{p={text}}}"}


def _typeset_sign(number: str) -> str:
    """Turn a leading hyphen into a minus sign, which works in text and in a formula."""
    if number.startswith("-"):
        return r"\ensuremath{-}" + number[1:]
    return number
