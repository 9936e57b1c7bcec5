"""Most tests copy one real folder, and edit its records to end as the case needs."""

from dataclasses import replace
from pathlib import Path

import pytest
from store_support import (
    copy_format_1_results,
    copy_results,
    edit_results,
)
from support import KNAPSACK, bench, invoke, record_files, records, rows, runs, words, write

from sbdp_bench.runner.backlog import build_backlog
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import Survey
from sbdp_bench.store.reuse import plan_with_time_limit

ONE_INSTANCE = ("--instances", "steiner-9", "--permutations", 1)
TIMEOUT = {"outcome": "timeout", "status": "timelimit", "wall_time": 100.1, "time": 100}
CRASH = {"outcome": "crash", "status": "died", "wall_time": 40, "time": 40}


@pytest.fixture(scope="module")
def two_runs_at_100_seconds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two-runs")
    bench("run", "default", *ONE_INSTANCE, "--time-limit", 100, "--out", folder)
    return folder


@pytest.fixture
def store(two_runs_at_100_seconds):
    return copy_results(two_runs_at_100_seconds)


def load_outcomes_under(store, limit):
    """Give the folder's plan another time limit, and return the outcomes that it then has."""
    (plan,) = store.read_plans()
    store.save_plan(plan_with_time_limit(plan, float(limit)))
    return {run.outcome for run in runs()}


@pytest.mark.parametrize(
    ("ending", "limit", "outcomes"),
    [
        ({"wall_time": 40, "time": 40}, 500, {"solved"}),
        ({"wall_time": 40, "time": 40}, 41, {"solved"}),
        ({"wall_time": 40, "time": 38}, 39, {"timeout"}),
        ({"wall_time": 38, "time": 40}, 39, {"solved"}),
        ({"wall_time": 99, "time": 99}, 500, set()),
        ({"wall_time": 99, "time": 99}, 50, {"timeout"}),
        (TIMEOUT, 500, set()),
        (TIMEOUT, 50, {"timeout"}),
        (TIMEOUT | {"status": "killed_for_time", "wall_time": 115}, 110, set()),
        (CRASH, 500, {"crash"}),
        (CRASH, 30, {"timeout"}),
    ],
)
def test_a_run_is_reused_only_where_its_ending_is_certain(store, ending, limit, outcomes):
    edit_results(**ending)
    assert load_outcomes_under(store, limit) == outcomes
    assert len(build_backlog(Survey(store), store.read_plans()).jobs) == (0 if outcomes else 2)


@pytest.mark.parametrize(
    ("limit", "integral", "first_solution_time"), [(30, 1000 + 20 * 50, 10), (5, 500, None)]
)
def test_a_timeout_keeps_the_incumbents_found_in_time(store, limit, integral, first_solution_time):
    edit_results(wall_time=40, time=40, incumbents=[[10, 34], [35, 17]])
    assert load_outcomes_under(store, limit) == {"timeout"}
    assert {run.primal_integral for run in runs()} == {integral}
    assert {run.first_solution_time for run in runs()} == {first_solution_time}


def test_a_run_turned_into_a_timeout_has_nothing_of_the_longer_one(store):
    edit_results(wall_time=40, time=40, incumbents=None, first_solution_time=None)
    assert "0 runs to do" in invoke("run", "default", *ONE_INSTANCE, "--time-limit", 30).stderr
    invoke("report", "--no-figures")
    columns = ("nodes", "lp_iterations", "primal_bound", "dual_bound", "gap", "sb_calls", "memory")
    for row in rows("results/report/runs.csv"):
        assert (row["outcome"], float(row["time_limit"])) == ("timeout", 30)
        assert {row[column] for column in columns} == {""}
    assert {run.log for run in runs()} == {""}
    assert {run.outcome for run in runs("results/report/runs.csv")} == {"timeout"}


@pytest.mark.parametrize(
    ("ending", "outcome"), [(CRASH, "crash"), ({"wall_time": 40, "primal_bound": 1}, "wrong")]
)
def test_a_failure_after_the_limit_stays_in_sight(store, ending, outcome):
    edit_results(**ending)
    assert load_outcomes_under(store, 30) == {"timeout"}
    status = words(invoke("status").stdout)
    assert f"longer time limit: default/plain steiner-9 permutation 0 ({outcome}" in status


def test_a_retry_replaces_a_reused_failure_at_later_limits_too(store):
    edit_results(**CRASH)
    # Move the crashes a thousand years back, so that the retry is certain to be newer.
    for path in record_files():
        path.write_text(path.read_text().replace('"finished": "2', '"finished": "1'))
    bench("run", "default", *ONE_INSTANCE, "--time-limit", 50, "--retry-failed")
    assert load_outcomes_under(store, 500) == {"solved"}


def test_a_timeout_for_want_of_a_core_can_be_retried(store):
    edit_results(wall_time=40, time=10, core_wait=30)
    assert load_outcomes_under(store, 30) == {"timeout"}
    assert len(build_backlog(Survey(store), store.read_plans(), retry_failed=True).jobs) == 2


