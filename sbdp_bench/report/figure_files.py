"""This module renders figures and writes each of them as PDF, SVG and PNG."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

from sbdp_bench.files import write_atomically
from sbdp_bench.report.document import Figure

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


def write_figures(folder: Path, figures: Sequence[Figure], width: float | None = None) -> None:
    """Write the figures into the folder, all at this `width` in inches if one is given."""
    for figure in figures:
        for name, content in _render_figure(figure, width).items():
            write_atomically(folder / name, content)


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


def _render_figure(figure: Figure, width: float | None) -> dict[str, bytes]:
    """Draw the figure, and return the content of its files by their names."""
    # Matplotlib is slow to import, and a report without figures does not need it.
    import matplotlib.figure
    import matplotlib.style
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    if width is None:
        width = _WIDE_WIDTH if figure.wide else _WIDTH
    files = {}
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A name may hold characters that the font lacks. They are drawn as boxes.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()  # The user's own matplotlibrc must not change a report.
        matplotlib.style.use(_STYLE)
        height = min(_MAX_HEIGHT, _HEIGHT_PER_WIDTH * width)
        canvas = matplotlib.figure.Figure(figsize=(width, height))
        figure.draw(canvas)
        # An engine that belonged to the figure would lay it out again for each format.
        ConstrainedLayoutEngine().execute(canvas)
        for extension, metadata in _METADATA_BY_FORMAT.items():
            buffer = io.BytesIO()
            canvas.savefig(buffer, format=extension, dpi=150, metadata=metadata)
            files[f"{figure.name}.{extension}"] = buffer.getvalue()
    return files
