"""Measure how well interleaved runs tell a change in time, against runs one after the other.

Each trial is one `sbdp-bench run` in a new folder. Its rows are appended to a CSV file, so the
script can be stopped, resumed and run in parts. Give it instances to which nothing was tuned:

    python scripts/interleaving.py measure FOLDER unchanged --machine idle --trials 100
    python scripts/interleaving.py summarise

`unchanged` compares SCIP with itself, and `slowdown` with a SCIP that is 3 % slower on the same
tree. Both end with the gate. `variants` compares two different searches, also on five long solves.
"""

import contextlib
import csv
import itertools
import json
import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import click
import numpy as np
import pandas as pd
from tabulate import tabulate

from sbdp_bench import api

PARTS = ("unchanged", "slowdown", "variants")
MODES = ("interleaved", "separate")
MACHINES = ("idle", "bursts")
TRIAL = ["part", "machine", "mode", "trial"]
COLUMNS = [*TRIAL, "instance", "permutation", "old_time", "new_time", "same_tree", "gate_failed"]

SLOWDOWN = 0.03
TOLERANCE = "1%"
# Instances are chosen by the seconds of one solve with SCIP's default settings.
SHORT_SECONDS = (0.2, 3.0)
LONG_SECONDS = (10.0, 30.0)
LONG_COUNT = 5
BURST_SECONDS = (0.2, 2.0)
BURST_BYTES = 32 * 1024 * 1024

# This propagator finds nothing, and lengthens the time since its last call by the share `slow`.
PLUGIN = """
import time
from pyscipopt import SCIP_PRESOLTIMING, SCIP_PROPTIMING, SCIP_RESULT, Prop

class Burn(Prop):
    def propinit(self):
        self.last_call = time.process_time()

    def propexec(self, proptiming):
        now = time.process_time()
        end = now + self.slow * (now - self.last_call)
        while time.process_time() < end:
            pass
        self.last_call = time.process_time()
        return {"result": SCIP_RESULT.DIDNOTFIND}

def add(model, slow):
    burn = Burn()
    burn.slow = slow
    model.includeProp(
        burn, "burn", "", presolpriority=0, presolmaxrounds=0, priority=1000, freq=1, delay=False,
        proptiming=SCIP_PROPTIMING.BEFORELP, presoltiming=SCIP_PRESOLTIMING.FAST,
    )
"""


def build_variants(part: str) -> dict[str, object]:
    if part == "variants":
        return {"old": {}, "new": {"heuristics": "off"}}
    # Variants with equal settings would share their runs.
    shares = {"old": 0.0, "new": SLOWDOWN if part == "slowdown" else 1e-12}
    return {
        name: {"plugin": "burn.py:add", "plugin_options": {"slow": share}}
        for name, share in shares.items()
    }


def call_bench(folder: Path, *arguments: str) -> int:
    """Return the command's exit code, which is 1 if the gate fails or a run does."""
    command = [sys.executable, "-m", "sbdp_bench", *arguments]
    process = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if process.returncode not in (0, 1) or "Traceback" in process.stderr:
        raise click.ClickException(process.stderr)
    return process.returncode


def run_config(folder: Path, config: Mapping[str, object]) -> pd.DataFrame:
    """Make the runs on one core, and return those that were solved."""
    (folder / "burn.py").write_text(PLUGIN)
    (folder / "trial.yaml").write_text(json.dumps(config))
    call_bench(folder, "run", "trial.yaml", "--jobs", "1")
    runs = api.load_runs(folder / "results")
    return runs[runs["outcome"] == "solved"]


def time_instances(instances: Path, cache: Path) -> dict[str, float]:
    """Return the seconds of each instance that SCIP solves in time. They are measured once."""
    seconds: dict[str, float | None] = json.loads(cache.read_text()) if cache.exists() else {}
    paths = sorted(path for path in instances.iterdir() if {".mps", ".lp"} & set(path.suffixes))
    for path in paths:
        if path.name not in seconds:
            config = {
                "instances": str(path),
                "permutations": 1,
                "time_limit": LONG_SECONDS[1],
                "variants": {"old": {}},
            }
            with tempfile.TemporaryDirectory() as folder:
                seconds[path.name] = next(iter(run_config(Path(folder), config)["time"]), None)
            cache.write_text(json.dumps(seconds, indent=1))
    return {str(path): value for path in paths if (value := seconds[path.name]) is not None}


def choose_work(part: str, seconds: Mapping[str, float], budget: float) -> dict[str, object]:
    """Return instances and permutations on which both variants together take about `budget`."""
    ranked = sorted(seconds, key=seconds.__getitem__)
    short = [path for path in ranked if SHORT_SECONDS[0] <= seconds[path] <= SHORT_SECONDS[1]]
    totals = list(itertools.accumulate(2 * seconds[path] for path in short))
    short = [path for path, total in zip(short, totals, strict=True) if total <= budget]
    if not short:
        raise click.ClickException("no instance is short enough")
    if part == "variants":
        long = [path for path in ranked if seconds[path] > LONG_SECONDS[0]]
        return {"instances": short + long[:LONG_COUNT], "permutations": 1}
    return {"instances": short, "permutations": int(budget / totals[len(short) - 1])}


