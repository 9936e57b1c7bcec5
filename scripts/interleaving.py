"""Measure how well interleaved runs tell a change in time, against runs one after the other.

Each trial is one `sbdp-bench run` on one core, in a new folder, and every core makes trials. Their
rows are appended to a CSV file, so the script can be stopped and resumed. Give it instances to
which nothing was tuned:

    python scripts/interleaving.py measure FOLDER gate --machine idle --trials 100
    python scripts/interleaving.py summarise

The part `gate` checks two variants against SCIP: SCIP itself, and a SCIP that is 3 % slower on the
same tree. The part `variants` compares two different searches, also on five long solves.
"""

import contextlib
import functools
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

MODES = ("interleaved", "separate")
MACHINES = ("idle", "bursts")
TRIAL = ["part", "machine", "mode", "trial"]
PAIR = ["variant", "instance", "permutation", "time_old", "time", "same_tree", "gate_failed"]

TRUE_RATIOS = {"same": 1.0, "slow": 1.03}
TOLERANCE = "1%"
# Instances are chosen by the seconds of their longest solve among the variants of a part.
SHORT_SECONDS = (0.1, 0.55)
LONG_SECONDS = (10.0, 30.0)
LONG_COUNT = 5
BURST_SECONDS = (0.2, 2.0)
BURST_BYTES = 32 * 1024 * 1024

# After each node, this handler lengthens the time since the last one by the share `slow`.
PLUGIN = """
import time
from pyscipopt import SCIP_EVENTTYPE, Eventhdlr

class Burn(Eventhdlr):
    def eventinit(self):
        self.model.catchEvent(SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.NODEDELETE, self)
        self.last_call = time.process_time()

    def eventexec(self, event):
        now = time.process_time()
        end = now + self.slow * (now - self.last_call)
        while time.process_time() < end:
            pass
        self.last_call = time.process_time()

def add(model, slow):
    burn = Burn()
    burn.slow = slow
    model.includeEventhdlr(burn, "burn", "")
"""
# Variants with equal settings would share their runs, so `same` differs by next to nothing. The
# solver is a little slower after each pause, so that pauses of 2.5 % make a slowdown of 3 %.
SHARES = {"old": 0.0, "same": 1e-12, "slow": 0.025}
VARIANTS: dict[str, dict[str, object]] = {
    "gate": {
        name: {"plugin": "burn.py:add", "plugin_options": {"slow": share}}
        for name, share in SHARES.items()
    },
    "variants": {"old": {}, "no-heuristics": {"heuristics": "off"}},
}


def call_bench(folder: Path, *arguments: str) -> int:
    """Return the command's exit code, which is 1 if the gate fails or a run does."""
    command = [sys.executable, "-m", "sbdp_bench", *arguments]
    process = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if process.returncode not in (0, 1) or "Traceback" in process.stderr:
        raise click.ClickException(process.stderr)
    return process.returncode


def run_config(folder: Path, config: Mapping[str, object]) -> pd.DataFrame:
    """Make the runs on the cores that this process may use."""
    (folder / "burn.py").write_text(PLUGIN)
    (folder / "trial.yaml").write_text(json.dumps({"permutations": 1, **config}))
    call_bench(folder, "run", "trial.yaml")
    return api.load_runs(folder / "results")


def choose_instances(folder: Path, part: str) -> list[str]:
    """Time the instances once. Take all short ones, and for `variants` the first long ones."""
    config = {
        "instances": str(folder),
        "time_limit": 2 * SHORT_SECONDS[1] if part == "gate" else LONG_SECONDS[1],
        "variants": VARIANTS[part],
    }
    with tempfile.TemporaryDirectory() as name:
        runs = run_config(Path(name), config)
    solved = runs.groupby("instance").filter(lambda rows: (rows["outcome"] == "solved").all())
    seconds = solved.groupby("instance")["time"].max().sort_values()
    short = seconds[seconds.between(*SHORT_SECONDS)]
    long = seconds[seconds.between(*LONG_SECONDS)].head(LONG_COUNT)
    return [str(name) for name in (*short.index, *long.index)]


def recall_instances(folder: Path, part: str, cache: Path) -> list[str]:
    """Return the files of the part's instances, which are the same each time it is resumed."""
    chosen = json.loads(cache.read_text()) if cache.exists() else {}
    if part not in chosen:
        chosen[part] = choose_instances(folder, part)
        cache.write_text(json.dumps(chosen, indent=1))
    return [str(next(folder.glob(f"{name}.*"))) for name in chosen[part]]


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
def disturb(machine: str) -> Iterator[None]:
    """On the machine `bursts`, keep as many processes busy now and then as there are cores."""
    count = len(os.sched_getaffinity(0)) if machine == "bursts" else 0
    workers = [
        multiprocessing.Process(target=work_in_bursts, args=(seed,), daemon=True)
        for seed in range(count)
    ]
    for worker in workers:
        worker.start()
    try:
        yield
    finally:
        for worker in workers:
            worker.kill()
            worker.join()


def take_core(cores: "multiprocessing.SimpleQueue[int]") -> None:
    os.sched_setaffinity(0, {cores.get()})


def fails_gate(folder: Path, runs: pd.DataFrame, variant: str) -> int:
    """Check one variant alone, so that the other has no part in the result."""
    runs[runs["variant"].isin(["old", variant])].to_csv(folder / "pair.csv", index=False)
    return call_bench(folder, "check", "pair.csv", "--against=old", "--time-tolerance", TOLERANCE)


