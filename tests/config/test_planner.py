import re
from pathlib import Path

import pytest
from planning_support import plan_config, plan_sandbox_with
from support import bench, write

from sbdp_bench.config.config_files import list_shipped_configs
from sbdp_bench.errors import InputError

# `common` has no variants, and is there only to be extended. `solvers` needs other programs, and
# has tests of its own.
RUNNABLE_CONFIGS = [name for name in list_shipped_configs() if name not in ("common", "solvers")]


@pytest.mark.parametrize("name", RUNNABLE_CONFIGS)
def test_a_shipped_config_can_be_planned(name):
    assert plan_config(name)[0].runs


@pytest.fixture(scope="module")
def paper_plans():
    return {plan.name: plan for plan in plan_config("paper")}


def test_of_the_papers_three_experiments_only_the_sandbox_has_a_cutoff(paper_plans):
    cutoffs = [(name, plan.cutoff) for name, plan in paper_plans.items()]
    assert cutoffs == [("sandbox", True), ("default", False), ("hybrid", False)]


@pytest.mark.parametrize("name", ["sandbox", "default", "hybrid"])
def test_an_experiment_of_the_paper_has_its_runs_and_limit(paper_plans, name):
    plan = paper_plans[name]
    assert len(plan.runs) == 168 * 2 * 4  # Instances, variants and permutations.
    assert plan.limits.time == 7200
    assert plan.as_in_paper


@pytest.mark.parametrize(
    ("name", "branching_rule"),
    [("sandbox", "fullstrong"), ("default", "fullstrong"), ("hybrid", "relpscost")],
)
def test_the_papers_variants_differ_in_propagation_alone(paper_plans, name, branching_rule):
    plain, sbdp = paper_plans[name].variants
    assert plain.params == {**sbdp.params, f"branching/{branching_rule}/maxproprounds": 0}


def test_cutoffs_are_the_values_of_2013(paper_plans):
    cutoffs = {job.instance.name: job.cutoff for job in paper_plans["sandbox"].jobs()}
    assert cutoffs["binkar10_1"] == 6742.200024
    assert cutoffs["noswot"] == -41
    assert cutoffs["enlight14"] is None


def test_an_edited_copy_is_not_compared_with_the_paper():
    (plan,) = plan_config(write("sandbox.yaml", "extends: sandbox\nparams: {lp/scaling: 0}"))
    assert not plan.as_in_paper


def test_variants_with_the_same_settings_draw_a_warning(caplog):
    plan_config(write("x.yaml", "instances: steiner-9\nvariants: {a: , b: }"))
    assert caplog.messages == [
        "x: variants 'a' and 'b' have the same settings, so they share their runs; "
        "check that each sets what you meant"
    ]


def test_too_many_runs_are_refused():
    with pytest.raises(InputError, match=re.escape("32,000,000 runs; the limit is 1,000,000")):
        plan_sandbox_with("permutations: 1000000")


def test_the_papers_cost_is_estimated_without_its_instances():
    output = bench("run", "paper", "--dry-run").stdout
    assert "4,032 runs to do" in output
    # This is four times the sum of the times in Table 5, which was added up separately.
    assert "Estimated 3,493 core-hours" in output
    assert not Path("results").exists()


def test_labels_and_report_keys_change_no_key_of_a_run():
    plain_plan = plan_sandbox_with("instances: steiner-9")
    labelled_plan = plan_sandbox_with(
        "instances: steiner-9\nreport: {time_shift: 1}\nvariants: {sbdp: {label: A, latex: B}}"
    )
    assert labelled_plan.runs == plain_plan.runs


def test_the_plain_mean_rules_out_skipping(caplog):
    plan = plan_sandbox_with(
        "instances: steiner-9\nskip_after_timeout: true\nreport: {plain_mean: true}"
    )
    assert not plan.skip_after_timeout
    assert "'plain_mean' under 'report' needs the time of every run" in caplog.text
