"""How any figure is laid out and written: its panels, legend, labels and files.

No drawing changes the width or shrinks a font. If it needs room, it makes the figure taller.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rich.cells import cell_len

from sbdp_bench.files import write_atomically
from sbdp_bench.progress import track
from sbdp_bench.report.document import Canvas, Figure, InstancePoints

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


# All lengths are in inches.
LINE_HEIGHT = 0.14
_CHARACTER_WIDTH = 0.07
_MIN_PANEL_WIDTH = 2.3
# Beside its label, an entry of a legend has a sample of its line, and a gap.
_LEGEND_SAMPLE_WIDTH = 0.6
_MAX_LABEL_LENGTH = 32
_MAX_PHRASE_LENGTH = 150

# Matplotlib would write the date into these files. Without it, the same runs give the same bytes.
_METADATA_BY_FORMAT: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "png": {},
}
# These sizes are in inches. A drawing may make its figure taller.
_WIDTH = 4.8
_WIDE_WIDTH = 7.2
_MAX_HEIGHT = 3.4
_HEIGHT_PER_WIDTH = 0.72
_STYLE = {
    "text.parse_math": False,  # A name is text even if it has dollar signs.
    "pdf.fonttype": 42,  # TrueType, since publishers refuse the default Type 3 fonts.
    "svg.hashsalt": "",  # Otherwise the ids in an SVG file would be random.
    "font.size": 8,
    "axes.labelsize": 9,
    "axes.titlesize": 9,
    "figure.labelsize": 9,
    "legend.handlelength": 3.8,  # A shorter sample would not show its pattern of dashes.
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1,
}


def wrap_label(text: str, width: float) -> str:
    """Break a label into lines that are at most about this many inches wide."""
    return textwrap.fill(text, int(width / _CHARACTER_WIDTH))


def create_panels(canvas: Canvas, count: int, *, share_y: bool = False) -> list["Axes"]:
    """Return panels side by side, or one below the other if the figure is too narrow for that."""
    if canvas.get_figwidth() >= count * _MIN_PANEL_WIDTH:
        return list(canvas.subplots(1, count, squeeze=False, sharey=share_y).flat)
    canvas.set_figheight(count * canvas.get_figheight())
    return list(canvas.subplots(count, 1, squeeze=False, sharey=share_y).flat)


def measure_panel_width(canvas: Canvas, axes: "Axes") -> float:
    """Return the share of the figure's width that one of its panels has, labels included."""
    grid = axes.get_gridspec()
    return canvas.get_figwidth() / (grid.ncols if grid else 1)


def add_legend_below(canvas: Canvas, handles: Sequence["Artist"], labels: Sequence[str]) -> None:
    """Put a legend below the panels, where it hides no data, in as many columns as fit."""
    if not labels:
        return
    width = canvas.get_figwidth()
    labels = [wrap_label(label, width - _LEGEND_SAMPLE_WIDTH) for label in labels]
    lines_by_label = [label.split("\n") for label in labels]
    longest_line = max(cell_len(line) for lines in lines_by_label for line in lines)
    entry_width = _LEGEND_SAMPLE_WIDTH + _CHARACTER_WIDTH * longest_line
    columns = max(1, int(width / entry_width))
    entry_height = LINE_HEIGHT * (0.25 + max(len(lines) for lines in lines_by_label))
    canvas.set_figheight(canvas.get_figheight() + entry_height * math.ceil(len(labels) / columns))
    canvas.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def shorten_label(name: str) -> str:
    """Shorten a long name by leaving out its middle. A phrase stays whole, as it can be wrapped."""
    longest_word = max(map(len, name.split(" ")))
    if longest_word <= _MAX_LABEL_LENGTH and len(name) <= _MAX_PHRASE_LENGTH:
        return name
    # With the dots, these two ends are as long as a label may be.
    return f"{name[:14]}...{name[-15:]}"


def shorten_labels(names: Iterable[str]) -> list[str]:
    """Shorten long names, unless two different ones would then look alike."""
    names = list(names)
    short_labels = [shorten_label(name) for name in names]
    if len(set(short_labels)) == len(set(names)):
        return short_labels
    return names


class Spot(NamedTuple):
    """An instance is drawn here, in percent of the figure's width and height from its top left."""

    instance: str
    left: float
    top: float


class Drawing(NamedTuple):
    """This is what the page needs to know of a figure. The width is in inches."""

    svg: bytes
    width: float
    spots: Sequence[Spot]


def write_figures(
    folder: Path, figures: Sequence[Figure], width: float | None = None
) -> dict[str, Drawing]:
    """Write the figures, all at this `width` in inches if one is given. Return them by name."""
    drawings = {}
    for figure in track(figures, "Drawing the figures"):
        own_width = width or (_WIDE_WIDTH if figure.wide else _WIDTH)
        files, spots = _render_figure(figure, own_width)
        for extension, content in files.items():
            write_atomically(folder / f"{figure.name}.{extension}", content)
        drawings[figure.name] = Drawing(files["svg"], own_width, spots)
    return drawings


def list_figure_files(folder: Path, name: str) -> list[Path]:
    return [folder / f"{name}.{extension}" for extension in _METADATA_BY_FORMAT]


def looks_like_our_figure(path: Path) -> bool:
    """Tell whether Matplotlib drew the file without a date, which it does only if told to."""
    content = path.read_bytes()
    if b"Matplotlib" not in content:
        return False
    if path.suffix == ".png":  # This format never has a date.
        pdf = path.with_suffix(".pdf")
        return pdf.is_file() and looks_like_our_figure(pdf)
    return b"/CreationDate" not in content and b"<dc:date>" not in content


def _render_figure(figure: Figure, width: float) -> tuple[dict[str, bytes], list[Spot]]:
    """Draw the figure. Return its content in each format, and where its instances are."""
    # Matplotlib is slow to import, and a report without figures does not need it.
    import matplotlib.figure
    import matplotlib.style
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    files = {}
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A name may hold characters that the font lacks. They are drawn as boxes.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()  # The user's own matplotlibrc must not change a report.
        matplotlib.style.use(_STYLE)
        height = min(_MAX_HEIGHT, _HEIGHT_PER_WIDTH * width)
        canvas = matplotlib.figure.Figure(figsize=(width, height))
        points = figure.draw(canvas) or ()
        # An engine that belonged to the figure would lay it out again for each format.
        ConstrainedLayoutEngine().execute(canvas)
        for extension, metadata in _METADATA_BY_FORMAT.items():
            buffer = io.BytesIO()
            canvas.savefig(buffer, format=extension, dpi=150, metadata=metadata)
            files[extension] = buffer.getvalue()
    return files, [spot for each in points for spot in _locate_points(canvas, each)]


def _locate_points(canvas: Canvas, points: InstancePoints) -> list[Spot]:
    to_shares = points.line.get_transform() - canvas.transFigure
    shares = to_shares.transform(points.line.get_xydata()).tolist()
    return [
        Spot(instance, round(100 * x, 2), round(100 * (1 - y), 2))
        for instance, (x, y) in zip(points.instances, shares, strict=True)
    ]