def make_trial(instances: Sequence[str], trial: tuple[str, str, str, int]) -> pd.DataFrame:
    """Return a row for each pair of solved runs."""
    part, _, mode, _ = trial
    config = {
        "instances": instances,
        "time_limit": 10 * LONG_SECONDS[1],
        "interleave": mode == "interleaved",
        "variants": VARIANTS[part],
    }
    with tempfile.TemporaryDirectory() as name:
        runs = run_config(Path(name), config)
        gated = ("same", "slow") if part == "gate" else ()
        failed = {variant: fails_gate(Path(name), runs, variant) for variant in gated}
    solved = runs[runs["outcome"] == "solved"]
    is_old = solved["variant"] == "old"
    pairs = solved[~is_old].merge(
        solved[is_old], on=["instance", "permutation"], suffixes=("", "_old")
    )
    pairs["same_tree"] = (pairs["nodes"] == pairs["nodes_old"]).astype(int)
    pairs["gate_failed"] = pairs["variant"].map(failed)
    pairs[TRIAL] = trial
    return pairs[TRIAL + PAIR]


def format_rms(log_errors: "pd.Series[float]") -> str:
    return f"{100 * np.sqrt(np.mean(np.square(log_errors))):.2f} %"


def summarise_gate(pairs: pd.DataFrame) -> Iterator[list[object]]:
    for (variant, machine, mode), rows in pairs.groupby(["variant", "machine", "mode"]):
        logs = (rows["time"] / rows["time_old"]).map(np.log)
        failures = rows.groupby("trial")["gate_failed"].first()
        seconds = (rows["time_old"] + rows["time"]).sum() / len(failures)
        yield [
            *(variant, machine, mode, len(rows), int((rows["same_tree"] == 0).sum())),
            f"{np.exp(logs.mean()):.4f}",
            format_rms(logs - np.log(TRUE_RATIOS[str(variant)])),
            f"{seconds:.0f} s",
            f"{failures.sum():.0f} of {len(failures)}",
        ]


def summarise_variants(pairs: pd.DataFrame) -> Iterator[list[object]]:
    """Hold the interleaved ratios against the mean of the separate runs on the idle machine."""
    for instance, rows in pairs.groupby("instance"):
        separate = rows[(rows["mode"] == "separate") & (rows["machine"] == "idle")]
        ratio = separate["time"].mean() / separate["time_old"].mean()
        logs = (separate["time"] / separate["time_old"]).map(np.log)
        for machine, shared in rows[rows["mode"] == "interleaved"].groupby("machine"):
            errors = (shared["time"] / shared["time_old"] / ratio).map(np.log)
            yield [
                *(instance, machine),
                f"{separate['time_old'].mean():.1f} and {separate['time'].mean():.1f} s",
                f"{len(shared)} and {len(separate)}",
                f"{ratio:.3f} ± {100 * logs.std() / len(logs) ** 0.5:.1f} %",
                f"{100 * np.expm1(errors.mean()):+.1f} %",
                format_rms(errors),
                format_rms(logs - np.log(ratio)),
            ]


csv_option = click.option(
    "--csv", "path", type=click.Path(path_type=Path), default="interleaving.csv", show_default=True
)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("part", type=click.Choice(list(VARIANTS)))
@click.option("--machine", type=click.Choice(MACHINES), required=True)
@click.option("--mode", "modes", multiple=True, type=click.Choice(MODES), default=MODES)
@click.option("--trials", default=100, show_default=True, help="Go on until there are so many.")
@csv_option
def measure(
    folder: Path, part: str, machine: str, modes: Sequence[str], trials: int, path: Path
) -> None:
    """Make the trials that the CSV file lacks, on instances from FOLDER."""
    instances = recall_instances(folder.resolve(), part, path.with_suffix(".json"))
    if not path.exists():
        path.write_text(",".join(TRIAL + PAIR) + "\n")
    done = set(pd.read_csv(path)[TRIAL].itertuples(index=False, name=None))
    # The modes alternate, so that a drift of the machine meets both alike.
    wanted = [(part, machine, mode, number) for number in range(trials) for mode in modes]
    missing = [trial for trial in wanted if trial not in done]
    cores = os.sched_getaffinity(0)
    free_cores: multiprocessing.SimpleQueue[int] = multiprocessing.SimpleQueue()
    for core in cores:
        free_cores.put(core)
    with disturb(machine), multiprocessing.Pool(len(cores), take_core, [free_cores]) as pool:
        for rows in pool.imap_unordered(functools.partial(make_trial, instances), missing):
            rows.to_csv(path, mode="a", header=False, index=False, float_format="%.6g")


@main.command()
@csv_option
def summarise(path: Path) -> None:
    """Print the errors and the gate's rates of failure."""
    pairs = pd.read_csv(path)
    header = ["variant", "machine", "mode", "pairs", "other trees", "mean ratio"]
    header += ["error of a pair", "time", "fails"]
    rows = summarise_gate(pairs[pairs["part"] == "gate"])
    click.echo(tabulate(rows, header, disable_numparse=True))
    header = ["instance", "machine", "times", "trials", "separate ratio", "bias"]
    header += ["error of a pair", "of a separate pair"]
    rows = summarise_variants(pairs[pairs["part"] == "variants"])
    click.echo("\n" + tabulate(rows, header, disable_numparse=True))


if __name__ == "__main__":
    main()
