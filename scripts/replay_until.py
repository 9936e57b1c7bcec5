"""Replay `run --until` on finished experiments, to measure what it costs and how often it errs.

Each trial puts the instances into a new random order and applies the stopping rule to it. The data
are the paper's Table 5, and any runs.csv files that you name.

A cost is a share of the plain experiment's. Every permutation of an instance is taken to need the
instance's mean time, and an instance with a timeout costs one run at the time limit, because the
others are skipped.
"""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import click
import numpy as np
from tabulate import tabulate
from verdict_error_rates import compare_together, swap_labels

from sbdp_bench import paper
from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.means import Means, ReportSettings
from sbdp_bench.model.measure import NODES, TIME, Measure
from sbdp_bench.paper.claims import read_published_means
from sbdp_bench.results.loading import load_dataset
from sbdp_bench.run import stages

_PAPER_PERMUTATIONS = 4


class Replay(NamedTuple):
    # This is the verdict on which the experiment stopped, or "" if nothing was settled.
    claim: str
    # The experiment ran on this many instances.
    size: int
    cost: float


class Data(NamedTuple):
    label: str
    means: Means
    permutations: int


def find_claim(sample: Means, measure: Measure, level: float) -> str:
    """Return what one look settles about the first variant, or "" if it cannot stop."""
    # The verdicts are slow, and cannot settle anything unless the test is significant.
    if not all(each.is_significant(level) for each in compare_together(sample, [measure])):
        return ""
    settings = ReportSettings(chosen=(measure,), level=level)
    verdicts = Assessment(sample, settings).verdicts
    return verdicts[0].finding if stages.may_stop(verdicts) else ""


def replay(data: Data, measure: Measure, order: list[str]) -> Replay:
    sizes = stages.list_sample_sizes(len(order))
    for size in sizes:
        sample = data.means.select_instances(sorted(order[:size]))
        claim = find_claim(sample, measure, stages.get_level(len(sizes)))
        if claim:
            break
    runs_made = np.where(sample.solved, data.permutations, 1)
    cost = (sample.time * runs_made).sum()
    plain_cost = data.permutations * data.means.time.sum()
    return Replay(claim, size, cost / plain_cost)


def replay_often(data: Data, measure: Measure, trials: int, *, swap: bool) -> list[Replay]:
    # Each row of the output has a seed of its own, so that their errors are independent.
    generator = np.random.default_rng(list(f"{data.label} {measure.name}".encode()))
    replays = []
    for _ in range(trials):
        trial = data
        if swap:
            trial = data._replace(means=swap_labels(data.means, generator))
        order = generator.permutation(data.means.instances).tolist()
        replays.append(replay(trial, measure, order))
    return replays


def load_data(files: tuple[Path, ...]) -> Iterator[Data]:
    if not files:
        for name in paper.EXPERIMENTS:
            yield Data(name, read_published_means(name), _PAPER_PERMUTATIONS)
    for file in files:
        for results in load_dataset([file], leading=paper.EXPERIMENTS).experiments:
            means = Assessment.from_results(results).means
            yield Data(f"{file.name}, {results.name}", means, results.runs["permutation"].nunique())


@click.command(help=__doc__)
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--trials", default=300, type=click.IntRange(min=1), help="For each row.")
@click.option("--swap", is_flag=True, help="Swap labels at random, so that every claim is false.")
def main(files: tuple[Path, ...], trials: int, swap: bool) -> None:
    rows = []
    for data in load_data(files):
        for measure in (NODES, TIME):
            replays = replay_often(data, measure, trials, swap=swap)
            shares = [
                fmean(each.claim == claim for each in replays) for claim in ("lower", "higher")
            ]
            size = median(each.size for each in replays)
            cost = median(each.cost for each in replays)
            percentages = [f"{share:.1%}" for share in shares]
            rows.append([data.label, measure.label, *percentages, size, f"{cost:.0%}"])
    header = ["data", "measure", "claims lower", "claims higher", "median instances", "median cost"]
    click.echo(tabulate(rows, header, "github"))


if __name__ == "__main__":
    main()
