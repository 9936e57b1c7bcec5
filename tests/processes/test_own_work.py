import importlib
import os

import pytest
from solver_support import allow_fork
from support import write

from sbdp_bench.errors import InputError
from sbdp_bench.processes.own_work import call_outside_limits
from sbdp_bench.processes.pool import Pool

WORK = """
import time
from sbdp_bench.processes.own_work import call_after_limits, call_outside_limits

def hold_memory():
    held = b"x" * 200_000_000
    time.sleep(1)
    return len(held)

def work(reply):
    call_outside_limits(hold_memory, "Holding")
    time.sleep(0.2)
    reply(call_after_limits(hold_memory, "Holding"))
"""


def test_own_work_counts_neither_as_time_nor_as_memory(monkeypatch):
    monkeypatch.syspath_prepend(write("costly.py", WORK).absolute().parent)
    with Pool() as pool:
        pool.start("tag", importlib.import_module("costly").work, seconds=1, megabytes=50)
        while not (finished := pool.wait()):
            pass
    assert (finished[0].value, finished[0].how.breach) == (200_000_000, None)
    assert finished[0].how.memory < 150


@allow_fork
@pytest.mark.parametrize(
    ("work", "message"),
    [(lambda: os._exit(1), "Reading was cut short"), (lambda: 1 / 0, "Reading failed: division")],
)
def test_a_failure_of_our_own_is_no_result(work, message):
    with pytest.raises(InputError, match=message):
        call_outside_limits(work, "Reading")
