"""What a report's figures show."""

import json
from pathlib import Path

import pytest
from analysis_support import (
    assess,
)
from report_support import (
    build_document,
    create_canvas,
    make_runs,
    report_on,
)
from support import run, words

from sbdp_bench.model.measure import TIME
from sbdp_bench.report import plots
from sbdp_bench.report.document import Figure
from sbdp_bench.report.figure_layout import shorten_labels, write_figures


def draw_text(canvas):
    """As a formula, this text would be an error."""
    canvas.subplots().text(0, 0, r"$\nothing$")


FIGURE = Figure("e-solved", "caption", draw_text)


def read_files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_figure_is_written_in_three_formats():
    write_figures(Path("figures"), [FIGURE])
    assert read_files("figures").keys() == {"e-solved.pdf", "e-solved.svg", "e-solved.png"}


def test_the_same_figure_gives_the_same_bytes():
    write_figures(Path("first"), [FIGURE])
    write_figures(Path("second"), [FIGURE])
    assert read_files("first") == read_files("second")


@pytest.fixture(scope="module")
def means():
    """Compare a variant that takes twice the time on one instance and times out on the other."""
    runs = [
        run("a", "plain", time=2),
        run("a", "x", time=4),
        run("b", "plain", time=10),
        run("b", "x", outcome="timeout"),
    ]
    return assess(runs).means


def test_labels_stay_long_if_short_ones_would_look_alike():
    names = ["x" * 20 + middle + "x" * 20 for middle in "ab"]
    assert shorten_labels(names) == names


def test_a_curve_steps_up_at_each_solved_instance(means):
    canvas = create_canvas()
    plots.draw_solved_within(means, canvas)
    baseline, variant = canvas.axes[0].lines
    # The first and the last point of a curve lie on the edges of the axes.
    assert baseline.get_xydata().tolist()[1:-1] == [[2, 1], [10, 2]]
    assert variant.get_xydata().tolist()[1:-1] == [[4, 1]]


def test_the_profile_divides_by_the_fastest_time(means):
    canvas = create_canvas()
    plots.draw_performance_profile(means, canvas)
    baseline, variant = canvas.axes[0].lines
    assert baseline.get_xydata().tolist()[1:-1] == [[1, 0.5], [1, 1]]
    assert variant.get_xydata().tolist()[1:-1] == [[2, 0.5]]


def test_the_scatter_plot_sets_unsolved_instances_apart(means):
    canvas = create_canvas()
    plots.draw_scatter(means, "x", [TIME], canvas)
    points = {line.get_label(): line.get_xydata().tolist() for line in canvas.axes[0].lines}
    assert points["solved by both"] == [[2, 4]]
    assert points["not solved by both"] == [[10, 100]]


def test_many_curves_differ_without_their_colours():
    canvas = create_canvas()
    means = assess([run(variant=f"v{number}") for number in range(14)]).means
    plots.draw_solved_within(means, canvas)
    dashes = [plots.choose_line_style(index)["dashes"] for index in range(14)]
    markers = [line.get_marker() for line in canvas.axes[0].lines]
    assert len(set(zip(dashes, markers, strict=True))) == 14


@pytest.mark.parametrize("draw", [plots.draw_solved_within, plots.draw_performance_profile])
def test_the_labels_of_the_axes_fit_the_narrowest_figure(means, draw):
    canvas = create_canvas()
    canvas.set_size_inches(6 / 2.54, 1.7)
    canvas.set_layout_engine("constrained")
    draw(means, canvas)
    for label in (canvas.axes[0].xaxis.label, canvas.axes[0].yaxis.label):
        label.set_fontsize(9)
        canvas.draw_without_rendering()
        assert canvas.bbox.count_contains(label.get_window_extent().corners()) == 4


