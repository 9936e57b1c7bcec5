"""What the observers counted, beside the figures in Sections 2 to 4 of the paper.

An observer sorts each strong-branching call into a category, by what propagation changed: it gave
a `better` bound, the `same` bound, or a child was `cutoff`. It then keeps sums under names such as
`better/calls`. docs/explanation/studies.md defines them. The study of predicted bounds corresponds
to the paper's Figures 1 and 2.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sbdp_bench.compare.comparison import shifted_geometric_mean
from sbdp_bench.compare.labels import label_variants
from sbdp_bench.errors import format_count, join_names
from sbdp_bench.model.record import FAULT_OUTCOMES
from sbdp_bench.model.results import Results
from sbdp_bench.report.document import (
    Canvas,
    Cell,
    Figure,
    Section,
    Table,
    text_cells,
)
from sbdp_bench.report.figure_layout import add_legend_below, shorten_label, wrap_label
from sbdp_bench.report.numbers import format_fixed, format_percent
from sbdp_bench.store.folder import make_safe_file_name

# These columns of the paper's Table 1 are means for one call. Each has the shift of its geometric
# mean over the instances, or None if the paper takes the arithmetic mean.
_SHIFT_BY_COLUMN = {
    "plain_infeasible": 1,
    "plain_iterations": 10,
    "plain_ms": 10,
    "domain_changes": 10,
    "sbdp_infeasible": 1,
    "gap_closed": None,
    "sbdp_iterations": 10,
    "sbdp_ms": 10,
}
_CALLS_SHIFT = 100
_FEWEST_CALLS = 10

_MOST_FIGURES = 20
_MARGINS_INCHES = 0.9
_PUBLISHED_PREDICTIONS = (
    text_cells("paper, aflow30a", "plain", 87, "47%", "10%"),
    text_cells("paper, aflow30a", "sbdp", 81, "17%", "2.6%"),
)
_PREDICTIONS_NOTE = (
    "The table covers the nodes for which strong branching predicted a bound. Such a node is "
    "mispredicted if its first LP has a higher bound, or if it is pruned before that LP. The "
    "column 'gap closed' is the mean share of the gap between the prediction and the primal bound "
    "that processing the node closes. Instances without such nodes are left out."
)


@dataclass(frozen=True)
class ObservationSums:
    """These are the observations of one variant, summed over the runs of each instance."""

    # It has a row for each instance and a column for each sum.
    frame: pd.DataFrame

    def __getitem__(self, name: str) -> "pd.Series[float]":
        """Return a sum for each instance. An observer leaves out what it never saw, which is 0."""
        if name in self.frame:
            return self.frame[name]
        return pd.Series(0.0, self.frame.index)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def instances(self) -> list[str]:
        return list(self.frame.index)

    def select(self, instances: "pd.Series[bool] | list[str]") -> "ObservationSums":
        """Keep the instances that are named, or for which the series is true."""
        return ObservationSums(self.frame.loc[instances])

    def sum_in_category(self, category: str, name: str) -> "pd.Series[float]":
        """Return a sum over the calls of one category, or of `all` three."""
        if category == "all":
            return self[f"better/{name}"] + self[f"same/{name}"] + self[f"cutoff/{name}"]
        return self[f"{category}/{name}"]


def select_observed_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Leave out the runs that crashed, gave a wrong answer, or were killed before reporting."""
    is_faulty = runs["outcome"].isin(FAULT_OUTCOMES)
    return runs[~is_faulty & runs["observations"].astype(bool)]


def _collect_counts(run: Mapping[Hashable, Any]) -> dict[str, float]:
    """Return the numbers that a run's observer kept, and the facts about the run that go along."""
    observations = run["observations"]
    counts = {name: value for name, value in observations.items() if isinstance(value, int | float)}
    is_solved = run["outcome"] == "solved"
    counts["runs"] = 1
    counts["unsolved"] = not is_solved
    counts["nodes"] = run["nodes"]
    counts["scip_calls"] = run["sb_calls"]
    counts["no_primal_bound"] = not math.isfinite(run["primal_bound"])
    # The last solution of a run is known to be optimal only if the run was solved.
    counts["optimum_from_sb"] = counts.get("last_from_sb", 0) if is_solved else 0
    return counts


