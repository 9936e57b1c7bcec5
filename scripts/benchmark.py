"""The harness's own cost, side by side with other ways of making the same runs.

Run it on an idle machine with two cores, with Downward Lab installed (the `benchmark` extra).
"""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

import benchmark_inputs as inputs
import click
import psutil
from tabulate import tabulate

from sbdp_bench.instances import builtin
from sbdp_bench.results.loading import load_dataset

HARNESS = (sys.executable, "-m", "sbdp_bench")
PAPER_RUNS = 4032
TINY_RUNS = 400
EXECUTABLE_RUNS = 100
COMMAND_RUNS = 100
BIG_ROWS = 300_000
SOLVER_TIME_INSTANCES = (
    "colouring-20x8",
    "cutting-12x30",
    "knapsack-70x5",
    "stable-set-90",
    "tardiness-10",
)
# The last of these measures has to be read from the logs.
FIVE_MEASURE_FLAGS = (
    "--measure=nodes",
    "--measure=time",
    "--measure=gap",
    "--measure=primal_integral",
    "--measure=stat/Branching Rules/relpscost/ExecTime",
)


class BenchmarkRow(NamedTuple):
    """This is one row of the table that the benchmark prints."""

    measure: str
    result: str
    # A target is a ratio, since seconds would hold for one machine only.
    target: str = ""


@dataclass(frozen=True)
class CommandCost:
    """This is the wall time and the peak memory that a command took."""

    seconds: float
    megabytes: float


def measure_command(*command: object, stdin_file: Path | None = None) -> CommandCost:
    """Run a command once and return its cost. Its output is shown only if it fails."""
    arguments = [str(argument) for argument in command]
    with (stdin_file or Path(os.devnull)).open() as stdin, tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        child = subprocess.Popen(arguments, stdin=stdin, stdout=output, stderr=output)
        # Unlike `child.wait`, this also returns the resources that the child used.
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != 0:
            output.seek(0)
            raise click.ClickException(f"{command} failed:\n{output.read().decode()}")
    # macOS gives the peak memory in bytes, and Linux in kilobytes.
    units_per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return CommandCost(seconds, usage.ru_maxrss / units_per_megabyte)


def measure_repeatedly(*command: object, repeats: int = 5) -> CommandCost:
    """Return a command's median time and largest memory, after one start that fills the caches."""
    measure_command(*command)
    costs = [measure_command(*command) for _ in range(repeats)]
    return CommandCost(
        seconds=median(cost.seconds for cost in costs),
        megabytes=max(cost.megabytes for cost in costs),
    )


def write_tiny_experiment(folder: Path) -> tuple[Path, Path]:
    """Write an instance that takes no time to solve and a config for it, and return both files."""
    instance = inputs.write_file(folder / "tiny.lp", inputs.format_tiny_model(0))
    config = inputs.write_file(folder / "tiny.yaml", "instances: tiny.lp\nvariants: {default: }")
    return instance, config


def time_rivals(folder: Path, instance: Path) -> dict[str, float]:
    """Return the seconds in which `xargs` and Downward Lab make the tiny runs on two cores."""
    script = inputs.write_file(folder / "solve.py", inputs.BARE_RUN)
    logs = folder / "logs"
    logs.mkdir()
    seeds = inputs.write_file(folder / "seeds", "\n".join(map(str, range(TINY_RUNS))))
    xargs_command = ("xargs", "-P2", "-n1", sys.executable, script, instance, logs)
    lab_script = inputs.write_file(
        folder / "lab_experiment.py", inputs.format_lab_experiment(script, instance, TINY_RUNS)
    )
    return {
        "`xargs -P2`": measure_command(*xargs_command, stdin_file=seeds).seconds,
        "Downward Lab": measure_command(sys.executable, lab_script, "--all").seconds,
    }


