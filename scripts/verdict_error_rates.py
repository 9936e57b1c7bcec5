"""Measure how often the verdicts of a report are wrong, on real runs.

Each trial swaps the two variants' labels at random within each instance, which removes any real
effect. Some trials then multiply the values of one variant by a known factor. The data are the
paper's Table 5 and the published runs of the reproduction. The tables on replicates and on sweeps
use simulated runs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean, geometric_mean

import click
import numpy as np
import pandas as pd
from tabulate import tabulate

from sbdp_bench import paper
from sbdp_bench.compare import statistics
from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.comparison import Comparison, correct_together
from sbdp_bench.compare.means import Means, ReportSettings, RunGrid
from sbdp_bench.compare.statistics import SIGNIFICANCE_LEVEL, Numbers, estimate_power
from sbdp_bench.compare.summaries import rank_variants
from sbdp_bench.model.measure import NODES, TIME, Measure, find_measure
from sbdp_bench.model.results import InstanceFacts, Results, VariantFacts, build_frame
from sbdp_bench.paper.claims import read_published_means
from sbdp_bench.results.loading import load_dataset

PUBLISHED = Path(__file__).parent.parent / "results/reproduction/experiments/runs.csv"
TWO_MEASURES = (NODES, TIME)
_FURTHER_NAMES = ("lp_iterations", "sb_calls", "sb_iterations", "sb_time", "memory")
SEVEN_MEASURES = (*TWO_MEASURES, *(find_measure(name) for name in _FURTHER_NAMES))
_PILOT_SIZE = 36
_SIMULATED_SIZE = 32


@dataclass(frozen=True)
class RealExperiment:
    label: str
    means: Means
    # The paper published no single runs, and no measures but nodes and time.
    results: Results | None = None


def load_experiments() -> list[RealExperiment]:
    experiments = [
        RealExperiment(f"paper, {name}", read_published_means(name)) for name in paper.EXPERIMENTS
    ]
    for results in load_dataset([PUBLISHED], leading=paper.EXPERIMENTS).experiments:
        means = RunGrid(results).average(ReportSettings(chosen=SEVEN_MEASURES))
        experiments.append(RealExperiment(f"reproduction, {results.name}", means, results))
    return experiments


def pick_results(real: Means, picks: np.ndarray) -> Means:
    """Make up a variant for each column of `picks`, which says whose real result it takes."""
    names = [f"v{number}" for number in range(picks.shape[1])]

    def pick(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, picks, axis=1)

    return replace(
        real,
        labels={name: name for name in names},
        values={name: pick(values) for name, values in real.values.items()},
        unsolved_runs=pick(real.unsolved_runs),
        gap=pick(real.gap),
        outcome=pick(real.outcome),
        skipped=pick(real.skipped),
    )


def compare_together(means: Means, measures: Sequence[Measure]) -> list[Comparison]:
    """Return the comparisons with the baseline, with the corrected p-values of their verdicts."""
    return list(correct_together(means.compare(measures)).values())


def swap_labels(real: Means, generator: np.random.Generator, factor: float = 1) -> Means:
    """Swap the labels at random, and multiply the second variant's solved values by `factor`."""
    first = generator.integers(2, size=len(real.instances))
    swapped = pick_results(real, np.stack([first, 1 - first], axis=1))
    factors = np.where(swapped.solved & np.array([False, True]), factor, 1)
    return replace(
        swapped, values={name: frame * factors for name, frame in swapped.values.items()}
    )


def draw_twenty_variants(real: Means, generator: np.random.Generator) -> Means:
    """Let a baseline and 20 variants each take either real result of an instance at random."""
    return pick_results(real, generator.integers(2, size=(len(real.instances), 21)))


def measure_false_reports(
    real: Means,
    draw: Callable[[Means, np.random.Generator], Means],
    measures: Sequence[Measure],
    trials: int,
    seed: int = 0,
) -> float:
    """Return the share of reports in which any comparison is significant after the correction.

    That is an upper bound on false claims, as another reading may still turn one into `depends`.
    """
    generator = np.random.default_rng(seed)
    false_reports = 0
    for _ in range(trials):
        comparisons = compare_together(draw(real, generator), measures)
        false_reports += any(each.is_significant(SIGNIFICANCE_LEVEL) for each in comparisons)
    return false_reports / trials


