"""Each reason for doubt gives its warning, and concerns the right verdicts."""

import json
import math
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from analysis_support import (
    assert_gate,
    assess,
    judge,
    make_variant,
)
from report_support import (
    find_table,
    write_runs,
)
from support import HEADER, format_rows, invoke, rows, run, words, write

from sbdp_bench import api


def warn(runs, **settings):
    return assess(runs, **settings).list_warnings(with_verdicts=False)


def test_sound_runs_have_no_warning():
    assert warn([run(variant="plain"), run(variant="x")]) == []


def test_a_missing_run_names_the_instance_that_is_left_out():
    (warning,) = warn([run("a", "plain"), run("a", "x"), run("b", "plain")])
    assert warning == (
        "Incomplete: 1 of 4 runs are missing. Instances left out for every variant: b."
    )


def test_wrong_answers_are_listed_before_other_failures():
    warnings = warn([run("a", outcome="crash"), run("b", outcome="wrong", message="too good")])
    assert warnings == [
        "Wrong answer: e/plain b permutation 0: too good.",
        "Crash: e/plain a permutation 0.",
    ]


@pytest.mark.parametrize(("settings", "is_mixed"), [("", True), ("solver=mine", False)])
def test_only_a_variant_that_names_its_executable_may_have_another_version(settings, is_mixed):
    runs = [run(scip_version="10"), run(variant="x", scip_version="9", settings=settings)]
    assert any("Mixed SCIP versions" in warning for warning in warn(runs)) == is_mixed


def test_the_times_of_observed_runs_get_no_warning():
    assert warn([run(time=10, wall_time=20, observer="calls")]) == []


def test_instances_with_the_same_content_are_named():
    (warning,) = warn([run(name, problem_hash="same") for name in "cab"])
    assert "a is also b, c" in warning


@pytest.mark.parametrize(("other_sense", "count"), [("min", 0), ("max", 1)])
def test_objective_values_of_both_senses_point_to_the_primal_gap(other_sense, count):
    runs = [run("a", sense="min", primal_bound=1.0), run("b", sense=other_sense, primal_bound=1.0)]
    warnings = warn(runs, measures=["primal_bound"])
    assert sum("primal_gap" in warning for warning in warnings) == count


@pytest.mark.parametrize(
    ("outcome", "core_wait", "has_advice"),
    [
        ("timeout", 10, True),
        ("timeout", 0.1, False),
        ("timeout", None, False),
        ("solved", 9, False),
    ],
)
def test_only_a_measured_wait_for_a_core_excuses_a_timeout(outcome, core_wait, has_advice):
    stopped = run(outcome=outcome, time=10, wall_time=20, time_limit=20, core_wait=core_wait)
    assert ["--retry-failed" in warning for warning in warn([stopped])] == [True] * has_advice


@pytest.mark.parametrize(
    ("values", "words_of_note", "concerned"),
    [
        ({"nodes": None}, "no value", ["nodes"]),
        ({"time": 10, "wall_time": 20, "core_wait": 10}, "for a core", ["sb_time"]),
    ],
)
def test_a_doubt_concerns_only_the_measures_that_it_affects(values, words_of_note, concerned):
    runs = [run(sb_time=1.0), run(variant="x", sb_time=1.0, **values)]
    verdicts = assess(runs, measures=["nodes", "time", "sb_time"]).verdicts
    assert [
        each.measure.name for each in verdicts if words_of_note in " ".join(each.notes)
    ] == concerned


@pytest.mark.parametrize("look", ["1 of 3", "3 of 3", "1 of 1"])
def test_every_look_says_how_the_p_values_of_its_measure_are_corrected(look):
    (warning,) = warn([run(until_measure="nodes", until_look=look, until_level=0.0125)])
    assert "p-values of nodes are corrected only for the number of variants" in warning
    assert ("a budget or an interruption" in warning) == (look == "1 of 3")


