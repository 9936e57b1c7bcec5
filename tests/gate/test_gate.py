"""These tests give made-up runs to the command `check`, and look at the gate's decision."""

import math
import random
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from analysis_support import (
    INPUTS,
    assert_gate,
    make_gate_runs,
    scale,
)
from click.testing import CliRunner
from gate_error_rates import PUBLISHED, check_against_own_permutations, main
from report_support import (
    PLAIN_RECORD,
    copy_stored_results,
    write_runs,
)
from support import invoke, run, words
from support import runs as read_runs

from sbdp_bench.results.loading import load_dataset

RUNS = make_gate_runs()
# The permutations of these runs differ widely.
NOISY_RUNS = make_gate_runs(spread=0.8)
SLOWER_RUNS = scale(RUNS, "time", 1.5)
TIME_TOLERANCE = ("--time-tolerance", "10%")

each_count = pytest.mark.parametrize("measure", ["nodes", "lp_iterations"])

# By default the summaries would go beside the input files.
SUMMARIES = ("--markdown", "check.md", "--junit", "check.xml")


@pytest.mark.parametrize("outcome", ["wrong", "crash", "timeout", "memout", "limit"])
def test_one_run_that_ends_badly_fails_and_is_named(outcome):
    *other_runs, last_run = RUNS
    new_runs = [*other_runs, replace(last_run, outcome=outcome)]
    assert "e/plain i11 permutation 3" in assert_gate(RUNS, new_runs, passes=False)


def test_one_missing_run_fails_and_is_named():
    assert "e/plain i11 permutation 3" in assert_gate(RUNS, RUNS[:-1], passes=False)


@pytest.mark.parametrize("optimum", [8.0, 6.0])
def test_an_answer_that_contradicts_the_baseline_fails(optimum):
    new_runs = [
        replace(run, primal_bound=optimum, dual_bound=optimum) if run.instance == "i3" else run
        for run in RUNS
    ]
    assert "i3" in assert_gate(RUNS, new_runs, passes=False)


@each_count
@pytest.mark.parametrize(("factor", "passes"), [(0.5, True), (1.04, True), (1.1, False)])
def test_a_count_may_grow_by_five_percent_however_the_permutations_differ(measure, factor, passes):
    assert_gate(NOISY_RUNS, scale(NOISY_RUNS, measure, factor), passes=passes)


@each_count
def test_a_wider_tolerance_allows_more_growth(measure):
    assert_gate(NOISY_RUNS, scale(NOISY_RUNS, measure, 1.1), "--tolerance", "15%", passes=True)


@each_count
def test_a_failed_check_names_the_worst_instance(measure):
    new_runs = scale(NOISY_RUNS, measure, 3, instance="i5")
    assert "worst: i5" in assert_gate(NOISY_RUNS, new_runs, passes=False)


def test_growth_within_the_permutation_noise_passes():
    old_runs = make_gate_runs(seed=1, spread=0.4)
    new_runs = make_gate_runs(seed=3, spread=0.4)
    assert "within permutation noise" in assert_gate(old_runs, new_runs, passes=True)


def test_a_strict_gate_makes_no_allowance_for_noise():
    old_runs = make_gate_runs(seed=1, spread=0.4)
    new_runs = make_gate_runs(seed=3, spread=0.4)
    assert_gate(old_runs, new_runs, "--strict", passes=False)


def test_no_noise_excuses_a_doubling():
    one_run = make_gate_runs()[:1]
    assert_gate(one_run, scale(one_run, "nodes", 2), passes=False)


def test_one_run_cannot_tell_moderate_growth_from_noise():
    one_run = make_gate_runs()[:1]
    assert "one run cannot tell" in assert_gate(one_run, scale(one_run, "nodes", 1.5), passes=True)


def test_a_few_runs_that_all_grow_alike_fail():
    three_runs = make_gate_runs()[:3]
    assert_gate(three_runs, scale(three_runs, "nodes", 1.1), passes=False)


def test_a_variant_passes_against_its_own_other_permutation():
    output = invoke("check", INPUTS / "gate-base.csv", INPUTS / "gate-new.csv", *SUMMARIES).stdout
    assert "within permutation noise" in output


