"""These tests read environment variables in roundabout ways, and see which runs are made again."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from solver_support import enter_new_folder
from support import bench, invoke, words, write

from sbdp_bench.slurm.client import run_command

PLUGIN = """
    import os, subprocess

    def expanded(model):
        os.path.expandvars("$THR")

    def filtered(model):
        return {name: float(text) for name, text in os.environ.items() if name.startswith("ML_")}

    def built(model):
        os.getenv("depth".upper()), os.getenv("slurm_job_id".upper())

    def library(model):
        import settings
        settings.read("rate")

    def shell(model):
        subprocess.run("echo $WIDTH; sh step.sh", shell=True)
        subprocess.run(["sh", "step.sh"])

    def copied(model):
        subprocess.run(["true"], env=os.environ.copy())
        dict(os.environ), {**os.environ}, list(os.environ.values())
"""
LIBRARY = """
    import os
    os.getenv("COLOURS")
    def read(name):
        return os.getenv(name.upper())
"""
SCRIPT = """
    import os
    os.path.expandvars("${EFFORT}")
    [os.environ.get(f"TUNE_{number}") for number in range(3)]
    print("status: gaveup")
"""
FUNCTIONS = ("expanded", "filtered", "built", "library", "shell", "copied")
VARIABLES = {"ML_A": "1", "DEPTH": "1", "UNRELATED": "1", "SLURM_JOB_ID": "1"}


def set_up_environment(patch):
    for name, value in VARIABLES.items():
        patch.setenv(name, value)
    site = Path("site-packages").absolute()
    patch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    patch.syspath_prepend(site)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    variants = [f"{name}: {{plugin: p.py:{name}}}" for name in FUNCTIONS]
    variants.append('script: {command: "{python} solve.py {instance} {solution}"}')
    with enter_new_folder(tmp_path_factory) as folder, pytest.MonkeyPatch.context() as patch:
        write("c.yaml", f"instances: steiner-9\nvariants: {{{', '.join(variants)}}}")
        write("p.py", PLUGIN)
        write("solve.py", SCRIPT)
        write("step.sh", "echo $STEP")
        write("site-packages/settings.py", LIBRARY)
        set_up_environment(patch)
        bench("run", "c.yaml")
    return folder


@pytest.fixture(autouse=True)
def enter_project(project, monkeypatch):
    monkeypatch.chdir(project)
    set_up_environment(monkeypatch)


def dry_run():
    """Return the number of runs to do, and the stated cause."""
    output = invoke("run", "c.yaml", "--dry-run").output
    cause = re.search(r"after a change to (.*)", output)
    return int(re.search(r"(\d+) runs? to do", output)[1]), cause and cause[1]


@pytest.mark.parametrize(
    "name", ["THR", "ML_A", "ML_NEW", "DEPTH", "RATE", "WIDTH", "STEP", "EFFORT", "TUNE_2"]
)
def test_a_variable_that_is_read_indirectly_makes_new_runs(name, monkeypatch):
    monkeypatch.setenv(name, "7")
    assert dry_run() == (1, f"the variable {name}")
    assert f"older than the variable {name}." in words(invoke("status").output)


@pytest.mark.parametrize("name", ["ML_A", "DEPTH"])
def test_a_variable_that_is_not_set_is_a_change_only_for_new_runs(name, monkeypatch):
    monkeypatch.delenv(name)
    assert dry_run() == (1, f"the variable {name} (not set)")
    assert "older than" not in invoke("status").output


def test_other_variables_make_no_new_runs(monkeypatch):
    for name in ("UNRELATED", "NEW", "COLOURS", "SLURM_JOB_ID"):
        monkeypatch.setenv(name, "7")
    assert dry_run() == (0, None)


def test_a_job_judges_by_the_variables_of_the_shell_that_submitted_it():
    status = ["sh", "-c", 'DEPTH=7 ML_NEW=7 "$0" -m sbdp_bench status 2>&1', sys.executable]
    assert "older than" not in run_command(*status)
    assert "older than" in subprocess.check_output(status, text=True)
