import contextlib
from dataclasses import replace
from types import SimpleNamespace

import pytest
from execution_support import make_plan, store_result
from scipy import stats
from support import KNAPSACK, bench, records, rows, words, write

from sbdp_bench.run.stages import (
    StagedRun,
    order_randomly,
    plan_looks,
    report_stage,
    take_sample,
)

THIRTY = make_plan([f"p{number}" for number in range(30)], ["a", "b"])


def test_a_larger_sample_contains_the_runs_of_a_smaller_one():
    smaller, larger = (set(take_sample(THIRTY, size).runs) for size in (5, 12))
    assert (len(smaller), len(larger)) == (10, 24)
    assert smaller < larger


def test_the_order_does_not_depend_on_how_the_instances_are_listed():
    names = [instance.name for instance in THIRTY.instances]
    assert order_randomly(names) == order_randomly(reversed(names))


def test_the_order_does_not_follow_the_numbers_in_the_names():
    order = [int(name) for name in order_randomly(str(number) for number in range(500))]
    assert abs(stats.spearmanr(order, range(500)).statistic) < 0.15


def test_a_sample_of_a_sample_counts_against_the_whole_list():
    assert take_sample(take_sample(THIRTY, 20), 10).sample == (10, 30)


def test_a_sample_of_everything_is_no_sample():
    assert take_sample(THIRTY, 99) == THIRTY


PLAN = make_plan([f"p{number}" for number in range(50)], ["a", "b"])


def list_sizes_looked_at(store, settles_at):
    sizes = []

    def solve(backlog):
        for job in backlog.jobs:
            store_result(store, job)

    def conclude(plan):
        sizes.append(len(plan.instances))
        return sizes[-1] == settles_at

    StagedRun(store, lambda job: None, 1, solve, conclude, started=0, until="nodes").run([PLAN], [])
    return sizes


def test_the_looks_end_when_the_measure_is_settled(store):
    assert list_sizes_looked_at(store, settles_at=20) == [10, 20]
    assert len(records()) == 40


def test_a_look_is_estimated_from_the_runs_that_have_ended(store, capsys):
    """Each run takes 1 s, and has a limit of 100 s."""
    list_sizes_looked_at(store, settles_at=20)
    assert capsys.readouterr().err.splitlines() == [
        "Next, look 1 has 20 runs to do.",
        "Next, look 2 has 20 runs to do: about 20 s on 1 core.",
    ]


def test_an_experiment_that_never_settles_runs_on_all_instances(store):
    assert list_sizes_looked_at(store, settles_at=None) == [10, 20, 34, 50]


def test_no_look_is_passed_over_because_a_later_one_is_stored(store):
    for job in PLAN.jobs():
        store_result(store, job)
    assert list_sizes_looked_at(store, settles_at=20) == [10, 20]


def test_the_measure_of_until_joins_those_of_the_report():
    assert plan_looks(PLAN, "memory")[0].measures == ("nodes", "time", "memory")


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """Run fifty small instances with `--until`, on a counter that one variant always doubles."""
    with contextlib.chdir(tmp_path_factory.mktemp("until")):
        for number in range(50):
            write(f"set/p{number}.lp", KNAPSACK.replace("5 x", f"{5 + number} x"))
        write("count.py", "def report(model, calls):\n    return {'calls': calls}\n")
        config = """
            instances: set
            plugin: count.py:report
            variants:
              a: {plugin_options: {calls: 100}}
              b: {plugin_options: {calls: 200}}
        """
        output = bench("run", write("c.yaml", config), "--until", "plugin/calls").stdout
        limits = [record["time_limit"] for record in records()]
        bench("report", "--no-figures")
        bench("report", "results/report/runs.csv", "--no-figures", "--out", "again")
        return SimpleNamespace(
            output=words(output),
            limits=limits,
            verdicts=rows("results/report/verdicts.csv"),
            verdicts_from_csv=rows("again/verdicts.csv"),
        )


def test_a_clear_effect_needs_only_the_first_sample_at_the_full_limit(stopped):
    assert "b against a: settled, it has higher calls" in stopped.output
    assert stopped.limits == [7200] * 20


def test_the_report_says_that_it_covers_a_sample_and_was_stopped_early(stopped):
    verdict = stopped.verdicts[-1]
    assert verdict["verdict"] == "higher"
    assert "a random sample of 10 of 50" in verdict["caveats"]
    assert "stopped early" in verdict["caveats"]


def test_the_runs_csv_of_a_stopped_experiment_gives_the_same_verdicts(stopped):
    assert stopped.verdicts_from_csv == stopped.verdicts


def test_the_opening_lines_say_when_until_stops_and_what_the_rounds_cover():
    options = ("--instances=steiner-9", "--until=nodes", "--budget=1h", "--dry-run")
    output = bench("run", "sandbox", *options).stderr
    assert "the first look that settles every variant" in output
    assert "--budget runs the first look in rounds" in output


(LOOK,) = plan_looks(make_plan([f"p{number}" for number in range(12)], ["a", "b"]), "nodes")


def report_where_b_halves_the_nodes(store, plan):
    """Return whether `--until` may stop, and the lines that are printed."""
    for job in plan.jobs():
        size = 1000 + 100 * int(job.instance.name.removeprefix("p"))
        store_result(store, job, nodes=size * {"a": 2, "b": 1}[job.variant.name])
    lines = []
    return report_stage(store, plan, lines.append), lines


def test_a_look_at_the_full_limit_settles_a_clear_gain(store):
    may_stop, (_, verdict) = report_where_b_halves_the_nodes(store, LOOK)
    assert may_stop
    assert verdict.startswith("  b against a: settled, it needs fewer nodes (ratio 0.5")


def test_a_round_at_a_short_limit_settles_nothing_and_says_what_it_covers(store):
    short_round = replace(LOOK, final_time_limit=7200.0)
    may_stop, (heading, verdict, _, scope) = report_where_b_halves_the_nodes(store, short_round)
    assert not may_stop
    assert "(the full limit is 7200 s): 12 of 12 instances solved" in heading
    assert "b against a: under this limit, it needs fewer nodes" in verdict
    assert "only of the instances that are solved within 100 s" in scope
    assert "unsolved instance counts as 100 s" in scope
