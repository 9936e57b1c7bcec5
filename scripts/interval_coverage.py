"""How often the report's 95 % interval holds the true ratio, by simulation.

A population is log-normal, or the paper's instances that both variants solved, so the true ratio
is known. Each trial draws a test set from it, with replacement, and computes the interval.
"""

from itertools import product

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
    dice = np.random.default_rng(0)
    smooth = dice.lognormal(6, 2, 10_000)
    populations = {
        "log-normal effects": (smooth, smooth * dice.lognormal(-0.1, 0.3, 10_000), 100.0)
    }
    for experiment, measure in product(paper.EXPERIMENTS, ("nodes", "time")):
        old, new = published(experiment).subset("solved_by_both").values(measure).to_numpy().T
        populations[f"{experiment}, {measure}"] = (old, new, Rules().shift(measure))
    sizes = (10, 16, 36, 100)
    rows = [
        [name, *(f"{coverage(*population, size, trials):.1%}" for size in sizes)]
        for name, population in populations.items()
    ]
    click.echo(tabulate(rows, ["population", *(f"{size} instances" for size in sizes)], "github"))


if __name__ == "__main__":
    main()
