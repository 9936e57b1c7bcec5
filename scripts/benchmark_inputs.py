"""This module makes what `benchmark.py` runs.

That is tiny instances, the scripts of the harness's rivals, and a store of the paper's size.
"""

import random
import subprocess
import sys
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

from sbdp_bench.config import planner
from sbdp_bench.config.config_files import read_config
from sbdp_bench.config.instance_sets import FetchOptions
from sbdp_bench.logs.harness_lines import format_begin_line, format_end_line
from sbdp_bench.model.record import Record, Result
from sbdp_bench.paper.table5 import PublishedResult, read_table5
from sbdp_bench.runner.machine import describe_this_machine
from sbdp_bench.store.folder import Store

# This script does the same work as a run of the harness. It solves, keeps the log with SCIP's
# statistics, and writes a record.
BARE_RUN = """
import json, os, sys
from pyscipopt import Model
instance, folder, seed = sys.argv[1:]
os.dup2(os.open(f"{folder}/{seed}.log", os.O_WRONLY | os.O_CREAT), 1)
model = Model()
model.setParam("randomization/permutationseed", int(seed))
model.readProblem(instance)
model.optimize()
model.printStatistics()
with open(f"{folder}/{seed}.json", "w") as file:
    json.dump({"nodes": model.getNTotalNodes(), "time": model.getSolvingTime()}, file)
"""

# This script prints the seconds that a solve takes when it has no process, log or record.
BARE_LOOP = """
import sys, time
from pyscipopt import Model
started = time.perf_counter()
for _ in range(200):
    model = Model()
    model.hideOutput()
    model.readProblem(sys.argv[1])
    model.optimize()
print((time.perf_counter() - started) / 200)
"""

# This script makes the same search as the variant `sbdp` of configs/sandbox.yaml, and prints its
# CPU time and its nodes. Its arguments are the instance and the cutoff.
BARE_SANDBOX = """
import sys, time
from pyscipopt import SCIP_PARAMSETTING, Model
model = Model()
model.hideOutput()
model.setHeuristics(SCIP_PARAMSETTING.OFF)
model.setSeparating(SCIP_PARAMSETTING.OFF)
model.setParam("branching/fullstrong/priority", 1000000)
model.setParam("branching/firstsbchild", "u")
model.setParam("constraints/components/maxprerounds", 0)
model.readProblem(sys.argv[1])
model.setObjlimit(float(sys.argv[2]))
started = time.process_time()
model.optimize()
print(time.process_time() - started, model.getNTotalNodes())
"""

# This prints the CPU time in which SCIP reads an instance.
BARE_READING = """
import os, sys, time
from pyscipopt import Model
model = Model()
model.hideOutput()
started = time.process_time()
model.readProblem(sys.argv[1])
print(time.process_time() - started, flush=True)
os._exit(0)
"""

# This calls `store_paper_runs` of the checkout that is on Python's path.
STORING = """
import sys
from pathlib import Path
from benchmark_inputs import store_paper_runs
store_paper_runs(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
"""


def write_file(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def format_tiny_model(number: int) -> str:
    """Return the text of an LP file that differs for each number, and always has the optimum 1."""
    return f"Minimize\n obj: x + {number + 2} y\nSubject To\n c: x + y >= 1\nBinary\n x y\nEnd\n"


def format_big_model(rows: int) -> str:
    """Return a covering problem with two variables for each row, of which one costs nothing."""
    objective = "".join(f" + x{row}\n" for row in range(rows))
    constraints = "".join(
        f" c{row}: x{row} + x{(row + 1) % rows} + x{rows + (7 * row + 3) % rows} >= 1\n"
        for row in range(rows)
    )
    return f"Minimize\n obj:\n{objective}Subject To\n{constraints}End\n"


def format_big_solution(rows: int) -> str:
    return "".join(f"x{rows + row} 1\n" for row in range(rows))


def format_lab_experiment(script: Path, instance: Path, runs: int) -> str:
    """Return a Downward Lab experiment that calls `script` once for each run, on two cores."""
    command = [sys.executable, str(script), str(instance), "."]
    return f"""
from lab.environments import LocalEnvironment
from lab.experiment import Experiment
experiment = Experiment(environment=LocalEnvironment(processes=2))
for seed in range({runs}):
    run = experiment.add_run()
    run.add_command("solve", {command!r} + [str(seed)])
    run.set_property("id", [str(seed)])
experiment.add_step("build", experiment.build)
experiment.add_step("start", experiment.start_runs)
experiment.run_steps()
"""


def _make_real_log(folder: Path) -> str:
    """Solve a small built-in instance, and return what SCIP printed in one run."""
    out = folder / "real"
    flags = ["--instances", "knapsack-50x5", "--permutations", "1", "--out", str(out)]
    command = [sys.executable, "-m", "sbdp_bench", "run", "hybrid", *flags]
    subprocess.run(command, check=True, capture_output=True)
    lines = min(out.glob("runs/*/*.log")).read_text().splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith("@sbdp-bench "))