def sum_observations(runs: pd.DataFrame) -> ObservationSums:
    """Add up the observations of one variant's runs for each instance."""
    rows = [
        pd.Series(_collect_counts(run), name=run["instance"], dtype=float)
        for run in select_observed_runs(runs).to_dict("records")
    ]
    frame = pd.DataFrame(rows).fillna(0)
    if rows:
        frame = frame.groupby(level=0, sort=False).sum()
    return ObservationSums(frame)


def mean_share(part: "pd.Series[float]", whole: "pd.Series[float]") -> float | None:
    """Return the arithmetic mean of part / whole over the instances whose whole is not 0."""
    has_whole = whole > 0
    if not has_whole.any():
        return None
    return float((part[has_whole] / whole[has_whole]).mean())


def apply_paper_exclusions(sums: ObservationSums) -> ObservationSums:
    """Leave out the instances that the paper leaves out of its Table 1.

    These have no strong-branching call, reach a limit before the tenth call, or have no primal
    bound and so no gap to close.
    """
    calls_per_run = sums["calls"] / sums["runs"]
    solved_with_calls = (calls_per_run > 0) & (sums["unsolved"] == 0)
    has_enough_calls = (calls_per_run >= _FEWEST_CALLS) | solved_with_calls
    return sums.select(has_enough_calls & (sums["no_primal_bound"] == 0))


def average_calls(sums: ObservationSums, category: str) -> dict[str, float | None]:
    """Compute a row of Table 1, by column.

    Each figure is first averaged over an instance's calls in the category, and then over the
    instances that have such calls.
    """
    calls = sums.sum_in_category(category, "calls")
    row: dict[str, float | None] = {
        "calls": shifted_geometric_mean(calls / sums["runs"], _CALLS_SHIFT)
    }
    for column, shift in _SHIFT_BY_COLUMN.items():
        total = sums.sum_in_category(category, column)
        if shift is None:
            row[column] = mean_share(total, calls)
        else:
            per_call = (total / calls)[calls > 0]
            row[column] = shifted_geometric_mean(per_call, shift)
    return row


class _PublishedRow(NamedTuple):
    """This is a row of the paper's Table 1, with its cells in the order of `_FORMAT_BY_COLUMN`."""

    category: str
    label: str
    cells: str


class _Statistic(NamedTuple):
    """This is one figure as we measured it and as the paper gives it."""

    label: str
    here: object
    paper: object


_PUBLISHED_TABLE1 = (
    _PublishedRow("better", "better bound", "376.0 - 44.0 19.5 38.9 - 20.7% 57.2 23.1"),
    _PublishedRow("same", "same bound", "23802.0 - 82.3 39.7 23.7 - - 79.0 40.6"),
    _PublishedRow("cutoff", "cutoff", "3342.6 0.92 56.8 27.3 35.7 1.11 8.5% 46.7 25.6"),
    _PublishedRow("all", "all", "30469.4 0.14 81.0 40.2 26.3 0.17 2.7% 77.5 40.5"),
)
_FORMAT_BY_COLUMN: dict[str, Callable[[float | None], str]] = {
    "calls": format_fixed,
    "plain_infeasible": partial(format_fixed, decimals=2),
    "plain_iterations": format_fixed,
    "plain_ms": partial(format_fixed, decimals=3),
    "domain_changes": format_fixed,
    "sbdp_infeasible": partial(format_fixed, decimals=2),
    "gap_closed": format_percent,
    "sbdp_iterations": format_fixed,
    "sbdp_ms": partial(format_fixed, decimals=3),
}


def _tabulate_statistics(
    name: str, title: str, statistics: Sequence[_Statistic], notes: Sequence[str] = ()
) -> Table:
    rows = [text_cells(*statistic) for statistic in statistics]
    return Table(name=name, title=title, header=["", "here", "paper"], rows=rows, notes=notes)


def _compare_call_counts(sums: ObservationSums) -> _Statistic:
    """Show that the observer saw every strong-branching call that SCIP itself counted."""
    measured = int(sums["calls"].sum())
    failed = int(sums["failed_calls"].sum())
    counted_by_scip = int(sums["scip_calls"].sum())
    return _Statistic(
        "calls measured + failed / SCIP's own count",
        here=f"{measured} + {failed} / {counted_by_scip}",
        paper="-",
    )