def test_only_the_variant_whose_data_changed_during_the_experiment_is_unjudged():
    lines = ["experiment,variant,instance,permutation,outcome,nodes,time,time_limit,mixed_inputs"]
    for number in range(1, 21):
        lines.append(f"e,plain,i{number},0,solved,{2000 * number},{20 * number},1000,")
        lines.append(f"e,fixed,i{number},0,solved,{1000 * number},{10 * number},1000,")
        lines.append(f"e,net,i{number},0,solved,{1000 * number},{10 * number},1000,weights.npy")
    invoke("report", write("runs.csv", "\n".join(lines)), "--out", "out", "--no-figures")
    node_rows = [row for row in rows("out/verdicts.csv") if row["measure"] == "nodes"]
    verdicts = {row["variant"]: row for row in node_rows}
    assert verdicts["fixed"]["verdict"] == "lower"
    assert verdicts["net"]["verdict"] == "unjudged"
    assert "weights.npy changed during the experiment" in verdicts["net"]["caveats"]


RULE = "the branching rule 'net: small' was never called"
HEURISTIC = "the heuristic 'dive' was never called"


def test_each_component_gets_a_warning_with_its_runs_and_its_cause():
    runs = [
        run("a", "mine", never_called=f"{RULE}: Raise it.\n{HEURISTIC}: Too deep."),
        run("b", "mine", never_called=f"{RULE}: Raise it."),
        run("a", "other"),
    ]
    warnings = warn([*runs, run("b", "other")])
    assert warnings == [
        f"In 2 of 2 runs of mine, {RULE}, so those runs do not test it. Raise it.",
        f"In 1 of 2 runs of mine, {HEURISTIC} (on a), so those runs do not test it. Too deep.",
    ]


def list_reminded(variants):
    """Report on a runs.csv in which mine's rule is never called. Return the variants reminded."""
    runs = [
        run(
            instance,
            variant,
            variant_order=order,
            never_called=f"{RULE}: Why." * (variant == "mine"),
        )
        for order, variant in enumerate(variants)
        for instance in "ab"
    ]
    output = invoke(
        "report", write("runs.csv", format_rows(runs)), "--out", "out", "--no-figures"
    ).stdout
    assert f"{RULE}, so those runs do not test it. Why." in words(output)
    return {row["variant"] for row in rows("out/verdicts.csv") if RULE in row["caveats"]}


def test_the_reminder_stands_beside_the_verdicts_of_that_variant_only():
    assert list_reminded(["base", "mine", "other"]) == {"mine"}


def test_a_reminder_about_the_baseline_stands_beside_every_verdict():
    assert list_reminded(["mine", "one", "other"]) == {"one", "other"}


def judge_programs(column, old_value, new_value):
    lines = [f"{HEADER},{column}"]
    for index in range(1, 11):
        lines.append(f"e,old,i{index},0,solved,{4000 * index},{40 * index},1000,{old_value}")
        lines.append(f"e,new,i{index},0,solved,{1000 * index},{10 * index},1000,{new_value}")
    invoke("report", write("runs.csv", "\n".join(lines)), "--no-figures", "--out", "report")
    return {row["measure"]: row["verdict"] for row in rows("report/verdicts.csv")}


def test_nodes_get_no_verdict_between_different_solvers():
    assert judge_programs("program", "", "cbc") == {"nodes": "unjudged", "time": "lower"}


def test_nodes_get_a_verdict_between_settings_of_one_program():
    assert judge_programs("program", "cbc", "cbc") == {"nodes": "lower", "time": "lower"}


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("sh run.sh {instance} highs", "sh run.sh {instance} cbc", "unjudged"),
        ("sh -c 'a; b' {instance} highs", "sh -c 'a; b' {instance} cbc", "unjudged"),
        ("sh run.sh {instance} {cuts}; cuts=on", "sh  run.sh {instance} {cuts}; cuts=off", "lower"),
    ],
)
def test_commands_are_one_solver_only_if_just_their_parameters_differ(old, new, finding):
    cells = (f"sh,command={old}; solver=sh@1", f"sh,command={new}; solver=sh@2")
    assert judge_programs("program,settings", *cells) == {"nodes": finding, "time": "lower"}
    page = words(Path("report/index.html").read_text())
    assert ("comes from the size of the tree" in page) == (finding == "lower")


