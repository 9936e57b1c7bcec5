"""Measure how often the regression gate fails, with and without a regression, on real runs.

The first table is on configs/ci.yaml. Unchanged reruns are solved afresh. For the other rows a pool
of permutations is solved once, and each trial draws two disjoint random sets of them.

The second table needs no solving. It checks each variant of the published reproduction against its
own other permutations, so every failure in it is a false alarm.
"""

import itertools
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click
import pandas as pd
from tabulate import tabulate

from sbdp_bench.gate.gate_checks import GateResult, Tolerances, evaluate_gate, pair_experiments
from sbdp_bench.model.results import Results
from sbdp_bench.results.loading import load_dataset

PUBLISHED = Path(__file__).parent.parent / "results/reproduction/experiments/runs.csv"
# Either side of a gate has this many permutations, as in configs/ci.yaml.
_SAMPLE_SIZE = 8


@dataclass(frozen=True)
class SimulatedChange:
    """A simulated change alters runs as a change to the solver would. It is a row of the table."""

    label: str
    apply: Callable[[Results], Results]
    # If this is True, the new runs are on other permutations than the baseline. That stands for a
    # change which sends the search down other paths by chance.
    permutations_differ: bool


def solve_ci_config(folder: Path, permutations: int) -> list[Results]:
    """Run configs/ci.yaml, and return all runs that the results folder then holds."""
    command = [sys.executable, "-m", "sbdp_bench", "run", "ci", "--out", str(folder)]
    command += ["--permutations", str(permutations)]
    subprocess.run(command, check=True, capture_output=True)
    return load_dataset([folder]).experiments


def select_permutations(pool: Sequence[Results], permutations: Sequence[int]) -> list[Results]:
    """Return the runs on these permutations, renumbered from 0 so that the gate can pair them."""
    new_numbers = {permutation: number for number, permutation in enumerate(permutations)}
    parts = [results.where(results.runs["permutation"].isin(permutations)) for results in pool]
    return [
        part.with_columns({"permutation": part.runs["permutation"].map(new_numbers).tolist()})
        for part in parts
    ]


def apply_gate(baseline: Sequence[Results], source: Sequence[Results]) -> GateResult:
    return evaluate_gate(pair_experiments(baseline, source), Tolerances())


def change_nothing(results: Results) -> Results:
    return results


def add_nodes(results: Results) -> Results:
    """Give every run of the variant `sbdp` 10 % more nodes."""
    runs = results.runs
    nodes = runs["nodes"].mask(runs["variant"] == "sbdp", (1.1 * runs["nodes"]).round())
    return replace(results, runs=runs.assign(nodes=nodes))


def switch_off_sbdp(results: Results) -> Results:
    """Give the variant `sbdp` the results of the variant `plain`."""
    plain_runs = results.only_variants(["plain"]).runs
    runs = pd.concat([plain_runs, plain_runs.assign(variant="sbdp")], ignore_index=True)
    return replace(results, runs=runs)


CHANGES = (
    SimulatedChange("none", change_nothing, permutations_differ=True),
    SimulatedChange("10 % more nodes in one variant", add_nodes, permutations_differ=False),
    SimulatedChange("10 % more nodes in one variant", add_nodes, permutations_differ=True),
    SimulatedChange("SBDP switched off", switch_off_sbdp, permutations_differ=False),
    SimulatedChange("SBDP switched off", switch_off_sbdp, permutations_differ=True),
)


def simulate_gates(
    change: SimulatedChange, pool: Sequence[Results], *, pool_size: int, trials: int
) -> list[GateResult]:
    """Apply the gate once for each trial, on permutations that are drawn from the pool."""
    generator = random.Random(0)
    results = []
    for _ in range(trials):
        permutations = generator.sample(range(pool_size), 2 * _SAMPLE_SIZE)
        baseline = select_permutations(pool, permutations[:_SAMPLE_SIZE])
        new_runs = baseline
        if change.permutations_differ:
            new_runs = select_permutations(pool, permutations[_SAMPLE_SIZE:])
        results.append(apply_gate(baseline, [change.apply(each) for each in new_runs]))
    return results


def check_against_own_permutations(
    experiments: Sequence[Results], sample_size: int
) -> list[GateResult]:
    """Check each variant against itself, on every two disjoint sets of so many permutations."""
    gate_results = []
    for results in experiments:
        samples = list(itertools.combinations(results.runs["permutation"].unique(), sample_size))
        for variant in results.variants:
            own_runs = [results.only_variants([variant])]
            sides = {sample: select_permutations(own_runs, sample) for sample in samples}
            for old_sample, new_sample in itertools.permutations(samples, 2):
                if set(old_sample).isdisjoint(new_sample):
                    gate_results.append(apply_gate(sides[old_sample], sides[new_sample]))
    return gate_results


def is_inconclusive(result: GateResult) -> bool:
    """Tell whether the gate passed although one of its checks could not decide."""
    return result.passed and any(check.status == "inconclusive" for check in result.checks)


def count_findings(results: Sequence[GateResult]) -> list[str]:
    """Return the last two cells of a row: how many gates failed, and how many were inconclusive."""
    failures = [result for result in results if not result.passed]
    inconclusive = [result for result in results if is_inconclusive(result)]
    return [f"{len(failures)} of {len(results)}", str(len(inconclusive))]


def tabulate_ci_config(*, reruns: int, pool_size: int, trials: int) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        # The pool shares the baseline's folder, and so reuses its runs.
        baseline = solve_ci_config(Path(scratch, "pool"), _SAMPLE_SIZE)
        pool = solve_ci_config(Path(scratch, "pool"), pool_size)
        repetitions = [
            solve_ci_config(Path(scratch, str(number)), _SAMPLE_SIZE) for number in range(reruns)
        ]
    results = [apply_gate(baseline, new_runs) for new_runs in repetitions]
    rows = [["unchanged rerun", "same", *count_findings(results)]]

    for change in CHANGES:
        results = simulate_gates(change, pool, pool_size=pool_size, trials=trials)
        permutations = "different" if change.permutations_differ else "same"
        rows.append([change.label, permutations, *count_findings(results)])
    return tabulate(rows, ["change", "permutations", "failed", "inconclusive"], "github")


def tabulate_published_runs() -> str:
    runs = load_dataset([PUBLISHED]).experiments
    rows = []
    for sample_size in (1, 2):
        results = check_against_own_permutations(runs, sample_size)
        rows.append([str(sample_size), *count_findings(results)])
    return tabulate(rows, ["permutations on each side", "failed", "inconclusive"], "github")


@click.command(help=__doc__)
@click.option("--reruns", type=click.IntRange(min=0), default=20, help="Unchanged reruns to solve.")
@click.option(
    "--pool",
    "pool_size",
    type=click.IntRange(min=2 * _SAMPLE_SIZE),
    default=48,
    help=f"Permutations to draw from. A trial needs {_SAMPLE_SIZE} for each side.",
)
@click.option("--trials", type=click.IntRange(min=1), default=500, help="Draws for each row.")
def main(reruns: int, pool_size: int, trials: int) -> None:
    click.echo(tabulate_ci_config(reruns=reruns, pool_size=pool_size, trials=trials))
    click.echo()
    click.echo(tabulate_published_runs())


if __name__ == "__main__":
    main()
