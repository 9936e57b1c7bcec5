import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import KNAPSACK, bench, invoke, record_files, runs, write

from sbdp_bench.store.attempts import Attempt
from sbdp_bench.store.folder import Store, read_plan, write_plan
from sbdp_bench.store.reuse import plan_with_time_limit


@pytest.fixture(scope="module")
def original_folder(tmp_path_factory):
    """Make a solve for the cutoff and two runs, one of them with a setting that is given up."""
    folder = tmp_path_factory.mktemp("original")
    write(folder / "k.lp", KNAPSACK)
    for scaling in (0, 2):
        config = f"""
            instances: k.lp
            cutoff: true
            variants:
              a:
                params:
                  lp/scaling: {scaling}
        """
        bench("run", write(folder / "x.yaml", config), "--out", folder / "results")
        shutil.copy(folder / "results/plans/x.json", folder / f"plan-{scaling}.json")
    return folder


@pytest.fixture
def store(original_folder):
    """Return a copy of those results that the test may change."""
    shutil.copytree(original_folder, ".", dirs_exist_ok=True)
    return Store(Path("results"))


@pytest.fixture
def replaced_plan(store):
    """Return the plan with the setting that was given up."""
    return read_plan(Path("plan-0.json"))


def test_without_yes_nothing_is_deleted(store):
    store.save_plan(plan_with_time_limit(store.read_plans()[0], 50.0))
    assert "With --yes, this deletes 1 run (" in invoke("prune").stdout
    assert len(record_files()) == 3


def test_only_what_no_time_limit_would_use_is_deleted(store, replaced_plan):
    store.save_plan(plan_with_time_limit(store.read_plans()[0], 50.0))
    runs_before = runs()
    assert replaced_plan.runs[0].key in invoke("prune", "--yes").stdout
    assert len(record_files()) == 2
    assert len(list(Path().glob("results/runs/*/*.log"))) == 2
    assert runs() == runs_before


def test_a_misspelt_experiment_is_refused(store):
    assert "did you mean 'x'" in invoke("prune", "--experiment", "X", "--yes", code=2).stderr


def test_without_yes_an_experiment_stays(store):
    assert "the experiment x, and 3 runs" in invoke("prune", "--experiment", "x").stdout
    assert store.read_plans()


def test_a_dropped_experiment_goes_with_all_its_runs(store):
    invoke("prune", "--experiment", "x", "--yes")
    assert not list(Path().glob("results/*/**/*.json"))


def test_a_run_under_way_is_kept_and_its_experiment_cannot_be_dropped(store, replaced_plan):
    Attempt.begin(store, replaced_plan.runs[0].key)
    invoke("prune", "--experiment", "x", "--yes", code=2)
    assert "Deleted 0 runs" in invoke("prune", "--yes").stdout


def test_submitted_runs_are_kept_if_slurm_cannot_be_asked(store, replaced_plan, monkeypatch):
    write_plan(store.submissions / "20260101-000000-abcd/plan-0.json", replaced_plan)
    monkeypatch.setenv("PATH", "")
    assert "Deleted 0 runs" in invoke("prune", "--yes").stdout


def test_the_runs_of_an_unfinished_first_round_are_kept(store, replaced_plan):
    store.save_pending_plan(replaced_plan)
    assert "Deleted 0 runs" in invoke("prune", "--yes").stdout


def test_a_damaged_plan_stops_pruning(store):
    write("results/plans/y.json", "{")
    assert "damaged plan" in invoke("prune", "--yes", code=2).stderr
    assert len(record_files()) == 3


def test_a_sample_does_not_give_up_the_runs_on_the_other_instances():
    write("a.lp", KNAPSACK)
    write("b.lp", KNAPSACK.replace("5 x", "6 x"))
    config = write("x.yaml", "instances: [a.lp, b.lp]\nvariants: {a: {}}")
    bench("run", config)
    bench("run", config, "--sample=1")
    invoke("prune", "--yes")
    assert len(record_files()) == 2


def test_a_later_version_of_a_run_goes_only_if_no_limit_could_use_it(store, replaced_plan):
    (plan,) = store.read_plans()
    keys = [each.runs[0].key for each in (plan, replaced_plan)]
    for key in keys:
        store.save_record(replace(store.read_record(key), key=f"{key}-2"))
        store.record_path(key).unlink()
    store.save_plan(plan_with_time_limit(plan, 50.0))
    invoke("prune", "--yes")
    assert [store.record_path(f"{key}-2").exists() for key in keys] == [True, False]
