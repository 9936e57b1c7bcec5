from pathlib import Path

import pytest
from store_support import copy_results
from support import (
    HEADER,
    bench,
    format_rows,
    invoke,
    list_rows,
    load_rows,
    rows,
    run,
    runs,
    words,
    write,
)

from sbdp_bench.results.loading import load_dataset

HEADER_WITH_BOUNDS = f"{HEADER},primal_bound,dual_bound,sense\n"
KNAPSACK_CONFIG = "instances: knapsack-50x5\nheuristics: off\nseparating: off\nvariants: {a: }\n"


def load_typed_runs(*endings):
    """Load a run of one instance for each `outcome,nodes,time,limit,primal,dual,sense`."""
    lines = [f"x,v{index},knap,0,{ending}\n" for index, ending in enumerate(endings)]
    return runs(write("x.csv", HEADER_WITH_BOUNDS + "".join(lines)))


def test_runs_are_sorted_with_the_leading_experiments_and_the_baseline_first():
    unsorted_runs = [
        run("a", "plain", experiment="first by name"),
        run("B", "new", experiment="leading"),
        run("B", "plain", experiment="leading"),
        run("a", "new", experiment="leading"),
    ]
    path = write("x.csv", format_rows(unsorted_runs))
    experiments = load_dataset([path], leading=["leading"]).experiments
    assert [loaded.label for loaded in list_rows(experiments)] == [
        "leading/new a permutation 0",
        "leading/plain B permutation 0",
        "leading/new B permutation 0",
        "first by name/plain a permutation 0",
    ]


@pytest.mark.parametrize(
    "endings",
    [
        ("solved,1,1,9,500,500,", "timeout,1,9,9,490,520,"),
        ("solved,1,1,9,500,500,", "timeout,1,9,9,520,490,"),
        ("solved,1,1,9,500,500,max", "timeout,1,9,9,-inf,520,"),
    ],
)
def test_an_instance_has_one_sense_whichever_row_shows_it(endings):
    facts = [(loaded.outcome, loaded.message) for loaded in load_typed_runs(*endings)]
    assert facts == [("solved", ""), ("timeout", "")]


def test_the_sense_that_one_row_shows_can_make_another_row_wrong():
    beaten_run, _ = load_typed_runs("solved,1,1,9,480,480,", "timeout,1,9,9,490,520,")
    assert beaten_run.outcome == "wrong"
    assert beaten_run.message == "proved the bound 480, but x/v1 knap permutation 0 found 490"


def test_without_a_sense_neither_of_two_optima_is_taken_for_the_right_one():
    both_runs = load_typed_runs("solved,1,1,9,500,500,", "solved,1,1,9,490,490,")
    assert [loaded.outcome for loaded in both_runs] == ["wrong", "wrong"]
    assert all("column 'sense'" in loaded.message for loaded in both_runs)


def test_with_a_sense_the_better_of_two_optima_is_the_right_one():
    both_runs = load_typed_runs("solved,1,1,9,500,500,max", "solved,1,1,9,490,490,")
    assert [loaded.outcome for loaded in both_runs] == ["solved", "wrong"]


@pytest.mark.parametrize(
    ("first", "second", "are_wrong"),
    [
        ("Infeasible,1,1,9,,,", "Optimal,1,1,9,77,77,", [True, False]),
        ("Infeasible,1,1,9,,,", "Optimal,1,1,9,,,", [True, False]),
        ("Optimal,1,1,9,5000,,max", "Optimal,1,1,9,4900,,max", [False, True]),
        ("Optimal,1,1,9,5000,,max", "Optimal,1,1,9,4999.7,,max", [False, False]),
        ("Optimal,1,1,9,5000,,", "Time limit,1,9,9,4000,,", [False, False]),
    ],
)
def test_typed_outcomes_are_held_against_each_other_without_a_dual_bound(first, second, are_wrong):
    assert [loaded.outcome == "wrong" for loaded in load_typed_runs(first, second)] == are_wrong


def test_a_csv_is_held_against_its_own_reference_column():
    write("a.csv", format_rows([run(primal_bound=8.0, dual_bound=8.0, reference=7.0)]))
    assert runs("a.csv")[0].outcome == "wrong"


