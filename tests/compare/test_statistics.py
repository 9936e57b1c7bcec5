"""The tests and intervals agree with SciPy, and err as often as they claim."""

from itertools import product

import numpy as np
import pytest
from analysis_support import (
    assess_input,
)
from interval_coverage import (
    list_pairs,
    load_real_means,
    measure_coverage,
    measure_false_claims,
    weigh_pairs,
)
from scipy import stats
from verdict_error_rates import SEVEN_MEASURES, measure_false_reports, swap_labels

from sbdp_bench.compare import statistics
from sbdp_bench.compare.comparison import compare_values
from sbdp_bench.compare.statistics import estimate_power
from sbdp_bench.model.measure import NODES, TIME
from sbdp_bench.paper.claims import read_published_means


def flip(differences):
    return statistics.run_sign_flip_test(differences[np.newaxis])[0]


# Drawing from 3 values gives many ties, and drawing from a million gives none.
with_and_without_ties = pytest.mark.parametrize("distinct_values", [3, 10**6])


def compute_scipys_flip_p(differences, resamples=np.inf):
    result = stats.permutation_test(
        (differences,), np.mean, permutation_type="samples", n_resamples=resamples, rng=0
    )
    return result.pvalue


def draw_twelve_differences(distinct_values):
    integers = np.random.default_rng(2).integers(-distinct_values, 2 * distinct_values, 12)
    return integers / distinct_values


@with_and_without_ties
def test_the_sign_flip_test_is_exact_on_a_small_set(distinct_values):
    differences = draw_twelve_differences(distinct_values)
    evidence = flip(differences)
    assert evidence.p == pytest.approx(compute_scipys_flip_p(differences))


@with_and_without_ties
def test_the_sign_flip_interval_ends_where_the_test_begins_to_reject(distinct_values):
    differences = draw_twelve_differences(distinct_values)
    interval = flip(differences).interval
    for end, outwards in ((interval.low, -1e-7), (interval.high, 1e-7)):
        assert compute_scipys_flip_p(differences - end - outwards) < 0.05
        assert compute_scipys_flip_p(differences - end + outwards) >= 0.05


def test_the_sign_flip_test_agrees_with_scipy_on_a_large_set():
    differences = np.random.default_rng(0).normal(0.1, 1, 150)
    expected = compute_scipys_flip_p(differences, resamples=20_000)
    assert flip(differences).p == pytest.approx(expected, abs=0.015)


def test_differences_that_are_all_zero_are_no_evidence():
    assert statistics.weigh_evidence(np.zeros((1, 30)))[0].p == 1


def test_a_p_value_can_get_small_enough_for_a_large_family():
    assert statistics.weigh_evidence(np.ones((1, 40)), tests=2000)[0].p < 0.05 / 2000


def test_the_bootstrap_of_a_mean_is_near_students_interval_on_normal_data():
    values = np.random.default_rng(0).normal(3, 1, 200)
    (interval,) = statistics.bootstrap_means(values[np.newaxis])
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (interval.low, interval.high) == pytest.approx(expected, abs=0.01)


def test_holms_correction_is_as_worked_out_by_hand():
    corrected = statistics.apply_holm_correction([0.04, 0.01, 0.03, 0.5])
    assert corrected == pytest.approx([0.09, 0.04, 0.09, 0.5])


@pytest.mark.parametrize(("size", "largest"), [(12, 4), (40, 10**6), (60, 10**6), (200, 4)])
def test_wilcoxons_test_agrees_with_scipy(size, largest):
    old, new = np.random.default_rng(size).integers(1, largest, (2, size)).astype(float)
    differences = np.round(np.log(new + 10) - np.log(old + 10), 12)
    expected = stats.wilcoxon(differences[differences != 0]).pvalue
    assert statistics.compute_wilcoxon_p(differences) == pytest.approx(expected)


def test_wilcoxons_p_is_smallest_if_all_differences_have_one_sign():
    assert statistics.compute_wilcoxon_p(np.arange(1.0, 11)) == pytest.approx(2 / 2**10)


def test_wilcoxons_p_is_one_if_all_differences_are_zero():
    assert statistics.compute_wilcoxon_p(np.zeros(10)) == 1


@pytest.mark.parametrize(("gained", "lost"), [(7, 0), (3, 3), (1, 9), (700, 640)])
def test_mcnemars_test_agrees_with_scipy(gained, lost):
    expected = stats.binomtest(gained, gained + lost).pvalue
    assert statistics.compute_mcnemar_p(gained, lost) == pytest.approx(expected)


@pytest.mark.parametrize("size", range(2, 10))
def test_students_interval_agrees_with_scipy(size):
    values = np.random.default_rng(size).normal(size=size)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    interval = statistics.compute_student_interval(values)
    assert (interval.low, interval.high) == pytest.approx(tuple(expected), abs=1e-3)


@pytest.mark.parametrize("size", [12, 30])
def test_many_samples_at_once_give_what_each_gives_alone(size):
    samples = np.random.default_rng(size).normal(0.3, 1, (103, size))
    together = statistics.weigh_evidence(samples)
    for row in (0, 57, 102):
        (alone,) = statistics.weigh_evidence(samples[[row]])
        assert (alone.p, *alone.interval) == pytest.approx(
            (together[row].p, *together[row].interval)
        )


