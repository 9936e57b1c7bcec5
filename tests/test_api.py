"""These tests need no data from outside the repository. The means are worked out on paper."""

import math

import pandas as pd
import pytest
from support import HEADER, ROOT, write

from sbdp_bench import api


@pytest.fixture
def runs():
    lines = [
        HEADER,
        "e,plain,a,0,solved,300,6,90",
        "e,plain,b,0,solved,800,15,90",
        "e,sbdp,a,0,solved,100,6,90",
        "e,sbdp,b,0,timeout,700,90,90",
    ]
    return api.load_runs(write("runs.csv", "\n".join(lines)))


def summarise_all_instances(runs, **settings):
    summary = api.summarise(runs, **settings)
    return summary[summary["subset"] == "all"].set_index("variant")


def test_a_runs_csv_gives_a_row_for_each_run(runs):
    assert sorted(runs["nodes"]) == [100, 300, 700, 800]


def test_a_results_folder_of_the_first_release_loads():
    runs = api.load_runs(ROOT / "tests/results/format-1")
    assert runs[["variant", "outcome"]].to_numpy().tolist() == [
        ["plain", "solved"],
        ["sbdp", "solved"],
    ]


def test_the_summary_has_shifted_geometric_means(runs):
    summary = summarise_all_instances(runs)
    assert summary.loc["plain", "nodes"] == pytest.approx(math.sqrt(400 * 900) - 100)
    assert summary.loc["plain", "time"] == pytest.approx(math.sqrt(16 * 25) - 10)
    assert summary.loc["sbdp", "time"] == pytest.approx(math.sqrt(16 * 100) - 10)


def test_the_shift_can_be_chosen(runs):
    summary = summarise_all_instances(runs, time_shift=1)
    assert summary.loc["plain", "time"] == pytest.approx(math.sqrt(7 * 16) - 1)


def test_the_shift_that_the_runs_state_holds_unless_another_is_chosen(runs):
    runs = runs.assign(report_time_shift=1)
    stated = summarise_all_instances(runs).loc["plain", "time"]
    chosen = summarise_all_instances(runs, time_shift=10).loc["plain", "time"]
    assert stated == pytest.approx(math.sqrt(7 * 16) - 1)
    assert chosen == pytest.approx(math.sqrt(16 * 25) - 10)


def test_runs_that_state_two_shifts_are_refused(runs):
    with pytest.raises(api.InputError, match=r"time_shift: they have 1 .*and 2"):
        api.summarise(runs.assign(report_time_shift=[1, 1, 2, 2]))


def test_the_groups_that_the_runs_state_get_rows(runs):
    runs.loc[runs["instance"] == "a", "report_groups"] = '{"easy": 1}'
    summary = api.summarise(runs)
    assert summary[summary["subset"] == "easy"]["nodes"].tolist() == [300, 100]


def test_a_frame_without_a_required_column_is_refused(runs):
    with pytest.raises(api.InputError, match="no column outcome"):
        api.summarise(runs.drop(columns="outcome"))


def test_a_frame_that_holds_a_run_twice_is_refused(runs):
    with pytest.raises(api.InputError, match="duplicate row"):
        api.summarise(runs.iloc[[0, 0, 1, 2, 3]])


def test_a_source_that_does_not_exist_is_named():
    with pytest.raises(api.InputError, match="nowhere"):
        api.load_runs("nowhere")


def test_a_published_runs_csv_gives_the_same_summary_from_plain_pandas():
    path = ROOT / "results/reproduction/scip9/runs.csv"
    plain = pd.read_csv(path)
    loaded = api.load_runs(path)
    experiment = loaded["experiment"].iloc[0]
    summary = api.summarise(plain[plain["experiment"] == experiment])
    assert len(summary) > 0
    pd.testing.assert_frame_equal(
        summary, api.summarise(loaded[loaded["experiment"] == experiment])
    )


def test_a_wrong_answer_in_a_plain_frame_is_not_counted_as_solved():
    lines = [
        f"{HEADER},sense,primal_bound,dual_bound,reference",
        "e,plain,a,0,solved,300,6,90,min,5,5,5",
        "e,sbdp,a,0,solved,100,6,90,min,7,7,5",
    ]
    summary = summarise_all_instances(pd.read_csv(write("runs.csv", "\n".join(lines))))
    assert summary["solved"].to_dict() == {"plain": 1, "sbdp": 0}
