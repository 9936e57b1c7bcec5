"""These tests slow real solves down, by so much that the load of the machine cannot hide it."""

import contextlib
import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from analysis_support import assert_gate
from support import ROOT, bench, invoke, rows, run, words, write

PLUGINS = """
import time

import pyscipopt as scip
from pyscipopt import SCIP_PRESOLTIMING, SCIP_PROPTIMING, SCIP_RESULT


class Slow:
    seconds = 0.4

    def burn(self, *arguments, result=SCIP_RESULT.DIDNOTRUN):
        end = time.process_time() + self.seconds
        while time.process_time() < end:
            pass
        self.seconds = 0
        return {"result": result}


class Presolver(Slow, scip.Presol):
    presolexec = Slow.burn

class Heuristic(Slow, scip.Heur):
    heurexec = Slow.burn

class Separator(Slow, scip.Sepa):
    sepaexeclp = Slow.burn

class Propagator(Slow, scip.Prop):
    propexec = Slow.burn

class Rule(Slow, scip.Branchrule):
    branchexeclp = Slow.burn

class Handler(Slow, scip.Conshdlr):
    def conscheck(self, *arguments):
        return self.burn(result=SCIP_RESULT.FEASIBLE)

    def conslock(self, *arguments):
        pass

    consenfolp = consenfops = conscheck


def add(model, kind):
    if kind == "presolving":
        model.includePresol(Presolver(), "slow", "", 1000, 1)
    elif kind == "heuristic":
        model.includeHeur(Heuristic(), "slow", "", "S")
    elif kind == "separator":
        model.includeSepa(Separator(), "slow", "", freq=1)
    elif kind == "propagator":
        timings = {"proptiming": SCIP_PROPTIMING.BEFORELP, "presoltiming": SCIP_PRESOLTIMING.FAST}
        model.includeProp(Propagator(), "slow", "", 0, 0, delay=False, **timings)
    elif kind == "rule":
        model.includeBranchrule(Rule(), "slow", "", 10_000_000, -1, 1.0)
    elif kind == "handler":
        model.includeConshdlr(Handler(), "slow", "", enfopriority=-1, needscons=False)
"""
COMPONENT_BY_KIND = {
    "presolving": "presolving",
    "heuristic": "heuristic slow",
    "separator": "separator slow",
    "propagator": "propagator slow",
    "rule": "branching rule slow",
    "handler": "constraint handler slow",
}
CONFIG = """
instances: steiner-9
confirm: false
heuristics: off
params: {heuristics/rounding/freq: 1}
variants:
  old: {plugin: "slow.py:add", plugin_options: {kind: none}}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Return a results folder with a variant for each kind of component, and its report."""
    folder = tmp_path_factory.mktemp("slow")
    config = yaml.safe_load(CONFIG)
    for kind in COMPONENT_BY_KIND:
        config["variants"][kind] = {"extends": "old", "plugin_options": {"kind": kind}}
    with contextlib.chdir(folder):
        write("slow.py", PLUGINS)
        bench("run", write("c.yaml", yaml.safe_dump(config, sort_keys=False)))
        invoke("report", "--no-figures")
    return folder / "results"


def check_time(source):
    flags = ("--time-tolerance", "5%", "--markdown", "check.md", "--junit", "check.xml")
    return invoke("check", "--against", "old", source, *flags, code=1).stdout


