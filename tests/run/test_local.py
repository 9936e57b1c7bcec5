import platform
from dataclasses import replace
from unittest.mock import Mock

import pytest
from execution_support import make_backlog, make_plan, store_result

from sbdp_bench.errors import InputError
from sbdp_bench.model.plan import Limits
from sbdp_bench.model.record import Record, Result
from sbdp_bench.processes.pool import FinishedWork
from sbdp_bench.processes.supervisor import ProcessExit
from sbdp_bench.runner import local
from sbdp_bench.runner.backlog import Backlog
from sbdp_bench.runner.local import build_final_record
from sbdp_bench.runner.machine import name_cpu_from_cpuinfo

EXIT = ProcessExit(pid=1, reply=b"", code=0, breach=None, cpu_time=3.0, wall_time=4.0, memory=12.34)


@pytest.fixture
def pool(monkeypatch):
    """Replace the pool by one whose runs end at once, and return its class."""

    class InstantPool(list):
        started_jobs = []  # noqa: RUF012
        # So many of the next attempts are suspended. The others are solved.
        suspensions = 0

        def __init__(self, *preparations):
            super().__init__()

        def __enter__(self):
            return self

        def __exit__(self, *exception):
            pass

        def start_together(self, pieces, **options):
            job = pieces[0].tag
            self.started_jobs.append(job)
            if len(self.started_jobs) <= self.suspensions:
                self.append(FinishedWork(job, None, replace(EXIT, breach="suspension")))
            else:
                record = Record.from_job(job, Result("solved", "optimal", time=1.0))
                self.append(FinishedWork(job, record, EXIT))

        def kill(self, jobs):
            pass

        def wait(self):
            return [self.pop()]

    monkeypatch.setattr(local, "Pool", InstantPool)
    monkeypatch.setattr(local, "find_run_maker", Mock())
    return InstantPool


def test_a_suspended_run_is_repeated(store, pool):
    backlog = make_backlog(make_plan(["p"]))
    pool.suspensions = 1
    local.run_locally(store, backlog, cores=1)
    assert pool.started_jobs == backlog.jobs * 2
    assert store.read_record(backlog.jobs[0].key).result.outcome == "solved"


def test_a_run_that_is_always_suspended_is_given_up(store, pool):
    pool.suspensions = 99
    with pytest.raises(InputError, match="5 times it was suspended"):
        local.run_locally(store, make_backlog(make_plan(["p"])), cores=1)
    assert len(pool.started_jobs) == 5


def test_a_run_that_another_harness_stored_meanwhile_is_not_started(store, pool):
    backlog = make_backlog(make_plan(["p"]))
    store_result(store, backlog.jobs[0])
    local.run_locally(store, backlog, cores=1)
    assert not pool.started_jobs


@pytest.mark.parametrize(
    ("outcome", "status", "cutoffs"),
    [("solved", "optimal", [9]), ("solved", "infeasible", [None]), ("timeout", "timelimit", [])],
)
def test_a_run_gets_what_was_proved_as_its_cutoff_or_is_not_made(
    store, pool, outcome, status, cutoffs
):
    finding, other = make_plan(["p", "q"]).jobs()
    store_result(store, finding, outcome, status, primal_bound=9)
    backlog = Backlog(
        jobs=[replace(other, optimum_key=finding.key, awaits=(finding.key,))], expected={}, stored=1
    )
    local.run_locally(store, backlog, cores=1)
    assert [job.cutoff for job in pool.started_jobs] == cutoffs


JOB = replace(next(make_plan().jobs()), limits=Limits(time=100.0, memory=400.0))


def test_the_solver_keeps_its_own_time_and_gets_the_supervisors_peak_of_memory():
    solver_record = Record.from_job(JOB, Result("solved", "optimal", time=2.0))
    result = build_final_record(JOB, solver_record, EXIT).result
    assert result == Result("solved", "optimal", time=2.0, memory=12.3)


@pytest.mark.parametrize(
    ("breach", "outcome"), [("time", "timeout"), ("memory", "memout"), (None, "crash")]
)
def test_a_silent_solver_gets_its_outcome_and_times_from_the_supervisor(breach, outcome):
    result = build_final_record(JOB, None, replace(EXIT, breach=breach)).result
    assert (result.outcome, result.time, result.wall_time) == (outcome, 3.0, 4.0)


def test_an_x86_cpu_is_named_with_the_numbers_of_the_first_processor():
    cpuinfo = "cpu family\t: 6\nmodel\t\t: 85\nmodel name\t: Xeon\n\nmodel\t\t: 1\n"
    assert name_cpu_from_cpuinfo(cpuinfo) == "Xeon (family 6, model 85)"


def test_an_arm_cpu_is_named_by_its_part_number():
    assert name_cpu_from_cpuinfo("CPU part\t: 0xd0c\n") == f"{platform.machine()} (part 0xd0c)"
