"""Tables of runs, as people save and type them and as pandas reads them."""

import io
import math
import re
import unicodedata
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HEADER, format_rows, list_rows_of_table, run, write

from sbdp_bench.errors import InputError
from sbdp_bench.results import user_tables
from sbdp_bench.results.user_tables import read_frame, read_table


def read_runs(path, measures=()):
    return list_rows_of_table(read_table(path, measures))


CLEAN = f"{HEADER}\ne,plain,café,0,solved,1234,1.5,7200\ne,plain,001,0,timeout,7,7200.125,7200\n"
EXPECTED = [
    run("café", nodes=1234, time=1.5, time_limit=7200),
    run("001", outcome="timeout", nodes=7, time=7200.125, time_limit=7200),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
CAPITALISED_HEADER = HEADER.upper().replace("_", " ")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ENCODINGS),
        CLEAN.replace("\n", "\r\n\r\n# it's a \"note\r\n").encode(),
        CLEAN.replace(",", " , ").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(HEADER, CAPITALISED_HEADER).replace("solved", "Solved").encode(),
        CLEAN.replace("1234", '"1,234"').encode(),
        CLEAN.replace("1.5", '"1,5"').replace("7200.125", '"7200,125"').encode(),
        GERMAN.encode(),
        GERMAN.replace("1234", "1.234").replace("7200,125", "7.200,125").encode(),
        f"sep=;\nMy runs;;;;;;;\n;;;;;;;\n{GERMAN};;;;;;;\n".encode(),
    ],
)
def test_a_file_is_read_however_people_save_it(content):
    Path("runs.csv").write_bytes(content)
    assert read_runs(Path("runs.csv")) == EXPECTED


# The reader composes accents, so only composed text can come back unchanged.
PRINTABLE_NAMES = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1).map(
    lambda text: unicodedata.normalize("NFC", text)
)
AWKWARD_NAMES = ["=1+1", "'=1", "-1", "#x", "a_b&c%<x>", "NA", "1e5", "a;b, c", "experiment"]
NAMES = PRINTABLE_NAMES | st.sampled_from(AWKWARD_NAMES)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(name=NAMES, time=st.floats(0, 1e9), bound=st.floats(-1e19, 1e19) | st.just(-math.inf))
def test_written_runs_are_read_back_unchanged(tmp_path_factory, name, time, bound):
    message = f"Traceback\n# {name}"
    runs = [run(name, name, experiment=name, time=time, dual_bound=bound, message=message)]
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_text(format_rows(runs))
    assert read_runs(path) == runs


