from execution_support import make_plan
from scipy import stats

from sbdp_bench.planning.sampling import order_randomly, take_sample

PLAN = make_plan([f"p{number}" for number in range(30)], ["a", "b"])


def test_a_larger_sample_contains_the_runs_of_a_smaller_one():
    smaller, larger = (set(take_sample(PLAN, size).runs) for size in (5, 12))
    assert (len(smaller), len(larger)) == (10, 24)
    assert smaller < larger


def test_the_order_does_not_depend_on_how_the_instances_are_listed():
    names = [instance.name for instance in PLAN.instances]
    assert order_randomly(names) == order_randomly(reversed(names))


def test_the_order_does_not_follow_the_numbers_in_the_names():
    order = [int(name) for name in order_randomly(str(number) for number in range(500))]
    assert abs(stats.spearmanr(order, range(500)).statistic) < 0.15


def test_a_sample_of_a_sample_counts_against_the_whole_list():
    assert take_sample(take_sample(PLAN, 20), 10).sample == (10, 30)


def test_a_sample_of_everything_is_no_sample():
    assert take_sample(PLAN, 99) == PLAN