def compare_corrections(
    real: Means, measures: Sequence[Measure], trials: int
) -> tuple[float, float]:
    """Return the shares of a true gain of 10 % that our correction finds, and that Holm's finds."""
    generator = np.random.default_rng(0)
    by_largest_statistic = []
    by_holm = []
    for _ in range(trials):
        comparisons = compare_together(swap_labels(real, generator, 0.9), measures)
        by_largest_statistic += [each.is_significant(SIGNIFICANCE_LEVEL) for each in comparisons]
        p_values = [compute_p(each.differences) for each in comparisons]
        by_holm += [p < SIGNIFICANCE_LEVEL for p in statistics.apply_holm_correction(p_values)]
    return fmean(by_largest_statistic), fmean(by_holm)


def compute_p(differences: Numbers) -> float:
    return statistics.run_sign_flip_test(differences[np.newaxis], flips=1999)[0].p


def swap_labels_of_runs(
    runs: pd.DataFrame, generator: np.random.Generator, factor: float
) -> pd.DataFrame:
    """Do to single runs what `swap_labels` does to means."""
    instances = runs["instance"].unique()
    swapped_instances = instances[generator.random(len(instances)) < 0.5]
    is_second = (runs["variant"] == "sbdp") != runs["instance"].isin(swapped_instances)
    factors = np.where(is_second, factor, 1)
    return runs.assign(
        variant=np.where(is_second, "sbdp", "plain"),
        nodes=runs["nodes"] * factors,
        time=runs["time"] * factors,
    )


def measure_depends(experiment: RealExperiment, factor: float, trials: int) -> float:
    """Return the share of the verdicts on nodes and time that are `depends`."""
    generator = np.random.default_rng(0)
    settings = ReportSettings()
    findings = []
    for _ in range(trials):
        if experiment.results is None:
            assessment = Assessment(swap_labels(experiment.means, generator, factor), settings)
        else:
            runs = swap_labels_of_runs(experiment.results.runs, generator, factor)
            grid = RunGrid(replace(experiment.results, runs=runs))
            assessment = Assessment(grid.average(settings), settings, grid)
        findings += [verdict.finding for verdict in assessment.verdicts]
    return findings.count("depends") / len(findings)


def measure_power_at_detectable(population: Numbers, trials: int) -> float:
    """Return how often a new experiment finds the change that a pilot called detectable."""
    generator = np.random.default_rng(0)
    noise = population - population.mean()
    hits = 0
    for _ in range(trials):
        pilot = generator.choice(noise, _PILOT_SIZE)
        change = estimate_power(pilot, SIGNIFICANCE_LEVEL).detectable_difference
        hits += compute_p(generator.choice(noise, _PILOT_SIZE) - change) < SIGNIFICANCE_LEVEL
    return hits / trials


def measure_power_at_needed(population: Numbers, trials: int) -> tuple[int, float]:
    """Return how many instances the real effect is said to need, and how often they find it."""
    generator = np.random.default_rng(0)
    needed = math.ceil(estimate_power(population, SIGNIFICANCE_LEVEL).needed_instances)
    p_values = [compute_p(generator.choice(population, needed)) for _ in range(trials)]
    return needed, fmean(p < SIGNIFICANCE_LEVEL for p in p_values)