def test_a_tenth_more_nodes_fail_with_one_permutation():
    old = read_runs(INPUTS / "gate-base.csv")
    new = [replace(each, nodes=math.ceil(1.1 * each.nodes)) for each in old]
    assert_gate(old, new, passes=False)


def test_copies_of_an_instance_are_no_further_evidence():
    copies = [run(f"i{number}", problem_hash="same") for number in range(12)]
    assert_gate(copies, scale(copies, "nodes", 1.5), passes=True)


@pytest.mark.parametrize(("core_wait", "passes"), [(70.0, True), (0.1, False), (None, False)])
@pytest.mark.parametrize("old_outcome", ["solved", "timeout"])
def test_a_timeout_is_excused_only_if_the_run_was_seen_to_wait_for_a_core(
    old_outcome, core_wait, passes
):
    old = run(outcome=old_outcome, primal_bound=7.0, time_limit=100)
    new = run(outcome="timeout", time=30.0, wall_time=100.0, time_limit=100, core_wait=core_wait)
    output = assert_gate([old], [new], passes=passes)
    assert ("inconclusive: timeouts under overload" in output) == passes


def test_a_hung_run_fails_although_it_took_little_cpu_time():
    hung = run(outcome="timeout", status="killed_for_time", wall_time=110.0, core_wait=70.0)
    assert_gate([run()], [hung], passes=False)


def test_time_is_not_gated_by_default():
    assert_gate(RUNS, SLOWER_RUNS, passes=True)


def test_time_is_gated_on_request():
    assert_gate(RUNS, SLOWER_RUNS, *TIME_TOLERANCE, passes=False)


def test_time_is_gated_on_few_instances_if_they_have_enough_runs():
    assert_gate(RUNS[:12], SLOWER_RUNS[:12], *TIME_TOLERANCE, passes=False)


def test_time_is_gated_on_a_few_runs():
    assert_gate(RUNS[:4], SLOWER_RUNS[:4], *TIME_TOLERANCE, passes=False)


def check_fault(name, code):
    files = (INPUTS / f"gate-{name}-{side}.csv" for side in ("old", "new"))
    return words(invoke("check", *files, *TIME_TOLERANCE, *SUMMARIES, code=code).stdout)


def test_three_runs_that_take_ten_times_as_long_fail():
    assert "time FAILED ratio 10.000" in check_fault("three-runs", code=1)


def test_an_unchanged_solver_passes_with_an_interval_that_its_runs_support():
    interval = re.search(r"time ok ratio \S+ \[(\S+), (\S+)\]", check_fault("unchanged", code=0))
    assert 0.61 < float(interval[1]) < 1 < float(interval[2]) < 1.1


@pytest.mark.parametrize("short_runs", [7, 9, 11, 15, 30])
def test_one_long_run_does_not_hide_many_short_ones(short_runs):
    sides = make_pairs("time", (30.0, 30.0), *[(0.05, 0.075)] * short_runs)
    expected = 1.5 ** (short_runs / (short_runs + 1))
    assert f"ratio {expected:.3f}" in assert_gate(*sides, *TIME_TOLERANCE, passes=False)


def interleave(runs):
    return [replace(each, shared_core=f"mark{number}") for number, each in enumerate(runs)]


def add_time_noise(runs, deviation, seed):
    generator = random.Random(seed)
    return [replace(each, time=each.time * generator.lognormvariate(0, deviation)) for each in runs]


@pytest.mark.parametrize(("factor", "passes"), [(0.5, True), (1.03, True), (1.07, False)])
def test_interleaved_times_may_grow_by_five_percent(factor, passes):
    new_runs = add_time_noise(scale(RUNS, "time", factor), 0.02, seed=0)
    assert_gate(interleave(RUNS), interleave(new_runs), passes=passes)


