"""Interleaved runs share a core and are stored together, and all runs have one clock."""

import json
import os
import signal
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest
from analysis_support import INPUTS, judge, make_variant
from execution_support import make_plan
from support import KNAPSACK, bench, invoke, record_files, records, rows, runs, start, until, write

from sbdp_bench.model.record import Record, Result
from sbdp_bench.runner.backlog import build_backlog
from sbdp_bench.runner.machine import Cores
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import Survey

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux pins processes")

# At the first node, this plugin sleeps or computes for as long as it is told.
PLUGIN = """
import os, pathlib, time
from pyscipopt import SCIP_EVENTTYPE, Eventhdlr

class Delay(Eventhdlr):
    def eventinit(self):
        self.values["began"] = time.monotonic()
        time.sleep(self.sleep)
        end = time.process_time() + self.compute
        while time.process_time() < end:
            pass

def add(model, sleep=0, compute=0, prepare=0, hold=False):
    time.sleep(prepare)
    while hold and pathlib.Path(os.getcwd(), "HOLD".lower()).exists():
        pathlib.Path(os.getcwd(), "HELD".lower()).touch()
        time.sleep(0.02)
    delay = Delay()
    cpus = os.sched_getaffinity(0)
    delay.values = {"cpu": min(cpus), "cpus": len(cpus), "ready": time.monotonic()}
    delay.sleep, delay.compute = sleep, compute
    model.includeEventhdlr(delay, "delay", "")
    return delay.values
"""


def write_config(variants, **keys):
    write("delay.py", PLUGIN)
    write("k.lp", KNAPSACK)
    config = {"instances": "k.lp", "permutations": 1, "time_limit": 60, "interleave": True}
    return write("x.yaml", json.dumps(config | keys | {"variants": variants}))


def delay(**options):
    return {"plugin": "delay.py:add", "plugin_options": options}


def by_variant():
    return {run.variant: run for run in runs()}


def test_all_kinds_of_solver_share_a_core_and_keep_their_trees_and_stored_runs(executables):
    write("where.sh", "grep Cpus_allowed_list /proc/self/status; echo status: gaveup")
    variants = {
        "embedded": {},
        "plugin": delay(prepare=0.3),
        "executable": {"solver": str(executables["10.0.2"])},
        "command": {"command": "sh where.sh {instance} {solution}"},
    }
    write_config(variants, instances="steiner-9", permutations=2)
    bench("run", "x.yaml", "--no-interleave")
    alone = {path: path.read_bytes() for path in record_files()}
    nodes = {run.run_id: run.nodes for run in runs()}
    assert {run.shared_core for run in runs()} == {""}

    assert "8 runs to do, 0 already stored" in bench("run", "x.yaml").stderr
    assert {run.run_id: run.nodes for run in runs()} == nodes
    marks = {(run.permutation, run.shared_core) for run in runs()}
    assert len(marks) == len({mark for _, mark in marks} - {""}) == 2
    for permutation in (0, 1):
        group = {run.variant: run for run in runs() if run.permutation == permutation}
        assert group["plugin"].extras["plugin/cpus"] == 1
        cpu = int(group["plugin"].extras["plugin/cpu"])
        assert f"Cpus_allowed_list:\t{cpu}\n" in Path(group["command"].log).read_text()
    assert alone == {path: path.read_bytes() for path in alone}
    assert "0 runs to do" in invoke("run", "x.yaml", "--no-interleave").stderr


def test_solves_begin_together_and_own_waiting_is_time():
    variants = {
        "sleeps": delay(sleep=0.5),
        "late": delay(prepare=0.5),
        "command": {"command": "sh nap.sh {instance} {solution}"},
    }
    write("nap.sh", "sleep 0.5; echo status: gaveup")
    write_config(variants)
    bench("run", "x.yaml")
    made = by_variant()
    assert made["sleeps"].extras["plugin/began"] > made["late"].extras["plugin/ready"]
    # Load can only lengthen a sleep.
    assert made["sleeps"].time > 0.25
    assert made["command"].time > 0.25


