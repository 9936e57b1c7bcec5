"""The answer in words, what else the terminal shows first, and that nothing is said twice."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from report_support import build_document, find_table, make_runs, read_texts, report_on
from support import ROOT, invoke, run, start_cold, words

from sbdp_bench.report.text import format_first_screen


def scale(variant, nodes=1.0, time=1.0, **fields):
    """Return runs on twelve instances, with these multiples of 1,000 nodes and 20 s."""
    return make_runs({variant: 1000 * nodes}, time=20 * time, **fields)


@pytest.mark.parametrize(
    ("others", "answer"),
    [
        (
            scale("x", nodes=0.75),
            "x needs 25 % fewer nodes than plain. It shows no clear change in time.",
        ),
        (scale("x", 0.5, 1.2), "x needs 50 % fewer nodes and takes 20 % more time than plain."),
        (
            scale("x", 3, 0.5),
            "x needs 3.0 times the nodes of plain. x takes 50 % less time than plain.",
        ),
        (scale("x"), "Against plain, x shows no clear change in nodes or time."),
        (scale("x")[:6], "Against plain, x cannot be judged on nodes or time."),
        (scale("x") + scale("y"), "The runs support no change against plain."),
        (
            scale("x") + scale("y", time=0.9),
            "y takes 10 % less time than plain. The runs support no other change.",
        ),
        (
            [each for tenths in (5, 6, 7, 8, 10) for each in scale(f"v{tenths}", tenths / 10)],
            "4 of 5 variants need fewer nodes than plain (ratio 0.50 to 0.80). "
            "The runs support no other change.",
        ),
        (
            scale("x") + scale("a", experiment="f") + scale("b", 0.9, experiment="f"),
            "In f, b needs 10 % fewer nodes than a. The runs support no other change.",
        ),
    ],
)
def test_the_answer_says_what_changed_and_by_how_much(others, answer):
    assert build_document(scale("plain") + others).opening.title == answer


def test_the_answer_has_the_fair_ratio_if_the_gain_is_not_fair():
    runs = scale("plain", fair_nodes=2000) + scale("x", nodes=0.5, fair_nodes=1900)
    answer = build_document(runs).opening.title
    assert "50 % fewer nodes than plain (in fair nodes the ratio is 0.95)." in answer


def test_the_answer_says_if_the_fair_ratio_is_not_significant():
    scattered = [
        replace(each, fair_nodes=1500 if number % 2 else 2500)
        for number, each in enumerate(scale("x", nodes=0.5))
    ]
    answer = build_document(scale("plain", fair_nodes=2000) + scattered).opening.title
    assert "than plain (in fair nodes there is no clear change, with a ratio of 0.97)." in answer


@pytest.mark.parametrize(("nodes", "has_winner"), [(0.5, True), (1, False), (2, False)])
def test_a_sweep_has_no_winner_unless_a_point_beats_the_baseline(nodes, has_winner):
    runs = scale("plain")
    for value in "ab":
        runs += scale(value, nodes, sweep=json.dumps(["s", {"p": value}]))
    notes = find_table(runs, "e-s-nodes-sweep").notes
    assert any("luck" in note.lower() for note in notes) == has_winner


def list_troubled_runs():
    """Return runs with 20 crashes, a missing run, two CPUs and an overloaded machine."""
    runs = scale("plain", cpu="one", wall_time=90) + scale("x", 0.5, cpu="other")
    for number in range(20):
        runs += [run(f"c{number}", "plain"), run(f"c{number}", "x", outcome="crash")]
    return [*runs, run("lone", "plain")]


def test_many_warnings_fit_the_screen_and_each_kind_is_named():
    screen = report_on(list_troubled_runs(), "--no-figures")
    assert len(screen.splitlines()) <= 26
    for kind in ("Incomplete", "Crash", "Mixed hardware"):
        assert f"! e: {kind}" in screen
    assert "more of these did not fit" in screen
    assert report_on(list_troubled_runs(), "--no-figures", "--full").count("! e: Crash") == 20


def test_no_note_repeats_a_warning_except_where_the_table_stands_alone():
    runs = [*scale("plain"), *scale("x", 0.5), run("lone", "plain")]
    assert report_on(runs, "--no-figures").count("missing") == 1
    assert "Runs are missing" in Path("report/tables/verdicts.tex").read_text()


def test_a_warning_of_several_experiments_is_given_once():
    runs = [run(experiment=name, message="Look out.") for name in "ab"]
    assert build_document(runs).warnings == ["a, b: Look out."]


def test_the_instances_needed_are_a_column():
    screen = invoke("report", ROOT / "tests/compare/inputs/sweep.csv", "--no-figures", "--out=o")
    assert "instances needed" in words(screen.stdout)
    assert "would need" not in words(screen.stdout)


def test_the_first_screen_ranks_a_sweep():
    runs = scale("plain")
    for value in "12":
        runs += scale(f"t:k={value}", 1 / int(value), sweep=json.dumps(["t", {"k": value}]))
    screen = words(format_first_screen(build_document(runs)))
    assert "1 t:k=2 500.0 - best" in screen
    assert "The cross-validated ratio is 0.50." in screen


def test_rows_on_the_same_instances_are_shown_once():
    runs = [run("a", nodes=1), run("a", "x", nodes=1), run("b"), run("b", "x")]
    table = find_table(runs, "e")
    assert [row[0].text for row in table.rows] == ["all instances", "solved with tree"]
    assert table.notes == ["The row 'all instances' also stands for 'solved by both'."]


def test_a_column_has_one_precision():
    table = find_table([run(time=3.456), run(variant="x", time=34.5), run(variant="y")], "e")
    assert [row[5] for row in read_texts(table.rows)] == ["3.46", "34.50", "1.00"]


def test_a_ratio_has_one_p_value():
    """The verdict's p is corrected for the two measures, and differs from that in summary.csv."""
    output = invoke(
        "report", ROOT / "results/replication/runs.csv", "--full", "--no-figures", "--out=o"
    ).stdout
    p_values = re.findall(r"0\.8(?:1|08) \[0\.5\d+, 0\.97\d?\] +(\S+)", output)
    assert len(p_values) == 2
    assert len(set(p_values)) == 1


def test_the_wins_are_those_of_the_chosen_measure():
    runs = [run(time=1, wall_time=9), run(variant="x", time=2, wall_time=3)]
    table = find_table([replace(each, measures="wall_time") for each in runs], "e-wins")
    assert table.header[3] == "wall time"
    assert [row[3:5] for row in read_texts(table.rows)] == [["9.00", "0 / 1"], ["3.00", "1 / 1"]]


@pytest.mark.parametrize(("repeat", "absent"), [("seed", "permut"), ("permutation", "seed")])
def test_the_noise_speaks_of_what_was_varied(repeat, absent):
    runs = [run(nodes=100 + number, **{repeat: number}) for number in range(2)]
    (note,) = find_table(runs, "e-noise").notes
    assert f"between two {repeat}s" in note
    assert absent not in note


def test_run_ends_with_the_first_screen_and_loads_nothing_that_draws(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    command = start_cold("run", "sandbox", "--instances", "steiner-9", "--permutations", 1)
    stdout, stderr = command.communicate()
    assert command.returncode == 0, stdout + stderr
    assert "Traceback" not in stderr
    lines = stdout.splitlines()
    assert len(lines) <= 30
    assert "Against plain, sbdp cannot be judged on nodes or time." in lines
    assert lines[-1] == "'sbdp-bench report results' writes the page results/report/index.html"
    assert "sbdp_bench.report.opening" in stderr
    assert not re.search("matplotlib|jinja2", stderr)
