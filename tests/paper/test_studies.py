"""The expected means are worked out on paper."""

import json
import math
from dataclasses import replace

import pandas as pd
import pytest
from report_support import (
    build_document,
    find_table,
)
from support import load_rows, run

from sbdp_bench.paper import studies


def observed_run(instance, sums, primal_bound=1.0, outcome="solved"):
    calls = sum(number for name, number in sums.items() if name.endswith("/calls"))
    observations = json.dumps(sums | {"calls": calls})
    return run(instance, observations=observations, primal_bound=primal_bound, outcome=outcome)


@pytest.fixture
def sums():
    second = {
        "same/calls": 400,
        "cutoff/calls": 400,
        "same/plain_iterations": 64000,
        "cutoff/gap_closed": 80,
    }
    runs = [
        observed_run("a", {"same/calls": 300, "same/plain_iterations": 9000}),
        observed_run("b", second),
        observed_run("no calls", {}),
        observed_run("stopped early", {"same/calls": 9}, outcome="timeout"),
        observed_run("infeasible", {"same/calls": 50}, primal_bound=math.inf),
        observed_run("wrong", {"same/calls": 50}, outcome="wrong"),
    ]
    return studies.apply_paper_exclusions(studies.sum_observations(load_rows(runs)[0].runs))


def test_instances_are_left_out_as_in_the_paper(sums):
    assert sums.instances == ["a", "b"]


def test_counts_take_shifted_geometric_means_over_instances(sums):
    row = studies.average_calls(sums, "all")
    assert row["calls"] == pytest.approx(math.sqrt(400 * 900) - 100)
    assert row["plain_iterations"] == pytest.approx(math.sqrt(40 * 90) - 10)


def test_the_closed_gap_takes_the_arithmetic_mean_over_instances_with_such_calls(sums):
    assert studies.average_calls(sums, "all")["gap_closed"] == pytest.approx((0 + 0.1) / 2)
    assert studies.average_calls(sums, "cutoff")["gap_closed"] == pytest.approx(0.2)


def test_a_category_without_calls_has_no_means(sums):
    row = studies.average_calls(sums, "better")
    assert row.pop("calls") == 0
    assert pd.isna(list(row.values())).tolist() == [True] * 8


@pytest.fixture
def section():
    def observed_run(instance, variant, **counts):
        return run(instance, variant, observer="predictions", observations=json.dumps(counts))

    runs = [
        observed_run("a", "plain", predicted=10, mispredicted=4, gap_closed=1),
        observed_run("a", "sbdp", predicted=20, mispredicted=2, gap_closed=1),
        observed_run("b", "plain", predicted=10),
        observed_run("b", "sbdp", predicted=0),
    ]
    return build_document(runs).sections[0]


def test_shares_are_of_the_nodes_that_had_a_prediction(section):
    assert [[cell.text for cell in row] for row in section.tables[0].rows] == [
        ["a", "plain", "100", "40.0%", "10.0%"],
        ["a", "sbdp", "100", "10.0%", "5.0%"],
    ]


def test_an_instance_gets_a_figure_only_if_every_variant_predicted_a_bound(section):
    assert [figure.name for figure in section.figures] == ["e-a-bounds"]


def tabulate(observer, *runs):
    """Return our figure in each row of the observer's one table."""
    table = find_table([replace(each, observer=observer) for each in runs], "e")
    return {label.text: here.text for label, here, _paper in table.rows}


def test_the_last_solution_of_a_timeout_is_not_counted_as_optimal():
    observations = json.dumps({"from_sb": 2, "last_from_sb": 1})
    figures = tabulate(
        "solutions",
        run("a", observations=observations),
        run("b", observations=observations, outcome="timeout"),
    )
    assert figures["improving solutions it found"] == "4"
    assert figures["instances on which it found the optimal one"] == "1"


def test_the_share_at_the_iteration_limit_is_of_both_children_of_each_call():
    observations = json.dumps({"calls": 10, "plain_limited": 1, "sbdp_limited": 5})
    figures = tabulate("iteration_limit", run(observations=observations))
    assert figures["children at the limit, plain"] == "5.0%"
    assert figures["children at the limit, with propagation"] == "25.0%"
