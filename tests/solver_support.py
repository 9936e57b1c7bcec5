"""These helpers are shared by the tests of `sbdp_bench.solver`."""

import contextlib
import json
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Branchrule, Model
from support import KNAPSACK, Run, bench, invoke, rows, runs, write

from sbdp_bench.instances import builtin
from sbdp_bench.model.plan import Build, Job, Limits, Variant

# Python warns of a fork in a process with threads, which a worker of pytest-xdist is.
allow_fork = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@contextlib.contextmanager
def enter_new_folder(tmp_path_factory):
    """Work in an empty folder. A module's fixture needs this, as it runs before `own_folder`."""
    folder = tmp_path_factory.mktemp("shared")
    with contextlib.chdir(folder):
        yield folder


def make_job(params=None, cutoff=None):
    return Job(
        experiment="e",
        instance=builtin.make_instance("steiner-9"),
        variant=Variant("v", params=params or {}),
        limits=Limits(time=60),
        solver=Build("10.0.2"),
        cutoff=cutoff,
    )


def read_guides_config():
    """Return the config with which the guide adds GLPK and Gurobi to the shipped solvers."""
    guide = (Path(__file__).parents[1] / "docs/guides/solvers.md").read_text()
    blocks = (block.partition("```")[0] for block in guide.split("```yaml\n")[1:])
    return next(block for block in blocks if "glpsol" in block)


def read_model(lp_text=KNAPSACK):
    """Return a silent model of the problem, with presolving, heuristics and cuts off."""
    model = Model()
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.readProblem(str(write("model.lp", lp_text)))
    return model


# The LP takes x and half of y. With y = 0 it takes x and half of z: -6.5. With y = 1 it takes half
# of x: -6.5, unless propagation sees that neither x nor z fits any more: -4.
TIGHT_KNAPSACK = """
    Minimize
     -5 x - 4 y - 3 z
    Subject To
     2 x + 2 y + 2 z <= 3
    Binary
     x y z
    End
"""


def call_at_root(lp_text, function):
    """Return `function(model, variable, value)` for the branching candidate y of the root node."""
    answers = []

    class CallOnce(Branchrule):
        def branchexeclp(self, allowaddcons):
            variables, values, *_ = self.model.getLPBranchCands()
            for variable, value in zip(variables, values, strict=True):
                if variable.name == "t_y":
                    answers.append(function(self.model, variable, value))
            self.model.interruptSolve()
            return {"result": SCIP_RESULT.DIDNOTRUN}

    model = read_model(lp_text)
    model.includeBranchrule(CallOnce(), "once", "", priority=10**8, maxdepth=-1, maxbounddist=1.0)
    model.optimize()
    return answers[0]


class ObserverStudy(NamedTuple):
    """These are the runs of a config with an observer, and of the same config without it."""

    folder: Path
    observed_config: str
    unobserved_config: str
    observed_runs: list[Run]
    unobserved_runs: list[Run]


def run_observer_study(folder, observed_config, unobserved_config, instance):
    """Run both configs on the instance in `folder`, which must be the current folder."""
    bench("run", observed_config, unobserved_config, "--instances", instance, "--permutations", 1)
    all_runs = runs()
    study = ObserverStudy(
        folder=folder,
        observed_config=observed_config,
        unobserved_config=unobserved_config,
        observed_runs=[run for run in all_runs if run.experiment == observed_config],
        unobserved_runs=[run for run in all_runs if run.experiment == unobserved_config],
    )
    assert study.observed_runs
    return study


def read_observations(run):
    return json.loads(run.observations)


def assert_search_is_unchanged(study):
    unobserved_by_variant = {run.variant: run for run in study.unobserved_runs}
    for observed in study.observed_runs:
        unobserved = unobserved_by_variant[observed.variant]
        assert observed.nodes == unobserved.nodes
        assert observed.lp_iterations == unobserved.lp_iterations
        assert observed.sb_iterations == unobserved.sb_iterations


def assert_study_is_reported_apart(study):
    """Check that observed runs enter no performance table, and get a section of their own."""
    with contextlib.chdir(study.folder):
        invoke("report", "--no-figures")
    report = study.folder / "results/report"
    assert {row["experiment"] for row in rows(report / "summary.csv")} == {study.unobserved_config}
    for name in ("summary.tex", "index.html", "summary.md"):
        assert f"{study.observed_config}: " in (report / name).read_text()


def write_script(path, commands):
    """Write an executable shell script, and return its absolute path."""
    write(path, f"#!/bin/sh\n{commands}\n").chmod(0o755)
    return Path(path).absolute()


def copy_build(scip, folder):
    """Copy an executable with its libraries, and return the path of the new command."""
    shutil.copytree(scip.parent, folder, ignore=shutil.ignore_patterns("pyscipopt"))
    return Path(folder, "scip").absolute()


def find_scip_library(folder):
    (library,) = Path(folder).glob("wheel/*.libs/libscip*")
    return library


def rebuild(folder):
    """Replace SCIP's library by a new file, as a linker does.

    Bytes past the end of a library change nothing but its hash.
    """
    library = find_scip_library(folder)
    content = library.read_bytes()
    library.unlink()
    library.write_bytes(content + b"new")
