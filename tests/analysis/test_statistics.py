import numpy as np
import pytest
from interval_coverage import coverage
from scipy import stats

from sbdp_bench.analysis import statistics
from sbdp_bench.analysis.claims import verdict_on
from sbdp_bench.analysis.means import Rules, published
from sbdp_bench.analysis.summary import effect_of


@pytest.mark.parametrize(
    ("experiment", "measure", "expected"),
    [
        ("sandbox", "nodes", (0.75, 0.63, 0.86)),
        ("default", "nodes", (0.88, 0.82, 0.93)),
        ("hybrid", "nodes", (0.93, 0.86, 1.00)),
        ("sandbox", "time", (0.89, 0.79, 0.98)),
        ("default", "time", (0.95, 0.89, 1.01)),
        ("hybrid", "time", (0.97, 0.92, 1.02)),
    ],
)
def test_intervals_computed_independently_from_table_5(experiment, measure, expected):
    part = published(experiment).subset("solved_by_both")
    effect = effect_of(part, measure, "plain", "sbdp", Rules())
    assert (effect.ratio, effect.interval.low, effect.interval.high) == pytest.approx(
        expected, abs=0.01
    )


def test_the_interval_covers_at_about_its_rate():
    dice = np.random.default_rng(1)
    old = dice.lognormal(6, 2, 5000)
    new = old * dice.lognormal(-0.1, 0.3, 5000)
    assert 0.92 <= coverage(old, new, 100, size=30, trials=500) <= 0.98


def test_few_instances_give_no_interval_and_no_verdict():
    part = published("sandbox").only(["lseu", "flugpl", "p0033"])
    effect = effect_of(part, "nodes", "plain", "sbdp", Rules())
    assert (effect.interval, effect.p, effect.wins, verdict_on(effect)) == (
        None,
        None,
        3,
        "inconclusive",
    )


def test_the_reverse_of_a_confirmed_claim_is_contradicted():
    part = published("sandbox").subset("solved_by_both")
    assert verdict_on(effect_of(part, "nodes", "plain", "sbdp", Rules())) == "confirmed"
    assert verdict_on(effect_of(part, "nodes", "sbdp", "plain", Rules())) == "contradicted"


@pytest.mark.parametrize(("size", "values"), [(12, 4), (40, 10**6), (60, 10**6), (200, 4)])
def test_wilcoxon_agrees_with_scipy(size, values):
    old, new = np.random.default_rng(size).integers(1, values, (2, size)).astype(float)
    differences = np.round(np.log(new + 10) - np.log(old + 10), 12)
    expected = stats.wilcoxon(differences[differences != 0]).pvalue
    assert statistics.wilcoxon(old, new, 10) == pytest.approx(expected)


def test_wilcoxon_at_its_extremes():
    old = np.full(10, 100.0)
    assert statistics.wilcoxon(old, old + np.arange(1, 11), 10) == pytest.approx(2 / 2**10)
    assert statistics.wilcoxon(old, old, 10) == 1


@pytest.mark.parametrize(("gained", "lost"), [(7, 0), (3, 3), (1, 9), (700, 640)])
def test_mcnemar(gained, lost):
    assert statistics.mcnemar(gained, lost) == pytest.approx(
        stats.binomtest(gained, gained + lost).pvalue
    )


@pytest.mark.parametrize("freedom", [9, 35, 1000])
def test_t_quantile(freedom):
    assert statistics.t_quantile(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), abs=1e-4)