def test_times_that_cover_different_things_get_no_verdict():
    assert judge_programs("time_includes_start", "false", "true") == {
        "nodes": "lower",
        "time": "unjudged",
    }


def test_a_command_gets_no_verdict_on_the_time_of_its_first_solution():
    runs = [
        run(variant="scip", first_solution_time=1.0),
        run(variant="cbc", program="cbc", outcome="timeout", primal_bound=math.inf),
    ]
    runs = [replace(each, instance=f"i{number}") for each in runs for number in range(12)]
    assert (
        judge(runs, "first_solution_time", measures=["first_solution_time"]).finding == "unjudged"
    )


@pytest.mark.parametrize(("wall_time", "is_told"), [(2.0, True), (8.0, False)])
def test_the_report_tells_of_a_time_that_several_threads_add_up_to(wall_time, is_told):
    runs = [run(program="mine", time=8.0, wall_time=wall_time, time_includes_start=True)]
    text = " ".join(warn(runs))
    assert ("several cores" in text) == is_told


@pytest.mark.parametrize(
    ("scip_result", "known", "warning_count"),
    [
        ({"outcome": "timeout"}, {}, 1),
        ({"status": "infeasible"}, {}, 0),
        ({"status": "unbounded"}, {}, 0),
        ({"outcome": "timeout"}, {"reference_status": "inf"}, 0),
        ({"outcome": "timeout"}, {"cutoff": 3.0}, 0),
    ],
)
def test_a_claim_of_infeasibility_needs_a_witness(scip_result, known, warning_count):
    runs = [
        run(variant="scip", **scip_result, **known),
        run(variant="mine", program="mine", status="inforunbd", **known),
    ]
    assert sum("Nothing confirms" in warning for warning in warn(runs)) == warning_count


def make_timed_runs(variant, value, step, time=30, measure="primal_integral"):
    return [
        run(f"i{index}", variant, time=time, solution_time_step=step, **{measure: value})
        for index in range(12)
    ]


def summarise_problems(all_runs, measure="primal_integral"):
    return " ".join(warn(all_runs, measures=[measure]))


@pytest.mark.parametrize("steps", [(None, 0.01), (0.01, 0.1)])
def test_two_clocks_cannot_be_compared(steps):
    all_runs = make_timed_runs("a", 900, steps[0]) + make_timed_runs("b", 500, steps[1])
    assert "different clocks" in summarise_problems(all_runs)


@pytest.mark.parametrize(("value", "step", "time"), [(3, 0.01, 30), (40, 0.1, 30), (40, 0.01, 0.5)])
def test_an_integral_can_be_too_small_for_a_logs_clock(value, step, time):
    all_runs = make_timed_runs("a", value, step, time) + make_timed_runs("b", 0, step, time)
    assert "too coarsely" in summarise_problems(all_runs)


def test_a_first_solution_can_be_too_early_for_a_logs_clock():
    name = "first_solution_time"
    all_runs = make_timed_runs("a", 0.02, 0.01, measure=name) + make_timed_runs(
        "b", 0.01, 0.01, measure=name
    )
    assert "too coarsely" in summarise_problems(all_runs, name)


@pytest.mark.parametrize(("value", "step", "time"), [(500, 0.01, 30), (0.3, None, 0.1)])
def test_one_large_value_or_an_exact_clock_is_enough(value, step, time):
    all_runs = make_timed_runs("a", value, step, time) + make_timed_runs("b", 0.1, step, time)
    assert summarise_problems(all_runs) == ""


def test_a_report_judges_only_the_variants_and_measures_that_the_clocks_allow():
    lines = [f"{HEADER},primal_integral,solution_time_step"]
    for index in range(12):
        lines.append(f"e,plain,i{index},0,solved,900,30,60,{900 + index},")
        lines.append(f"e,exact,i{index},0,solved,300,30,60,300,")
        lines.append(f"e,logged,i{index},0,solved,300,30,60,300,0.01")
    flags = ["--no-figures", "--measure=nodes", "--measure=primal_integral"]
    report = invoke("report", write("runs.csv", "\n".join(lines)), *flags).output
    verdicts = {(row["variant"], row["measure"]): row for row in rows("report/verdicts.csv")}
    assert {key: row["verdict"] for key, row in verdicts.items()} == {
        ("exact", "nodes"): "lower",
        ("exact", "primal_integral"): "lower",
        ("logged", "nodes"): "lower",
        ("logged", "primal_integral"): "unjudged",
    }
    assert "On 12 of 12 instances" in words(report)


