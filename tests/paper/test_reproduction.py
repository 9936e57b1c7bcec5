"""The published sandbox keeps to the rule in results/reproduction/harder.yaml."""

from collections import defaultdict

from support import ROOT, rows

FOLDER = ROOT / "results/reproduction/sandbox"
RUNS = rows(FOLDER / "runs.csv")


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
