"""How near the paper's 4,032 runs come to their bound on many cores, simulated on Table 5's times.

The bound is max(solver time / cores, longest run). Order and packing are the harness's own. They
see the paper's times; the simulated runs take those times, or those times with a random error.
A second table gives the core-hours and the wall time with --skip-after-timeout.
"""

import math
import random
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import click
from skipping_simulation import (
    choose_timeouts,
    simulate_skipping_locally,
    simulate_skipping_on_slurm,
)
from tabulate import tabulate

from sbdp_bench import paper
from sbdp_bench.config.config_files import read_configs
from sbdp_bench.config.instance_sets import FetchOptions
from sbdp_bench.config.planner import make_plans
from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.paper import table5
from sbdp_bench.runner.backlog import Backlog, build_backlog, order_jobs
from sbdp_bench.slurm.arrays import plan_arrays
from sbdp_bench.slurm.packing import compute_makespan
from sbdp_bench.slurm.site import Site
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import Survey

CORE_COUNTS = (64, 512, 4096)
# The first layout of the SLURM tasks is the default. The second is meant for thousands of cores.
SLURM_LAYOUTS = (SlurmKeys(), SlurmKeys(cpus_per_task=2, tasks=2016))


def build_paper_backlog(*, skip_after_timeout: bool = False) -> Backlog:
    """Plan all of the paper's runs for an empty results folder, without downloading anything."""
    with tempfile.TemporaryDirectory() as empty_folder:
        fetching = FetchOptions("pretend", lists=table5.named_lists())
        plans = make_plans(read_configs(["paper"]), fetching)
        plans = [replace(plan, skip_after_timeout=skip_after_timeout) for plan in plans]
        return build_backlog(
            Survey(Store(Path(empty_folder))), plans, prior=table5.expected_seconds
        )


def add_random_errors(expected_seconds: Mapping[str, float]) -> dict[str, float]:
    """Give each time a log-normal error whose standard deviation is a factor of 2."""
    generator = random.Random(0)
    seconds_by_key = {}
    for key, seconds in expected_seconds.items():
        factor = generator.lognormvariate(0, math.log(2))
        seconds_by_key[key] = min(seconds * factor, paper.TIME_LIMIT)
    return seconds_by_key


def simulate_local_run(backlog: Backlog, seconds_by_key: Mapping[str, float], cores: int) -> float:
    """Return the wall time on one machine, if each run takes the time given for its key."""
    return compute_makespan((seconds_by_key[job.key] for job in order_jobs(backlog)), cores)


def simulate_slurm_run(
    backlog: Backlog, seconds_by_key: Mapping[str, float], cores: int, layout: SlurmKeys
) -> float:
    """Return the wall time on a cluster that starts the next task whenever it has room."""
    cpus_per_task = layout.cpus_per_task or 1
    task_durations = []
    for array in plan_arrays(backlog, Site(), layout):
        for keys in array.tasks:
            task_durations.append(
                compute_makespan((seconds_by_key[key] for key in keys), cpus_per_task)
            )
    return compute_makespan(task_durations, cores // cpus_per_task)


def compute_request_ratio(backlog: Backlog, layout: SlurmKeys) -> float:
    """Return the core time asked of SLURM, over that used if every run reached its hard limit."""
    core_minutes = 0
    for array in plan_arrays(backlog, Site(), layout):
        minutes_per_task = math.ceil(array.seconds / 60)  # SLURM takes limits in whole minutes.
        core_minutes += minutes_per_task * array.size.held * len(array.tasks)
    return 60 * core_minutes / sum(job.hard_time for job in backlog.jobs)


def build_row(
    label: str, backlog: Backlog, seconds_by_key: Mapping[str, float], cores: int
) -> list[object]:
    """Return a row with the bound in hours, and each simulated wall time as a multiple of it."""
    bound = max(sum(seconds_by_key.values()) / cores, max(seconds_by_key.values()))
    wall_times = [simulate_local_run(backlog, seconds_by_key, cores)]
    for layout in SLURM_LAYOUTS:
        wall_times.append(simulate_slurm_run(backlog, seconds_by_key, cores, layout))
    ratios = [wall_time / bound for wall_time in wall_times]
    return [label, cores, bound / 3600, *ratios]


def format_skipping_table(full_backlog: Backlog) -> str:
    """Return the cost with skipping, and the wall time with and without, locally and on SLURM."""
    backlog = build_paper_backlog(skip_after_timeout=True)
    seconds = full_backlog.expected
    rows = []
    for label, come_last in (("at random", False), ("last", True)):
        timeouts = choose_timeouts(backlog, come_last=come_last)
        for cores in CORE_COUNTS:
            local_cost = simulate_skipping_locally(backlog, timeouts, cores)
            slurm_cost = simulate_skipping_on_slurm(backlog, timeouts, cores)
            local_wall_time = simulate_local_run(full_backlog, seconds, cores)
            slurm_wall_time = simulate_slurm_run(full_backlog, seconds, cores, SlurmKeys())
            row: list[object] = [label, cores]
            for cost, wall_time in ((local_cost, local_wall_time), (slurm_cost, slurm_wall_time)):
                share = 100 * cost.core_seconds / sum(seconds.values())
                row.append(f"{cost.core_seconds / 3600:,.0f} ({share:.1f} %)")
                row.append(f"{cost.wall_seconds / 3600:.1f} ({wall_time / 3600:.1f})")
            rows.append(row)
    header = ["timeouts", "cores", "local: core-hours", "wall (h)", "SLURM: core-hours", "wall (h)"]
    return tabulate(rows, header, "github")


@click.command(help=__doc__)
def main() -> None:
    backlog = build_paper_backlog()
    scenarios = {
        "as expected": backlog.expected,
        "off by a factor of 2": add_random_errors(backlog.expected),
    }
    rows = []
    for label, seconds_by_key in scenarios.items():
        for cores in CORE_COUNTS:
            rows.append(build_row(label, backlog, seconds_by_key, cores))
    header = ["times", "cores", "bound (h)", "local", "SLURM", "SLURM, 2,016 tasks of 2 CPUs"]
    click.echo(tabulate(rows, header, "github", floatfmt=".2f"))
    ratios = [f"{compute_request_ratio(backlog, layout):.2f}" for layout in SLURM_LAYOUTS]
    click.echo(f"\nCore-hours requested, over the runs' hard limits: {' and '.join(ratios)}")
    core_hours = sum(backlog.expected.values()) / 3600
    click.echo(f"\nWith --skip-after-timeout, against {core_hours:,.0f} core-hours without it:\n")
    click.echo(format_skipping_table(backlog))


if __name__ == "__main__":
    main()