def benchmark_tiny_runs(folder: Path) -> Iterator[BenchmarkRow]:
    """Measure what the harness adds to a run, and compare its speed with that of its rivals."""
    instance, config = write_tiny_experiment(folder)

    def time_harness(*, runs: int, cores: int) -> float:
        flags = ("--permutations", runs, "-j", cores, "--out", folder / f"out-{runs}-{cores}")
        return measure_command(*HARNESS, "run", config, *flags).seconds

    # Subtracting the time of a single run removes the cost of starting the harness.
    seconds_for_one = time_harness(runs=1, cores=1)
    seconds_for_many = time_harness(runs=TINY_RUNS + 1, cores=1)
    seconds_per_run = (seconds_for_many - seconds_for_one) / TINY_RUNS
    bare_loop = [sys.executable, "-c", inputs.BARE_LOOP, str(instance)]
    overhead = seconds_per_run - float(subprocess.check_output(bare_loop))
    yield BenchmarkRow(
        measure="harness cost a run, log and record included",
        result=f"{1000 * overhead:.1f} ms",
    )

    harness_seconds = time_harness(runs=TINY_RUNS, cores=2)
    for rival, rival_seconds in time_rivals(folder, instance).items():
        speedup = rival_seconds / harness_seconds
        yield BenchmarkRow(
            measure=f"{TINY_RUNS} tiny runs on 2 cores, against {rival}",
            result=f"{harness_seconds:.1f} s against {rival_seconds:.1f} s: {speedup:.1f} times",
            target="at least 3 times",
        )


def find_or_build_scip(folder: Path) -> str:
    """Return the command in $SCIP, or else build a SCIP executable in the folder."""
    if scip := os.environ.get("SCIP"):
        return scip
    build_script = Path(__file__).with_name("scip-shell")
    measure_command("env", f"PYTHON={sys.executable}", build_script, "10.0.2", folder)
    return str(folder / "scip")


def benchmark_executable(folder: Path) -> Iterator[BenchmarkRow]:
    """Measure what the harness adds to a run of a SCIP executable.

    With and without the harness, SCIP solves, prints its statistics, checks the solution and
    writes a log. The two take turns, so that a change in the machine's speed affects both.
    """
    scip = find_or_build_scip(folder)
    instance, config = write_tiny_experiment(folder)
    commands = inputs.write_file(
        folder / "commands", f'read "{instance}"\noptimize\ndisplay statistics\nchecksol\nquit\n'
    )

    def time_harness(*, runs: int, repeat: int) -> float:
        out = folder / f"out-{repeat}-{runs}"
        flags = ("--solver", scip, "-j", 1, "--permutations", runs, "--out", out)
        return measure_command(*HARNESS, "run", config, *flags).seconds

    overheads = []
    for repeat in range(3):
        seconds_for_one = time_harness(runs=1, repeat=repeat)
        seconds_for_many = time_harness(runs=EXECUTABLE_RUNS + 1, repeat=repeat)
        bare_seconds = sum(
            measure_command(scip, stdin_file=commands).seconds for _ in range(EXECUTABLE_RUNS)
        )
        overheads.append((seconds_for_many - seconds_for_one - bare_seconds) / EXECUTABLE_RUNS)
    yield BenchmarkRow(
        measure="harness cost a run over the bare executable",
        result=f"{1000 * median(overheads):.1f} ms",
    )


def write_cbc_experiment(folder: Path) -> Path:
    if not shutil.which("cbc"):
        raise click.ClickException("the part 'command' needs Cbc (Debian's coinor-cbc)")
    inputs.write_file(folder / "tiny.lp", inputs.format_tiny_model(0))
    text = "extends: solvers\ncompare: cbc\ninstances: tiny.lp"
    return inputs.write_file(folder / "cbc.yaml", text)


def benchmark_command(folder: Path) -> Iterator[BenchmarkRow]:
    """Measure what the harness adds to a run of Cbc, as the shipped config `solvers` makes it.

    That includes writing the permuted instance and checking the solution. The bare command is that
    of an exported run, and the two take turns as in `benchmark_executable`.
    """
    config = write_cbc_experiment(folder)

    def time_harness(*, runs: int, repeat: int) -> float:
        flags = ("-j", 1, "--permutations", runs, "--out", folder / f"out-{repeat}-{runs}")
        return measure_command(*HARNESS, "run", config, *flags).seconds

    def time_bare_command(repeat: int) -> float:
        export = folder / f"export-{repeat}"
        flags = ("--out", folder / f"out-{repeat}-1", "--export", export)
        measure_command(*HARNESS, "show", "cbc/cbc", "tiny", *flags)
        last_line = (export / "run.sh").read_text().splitlines()[-1]
        command = shlex.split(last_line.removeprefix("exec "))
        with contextlib.chdir(export):
            return sum(measure_command(*command).seconds for _ in range(COMMAND_RUNS))

    overheads = []
    for repeat in range(3):
        seconds_for_one = time_harness(runs=1, repeat=repeat)
        seconds_for_many = time_harness(runs=COMMAND_RUNS + 1, repeat=repeat)
        bare_seconds = time_bare_command(repeat)
        overheads.append((seconds_for_many - seconds_for_one - bare_seconds) / COMMAND_RUNS)
    yield BenchmarkRow(
        measure="harness cost a run over the bare command, solution check included",
        result=f"{1000 * median(overheads):.1f} ms",
    )


