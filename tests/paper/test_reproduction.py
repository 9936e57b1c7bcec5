"""The published runs keep to their plans, and give the figures that are quoted from them."""

import runpy
import shutil
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
import pytest
from support import ROOT, invoke, rows, words

RESULTS = ROOT / "results"
FOLDER = RESULTS / "reproduction/sandbox"
RUNS = rows(FOLDER / "runs.csv")
README = words((ROOT / "README.md").read_text())
REPRODUCTION = words((ROOT / "docs/explanation/reproduction.md").read_text())
SHIFTS = {"nodes": 100, "fair_nodes": 100, "time": 10}
FLOORS = {"nodes": 1, "fair_nodes": 1, "time": 0.5}


def test_the_set_and_its_groups_follow_from_the_papers_times(data):
    longest = defaultdict(float)
    for row in rows(data / "paper/table5.csv"):
        if row["experiment"] == "sandbox":
            time = 7200 if int(row["timeouts"]) else float(row["time"])
            longest[row["instance"]] = max(longest[row["instance"]], time)
    expected = {
        name: "up to 10 s" if time <= 10 else "10 to 100 s" if time <= 100 else "over 100 s"
        for name, time in longest.items()
        if time <= 900 and name != "neos-476283"
    }
    lines = (FOLDER / "hardness.txt").read_text().splitlines()[1:]
    assert dict(line.split(None, 1) for line in lines) == expected
    assert {run["instance"] for run in RUNS} == expected.keys()


def test_each_instance_has_all_its_runs_from_one_machine_at_one_limit():
    assert len(RUNS) == 73 * 2 * 2
    assert len({(run["instance"], run["cpu"], run["time_limit"]) for run in RUNS}) == 73
    assert len({run["time_limit"] for run in RUNS}) == 1


def read_runs(name):
    return pd.read_csv(RESULTS / name / "runs.csv", dtype={"instance": str})


def test_the_runs_on_fair_nodes_searched_as_the_replications_did():
    runs = read_runs("fair-nodes").merge(
        read_runs("replication"), on=["variant", "instance", "permutation", "outcome"]
    )
    solved = runs[runs["outcome"] == "solved"]
    assert f"In all {len(solved)} runs that were solved both times" in REPRODUCTION
    assert solved["nodes_x"].tolist() == solved["nodes_y"].tolist()
    assert solved["lp_iterations_x"].tolist() == solved["lp_iterations_y"].tolist()


def compute_means(runs, measure):
    """Return each instance's mean for plain and sbdp, without the product's help."""
    runs = runs[runs["variant"].isin(["plain", "sbdp"])]
    runs = runs.assign(value=runs[measure].clip(lower=FLOORS[measure]))
    groups = runs.groupby(["instance", "variant"])
    solved = groups["outcome"].agg(lambda outcomes: set(outcomes) == {"solved"})
    means = groups["value"].mean().where(solved).unstack()
    return means.fillna(runs["time_limit"].max()) if measure == "time" else means.dropna()


def format_gain(means, measure):
    shift = SHIFTS[measure]
    plain, sbdp = (geometric_mean(means[name] + shift) - shift for name in ("plain", "sbdp"))
    return f"{100 * (1 - sbdp / plain):.0f} %"


def drop_three_largest_gains(times):
    ratios = (times["sbdp"] + SHIFTS["time"]) / (times["plain"] + SHIFTS["time"])
    return times.drop(ratios.nsmallest(3).index)


def test_the_readmes_figures_on_the_unseen_instances():
    runs = read_runs("replication")
    nodes, times = compute_means(runs, "nodes"), compute_means(runs, "time")
    assert f"On {len(times)} instances that the paper never saw" in README
    assert f"{format_gain(nodes, 'nodes')} fewer nodes on the {len(nodes)} that" in README
    assert f"It takes {format_gain(times, 'time')} less time" in README
    assert f"the others take {format_gain(drop_three_largest_gains(times), 'time')} less" in README


def test_the_readmes_figures_on_the_papers_instances():
    runs = read_runs("reproduction/sandbox")
    nodes, times = compute_means(runs, "nodes"), compute_means(runs, "time")
    assert f"On {len(times)} of the paper's 168 instances" in README
    assert f"{format_gain(nodes, 'nodes')} fewer nodes on the {len(nodes)} that" in README
    assert f"{format_gain(drop_three_largest_gains(times), 'time')} on the others" in README


