"""The drawings of a report: curves, scatter plots, sweeps and the forest of ratios.

Curves differ in dash, width and lightness as well as in hue, so that they can be told apart in
grey print and by colour-blind readers.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from sbdp_bench.compare.comparison import Comparison
from sbdp_bench.compare.means import Flags, Means
from sbdp_bench.compare.statistics import Numbers
from sbdp_bench.compare.summaries import (
    Ranking,
)
from sbdp_bench.model.measure import TIME, Measure
from sbdp_bench.report.document import Canvas, InstancePoints
from sbdp_bench.report.figure_layout import (
    LINE_HEIGHT,
    add_legend_below,
    create_panels,
    measure_panel_width,
    shorten_label,
    shorten_labels,
    wrap_label,
)

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis


# This has each variant of a sweep with the values of its parameters.
_Points = Mapping[str, Mapping[str, str]]

# These colours are from Okabe and Ito's palette for colour-blind readers. Black is the baseline's.
_BLUE = "#0072B2"
_VERMILION = "#D55E00"
_COLOURS = ("#000000", _BLUE, _VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# Each pattern gives the lengths of dash and gap in turn, and the empty one is a solid line.
_DASHES = ((4, 2), (), (1, 1.2), (6, 1.5, 1, 1.5), (8, 3), (3, 1, 1, 1, 1, 1))
# When the patterns are used up, they repeat with the next of these markers.
_MARKERS = ("", "s", "^", "D", "v", "x", "+")
_STYLE_COUNT = len(_MARKERS) * len(_DASHES)

# In a scatter plot, the axis with a variant's name is at least this share of the panel's width.
_AXIS_LABEL_SHARE = 0.55
# The ticks and the label of an axis take about this many inches.
_LEFT_MARGIN = 0.7
_BOTTOM_MARGIN = 0.5

# Each parameter of a sweep gets a panel. Those beyond this number get none.
_MAX_PANELS = 3
# About this many values can be labelled in each inch of a panel's width.
_TICK_LABELS_PER_INCH = 1.8
# Each panel's curves have a marker of their own, which tells them apart in the common legend.
_PANEL_MARKERS = ("o", "s", "D")
# If the means differ by a larger factor, their axis is logarithmic.
_MAX_LINEAR_SPAN = 5
# The label of an axis is wrapped at this share of the room along it.
_SWEEP_LABEL_SHARE = 0.7

# A forest plot has one of these sets of ticks. They are round, and about evenly spaced.
_TICK_SETS = (
    (0.9, 0.95, 1, 1.05, 1.1),
    (0.8, 0.9, 1, 1.1, 1.2),
    (0.6, 0.8, 1, 1.3, 1.6),
    (0.5, 0.7, 1, 1.5, 2),
    (0.25, 0.5, 1, 2, 4),
    (0.1, 0.3, 1, 3, 10),
)
# The labels of the rows get at most this share of the figure's width.
_LABEL_SHARE = 0.42
# The widest axis ends at these ratios. Anything beyond is drawn there, with an arrow.
_MAX_RATIO = 16.0
_MIN_RATIO = 1 / _MAX_RATIO
# The axis reaches this share of its length beyond its ticks and bars, so that no mark is cut off.
_AXIS_MARGIN = 0.05
# Matplotlib reads a number in a string as a grey, from black at 0 to white at 1.
_DARK_GREY = "0.35"
_LIGHT_GREY = "0.93"


def choose_line_style(index: int) -> dict[str, Any]:
    """Return the colour, dashes and width of a curve. The baseline has the index 0."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "dashes": _DASHES[index % len(_DASHES)],
        "linewidth": 1.1 if index == 0 else 1.5,
    }