@pytest.mark.parametrize(("cpu_time", "was_starved"), [(10, True), (31, False), (40, False)])
def test_a_shortened_run_was_starved_if_its_cpu_time_fits_the_limit(store, cpu_time, was_starved):
    edit_results(wall_time=40, time=cpu_time, core_wait=40 - cpu_time)
    plan = plan_with_time_limit(*store.read_plans(), 30.0)
    state = Survey(store).list_states(plan)[0]
    assert (state.state, state.is_worth_retrying) == ("shortened", was_starved)


def find_usable_keys(store, plan):
    """Return the keys of the records that `prune` would keep for this plan alone."""
    survey = Survey(store)
    keys = {job.key for job in plan.jobs()}
    for job in plan.jobs():
        keys.update(survey.derive_keys_of_other_limits(plan, job))
    return keys & set(store.list_keys())


def count_runs_to_do(plan, *, retry_failed=False):
    """Count the runs that the plan has to make under a limit of 30 s."""
    plans = [plan_with_time_limit(plan, 30.0)]
    return len(build_backlog(Survey(Store(Path("results"))), plans, retry_failed=retry_failed).jobs)


def test_a_shortened_run_that_had_its_core_is_not_retried(store):
    edit_results(wall_time=40, time=40)
    (plan,) = store.read_plans()
    assert count_runs_to_do(plan, retry_failed=True) == 0


@pytest.mark.parametrize(
    ("plan_fields", "result_fields", "runs_to_do"),
    [
        ({"measures": ("nodes", "time", "primal_integral", "first_solution_time")}, {}, 0),
        ({"measures": ("primal_integral",)}, {"incumbents": None}, 2),
        ({"measures": ("gap",)}, {}, 2),
        ({"measures": ("root_gap",)}, {}, 2),
        ({"measures": ("primal_dual_integral",)}, {}, 2),
        ({}, {"outcome": "wrong"}, 2),
        ({}, TIMEOUT | {"status": "killed_for_time"}, 2),
    ],
)
def test_a_shortened_run_is_made_again_if_it_lacks_what_is_compared(
    store, plan_fields, result_fields, runs_to_do
):
    edit_results(**{"wall_time": 40, "time": 40} | result_fields)
    (plan,) = store.read_plans()
    assert count_runs_to_do(replace(plan, **plan_fields)) == runs_to_do
    # Until it is made again, the timeout stands in for it.
    assert load_outcomes_under(store, 30) == {"timeout"}


def test_a_shared_run_is_made_again_if_any_of_its_plans_needs_that(store):
    edit_results(wall_time=40, time=40)
    plan = plan_with_time_limit(*store.read_plans(), 30.0)
    plans = [plan, replace(plan, name="other", measures=("gap",))]
    assert len(build_backlog(Survey(store), plans).jobs) == 2


def test_another_memory_limit_is_another_run(store):
    flags = ("--time-limit", 200, "--memory-limit", 900, "--dry-run")
    assert "2 runs to do" in invoke("run", "default", *ONE_INSTANCE, *flags).stdout


def test_plugins_and_settings_that_heed_the_limit_are_not_reused():
    write("p.py", "def go(model): pass")
    variants = "{a: , b: {plugin: 'p.py:go'}, c: {params: {heuristics/dps/freq: 1}}}"
    write("c.yaml", f"variants: {variants}")
    bench("run", "c.yaml", *ONE_INSTANCE, "--time-limit", 100)
    output = invoke("run", "c.yaml", *ONE_INSTANCE, "--time-limit", 200, "--dry-run").stdout
    assert "2 runs to do, 1 already stored" in output


def test_a_folder_in_format_1_serves_another_limit():
    store = copy_format_1_results()
    assert load_outcomes_under(store, 12345) == {"solved"}
    assert [run.nodes for run in runs()] == [61, 69]


class TestAnInstanceWhoseOptimumHasToBeFound:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        return tmp_path_factory.mktemp("optimum") / "results"

    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def second_command(cls, folder):
        """Run one permutation at 100 s, and then two permutations at 200 s."""
        instance = write(folder.parent / "k.lp", KNAPSACK)
        command = ("run", "sandbox", "--instances", instance, "--out", folder)
        bench(*command, "--permutations", 1, "--time-limit", 100)
        return bench(*command, "--permutations", 2, "--time-limit", 200)

    def test_the_optimum_and_the_runs_that_need_it_are_reused(self, folder, second_command):
        assert "2 runs to do, 3 already stored" in second_command.stderr
        facts = [(run.outcome, run.cutoff, run.time_limit) for run in runs(folder)]
        assert facts == [("solved", 9, 200)] * 4

    def test_every_record_is_usable_under_a_third_limit(self, folder):
        store = Store(folder)
        (plan,) = store.read_plans()
        usable_keys = find_usable_keys(store, plan_with_time_limit(plan, 5.0))
        assert usable_keys == {record["key"] for record in records(folder)}

    def test_the_records_of_a_dropped_variant_are_not_usable(self, folder):
        store = Store(folder)
        (plan,) = store.read_plans()
        plain_runs = tuple(
            planned_run for planned_run in plan.runs if planned_run.variant == "plain"
        )
        usable_keys = find_usable_keys(store, replace(plan, runs=plain_runs))
        assert len(usable_keys) == len(records(folder)) - 2
