from dataclasses import replace

import pytest

from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.model.plan import Build, Job, Limits, Plan, PlannedRun, Variant

INSTANCE = Instance("a", "own", path="/data/a.lp", format="lp", digest="abc")
JOB = Job(
    experiment="e",
    instance=INSTANCE,
    variant=Variant("plain"),
    limits=Limits(time=60),
    solver=Build("10.0.2", build="123"),
)


@pytest.mark.parametrize(
    "change",
    [
        {"experiment": "other"},
        {"variant": Variant("renamed")},
        {"instance": replace(INSTANCE, name="b", path="/elsewhere/b.lp")},
    ],
)
def test_names_and_paths_do_not_change_the_key(change):
    assert replace(JOB, **change).derive_key() == JOB.derive_key()


@pytest.mark.parametrize(
    "change",
    [
        {"instance": replace(INSTANCE, digest="abd")},
        {"variant": Variant("plain", {"lp/scaling": 0})},
        {"limits": Limits(time=61)},
        {"solver": Build("10.0.2", build="124")},
        {"permutation": 1},
        {"seed": 1},
        {"cutoff": 5.0},
    ],
)
def test_whatever_decides_the_result_changes_the_key(change):
    assert replace(JOB, **change).derive_key() != JOB.derive_key()


def test_only_a_permuted_run_permutes_its_variables():
    assert "randomization/permutevars" not in JOB.params()
    assert replace(JOB, permutation=2).params()["randomization/permutevars"] is True


def test_a_seed_is_added_to_the_variants_own_seed_shift():
    job = replace(JOB, variant=Variant("v", {"randomization/randomseedshift": 10}), seed=3)
    assert job.params()["randomization/randomseedshift"] == 13


def test_a_plan_with_a_cutoff_gives_each_job_the_reference_value():
    plan = Plan(
        name="e",
        instances=(replace(INSTANCE, reference=Reference("opt", 7.0)),),
        variants=(JOB.variant,),
        limits=JOB.limits,
        solver=JOB.solver,
        runs=(PlannedRun(instance="a", variant="plain", permutation=0, seed=0, key="k"),),
        cutoff=True,
    )
    assert [job.cutoff for job in plan.jobs()] == [7.0]


def test_a_label_names_the_seed_only_if_there_is_one():
    assert JOB.label == "e/plain a permutation 0"
    assert replace(JOB, seed=2).label == "e/plain a permutation 0 seed 2"