def test_the_figures_on_interleaving():
    pairs = pd.read_csv(RESULTS / "interleaving/interleaving.csv").query("part == 'gate'")
    trials = pairs.drop_duplicates(["machine", "mode", "trial", "variant"])
    failures = trials.groupby(["machine", "mode", "variant"])["gate_failed"].sum()
    assert f"in {failures['bursts', 'interleaved', 'slow']:.0f} of 100 trials" in README
    assert f"caught it in {failures['bursts', 'separate', 'slow']:.0f}." in README
    guide = (ROOT / "docs/guides/time.md").read_text()
    for place, equal in pairs.query("variant == 'same'").groupby(["machine", "mode"]):
        error = np.sqrt(np.mean(np.log(equal["time"] / equal["time_old"]) ** 2))
        counts = " | ".join(f"{failures[*place, name]:.0f}" for name in ("slow", "same"))
        assert f"| {100 * error:.1f} % | {counts} |" in guide


def count_nodes_by_calls(runs):
    """Return the nodes, plus two for each call of the rule that did not branch."""
    statistic = "stat/Branching Rules/fullstrong/"
    unbranched_calls = runs[f"{statistic}BranchLP"] - runs[f"{statistic}Children"] / 2
    return runs["nodes"] + 2 * unbranched_calls.fillna(0)


def take_larger_count(runs):
    return runs.assign(fair_nodes=runs["fair_nodes"].clip(lower=count_nodes_by_calls(runs)))


def test_the_readmes_figures_on_fair_nodes():
    runs = read_runs("fair-nodes")
    fair = compute_means(runs, "fair_nodes")
    assert f"the gain is {format_gain(fair, 'fair_nodes')} on {len(fair)} of them" in README
    strict = compute_means(take_larger_count(runs), "fair_nodes")
    assert f"or {format_gain(strict, 'fair_nodes')} by the strictest count" in README


@pytest.mark.parametrize(
    "recount",
    [
        lambda runs: runs,
        lambda runs: runs.assign(fair_nodes=count_nodes_by_calls(runs)),
        take_larger_count,
    ],
    ids=["as published", "by calls", "the larger"],
)
def test_the_reproductions_table_of_fair_nodes(recount):
    recount(read_runs("fair-nodes")).to_csv("runs.csv", index=False)
    invoke("report", "runs.csv", "--no-figures")
    cells = defaultdict(list)
    for verdict in rows("report/verdicts.csv"):
        ratio, low, high = (float(verdict[column]) for column in ("ratio", "low", "high"))
        cells[verdict["measure"]].append(f"{ratio:.2f} [{low:.2f}, {high:.2f}]")
    for measure in ("nodes", "fair_nodes"):
        assert f"| {' | '.join(cells[measure])} |" in REPRODUCTION


@pytest.fixture(scope="module")
def renewed(tmp_path_factory):
    """Return a copy of the published results, whose summaries the script has written again."""
    top = tmp_path_factory.mktemp("published")
    script = Path(top, "scripts/renew_results.py")
    script.parent.mkdir()
    shutil.copy(ROOT / "scripts/renew_results.py", script)
    names = runpy.run_path(str(script))
    left_out = shutil.ignore_patterns("report", "summary.md")
    for name in names["SHOWN_FILES"]:
        shutil.copytree(RESULTS / name, top / "results" / name, ignore=left_out)
    names["main"](["--no-figures"], standalone_mode=False)
    return top / "results"


def read_published_files(results, name):
    patterns = ("replication", "fair-nodes", "solvers", "reproduction/*")
    paths = [path for pattern in patterns for path in results.glob(f"{pattern}/{name}")]
    return {path.relative_to(results): path.read_text() for path in paths}


@pytest.mark.parametrize("name", ["summary.md", "runs.csv"])
def test_the_script_gives_the_committed_summaries_and_keeps_the_runs(renewed, name):
    """If a summary differs after an intended change, run scripts/renew_results.py."""
    assert read_published_files(renewed, name) == read_published_files(RESULTS, name) != {}


def test_the_readmes_words_on_the_other_experiments(renewed):
    verdicts = rows(renewed / "reproduction/experiments/report/verdicts.csv")
    _, default, hybrid = (verdict for verdict in verdicts if verdict["measure"] == "nodes")
    assert (default["verdict"], hybrid["verdict"]) == ("lower", "unclear")
    assert f"On {default['size']} of the paper's instances, SBDP also needs fewer nodes" in README