def draw_forest(*ratios, size=12):
    """Draw the verdicts on variants that need these multiples of the baseline's nodes."""
    nodes = {f"v{number}": 1000 * ratio for number, ratio in enumerate([1, *ratios])}
    canvas = create_canvas()
    build_document(make_runs(nodes, size)).opening.figures[0].draw(canvas)
    return canvas.axes[0]


def find_marks(axes, marker):
    return [line for line in axes.lines if line.get_marker() == marker]


def test_the_forest_has_a_heading_for_each_measure_and_fills_only_supported_changes():
    axes = draw_forest(0.3)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["NODES", "v1", "TIME", "v1"]
    is_hollow = [mark.get_markerfacecolor() == "white" for mark in find_marks(axes, "s")]
    assert is_hollow == [False, True]
    assert list(axes.get_xticks()) == pytest.approx([0.25, 0.5, 1, 2, 4])


def test_a_ratio_beyond_the_axis_becomes_an_arrow_at_its_end():
    (arrow, *_) = find_marks(draw_forest(100), ">")
    assert list(arrow.get_xdata()) == [16]


@pytest.fixture(scope="module")
def sweep_runs():
    """Return a sweep in which k=1 is best, k=2 is better on every other instance, and k=0 poor."""
    runs = []
    for number in range(12):
        instance = f"i{number}"
        runs.append(run(instance, nodes=1000))
        for value, nodes in {"0": 900, "1": 500, "2": 480 + 50 * (number % 2)}.items():
            sweep = json.dumps(["t", {"a/k": value}])
            runs.append(run(instance, f"t:k={value}", nodes=nodes, sweep=sweep))
    return runs


@pytest.fixture(scope="module")
def output(sweep_runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return words(report_on(sweep_runs, "--measure", "nodes", "--no-figures", folder=folder))


@pytest.fixture(scope="module")
def figure(sweep_runs):
    return build_document(sweep_runs).sections[0].figures[0]


def test_a_sweep_is_ranked_and_near_misses_cannot_be_told_from_the_best(output):
    assert (
        "1 t:k=1 500.0 - best 2 t:k=2 504.5 1.01 cannot be told from the best "
        "3 t:k=0 900.0 1.80 worse 4 plain 1000.0 2.00 worse"
    ) in output


def test_the_ranking_warns_that_luck_helped_to_pick_the_best(output):
    assert "luck helped to pick it. The cross-validated ratio is 0.50." in output


def test_the_figure_names_the_swept_parameter(figure):
    write_figures(Path("figures"), [figure])
    assert "a/k" in Path("figures/e-t-nodes-sweep.svg").read_text()


def test_only_a_point_that_is_worse_than_the_best_is_hollow(figure):
    canvas = create_canvas()
    figure.draw(canvas)
    marks = [line for line in canvas.axes[0].lines if line.get_marker() == "o"]
    places = {mark.get_markerfacecolor() == "white": list(mark.get_xdata()) for mark in marks}
    assert places == {True: [0], False: [1, 2]}


@pytest.mark.parametrize(
    ("measures", "title", "steps"),
    [
        ("nodes", "nodes", [100]),
        ("nodes; wall_time", "wall time (s)", [7]),
        ("sb_calls", "strong-branching calls", [50]),
    ],
)
def test_the_curves_show_a_chosen_measure(measures, title, steps):
    runs = make_runs({"plain": 100, "x": 50}, 1, measures=measures, wall_time=7, sb_calls=0)
    figures = {figure.name: figure for figure in build_document(runs).figures}
    canvas = create_canvas()
    figures["e-solved"].draw(canvas)
    assert canvas.axes[0].get_xlabel() == title
    assert list(canvas.axes[0].lines[0].get_xdata()[1:-1]) == steps


def test_many_variants_get_few_scatter_plots():
    runs = [run(variant=f"v{number:02}") for number in range(14)]
    names = [figure.name for figure in build_document(runs).figures if "scatter" in figure.name]
    assert names == ["e-v01-scatter", "e-v02-scatter"]