def read_components(report_folder, variant):
    with (report_folder / "components.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["variant"] == variant]


def test_the_gate_names_each_slowed_component_first(results):
    tops = re.findall(r"c/(\w+): where the time went.*\n.*\n.*\n(.+?)  ", check_time(results))
    assert dict(tops) == COMPONENT_BY_KIND
    assert "heuristic slow" in Path("check.md").read_text()


@pytest.mark.parametrize("kind", COMPONENT_BY_KIND)
def test_the_components_of_a_report_add_up_to_the_time(results, kind):
    components = read_components(results / "report", kind)
    assert components[0]["component"] == COMPONENT_BY_KIND[kind]
    assert components[-1]["component"] == "rest"
    times = {row["variant"]: float(row["time"]) for row in rows(results / "report/runs.csv")}
    for column, variant in (("seconds", kind), ("baseline_seconds", "old")):
        total = sum(float(row[column]) for row in components)
        assert total == pytest.approx(times[variant], abs=0.002)
    assert f"where the time of {kind} went" in (results / "report/index.html").read_text()


def test_runs_without_logs_are_split_by_their_nodes_alone(results):
    output = check_time(results / "report/runs.csv")
    assert "from the time for each node" in output
    assert "heuristic slow" not in output


def test_a_lost_log_does_not_look_like_a_change(results):
    copy = Path(shutil.copytree(results, "results"))
    (key,) = [row["key"] for row in rows(copy / "report/runs.csv") if row["variant"] == "old"]
    next(copy.glob(f"runs/*/{key}.log")).unlink()
    invoke("report", "--no-figures")
    assert read_components(copy / "report", "heuristic") == []


def test_the_change_is_split_like_the_factors_of_the_time():
    # Four times the nodes, at twice the time for each, make 8 = 2^2 * 2^1 times the time.
    old, new = run(nodes=100, time=3.0), run(nodes=400, time=24.0)
    output = words(assert_gate([old], [new], "--time-tolerance", "5%", passes=False))
    assert "+14.00 s comes from the size of the tree, and +7.00 s from the time for each" in output


RULE = """
import time

from cost import SECONDS
from pyscipopt import SCIP_RESULT, Branchrule


class Mine(Branchrule):
    seconds = SECONDS

    def branchexeclp(self, allowaddcons):
        end = time.process_time() + self.seconds
        while time.process_time() < end:
            pass
        self.seconds = 0
        return {"result": SCIP_RESULT.DIDNOTRUN}


def add_rule(model):
    model.includeBranchrule(Mine(), "mine", "", 10_000_000, -1, 1.0)
"""


def read_file_of_guide(name):
    guide = (ROOT / "docs/guides/ci.md").read_text()
    return yaml.safe_load(re.search(rf"```yaml\n# {name}\n(.*?)```", guide, re.DOTALL)[1])


def git(*arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    subprocess.run(["git", *identity, *arguments], check=True, capture_output=True)


def merge_pull_request(old_seconds, new_seconds):
    """Make a repository at the merge of a pull request that changes what the rule costs."""
    config = read_file_of_guide("pr.yaml") | {"instances": "steiner-9", "permutations": 2}
    write("pr.yaml", yaml.safe_dump(config, sort_keys=False))
    write("rule.py", RULE)
    write("cost.py", f"SECONDS = {old_seconds}")
    git("init", "--initial-branch", "main")
    git("add", ".")
    git("commit", "--message", "Add the rule")
    git("switch", "--create", "change")
    write("cost.py", f"SECONDS = {new_seconds}")
    git("commit", "--all", "--message", "Change the rule")
    git("switch", "main")
    git("merge", "--no-ff", "--no-edit", "change")


@pytest.mark.skipif(sys.platform != "linux", reason="interleaving needs Linux")
@pytest.mark.parametrize(("old_seconds", "new_seconds", "code"), [(0, 0.3, 1), (0.3, 0, 0)])
def test_the_guides_job_checks_a_pull_request(tmp_path, old_seconds, new_seconds, code):
    steps = read_file_of_guide(".github/workflows/gate.yml")["jobs"]["gate"]["steps"]
    install, *scripts = [step["run"] for step in steps if "run" in step]
    assert install.startswith("pip install")
    summary = tmp_path / "summary.md"
    environment = os.environ | {
        "GITHUB_STEP_SUMMARY": str(summary),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    (tmp_path / "project").mkdir()
    with contextlib.chdir(tmp_path / "project"):
        merge_pull_request(old_seconds, new_seconds)
        codes = [subprocess.call(["bash", "-ec", each], env=environment) for each in scripts]
    assert codes == [0, code, 0]
    assert re.search(r"\| time +\| " + ("FAILED" if code else "ok"), summary.read_text())
    assert "branching rule mine" in summary.read_text()
