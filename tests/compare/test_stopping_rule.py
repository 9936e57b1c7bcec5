from pathlib import Path

import pytest
from analysis_support import INPUTS
from replay_until import load_data, replay_often
from scipy import stats

from sbdp_bench.model.measure import NODES, TIME
from sbdp_bench.run.stages import get_level, list_sample_sizes


@pytest.mark.parametrize(
    ("instances", "sizes"), [(168, [34, 68, 112, 168]), (36, [15, 24, 36]), (12, [12]), (3, [3])]
)
def test_the_looks_end_with_all_instances_and_none_is_too_small(instances, sizes):
    assert list_sample_sizes(instances) == sizes


@pytest.mark.parametrize("instances", [12, 20, 36, 168, 1000])
def test_all_looks_together_err_at_most_once_in_twenty_on_normal_data(instances):
    # The means of nested samples of sizes m < n have the correlation sqrt(m / n).
    sizes = list_sample_sizes(instances)
    correlation = [[(min(m, n) / max(m, n)) ** 0.5 for m in sizes] for n in sizes]
    bounds = [stats.norm.isf(get_level(len(sizes)) / 2)] * len(sizes)
    normal = stats.multivariate_normal(cov=correlation, seed=0)
    assert normal.cdf(bounds, lower_limit=[-bound for bound in bounds]) >= 0.95 - 1e-6


@pytest.mark.parametrize(("measure", "true_claim"), [(TIME, "lower"), (NODES, "higher")])
def test_an_effect_that_easy_instances_reverse_is_not_settled_the_wrong_way(measure, true_claim):
    (data,) = load_data((Path(INPUTS, f"until-{measure.name}.csv"),))
    claims = {replay.claim for replay in replay_often(data, measure, trials=15, swap=False)}
    assert claims - {""} == {true_claim}