def work_in_bursts(seed: int) -> None:
    """Fill the caches for a while and rest for a while, without end."""
    generator = random.Random(seed)
    memory = np.ones(BURST_BYTES // 8)
    while True:
        end = time.monotonic() + generator.uniform(*BURST_SECONDS)
        while time.monotonic() < end:
            memory += 1
        time.sleep(generator.uniform(*BURST_SECONDS))


@contextlib.contextmanager
def disturb(machine: str, trial: int) -> Iterator[None]:
    """On the machine `bursts`, keep one more process busy now and then than there are cores."""
    count = len(os.sched_getaffinity(0)) + 1 if machine == "bursts" else 0
    workers = [
        multiprocessing.Process(target=work_in_bursts, args=(trial * count + number,), daemon=True)
        for number in range(count)
    ]
    for worker in workers:
        worker.start()
    try:
        yield
    finally:
        for worker in workers:
            worker.kill()
            worker.join()


def make_trial(
    part: str, machine: str, mode: str, trial: int, work: Mapping[str, object]
) -> list[list[object]]:
    """Return a row for each pair of solved runs."""
    config = {
        **work,
        "time_limit": 10 * LONG_SECONDS[1],
        "interleave": mode == "interleaved",
        "variants": build_variants(part),
    }
    with tempfile.TemporaryDirectory() as name:
        with disturb(machine, trial):
            runs = run_config(Path(name), config)
        failed = None
        if part != "variants":
            failed = call_bench(Path(name), "check", "--against=old", "--time-tolerance", TOLERANCE)
    old, new = (runs[runs["variant"] == variant] for variant in ("old", "new"))
    pairs = old.merge(new, on=["instance", "permutation"], suffixes=("_old", "_new"))
    pairs["same_tree"] = (pairs["nodes_old"] == pairs["nodes_new"]).astype(int)
    cells = pairs[["instance", "permutation", "time_old", "time_new", "same_tree"]]
    return [[part, machine, mode, trial, *row, failed] for row in cells.itertuples(index=False)]


def format_rms(log_errors: "pd.Series[float]") -> str:
    return f"{100 * np.sqrt(np.mean(np.square(log_errors))):.2f} %"


def summarise_gate(pairs: pd.DataFrame) -> Iterator[list[object]]:
    for (part, machine, mode), rows in pairs.groupby(TRIAL[:-1]):
        logs = (rows["new_time"] / rows["old_time"]).map(np.log)
        true_ratio = 1 + SLOWDOWN if part == "slowdown" else 1
        failures = rows.groupby("trial")["gate_failed"].first()
        seconds = (rows["old_time"] + rows["new_time"]).sum() / len(failures)
        yield [
            *(part, machine, mode, len(rows), int((rows["same_tree"] == 0).sum())),
            f"{np.exp(logs.mean()):.4f}",
            format_rms(logs - np.log(true_ratio)),
            f"{seconds:.0f} s",
            f"{failures.sum():.0f} of {len(failures)}",
        ]


def summarise_variants(pairs: pd.DataFrame) -> Iterator[list[object]]:
    """Hold the interleaved ratios of each instance against the mean of its separate runs."""
    for (machine, instance), rows in pairs.groupby(["machine", "instance"]):
        shared, separate = (rows[rows["mode"] == mode] for mode in MODES)
        if len(shared) and len(separate):
            ratio = separate["new_time"].mean() / separate["old_time"].mean()
            errors = (shared["new_time"] / shared["old_time"] / ratio).map(np.log)
            logs = (separate["new_time"] / separate["old_time"]).map(np.log)
            spread = logs.std() / len(logs) ** 0.5
            yield [
                *(machine, instance, f"{separate['old_time'].mean():.1f} s"),
                f"{len(shared)} and {len(separate)}",
                f"{ratio:.3f} ± {100 * spread:.1f} %",
                f"{100 * np.expm1(errors.mean()):+.1f} %",
                format_rms(errors),
            ]


csv_option = click.option(
    "--csv", "path", type=click.Path(path_type=Path), default="interleaving.csv", show_default=True
)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("instances", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--machine", "machines", multiple=True, type=click.Choice(MACHINES), default=MACHINES)
@click.option("--mode", "modes", multiple=True, type=click.Choice(MODES), default=MODES)
@click.option("--trials", default=100, show_default=True, help="Go on until there are so many.")
@click.option("--seconds", default=60.0, show_default=True, help="The CPU time of a trial.")
@csv_option
def measure(
    instances: Path,
    parts: Sequence[str],
    machines: Sequence[str],
    modes: Sequence[str],
    trials: int,
    seconds: float,
    path: Path,
) -> None:
    """Make the trials that the CSV file lacks. Without PARTS, only time the INSTANCES."""
    instance_seconds = time_instances(instances.resolve(), path.with_suffix(".json"))
    if not path.exists():
        path.write_text(",".join(COLUMNS) + "\n")
    done = set(pd.read_csv(path)[TRIAL].itertuples(index=False, name=None))
    # The modes alternate, so that a drift of the machine meets both alike.
    for trial, part, machine, mode in itertools.product(range(trials), parts, machines, modes):
        if (part, machine, mode, trial) not in done:
            work = choose_work(part, instance_seconds, seconds)
            rows = make_trial(part, machine, mode, trial, work)
            with path.open("a", newline="") as file:
                csv.writer(file).writerows(rows)
            click.echo(f"{part}, {machine}, {mode}: trial {trial + 1} of {trials}", err=True)


@main.command()
@csv_option
def summarise(path: Path) -> None:
    """Print the errors and the gate's rates of failure."""
    pairs = pd.read_csv(path)
    is_gated = pairs["part"] != "variants"
    header = [*TRIAL[:-1], "pairs", "other trees", "mean ratio", "error of a pair", "time", "fails"]
    click.echo(tabulate(summarise_gate(pairs[is_gated]), header, disable_numparse=True))
    header = ["machine", "instance", "time", "trials", "separate ratio", "bias", "error of a pair"]
    click.echo("\n" + tabulate(summarise_variants(pairs[~is_gated]), header))


if __name__ == "__main__":
    main()
