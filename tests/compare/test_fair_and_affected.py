"""Verdicts on nodes are read with fair nodes too, and each variant has its affected instances."""

from dataclasses import replace

import numpy as np
import pytest
from analysis_support import assess, get_verdict, judge, make_variant
from report_support import find_table
from scipy import stats
from support import run

BASELINE = make_variant("plain", fair_nodes=1000)


@pytest.mark.parametrize(
    ("nodes", "fair_nodes", "finding", "is_noted"),
    [
        (500, 500, "lower", False),
        # With the shift of 100, a third of the change is gone at 1100 (6/11)^(2/3) - 100 = 634.3.
        (500, 634, "lower", False),
        (500, 635, "lower", True),
        (500, 1000, "lower", True),
        (500, 1200, "depends", True),
        (500, 100, "lower", False),
        (2000, 1100, "higher", True),
        (990, 1000, "negligible", False),
        (990, 700, "negligible", True),
    ],
)
def test_the_fair_ratio_is_given_once_if_it_tells_another_story(
    nodes, fair_nodes, finding, is_noted
):
    verdict = judge(BASELINE + make_variant("new", nodes=nodes, fair_nodes=fair_nodes), "nodes")
    assert verdict.finding == finding
    notes = [note for note in verdict.notes if "fair nodes" in note]
    assert [f"(ratio {fair_nodes / 1000:.2f})" in note for note in notes] == [True] * is_noted
    assert verdict.fair_ratio == (pytest.approx(fair_nodes / 1000) if is_noted else None)


def test_the_two_counts_are_compared_on_the_same_instances():
    counted = make_variant("new", nodes=900, fair_nodes=900)
    uncounted = [run(f"j{number}", "new", nodes=10) for number in range(5)]
    baseline = BASELINE + [replace(each, variant="plain", nodes=1000) for each in uncounted]
    verdict = judge(baseline + counted + uncounted, "nodes")
    assert (verdict.finding, verdict.fair_ratio) == ("lower", None)


def test_fair_nodes_are_a_measure_with_the_shift_of_nodes():
    counts = np.arange(1, 13) ** 3
    new = [run(f"i{number}", "new", fair_nodes=count) for number, count in enumerate(counts)]
    verdict = judge(BASELINE + new, "fair_nodes", measures=("fair_nodes",), node_shift=7)
    assert verdict.comparison.ratio == pytest.approx((stats.gmean(counts + 7) - 7) / 1000)


def test_fair_nodes_leave_the_verdict_on_time_alone():
    assessment = assess(BASELINE + make_variant("new", nodes=500, fair_nodes=2000, time=5))
    verdict = get_verdict(assessment, "time")
    assert (verdict.finding, verdict.fair_ratio) == ("lower", None)


SOLVED = {"nodes": 100, "lp_iterations": 50}
TIMEOUT = {"outcome": "timeout", "nodes": 7}
SKIPPED = {"outcome": "skipped", "nodes": None, "time": None}
STOPPED = {"outcome": "limit", "status": "nodelimit", "nodes": 1}


@pytest.mark.parametrize(
    ("old", "new", "is_affected"),
    [
        ([SOLVED], [SOLVED | {"time": 50}], False),
        ([SOLVED], [SOLVED | {"nodes": 101}], True),
        ([SOLVED], [SOLVED | {"lp_iterations": 51}], True),
        ([SOLVED], [{"nodes": 100}], False),
        ([{"nodes": 1}, {"nodes": 3}], [{"nodes": 3}, {"nodes": 1}], True),
        ([SOLVED], [TIMEOUT], True),
        ([TIMEOUT, SKIPPED], [SOLVED, SOLVED], True),
        ([TIMEOUT], [TIMEOUT | {"nodes": 8}], False),
        ([TIMEOUT, SKIPPED], [SOLVED, TIMEOUT], False),
        ([TIMEOUT, {"nodes": 5}], [SOLVED, TIMEOUT], False),
        ([STOPPED | {"lp_iterations": 5}], [STOPPED | {"lp_iterations": 6}], True),
    ],
)
def test_which_instances_are_affected(old, new, is_affected):
    runs = [
        run("i", variant, permutation, **values)
        for variant, own_runs in (("plain", old), ("new", new))
        for permutation, values in enumerate(own_runs)
    ]
    assert [summary.size for summary in assess(runs).affected] == [is_affected] * 2


def test_each_variant_is_summarised_on_its_own_affected_instances():
    old = 100 * np.arange(1, 31)
    few = old + np.pad([-50, 9, -70, -90, 4, -200, -20, 30, -400, -60], (0, 20))
    many = old + np.pad(np.full(20, 15), (5, 5))
    runs = [
        run(f"i{number:02}", variant, nodes=count)
        for variant, counts in {"plain": old, "few": few, "many": many, "same": old}.items()
        for number, count in enumerate(counts)
    ]
    summaries = assess(runs).affected
    assert [summary.size for summary in summaries] == [25, 10, 20, 0]

    comparison = summaries[1].comparisons["nodes"]
    old_mean, new_mean = (stats.gmean(counts[:10] + 100) - 100 for counts in (old, few))
    assert summaries[1].means["nodes"] == pytest.approx(new_mean)
    assert comparison.ratio == pytest.approx(new_mean / old_mean)
    differences = np.log((few[:10] + 100) / (old[:10] + 100))
    p = stats.permutation_test([differences], np.mean, permutation_type="samples").pvalue
    # Among the four tests it has the second smallest p-value, so Holm's factor is 3.
    assert (comparison.p, comparison.corrected_p) == pytest.approx((p, 3 * p))


def test_the_table_shows_no_mean_of_the_baseline_over_other_instances_than_a_variants():
    counts = {"plain": [100, 9000], "few": [200, 9000], "many": [50, 4500]}
    runs = [
        run(f"i{number}", variant, nodes=count)
        for variant in counts
        for number, count in enumerate(counts[variant])
    ]
    baseline, few, _ = find_table(runs, "e-affected").rows
    assert [cell.text for cell in baseline[1:5]] == ["plain", "2", "2", "-"]
    assert [cell.text for cell in few[1:5]] == ["few", "1", "1", "200.0"]
