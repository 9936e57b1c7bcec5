"""How often the report's interval holds the true ratio, and how often it claims what is not there.

Coverage: a population is log-normal, or the paper's instances that both variants solved, so the
true ratio is known. Each trial draws a test set from it, with replacement.

False claims: each trial swaps the variants' labels at random within each instance of real data.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from tabulate import tabulate

from sbdp_bench import paper
from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.comparison import Comparison, compare_values, weigh
from sbdp_bench.compare.means import Means
from sbdp_bench.compare.statistics import Numbers
from sbdp_bench.model.measure import NODES, TIME, Measure
from sbdp_bench.paper.claims import read_published_means
from sbdp_bench.results.loading import load_dataset

PUBLISHED = Path(__file__).parent.parent / "results/reproduction/experiments/runs.csv"
TEST_SET_SIZES = (10, 16, 36, 100)


class Population(NamedTuple):
    """A population is a set of instances from which test sets are drawn."""

    label: str
    # There is a row for each instance, with the baseline's value and then the variant's.
    pairs: Numbers
    measure: Measure


class FalseClaimRates(NamedTuple):
    """These are the shares of trials that showed an effect where there is none."""

    # The test called the effect significant.
    verdicts: float
    # The confidence interval did not hold the ratio 1.
    intervals: float


def weigh_pairs(pairs: Numbers, measure: Measure) -> Comparison:
    return weigh({0: compare_values(measure, range(len(pairs)), *pairs.T)})[0]


def list_pairs(means: Means, measure: Measure) -> Numbers:
    (comparison,) = means.compare([measure]).values()
    return np.column_stack([comparison.old, comparison.new])


def measure_coverage(pairs: Numbers, measure: Measure, size: int, trials: int) -> float:
    """Return the share of random test sets whose interval holds the ratio of all `pairs`."""
    true_ratio = compare_values(measure, range(len(pairs)), *pairs.T).ratio
    test_sets = np.random.default_rng(size).integers(len(pairs), size=(trials, size))
    hits = 0
    for test_set in test_sets:
        interval = weigh_pairs(pairs[test_set], measure).interval
        if interval and interval.low <= true_ratio <= interval.high:
            hits += 1
    return hits / trials


def measure_false_claims(pairs: Numbers, measure: Measure, trials: int) -> FalseClaimRates:
    """Return how often an effect is claimed after the values in each pair are swapped at random.

    The swaps remove any real effect, so every such claim is false.
    """
    generator = np.random.default_rng(0)
    false_verdicts = 0
    false_intervals = 0
    for _ in range(trials):
        swapped_pairs = generator.permuted(pairs, axis=1)
        comparison = weigh_pairs(swapped_pairs, measure)
        assert comparison.interval
        if comparison.is_significant():
            false_verdicts += 1
        if not comparison.interval.low <= 1 <= comparison.interval.high:
            false_intervals += 1
    return FalseClaimRates(verdicts=false_verdicts / trials, intervals=false_intervals / trials)


def load_real_means() -> Iterator[tuple[str, Means]]:
    """Yield a label and the means for each experiment of the paper and of our reproduction."""
    for name in paper.EXPERIMENTS:
        yield f"paper, {name}", read_published_means(name)
    for results in load_dataset([PUBLISHED], leading=paper.EXPERIMENTS).experiments:
        yield f"reproduction, {results.name}", Assessment.from_results(results).means


def build_populations() -> list[Population]:
    """Return a log-normal population, and one for each experiment and measure of the paper."""
    generator = np.random.default_rng(0)
    # The baseline typically needs 400 nodes (e to the 6), and the variant a tenth fewer.
    baseline_nodes = generator.lognormal(mean=6, sigma=2, size=10_000)
    variant_nodes = baseline_nodes * generator.lognormal(mean=-0.1, sigma=0.3, size=10_000)
    pairs = np.stack([baseline_nodes, variant_nodes], axis=1)
    populations = [Population("log-normal effects", pairs, NODES)]
    for experiment in paper.EXPERIMENTS:
        solved_by_both = read_published_means(experiment).select_subset("solved_by_both")
        for measure in (NODES, TIME):
            pairs = solved_by_both.values[measure.name]
            populations.append(Population(f"{experiment}, {measure.label}", pairs, measure))
    return populations


def format_coverage_table(trials: int) -> str:
    rows = []
    for label, pairs, measure in build_populations():
        shares = [measure_coverage(pairs, measure, size, trials) for size in TEST_SET_SIZES]
        rows.append([label] + [f"{share:.1%}" for share in shares])
    header = ["population"] + [f"{size} instances" for size in TEST_SET_SIZES]
    return tabulate(rows, header, "github")


def format_false_claims_table(trials: int) -> str:
    rows = []
    for label, means in load_real_means():
        shares = []
        for measure in (NODES, TIME):
            pairs = list_pairs(means, measure)
            rates = measure_false_claims(pairs, measure, trials=2 * trials)
            shares += [rates.verdicts, rates.intervals]
        rows.append([label] + [f"{share:.1%}" for share in shares])
    header = ["data", "nodes: test", "interval", "time: test", "interval"]
    return tabulate(rows, header, "github")


@click.command(help=__doc__)
@click.option("--trials", default=1000)
def main(trials: int) -> None:
    click.echo(format_coverage_table(trials))
    click.echo("\n" + format_false_claims_table(trials))


if __name__ == "__main__":
    main()
