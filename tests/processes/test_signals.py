import signal
from pathlib import Path

import psutil
import pytest
from support import until, write

from sbdp_bench.processes.signals import (
    defer_interrupts,
    describe_exit_code,
    kill_tree,
    pick_one_cpu_per_core,
)


@pytest.mark.parametrize(
    ("code", "description"),
    [(3, "exited with code 3"), (-9, "killed by SIGKILL"), (-200, "killed by signal 200")],
)
def test_an_exit_code_is_described_in_words(code, description):
    assert describe_exit_code(code) == description


def is_dead(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_killing_a_tree_kills_the_children_too(family):
    parent, child = family
    kill_tree(parent.pid)
    assert until(lambda: is_dead(parent) and is_dead(child), seconds=30)


def test_a_stop_signal_arrives_only_when_the_block_ends():
    events = []
    previous_handler = signal.signal(signal.SIGHUP, lambda *_: events.append("signal"))
    try:
        with defer_interrupts():
            signal.raise_signal(signal.SIGHUP)
            events.append("end of block")
    finally:
        signal.signal(signal.SIGHUP, previous_handler)
    assert events == ["end of block", "signal"]


@pytest.mark.parametrize(
    ("cpus", "cores"),
    [([0, 1, 2, 3], 2), ([0, 2], 1), ([0, 1], 2), ([8, 9], 2)],
    ids=["all", "siblings", "no siblings", "unknown"],
)
def test_hyperthreads_are_one_core(cpus, cores):
    for cpu, siblings in enumerate(["0,2", "1,3", "0,2", "1,3"]):
        write(f"cpu{cpu}/topology/thread_siblings_list", siblings)
    assert len(pick_one_cpu_per_core(cpus, topology=Path())) == cores