def test_a_timeout_from_own_waiting_is_not_excused():
    write_config({"old": delay(), "waits": delay(sleep=1.5)}, time_limit=1, interleave=False)
    bench("run", "x.yaml")
    assert "no longer solved" in invoke("check", "--against=old", code=1).stdout
    assert "0 runs to do" in invoke("run", "x.yaml", "--retry-failed", "--dry-run").stdout


def test_sharing_causes_no_timeout_and_hides_none():
    variants = {f"v{number}": delay(compute=0.4 + number / 1000) for number in range(3)}
    write_config(variants | {"slow": delay(compute=0.9)}, time_limit=0.6)
    bench("run", "x.yaml")
    made = by_variant()
    assert {name: run.outcome for name, run in made.items()} == {
        **dict.fromkeys(variants, "solved"),
        "slow": "timeout",
    }
    assert all(run.core_wait > 0 and run.time_limit == 0.6 for run in made.values())


def test_a_partner_with_many_processes_causes_no_timeout():
    write("crowd.sh", "for i in 1 2 3 4 5 6 7 8; do (while :; do :; done) & done; wait")
    variants = {
        "one": delay(compute=0.3),
        "crowd": {"command": "sh crowd.sh {instance} {solution}"},
    }
    write_config(variants, time_limit=0.4)
    bench("run", "x.yaml")
    made = by_variant()
    assert (made["one"].outcome, made["crowd"].outcome) == ("solved", "timeout")


def test_an_interrupted_group_is_repeated_whole_and_two_harnesses_never_split_one():
    write_config({"quick": delay(), "held": delay(hold=True)}, permutations=3)
    write("hold", "")
    first = start("run", "x.yaml")
    until(Path("held").exists)
    first.send_signal(signal.SIGINT)
    first.communicate()
    assert (record_files(), list(Path("results/running").iterdir())) == ([], [])

    Path("hold").unlink()
    for harness in [start("run", "x.yaml"), start("run", "x.yaml")]:
        harness.communicate()
        assert harness.returncode == 0
    assert len(runs()) == 6
    assert len({(run.permutation, run.shared_core) for run in runs()}) == 3

    record_files()[0].unlink()
    assert "2 runs to do, 4 already stored" in bench("run", "x.yaml").stderr
    assert len({(run.permutation, run.shared_core) for run in runs()}) == 3


def test_a_sweep_is_split_and_each_time_keeps_its_ratio_to_its_own_baseline():
    def sweep(size):
        return {f"v{each}": {"params": {"limits/nodes": 1000 + each}} for each in range(size)}

    write_config(sweep(6))
    assert "6 runs, interleaved with 1 more of the baseline" in bench("run", "x.yaml").stderr
    groups = defaultdict(dict)
    for record in records():
        name = f"v{record['params']['limits/nodes'] - 1000}"
        groups[record["result"]["shared_core"]][name] = record["result"]["time"]
    assert sorted(map(sorted, groups.values())) == [["v0", "v1", "v2", "v3"], ["v0", "v4", "v5"]]
    made = by_variant()
    assert len(runs()) == 6 and len({run.shared_core for run in runs()}) == 1
    for times in groups.values():
        for name, time in times.items():
            assert made[name].time / made["v0"].time == pytest.approx(time / times["v0"], rel=0.01)

    write_config(sweep(7))
    assert "4 runs to do, 4 already stored" in invoke("run", "x.yaml", "--dry-run").stdout


def test_skipping_leaves_the_partner_its_runs_and_later_repeats_them():
    variants = {"quick": delay(), "slow": delay(compute=0.7)}
    write_config(variants, time_limit=0.5, permutations=2, skip_after_timeout=True)
    bench("run", "x.yaml")
    assert [run.outcome for run in runs()] == ["solved", "solved", "timeout", "skipped"]
    assert "0 runs to do" in invoke("run", "x.yaml", "--dry-run").stdout
    output = invoke("run", "x.yaml", "--dry-run", "--no-skip-after-timeout").stdout
    assert "2 runs to do, 2 already stored" in output


