"""The verdicts on made-up runs, and on the files in `inputs`."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest
from analysis_support import (
    INPUTS,
    assess,
    assess_input,
    get_verdict,
    judge,
    make_variant,
    scale,
)
from support import format_rows, invoke, rows, run, words
from support import runs as read_runs

from sbdp_bench.compare.readings import find_families
from sbdp_bench.paper.table5 import named_lists

BASELINE = make_variant("plain")
STOPPED_AT_ROOT = {"outcome": "limit", "status": "nodelimit", "nodes": 1}
NODES_AND_ITERATIONS = ("--measure=nodes", "--measure=lp_iterations")


def report(runs, *flags):
    """Write a report of the runs into the folder `report`, and return what is printed."""
    Path("runs.csv").write_text(format_rows(runs))
    return words(invoke("report", "runs.csv", "--no-figures", "--full", *flags).stdout)


def read_summary_row(variant):
    """Return the variant's first row of summary.csv, which covers all instances."""
    return next(row for row in rows("report/summary.csv") if row["variant"] == variant)


def test_the_few_nodes_of_a_timeout_are_no_gain():
    timeouts = make_variant("slow", size=11, outcome="timeout", nodes=5, time=1.0)
    output = report([*BASELINE, *timeouts, run("i11", "slow", nodes=2000, time=10)])
    assert "fewer nodes" not in output
    assert "is slower" in output
    row = read_summary_row("slow")
    expected = {"nodes_pairs": "1", "nodes_ratio": "2", "nodes_wins": "0", "nodes_losses": "1"}
    assert {column: row[column] for column in expected} == expected
    assert r"\textbf{5}" not in Path("report/instances.tex").read_text()


def test_a_timeout_does_not_take_the_bold_from_the_best_solved_run():
    report([run(nodes=900), run(variant="x"), run(variant="y", outcome="timeout", nodes=5)])
    assert r"\textbf{100}" in Path("report/instances.tex").read_text()


def test_being_quick_on_the_easy_half_is_not_being_faster():
    easy_half = [run(f"i{number}", "x", time=8) for number in range(12)]
    hard_half = [run(f"i{number}", "x", time=8, outcome="timeout") for number in range(12, 24)]
    assert "is slower" in report([*make_variant("plain", size=24), *easy_half, *hard_half])


def test_runs_that_all_stop_at_another_limit_are_compared_on_their_own_times():
    baseline = make_variant("plain", **STOPPED_AT_ROOT)
    output = report(baseline + make_variant("x", time=2, **STOPPED_AT_ROOT))
    assert float(read_summary_row("x")["time_ratio"]) == pytest.approx(0.2)
    assert "is faster" in output
    assert "24 of 24 runs stopped at the node limit" in output


def test_a_variant_that_alone_stops_at_another_limit_is_not_called_faster():
    output = report(BASELINE + make_variant("x", time=2, **STOPPED_AT_ROOT))
    assert "is faster" not in output
    assert "x cannot be judged on nodes or time" in output


def make_variant_with_six_wins():
    """Return a variant whose gain in nodes is just significant, with a p of 2 / 2 ** 6."""
    return make_variant("x", nodes=900)[:6] + make_variant("x")[6:]


def test_six_wins_and_no_loss_give_a_verdict():
    assert "needs fewer nodes" in report(BASELINE + make_variant_with_six_wins())


def test_a_verdict_is_corrected_for_the_other_variants():
    other_six_wins = make_variant("y")[:6] + make_variant("y", nodes=900)[6:]
    output = report(BASELINE + make_variant_with_six_wins() + other_six_wins)
    assert "needs fewer nodes" not in output
    row = read_summary_row("x")
    assert float(row["nodes_flip_p"]) == 2 / 2**6
    assert float(row["nodes_holm_p"]) == 4 * 2 / 2**6  # Two variants have two measures each.