def _format_category_rows(sums: ObservationSums, published: _PublishedRow) -> list[list[Cell]]:
    """Return our row of Table 1 for one category of calls, and the paper's row below it."""
    means = average_calls(sums, published.category)
    theirs = published.cells.split()
    ours = []
    for (column, format_mean), their_cell in zip(_FORMAT_BY_COLUMN.items(), theirs, strict=True):
        # The paper has a dash where the category fixes the value at 0.
        ours.append("-" if their_cell == "-" else format_mean(means[column]))
    return [
        text_cells(published.label, "here", *ours),
        text_cells(published.label, "paper", *theirs),
    ]


def _build_table1(name: str, title: str, sums: ObservationSums, left_out: list[str]) -> Table:
    rows = []
    for published in _PUBLISHED_TABLE1:
        rows += _format_category_rows(sums, published)
    notes = [
        "A call evaluates both children of one candidate. Its category is cutoff if either method "
        "prunes a child, and otherwise says whether propagation gave a better bound. For one call, "
        "'inf' counts the infeasible children, 'iters' the LP iterations, and 'domchgs' the bounds "
        "that propagation changed. 'cl. gap' is the share of the remaining gap that it closed.",
        f"There are {format_count(len(sums), 'instance')} here, 147 in the paper. Values are "
        "averaged over the calls of each instance, and then over the instances by a shifted "
        "geometric mean (shift 100 for calls, 1 for infeasible children, else 10). The closed gap "
        "has the arithmetic mean. Times are in milliseconds.",
    ]
    if left_out:
        notes.append(
            "These instances are left out, because they have too few calls or no gap to close: "
            f"{join_names(left_out)}."
        )
    plain_columns = ["inf", "iters", "time"]
    sbdp_columns = ["domchgs", "inf", "cl. gap", "iters", "time"]
    return Table(
        name=name,
        title=title + ": single strong-branching calls, as in the paper's Table 1",
        header=["category", "source", "calls", *plain_columns, *sbdp_columns],
        rows=rows,
        groups=[[("", 3), ("plain", len(plain_columns)), ("sbdp", len(sbdp_columns))]],
        notes=notes,
        text_columns=2,
    )


def _compute_side_statistics(sums: ObservationSums) -> list[_Statistic]:
    """Compute the figures on single calls that the paper gives in its text, and not in Table 1."""
    infeasible_children = sums["cutoff/sbdp_infeasible"]
    up_share = mean_share(sums["infeasible_up"], infeasible_children)
    propagation_share = mean_share(sums["by_propagation"], infeasible_children)
    implying = sums.select(sums["implied_bounds"] > 0)
    bounds_per_call = mean_share(implying["implied_bounds"], implying["feasible_calls"])
    time_share = mean_share(sums["propagation_ms"], sums.sum_in_category("all", "sbdp_ms"))
    worse_calls = int(sums["worse_calls"].sum())
    return [
        _Statistic("infeasible children that are up children", format_percent(up_share), "69%"),
        _Statistic(
            "infeasible children found by propagation alone",
            format_percent(propagation_share),
            "15%",
        ),
        _Statistic(
            "instances with bounds that both children imply",
            f"{len(implying)} of {len(sums)}",
            "94 of 147",
        ),
        _Statistic(
            "such bounds per call with two feasible children",
            format_fixed(bounds_per_call, 2),
            "3.15",
        ),
        _Statistic("propagation's share of SBDP's time", format_percent(time_share), "under 5%"),
        _Statistic("calls in which SBDP's bound was the lower one", worse_calls, "-"),
    ]


def _build_call_tables(name: str, title: str, all_sums: ObservationSums) -> list[Table]:
    sums = apply_paper_exclusions(all_sums)
    kept = set(sums.instances)
    left_out = [instance for instance in all_sums.instances if instance not in kept]
    side_table = _tabulate_statistics(
        f"{name}-side",
        title + ": further figures from the paper's text",
        [*_compute_side_statistics(sums), _compare_call_counts(all_sums)],
        notes=["Each share is a mean over the instances."],
    )
    return [_build_table1(name, title, sums, left_out), side_table]