def test_no_text_cell_is_a_formula():
    line = format_rows([run("=1+1", "@x", experiment="+y", dual_bound=-3.0)]).split("\n")[1]
    assert line.startswith("'+y,'@x,'=1+1,")
    assert ",-3," in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.5", "-1.5"), "runs.csv:2: time '-1.5' is negative"),
        (CLEAN.replace("1.5", "fast"), "runs.csv:2: time 'fast' is not a number"),
        (CLEAN.replace("1.5", ""), "runs.csv:2: this row has no value for time"),
        (CLEAN.replace("1.5", "1,5"), "runs.csv:2: this row has 9 cells, but the header has 8"),
        (CLEAN.replace("solved", "solvd"), "did you mean 'solved'?"),
        (
            CLEAN.replace("001", "café"),
            "runs.csv:3: duplicate row: e/plain café permutation 0 is also on line 2",
        ),
        (CLEAN.replace(",nodes", ",knots"), "runs.csv:1: not a runs.csv: no column nodes"),
        (CLEAN[:-12], "runs.csv:3: this row has 7 cells"),
        (GERMAN.replace("1,5", "1,500").replace("7200,125", "7200"), "time '1,500' is ambiguous"),
        (HEADER, "no runs below the header"),
        ("", "not a runs.csv"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_runs(write("runs.csv", text))


def test_a_column_that_appears_twice_is_refused():
    with pytest.raises(InputError, match="csv:1: the column time appears twice"):
        read_runs(write("runs.csv", f"{HEADER},Time"))


def test_numbers_may_have_units_and_a_solver_may_count_no_nodes():
    (typed_run,) = read_runs(write("runs.csv", f"{HEADER},gap\ne,v,a,0,solved,,2.5 s,9s,12.5%"))
    assert typed_run.nodes is None
    assert (typed_run.time, typed_run.time_limit, typed_run.gap) == (2.5, 9, 0.125)


def test_a_percentage_can_show_the_files_decimal_mark():
    header = f"{HEADER},gap".replace(",", ";")
    text = f"{header}\ne;v;a;0;timeout;-;9;9;12,5 %\ne;v;b;0;timeout;;9;9;infinite"
    typed_runs = read_runs(write("runs.csv", text))
    assert [typed_run.gap for typed_run in typed_runs] == [0.125, math.inf]


def test_the_line_that_comes_closest_to_a_header_is_blamed():
    with pytest.raises(InputError, match=r"csv:2: not a runs\.csv: no column nodes;"):
        read_runs(write("runs.csv", "time\n" + HEADER.replace("nodes", "knots")))


def test_files_may_be_joined_end_to_end():
    first, second = (format_rows([run(name)]) for name in "ab")
    assert read_runs(write("runs.csv", first + second)) == [run("a"), run("b")]


def test_a_duplicate_is_found_however_far_below_it_is():
    text = format_rows([*(run(permutation=number) for number in range(2500)), run()])
    with pytest.raises(InputError, match=r"csv:2502: duplicate row: .* also on line 2$"):
        read_runs(write("runs.csv", text))


def test_rows_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(user_tables, "MAX_ROWS", 2)
    two_rows = f"{HEADER}\ne,v,a,0,solved,1,2,9\ne,v,b,0,solved,1,2,9\n"
    assert [run.instance for run in read_runs(write("runs.csv", two_rows))] == ["a", "b"]
    with pytest.raises(InputError, match="csv:4: more than the limit of 2 rows"):
        read_runs(write("runs.csv", two_rows + "e,v,c,0,solved,1,2,9"))


def read_cell(column, cell, measures=()):
    usual_cells = ("e", "v", "a", "0", "timeout", "1", "2", "9")
    cells = dict(zip(HEADER.split(","), usual_cells, strict=True))
    cells[column] = '"{}"'.format(cell.replace('"', '""'))
    path = write("runs.csv", ",".join(cells) + "\n" + ",".join(cells.values()))
    (value,) = read_table(path, measures)[column]
    return value


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("time", "2.5 s", 2.5),
        ("gap", "12.5%", 0.125),
        ("nodes", "N/A", None),
        ("dual_bound", "-1e+20", -math.inf),
        ("sense", "MAX", "max"),
        ("as_in_paper", "WAHR", True),
        ("primal_is_cutoff", "no", False),
        ("host", "'=x", "=x"),
        ("outcome", "Timeout", "timeout"),
        ("outcome", "Time limit reached", "timeout"),
    ],
)
def test_a_cell_is_read_by_its_columns_type(column, cell, value):
    assert read_cell(column, cell) == value


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("nodes", "-1", "is negative"),
        ("time", "inf", "is not finite"),
        ("time_limit", "0", "is not positive"),
        ("permutation", "1.5", "is not a whole number"),
        ("nodes", "5 s", "is not a number"),
        ("sense", "up", "is none of min, max"),
        ("as_in_paper", "maybe", "is neither true nor false"),
        ("seed", "1e19", "is too large"),
        ("until_look", "second", "is not of the form '2 of 4'"),
        ("report_groups", '{"easy": "x"}', "is not of the form"),
        ("report_groups", "[1]", "is not of the form"),
        ("observations", "[1]", "is not a JSON object"),
    ],
)
def test_a_value_that_the_column_does_not_allow_is_refused(column, cell, message):
    with pytest.raises(InputError, match=message):
        read_cell(column, cell)


def test_a_column_sweep_is_kept_only_in_the_harnesss_form():
    point = '["depth", {"limits/nodes": "5"}]'
    assert read_cell("sweep", point) == point
    assert read_cell("sweep", "my second sweep") == ""


def test_a_further_column_may_hold_text_unless_it_is_a_measure():
    assert read_cell("cuts", "many") is None
    with pytest.raises(InputError, match="is not a number"):
        read_cell("cuts", "many", measures=["cuts"])


def test_a_further_column_may_have_units():
    assert read_cell("cuts", "50 %") == 0.5
    assert read_cell("cuts", "3 sec") == 3


def read_typed_rows(*rows):
    return read_runs(write("runs.csv", "\n".join([HEADER, *rows])))


@pytest.mark.parametrize(
    ("outcome", "status", "phrases"),
    [
        ("solved", "optimal", "Optimal|GRB.OPTIMAL|Optimal solution found (tolerance 1.00e-04)"),
        ("solved", "optimal", "MIP - Integer optimal, tolerance (0.0001/1e-06)|CPXMIP_OPTIMAL_TOL"),
        ("solved", "optimal", "problem is solved [optimal solution found]|kOptimal"),
        ("solved", "infeasible", "Infeasible|Model is infeasible|integer infeasible"),
        ("solved", "inforunbd", "INF_OR_UNBD|Primal infeasible or unbounded"),
        ("solved", "gaplimit", "gaplimit|solving was interrupted [gap limit reached]"),
        ("timeout", "timelimit", "Time limit reached|TIME_LIMIT|HighsModelStatus.kTimeLimit"),
        ("timeout", "timelimit", "CPXMIP_TIME_LIM_INFEAS|time limit exceeded, no integer solution"),
        ("memout", "memlimit", "MEM_LIMIT|Out of memory|Memory limit reached"),
        ("limit", "nodelimit", "NODE_LIMIT|solving was interrupted [total node limit reached]"),
        ("crash", "", "Solve error"),
    ],
)
def test_an_outcome_may_be_given_in_a_solvers_own_words(outcome, status, phrases):
    for phrase in phrases.split("|"):
        (typed_run,) = read_typed_rows(f'e,v,a,0,"{phrase}",1,2,9')
        assert (typed_run.outcome, typed_run.status) == (outcome, status), phrase


