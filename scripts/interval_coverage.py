"""How often the report's 95 % interval holds the true ratio, by simulation.

The population is the paper's instances that both variants solved, so the true ratio is known.
Each trial draws a test set from it, with replacement, and computes the report's interval.
"""

import click
import numpy as np
from tabulate import tabulate

from sbdp_bench import paper
from sbdp_bench.analysis.means import Rules, published, shifted_geometric_mean
from sbdp_bench.analysis.statistics import Numbers, ratio_interval


def coverage(old: Numbers, new: Numbers, shift: float, size: int, trials: int) -> float:
    truth = (shifted_geometric_mean(new, shift) or 0) / (shifted_geometric_mean(old, shift) or 1)
    draws = np.random.default_rng(size).integers(len(old), size=(trials, size))
    intervals = (ratio_interval(old[drawn], new[drawn], shift, resamples=2000) for drawn in draws)
    return sum(bool(i and i.low <= truth <= i.high) for i in intervals) / trials


@click.command(help=__doc__)
@click.option("--trials", default=1000)
def main(trials: int) -> None:
    sizes, rows = (10, 16, 36, 100), []
    for experiment in paper.EXPERIMENTS:
        for measure in ("nodes", "time"):
            old, new = published(experiment).subset("solved_by_both").values(measure).to_numpy().T
            rates = (coverage(old, new, Rules().shift(measure), size, trials) for size in sizes)
            rows.append([experiment, measure, *(f"{rate:.1%}" for rate in rates)])
    click.echo(tabulate(rows, ["population", "ratio of", *map(str, sizes)], "github"))


if __name__ == "__main__":
    main()
