from support import HEADER, ROOT, rows

from sbdp_bench.model.run_columns import CSV_COLUMNS, REQUIRED_COLUMNS


def test_the_columns_of_the_first_release_are_all_still_written():
    first_release = list(rows(ROOT / "tests/results/format-1/report/runs.csv")[0])
    assert set(first_release) <= set(CSV_COLUMNS)


def test_the_required_columns_are_those_that_the_manual_names():
    assert ",".join(REQUIRED_COLUMNS) == HEADER