def test_a_slowdown_of_only_the_long_runs_fails_by_the_total():
    old_runs = scale(scale(RUNS, "time", 20, instance="i10"), "time", 20, instance="i11")
    new_runs = scale(scale(old_runs, "time", 1.1, instance="i10"), "time", 1.1, instance="i11")
    total = 1 + 0.1 * 20 * (11 + 12) / (sum(range(11)) + 20 * (11 + 12))
    output = assert_gate(interleave(old_runs), interleave(new_runs), passes=False)
    assert f"{total:.3f} in total" in output


def test_an_interleaved_time_beyond_the_limit_passes_if_it_may_be_chance():
    new_runs = scale(RUNS, "time", 2, instance="i1")
    assert "inconclusive: time" in assert_gate(interleave(RUNS), interleave(new_runs), passes=True)


@pytest.mark.parametrize("old_runs", [RUNS, interleave(RUNS[::-1])])
def test_shared_times_are_not_compared_with_those_of_another_core(old_runs):
    new_runs = interleave(scale(RUNS, "time", 3))
    assert "time" not in assert_gate(old_runs, new_runs, passes=True)
    assert "cannot be checked" in assert_gate(old_runs, new_runs, *TIME_TOLERANCE, passes=False)


def test_the_wall_clock_of_interleaved_runs_cannot_be_checked():
    runs = interleave([replace(each, wall_time=20.0) for each in RUNS])
    assert "distorts" in assert_gate(runs, runs, "--measure", "wall_time", passes=False)


@pytest.mark.parametrize(
    ("runs", "flags", "cause"),
    [
        (RUNS[:1], TIME_TOLERANCE, "one run cannot tell"),
        (scale(RUNS, "time", 1e-4), TIME_TOLERANCE, "no run took more than 0.01 s"),
        ([run(outcome="timeout")], ("--node-tolerance", "5%"), "no run finished on both sides"),
        ([run()], ("--iteration-tolerance", "5%"), "no run has a value"),
        ([run()], ("--measure", "memory"), "no run has a value"),
    ],
)
def test_a_check_that_cannot_be_made_fails_only_if_it_was_asked_for(runs, flags, cause):
    assert_gate(runs, runs, passes=True)
    assert cause in assert_gate(runs, runs, *flags, passes=False)


def list_in_config(runs, measure, value):
    return [replace(each, measures=measure, extras={measure: value}) for each in runs]


@pytest.mark.parametrize("flags", [(), ("--measure", "nodes")])
def test_a_measure_that_the_config_lists_is_checked(flags):
    old_runs, new_runs = (list_in_config(RUNS, "plugin/calls", value) for value in (100, 110))
    assert_gate(old_runs, old_runs, *flags, passes=True)
    assert "calls FAILED" in words(assert_gate(old_runs, new_runs, *flags, passes=False))
    assert "the baseline has no such values" in assert_gate(RUNS, old_runs, *flags, passes=False)


@pytest.mark.parametrize(("factor", "passes"), [(1.2, True), (1.3, False)])
def test_a_time_that_the_config_lists_may_drift_unless_a_tolerance_is_given(factor, passes):
    new_runs = [replace(each, measures="time") for each in scale(RUNS, "time", factor)]
    assert_gate(RUNS, new_runs, passes=passes)
    assert_gate(RUNS, new_runs, *TIME_TOLERANCE, passes=False)


def test_runs_whose_confirmation_is_missing_do_not_pass():
    new_runs = [replace(each, confirmation="missing") for each in RUNS]
    assert "not yet confirmed" in assert_gate(RUNS, new_runs, passes=False)


@pytest.mark.parametrize(("old", "passes"), [("found", False), ("doubtful", True), ("", True)])
def test_a_missed_optimum_fails_if_the_baseline_missed_none(old, passes):
    def mark(finding):
        return [replace(run, confirmation=finding) if run.instance == "i3" else run for run in RUNS]

    assert "may prune too much" in assert_gate(mark(old), mark("doubtful"), passes=passes)


def test_one_slow_instance_does_not_fail_the_time():
    assert_gate(RUNS, scale(RUNS, "time", 10, instance="i5"), *TIME_TOLERANCE, passes=True)


