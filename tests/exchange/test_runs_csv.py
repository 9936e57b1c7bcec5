import math
import re
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HEADER, run, write

from sbdp_bench.errors import InputError
from sbdp_bench.exchange import runs_csv
from sbdp_bench.exchange.runs_csv import format_runs, read_runs

CLEAN = f"{HEADER}\ne,plain,café,0,solved,1234,1.5,7200\ne,plain,001,0,timeout,7,7200.125,7200\n"
EXPECTED = [
    run("café", nodes=1234, time=1.5, time_limit=7200),
    run("001", outcome="timeout", nodes=7, time=7200.125, time_limit=7200),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n\r\n# it's a \"note\r\n").encode(),
        CLEAN.replace(",", " , ").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(HEADER, HEADER.upper().replace("_", " "))
        .replace("solved", "Solved")
        .encode(),
        CLEAN.replace("1234", '"1,234"').encode(),
        CLEAN.replace("1.5", '"1,5"').replace("7200.125", '"7200,125"').encode(),
        GERMAN.encode(),
        GERMAN.replace("1234", "1.234").replace("7200,125", "7.200,125").encode(),
        f"sep=;\nMy runs;;;;;;;\n;;;;;;;\n{GERMAN};;;;;;;\n".encode(),
    ],
)
def test_as_people_save_it(content):
    Path("runs.csv").write_bytes(content)
    assert read_runs(Path("runs.csv")) == EXPECTED


NAMES = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1).map(
    lambda text: unicodedata.normalize("NFC", text)
) | st.sampled_from(["=1+1", "'=1", "-1", "#x", "a_b&c%<x>", "NA", "1e5", "a;b, c", "experiment"])


@settings(derandomize=True, max_examples=150, deadline=None)
@given(name=NAMES, time=st.floats(0, 1e9), bound=st.floats(-1e19, 1e19) | st.just(-math.inf))
def test_round_trip(tmp_path_factory, name, time, bound):
    message = f"Traceback\n# {name}"
    runs = [run(name, name, experiment=name, time=time, dual_bound=bound, message=message)]
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_text(format_runs(runs))
    assert read_runs(path) == runs


def test_no_text_cell_is_a_formula():
    line = format_runs([run("=1+1", "@x", experiment="+y", dual_bound=-3.0)]).split("\n")[1]
    assert line.startswith("'+y,'@x,'=1+1,")
    assert ",-3," in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.5", "-1.5"), "runs.csv:2: time '-1.5' is negative"),
        (CLEAN.replace("1.5", "fast"), "runs.csv:2: time 'fast' is not a number"),
        (CLEAN.replace("1.5", ""), "runs.csv:2: no value for time"),
        (CLEAN.replace("1.5", "1,5"), "runs.csv:2: 9 cells, but the header has 8"),
        (CLEAN.replace("solved", "solvd"), "did you mean 'solved'?"),
        (
            CLEAN.replace("001", "café"),
            "runs.csv:3: duplicate row: e/plain café permutation 0 is also on line 2",
        ),
        (CLEAN.replace(",nodes", ",knots"), "runs.csv:1: not a runs.csv: no column nodes"),
        (CLEAN[:-12], "runs.csv:3: 7 cells"),
        (GERMAN.replace("1,5", "1,500").replace("7200,125", "7200"), "time '1,500' is ambiguous"),
        (HEADER, "no runs below the header"),
        ("", "not a runs.csv"),
    ],
)
def test_bad_files(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_runs(write("runs.csv", text))


def typed(*rows, header=HEADER):
    return read_runs(write("runs.csv", "\n".join([header, *rows])))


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
def test_outcomes_in_solvers_words(outcome, status, phrases):
    for phrase in phrases.split("|"):
        (found,) = typed(f'e,v,a,0,"{phrase}",1,2,9')
        assert (found.outcome, found.status) == (outcome, status), phrase


@pytest.mark.parametrize(
    "word",
    ["ok", "Feasible", "SUBOPTIMAL", "not optimal", "Optimal?", "Optimal (not proven)", "Unsolved",
     "CUTOFF", "2", "optimal with unscaled infeasibilities", "locallyOptimal", "Interrupted"],
)  # fmt: skip
def test_an_unclear_outcome_is_refused(word):
    with pytest.raises(InputError, match="is none of solved"):
        typed(f"e,v,a,0,{word},1,2,9")


def test_units_and_a_solver_without_nodes():
    (found,) = typed("e,v,a,0,solved,,2.5 s,9s,12.5%", header=f"{HEADER},gap")
    assert (found.nodes, found.time, found.time_limit, found.gap) == (None, 2.5, 9, 0.125)
    german = f"{HEADER},gap".replace(",", ";")
    found = typed("e;v;a;0;timeout;-;9;9;12,5 %", "e;v;b;0;timeout;;9;9;infinite", header=german)
    assert [run.gap for run in found] == [0.125, math.inf]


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
    found = typed(f"e,{first},0,solved,1,2,9", f"e,{second},0,solved,1,2,9")
    assert [run.instance for run in found] == names


def test_the_harness_names_stay_and_added_rows_pair_with_them():
    own = [run("a", key="1"), run("a.lp", "other", key="2"), run("b.mps"), run("total")]
    added = format_runs([run("x/a.mps", "added"), *own])
    assert read_runs(write("runs.csv", added)) == [run("a", "added"), *own]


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
    assert read_runs(write("runs.csv", CLEAN + ending)) == EXPECTED
    assert "runs.csv:4: leaving out" in caplog.text


def test_runs_are_not_taken_for_totals():
    assert len(typed("e,v,mean,0,solved,1,2,9", "e,mean,a,0,solved,1,2,9")) == 2
    with pytest.raises(InputError, match="time 'x' is not a number"):
        typed("e,mean,a,0,solved,1,x,9")


def test_rows_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(runs_csv, "MAX_ROWS", 2)
    assert read_runs(write("runs.csv", CLEAN)) == EXPECTED
    with pytest.raises(InputError, match="csv:4: more than the limit of 2 rows"):
        read_runs(write("runs.csv", CLEAN + "e,v,a,0,solved,1,2,9"))
