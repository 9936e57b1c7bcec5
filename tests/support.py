"""Helpers that tests of several packages share."""

import csv
import json
import subprocess
import sys
import textwrap
import time
from dataclasses import field, make_dataclass
from pathlib import Path

from click.testing import CliRunner
from warm_start import WarmCommand

from sbdp_bench.cli import main
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import is_failure, one_line_cause
from sbdp_bench.model.results import Dataset
from sbdp_bench.model.run_columns import COLUMNS
from sbdp_bench.paper import EXPERIMENTS
from sbdp_bench.results.loading import load_dataset
from sbdp_bench.results.merging import merge_sources
from sbdp_bench.results.runs_csv import format_table, parse_table, tabulate_runs

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "sbdp_bench"]
HEADER = "experiment,variant,instance,permutation,outcome,nodes,time,time_limit"

# The optimum is 9: the first two items.
KNAPSACK = """Maximize
 obj: 5 x + 4 y + 3 z
Subject To
 c: 2 x + 2 y + 2 z <= 5
Binary
 x y z
End
"""


# Tests write and read runs as rows of runs.csv. `extras` has the further columns.
Run = make_dataclass(
    "Run",
    [
        *((name, object, column.empty_value) for name, column in COLUMNS.items()),
        ("log", str, ""),
        ("incumbents", object, None),
        ("extras", dict, field(default_factory=dict)),
    ],
    namespace={
        "run_id": property(lambda run: RunId(*(getattr(run, name) for name in RunId._fields))),
        "label": property(lambda run: run.run_id.label),
        "failed": property(lambda run: is_failure(run.outcome, run.status)),
        "cause": property(lambda run: one_line_cause(run.message, run.status)),
    },
    frozen=True,
)
COUNTS = ("nodes", "lp_iterations", *(name for name in COLUMNS if COLUMNS[name].type is int))


def tabulate_rows(rows):
    table = {name: [getattr(row, name) for row in rows] for name in (*COLUMNS, "log")}
    for name in {name for row in rows for name in row.extras}:
        table[name] = [row.extras.get(name) for row in rows]
    return table


def format_rows(rows):
    """Return the text of a runs.csv with these rows."""
    return format_table(tabulate_rows(rows))


def load_rows(rows):
    """Return the `Results` of each experiment, unchecked and in the order of the rows."""
    table = tabulate_rows(rows) | {"_incumbents": [row.incumbents for row in rows]}
    return merge_sources({Path(): Dataset(parse_table(table))}).experiments


def list_rows_of_table(table):
    rows = []
    for values in zip(*table.values(), strict=True):
        cells = dict(zip(table, values, strict=True))
        for name in COUNTS:
            if cells[name] is not None and cells[name] == int(cells[name]):
                cells[name] = int(cells[name])
        names = cells.keys() - {*COLUMNS, "log", "incumbents"}
        extras = {name: value for name in names if (value := cells.pop(name)) is not None}
        rows.append(Run(**cells, extras=extras))
    return rows


def list_rows(experiments):
    """Return a row for each run in these `Results`."""
    incumbents = [each for results in experiments for each in results.runs["_incumbents"]]
    return list_rows_of_table(tabulate_runs(experiments) | {"incumbents": incumbents})


def write(path, text):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"))
    return path


def bench(*arguments, code=0):
    """The command in a process of its own, as anything that solves needs."""
    command = start(*arguments)
    stdout, stderr = command.communicate()
    done = subprocess.CompletedProcess(arguments, command.returncode, stdout, stderr)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def invoke(*arguments, code=0):
    """The command in this process, which saves importing pandas again."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def start(*arguments, start_new_session=False):
    return WarmCommand(list(map(str, arguments)), start_new_session)


def start_cold(*arguments, **options):
    """Start the command in a new interpreter, with any options of `Popen`."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def runs(folder="results", **options):
    return list_rows(load_dataset([Path(folder)], leading=EXPERIMENTS, **options).experiments)


def nodes(folder="results"):
    return {run.run_id: run.nodes for run in runs(folder)}


def record_files(folder="results"):
    return sorted(Path(folder).glob("runs/*/*.json"))


def records(folder="results"):
    return [json.loads(path.read_text()) for path in record_files(folder)]


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def words(text):
    """Without the line breaks of wrapping."""
    return " ".join(text.split())


def run(
    instance="a", variant="plain", permutation=0, outcome="solved", nodes=100, time=1.0, **more
):
    more = {"experiment": "e", "time_limit": 100.0} | more
    return Run(
        variant=variant,
        instance=instance,
        permutation=permutation,
        outcome=outcome,
        nodes=nodes,
        time=time,
        **more,
    )


def mps(rows, columns):
    """A covering problem of a given size."""
    lines = ["NAME m", "ROWS", " N obj", *(f" G r{i}" for i in range(rows)), "COLUMNS"]
    lines += [f"    x{j} obj 1 r{j % rows} 1" for j in range(columns)]
    return "\n".join([*lines, "RHS", *(f"    rhs r{i} 1" for i in range(rows)), "ENDATA", ""])


def gated_config():
    """Eight runs that leave their process ids. The last four wait while the file `hold` exists."""
    write(
        "gated.py",
        f"""
        import os, pathlib, time
        def wait(model):
            folder = pathlib.Path({str(Path.cwd())!r})
            (folder / f"pid-{{os.getpid()}}").touch()
            late = model.getParam("randomization/permutationseed") > 1
            # If its name stood here as it is, the file would be an input of every run.
            while late and (folder / "HOLD".lower()).exists():
                time.sleep(0.02)
        """,
    )
    return write(
        "gated.yaml",
        """
        extends: sandbox
        instances: job-shop-5x5
        time_limit: 60
        memory_limit: 500MB
        plugin: gated.py:wait
        confirm: false
        """,
    )


def live_solvers():
    import psutil

    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [pid for path in Path().glob("pid-*") if alive(pid := int(path.name[4:]))]