def test_a_variant_without_node_counts_is_compared_on_time_only():
    output = report(BASELINE + make_variant("x", nodes=None, time=5))
    assert "is faster" in output
    assert "Only plain reports nodes." in output
    assert read_summary_row("plain")["nodes"] == "1000"
    assert read_summary_row("x")["nodes"] == ""
    assert read_summary_row("x")["nodes_ratio"] == ""


@pytest.mark.parametrize(
    ("gap", "verdict"), [(0.1, "has lower gap"), (None, "gap cannot be judged")]
)
def test_a_variant_wins_on_the_gap_only_if_its_timeouts_have_one(gap, verdict):
    baseline = make_variant("plain", size=16, outcome="timeout", gap=0.1)
    solved = [run(f"i{number}", "x", gap=0.0) for number in range(12)]
    timeouts = [run(f"i{number}", "x", outcome="timeout", gap=gap) for number in range(12, 16)]
    assert verdict in report([*baseline, *solved, *timeouts], "--measure=gap")


def test_a_timeout_without_a_gap_takes_its_instance_out_of_the_mean():
    runs = []
    for variant in ("plain", "x"):
        runs += make_variant(variant, permutation=0, gap=0.0)
        runs += make_variant(variant, permutation=1, gap=0.0)
    runs[-1] = run("i11", "x", permutation=1, outcome="timeout")
    output = report(runs, "--measure=gap")
    assert "so are left out of the means: i11." in output
    assert "x cannot be judged on gap" in output
    assert {row["size"] for row in rows("report/measures.csv")} == {"11"}


def test_work_up_to_a_limit_of_the_config_is_compared_but_nodes_are_not():
    baseline = make_variant("plain", outcome="limit", lp_iterations=90)
    variant = make_variant("x", outcome="limit", nodes=1, lp_iterations=50)
    report(baseline + variant, *NODES_AND_ITERATIONS)
    verdicts = {row["measure"]: row["verdict"] for row in rows("report/verdicts.csv")}
    assert verdicts == {"nodes": "unjudged", "lp_iterations": "lower"}


def test_work_is_not_judged_if_only_one_variant_stops_at_a_limit():
    baseline = make_variant("plain", lp_iterations=90)
    variant = make_variant("x", outcome="limit", nodes=1, lp_iterations=50)
    assert "LP iterations cannot be judged" in report(baseline + variant, *NODES_AND_ITERATIONS)


@pytest.mark.parametrize("measure", ["nodes", "time"])
def test_the_papers_sandbox_is_lower_without_any_caveat(measure):
    verdict = get_verdict(assess_input("paper-sandbox"), measure)
    assert (verdict.finding, verdict.notes) == ("lower", [])


def test_a_time_at_a_limit_that_most_instances_miss_depends_on_the_limit():
    verdict = get_verdict(assess_input("paper-sandbox", time_limit=2), "time")
    assert verdict.finding == "depends"
    assert "most instances are unsolved" in verdict.notes[0]


def test_a_change_of_a_thousandth_is_negligible():
    assert get_verdict(assess_input("tiny"), "time").finding == "negligible"


def test_a_hundredfold_change_is_found_among_thirteen_variants_on_ten_instances():
    worst = max(assess_input("sweep").verdicts, key=lambda verdict: verdict.comparison.ratio)
    assert worst.finding == "higher"


def test_copies_of_one_instance_are_too_few_for_a_verdict():
    baseline = make_variant("plain", problem_hash="same")
    verdict = judge(baseline + make_variant("x", nodes=10, problem_hash="same"), "nodes")
    assert (verdict.finding, verdict.comparison.size) == ("unjudged", 1)


def test_verdicts_csv_has_what_the_terminal_shows():
    output = report(BASELINE + make_variant("x", nodes=500))
    nodes, time = rows("report/verdicts.csv")
    assert (nodes["verdict"], nodes["ratio"], nodes["size"]) == ("lower", "0.5", "12")
    assert float(nodes["p"]) == pytest.approx(2 / 2**12)
    assert time["verdict"] == "unclear"
    assert time["caveats"] == "The two variants have the same time on every instance."
    assert time["caveats"] in output