def benchmark_big_instance(folder: Path) -> Iterator[BenchmarkRow]:
    """Measure the CPU time that a command's run costs us on a big instance, against its reading.

    The program only copies an optimal solution. Experiments that differ by some variants, or by
    a permutation, tell apart what each run costs and what the runs of a permutation share.
    """
    instance = inputs.write_file(folder / "big.lp", inputs.format_big_model(BIG_ROWS))
    inputs.write_file(folder / "good.sol", inputs.format_big_solution(BIG_ROWS))
    inputs.write_file(folder / "copy.sh", 'cp "$1" "$2"; echo status: optimal')

    def measure_harness(*, variants: int, permutations: int) -> float:
        variant = {
            "command": "sh copy.sh good.sol {solution} {instance} {number}",
            "sweep": {"number": list(range(variants))},
        }
        keys = {"instances": "big.lp", "permutations": permutations, "variants": {"copy": variant}}
        config = inputs.write_file(folder / "big.yaml", json.dumps(keys))
        out = folder / f"out-{variants}-{permutations}"
        return measure_cpu_of_family(*HARNESS, "run", config, "-j", 1, "--out", out)

    reading_command = [sys.executable, "-c", inputs.BARE_READING, str(instance)]
    reading = median(float(subprocess.check_output(reading_command)) for _ in range(3))
    two_runs = measure_harness(variants=2, permutations=1)
    each_run = (measure_harness(variants=8, permutations=1) - two_runs) / 6
    shared = (measure_harness(variants=2, permutations=3) - two_runs) / 2 - 2 * each_run
    for label, seconds, target in (
        ("each run", each_run, "at most 3 times"),
        ("once for each permutation", shared, ""),
    ):
        yield BenchmarkRow(
            measure=f"CPU cost of a command on {BIG_ROWS:,} rows, {label}, against the reading",
            result=f"{seconds:.1f} s against {reading:.1f} s: {seconds / reading:.1f} times",
            target=target,
        )


def measure_cpu_of_family(*command: object) -> float:
    """Return the CPU time of a command with all its descendants, by looking at them as they run.

    The system's total would leave out the forks in which the harness does its own work.
    """
    process = psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    seconds_by_process = {}
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            for member in (process, *process.children(recursive=True)):
                times = member.cpu_times()
                seconds_by_process[member.pid] = times.user + times.system
        time.sleep(0.01)
    if process.returncode != 0:
        raise click.ClickException(f"{command} failed")
    return float(sum(seconds_by_process.values()))


def time_solver_both_ways(folder: Path, name: str, bare_script: Path) -> tuple[float, float]:
    """Return the median CPU time for a built-in instance in the harness, and that outside it.

    The two take turns, so that a change in the machine's speed affects both.
    """
    instance = inputs.write_file(folder / f"{name}.lp", builtin.build_model(name).text())
    config = inputs.write_file(
        folder / "one.yaml", f"extends: sandbox\ncompare: sbdp\ninstances: {name}"
    )
    harness_times = []
    bare_times = []
    for repeat in range(7):
        out = folder / f"{name}-{repeat}"
        measure_command(*HARNESS, "run", config, "--permutations", 1, "--out", out)
        (results,) = load_dataset([out]).experiments
        (run,) = results.list_rows()
        command = [sys.executable, str(bare_script), str(instance), str(run["cutoff"])]
        bare_seconds, bare_nodes = map(float, subprocess.check_output(command).split())
        if bare_nodes != run["nodes"]:
            raise click.ClickException(f"{name}: the two sides did not make the same search")
        harness_times.append(run["time"] or 0)
        bare_times.append(bare_seconds)
    return median(harness_times), median(bare_times)


