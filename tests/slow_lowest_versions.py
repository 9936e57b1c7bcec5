"""Install the lowest version that is declared of each dependency, and do the main job with them."""

import subprocess
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement
from support import KNAPSACK, ROOT, rows, write


def pin_lowest(declaration):
    requirement = Requirement(declaration)
    [lowest] = [each.version for each in requirement.specifier if each.operator == ">="]
    return f"{requirement.name}=={lowest}"


def call(program, *arguments):
    done = subprocess.run([Path("venv/bin", program), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_the_lowest_declared_versions_run_report_check_and_bundle(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declarations = project["dependencies"] + project["optional-dependencies"]["highs"]
    venv.create("venv", with_pip=True)
    call("pip", "install", "--no-compile", ROOT, *map(pin_lowest, declarations))

    write("knapsack.lp", KNAPSACK)
    write("c.yaml", "extends: sandbox\ninstances: [knapsack.lp, steiner-9]\npermutations: 1\n")
    call("sbdp-bench", "--help")
    call("sbdp-bench", "run", "c.yaml")
    call("sbdp-bench", "report", "--out", "report")
    call("sbdp-bench", "check", "baseline.csv", "--update")
    call("sbdp-bench", "check", "baseline.csv")
    call("sbdp-bench", "bundle", "--to", "bundle.zip")
    call("sbdp-bench", "run", "solvers", "--instances=knapsack.lp", "--out=solvers")

    runs = rows("report/runs.csv")
    assert [run["outcome"] for run in runs] == ["solved"] * 4
    assert {float(run["reference"]) for run in runs if run["instance"] == "knapsack"} == {9}
    assert list(Path("report/figures").glob("*.pdf"))