def test_a_verdict_on_four_families_says_so():
    (caveat,) = get_verdict(assess_input("families"), "nodes").notes
    assert "4 families, by their names: cauction, facility, indset, setcover" in caveat


def test_fewer_nodes_with_fewer_solved_instances_come_with_the_reason_for_doubt():
    (caveat,) = get_verdict(assess_input("slow-rule"), "nodes").notes
    assert "new solves 23 fewer than base" in caveat
    assert "makes new look better" in caveat


def test_nodes_on_a_minority_of_the_instances_say_how_many_they_cover():
    verdict = get_verdict(assess_input("paper-sandbox", time_limit=2), "nodes")
    assert any("only the 33 of 168" in caveat for caveat in verdict.notes)


def test_an_unclear_verdict_says_what_could_have_been_found():
    # The logarithms of (nodes + 100) differ by 0.2 either way, so the textbook's detectable
    # difference is 2.8 * 0.2 / sqrt(100). Time is not compared, or it would halve the level.
    runs = make_variant("plain", size=100, nodes=99_900, measures="nodes")
    for number in range(100):
        nodes = 100_000 * math.exp(0.2 * (-1) ** number) - 100
        runs.append(run(f"i{number}", "x", nodes=nodes, measures="nodes"))
    verdict = judge(runs, "nodes")
    assert verdict.detectable == pytest.approx(math.exp(-0.056), abs=0.002)
    assert "detect only a ratio of 0.94 or below" in verdict.notes[0]
    assert "more than 10,000 instances" in verdict.notes[0]


def test_an_unclear_time_says_if_the_floor_makes_most_instances_tie():
    runs = make_variant("plain", size=12, time=0.1) + make_variant("x", size=11, time=0.1)
    runs.append(run("i11", "x", time=0.6))
    verdict = judge(runs, "time")
    assert verdict.finding == "unclear"
    assert any("On 12 of 12 instances, one or both" in caveat for caveat in verdict.notes)


def test_a_gain_in_time_says_if_the_floor_hides_a_part_of_it():
    runs = make_variant("plain", size=12, time=0.9) + make_variant("x", size=12, time=0.1)
    verdict = judge(runs, "time")
    assert verdict.finding == "lower"
    assert any("Such a time counts as 0.5 s" in caveat for caveat in verdict.notes)


@pytest.mark.parametrize(("differing_count", "has_estimate"), [(5, False), (6, True)])
def test_no_ratio_is_detectable_if_too_few_instances_differ(differing_count, has_estimate):
    # Of the 2^5 ways to flip five signs, two are as extreme as possible, which is over 5 %.
    runs = make_variant("plain", size=12, nodes=1000)
    for number in range(12):
        change = 100 * (-1) ** number if number < differing_count else 0
        runs.append(run(f"i{number}", "x", nodes=1000 + change))
    verdict = judge(runs, "nodes")
    assert (verdict.detectable is not None) == has_estimate
    assert ("on only 5 of 12 instances" in verdict.notes[0]) != has_estimate


def test_one_crash_that_hides_a_slowdown_makes_the_verdict_depend_on_it():
    verdict = get_verdict(assess_input("crash"), "time")
    assert verdict.finding == "depends"
    assert "new is slower (ratio 1.52)" in verdict.notes[0]
    assert verdict.comparison.interval.low > 0.01


def test_crashes_that_alone_make_a_variant_slower_make_the_verdict_depend_on_them():
    variant = make_variant("x", size=20, outcome="crash")[:8] + make_variant("x", size=20)[8:]
    assert judge(make_variant("plain", size=20) + variant, "time").finding == "depends"


def test_a_crash_that_changes_nothing_leaves_the_verdict():
    baseline = make_variant("plain", outcome="crash")[:1] + make_variant("plain")[1:]
    assert judge(baseline + make_variant("x", time=5), "time").finding == "lower"