def draw_solved_within(means: Means, canvas: Canvas, measure: Measure = TIME) -> None:
    """Draw for each variant how many instances it solves within a given time, or other value."""
    from matplotlib.ticker import MaxNLocator

    axes = canvas.subplots()
    values, counts = _select_curve_values(means, measure)
    noun = "instances" if measure.judges_unsolved else "instances solved"
    _label_axes(canvas, axes, measure.title, f"{noun} (of {len(values)})")
    # The axis has a margin of a tenth, and spans a factor of 3 even if all values are the same.
    low = 0.9 * np.nanmin(values)
    high = max(1.1 * np.nanmax(values), 3 * low)
    _draw_counting_curves(axes, means, np.where(counts, values, np.nan), low, high, step_height=1)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def draw_performance_profile(means: Means, canvas: Canvas, measure: Measure = TIME) -> None:
    """Draw Dolan and Moré's performance profile.

    A variant's curve gives the share of instances that it solves within a factor x of the lowest
    value that any variant has on each instance.
    """
    axes = canvas.subplots()
    _label_axes(canvas, axes, f"{measure.label} as a multiple of the lowest", "share of instances")
    values, counts = _select_curve_values(means, measure)
    factors = values / values.min(axis=1, keepdims=True, where=counts, initial=np.inf)
    high = max(2, 1.1 * factors.max(where=counts, initial=1))
    factors = np.where(counts, factors, np.nan)
    _draw_counting_curves(axes, means, factors, low=1, high=high, step_height=1 / len(values))


def _select_curve_values(means: Means, measure: Measure) -> tuple[Numbers, Flags]:
    """Return values for a logarithmic axis, and which of them make a step in a curve.

    The axis has no place for 0, so that is drawn at half of the smallest other value.
    """
    values = means.values[measure.name]
    counts = (means.solved | measure.judges_unsolved) & ~np.isnan(values)
    least = values.min(where=values > 0, initial=measure.shift or 1) / 2
    return np.where(values == 0, least, values), counts


def _label_axes(canvas: Canvas, axes: "Axes", x_label: str, y_label: str) -> None:
    """Wrap the labels to the axes' lengths. Call it before a legend makes the figure taller."""
    axes.set_xlabel(wrap_label(x_label, canvas.get_figwidth() - _LEFT_MARGIN))
    axes.set_ylabel(wrap_label(y_label, canvas.get_figheight() - _BOTTOM_MARGIN))


