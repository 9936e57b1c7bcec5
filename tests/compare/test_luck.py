"""Neither a lucky training nor the luck of a sweep's winner may pass for a better method."""

import math
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from analysis_support import INPUTS, assess, assess_input, assess_results, get_verdict, judge
from scipy import stats
from support import load_rows, run

from sbdp_bench.compare.replicates import Replicates, compute_replicates_p
from sbdp_bench.compare.statistics import compute_student_p
from sbdp_bench.compare.summaries import rank_variants
from sbdp_bench.model.measure import NODES
from sbdp_bench.model.plan import Look
from sbdp_bench.run.stages import may_stop


def make_runs(variant, factors, *, trained=True, size=20, **more):
    """Return a run for each instance and seed, whose nodes are about 10,000 times its factor."""
    generator = np.random.default_rng(list(variant.encode()))
    return [
        run(
            f"i{number}",
            variant,
            nodes=round(1e4 * factor * generator.lognormal(0, 0.01)),
            seed=seed,
            replicate=f"{variant}{seed}" if trained else "",
            **more,
        )
        for number in range(size)
        for seed, factor in enumerate(factors)
    ]


def make_pair(*factors):
    return make_runs("base", [1] * len(factors), trained=False) + make_runs("mine", factors)


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 5, 10, 31, 500])
def test_students_p_is_scipys(freedom):
    for t in (0, 0.3, -1, 2.5, 4.3, 40):
        expected = 2 * stats.t.sf(abs(t), freedom)
        assert compute_student_p(t, freedom) == pytest.approx(expected, abs=1e-12)


def test_what_the_replicates_share_on_an_instance_widens_the_test():
    generator = np.random.default_rng(0)
    table = 0.1 + generator.normal(0, 0.3, (30, 1)) + generator.normal(0, 0.05, (30, 4))
    of_replicates = stats.sem(table.mean(axis=0)) ** 2
    of_instances = np.cov(table.T)[np.triu_indices(4, 1)].mean() / 30
    variance = of_replicates + of_instances
    freedom = round(variance**2 / (of_replicates**2 / 3 + of_instances**2 / 29))
    expected = 2 * stats.t.sf(abs(table.mean()) / math.sqrt(variance), freedom)
    assert compute_replicates_p(table) == pytest.approx(expected)
    assert expected > 10 * stats.ttest_1samp(table.mean(axis=0), 0).pvalue


def test_training_luck_gives_no_claim():
    assessment = assess_input("training-luck")
    assert not any(verdict.supports_change for verdict in assessment.verdicts)
    (verdict,) = [each for each in assessment.verdicts if each.finding == "depends"]
    assert (verdict.variant, verdict.measure.name) == ("C", "nodes")
    assert verdict.comparison.is_significant()

    frame = pd.read_csv(INPUTS / "training-luck.csv")
    means = np.log(frame["nodes"] + NODES.shift).groupby([frame["variant"], frame["seed"]]).mean()
    agreement = Replicates(assessment.grid).weigh("A", "C", verdict.comparison)
    assert agreement.differences == pytest.approx(means["C"] - means["A"])
    assert 0.05 < stats.ttest_rel(means["C"], means["A"]).pvalue <= agreement.p + 1e-12


def test_replicates_that_agree_give_a_verdict():
    assert judge(make_pair(0.7, 0.72, 0.69), "nodes").finding == "lower"


def test_replicates_that_disagree_are_told_how_many_are_needed():
    factors = (0.7, 0.95, 0.85)
    verdict = judge(make_pair(*factors), "nodes", measures=("nodes",))
    assert verdict.finding == "depends"
    assert "range from 0.70 to 0.95" in verdict.notes[0]
    effect = abs(np.log(factors).mean()) / np.log(factors).std(ddof=1)
    needed = next(
        count
        for count in range(3, 100)
        if stats.nct.sf(stats.t.isf(0.025, count - 1), count - 1, effect * count**0.5) >= 0.8
    )
    stated = re.search(r"would need roughly (\d+) replicates", verdict.notes[0])
    assert int(stated[1]) == pytest.approx(needed, abs=1)


@pytest.mark.parametrize("factors", [(0.5,), (0.5, 0.5)])
def test_fewer_than_three_replicates_cannot_be_judged(factors):
    verdict = judge(make_pair(*factors), "nodes")
    assert verdict.finding == "unjudged"
    assert "a verdict needs at least 3" in verdict.notes[0]