def _vary_digits(log: str, seed: int) -> str:
    """Exchange the digits from 1 to 9 after SCIP's banner, so that hardly two logs are the same."""
    digits = "123456789"
    exchange = str.maketrans(digits, "".join(random.Random(seed).sample(digits, len(digits))))
    start = log.index("presolving:")
    return log[:start] + log[start:].translate(exchange)


def write_foreign_logs(folder: Path, count: int) -> Path:
    """Write logs as SCIP's shell would, each of another instance, and return their folder."""
    log = _make_real_log(folder)
    for number in range(count):
        reading = f"read problem </data/model{number}.mps>\n============\n\noriginal problem has"
        text = _vary_digits(log, number).replace("original problem has", reading)
        write_file(folder / "logs" / f"model{number}.log", text)
    return folder / "logs"


def write_runs_of_variants(path: Path, *, variants: int, runs: int) -> Path:
    """Write a runs.csv on 20 instances, with as many permutations as give so many runs."""
    generator = random.Random(0)
    instances = 20
    lines = ["experiment,variant,instance,permutation,outcome,nodes,fair_nodes,time,time_limit"]
    permutations = range(runs // (variants * instances))
    for variant, instance, permutation in product(range(variants), range(instances), permutations):
        nodes = round(1000 * (instance + 1) * generator.lognormvariate(0, 0.3))
        figures = f"{nodes},{nodes + generator.randrange(nodes)},{nodes / 100}"
        lines.append(f"many,v{variant},model{instance},{permutation},solved,{figures},7200")
    return write_file(path, "\n".join(lines))


def _write_paper_config(folder: Path, instance_names: list[str]) -> Path:
    """Write a tiny instance for each name, and a config with the paper's experiments on them."""
    for number, name in enumerate(instance_names):
        write_file(folder / "instances" / f"{name}.lp", format_tiny_model(number))
    write_file(folder / "optima.solu", "".join(f"=opt= {name} 1\n" for name in instance_names))
    return write_file(
        folder / "all.yaml",
        "extends: paper\ninstances: instances\nsolu: optima.solu\nconfirm: false",
    )


def _make_up_result(published: PublishedResult, permutation: int) -> Result:
    """Return a result with Table 5's figures. The first permutations take its timeouts."""
    # Each incumbent is the time at which a solution was found, and the solution's value.
    incumbents = (
        (0.1 * published.time, 3.0),
        (0.3 * published.time, 2.0),
        (0.5 * published.time, 1.0),
    )
    result = Result(
        outcome="solved",
        status="optimal",
        nodes=int(published.nodes),
        time=published.time,
        wall_time=published.time,
        lp_iterations=1000,
        sense="min",
        primal_bound=1.0,
        dual_bound=1.0,
        # A real record has these two. Without them, a command would search the log for them.
        fair_nodes=2 * int(published.nodes),
        root_dual_bound=0.5,
        incumbents=incumbents,
    )
    if permutation < published.timeouts:
        return replace(result, outcome="timeout", status="timelimit", dual_bound=0.9)
    return result


def store_paper_runs(folder: Path, out: Path, copies: int) -> Path:
    """Fill the results folder `out` with `copies` times the paper's runs, and return their config.

    The config is like paper.yaml, but on tiny instances, which are written to `folder`. The stored
    runs are not solved: they have the figures of Table 5, and logs that are made from a real one.
    """
    published_by_instance = {}
    for copy in range(copies):
        for name, published_results in read_table5().items():
            published_by_instance[f"{name}-{copy}"] = published_results
    config = _write_paper_config(folder, list(published_by_instance))
    # The planner does not cache what it learns of a file that has only just been written.
    time.sleep(2)

    log = _make_real_log(folder)
    store = Store(out)
    experiments = read_config(config)
    plans = planner.make_plans(experiments, FetchOptions("skip"))
    planner.save_plans(store, experiments, plans)
    for plan in plans:
        for number, job in enumerate(plan.jobs()):
            published = published_by_instance[job.instance.name][job.experiment, job.variant.name]
            record = Record.from_job(job, _make_up_result(published, job.permutation))
            store.save_record(replace(record, machine=describe_this_machine()))
            parts = (
                format_begin_line(job),
                _vary_digits(log, number),
                format_end_line(record.result),
            )
            store.log_path(job.key).write_text("".join(parts))
    return config