def benchmark_solver_time(folder: Path) -> Iterator[BenchmarkRow]:
    """Measure whether the same search takes SCIP longer in the harness than in a plain script."""
    bare_script = inputs.write_file(folder / "bare.py", inputs.BARE_SANDBOX)
    harness_total = 0.0
    bare_total = 0.0
    for name in SOLVER_TIME_INSTANCES:
        harness_seconds, bare_seconds = time_solver_both_ways(folder, name, bare_script)
        harness_total += harness_seconds
        bare_total += bare_seconds
    yield BenchmarkRow(
        measure="solver CPU time in the harness over bare PySCIPOpt",
        result=f"{harness_total / bare_total:.3f}",
        target="at most 1.02",
    )


def list_commands_on_store(config: Path, out: Path) -> dict[str, tuple[object, ...]]:
    return {
        "`run`": ("run", config, "--out", out),
        "`status`": ("status", out),
        "`report --no-figures`": ("report", out, "--no-figures"),
        "the same with five measures": ("report", out, "--no-figures", *FIVE_MEASURE_FLAGS),
        "`report`": ("report", out),
    }


def measure_commands_on_store(folder: Path, *, copies: int, repeats: int) -> dict[str, CommandCost]:
    """Return the cost of each command on a store that holds `copies` times the paper's runs."""
    out = folder / f"results-{copies}"
    config = inputs.store_paper_runs(folder / f"inputs-{copies}", out, copies)
    return {
        label: measure_repeatedly(*HARNESS, *arguments, repeats=repeats)
        for label, arguments in list_commands_on_store(config, out).items()
    }


def benchmark_stored_runs(folder: Path) -> Iterator[BenchmarkRow]:
    """Measure the commands when every run is stored already, and how their cost grows."""
    help_cost = measure_repeatedly(*HARNESS, "--help")
    yield BenchmarkRow(measure="`--help`", result=f"{help_cost.seconds:.2f} s")

    paper_costs = measure_commands_on_store(folder, copies=1, repeats=5)
    tenfold_costs = measure_commands_on_store(folder, copies=10, repeats=1)
    for label, cost in paper_costs.items():
        yield BenchmarkRow(
            measure=f"{label}, 4,032 runs stored",
            result=f"{cost.seconds:.2f} s",
        )
    for label, cost in tenfold_costs.items():
        growth = cost.seconds / paper_costs[label].seconds
        yield BenchmarkRow(
            measure=f"{label}, 40,320 runs stored",
            result=f"{growth:.1f} times as long, {cost.megabytes:.0f} MB",
            target="10 times, 500 MB",
        )


def benchmark_many_variants(folder: Path, copies: int) -> Iterator[BenchmarkRow]:
    """Measure a report on 200 variants against one on two, with the same instances and runs."""
    runs = 4000 * copies
    seconds = {}
    for variants in (2, 200):
        table = inputs.write_runs_of_variants(folder / "runs.csv", variants=variants, runs=runs)
        command = (*HARNESS, "report", table, "--out", folder / f"report-{variants}")
        seconds[variants] = measure_repeatedly(*command, repeats=1).seconds
    many, two = seconds[200], seconds[2]
    yield BenchmarkRow(
        measure=f"`report` on {runs:,} runs, 200 variants against two",
        result=f"{many:.1f} s against {two:.1f} s: {many / two:.1f} times",
        target="at most 3 times",
    )


def benchmark_bundle(folder: Path, copies: int) -> Iterator[BenchmarkRow]:
    out = folder / "results"
    inputs.store_paper_runs(folder / "inputs", out, copies)
    cost = measure_command(*HARNESS, "bundle", out, "--to", folder / "bundle.zip")
    yield BenchmarkRow(
        measure=f"`bundle`, {PAPER_RUNS * copies:,} runs stored",
        result=f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB",
    )


def benchmark_import(folder: Path, copies: int) -> Iterator[BenchmarkRow]:
    logs = inputs.write_foreign_logs(folder, PAPER_RUNS * copies)
    cost = measure_command(*HARNESS, "import", logs, "--out", folder / "results")
    yield BenchmarkRow(
        measure=f"`import` of {PAPER_RUNS * copies:,} logs",
        result=f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB",
    )