@dataclass(frozen=True)
class Simulation:
    """Made-up methods on 32 instances. Each noise is the standard deviation of a logarithm."""

    seeds: int = 3
    # Each replicate is this much better or worse on all instances alike.
    training_noise: float = 0.1
    # Each method suits some instances better than others, in all of its replicates.
    instance_noise: float = 0
    variants: int = 1
    trained_baseline: bool = True
    # A training then either succeeds or fails, and there is nothing in between.
    two_valued: bool = False
    # This multiplies all values of the first variant after the baseline.
    factor: float = 1

    def draw_values(self, generator: np.random.Generator) -> Numbers:
        """Return the nodes of each instance, variant and seed."""
        width = 1 + self.variants
        luck = generator.normal(size=(width, self.seeds))
        luck = self.training_noise * (np.sign(luck) if self.two_valued else luck)
        luck[0] *= self.trained_baseline
        luck[1] += math.log(self.factor)
        sizes = generator.normal(10, 1, (_SIMULATED_SIZE, 1, 1))
        fit = generator.normal(0, self.instance_noise, (_SIMULATED_SIZE, width, 1))
        run_noise = generator.normal(0, 0.2, (_SIMULATED_SIZE, width, self.seeds))
        values: Numbers = np.exp(sizes + fit + luck + run_noise)
        return values

    def draw_runs(self, generator: np.random.Generator) -> Results:
        nodes = self.draw_values(generator)
        instances, variants, seeds = (each.ravel() for each in np.indices(nodes.shape))
        is_trained = (variants > 0) | self.trained_baseline
        columns = {
            "instance": instances.astype(str),
            "variant": variants.astype(str),
            "seed": seeds,
            "replicate": np.where(is_trained & (self.training_noise > 0), seeds.astype(str), ""),
            "outcome": np.full(nodes.size, "solved"),
            "nodes": nodes.ravel(),
            "time": nodes.ravel() * generator.lognormal(-6, 0.05, nodes.size),
            "time_limit": np.full(nodes.size, math.inf),
        }
        return Results(
            name="simulated",
            variants={str(each): VariantFacts(order=each) for each in range(1 + self.variants)},
            instances={str(each): InstanceFacts() for each in range(_SIMULATED_SIZE)},
            runs=build_frame({name: column.tolist() for name, column in columns.items()}),
        )


EQUAL_METHODS = {
    "3 replicates, training noise 10 %": Simulation(),
    "3 replicates, training noise 3 %": Simulation(training_noise=0.03),
    "10 replicates": Simulation(seeds=10),
    "the baseline is not trained": Simulation(trained_baseline=False),
    "5 variants": Simulation(variants=5),
    "10 replicates, equal only on average": Simulation(seeds=10, instance_noise=0.2),
    "training succeeds or fails": Simulation(two_valued=True),
    "the same, and the baseline is not trained": Simulation(
        two_valued=True, trained_baseline=False
    ),
}
UNEQUAL_METHODS = {
    f"gain 20 %, {seeds} replicates, training noise {noise:.0%}": Simulation(
        seeds, noise, factor=0.8
    )
    for noise in (0.03, 0.1)
    for seeds in (3, 5, 10)
}


def measure_claims(simulation: Simulation, trials: int, seed: int) -> tuple[float, float]:
    """Return how often the instances show any change, and how often a verdict claims one."""
    generator = np.random.default_rng(seed)
    by_instances = by_verdicts = 0
    for _ in range(trials):
        assessment = Assessment.from_results(simulation.draw_runs(generator))
        if any(each.is_significant() for each in compare_together(assessment.means, TWO_MEASURES)):
            by_instances += 1
            by_verdicts += any(verdict.supports_change for verdict in assessment.verdicts)
    return by_instances / trials, by_verdicts / trials


def tabulate_replicates(_: Sequence[RealExperiment], trials: int) -> str:
    rows = []
    for seed, (label, simulation) in enumerate((EQUAL_METHODS | UNEQUAL_METHODS).items(), 100):
        count = trials // 4 if label in EQUAL_METHODS else trials // 20
        rows.append([label, *(f"{share:.1%}" for share in measure_claims(simulation, count, seed))])
    return tabulate(rows, ["methods", "claims by instances alone", "by verdicts"], "github")


