"""These tests rebuild the paper's Tables 2 to 4 and its claims from its Table 5."""

from typing import NamedTuple

import pytest
from support import invoke, rows, write

from sbdp_bench import api


class Figures(NamedTuple):
    solved: int
    nodes: float
    time: float


# For each experiment and subset, the paper gives its size and the figures without and with SBDP.
PUBLISHED = {
    ("sandbox", "all"): (168, Figures(98, 1832.7, 549.2), Figures(105, 1376.7, 479.4)),
    ("sandbox", "solved_by_both"): (98, Figures(98, 710.1, 80.0), Figures(98, 534.4, 71.2)),
    ("sandbox", "solved_with_tree"): (84, Figures(84, 1046.1, 108.9), Figures(84, 761.7, 95.5)),
    ("default", "all"): (168, Figures(87, 1025.5, 710.5), Figures(95, 909.1, 673.7)),
    ("default", "solved_by_both"): (87, Figures(87, 555.3, 74.4), Figures(87, 487.5, 70.3)),
    ("default", "solved_with_tree"): (76, Figures(76, 759.0, 100.6), Figures(76, 658.0, 94.4)),
    ("hybrid", "all"): (168, Figures(121, 8626.5, 326.1), Figures(121, 7990.9, 313.1)),
    ("hybrid", "solved_by_both"): (118, Figures(118, 2591.9, 83.1), Figures(118, 2409.5, 80.6)),
    ("hybrid", "solved_with_tree"): (107, Figures(107, 3672.5, 103.9), Figures(107, 3391.6, 100.6)),
}


def assert_as_published(summary_rows):
    for row in summary_rows:
        size, plain, sbdp = PUBLISHED[row["experiment"], row["subset"]]
        published = plain if row["variant"] == "plain" else sbdp
        assert int(row["size"]) == size
        assert int(row["solved"]) == published.solved
        assert float(row["nodes"]) == pytest.approx(published.nodes, rel=0.0025)
        assert round(float(row["time"]), 1) == published.time


class Table5Report(NamedTuple):
    output: str
    summary_rows: list[dict[str, str]]


@pytest.fixture(scope="module")
def table5_report(table5_csv, tmp_path_factory):
    folder = tmp_path_factory.mktemp("table5-report") / "report"
    output = invoke("report", table5_csv, "--out", folder, "--no-figures", "--full").stdout
    return Table5Report(output, rows(folder / "summary.csv"))


@pytest.fixture(scope="module")
def table5_frame(table5_csv):
    return api.load_runs(table5_csv)


def test_a_report_of_table_5_gives_tables_2_to_4(table5_report):
    assert len(table5_report.summary_rows) == 18
    assert_as_published(table5_report.summary_rows)


@pytest.mark.parametrize(
    ("claim", "experiments"), [("Fewer nodes", 2), ("Less time", 2), ("More solved", 2)]
)
def test_a_report_of_table_5_confirms_the_significant_claims(table5_report, claim, experiments):
    assert table5_report.output.count(f"{claim}: confirmed") == experiments


def test_the_packaged_table_5_gives_tables_2_to_4():
    assert "published data, not measured here" in invoke("report", "--paper", "--no-figures").stdout
    # The table rounds the mean nodes of one instance down to 1, which takes it out of one subset.
    assert_as_published(
        row
        for row in rows("report-paper/summary.csv")
        if (row["experiment"], row["subset"]) != ("sandbox", "solved_with_tree")
    )


def test_the_python_interface_gives_tables_2_to_4(table5_frame):
    assert len(table5_frame) == 4032
    assert_as_published(api.summarise(table5_frame).to_dict("records"))


def test_the_python_interface_summarises_a_part_of_the_runs(table5_frame):
    is_chosen = (table5_frame["instance"] == "lseu") & (table5_frame["experiment"] == "sandbox")
    summary = api.summarise(table5_frame[is_chosen])
    assert summary["nodes"].round().tolist() == [765, 475] * 3


def test_the_python_interface_refuses_a_file_that_has_no_runs():
    with pytest.raises(api.InputError):
        api.load_runs(write("x.csv", "nonsense"))