def _build_iteration_limit_tables(name: str, title: str, sums: ObservationSums) -> list[Table]:
    children = 2 * sums["calls"]
    plain_share = mean_share(sums["plain_limited"], children)
    sbdp_share = mean_share(sums["sbdp_limited"], children)
    helped_instances = int((sums["sbdp_limited"] < sums["plain_limited"]).sum())
    statistics = [
        _Statistic("children at the limit, plain", format_percent(plain_share), "4.9%"),
        _Statistic("children at the limit, with propagation", format_percent(sbdp_share), "9.8%"),
        _Statistic("instances on which propagation reaches it less often", helped_instances, 4),
        _compare_call_counts(sums),
    ]
    instances = format_count(int((children > 0).sum()), "instance")
    note = (
        f"The shares are means over the {instances} with strong branching. The limit is SCIP's own "
        "at each node: twice the mean iterations of an LP resolve, times (1 + 20 / nodes so far), "
        "kept between 10 and 500."
    )
    table_title = title + ": strong-branching LPs at the iteration limit"
    return [_tabulate_statistics(name, table_title, statistics, notes=[note])]


def _build_solution_tables(name: str, title: str, sums: ObservationSums) -> list[Table]:
    def count_instances(column: str) -> int:
        return int((sums[column] > 0).sum())

    statistics = [
        _Statistic("instances", len(sums), 168),
        _Statistic("instances on which it improved the incumbent", count_instances("from_sb"), 19),
        _Statistic("improving solutions it found", int(sums["from_sb"].sum()), 53),
        _Statistic(
            "instances on which it found the first solution", count_instances("first_from_sb"), 8
        ),
        _Statistic(
            "instances on which it found the optimal one", count_instances("optimum_from_sb"), 5
        ),
    ]
    return [_tabulate_statistics(name, title + ": solutions from strong branching", statistics)]


def _draw_bounds(observations_by_variant: Mapping[str, Mapping[str, Any]], canvas: Canvas) -> None:
    """Draw a panel for each variant, with a bar for each node of one instance's search.

    The predicted bound is drawn over the actual one, so the dark part that remains is what strong
    branching missed. In a long search, the observer kept only every `stride`-th node.
    """
    canvas.set_figheight(0.5 + 1.1 * len(observations_by_variant))
    panels = canvas.subplots(len(observations_by_variant), squeeze=False)[:, 0]
    x_label = "node, in order of processing"
    axis_width = canvas.get_figwidth() - _MARGINS_INCHES
    is_sampled = False
    for axes, (variant, observations) in zip(panels, observations_by_variant.items(), strict=True):
        bound_pairs = observations.get("bars") or [[0, 0]]
        predicted, actual = np.array(bound_pairs, dtype=float).T
        stride = observations.get("stride", 1)
        is_sampled = is_sampled or stride > 1
        edges = np.arange(len(actual) + 1) * stride
        actual_bars = axes.stairs(actual, edges, fill=True, color="#7A2800", linewidth=0)
        predicted_bars = axes.stairs(predicted, edges, fill=True, color="#9CCFF0", linewidth=0)
        axes.set(xlim=(0, edges[-1]), ylim=(0, 1))
        axes.set_title(wrap_label(shorten_label(variant), axis_width), loc="left", pad=3)
        axes.set_yticks([0, 1], ["root bound", "optimum"])
    if is_sampled:
        x_label += " (evenly sampled)"
    panels[-1].set_xlabel(wrap_label(x_label, axis_width))
    labels = ["predicted by strong branching", "gained when the node is processed"]
    add_legend_below(canvas, [predicted_bars, actual_bars], labels)


def _format_mean_rows(
    label: str, instances: list[str], sums_by_variant: Mapping[str, ObservationSums]
) -> list[list[Cell]]:
    """Return a row for each variant, with its means over the given instances."""
    rows = []
    for variant, all_sums in sums_by_variant.items():
        sums = all_sums.select(instances)
        nodes = format_fixed(mean_share(sums["nodes"], sums["runs"]), 0)
        mispredicted = format_percent(mean_share(sums["mispredicted"], sums["predicted"]))
        gap_closed = format_percent(mean_share(sums["gap_closed"], sums["predicted"]))
        rows.append(text_cells(label, variant, nodes, mispredicted, gap_closed))
    return rows


