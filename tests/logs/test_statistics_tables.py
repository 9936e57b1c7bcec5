import re
import subprocess

import pytest
from pyscipopt import SCIP_RESULT, Branchrule
from solver_support import read_model
from support import KNAPSACK, write

from sbdp_bench.logs.statistics import Statistics
from sbdp_bench.logs.statistics_tables import PrintedTable, parse_row_alone, parse_table, split_rows

TITLES_OF_TWO_WORDS = PrintedTable(
    header="   Time LP Iters",
    rows={
        "full": "   0.50       18",
        "bare": "               7",
    },
)


def test_rows_of_one_name_are_numbered():
    rows = split_rows(["  linear : 1", "  > linear : 2", "  linear : 3"])
    assert rows == {"linear": " 1", "linear#2": " 2", "linear#3": " 3"}


@pytest.mark.parametrize("name", ["net:small", "a: 1 :b", "seventeen_bytes_:", "größe:2", "A*"])
def test_a_plugins_name_may_hold_any_sign(name):
    calls = []

    class CountCalls(Branchrule):
        def branchexeclp(self, allowaddcons):
            calls.append(name)
            self.model.branchVar(self.model.getLPBranchCands()[0][0])
            return {"result": SCIP_RESULT.BRANCHED}

    model = read_model()
    model.includeBranchrule(CountCalls(), name, "", priority=10**6, maxdepth=-1, maxbounddist=1)
    model.optimize()
    model.writeStatistics("x.log")
    assert calls
    assert Statistics.from_file("x.log").cell(f"Branching Rules/{name}/BranchLP") == len(calls)


def test_cells_belong_to_the_title_under_whose_last_word_they_end():
    assert parse_table(TITLES_OF_TWO_WORDS) == {
        "full": {"Time": 0.5, "LP Iters": 18},
        "bare": {"LP Iters": 7},
    }


def test_a_row_with_fewer_cells_than_the_header_has_words_cannot_be_parsed_alone():
    assert parse_row_alone(TITLES_OF_TWO_WORDS, "full") is None


def assert_no_number_is_lost(log):
    """Compare each row of the tables that have column titles with a plain split at blanks."""
    statistics = Statistics.from_log(log)
    start = log.rindex("\nPresolvers ") + 1
    end = log.rindex("\nB&B Tree")
    parsed_rows = None
    for line in log[start:end].splitlines():
        label, _, text = line.partition(":")
        words = text.replace("LP Iters", "Iters").partition("(")[0].split()
        is_title_line = not line.startswith(" ")
        if is_title_line:
            column_count = len(words)
            parsed_rows = iter(statistics.table(label.strip()).values()) if text.strip() else None
        elif parsed_rows:
            cells = words[:column_count]
            numbers = [float(cell.rstrip("+")) for cell in cells if re.search(r"\d", cell)]
            assert list(next(parsed_rows).values()) == numbers, line
    assert any("LP Iters" in row for row in statistics.table("Conflict Analysis").values())


def test_no_number_of_the_executables_is_lost(scip):
    log = subprocess.check_output([scip, "-f", write("k.lp", KNAPSACK)], text=True)
    assert_no_number_is_lost(log)


def test_no_number_of_older_versions_is_lost(data):
    logs = [path.read_text() for path in (data / "logs").glob("*.out")]
    logs_with_statistics = [log for log in logs if "\nTotal Time" in log]
    assert len(logs_with_statistics) == 6
    for log in logs_with_statistics:
        assert_no_number_is_lost(log)