def test_a_corrected_reference_takes_effect_on_stored_runs():
    write("my.solu", "=opt= knapsack-50x5 2100")
    bench("run", write("x.yaml", KNAPSACK_CONFIG + "solu: my.solu"), code=1)
    write("my.solu", "=opt= knapsack-50x5 2170")
    assert "Wrong answer" in invoke("report", "--no-figures", "--out", "stale").stdout
    for source in ("results", "stale/runs.csv"):
        report = invoke("report", source, "--solu", "my.solu", "--no-figures", "--out", "r").stdout
        assert "Wrong answer" not in report
        (row,) = rows("r/runs.csv")
        assert (row["outcome"], row["reference"]) == ("solved", "2170")


def test_a_csv_that_counts_missing_runs_cannot_become_a_baseline():
    write("a.csv", format_rows([run("x", experiment_missing_runs=10)]))
    assert "must have no missing" in invoke("check", "base.csv", "a.csv", "--update", code=2).stderr


def test_groups_keep_their_order_and_that_of_their_members_through_runs_csv():
    write("a.csv", format_rows([run(name) for name in "abcd"]))
    write("groups.csv", "c,z: hard\na,z: hard\nb,easy\na,easy")
    invoke("report", "a.csv", "--groups=groups.csv", "--no-figures")
    (results,) = load_dataset([Path("report")]).experiments
    expected = [("z: hard", ["c", "a"]), ("easy", ["b", "a"]), ("(no group)", ["d"])]
    assert list(results.groups.items()) == expected
    assert load_rows([run()])[0].groups == {}


def test_zero_and_false_count_as_stated_choices():
    write("a.csv", format_rows([run(report_time_shift=5, report_plain_mean=True)]))
    invoke("report", "a.csv", "--no-figures", "--time-shift=0", "--no-plain-mean")
    (row,) = rows("report/runs.csv")
    assert (row["report_time_shift"], row["report_plain_mean"]) == ("0", "false")


class TestATypedAnswerThatContradictsMiplib:
    @pytest.fixture(autouse=True)
    def typed_file(self):
        """MIPLIB's optima are 1120 for lseu and 3089 for p0033."""
        lines = "x,a,lseu,0,solved,1,1,9,1000,1000,\nx,a,p0033,0,solved,1,1,9,3089,3089,"
        write("x.csv", HEADER_WITH_BOUNDS + lines)

    def test_it_draws_a_warning(self):
        report = words(invoke("report", "x.csv", "--no-figures").stdout)
        assert "Answers contradict MIPLIB's values: lseu (" in report
        assert "p0033 (" not in report

    def test_it_is_wrong_once_a_solu_file_gives_the_value(self):
        invoke("report", "x.csv", "--no-figures", "--solu", write("m.solu", "=opt= lseu 1120"))
        assert [row["outcome"] for row in rows("report/runs.csv")] == ["wrong", "solved"]


class TestARunThatReachesItsGap:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        parent = tmp_path_factory.mktemp("gap")
        config = write(parent / "x.yaml", KNAPSACK_CONFIG + "params: {limits/gap: 0.005}")
        bench("run", config, "--out", parent / "results")
        return parent / "results"

    def test_it_is_solved_and_keeps_its_gap(self, folder):
        (loaded,) = runs(folder)
        assert (loaded.outcome, loaded.status) == ("solved", "gaplimit")
        assert 0 < loaded.gap <= 0.005

    def test_it_is_solved_also_in_a_row_that_the_first_release_wrote(self):
        write("a.csv", format_rows([run(outcome="limit", status="gaplimit")]))
        assert runs("a.csv")[0].outcome == "solved"


class TestAnUnfinishedExperiment:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        """Make eight runs, and delete three so that neither instance is complete."""
        folder = tmp_path_factory.mktemp("unfinished")
        instances = ("--instances=steiner-9", "--instances=job-shop-5x5")
        bench("run", "sandbox", *instances, "--permutations=2", "--out", folder)
        for loaded in runs(folder):
            is_spared = (loaded.instance, loaded.variant) == ("steiner-9", "plain")
            if loaded.permutation == 1 and not is_spared:
                Path(loaded.log).with_suffix(".json").unlink()
        return folder

    def test_it_reports_alike_from_its_folder_and_its_csv(self, folder):
        copy_results(folder)
        report = invoke("report", "--no-figures").stdout
        assert "3 of 8 runs are missing" in report
        from_csv = invoke("report", "results/report/runs.csv", "--no-figures", "--out", "again")
        assert from_csv.stdout == report
        assert {row["size"] for row in rows("again/summary.csv")} == {"0"}

    def test_its_status_names_the_incomplete_instances(self, folder):
        status = invoke("status", folder).stdout
        assert "missing in sandbox: runs of job-shop-5x5, steiner-9" in status
