from pathlib import Path

from sbdp_bench.report.document import Figure
from sbdp_bench.report.figure_files import write_figures

# As a formula, this text would be an error.
FIGURE = Figure(
    "e-solved", "caption", draw=lambda canvas: canvas.subplots().text(0, 0, r"$\nothing$")
)


def read_files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_figure_is_written_in_three_formats():
    write_figures(Path("figures"), [FIGURE])
    assert read_files("figures").keys() == {"e-solved.pdf", "e-solved.svg", "e-solved.png"}


def test_the_same_figure_gives_the_same_bytes():
    write_figures(Path("first"), [FIGURE])
    write_figures(Path("second"), [FIGURE])
    assert read_files("first") == read_files("second")