def test_an_interval_that_holds_the_tolerance_is_inconclusive():
    new_runs = scale(RUNS, "time", 9, instance="i1")
    assert "inconclusive: time" in assert_gate(RUNS, new_runs, *TIME_TOLERANCE, passes=True)


def test_equal_times_are_not_inconclusive():
    assert "inconclusive" not in assert_gate(RUNS, RUNS, *TIME_TOLERANCE, passes=True)


def test_a_new_scip_is_named_without_failing():
    new_runs = [replace(run, scip_version="11.0.0") for run in RUNS]
    assert "SCIP version: 10.0.2 -> 11.0.0" in assert_gate(RUNS, new_runs, passes=True)


def test_the_runs_of_a_new_scip_are_still_compared():
    new_runs = [replace(run, scip_version="11.0.0") for run in RUNS]
    assert_gate(RUNS, scale(new_runs, "nodes", 2), passes=False)


def test_an_outlier_is_named_even_if_the_mean_hides_it():
    new_runs = scale(RUNS, "nodes", 10, instance="i5")
    new_runs = scale(new_runs, "nodes", 0.1, instance="i7")
    assert "Gate passed; outliers: i5" in assert_gate(RUNS, new_runs, passes=True)


def test_an_outlier_in_time_is_named_although_time_is_not_gated():
    assert "outliers: i2" in assert_gate(RUNS, scale(RUNS, "time", 5, instance="i2"), passes=True)
    assert "i2" in Path("report/check.xml").read_text()


def test_small_growth_in_strong_branching_is_not_mentioned():
    old_runs = [replace(run, sb_iterations=1000) for run in RUNS]
    new_runs = scale(old_runs, "sb_iterations", 1.2)
    assert "strong-branching" not in assert_gate(old_runs, new_runs, passes=True)


def test_large_growth_in_strong_branching_is_noted_without_failing():
    old_runs = [replace(run, sb_iterations=1000) for run in RUNS]
    output = assert_gate(old_runs, scale(old_runs, "sb_iterations", 1.8), passes=True)
    assert "1.8 times as much in total" in output
    assert "Gate passed; noted: strong-branching iterations" in output


@pytest.mark.parametrize(
    ("measure", "before", "better", "worse"),
    [("sb_incumbents", 10, 20, 5), ("gap", 0.2, 0.1, 0.3), ("root_dual_bound", -7.0, -7.0, -8.0)],
)
def test_a_further_measure_is_gated_on_request_in_its_own_direction(measure, before, better, worse):
    def make_runs(value):
        outcome = "timeout" if measure == "gap" else "solved"
        return [replace(run, outcome=outcome, **{measure: value}) for run in RUNS]

    assert_gate(make_runs(before), make_runs(worse), passes=True)
    assert_gate(make_runs(before), make_runs(worse), "--measure", measure, passes=False)
    assert_gate(make_runs(before), make_runs(better), "--measure", measure, passes=True)


def test_worse_solutions_and_runs_without_a_baseline_are_noted():
    new_runs = [replace(run, status="gaplimit", primal_bound=9.0) for run in RUNS]
    output = assert_gate(RUNS[4:], new_runs, passes=True)
    assert "Gate passed; noted: unchecked runs, worse solutions" in output


def make_heuristic_runs(*values):
    """Return runs on twelve instances, where each permutation finds one of these values."""
    return [
        run(f"i{number}", permutation=permutation, outcome="limit", sense="min", primal_bound=value)
        for number in range(12)
        for permutation, value in enumerate(values)
    ]


@pytest.mark.parametrize(("new_value", "passes"), [(90.0, True), (120.0, False), (math.inf, False)])
def test_the_primal_gap_fails_worse_and_lost_solutions_but_no_better_ones(new_value, passes):
    # The better solution raises the gap of the unchanged permutation, on both sides alike.
    old_runs = make_heuristic_runs(100.0, 100.0)
    new_runs = make_heuristic_runs(100.0, new_value)
    assert_gate(old_runs, new_runs, "--measure", "primal_gap", passes=passes)