def test_a_gain_that_a_small_floor_reverses_depends_on_the_floor():
    verdict = get_verdict(assess_input("floor"), "time")
    assert verdict.finding == "depends"
    assert "new is slower (ratio 1.29)" in verdict.notes[0]


def test_choosing_the_small_floor_does_not_remove_the_dependence():
    verdict = get_verdict(assess_input("floor", time_shift=0.01, time_floor=0.01), "time")
    assert verdict.finding == "depends"
    assert "With the usual shift and floor, new is faster (ratio 0.92)" in verdict.notes[0]


@pytest.mark.parametrize("plain_mean", [False, True])
def test_a_result_that_the_other_charge_reverses_depends_on_it(plain_mean):
    # Charged in full, x takes 100 s against 80 s. Its plain mean is (100 + 1) / 2.
    runs = make_variant("plain", time=80) + make_variant("plain", time=80, permutation=1)
    runs += make_variant("x", time=1) + make_variant("x", outcome="timeout", permutation=1)
    verdict = judge(runs, "time", plain_mean=plain_mean)
    assert verdict.finding == "depends"
    assert "how an unsolved run is charged" in verdict.notes[0]


def test_a_gain_that_drift_explains_depends_on_it_and_names_the_remedy():
    verdict = get_verdict(assess_input("drift"), "time")
    assert verdict.finding == "depends"
    assert "--together" in verdict.notes[0]


@pytest.mark.parametrize(("factor", "finding"), [(0.4, "lower"), (3, "higher")])
def test_a_change_that_no_drift_explains_keeps_its_verdict(factor, finding):
    runs = read_runs(INPUTS / "drift.csv")
    baseline = [run for run in runs if run.variant == "master"]
    variant = scale([run for run in runs if run.variant == "mine"], "time", factor)
    assert judge(baseline + variant, "time").finding == finding


def test_variants_on_different_processors_are_compared_on_nodes_but_not_on_time():
    runs = make_variant("plain", cpu="old") + make_variant("x", cpu="new", nodes=500, time=5)
    assert judge(runs, "nodes").finding == "lower"
    assert judge(runs, "time").finding == "depends"


def make_families(**nodes_by_family):
    """Return twelve instances of each family, on which the baseline needs 1,000 nodes."""
    runs = []
    for family, nodes in nodes_by_family.items():
        for number in range(12):
            runs.append(run(f"{family}-{number}", "plain", nodes=1000))
            runs.append(run(f"{family}-{number}", "x", nodes=nodes))
    return runs


def test_a_family_that_goes_against_the_whole_is_an_objection():
    verdict = judge(make_families(cover=200, flow=200, tsp=1200), "nodes")
    assert verdict.finding == "depends"
    assert "In the family tsp, x needs more nodes (ratio 1.20)." in verdict.notes[0]


def test_two_families_that_cancel_out_are_an_objection():
    verdict = judge(make_families(cover=450, tsp=2100), "nodes")
    assert verdict.finding == "depends"
    assert "(ratio 0.45)" in verdict.notes[0]
    assert "(ratio 2.10)" in verdict.notes[0]


def test_a_family_without_a_change_is_no_objection():
    assert judge(make_families(cover=500, tsp=1000), "nodes").finding == "lower"


def test_a_change_is_not_negligible_if_one_family_changes_notably():
    runs = make_families(big=1060, **dict.fromkeys("abcdefg", 1000))
    assert judge(runs, "nodes").finding == "depends"


def judge_change_below_the_floor(**fields):
    """Judge a variant that takes twice as long on 20 instances, where both stay below the floor."""
    baseline = make_variant("plain", size=20, time=0.1, finished="2026-01-01T12:00:00")
    variant = make_variant("x", size=20, time=0.2, **fields)
    longer = [replace(each, instance="long", time=5) for each in (baseline[0], variant[0])]
    return judge(baseline + variant + longer, "time")