def _draw_counting_curves(
    axes: "Axes", means: Means, values: Numbers, low: float, high: float, step_height: float
) -> None:
    """Draw a staircase from `low` to `high` for each variant, with a step up at each of its values.

    `values` has a row for each instance and a column for each variant. NaN makes no step.
    """
    curves = []
    # With so many curves that their styles repeat, markers and a legend would mislead.
    is_crowded = len(means.variants) > _STYLE_COUNT
    for index, column in enumerate(values.T):
        steps = np.sort(column[~np.isnan(column)])
        # The curve starts at 0 on the left edge, and stays level from its last step to the right.
        counts = np.array([0, *range(1, len(steps) + 1), len(steps)])
        curves += axes.step(
            [low, *steps, high],
            counts * step_height,
            where="post",
            marker="" if is_crowded else _MARKERS[index // len(_DASHES)],
            markevery=max(1, len(steps) // 5),
            markersize=3.5,
            **choose_line_style(index),
        )
    top = max(len(values), 1) * step_height
    # The margin keeps a curve that reaches the top clear of the frame.
    axes.set(xscale="log", xlim=(low, high), ylim=(0, top * 1.03))
    _set_log_ticks(axes.xaxis, low, high)
    axes.grid(color="0.9")
    if not is_crowded:
        labels = shorten_labels(means.labels.values())
        add_legend_below(cast(Canvas, axes.figure), curves, labels)


def draw_scatter(
    means: Means, variant: str, measures: Sequence[Measure], canvas: Canvas
) -> list[InstancePoints]:
    """Plot each instance's value in the variant against the baseline's, with a panel a measure."""
    panels = create_panels(canvas, len(measures))
    points_by_label: dict[str, Artist] = {}
    instance_points = []
    for axes, measure in zip(panels, measures, strict=True):
        instance_points += _draw_scatter_panel(axes, means, variant, measure)
        width = measure_panel_width(canvas, axes)
        label_width = _AXIS_LABEL_SHARE * min(width, canvas.get_figheight())
        pair = [means.baseline, variant]
        x_label, y_label = shorten_labels(means.labels[each] for each in pair)
        axes.set(xlabel=wrap_label(x_label, label_width), ylabel=wrap_label(y_label, label_width))
        axes.set_title(wrap_label(measure.title, _AXIS_LABEL_SHARE * width))
        points, labels = axes.get_legend_handles_labels()
        points_by_label |= dict(zip(labels, points, strict=True))
    add_legend_below(canvas, list(points_by_label.values()), list(points_by_label))
    return instance_points


def _draw_scatter_panel(
    axes: "Axes", means: Means, variant: str, measure: Measure
) -> list[InstancePoints]:
    pair = means.select_variants([means.baseline, variant])
    values = pair.select_comparable_values(measure)
    is_paired = ~np.isnan(values).any(axis=1)
    values = values[is_paired]
    solved_by_both = pair.solved[is_paired].all(axis=1)
    low, high = _scale_scatter_axes(axes, values, measure)
    # On this diagonal, the variant and the baseline are equal.
    axes.plot([low, high], [low, high], color="0.6", linewidth=0.8)
    points = []
    for rows, marker, colour, label in (
        (solved_by_both, "o", _BLUE, "solved by both"),
        (~solved_by_both, "x", _VERMILION, "not solved by both"),
    ):
        # Without points, nothing is drawn, so that the legend omits the label.
        if rows.any():
            style: dict[str, Any] = {"color": colour, "fillstyle": "none", "markersize": 4.5}
            (line,) = axes.plot(*values[rows].T, marker, label=label, **style)
            points.append(InstancePoints(line, pair.instances[is_paired][rows].tolist()))
    axes.set(xlim=(low, high), ylim=(low, high))
    return points


def _scale_scatter_axes(axes: "Axes", values: Numbers, measure: Measure) -> tuple[float, float]:
    """Make both axes logarithmic if the values allow it, and return the two ends of their range."""
    # A panel without points still needs some range.
    numbers = values if len(values) else np.array([2, 6])
    smallest = numbers.min()
    largest = numbers.max()
    if smallest > 0 and not measure.signed:
        low = smallest / 1.5
        high = largest * 1.5
        axes.set(xscale="log", yscale="log")
        _set_log_ticks(axes.xaxis, low, high)
        _set_log_ticks(axes.yaxis, low, high)
        return low, high
    margin = (largest - smallest) / 20
    if margin == 0:
        margin = 1
    return smallest - margin, largest + margin


def _set_log_ticks(axis: "Axis", low: float, high: float) -> None:
    """Label a logarithmic axis with plain numbers, at a density that suits its range."""
    decades = np.log10(high / low)
    multiples = _choose_ticks_per_decade(decades)
    candidates = [multiple * 10.0**power for power in range(-9, 13) for multiple in multiples]
    ticks = [tick for tick in candidates if low <= tick <= high]
    # No more than about seven labels fit, so a very long axis skips some powers of ten.
    stride = 1 + int(decades // 6.5)
    ticks = ticks[::stride]
    axis.set_ticks(ticks, [_format_tick(tick) for tick in ticks])
    axis.set_ticks([], minor=True)


def _choose_ticks_per_decade(decades: float) -> tuple[float, ...]:
    """Return the multiples of each power of ten that get a tick, on an axis of this length."""
    if decades < 0.8:
        return (1, 1.2, 1.5, 2, 3, 5, 7)
    if decades < 2.6:
        return (1, 2, 5)
    return (1,)


def _format_tick(tick: float) -> str:
    if tick >= 1e6:
        return f"{tick / 1e6:g}M"
    if tick >= 1e4:
        return f"{tick / 1e3:g}k"
    return f"{tick:g}"


class _CurvePoint(NamedTuple):
    """A point of a curve stands for one variant of the sweep."""

    # The index of the variant's value among the values of the panel's parameter.
    x: int
    mean: float
    is_worse: bool


def draw_sweep(
    points: _Points, ranking: Ranking, measure: Measure, labels: Mapping[str, str], canvas: Canvas
) -> None:
    """Plot the means against each swept parameter, with a panel for each."""
    # Every point of a sweep sets the same parameters.
    first_point = next(iter(points.values()))
    parameters = list(first_point)[:_MAX_PANELS]
    panels = create_panels(canvas, len(parameters), share_y=True)
    legend: dict[str, Artist] = {}
    for axes, parameter, marker in zip(panels, parameters, _PANEL_MARKERS, strict=False):
        width = measure_panel_width(canvas, axes)
        legend |= _draw_sweep_panel(axes, parameter, points, ranking, marker, width)
        for variant in ranking.means.keys() - points.keys():
            # The baseline is ranked with the sweep, but has no value of the parameter.
            line = axes.axhline(ranking.means[variant], **choose_line_style(0))
            legend[shorten_label(labels[variant])] = line
        axes.set_xlabel(wrap_label(shorten_label(parameter), _SWEEP_LABEL_SHARE * width))
    lowest, highest = min(ranking.means.values()), max(ranking.means.values())
    if 0 < _MAX_LINEAR_SPAN * lowest < highest:
        panels[0].set_yscale("log")
        _set_log_ticks(panels[0].yaxis, *panels[0].get_ylim())
    canvas.supylabel(wrap_label(measure.title, _SWEEP_LABEL_SHARE * canvas.get_figheight()))
    add_legend_below(canvas, list(legend.values()), list(legend))


def _draw_sweep_panel(
    axes: "Axes",
    parameter: str,
    points: _Points,
    ranking: Ranking,
    marker: str,
    width: float,
) -> dict[str, "Artist"]:
    """Plot the means against one parameter, and return the entries for the legend.

    Its values stand at even steps in the order of the sweep. No numeric axis would suit them all,
    since people sweep values such as 0, 1, 10 and -1 together.
    """
    values = list(dict.fromkeys(point[parameter] for point in points.values()))
    curves = _group_into_curves(parameter, values, points, ranking)
    legend: dict[str, Artist] = {}
    for index, (label, curve) in enumerate(curves.items(), start=1):
        line = _draw_curve(axes, curve, choose_line_style(index), marker)
        # With so many curves that their dashes repeat, a legend would mislead.
        if label and len(curves) <= len(_DASHES):
            legend[label] = line

    stride = math.ceil(len(values) / (_TICK_LABELS_PER_INCH * width))
    axes.set_xticks(range(0, len(values), stride), values[::stride])
    return legend


def _group_into_curves(
    parameter: str, values: Sequence[str], points: _Points, ranking: Ranking
) -> dict[str, list[_CurvePoint]]:
    """Return the curves by their labels. A curve's variants differ only in this parameter."""
    curves = defaultdict(list)
    for variant, point in points.items():
        if variant not in ranking.means:
            continue  # It has no value of this measure.
        other_settings = [
            f"{_drop_parameter_path(name)}={value}"
            for name, value in point.items()
            if name != parameter
        ]
        curve_point = _CurvePoint(
            x=values.index(point[parameter]),
            mean=ranking.means[variant],
            is_worse=ranking.is_worse(variant),
        )
        curves[", ".join(other_settings)].append(curve_point)
    return curves


def _drop_parameter_path(parameter: str) -> str:
    """Return the last part of a name such as "branching/fullstrong/maxproprounds"."""
    return parameter.split("/")[-1]


def _draw_curve(
    axes: "Axes", curve: Sequence[_CurvePoint], style: Mapping[str, Any], marker: str
) -> "Artist":
    """Draw a line through the points, and return a sample of it for the legend.

    The points that are significantly worse than the best are hollow.
    """
    from matplotlib.lines import Line2D

    colour = style["color"]
    axes.plot([point.x for point in curve], [point.mean for point in curve], **style)
    for is_worse, fill in ((True, "white"), (False, colour)):
        places = [(point.x, point.mean) for point in curve if point.is_worse == is_worse]
        if places:
            axes.plot(*np.transpose(places), marker, color=colour, markerfacecolor=fill)
    return Line2D([], [], marker=marker, markersize=4, **style)


@dataclass(frozen=True)
class ForestRow:
    """A row shows one variant's ratio to its baseline in one measure."""

    label: str
    measure: Measure
    comparison: Comparison
    # If so, the mark is filled and blue. Otherwise it is hollow and grey.
    supports_change: bool


class _RatioBar(NamedTuple):
    """A bar says where on the axis a ratio and the ends of its interval are drawn."""

    low: float
    ratio: float
    high: float


def draw_forest_plot(rows: Sequence[ForestRow], canvas: Canvas) -> None:
    """Draw the rows from the top down, with a heading wherever another measure begins."""
    axes = canvas.subplots()
    # One label for each line of the plot, headings included. A line's y is its index here.
    labels: list[str] = []
    current_measure = None
    for row, row_label in zip(rows, shorten_labels(row.label for row in rows), strict=True):
        if row.measure != current_measure:
            current_measure = row.measure
            heading_y = len(labels)
            axes.axhspan(heading_y - 0.5, heading_y + 0.5, color=_LIGHT_GREY, zorder=0)
            labels.append(shorten_label(row.measure.label).upper())
        _draw_row(axes, row, y=len(labels))
        labels.append(row_label)

    axes.axvline(1, color="black", linewidth=0.8)
    labels = [wrap_label(label, _LABEL_SHARE * canvas.get_figwidth()) for label in labels]
    _set_up_ratio_axis(axes, [_locate_bar(row.comparison) for row in rows])
    _set_up_label_axis(axes, labels)
    most_lines = max(label.count("\n") + 1 for label in labels)
    canvas.set_figheight(0.55 + LINE_HEIGHT * (most_lines + 0.4) * len(labels))


def _locate_bar(comparison: Comparison) -> _RatioBar:
    """Return the comparison's bar, cut to the widest axis. Without an interval it has no length."""
    ratio = _clip_ratio(comparison.ratio)
    if comparison.interval is None:
        return _RatioBar(low=ratio, ratio=ratio, high=ratio)
    return _RatioBar(
        low=_clip_ratio(comparison.interval.low),
        ratio=ratio,
        high=_clip_ratio(comparison.interval.high),
    )


def _clip_ratio(ratio: float) -> float:
    return min(max(ratio, _MIN_RATIO), _MAX_RATIO)


def _draw_row(axes: "Axes", row: ForestRow, y: int) -> None:
    bar = _locate_bar(row.comparison)
    if row.supports_change:
        colour = _BLUE
        fill = _BLUE
    else:
        colour = _DARK_GREY
        fill = "white"
    axes.plot([bar.low, bar.high], [y, y], color=colour)
    axes.plot(bar.ratio, y, "s", color=colour, markerfacecolor=fill, markersize=5)
    for end, arrow in ((bar.low, "<"), (bar.high, ">")):
        if end in (_MIN_RATIO, _MAX_RATIO):
            axes.plot(end, y, arrow, color=colour, markersize=4)


def _set_up_ratio_axis(axes: "Axes", bars: Sequence[_RatioBar]) -> None:
    """Give the axis the closest set of ticks that takes in every bar, or else the widest."""
    low = min(bar.low for bar in bars)
    high = max(bar.high for bar in bars)
    wide_enough = (ticks for ticks in _TICK_SETS if min(ticks) <= low and high <= max(ticks))
    ticks = next(wide_enough, _TICK_SETS[-1])
    axes.set_xscale("log")
    left = min(low, *ticks)
    right = max(high, *ticks)
    margin_factor = (right / left) ** _AXIS_MARGIN
    axes.set_xlim(left / margin_factor, right * margin_factor)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.set_xlabel("ratio to the baseline")


def _set_up_label_axis(axes: "Axes", labels: Sequence[str]) -> None:
    axes.set_ylim(len(labels) - 0.5, -0.5)  # The y axis points down, so the first line is on top.
    axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(axis="y", length=0)
