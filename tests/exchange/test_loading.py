from pathlib import Path

from support import HEADER, bench, invoke, record_files, rows, runs, words, write

BOUNDS = f"{HEADER},primal_bound,dual_bound,sense\n"
KNAPSACK = "instances: knapsack-50x5\nheuristics: off\nvariants: {a: }\n"


def outcomes(*lines):
    text = "".join(f"x,v{i},knap,0,{line}\n" for i, line in enumerate(lines))
    return [(run.outcome, run.message) for run in runs(write("x.csv", BOUNDS + text))]


def test_an_instance_has_one_sense_whichever_row_shows_it():
    fine = [("solved", ""), ("timeout", "")]
    assert outcomes("solved,1,1,9,500,500,", "timeout,1,9,9,490,520,") == fine
    assert outcomes("solved,1,1,9,500,500,", "timeout,1,9,9,520,490,") == fine
    assert outcomes("solved,1,1,9,500,500,max", "timeout,1,9,9,-inf,520,") == fine
    (outcome, message), _ = outcomes("solved,1,1,9,480,480,", "timeout,1,9,9,490,520,")
    assert (outcome, message) == (
        "wrong",
        "proved the bound 480, but x/v1 knap permutation 0 found 490",
    )


def test_without_a_sense_neither_of_two_optima_is_taken_for_the_right_one():
    found = outcomes("solved,1,1,9,500,500,", "solved,1,1,9,490,490,")
    assert all(outcome == "wrong" and "column 'sense'" in why for outcome, why in found)
    assert [o for o, _ in outcomes("solved,1,1,9,500,500,max", "solved,1,1,9,490,490,")] == [
        "solved",
        "wrong",
    ]


def test_a_run_that_reaches_its_gap_is_solved_also_as_the_first_release_stored_it():
    bench("run", write("x.yaml", KNAPSACK + "params: {limits/gap: 0.005}"))
    (made,) = runs()
    assert (made.outcome, made.status) == ("solved", "gaplimit")
    assert 0 < made.gap <= 0.005
    (path,) = record_files()
    path.write_text(path.read_text().replace('"outcome": "solved"', '"outcome": "limit"'))
    assert runs() == [made]


def test_a_corrected_reference_takes_effect_on_stored_runs():
    write("my.solu", "=opt= knapsack-50x5 2100")
    bench("run", write("x.yaml", KNAPSACK + "solu: my.solu"), code=1)
    write("my.solu", "=opt= knapsack-50x5 2170")
    assert "Wrong answer" in invoke("report", "--no-figures", "--out", "stale").stdout
    for source in ("results", "stale/runs.csv"):
        said = invoke("report", source, "--solu", "my.solu", "--no-figures", "--out", "r").stdout
        assert "Wrong answer" not in said
        assert [(row["outcome"], row["reference"]) for row in rows("r/runs.csv")] == [
            ("solved", "2170")
        ]


def test_a_typed_answer_that_contradicts_miplib_draws_a_warning():
    write(
        "x.csv", BOUNDS + "x,a,lseu,0,solved,1,1,9,1000,1000,\nx,a,p0033,0,solved,1,1,9,3089,3089,"
    )
    said = words(invoke("report", "x.csv", "--no-figures").stdout)
    assert "Answers contradict MIPLIB's values: lseu (" in said
    assert "p0033 (" not in said
    invoke("report", "x.csv", "--no-figures", "--solu", write("m.solu", "=opt= lseu 1120"))
    assert [row["outcome"] for row in rows(Path("report/runs.csv"))] == ["wrong", "solved"]


def test_typed_outcomes_are_held_against_each_other_without_a_dual_bound():
    def wrong(*lines):
        return [outcome == "wrong" for outcome, _ in outcomes(*lines)]

    assert wrong("Infeasible,1,1,9,,,", "Optimal,1,1,9,77,77,") == [True, False]
    assert wrong("Infeasible,1,1,9,,,", "Optimal,1,1,9,,,") == [True, False]
    assert wrong("Optimal,1,1,9,5000,,max", "Optimal,1,1,9,4900,,max") == [False, True]
    assert wrong("Optimal,1,1,9,5000,,max", "Optimal,1,1,9,4999.7,,max") == [False, False]
    assert wrong("Optimal,1,1,9,5000,,", "Time limit,1,9,9,4000,,") == [False, False]