def benchmark_utilisation(folder: Path) -> Iterator[BenchmarkRow]:
    """Measure how near a real experiment on two cores comes to the shortest possible time."""
    cores = 2
    flags = ("--instances", "quick", "--only-present", "-j", cores, "--out", folder)
    wall_time = measure_command(*HARNESS, "run", "sandbox", *flags).seconds
    (results,) = load_dataset([folder]).experiments
    run_times = results.runs["wall_time"].fillna(0).tolist()
    # No schedule ends before its longest run, or before an even split of the work would.
    bound = max(sum(run_times) / cores, max(run_times, default=0))
    yield BenchmarkRow(
        measure=f"quick sandbox ({len(run_times)} runs), wall time over its bound",
        result=f"{wall_time:.0f} s over {bound:.0f} s: {wall_time / bound:.3f}",
        target="at most 1.05",
    )


# The command line chooses among these parts. Each is given a folder of its own to work in.
PARTS: dict[str, Callable[[Path], Iterator[BenchmarkRow]]] = {
    "tiny_runs": benchmark_tiny_runs,
    "executable": benchmark_executable,
    "command": benchmark_command,
    "big_instance": benchmark_big_instance,
    "solver_time": benchmark_solver_time,
    "stored_runs": benchmark_stored_runs,
    "utilisation": benchmark_utilisation,
}
# These are also given the value of --copies.
LARGE_PARTS: dict[str, Callable[[Path, int], Iterator[BenchmarkRow]]] = {
    "many_variants": benchmark_many_variants,
    "bundle": benchmark_bundle,
    "import": benchmark_import,
}
# With --against, these parts time the same commands in two checkouts.
COMPARED_PARTS = ("tiny_runs", "executable", "command", "stored_runs", *LARGE_PARTS)
# A case writes to this folder, which is deleted before each turn.
NEW_FOLDER = "new"


class Case(NamedTuple):
    """Two checkouts are given this command, each in a working folder of its own."""

    label: str
    arguments: tuple[object, ...]
    repeats: int = 1


class SideBySide:
    """This times the same commands with this checkout and with another, taking turns."""

    def __init__(self, other: Path, folder: Path, copies: int) -> None:
        self._folder = folder
        self._copies = copies
        self._checkouts = {folder / "ours": Path(__file__).parents[1], folder / "other": other}
        for working_folder in self._checkouts:
            working_folder.mkdir(parents=True)

    def measure(self, case: Case) -> tuple[str, ...]:
        """Return the case's row of the table. A repeated case first fills the caches."""
        seconds: dict[Path, list[float]] = {folder: [] for folder in self._checkouts}
        for _ in range(case.repeats + (case.repeats > 1)):
            for folder, checkout in self._checkouts.items():
                shutil.rmtree(folder / NEW_FOLDER, ignore_errors=True)
                with contextlib.chdir(folder):
                    command = ("env", f"PYTHONPATH={checkout}", *HARNESS, *case.arguments)
                    seconds[folder].append(measure_command(*command).seconds)
        ours, other = (median(each[-case.repeats :]) for each in seconds.values())
        return case.label, f"{ours:.2f} s", f"{other:.2f} s", f"{ours / other:.2f}"

    def _store_runs(self, copies: int) -> tuple[Path, Path]:
        """Have each checkout store the runs with its own code. Return the config and the store."""
        sources, out = Path(f"inputs-{copies}"), Path(f"results-{copies}")
        writers = [
            subprocess.Popen(
                [sys.executable, "-c", inputs.STORING, folder / sources, folder / out, str(copies)],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": f"{checkout}:{checkout / 'scripts'}"},
            )
            for folder, checkout in self._checkouts.items()
            if not (folder / out).exists()
        ]
        exit_codes = [writer.wait() for writer in writers]
        if any(exit_codes):
            raise click.ClickException("the runs could not be stored")
        return sources / "all.yaml", out

    def list_cases(self, part: str) -> Iterator[Case]:
        """Write the inputs of a part of the benchmark, and yield its cases."""
        folder = self._folder / part
        runs = PAPER_RUNS * self._copies
        if part == "stored_runs":
            yield Case("`--help`", ("--help",), repeats=9)
            yield from self._list_cases_on_store(copies=1, repeats=15)
            if self._copies > 1:
                yield from self._list_cases_on_store(self._copies, repeats=3)
        elif part == "many_variants":
            # An older checkout may take many minutes for 200 variants.
            for variants in (2, 20):
                table = inputs.write_runs_of_variants(
                    folder / "runs.csv", variants=variants, runs=4000
                )
                label = f"`report` on 4,000 runs of {variants} variants"
                yield Case(label, ("report", table, "--out", NEW_FOLDER))
        elif part == "bundle":
            _, out = self._store_runs(self._copies)
            yield Case(f"`bundle`, {runs:,} runs stored", ("bundle", out, "--to", "bundle.zip"))
        elif part == "import":
            logs = inputs.write_foreign_logs(folder, runs)
            yield Case(f"`import` of {runs:,} logs", ("import", logs, "--out", NEW_FOLDER))
        else:
            yield from list_solving_cases(part, folder)

    def _list_cases_on_store(self, copies: int, repeats: int) -> Iterator[Case]:
        config, out = self._store_runs(copies)
        commands = list_commands_on_store(config, out)
        commands["`show`"] = ("show", "sandbox/plain", "air04-0", "--out", out)
        for label, arguments in commands.items():
            yield Case(f"{label}, {PAPER_RUNS * copies:,} runs stored", arguments, repeats)


