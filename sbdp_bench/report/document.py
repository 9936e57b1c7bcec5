"""These types hold a report's content, free of any markup.

All text in them is plain text. Each renderer escapes it for its own format. A text that names a
variant may be a `Phrase`, which also knows the user's LaTeX for that name.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import matplotlib.figure
    import matplotlib.lines

# The Matplotlib figure that is drawn on. It is named in a string, because Matplotlib is slow to
# import and is loaded only when a figure is drawn.
Canvas: TypeAlias = "matplotlib.figure.Figure"

# A title above several columns, and the number of those columns. An empty title leaves a gap.
Span = tuple[str, int]


# This names an experiment, and one of its variants.
Subject = tuple[str, str]


class LogLink(NamedTuple):
    """A link leads from a cell of the HTML page to the log of one run."""

    label: str
    path: str


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell is one entry of a table."""

    text: str
    bold: bool = False
    # The HTML page sorts by this number, since a text such as "1.2k" would sort wrongly.
    sort_value: float | None = None
    logs: Sequence[LogLink] = ()


Row = Sequence[Cell]


def text_cells(*texts: object) -> list[Cell]:
    """Return a plain cell for each argument."""
    return [Cell(text if isinstance(text, str) else str(text)) for text in texts]


@dataclass(frozen=True)
class Table:
    """A table holds rows of cells, with the titles and notes around them."""

    # It becomes the table's id in HTML and its label in LaTeX.
    name: str
    title: str
    # One title for each column.
    header: Sequence[str]
    rows: Sequence[Row]
    # Further header rows above `header`, from the top down. Their titles span several columns.
    groups: Sequence[Sequence[Span]] = ()
    # Rows below a rule, such as means. They stay in place when the HTML table is sorted.
    footer: Sequence[Row] = ()
    notes: Sequence[str] = ()
    # Further notes for LaTeX, where a table may stand without the rest of its report.
    caveats: Sequence[str] = ()
    # This many columns on the left hold text. Text is aligned left, and numbers right.
    text_columns: int = 1
    # Whether the last column holds text too.
    ends_in_text: bool = False
    # A long table has a row for each instance. It can break across pages in LaTeX, and can be
    # sorted and filtered in HTML.
    long: bool = False
    # This many columns on the left say what a row is about. By default, all text columns do.
    key_columns: int | None = None
    # A table of instances has columns for these variants.
    subjects: Collection[Subject] = ()

    def count_key_columns(self) -> int:
        return self.key_columns or self.text_columns

    def flag_text_columns(self) -> list[bool]:
        """Return for each column whether it holds text, and not numbers."""
        flags = [column < self.text_columns for column in range(len(self.header))]
        if self.ends_in_text:
            flags[-1] = True
        return flags

    def stack_column_titles(self) -> list[list[str]]:
        """Return each column's titles from the top down, for formats that cannot span columns."""
        header_rows = [_repeat_titles(spans) for spans in self.groups]
        return [list(titles) for titles in zip(*header_rows, self.header, strict=True)]


def _repeat_titles(spans: Sequence[Span]) -> list[str]:
    """Return each title once for every column that it spans."""
    titles = []
    for title, width in spans:
        titles += [title] * width
    return titles


class InstancePoints(NamedTuple):
    """Each point of this line of marks stands for an instance, to whose row the page links it."""

    line: "matplotlib.lines.Line2D"
    instances: Sequence[str]


@dataclass(frozen=True)
class Figure:
    """A figure says how to draw itself, so that a report without figures does not pay for it."""

    # The name of its files, without the extension.
    name: str
    caption: str
    draw: Callable[[Canvas], Sequence[InstancePoints] | None]
    # A wide figure has room for panels side by side.
    wide: bool = False
    # The page shows it beside the table of this name.
    beside: str = ""
    # Its points show this variant's instances.
    subject: Subject | None = None


class Exhibit(NamedTuple):
    """This takes the place of a numbered table or figure of another publication."""

    kind: Literal["table", "figure"]
    number: int
    # If it cannot be shown, this is a sentence that says how to get it.
    content: Sequence[Table] | Figure | str


@dataclass(frozen=True)
class Section:
    """A section holds the tables and figures under one heading, usually of one experiment."""

    title: str
    # The main tables, which every format shows.
    tables: list[Table] = field(default_factory=list)
    # Further tables, which are folded away on the page and left out of summary.tex.
    details: list[Table] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    # These two are not shown in the section, but with those of the whole document.
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The terminal's first screen shows these tables in place of all the others.
    brief: list[Table] = field(default_factory=list)
    # These are left out of the LaTeX and the Markdown, which must follow from runs.csv alone.
    from_logs: list[Table] = field(default_factory=list)

    def __add__(self, other: "Section") -> "Section":
        """Return a section with this one's title and the content of both."""
        return Section(
            title=self.title,
            tables=self.tables + other.tables,
            details=self.details + other.details,
            figures=self.figures + other.figures,
            remarks=self.remarks + other.remarks,
            warnings=self.warnings + other.warnings,
            brief=self.brief + other.brief,
            from_logs=self.from_logs + other.from_logs,
        )


@dataclass(frozen=True)
class Document:
    """A document is a whole report, ready to be rendered in any format."""

    title: str
    # The verdicts. The title of this section is the report's conclusion, as a sentence.
    opening: Section
    # What a reader has to know before trusting the numbers.
    warnings: list[str]
    # How the numbers were worked out.
    remarks: list[str]
    sections: list[Section]
    instance_tables: list[Table] = field(default_factory=list)
    provenance: Table | None = None
    # It says which of the stored runs the report is about, and is empty if it is about all.
    selection: str = ""
    # This many variants are compared with a baseline. Each lets the first screen grow.
    pair_count: int = 0
    # The PDF begins with these, under their own numbers.
    exhibits: Sequence[Exhibit] = ()

    @property
    def figures(self) -> list[Figure]:
        """All figures are listed here, each once, and those of the opening first."""
        figures = [each for section in (self.opening, *self.sections) for each in section.figures]
        names = {figure.name for figure in figures}
        return figures + [figure for figure in self.exhibited_figures if figure.name not in names]

    @property
    def exhibited_figures(self) -> list[Figure]:
        return [each.content for each in self.exhibits if isinstance(each.content, Figure)]
