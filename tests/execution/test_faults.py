"""Each fault is caused for real."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import (
    KNAPSACK,
    bench,
    gated_config,
    invoke,
    live_solvers,
    nodes,
    record_files,
    runs,
    start,
    until,
    write,
)  # fmt: skip

FAULTS = """
    import ctypes, os, time
    def segfault(model):
        if not os.path.exists("mended"):
            ctypes.string_at(0)
    def hang(model):
        while not os.path.exists("mended"):
            time.sleep(0.05)
    def hog(model):
        if not os.path.exists("mended"):
            kept = b"x" * (500 << 20)
            time.sleep(30)
"""


def test_a_fault_costs_its_own_run_and_can_be_retried():
    write("faults.py", FAULTS)
    config = """
        instances: assignment-10
        time_limit: 2
        grace: 1
        memory_limit: 100MB
        variants:
          sound:
          segfault: {plugin: "faults.py:segfault"}
          hang: {plugin: "faults.py:hang"}
          hog: {plugin: "faults.py:hog"}
    """
    assert "4/4 runs done, 3 failed" in bench("run", write("x.yaml", config), code=1).stderr
    assert [(run.outcome, run.status) for run in runs()] == [
        ("solved", "optimal"),
        ("crash", "died"),
        ("timeout", "killed_for_time"),
        ("memout", "killed_for_memory"),
    ]
    shown = invoke("status").stdout
    assert "killed by SIGSEGV" in shown
    assert all(run.log in shown for run in runs()[1:])

    Path("mended").touch()
    assert "0 runs to do" in bench("run", "x.yaml", code=1).stderr
    assert "3 runs to do" in bench("run", "x.yaml", "--retry-failed").stderr
    assert {run.outcome for run in runs()} == {"solved"}


def held(*flags, **options):
    """A harness that has stored some runs and whose two solvers are both waiting."""
    Path("hold").touch()
    harness = start("run", gated_config(), "-j", 2, *flags, **options)
    until(lambda: len(record_files()) == 4 and len(list(Path().glob("pid-*"))) == 6)
    return harness


@pytest.mark.parametrize(
    ("number", "whole_group"),
    [
        (signal.SIGINT, True),
        (signal.SIGTERM, False),
        (signal.SIGTERM, True),
        (signal.SIGKILL, False),
    ],
)
def test_a_stopped_harness_leaves_nothing_behind_and_resumes(number, whole_group):
    harness = held(start_new_session=True)
    assert "running: gated/" in invoke("status").stdout
    (os.killpg if whole_group else os.kill)(harness.pid, number)
    until(lambda: not live_solvers(), seconds=2)
    assert "Traceback" not in harness.communicate()[1]
    assert harness.returncode == (-number if number == signal.SIGKILL else 130)
    assert len(record_files()) == 4
    assert "running:" not in invoke("status").stdout

    Path("hold").unlink()
    assert "4 runs to do, 4 already stored" in bench("run", "gated.yaml").stderr
    bench("run", "gated.yaml", "--out", "undisturbed")
    assert nodes() == nodes("undisturbed")
    assert not list(Path("results/running").iterdir())


def test_solvers_do_not_outlive_their_supervisor_either():
    harness = held()
    psutil.Process(live_solvers()[0]).parent().kill()
    assert "the same command resumes" in harness.communicate()[1]
    assert not live_solvers()
    assert len(record_files()) == 4


def test_two_harnesses_share_the_work():
    first = held()
    second = start("run", "gated.yaml", "-j", 2)
    until(lambda: len(live_solvers()) == 4)
    Path("hold").unlink()
    assert first.communicate()[0] == second.communicate()[0]
    assert first.returncode == second.returncode == 0
    assert len(runs()) == len(list(Path().glob("pid-*"))) == 8


def test_a_truncated_record_is_made_again_and_the_others_are_kept():
    bench("run", "sandbox", "--instances", "steiner-9", "--permutations", 2)
    before, (damaged, *others) = nodes(), record_files()
    kept = [path.read_bytes() for path in others]
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert "1 of 4 runs are missing" in invoke("report", "--no-figures").stdout
    said = bench("run", "sandbox", "--instances", "steiner-9", "--permutations", 2).stderr
    assert f"{damaged} is damaged" in said
    assert nodes() == before
    assert [path.read_bytes() for path in others] == kept


@pytest.fixture
def small_disk():
    (folder := Path("results").absolute()).mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a small file system; that takes root on Linux")
    yield
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_loses_no_run_not_even_those_under_way(small_disk):
    harness = held()
    with pytest.raises(OSError, match="No space"), Path("results/filler").open("wb", 0) as filler:
        while filler.write(bytes(4096)):
            pass
    Path("hold").unlink()
    said = harness.communicate()[1]
    assert harness.returncode == 2
    assert "No space left on device; finished runs are kept" in said
    assert len(runs()) == len(list(Path().glob("pid-*"))) >= 6
    assert all(run.outcome == "solved" and run.sb_calls for run in runs())
    Path("results/filler").unlink()
    bench("run", "gated.yaml")
    assert len(runs()) == 8


def test_only_what_decides_a_result_makes_a_new_run():
    def to_do(config, *flags):
        done = bench("run", write("x.yaml", f"extends: hybrid\npermutations: 1\n{config}"), *flags)
        return int(done.stderr.split("\n")[1].split()[0])

    write("a/k.lp", KNAPSACK)
    assert to_do("instances: a") == 2
    Path("a").rename("b")
    assert to_do("instances: b\nname: renamed") == 0
    assert to_do("instances: b", "--permutations", 2) == 2
    assert to_do("instances: b", "--time-limit", 50) == 0
    assert to_do("instances: b", "--memory-limit", 900) == 2
    assert to_do("instances: b\nparams: {lp/scaling: 0}") == 2
    times = Path("b/k.lp").stat()
    write("b/k.lp", KNAPSACK.replace("5 x", "6 x"))
    os.utime("b/k.lp", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert to_do("instances: b") == 2
    assert {run.primal_bound for run in runs() if run.experiment == "x"} == {10}


def test_an_instance_that_changes_under_way_gives_no_record():
    write("k.lp", KNAPSACK)
    write("edit.py", "def edit(model):\n    open('k.lp', 'a').write('\\n')")
    write("x.yaml", "instances: k.lp\npermutations: 2\nvariants: {a: {plugin: 'edit.py:edit'}}")
    assert "k.lp: changed since" in bench("run", "x.yaml", "-j", 1, code=2).stderr
    assert len(record_files()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="macOS has no CPU affinity")
def test_the_default_number_of_jobs_respects_affinity():
    code = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
    code += "from sbdp_bench.processes.signals import usable_cores; print(usable_cores())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"