def list_solving_cases(part: str, folder: Path) -> Iterator[Case]:
    """Yield experiments of tiny runs, with the kind of solver that the part is about."""
    _, config = write_tiny_experiment(folder)
    flags: list[object]
    if part == "tiny_runs":
        solver, flags, sizes = "PySCIPOpt", [config], [(1, 1), (TINY_RUNS, 1), (TINY_RUNS, 2)]
    elif part == "executable":
        flags = [config, "--solver", find_or_build_scip(folder)]
        solver, sizes = "an executable", [(EXECUTABLE_RUNS, 1)]
    else:
        solver, flags, sizes = "Cbc", [write_cbc_experiment(folder)], [(COMMAND_RUNS, 1)]
    for runs, cores in sizes:
        arguments = ("run", *flags, "--permutations", runs, "-j", cores, "--out", NEW_FOLDER)
        yield Case(f"`run --permutations {runs} -j {cores}` with {solver}", arguments, repeats=3)


def compare_with_checkout(other: Path, parts: Sequence[str], folder: Path, copies: int) -> str:
    """Return the table of the wall times of this checkout and of the other."""
    side_by_side = SideBySide(other, folder, copies)
    rows = []
    for part in parts:
        for case in side_by_side.list_cases(part):
            rows.append(side_by_side.measure(case))
            click.echo("  ".join(rows[-1]), err=True)
    return tabulate(rows, ["case", "this checkout", other.name, "ratio"], "github", floatfmt=".2f")


@click.command(
    help=__doc__ + "\n\n`utilisation` needs the quick list in $SBDP_BENCH_INSTANCES or the cache."
    " `executable` times the command in $SCIP, or else builds one. `command` needs Cbc."
)
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, *LARGE_PARTS]))
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder for the runs made.")
@click.option(
    "--copies",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="The last three parts have so many times the paper's number of runs.",
)
@click.option(
    "--against",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="Time the commands in turn with those of the checkout in this folder, and print both.",
)
def main(parts: tuple[str, ...], keep: Path | None, copies: int, against: Path | None) -> None:
    # Let Python keep its bytecode, as it does after an installation. Otherwise every start of the
    # harness would compile the package again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if against:
        if not set(parts).issubset(COMPARED_PARTS):
            raise click.UsageError(f"--against takes only the parts {', '.join(COMPARED_PARTS)}")
        with tempfile.TemporaryDirectory() as scratch:
            folder = (keep or Path(scratch)).absolute()
            click.echo(compare_with_checkout(against, parts or COMPARED_PARTS, folder, copies))
        return
    rows = []
    for name in parts or (*PARTS, *LARGE_PARTS):
        with tempfile.TemporaryDirectory() as scratch:
            folder = (keep or Path(scratch)).absolute() / name
            part = PARTS[name](folder) if name in PARTS else LARGE_PARTS[name](folder, copies)
            for row in part:
                click.echo(f"{row.measure}: {row.result}", err=True)
                rows.append(row)
    click.echo(tabulate(rows, ["measure", "result", "target"], "github"))


if __name__ == "__main__":
    main()
