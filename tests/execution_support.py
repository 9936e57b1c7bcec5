"""This module holds helpers that the tests of `sbdp_bench.run` share."""

from dataclasses import replace
from pathlib import Path

from support import record_files, until, write

from sbdp_bench.model.instance import Instance
from sbdp_bench.model.plan import Build, Limits, Plan, PlannedRun, Variant
from sbdp_bench.model.record import Record, Result
from sbdp_bench.runner.backlog import Backlog
from sbdp_bench.slurm.client import QueuedJob


def make_plan(instance_names=("p", "q"), variant_names=("a",), time_limit=100.0):
    """Return a plan of made-up instances, with one run for each instance and variant."""
    instances = tuple(
        Instance(name=name, origin="own", format="lp", digest=name) for name in instance_names
    )
    # Without the undercover heuristic, a run can be reused under another time limit.
    variants = tuple(
        Variant(name, {"heuristics/undercover/freq": -1, "lp/scaling": number})
        for number, name in enumerate(variant_names)
    )
    plan = Plan(
        name="e",
        instances=instances,
        variants=variants,
        limits=Limits(time_limit),
        solver=Build("10"),
    )
    planned_runs = []
    for instance in instances:
        for variant in variants:
            key = plan.job(instance, variant, 0, 0).derive_key()
            planned_runs.append(
                PlannedRun(
                    instance=instance.name, variant=variant.name, permutation=0, seed=0, key=key
                )
            )
    return replace(plan, runs=tuple(planned_runs))


def make_skipping_plan(instance_names=("p",), variant_names=("a",), permutations=3, **options):
    """Return a plan like that of `make_plan`, with several permutations that may be skipped."""
    plan = make_plan(instance_names, variant_names, **options)
    planned_runs = []
    for planned_run, job in zip(plan.runs, plan.jobs(), strict=True):
        for permutation in range(permutations):
            key = replace(job, permutation=permutation).derive_key()
            planned_runs.append(replace(planned_run, permutation=permutation, key=key))
    return replace(plan, runs=tuple(planned_runs), skip_after_timeout=True)


def write_skipping_config():
    """Write a config of two permutations that would both time out, and return its path."""
    config = """
        extends: sandbox
        instances: tardiness-10
        compare: plain
        time_limit: 0.02
        memory_limit: 500MB
        permutations: 2
        skip_after_timeout: true
    """
    return write("skipping.yaml", config)


def make_backlog(plan):
    """Return all runs of a plan as a backlog, with nothing known of their times."""
    return Backlog(jobs=list(plan.jobs()), expected={}, stored=0)


def make_queued_job(**fields):
    """Return the first task of a running array, with these fields changed."""
    running_task = QueuedJob(
        id="1",
        index=0,
        state="RUNNING",
        reason="None",
        name="job",
        qos="normal",
        partition="batch",
        cluster="",
    )
    return replace(running_task, **fields)


def store_result(store, job, outcome="solved", status="optimal", seconds=1.0, **fields):
    result = Result(outcome, status, time=seconds, wall_time=seconds, **fields)
    store.save_record(Record.from_job(job, result))


def name_comparison(job):
    """Return what the runs that are compared with each other have in common."""
    return job.experiment, job.instance.name, job.permutation


def count_started_runs(folder="."):
    """Count the solver processes that `gated_config` has seen start."""
    return len(list(Path(folder).glob("pid-*")))


def wait_until_two_solvers_are_held():
    """Wait until four runs of `gated_config` are stored, and two more wait for `hold` to go."""
    until(lambda: len(record_files()) == 4 and count_started_runs() == 6)