def _build_predictions_table(
    experiment: str, instances: list[str], sums_by_variant: Mapping[str, ObservationSums]
) -> Table:
    """Build a row for each instance and variant, above their means and the paper's example."""
    rows = []
    for instance in instances:
        rows += _format_mean_rows(instance, [instance], sums_by_variant)
    footer = []
    if len(instances) != 1:
        footer = _format_mean_rows("mean", instances, sums_by_variant)
    note = _PREDICTIONS_NOTE
    if len(instances) > _MOST_FIGURES:
        note += f" The first {_MOST_FIGURES} instances have figures."
    return Table(
        name=make_safe_file_name(experiment),
        title=f"{experiment}: predicted bounds against the bounds found at the nodes",
        header=["instance", "variant", "nodes", "mispredicted", "gap closed"],
        rows=rows,
        footer=[*footer, *_PUBLISHED_PREDICTIONS],
        text_columns=2,
        notes=[note],
        long=True,
    )


def _build_instance_figure(results: Results, instance: str) -> Figure:
    """Build the figure of one instance, from the first observed run of each variant."""
    experiment = results.name
    runs = results.runs
    observed_runs = select_observed_runs(runs[runs["instance"] == instance])
    first_runs = observed_runs.drop_duplicates("variant").to_dict("records")
    labels = label_variants(results.variants)
    observations = {labels[run["variant"]]: run["observations"] for run in first_runs}
    return Figure(
        name=f"{make_safe_file_name(experiment)}-{make_safe_file_name(instance)}-bounds",
        caption=f"{experiment}, {instance}: predicted and actual bound of each node",
        draw=partial(_draw_bounds, observations),
        wide=True,
    )


def build_bounds_figure(
    results: Results, variant: str, instances: Sequence[str], name: str
) -> Figure | None:
    """Build one variant's figure, of the first of these instances on which it predicted a bound."""
    runs = select_observed_runs(results.runs[results.runs["variant"] == variant])
    label = label_variants(results.variants)[variant]
    for instance in instances:
        for observations in runs["observations"][runs["instance"] == instance]:
            if observations.get("predicted"):
                caption = f"predicted and actual bound of each node of {instance}, with " + label
                return Figure(
                    name, caption, partial(_draw_bounds, {label: observations}), wide=True
                )
    return None


def _build_predictions_section(results: Results) -> Section:
    """Build the table and figures, for the instances on which every variant predicted a bound."""
    experiment = results.name
    runs = results.runs
    labels = label_variants(results.variants)
    sums_by_variant = {
        labels[variant]: sum_observations(runs[runs["variant"] == variant])
        for variant in results.variants
    }
    instances = []
    for instance in results.instances:
        if all(sums["predicted"].get(instance) for sums in sums_by_variant.values()):
            instances.append(instance)
    table = _build_predictions_table(experiment, instances, sums_by_variant)
    figures = [_build_instance_figure(results, instance) for instance in instances[:_MOST_FIGURES]]
    return Section(experiment, [table], figures=figures)


_BUILDER_BY_OBSERVER = {
    "calls": _build_call_tables,
    "iteration_limit": _build_iteration_limit_tables,
    "solutions": _build_solution_tables,
}


def build_observer_section(results: Results) -> Section:
    """Build the tables and figures of an experiment's observer. Without one, it is empty."""
    section = Section(results.name)
    if not results.observer:
        return section
    complete = results.without_incomplete()
    if results.observer == "predictions" and complete.instances:
        return _build_predictions_section(complete)
    if build_tables := _BUILDER_BY_OBSERVER.get(results.observer):
        for variant, label in label_variants(results.variants).items():
            name = results.name
            title = results.name
            if len(results.variants) > 1:
                name += f"/{variant}"
                title += "/" + label
            sums = sum_observations(complete.runs[complete.runs["variant"] == variant])
            section.tables.extend(build_tables(make_safe_file_name(name), title, sums))
    return section