def test_a_clear_change_below_the_floor_is_mentioned_but_is_no_verdict():
    verdict = judge_change_below_the_floor()
    assert verdict.finding == "unclear"
    assert "x is slower" in verdict.notes[0]


def test_such_a_change_is_not_mentioned_between_runs_that_were_made_apart():
    verdict = judge_change_below_the_floor(finished="2026-01-02T12:00:00")
    assert "is slower" not in " ".join(verdict.notes)


def test_a_time_is_unjudged_and_has_no_interval_if_nothing_was_solved():
    verdict = get_verdict(assess_input("all-timeouts"), "time")
    assert verdict.finding == "unjudged"
    assert verdict.comparison.interval is None
    assert "Neither variant solved any instance" in verdict.notes[0]


def test_a_gap_is_judged_although_nothing_was_solved():
    timeout = {"outcome": "timeout", "measures": "gap"}
    runs = make_variant("plain", gap=0.2, **timeout) + make_variant("x", gap=0.1, **timeout)
    assert judge(runs, "gap").finding == "lower"


@pytest.mark.parametrize(("size", "finding"), [(9, "unjudged"), (10, "lower")])
def test_a_verdict_needs_ten_instances(size, finding):
    runs = make_variant("plain", size) + make_variant("x", size, nodes=500)
    assert judge(runs, "nodes").finding == finding


def test_times_that_are_all_below_the_floor_are_unjudged_with_the_remedy():
    verdict = judge(make_variant("plain", time=0.1) + make_variant("x", time=0.2), "time")
    assert verdict.finding == "unjudged"
    assert "--time-floor 0.01" in verdict.notes[0]


def test_a_variant_that_always_crashes_is_unjudged_and_not_slower():
    verdict = judge(make_variant("plain") + make_variant("x", outcome="crash"), "time")
    assert verdict.finding == "unjudged"
    assert verdict.notes[0] == "On every instance, x crashed or gave a wrong answer."


@pytest.mark.parametrize(("gaining", "names"), [(1, "i0"), (3, "i0, i1, i2"), (8, "")])
def test_the_few_instances_that_carry_an_effect_are_named(gaining, names):
    variant = make_variant("x", 20, nodes=100)[:gaining] + make_variant("x", 20)[gaining:]
    notes = " ".join(judge(make_variant("plain", 20) + variant, "nodes").notes)
    found = re.findall(r"comes from (.*)\. Without \w+ the ratio is 1\.00", notes)
    assert "".join(found) == names


@pytest.mark.parametrize(
    ("finished", "seconds", "finding"),
    [
        ("2026-01-01T12:30:00+00:00", 5, "depends"),
        ("2026-01-01T11:30:00+00:00", 5, "depends"),
        ("2026-01-01T13:00:30+01:00", 5, "lower"),
        ("2026-01-01T12:30:00+00:00", 1800, "lower"),
        ("", 5, "lower"),
    ],
)
def test_a_run_is_apart_if_its_own_duration_does_not_explain_the_gap(finished, seconds, finding):
    baseline = make_variant("plain", finished="2026-01-01T12:00:00+00:00")
    variant = make_variant("x", time=9, finished=finished, wall_time=seconds)
    assert judge(baseline + variant, "time").finding == finding


def test_processors_count_only_where_they_differ_within_an_instance():
    runs = make_variant("plain") + make_variant("x", time=9)
    runs = [replace(each, cpu=each.instance) for each in runs]
    assert judge(runs, "time").finding == "lower"


def test_folders_form_families_unless_the_user_has_groups():
    runs = make_variant("plain") + make_variant("x", nodes=500)
    runs = [replace(each, instance_folder="ab"[each.instance > "i4"]) for each in runs]
    assert "2 families, by their folders: a, b" in judge(runs, "nodes").notes[0]
    assert "2 families, by groups" in judge(runs, "nodes", groups={"g": ["i1"]}).notes[0]


