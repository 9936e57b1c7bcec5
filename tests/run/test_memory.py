"""These tests make real runs on a machine whose control groups are files that they write."""

import contextlib
import json
import shutil
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest
from support import KNAPSACK, invoke, record_files, records, runs, words, write

from sbdp_bench.runner import local
from sbdp_bench.runner.machine import Gauge
from sbdp_bench.store.folder import Store


class GroupLayout(NamedTuple):
    """This says where one version of Linux's control groups keeps its figures."""

    membership: str  # This is our line in /proc/self/cgroup.
    folder: str  # This is the group with the limit, under /sys/fs/cgroup.
    limit_file: str
    usage_file: str
    statistics_prefix: str


VERSION_1 = GroupLayout(
    membership="4:memory:/job/task",
    folder="memory/job",
    limit_file="memory.limit_in_bytes",
    usage_file="memory.usage_in_bytes",
    statistics_prefix="total_",
)
VERSION_2 = GroupLayout(
    membership="0::/job/task",
    folder="job",
    limit_file="memory.max",
    usage_file="memory.current",
    statistics_prefix="",
)
IN_CONTAINER = VERSION_1._replace(membership="4:memory:/docker/abc", folder="memory")


def write_control_group(used_bytes, layout=VERSION_2):
    """Put a group above ours, with a limit of 1000 bytes and 50 bytes of cached files.

    Return the file that holds its usage.
    """
    write("proc/self/cgroup", f"1:cpu:/other\n{layout.membership}\n")
    write("sys/fs/cgroup/job/task/memory.max", "max\n")
    folder = Path("sys/fs/cgroup", layout.folder)
    prefix = layout.statistics_prefix
    write(folder / layout.limit_file, "1000\n")
    write(folder / "memory.stat", f"anon 1\n{prefix}active_file 20\n{prefix}inactive_file 30\n")
    return write(folder / layout.usage_file, f"{used_bytes}\n").absolute()


@pytest.fixture(scope="module", autouse=True)
def roomy_machine():
    """Make all real memory look free, and let the harness read its groups in the test's folder."""
    memory = psutil.virtual_memory()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(psutil, "virtual_memory", lambda: memory._replace(available=memory.total))
        patch.setattr(local, "Gauge", lambda: Gauge(Path.cwd()))
        yield


def run_with_plugin(statements, *, seeds, code=0):
    """Make a run for each seed, two at a time, and return what the command prints.

    Each attempt adds its seed to the file `attempts`, and then executes the statements.
    """
    plugin = f"""import os, pathlib, time
def act(model):
    os.chdir({str(Path.cwd())!r})
    seed = model.getParam("randomization/randomseedshift")
    with open("attempts", "a") as file:
        file.write(str(seed))
    read_attempts = pathlib.Path("attempts").read_text
"""
    write("plugin/p.py", plugin + "".join(f"    {statement}\n" for statement in statements))
    config = write("c.yaml", "plugin: plugin/p.py:act\nvariants: {a: }")
    flags = ("--instances", write("k.lp", KNAPSACK), "--seeds", seeds, "-j", 2)
    return words(invoke("run", config, *flags, code=code).output)


def test_without_control_groups_only_the_machine_counts():
    assert Gauge(Path()).share_left() >= 1


@pytest.mark.parametrize("layout", [VERSION_1, VERSION_2, IN_CONTAINER])
def test_the_tightest_limit_counts_and_cached_files_are_free(layout):
    write_control_group(used_bytes=800, layout=layout)
    assert Gauge(Path()).share_left() == (1000 - 800 + 50) / 1000


def test_short_of_memory_one_run_goes_at_a_time():
    write_control_group(used_bytes=950)
    # A second run at the same time would crash, because the folder exists.
    run_with_plugin(["os.mkdir('alone')", "time.sleep(0.2)", "os.rmdir('alone')"], seeds=3)
    assert [run.outcome for run in runs()] == ["solved"] * 3


def test_the_youngest_makes_room_and_is_made_later():
    usage_file = write_control_group(used_bytes=0)
    fill_memory_once_both_run = [
        "while len(read_attempts()) < 2: time.sleep(0.01)",
        f"pathlib.Path({str(usage_file)!r}).write_text('1040')",
        "if len(read_attempts()) == 2: time.sleep(1)",
    ]
    output = run_with_plugin(fill_memory_once_both_run, seeds=2)
    assert "ended because memory is short" in output
    assert len(Path("attempts").read_text()) == 3
    assert [run.outcome for run in runs()] == ["solved"] * 2


@pytest.fixture(scope="module")
def killed_runs(tmp_path_factory):
    """Kill seed 0 at its first attempt and seed 1 at every one. Return the folder and output."""
    kill = "if read_attempts().count(str(seed)) == 1 or seed == 1: os.kill(os.getpid(), 9)"
    folder = tmp_path_factory.mktemp("killed")
    with contextlib.chdir(folder):
        return folder, run_with_plugin([kill], seeds=2, code=2)


def test_a_killed_run_is_made_again_but_not_for_ever(killed_runs):
    folder, output = killed_runs
    assert sorted((folder / "attempts").read_text()) == ["0", "0", "1", "1", "1"]
    assert "3 times it was killed by SIGKILL" in output
    assert [(run.seed, run.outcome) for run in runs(folder / "results")] == [(0, "solved")]


def test_a_kill_that_an_earlier_release_stored_as_a_crash_is_ignored(killed_runs):
    folder, _ = killed_runs
    shutil.copytree(folder / "results", "results")
    (path,) = record_files()
    (record,) = records()
    message = "killed by SIGKILL, perhaps by the system for lack of memory"
    record["result"] = {"outcome": "crash", "status": "died", "message": message}
    path.write_text(json.dumps(record | {"format": 1}))
    assert Store(Path("results")).read_record(record["key"]) is None


def test_a_killed_executable_is_no_crash(executables):
    # The wrapper passes commands on to SCIP, but answers `optimize` with SIGKILL.
    kill = "optimize) kill -9 $(cat pid); exit;;"
    feed = f'while read -r line; do case $line in {kill} esac; echo "$line"; done'
    scip = f"sh -c 'echo $$ > pid; exec {executables['10.0.2']}'"
    write("wrapper", f"#!/bin/sh\n{feed} | {scip}\n").chmod(0o755)
    config = write("c.yaml", "solver: wrapper\ninstances: steiner-9\nvariants: {a: }")
    assert "3 times it was killed" in words(invoke("run", config, code=2).output)
    assert not records()
