"""This script measures the CPU time of `run --dry-run` after the time limit was raised.

The results folder holds a made-up record for each run of the sandbox experiment, under a lower
limit. The command has to work out for each whether it can be reused. Ten times as many runs should
take it at most ten times as long.
"""

import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from sbdp_bench.config import planner
from sbdp_bench.config.config_files import read_configs
from sbdp_bench.config.instance_sets import FetchOptions
from sbdp_bench.model.record import Record, Result
from sbdp_bench.store.folder import Store
from sbdp_bench.store.reuse import plan_with_time_limit

# The sandbox experiment has 16 built-in instances and 2 variants.
RUNS_PER_PERMUTATION = 32
# One run in so many is stored as a timeout, and has to be made again under the higher limit.
RUNS_PER_TIMEOUT = 4


def store_earlier_runs(store: Store, permutations: int) -> None:
    """Store the sandbox experiment as if it had been run under a limit of 60 s."""
    experiment = replace(read_configs(["sandbox"])[0], permutations=permutations)
    (plan,) = planner.make_plans([experiment], FetchOptions("skip"))
    earlier_plan = plan_with_time_limit(plan, 60.0)
    for number, job in enumerate(earlier_plan.jobs()):
        if number % RUNS_PER_TIMEOUT == 0:
            result = Result(outcome="timeout", status="timelimit", time=60, wall_time=60)
        else:
            result = Result(outcome="solved", status="optimal", time=5, wall_time=5)
        store.save_record(Record.from_job(job, result))
    store.save_plan(earlier_plan)


def read_children_cpu_time() -> float:
    """Return the CPU seconds of all child processes that have ended so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_dry_run(runs: int) -> float:
    """Return the CPU seconds of a dry run on a folder that holds so many runs."""
    permutations = runs // RUNS_PER_PERMUTATION
    with tempfile.TemporaryDirectory() as folder:
        store_earlier_runs(Store(Path(folder)), permutations)
        flags = ["--dry-run", f"--permutations={permutations}", f"--out={folder}"]
        command = [sys.executable, "-m", "sbdp_bench", "run", "sandbox", *flags]
        cpu_time_before = read_children_cpu_time()
        output = subprocess.check_output(command)
        seconds = read_children_cpu_time() - cpu_time_before
    assert f"{runs // RUNS_PER_TIMEOUT:,} runs to do".encode() in output
    return seconds


def main() -> None:
    small_seconds = time_dry_run(4_000)
    large_seconds = time_dry_run(40_000)
    growth = large_seconds / small_seconds
    print(
        f"4,000 runs: {small_seconds:.2f} s; 40,000 runs: {large_seconds:.2f} s, {growth:.1f} times"
    )


if __name__ == "__main__":
    main()