@pytest.mark.parametrize("names", [*named_lists().values(), [f"i{number}" for number in range(20)]])
def test_miplib_and_plain_numbering_form_no_families(names):
    assert not find_families(names, None).are_few


def judge_nodes(wins, **fields):
    """Judge twelve instances, on `wins` of which x is better. Its p is then 2 / 2 ** wins."""
    variant = make_variant("x", nodes=500, **fields)[:wins] + make_variant("x", **fields)[wins:]
    return judge(make_variant("plain", **fields) + variant, "nodes")


LOOK = {"until_measure": "nodes", "until_look": "2 of 4", "until_level": 0.0125}


def test_a_verdict_on_a_sample_says_out_of_how_many():
    (caveat,) = judge_nodes(12, random_sample="12 of 168").notes
    assert "a random sample of 12 of 168 instances" in caveat


def test_a_stopped_experiment_is_judged_at_the_level_of_its_looks():
    assert judge_nodes(7).finding == "lower"
    assert judge_nodes(7, **LOOK).finding == "unclear"


def test_a_stopped_experiment_warns_that_its_ratio_may_overstate():
    assert "If it stopped early for a clear change" in judge_nodes(12, **LOOK).notes[0]


def test_the_last_look_is_not_called_early():
    (caveat,) = judge_nodes(12, **LOOK | {"until_look": "4 of 4"}).notes
    assert "4 times" in caveat
    assert "early" not in caveat


def test_a_round_below_the_configs_limit_covers_only_what_it_solved():
    fields = {"final_time_limit": 7200.0}
    runs = make_variant("plain", **fields) + make_variant("x", size=11, **fields)
    runs.append(make_variant("x", outcome="timeout", **fields)[11])
    assert "only of the instances that are solved within 100 s" in judge(runs, "nodes").notes[-1]


def test_the_verdicts_are_on_the_measures_that_the_runs_ask_for():
    baseline = make_variant("plain", memory=400, measures="memory")
    variant = make_variant("x", memory=200, measures="memory")
    (verdict,) = assess(baseline + variant).verdicts
    assert verdict.phrase == "has lower memory"


def test_a_clear_loser_among_many_on_ten_instances_is_worse():
    _, _, ranking = next(assess_input("sweep").rank_sweeps())
    assert ranking.is_worse(list(ranking.means)[-1])


def test_pairs_that_say_the_same_do_not_multiply_the_p_value():
    runs = make_variant("plain")
    for name in "xy":
        runs += make_variant(name, nodes=500, sweep=json.dumps(["s", {"depth": name}]))
    _, _, ranking = next(assess(runs).rank_sweeps())
    assert [(name, ranking.is_worse(name)) for name in ranking.means] == [
        ("x", False),
        ("y", False),
        ("plain", True),
    ]
    assert ranking.against_best["plain"].corrected_p == 2 / 2**12


def test_a_point_that_stops_at_the_root_is_not_ranked():
    rankings = [ranking for _, _, ranking in assess_input("sweep-stopper").rank_sweeps()]
    assert [ranking.unranked for ranking in rankings] == [["t:nodes=1"]] * 2
    assert [set(ranking.means) for ranking in rankings] == [{"plain", "t:nodes=-1"}] * 2


def test_two_timeouts_are_a_tie_whatever_their_limits():
    verdict = get_verdict(assess_input("mixed-limits"), "time")
    assert (verdict.comparison.ratio, verdict.comparison.losses) == (1, 0)
    assert "At the time limit of 600 s" in " ".join(verdict.notes)


@pytest.mark.parametrize("plain_mean", [False, True])
def test_solving_after_the_other_variants_limit_is_no_loss(plain_mean):
    stopped = make_variant("plain", outcome="timeout", time=600, time_limit=600)
    finished = make_variant("patient", time=900, time_limit=1200)
    assert judge(stopped + finished, "time", plain_mean=plain_mean).comparison.ratio == 1