@pytest.mark.parametrize("nothing", [math.inf, None])
def test_a_lost_solution_fails_without_any_measure(nothing):
    old_runs = make_heuristic_runs(100.0)
    new_runs = [replace(old_runs[0], primal_bound=nothing), *old_runs[1:]]
    assert "1 run found no solution: i0" in assert_gate(old_runs, new_runs, passes=False)
    assert_gate(new_runs, old_runs, passes=True)


def test_gaps_of_zero_on_both_sides_are_ok():
    runs = make_heuristic_runs(100.0)
    output = assert_gate(runs, runs, "--measure", "primal_gap", passes=True)
    assert "primal gap ok 0 in all runs" in words(output)


@pytest.mark.parametrize("flags", [(), ("--strict",)])
def test_an_improvement_on_few_runs_is_ok(flags):
    old_runs = make_heuristic_runs(100.0)[:3]
    values = (50.0, 99.0, 100.0)
    new_runs = [replace(old, primal_bound=new) for old, new in zip(old_runs, values, strict=True)]
    output = assert_gate(old_runs, new_runs, "--measure", "primal_gap", *flags, passes=True)
    assert "primal gap ok ratio 0.0" in words(output)


@pytest.mark.parametrize(("program", "passes"), [("highs", True), ("cbc -cuts off", False)])
def test_the_gate_compares_nodes_only_within_one_solver(program, passes):
    old_runs = [replace(each, program="cbc") for each in make_gate_runs()]
    new_runs = [replace(each, program=program) for each in scale(old_runs, "nodes", 3)]
    assert f"program: cbc -> {program}" in assert_gate(old_runs, new_runs, passes=passes)


def test_the_gate_notes_a_command_that_no_longer_writes_its_solution():
    old_runs = make_gate_runs()
    new_runs = [replace(each, unchecked=True) for each in old_runs]
    assert "showed no solution" in assert_gate(old_runs, new_runs, passes=True)


# There are six variants. Four permutations give 4 * 3 pairs of one, and 6 pairs of two.
@pytest.mark.parametrize(("permutations", "cases"), [(1, 72), (2, 36)])
def test_a_variant_rarely_fails_against_its_own_other_permutations(permutations, cases):
    results = check_against_own_permutations(load_dataset([PUBLISHED]).experiments, permutations)
    assert len(results) == cases
    assert sum(not result.passed for result in results) <= 0.05 * cases


def test_a_pool_that_is_too_small_for_both_sides_is_refused():
    result = CliRunner().invoke(main, ["--pool", "15"])
    assert result.exit_code == 2
    assert "15 is not in the range x>=16" in result.output


@pytest.mark.parametrize(
    ("old_outcomes", "new_outcomes", "failures"),
    [
        (["timeout", "solved"], ["timeout", "skipped"], []),
        (["timeout", "skipped"], ["solved", "timeout"], []),
        (["solved", "solved"], ["timeout", "skipped"], ["1 run no longer solved: a"]),
    ],
)
def test_the_gate_judges_the_timeout_and_notes_the_skipped_run(
    old_outcomes, new_outcomes, failures
):
    old_runs, new_runs = (
        [run(permutation=number, outcome=outcome) for number, outcome in enumerate(outcomes)]
        for outcomes in (old_outcomes, new_outcomes)
    )
    output = words(assert_gate(old_runs, new_runs, passes=not failures))
    assert all(failure in output for failure in failures)
    assert "skipped runs noted" in output


def make_pairs(measure, *pairs):
    """Return the old and the new runs, with an instance for each pair of values."""
    return [
        [run(f"i{number}", **{measure: value}) for number, value in enumerate(values)]
        for values in zip(*pairs, strict=True)
    ]