DIFFERENCES = np.random.default_rng(3).normal([1.2, 0.7, 0.1], size=(10, 3))


def correct(table):
    return statistics.run_step_down_test(table).tolist()


def test_a_single_comparison_gets_scipys_exact_p_value():
    expected = stats.permutation_test([DIFFERENCES[:, 1]], np.mean, permutation_type="samples")
    assert correct(DIFFERENCES[:, [1]]) == pytest.approx([expected.pvalue])


def test_the_step_down_agrees_with_enumerating_students_t():
    patterns = np.array(list(product([1, -1], repeat=10)))
    t_values = abs(stats.ttest_1samp(patterns[:, :, None] * DIFFERENCES, 0, axis=1).statistic)
    observed = t_values[0]
    expected = [(t_values[:, observed <= own].max(axis=1) >= own - 1e-9).mean() for own in observed]
    assert correct(DIFFERENCES) == pytest.approx(expected)


def test_a_measure_that_repeats_another_costs_nothing():
    assert correct(DIFFERENCES[:, [1, 1, 1]]) == 3 * correct(DIFFERENCES[:, [1]])


def test_seven_measures_together_make_a_false_claim_no_more_often_than_one():
    real = assess_input("many-measures", measures=[each.name for each in SEVEN_MEASURES]).means
    share = measure_false_reports(real, swap_labels, SEVEN_MEASURES, trials=100)
    assert share <= stats.binom.ppf(0.99, 100, 0.05) / 100


PILOT = np.random.default_rng(0).normal(-0.1, 0.4, size=20)


def compute_exact_power(change, size, level):
    noncentrality = abs(change) / PILOT.std(ddof=1) * np.sqrt(size)
    return stats.nct.sf(stats.t.isf(level / 2, size - 1), size - 1, noncentrality)


@pytest.mark.parametrize("level", [0.05, 0.01])
def test_the_detectable_change_is_found_four_times_in_five(level):
    change = estimate_power(PILOT, level).detectable_difference
    assert compute_exact_power(change, 20, level) == pytest.approx(0.8, abs=0.01)


def test_the_needed_instances_find_the_observed_change_four_times_in_five():
    size = estimate_power(PILOT, 0.05).needed_instances
    assert compute_exact_power(PILOT.mean(), size, 0.05) == pytest.approx(0.8, abs=0.01)


@pytest.fixture(scope="module")
def real_means():
    """Return the paper's experiments and those of the published reproduction, by name."""
    return dict(load_real_means())


def test_the_interval_covers_the_true_ratio_about_as_often_as_it_claims():
    generator = np.random.default_rng(1)
    old = generator.lognormal(6, 2, 5000)
    new = old * generator.lognormal(-0.1, 0.3, 5000)
    pairs = np.stack([old, new], axis=1)
    assert 0.92 <= measure_coverage(pairs, NODES, size=30, trials=300) <= 0.99


def test_a_large_fall_beside_a_large_shift_gives_no_ratio_of_zero():
    # Halving (2 + 10) would leave the variant a mean of -4. It stays at its 1, and the baseline's
    # mean rises to 2 * (1 + 10) - 10.
    ratio = compare_values(TIME, ["a"], [2], [1]).convert_to_ratio(np.log(0.5))
    assert ratio == pytest.approx(1 / 12)


@pytest.mark.parametrize(
    ("experiment", "measure", "expected_p"),
    [("sandbox", TIME, 0.067), ("default", TIME, 0.80), ("hybrid", NODES, 0.49)],
)
def test_p_values_agree_with_an_independent_computation_on_the_published_runs(
    real_means, experiment, measure, expected_p
):
    comparison = weigh_pairs(
        list_pairs(real_means[f"reproduction, {experiment}"], measure), measure
    )
    assert comparison.p == pytest.approx(expected_p, abs=0.015)
    assert comparison.interval.low < 1 < comparison.interval.high


def test_randomly_swapped_variants_show_an_effect_no_more_often_than_the_level(real_means):
    times = list_pairs(real_means["reproduction, sandbox"], TIME)
    share_significant, share_excluding_one = measure_false_claims(times, TIME, 400)
    assert share_excluding_one <= min(share_significant, 0.05)
    assert share_significant <= stats.binom.ppf(0.99, 400, 0.05) / 400


def test_few_instances_give_wins_but_no_interval_and_no_p_value():
    means = read_published_means("sandbox").select_instances(["lseu", "flugpl", "p0033"])
    comparison = weigh_pairs(list_pairs(means, NODES), NODES)
    assert (comparison.wins, comparison.interval, comparison.p) == (3, None, None)


def test_a_verdict_on_16_instances_has_scipys_exact_p_value():
    (verdict,) = assess_input("exact-p", measures=("nodes",)).verdicts
    expected = stats.permutation_test(
        [verdict.comparison.differences], np.mean, permutation_type="samples", n_resamples=np.inf
    )
    assert verdict.comparison.corrected_p == pytest.approx(expected.pvalue)
    assert verdict.finding == "lower"


def test_the_step_down_is_exact_on_20_instances():
    # With differences of equal size, the test is the sign test.
    table = np.array([[1.0] * 15 + [-1.0] * 5] * 2).T
    assert correct(table) == pytest.approx([stats.binomtest(15, 20).pvalue] * 2)