def test_a_sweep_is_not_ranked_by_times_that_are_mostly_rounding():
    all_runs = [
        replace(
            each, sweep=json.dumps(["s", {"depth": variant}]), measures="nodes; primal_integral"
        )
        for variant, value in [("1", 3), ("2", 0), ("3", 1)]
        for each in make_timed_runs(variant, value, 0.01)
    ]
    invoke("report", write("runs.csv", format_rows(all_runs)), "--no-figures")
    summary = Path("report/summary.md").read_text()
    assert "the sweep s by nodes" in summary
    assert "the sweep s by primal integral" not in summary


@pytest.mark.parametrize(("old_step", "is_compared"), [(None, True), (0.01, False)])
def test_the_gate_does_not_hold_a_rounded_integral_against_an_exact_one(old_step, is_compared):
    baseline = make_timed_runs("a", 0.01, old_step, time=0.2)
    new_runs = make_timed_runs("a", 2, None, time=0.2)
    # A measure that was asked for fails also if it cannot be checked.
    output = assert_gate(baseline, new_runs, "--measure=primal_integral", passes=False)
    assert ("timed by different clocks" in words(output)) != is_compared


def make_pair_of_runs(instance, variant, first_outcome, **fields):
    """Return two permutations. The second is skipped if the first timed out."""
    first = run(instance, variant, 0, first_outcome, **fields)
    if first_outcome == "timeout":
        return [first, run(instance, variant, 1, "skipped", nodes=None, time=None)]
    return [first, run(instance, variant, 1, **fields)]


def test_the_plain_mean_is_refused_with_the_reason(runs):
    with pytest.raises(api.InputError, match="needs the time of every run, but e skipped 1 run"):
        api.summarise(pd.read_csv(write_runs(runs)), plain_mean=True)


def test_a_measure_that_unsolved_runs_count_in_gets_no_verdict_and_no_ratio(runs):
    (verdict,) = assess(runs).verdicts
    assert (verdict.finding, verdict.comparison) == ("unjudged", None)
    assert "skipped after a timeout" in verdict.notes[0]


def test_the_only_caveat_calls_the_runs_skipped(runs):
    (caveat,) = warn(runs)
    assert caveat.startswith("Skipped after a timeout: 1 of 36 runs.")


@pytest.fixture(scope="module")
def runs():
    """In these runs, `new` has half the root gap, but times out on one of nine instances."""
    runs = []
    for instance in "abcdefghi":
        outcome = "timeout" if instance == "a" else "solved"
        runs += make_pair_of_runs(instance, "plain", "solved", root_gap=0.4, measures="root_gap")
        runs += make_pair_of_runs(instance, "new", outcome, root_gap=0.2, gap=0.1)
    return runs


def test_the_instance_table_marks_values_that_cover_only_some_permutations(runs):
    table = find_table([replace(each, measures="") for each in runs], "instances-1")
    assert [cell.text for cell in table.rows[0][-2:]] == ["100+", "10.0%(1+)"]


@pytest.mark.parametrize(("settings", "is_named"), [("plugin=r.py", True), ("lp/scaling=0", False)])
def test_a_plugins_gain_on_an_infeasible_instance_is_set_apart(settings, is_named):
    made = make_variant("plain") + make_variant("x", nodes=800, settings=settings)
    infeasible = {"status": "infeasible", "reference_status": "inf"}
    made += [run("none", "plain", nodes=1000, time=10, **infeasible)]
    made += [run("none", "x", nodes=1, time=10, settings=settings, **infeasible)]
    notes = " ".join(judge(made, "nodes").notes)
    assert ("infeasible none. Without it the ratio is 0.80." in notes) == is_named