@pytest.mark.parametrize(
    ("measure", "pairs", "expected"),
    [
        # Counts grow by the geometric mean of their ratios, shifted by a tenth of the usual shift.
        ("nodes", [(90, 90), (90, 390)], "ratio 2.000 on 2 instances"),
        ("nodes", [(1, 1), (90, 390)], "ratio 4.000 on 1 instance"),
        ("sb_incumbents", [(7, 3)], f"ratio {7.1 / 3.1:.3f}"),
        ("root_dual_bound", [(-8.0, -10.0)], "ratio 1.200"),
        ("root_dual_bound", [(-10.0, -8.0)], "ratio 1.200"),
        ("nodes", [(90, None), (90, 390)], "only the new run has a value: i0"),
    ],
)
def test_growth_is_as_worked_out_by_hand(measure, pairs, expected):
    flags = ["--strict", "--measure", measure]
    assert expected in assert_gate(*make_pairs(measure, *pairs), *flags, passes=False)


def test_the_times_of_observed_runs_are_not_compared():
    observed = [replace(each, observer="calls") for each in SLOWER_RUNS]
    assert "an observer" in assert_gate(RUNS, observed, *TIME_TOLERANCE, passes=False)


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ({"scip_build": "x"}, {"scip_build": "y"}, ["SCIP build: x -> y"]),
        ({"cpu": "Xeon"}, {"cpu": "EPYC"}, ["CPU: Xeon -> EPYC"]),
        ({"time_limit": 60.0}, {"time_limit": 90.0}, ["e: time limit: 60 -> 90"]),
        ({"instance_hash": "x"}, {"instance_hash": "y"}, ["content of a"]),
        (
            {"scip_version": "9", "scip_build": "x"},
            {"scip_version": "10", "scip_build": "y"},
            ["SCIP version: 9 -> 10"],
        ),
        (
            {"key": "k", "settings": "b=1; same=1; solver=x"},
            {"key": "k", "settings": "a=2; same=1; solver=y"},
            ["e/plain: a: default -> 2", "e/plain: b: 1 -> default"],
        ),
        ({}, {"key": "k", "settings": "a=2", "cpu": "Xeon"}, []),
    ],
)
def test_each_known_change_of_the_set_up_is_listed_once(old, new, changes):
    sides = [[run(permutation=number, **fields) for number in (0, 1)] for fields in (old, new)]
    assert_gate(*sides, passes=True)
    assert (
        ElementTree.parse("report/check.xml").findtext("*/system-out", "").splitlines() == changes
    )


def test_junit_marks_failed_unchecked_and_noted_checks_and_takes_any_name():
    old_runs = [run(f"*<b>\x1b{number}") for number in range(23)]
    output = assert_gate([*old_runs, run()], [run(), run("b")], passes=False)
    assert "  and 3 more\n" in output
    assert "<b>" not in Path("report/check.md").read_text()
    (suite,) = ElementTree.parse("report/check.xml").getroot()
    tags = {case.get("name"): [element.tag for element in case] for case in suite}
    assert tags["missing runs"] == ["failure"]
    assert tags["LP iterations"] == ["skipped"]
    assert tags["unchecked runs"] == ["system-out"]
    assert tags["nodes"] == []


@pytest.mark.parametrize("fields", [{"outcome": "crash"}, {"experiment_missing_runs": 1}])
def test_faulty_or_incomplete_runs_do_not_become_a_baseline(fields):
    result = invoke("check", "baseline.csv", write_runs([run(**fields)]), "--update", code=2)
    assert "must have no missing, crashed or wrong runs" in words(result.stderr)
    assert not Path("baseline.csv").exists()


def test_each_other_variant_is_checked_against_a_baseline_variant():
    source = write_runs([run(), run(variant="same"), run(variant="worse", nodes=200)])
    output = words(invoke("check", "--against", "plain", source, code=1).stdout)
    assert re.findall(r"(e/\w+ \w+) FAILED", output) == ["e/worse nodes"]


def test_a_baseline_variant_without_any_stored_run_is_refused():
    (copy_stored_results() / PLAIN_RECORD).unlink()
    assert "plain: holds no runs" in invoke("check", "--against", "plain", code=2).stderr


@pytest.mark.parametrize(
    ("baseline", "message"), [("plan", "did you mean 'plain'"), ("plain", "has no other variant")]
)
def test_a_baseline_variant_must_exist_and_have_another_beside_it(baseline, message):
    assert message in invoke("check", "--against", baseline, write_runs([run()]), code=2).stderr
