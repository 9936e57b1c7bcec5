"""These tests follow a small stored experiment through `run`, `status` and `show`."""

import shutil
from collections import Counter
from pathlib import Path

import pytest
from execution_support import make_plan
from report_support import mark_as_crashed
from support import KNAPSACK, bench, invoke, record_files, write

from sbdp_bench.model.record import Record, Result
from sbdp_bench.run import launch
from sbdp_bench.runner.backlog import build_backlog
from sbdp_bench.store import folder
from sbdp_bench.store.job_states import Survey


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Run two instances under one variant, and return the folder with the config and results."""
    project = tmp_path_factory.mktemp("states")
    write(project / "a.lp", KNAPSACK)
    write(project / "b.lp", KNAPSACK.replace("5 x", "6 x"))
    config = write(
        project / "x.yaml", "instances: [a.lp, b.lp]\npermutations: 1\nvariants: {v: {}}"
    )
    bench("run", config, "--out", project / "results")
    return project


@pytest.fixture(autouse=True)
def copy_of_project(project):
    shutil.copytree(project, ".", dirs_exist_ok=True)


@pytest.fixture
def readings(monkeypatch):
    """Count how often each record is read."""
    counts = Counter()
    read = folder._read_if_present

    def read_and_count(path):
        if "runs" in Path(path).parts and Path(path).exists():
            counts[Path(path).stem] += 1
        return read(path)

    monkeypatch.setattr(folder, "_read_if_present", read_and_count)
    return counts


@pytest.mark.parametrize(
    ("command", "record_count"),
    [
        ("run x.yaml", 2),
        ("run x.yaml --dry-run --permutations=2", 2),
        ("status", 2),
        ("show x/v a", 1),
    ],
)
def test_a_command_reads_the_records_that_it_needs_once(readings, command, record_count):
    invoke(*command.split())
    assert list(readings.values()) == [1] * record_count


def test_a_run_that_stays_missing_is_a_failure(monkeypatch):
    record_files()[0].unlink()
    monkeypatch.setattr(launch, "_run_on_this_machine", lambda *_: None)
    assert "0 runs crashed or wrong, 1 missing" in invoke("run", "x.yaml", code=1).stderr


def test_a_stored_crash_is_a_failure():
    mark_as_crashed(record_files()[0])
    assert "1 run crashed or wrong, 0 missing" in invoke("run", "x.yaml", code=1).stderr


@pytest.mark.parametrize(("core_wait", "due_count"), [(None, 0), (1, 0), (12, 1)])
def test_a_timeout_is_retried_if_the_report_says_that_it_waited(core_wait, due_count):
    store = folder.Store(Path("other"))
    plan = make_plan(["p"], time_limit=72.0)
    result = Result("timeout", "timelimit", time=60, wall_time=72, core_wait=core_wait)
    store.save_record(Record.from_job(next(plan.jobs()), result))
    assert len(build_backlog(Survey(store), [plan], retry_failed=True).jobs) == due_count