def test_seeds_of_one_model_are_one_replicate():
    made = [replace(each, replicate=each.replicate and "one") for each in make_pair(0.5, 0.5, 0.5)]
    assert judge(made, "nodes").finding == "unjudged"


def test_a_lucky_baseline_gives_no_claim_either():
    made = make_runs("base", [0.7, 0.95, 0.85]) + make_runs("mine", [1, 1, 1], trained=False)
    assert judge(made, "nodes").finding == "depends"


def test_one_replicate_that_times_out_does_not_make_the_method_slower():
    made = [
        replace(each, outcome="timeout") if each.replicate == "mine1" else each
        for each in make_pair(1, 1, 1)
    ]
    assert judge(made, "time").finding == "depends"


def test_until_does_not_stop_for_a_lucky_training():
    def stops(*factors):
        (results,) = load_rows(make_pair(*factors))
        assessment = assess_results(replace(results, look=Look(1, 3, "nodes", 0.01)))
        return may_stop([get_verdict(assessment, "nodes")])

    assert stops(0.7, 0.71, 0.7)
    assert not stops(0.7, 0.8, 0.75)


def rank(nodes, measure=NODES):
    """Rank a table with a row for each instance, and columns for the baseline and each point."""
    names = [f"v{column}" for column in range(nodes.shape[1])]
    made = [run(f"i{row}", name) for row in range(len(nodes)) for name in names]
    means = replace(assess(made).means, values={"nodes": nodes})
    return rank_variants(means, measure, names[1:])


def test_the_cross_validated_ratio_is_close_to_that_of_all_halves():
    nodes = 1000 * np.random.default_rng(1).lognormal(0, 0.3, (10, 5))
    logs = np.log(nodes + NODES.shift)
    held_out = []
    for half in map(list, combinations(range(10), 5)):
        choice = 1 + logs[half, 1:].sum(axis=0).argmin()
        held_out += list(np.delete(nodes, half, axis=0)[:, choice])
    means = stats.gmean(nodes + NODES.shift) - NODES.shift
    expected = (stats.gmean(np.array(held_out) + NODES.shift) - NODES.shift) / means[0]

    winner = rank(nodes).winner
    assert winner.variant == f"v{1 + means[1:].argmin()}"
    assert winner.ratio == pytest.approx(means[1:].min() / means[0])
    assert winner.cross_validated_ratio == pytest.approx(expected, rel=0.02)
    assert winner.cross_validated_ratio > 1.05 * winner.ratio
    assert rank(nodes).winner == winner


def test_the_cross_validated_ratio_shows_no_gain_if_no_point_is_better():
    generator = np.random.default_rng(0)
    winners = [rank(1e4 * generator.lognormal(0, 0.3, (10, 9))).winner for _ in range(60)]
    assert stats.gmean([each.ratio for each in winners]) < 0.92
    # Its standard error is about 0.015.
    validated = stats.gmean([each.cross_validated_ratio for each in winners])
    assert validated == pytest.approx(1, abs=0.045)


@pytest.mark.parametrize(("better", "factor"), [("lower", 0.5), ("higher", 2)])
def test_a_true_winner_keeps_its_ratio(better, factor):
    nodes = 1e4 * np.random.default_rng(0).lognormal(0, 0.05, (12, 4)) * [1, 1, factor, 1]
    winner = rank(nodes, replace(NODES, better=better)).winner
    assert winner.variant == "v2"
    assert winner.cross_validated_ratio == pytest.approx(winner.ratio)


def test_a_point_with_one_lucky_replicate_neither_beats_the_others_nor_keeps_its_ratio():
    made = make_runs("base", [1, 1, 1], trained=False)
    for value, factors in enumerate([(0.6, 1.1, 1.1), (1, 1, 1)]):
        made += make_runs(f"t:x={value}", factors, sweep=f'["t", {{"x": "{value}"}}]')
    ((_, _, ranking),) = assess(made, measures=("nodes",)).rank_sweeps()
    assert ranking.winner.ratio == pytest.approx(2.8 / 3, abs=0.01)
    # Without its lucky replicate the first point loses, and with it the unlucky ones count.
    assert ranking.winner.cross_validated_ratio == pytest.approx(3.2 / 3, abs=0.01)
    assert not ranking.is_worse("t:x=1")
