"""Against a real one-node SLURM with MaxArraySize 11."""

import shutil
from pathlib import Path

import pytest
from cluster import SMALL, queue, slurm, started
from support import (
    KNAPSACK,
    bench,
    gated_config,
    invoke,
    live_solvers,
    nodes,
    record_files,
    rows,
    runs,
    start,
    until,
    write,
)  # fmt: skip

pytestmark = pytest.mark.xdist_group("slurm")


@pytest.fixture(scope="module")
def cluster():
    with started(cpus=2) as running:
        yield running


@pytest.fixture(autouse=True)
def empty_queue(cluster):
    yield
    slurm("scancel", "--me")
    until(lambda: not queue())


def test_results_equal_the_local_ones_under_an_awkward_path():
    out = 'it\'s "my" $HOME %j dir'
    write("own dir/k.lp", KNAPSACK)
    flags = (
        "sandbox",
        "--instances=steiner-9",
        "--instances=cutting-10x25",
        "--instances=own dir",
        *SMALL,
    )
    extra = ('--sbatch=--comment=a "b" #c', "--setup=touch set-up-ran")
    done = bench("run", *flags, "--out", out, "--slurm", "--wait", *extra)
    assert "25 runs in 12 tasks" in done.stdout  # one finds the optimum, and 11 share 12 pairs
    assert "solved by both" in done.stdout
    assert Path("set-up-ran").exists()
    assert len(list(Path(out).glob("slurm/*/runs1-*.out"))) == 11
    bench("run", *flags)
    assert nodes(out) == nodes()
    assert len(rows(Path(out, "report/runs.csv"))) == 24
    assert {run.cutoff for run in runs(out) if run.instance == "k"} == {9}


def hold_two_tasks():
    """Two tasks, each with two runs stored and a solver waiting."""
    Path("hold").touch()
    bench("run", gated_config(), "--slurm", "--tasks", 2)
    until(lambda: len(record_files()) == 4 and len(list(Path().glob("pid-*"))) == 6)


def test_cancel_then_submit_again():
    hold_two_tasks()
    other = slurm("sbatch", "--parsable", "--hold", "--wrap=true").strip()
    assert invoke("status").stdout.split("\n")[2].split() == [
        "gated",
        "8",
        "4",
        "0",
        "2",
        "2",
        "0",
        "0",
    ]
    assert (
        "Nothing to submit: 4 runs already queued" in bench("run", "gated.yaml", "--slurm").stdout
    )
    shutil.copytree("results", "copy")
    assert "Cancelled 0 jobs" in invoke("cancel", "copy").stdout

    assert "Cancelled 3 jobs" in invoke("cancel").stdout
    assert queue() == [other]
    assert not live_solvers()
    assert [run.outcome for run in runs()] == ["solved"] * 4
    Path("hold").unlink()
    assert "Submitted 4 runs" in bench("run", "gated.yaml", "--slurm", "--wait").stdout
    assert len(runs()) == 8


def test_a_requeued_task_resumes_the_plan_that_was_submitted():
    hold_two_tasks()
    stored = {path: path.read_bytes() for path in record_files()}
    write("gated.yaml", "no longer a config")
    write("gated.py", "raise RuntimeError")
    slurm("scontrol", "requeue", ",".join(job for job in queue() if "_" in job))
    until(lambda: not live_solvers())
    assert len(record_files()) == 4
    Path("hold").unlink()
    until(lambda: not queue(), seconds=120)
    assert [run.outcome for run in runs()] == ["solved"] * 8
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert len(list(Path().glob("pid-*"))) == 10
    assert Path("results/report/index.html").exists()


def test_a_task_that_runs_out_of_time_keeps_its_finished_runs():
    hold_two_tasks()
    waiting = start("run", "gated.yaml", "--slurm", "--wait")
    until(lambda: "Meanwhile" in waiting.stderr.readline())
    for job in (job for job in queue() if "_" in job):
        slurm("scontrol", "update", f"JobId={job}", "EndTime=now+1")
    assert "4 missing" in waiting.communicate(timeout=120)[1]
    assert waiting.returncode == 1
    assert not live_solvers()
    assert [run.outcome for run in runs()] == ["solved"] * 4
    assert "TIME LIMIT" in "".join(
        path.read_text() for path in Path().glob("results/slurm/*/*.out")
    )


def test_wait_exits_as_a_local_run_would():
    write("bad.py", "def f(model):\n    raise ValueError")
    write(
        "x.yaml",
        "instances: steiner-9\nvariants: {a: {plugin: 'bad.py:f'}}\nslurm: {partition: local}",
    )
    assert "1 failed" in bench("run", "x.yaml", "--slurm", "--wait", *SMALL, code=1).stderr


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--constraint=nonesuch", "Invalid feature specification"),
        ("--partition=lokal", "no partition 'lokal'; did you mean 'local'?"),
        ("--memory-limit=900TB", "offers at most"),
        ("--cpus-per-task=3", "no node with more than 2"),
        ("--partition=brief", "partition brief allows 60 s"),
    ],
)
def test_refusals(flag, message):
    if "brief" in flag:
        slurm("scontrol", "create", "PartitionName=brief", "Nodes=ALL", "MaxTime=1")
    assert message in bench("run", "ci", "--slurm", *SMALL, flag, code=2).stderr
    assert not queue()


def test_status_quotes_a_task_that_broke_off():
    flags = ("sandbox", "--instances=steiner-9", "--permutations=1", *SMALL, "--slurm", "--wait")
    assert "No run is stored." in bench("run", *flags, "--setup=no-module load", code=1).stdout
    assert "no-module: command not found" in invoke("status").stdout


def test_a_change_of_the_limit_names_the_jobs_that_are_still_queued(monkeypatch):
    flags = ("run", "sandbox", "--instances=steiner-9", *SMALL, "--slurm", "--sbatch=--hold")
    assert "warning" not in bench(*flags, "--time-limit=5").stderr
    monkeypatch.setenv("SBATCH_CONSTRAINT", "skylake")
    said = bench(*flags, "--time-limit=9", "--dry-run").stderr
    assert "jobs of sandbox are still queued with a limit of 5 s" in said
    assert "SBATCH_CONSTRAINT in the environment adds --constraint=skylake" in said
    assert "SLURM would not take this: sbatch failed: " in said