def test_records_of_two_attempts_do_not_make_a_group():
    plan = replace(make_plan(["p"], ["a", "b"]), interleave=True)
    store = Store(Path("results"))
    for job, mark in zip(plan.jobs(), ("first", "second"), strict=True):
        store.save_record(Record.from_job(job, Result("solved", "optimal", shared_core=mark)))
    assert len(build_backlog(Survey(store), [plan]).jobs) == 2


def test_two_harnesses_prefer_different_cores_within_their_affinity():
    ours, theirs = Cores(), Cores()
    first = ours.borrow()
    has_another = ours.has_free_core
    second = theirs.borrow()
    ours.give_back(first)
    theirs.give_back(second)
    assert {first, second} <= os.sched_getaffinity(0)
    assert has_another or first == second


def test_what_cannot_be_interleaved_is_refused(monkeypatch):
    write_config({"a": {}, "soft": {"params": {"limits/softtime": 5}}})
    assert "with limits/softtime its search" in invoke("run", "x.yaml", code=2).stderr
    monkeypatch.delattr(os, "sched_setaffinity")
    assert "cannot pin a process" in invoke("run", "x.yaml", code=2).stderr


@pytest.mark.parametrize(
    ("marks", "measure", "outcome", "finding"),
    [
        (("a", "a"), "time", "solved", "higher"),
        (("a", "b"), "time", "solved", "unjudged"),
        (("", "a"), "time", "solved", "unjudged"),
        (("a", "b"), "nodes", "solved", "higher"),
        (("a", "a"), "wall_time", "solved", "unjudged"),
        (("a", "a"), "gap", "timeout", "unjudged"),
        (("", ""), "gap", "timeout", "higher"),
    ],
)
def test_a_verdict_needs_a_measure_that_sharing_leaves_alone(marks, measure, outcome, finding):
    made = []
    for name, mark, size in zip(("plain", "x"), marks, (10, 20), strict=True):
        values = dict.fromkeys(("time", "wall_time", "nodes"), size) | {"gap": size / 100}
        made += make_variant(name, shared_core=mark, outcome=outcome, **values)
    assert judge(made, measure, measures=[measure]).finding == finding


@pytest.mark.parametrize(("mark", "finding"), [("a", "higher"), ("", "unjudged")])
def test_short_runs_are_not_raised_to_the_usual_floor_if_they_shared_a_core(mark, finding):
    made = make_variant("plain", time=0.1, shared_core=mark)
    made += make_variant("x", time=0.2, shared_core=mark)
    assert judge(made, "time").finding == finding


@pytest.mark.parametrize(("core_wait", "finding"), [(None, "depends"), (20.0, "lower")])
def test_a_plugin_gains_nothing_from_a_wait_that_was_not_measured(core_wait, finding):
    made = make_variant("plain", time=10, wall_time=10, core_wait=core_wait and 0.0)
    made += make_variant("x", time=5, wall_time=25, core_wait=core_wait, settings="plugin=r.py")
    assert judge(made, "time").finding == finding


@pytest.mark.parametrize(("batch", "finding"), [("one", "higher"), ("two", "depends")])
def test_runs_of_two_commands_are_never_back_to_back(batch, finding):
    date = "2027-01-02T08:00:00+00:00"
    made = make_variant("plain", time=10, batch="one", finished=date)
    made += make_variant("x", time=12, batch=batch, finished=date)
    assert judge(made, "time").finding == finding


def test_the_same_config_in_two_files_is_not_slower():
    first, second = INPUTS / "same-first.csv", INPUTS / "same-second.csv"
    labels = ("--label", f"{first}:mine=first", "--label", f"{second}:mine=second")
    flags = ("--time-floor=0.01", "--time-shift=0.01", "--no-figures", "--out=r")
    invoke("report", first, second, *labels, *flags)
    (verdict,) = [row for row in rows("r/verdicts.csv") if row["measure"] == "time"]
    assert verdict["verdict"] == "depends"