@pytest.mark.parametrize(
    "word",
    ["ok", "Feasible", "SUBOPTIMAL", "not optimal", "Optimal?", "Optimal (not proven)", "Unsolved",
     "CUTOFF", "2", "optimal with unscaled infeasibilities", "locallyOptimal", "Interrupted"],
)  # fmt: skip
def test_an_unclear_outcome_is_refused(word):
    with pytest.raises(InputError, match="is none of solved"):
        read_typed_rows(f"e,v,a,0,{word},1,2,9")


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ("a,lseu", "b,lseu.mps.gz", ["lseu", "lseu"]),
        ("a,/data/v1.2.lp", r"b,C:\data\v1.2.MPS", ["v1.2", "v1.2"]),
        ("a,easy/x.mps", "a,hard/x.mps", ["easy/x.mps", "hard/x.mps"]),
        ("a,tsp/10", "b,vrp/10", ["tsp/10", "vrp/10"]),
    ],
)
def test_file_names_stand_for_their_instances(first, second, names):
    typed_runs = read_typed_rows(f"e,{first},0,solved,1,2,9", f"e,{second},0,solved,1,2,9")
    assert [typed_run.instance for typed_run in typed_runs] == names


def test_the_harness_names_stay_and_added_rows_pair_with_them():
    fixed_runs = [run("a", key="1"), run("a.lp", "other", key="2"), run("b.mps"), run("total")]
    text = format_rows([run("x/a.mps", "added"), *fixed_runs])
    assert read_runs(write("runs.csv", text)) == [run("a", "added"), *fixed_runs]


@pytest.mark.parametrize(
    "ending",
    [
        "Total,,,,,1241,7201.625,",
        ",,,,,1241,7201.625,",
        "e,plain,Geom. mean,0,solved,92.9,103.9,7200",
        "Sum:,1241\n\n,plain,shifted geometric mean (10),,1 of 2,92.9,103.9,",
    ],
)
def test_totals_at_the_end_are_left_out_with_a_note(ending, caplog):
    two_runs = ("e,plain,a,0,solved,1234,1.5,7200", "e,plain,b,0,timeout,7,7200.125,7200")
    assert read_typed_rows(*two_runs, ending) == read_typed_rows(*two_runs)
    assert "runs.csv:4: leaving out" in caplog.text


def test_runs_are_not_taken_for_totals():
    assert len(read_typed_rows("e,v,mean,0,solved,1,2,9", "e,mean,a,0,solved,1,2,9")) == 2


def test_a_bad_run_is_refused_and_not_taken_for_totals():
    with pytest.raises(InputError, match="time 'x' is not a number"):
        read_typed_rows("e,mean,a,0,solved,1,x,9")


RUNS = [
    run("1", "-O2", time=0.25, primal_is_cutoff=True, as_in_paper=False, message="=1"),
    run("2.5", "'quoted", outcome="timeout", nodes=None, time=None, dual_bound=-math.inf),
]


def load_frame_rows(frame):
    return list_rows_of_table(read_frame(frame))


def read_csv(*lines, **options):
    return pd.read_csv(io.StringIO("\n".join(lines)), **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dtype": str},
        {"dtype": "category"},
        {"keep_default_na": False},
        {"dtype_backend": "numpy_nullable"},
        {"dtype": {"time": "float32", "nodes": "Int64", "permutation": float}},
        {"index_col": ["experiment", "instance"]},
    ],
    ids=str,
)
def test_the_runs_come_back_however_pandas_read_them(options):
    assert load_frame_rows(read_csv(format_rows(RUNS), **options)) == RUNS


def test_a_typed_file_may_have_its_own_spellings_and_empty_rows():
    frame = read_csv(HEADER.title(), "e,plain,data/a.mps,0,Optimal,100,1 s,100", ",,,,,,,")
    assert load_frame_rows(frame) == [run(status="optimal")]


def test_a_bad_value_is_named_with_its_row():
    frame = read_csv(HEADER, "e,x,a,0,solved,1,1,9", "e,x,b,0,solved,many,1,9")
    with pytest.raises(InputError, match="row 1 of the frame: nodes 'many' is not a number"):
        load_frame_rows(frame)


def test_a_name_that_pandas_took_for_a_missing_value_gets_advice():
    with pytest.raises(InputError, match=r"no value for variant; .* keep_default_na=False"):
        load_frame_rows(read_csv(HEADER, "e,None,a,0,solved,1,1,9"))


def test_names_that_pandas_made_one_number_of_get_advice():
    frame = read_csv(HEADER, "e,x,1.1,0,solved,1,1,9", "e,x,1.10,0,solved,1,1,9")
    with pytest.raises(InputError, match=r"duplicate row: .*1\.1.* dtype=str"):
        load_frame_rows(frame)