def tabulate_winners(_: Sequence[RealExperiment], trials: int) -> str:
    """Give the mean ratios of the winner of 10 points, of which at most one is really better."""
    rows = []
    for seed, factor in enumerate((1, 0.9, 0.8)):
        generator = np.random.default_rng(seed)
        simulation = Simulation(seeds=1, training_noise=0, variants=10, factor=factor)
        means = Assessment.from_results(simulation.draw_runs(generator)).means
        ratios = []
        for _trial in range(trials // 4):
            drawn = replace(means, values={NODES.name: simulation.draw_values(generator)[..., 0]})
            ranking = rank_variants(drawn, NODES, means.variants[1:])
            assert ranking is not None
            assert ranking.winner is not None
            true_ratio = factor if ranking.winner.variant == means.variants[1] else 1
            ratios.append((true_ratio, ranking.winner.ratio, ranking.winner.cross_validated_ratio))
        rows.append([factor, *map(geometric_mean, zip(*ratios, strict=True))])
    header = ["best point", "the winner's true ratio", "its own ratio", "cross-validated"]
    return tabulate(rows, header, "github", floatfmt=".3f")


def tabulate_false_reports(experiments: Sequence[RealExperiment], trials: int) -> str:
    rows = []
    # With one seed, experiments on the same instances would get the same swaps and err alike.
    for seed, experiment in enumerate(experiments, start=1):
        real = experiment.means
        two = f"{measure_false_reports(real, swap_labels, TWO_MEASURES, trials, seed):.1%}"
        seven = ""
        if experiment.results is not None:
            seven = f"{measure_false_reports(real, swap_labels, SEVEN_MEASURES, trials, seed):.1%}"
        twenty = measure_false_reports(real, draw_twenty_variants, TWO_MEASURES, trials // 4, seed)
        rows.append([experiment.label, two, seven, f"{twenty:.1%}"])
    return tabulate(rows, ["data", "two measures", "seven measures", "20 variants"], "github")


def tabulate_corrections(experiments: Sequence[RealExperiment], trials: int) -> str:
    rows = []
    for experiment in experiments:
        measures = TWO_MEASURES if experiment.results is None else SEVEN_MEASURES
        ours, holm = compare_corrections(experiment.means, measures, trials // 4)
        rows.append([experiment.label, len(measures), f"{ours:.1%}", f"{holm:.1%}"])
    return tabulate(rows, ["data", "measures", "largest statistic", "Holm"], "github")


def tabulate_depends(experiments: Sequence[RealExperiment], trials: int) -> str:
    rows = []
    for experiment in experiments:
        shares = [measure_depends(experiment, factor, trials // 10) for factor in (1, 0.8)]
        rows.append([experiment.label, *(f"{share:.1%}" for share in shares)])
    return tabulate(rows, ["data", "depends, with no effect", "with a gain of 20 %"], "github")


def tabulate_power(experiments: Sequence[RealExperiment], trials: int) -> str:
    rows = []
    for experiment in experiments:
        if experiment.results is not None:
            continue
        comparisons = experiment.means.compare(TWO_MEASURES)
        for measure in TWO_MEASURES:
            population = comparisons["sbdp", measure.name].differences
            at_detectable = measure_power_at_detectable(population, trials // 2)
            needed, at_needed = measure_power_at_needed(population, trials // 2)
            label = f"{experiment.label}, {measure.label}"
            rows.append([label, f"{at_detectable:.0%}", needed, f"{at_needed:.0%}"])
    header = ["data", "detectable change found", "instances needed", "real change found with them"]
    return tabulate(rows, header, "github")


TABLES = {
    "false-claims": tabulate_false_reports,
    "corrections": tabulate_corrections,
    "depends": tabulate_depends,
    "power": tabulate_power,
    "replicates": tabulate_replicates,
    "winners": tabulate_winners,
}


@click.command(help=__doc__)
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--trials", default=2000, type=click.IntRange(min=10), help="Slow tables make fewer.")
def main(tables: tuple[str, ...], trials: int) -> None:
    experiments = load_experiments()
    for name in tables or TABLES:
        click.echo(TABLES[name](experiments, trials) + "\n")


if __name__ == "__main__":
    main()
