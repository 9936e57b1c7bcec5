"""What runs count, and the numbers of the tables, as worked out by hand."""

import math
import statistics as standard_statistics
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import pytest
from analysis_support import (
    assess,
    average,
    make_variant,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from report_support import (
    find_table,
    read_texts,
    report_on,
)
from support import ROOT, rows, run, write

from sbdp_bench import api
from sbdp_bench.compare.comparison import shifted_geometric_mean

seeded = settings(derandomize=True, max_examples=60, deadline=None)

# The time limit is 100 s. The floors are 0.5 s and 1 node.
RUNS = [
    run("floor", permutation=0, nodes=0, time=0.01),
    run("floor", permutation=1, nodes=3, time=1.5),
    run("late", permutation=0, time=130),
    run("late", permutation=1, time=50),
    run("mixed", permutation=0, outcome="crash", nodes=None, time=0.1),
    run("mixed", permutation=1, nodes=8, time=20),
]


def test_times_count_between_floor_and_limit_and_an_unsolved_instance_counts_the_limit():
    assert average(RUNS).time[:, 0].tolist() == [1, 75, 100]


def test_the_plain_mean_keeps_the_times_of_the_permutations_that_finished():
    assert average(RUNS, plain_mean=True).time[:, 0].tolist() == [1, 75, 60]


def test_nodes_are_averaged_over_the_runs_that_have_them():
    assert average(RUNS).values["nodes"][:, 0].tolist() == [2, 100, 8]


def test_an_instance_is_solved_only_if_all_its_permutations_are():
    assert average(RUNS).solved[:, 0].tolist() == [True, True, False]


@seeded
@given(st.lists(st.floats(0.5, 1e7), min_size=1, max_size=30), st.sampled_from([0, 1, 10, 100]))
def test_the_shifted_geometric_mean_has_the_properties_of_its_definition(values, shift):
    mean = shifted_geometric_mean(values, shift)
    shifted_values = [value + shift for value in values]
    assert mean == pytest.approx(standard_statistics.geometric_mean(shifted_values) - shift)
    assert mean >= standard_statistics.geometric_mean(values) * (1 - 1e-9)
    assert mean <= standard_statistics.fmean(values) * (1 + 1e-9)
    first, *others = values
    assert shifted_geometric_mean([2 * first, *others], shift) > mean


class Ending(NamedTuple):
    # None stands for a run that is missing.
    outcome: str | None
    nodes: int
    time: float


ENDINGS = st.builds(
    Ending,
    outcome=st.sampled_from(["solved"] * 6 + ["timeout", "wrong", None]),
    nodes=st.integers(0, 3),
    time=st.floats(0, 150),
)


@st.composite
def experiments(draw):
    """Draw for each instance six endings: two permutations of each of three variants."""
    instances = draw(st.lists(st.lists(ENDINGS, min_size=6, max_size=6), max_size=6))
    always_solved = [Ending("solved", 5, 1.0)] * 6
    return {f"i{number}": endings for number, endings in enumerate([always_solved, *instances])}


def list_runs(experiment):
    runs = []
    for instance, endings in experiment.items():
        for position, ending in enumerate(endings):
            variant, permutation = divmod(position, 2)
            if ending.outcome:
                values = ending._asdict() | {"variant_order": variant}
                runs.append(run(instance, f"v{variant}", permutation, **values))
    return runs


@seeded
@given(experiments())
def test_the_sets_of_instances_follow_their_definitions(experiment):
    def select(instances, quantifier, condition):
        return [name for name in instances if quantifier(map(condition, experiment[name]))]

    complete = select(experiment, all, lambda ending: ending.outcome is not None)
    solved = select(complete, all, lambda ending: ending.outcome == "solved")
    with_tree = select(solved, any, lambda ending: ending.nodes > 1)

    means = average(list_runs(experiment))
    assert means.instances.tolist() == complete
    assert means.select_subset("solved_by_both").instances.tolist() == solved
    assert means.select_subset("solved_with_tree").instances.tolist() == with_tree
    easy, medium, hard = (
        means.select_bracket(seconds).instances.tolist() for seconds in (1, 10, 100)
    )
    assert set(hard) <= set(medium) <= set(easy)


@settings(seeded, max_examples=30)
@given(experiments(), st.randoms())
def test_the_order_of_the_runs_does_not_change_the_means(experiment, generator):
    runs = list_runs(experiment)
    in_order = assess(runs).build_summary_rows()
    generator.shuffle(runs)
    assert assess(runs).build_summary_rows() == in_order


def list_values(runs, measure_name):
    return average(runs, measures=[measure_name]).values[measure_name][:, 0].tolist()


@pytest.mark.parametrize(
    ("outcome", "seconds"), [("solved", 7), ("limit", 7), ("timeout", 100), ("crash", 100)]
)
def test_a_run_counts_its_time_limit_unless_it_ended_as_its_config_asked(outcome, seconds):
    assert list_values([run(outcome=outcome, time=7, time_limit=100.0)], "time") == [seconds]


def test_an_unsolved_run_without_a_limit_counts_the_longest_time():
    runs = [run(time=40), run("b", outcome="crash", time=2, time_limit=math.inf)]
    assert list_values(runs, "time") == [40, 40]


def test_an_infinite_gap_counts_as_the_cap():
    assert list_values([run(outcome="timeout", gap=math.inf)], "gap") == [10]


def test_a_run_without_a_solution_waited_for_its_whole_time_limit():
    runs = [run(outcome="timeout", primal_bound=math.inf, time_limit=100.0)]
    assert list_values(runs, "first_solution_time") == [100]


def read_summary(runs, *flags, file="summary.csv"):
    report_on(runs, "--no-figures", *flags)
    return rows(f"report/{file}")


def test_a_crash_without_a_node_count_flatters_no_variant():
    runs = [
        run("a", nodes=900),
        run("a", "x", outcome="crash", nodes=None),
        run("b"),
        run("b", "x"),
    ]
    assert [row["nodes"] for row in read_summary(runs)[:2]] == ["100", "100"]


def test_the_csv_files_have_each_figure_under_its_column():
    row = read_summary(make_variant("plain") + make_variant("x", nodes=500))[1]
    expected = {"size": 12, "nodes": 500, "nodes_ratio": 0.5, "nodes_wins": 12, "nodes_losses": 0}
    assert {column: float(row[column]) for column in expected} == expected
    expected = {"size": 12, "mean": 500, "ratio": 0.5, "low": 0.5, "high": 0.5, "p": 2 / 2**12}
    row = rows("report/measures.csv")[2]
    assert {column: float(row[column]) for column in expected} == expected


def test_each_bracket_holds_the_instances_that_take_at_least_its_time():
    runs = [run("a", time=0.7), run("b", time=1), run("c", time=50)]
    sizes = {row["subset"]: row["size"] for row in read_summary(runs, file="brackets.csv")}
    assert sizes == {"[1, limit]": "2", "[10, limit]": "1", "[100, limit]": "0"}


def test_a_group_with_the_name_of_a_subset_is_marked():
    assert read_summary([run()], "--groups", write("g.txt", "a all"))[-1]["subset"] == "group all"


def test_folders_get_rows_in_the_summary_in_python_and_among_the_wins():
    runs = [run(name, variant, instance_folder=name * 2) for name in "ab" for variant in "xy"]
    subsets = [row["subset"] for row in read_summary(runs)]
    assert subsets[-4:] == ["aa", "aa", "bb", "bb"]
    assert api.summarise(pd.read_csv("runs.csv"))["subset"].tolist() == subsets
    assert [row[0].text for row in find_table(runs, "e-wins").rows][2:] == subsets[-4:]


def test_the_noise_of_two_permutations_is_as_worked_out_by_hand():
    table = find_table([run(permutation=0, nodes=100), run(permutation=1, nodes=121)], "e-noise")
    error = f"{math.log(1.21) / math.sqrt(2):.1%}"
    assert read_texts(table.rows) == [
        ["plain", "nodes", "1.210", error],
        ["plain", "time", "1.000", "0.0%"],
    ]


def test_instances_whose_noise_cancels_out_do_not_hide_it():
    runs = [
        run(instance, permutation=permutation, nodes=nodes, time=0.1)
        for instance, counts in (("a", (900, 3900)), ("b", (3900, 900)))
        for permutation, nodes in enumerate(counts)
    ]
    # Each shifted logarithm has the deviation log(4) / sqrt(2), and the shifted mean is 2,000.
    error = math.log(4) / 2 * 2000 / 1900
    # Times below the floor show nothing of their noise.
    assert read_texts(find_table(runs, "e-noise").rows) == [
        ["plain", "nodes", "1.000", f"{error:.1%}"]
    ]


def test_one_permutation_gives_no_noise_floor():
    assert find_table([run("a"), run("b")], "e-noise") is None


# The times of two permutations. None is a timeout.
TIMES = {
    "x-wins": {"plain": (30, 50), "x": (10, 10)},
    "tie-below-floor": {"plain": (0.1, 0.1), "x": (0.2, 0.2)},
    "only-plain": {"plain": (90, 90), "x": (1, None)},
    "nobody": {"plain": (None, None), "x": (None, None)},
}


def test_the_table_of_wins_is_as_worked_out_by_hand():
    runs = [
        run(instance, variant, permutation, time=time, nodes=40)
        if time and instance != "only-plain"
        else run(instance, variant, permutation, "solved" if time else "timeout", 9000, time or 100)
        for instance, times_by_variant in TIMES.items()
        for variant, times in times_by_variant.items()
        for permutation, time in enumerate(times)
    ]
    hard = {"report_groups": '{"hard": 1}'}
    runs = [
        replace(each, **hard) if each.instance in ("only-plain", "nobody") else each
        for each in runs
    ]
    plain, x, hard_plain, *_ = read_texts(find_table(runs, "e-wins").rows)
    # Ties and unsolved instances have no winner, and nodes are over the instances that all solved.
    assert plain[4:] == ["1 / 3", "2", "40.0 ± 0.0%"]
    assert x[4] == "1 / 2"
    # The times 30 and 50 are 40 ± 10, and the other three instances do not vary.
    assert plain[3].endswith(f"± {0.25 / 4:.1%}")
    assert hard_plain[4:] == ["1 / 1", "0", "-"]


def tabulate_summaries(runs):
    columns = ["subset", "solved", "nodes", "time", "nodes_ratio", "time_ratio"]
    return api.summarise(runs)[columns].astype({"nodes": float})


def skip_after_timeouts(runs):
    """Return the runs as if the permutations had been made one after the other, with skipping."""
    runs = runs.sort_values("permutation", kind="stable")
    is_timeout = runs["outcome"] == "timeout"
    places = [runs["experiment"], runs["variant"], runs["instance"]]
    is_skipped = is_timeout.groupby(places).cumsum() - is_timeout > 0
    runs.loc[is_skipped, "outcome"] = "skipped"
    runs.loc[is_skipped, ["nodes", "time"]] = None
    assert is_skipped.any()
    return runs


def assert_only_node_means_of_all_instances_are_lost(runs):
    full = tabulate_summaries(runs)
    full.loc[full["subset"] == "all", "nodes"] = None
    skipping = tabulate_summaries(skip_after_timeouts(runs))
    pd.testing.assert_frame_equal(skipping, full, check_exact=True)


def test_skipping_changes_no_figure_of_the_published_runs():
    runs = api.load_runs(ROOT / "results/reproduction/sandbox/runs.csv")
    assert_only_node_means_of_all_instances_are_lost(runs)


def test_skipping_changes_no_figure_of_table_5(table5_csv):
    assert_only_node_means_of_all_instances_are_lost(api.load_runs(table5_csv))
