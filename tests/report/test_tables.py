"""The cells of a report's tables, and which tables it has."""

import json
import math
from dataclasses import replace

import pytest
from analysis_support import (
    assess_input,
    average,
    get_verdict,
)
from report_support import (
    build_document,
    find_table,
    make_runs,
    read_texts,
    report_on,
)
from support import run

from sbdp_bench.model.measure import KNOWN_MEASURES, NODES, TIME
from sbdp_bench.report import numbers
from sbdp_bench.report.document import LogLink
from sbdp_bench.report.text import format_for_terminal


def build_cells(runs, *measures):
    """Return the cells of the one instance that the runs are on."""
    names = "; ".join(measure.name for measure in measures)
    return find_table([replace(each, measures=names) for each in runs], "instances-1").rows[0][1:]


def list_bold_texts(cells):
    return [cell.text for cell in cells if cell.bold]


@pytest.mark.parametrize(("nodes", "bold_texts"), [(104, []), (106, ["100"])])
def test_bold_takes_more_than_five_percent(nodes, bold_texts):
    cells = build_cells([run(nodes=nodes), run(variant="x", nodes=100)], NODES, TIME)
    assert [cell.text for cell in cells] == [str(nodes), "1.0", "100", "1.0"]
    assert list_bold_texts(cells) == bold_texts


def test_the_few_nodes_of_an_unsolved_run_are_not_bold():
    runs = [run(nodes=100), run(variant="x", nodes=5, outcome="timeout")]
    assert list_bold_texts(build_cells(runs, NODES)) == []


def test_the_highest_value_is_bold_where_more_is_better():
    runs = [run(sb_incumbents=2), run(variant="x", sb_incumbents=7)]
    assert list_bold_texts(build_cells(runs, KNOWN_MEASURES["sb_incumbents"])) == ["7"]


def test_the_smallest_gap_is_bold_if_no_variant_solved_the_instance():
    runs = [run(outcome="timeout", gap=0.5), run(variant="x", outcome="timeout", gap=0.1)]
    assert list_bold_texts(build_cells(runs, TIME)) == ["10.0%(1)"]


@pytest.mark.parametrize(
    ("outcome", "text"),
    [("timeout", "25.0%(1)"), ("crash", "crash(1)"), ("memout", "mem(1)"), ("limit", "3.0(1)")],
)
def test_the_time_of_an_unsolved_instance_says_how_it_ended(outcome, text):
    (cell,) = build_cells([run(outcome=outcome, time=3, gap=0.25)], TIME)
    assert cell.text == text


def test_a_variants_last_cell_links_to_each_permutations_log():
    runs = [run(permutation=number, log=f"logs/{number}.log") for number in (0, 1)]
    nodes_cell, time_cell = build_cells(runs, NODES, TIME)
    assert not nodes_cell.logs
    assert time_cell.logs == [LogLink("0", "logs/0.log"), LogLink("1", "logs/1.log")]


def list_runs(experiment, instances, variants="uv", **fields):
    """Return runs of 100 nodes each. Instances and variants are named by single letters."""
    return [
        run(instance, variant, experiment=experiment, measures="nodes", **fields)
        for instance in instances
        for variant in variants
    ]


def build_instance_tables(experiments):
    return build_document([each for runs in experiments for each in runs]).instance_tables


def list_titles(tables):
    return [table.title.removeprefix("Results by instance: ") for table in tables]


def test_only_experiments_that_share_instances_are_joined():
    experiments = [list_runs("a", "pq"), list_runs("b", "qr"), list_runs("c", "xy")]
    assert list_titles(build_instance_tables(experiments)) == ["a, b", "c"]


def test_different_problems_of_the_same_name_do_not_share_a_row():
    experiments = [list_runs(name, "p", instance_hash=f"hash of {name}") for name in "ab"]
    assert list_titles(build_instance_tables(experiments)) == ["a", "b"]


def test_an_instance_that_an_experiment_lacks_has_dashes():
    (table,) = build_instance_tables([list_runs("a", "pq"), list_runs("b", "q")])
    assert read_texts(table.rows) == [
        ["p", "100", "100", "-", "-"],
        ["q", "100", "100", "100", "100"],
    ]


def test_the_footer_says_if_an_experiment_has_fewer_instances():
    (table,) = build_instance_tables([list_runs("a", "pq"), list_runs("b", "q")])
    assert read_texts(table.footer)[0] == ["solved (of 2)", "2", "2", "1 of 1", "1 of 1"]


def test_a_seventh_variant_starts_a_table_that_repeats_the_baseline():
    _, second = build_instance_tables([list_runs("a", "p", variants="tuvwxyz")])
    _, variant_spans = second.groups
    assert variant_spans == [("", 1), ("t", 1), ("z", 1)]


def build_nodes_table(name, runs):
    return find_table([replace(each, measures="nodes") for each in runs], name)


# Only x solves b. The two can be compared on nodes on a alone, where x needs half of them.
ONE_TIMEOUT = [
    run("a", "plain", nodes=100),
    run("a", "x", nodes=50),
    run("b", "plain", outcome="timeout"),
    run("b", "x"),
]


def test_a_single_variant_has_no_ratio():
    table = build_nodes_table("e", [run()])
    assert read_texts(table.rows)[0] == ["all instances", "plain", "1", "1", "100.0"]


def test_two_variants_stand_side_by_side():
    table = build_nodes_table("e", make_runs({"plain": 100, "x": 50}, 2))
    assert read_texts(table.rows)[0] == ["all instances", "2", "2", "100.0", "2", "50.0", "0.50"]
    assert table.groups == [[("", 2), ("plain", 2), ("x", 2), ("ratio", 1)]]


def test_three_variants_get_a_row_each():
    table = build_nodes_table("e", make_runs({"plain": 100, "x": 50, "y": 200}, 2))
    assert read_texts(table.rows)[:3] == [
        ["all instances", "plain", "2", "2", "100.0", "-"],
        ["all instances", "x", "2", "2", "50.0", "0.50"],
        ["all instances", "y", "2", "2", "200.0", "2.00"],
    ]


def test_a_ratio_over_fewer_instances_than_its_means_is_starred_and_explained():
    table = build_nodes_table("e", ONE_TIMEOUT)
    assert [row[-1].text for row in table.rows] == ["0.50*", "0.50"]
    assert table.notes[0].startswith("* This ratio leaves out the instances that")


def test_the_certainty_table_counts_instances_won_and_lost():
    table = build_nodes_table("e-sure", ONE_TIMEOUT)
    assert read_texts(table.rows)[0] == ["all instances", "0.50", "-", "1/0"]


def test_a_note_counts_the_instances_that_only_one_variant_solves():
    table = build_nodes_table("e-sure", ONE_TIMEOUT)
    assert table.notes[0] == (
        "x solves 1 instance that plain does not, and fails on 0 that plain solves. The p-value of "
        "that difference is 1.000 (McNemar's test)."
    )


def read_provenance(*runs):
    return dict(read_texts(find_table(runs, "provenance").rows))


def test_each_host_is_listed_once():
    provenance = read_provenance(run("a", host="y"), run("b", host="x"), run("c", host="y"))
    assert provenance["hosts"] == "x, y"


def test_a_fact_that_no_run_has_is_called_not_recorded():
    assert read_provenance(run())["CPU"] == "not recorded"


def test_an_experiment_is_described_by_its_size_and_limit():
    provenance = read_provenance(run("a"), run("b"))
    assert provenance["e"] == "2 runs: 2 instances, 1 permutation, 1 seed, time limit 100 s"


@pytest.mark.parametrize(
    ("fields", "description"),
    [
        ({"scip_version": "10", "scip_build": "ab", "settings": "k=1"}, "SCIP 10, build ab: k=1"),
        ({"scip_version": "10", "scip_build": "ab"}, "SCIP 10, build ab: SCIP's defaults"),
        ({"scip_version": "10"}, "SCIP 10"),
        ({}, None),
    ],
)
def test_a_variant_is_described_as_far_as_it_is_known(fields, description):
    assert read_provenance(run(**fields)).get("e/plain") == description


@pytest.mark.parametrize(
    ("value", "text"),
    [(999.4, "999"), (999.6, "1.0k"), (4249, "4.2k"), (999_960, "1.0M"), (1_250_001, "1.3M")],
)
def test_the_abbreviation_is_chosen_after_rounding(value, text):
    assert numbers.format_abbreviated(value) == text


@pytest.mark.parametrize("value", [None, math.nan])
def test_an_unknown_value_is_a_dash(value):
    assert numbers.format_fixed(value) == "-"


def test_a_small_mean_keeps_three_digits():
    assert numbers.format_mean(0.03456, KNOWN_MEASURES["gap"]) == "0.0346"


def test_a_mean_time_below_ten_seconds_has_two_decimals():
    means = [numbers.format_mean(seconds, TIME) for seconds in (0.5, 3.456, 34.56)]
    assert means == ["0.50", "3.46", "34.6"]


def test_counts_are_abbreviated_and_times_are_not():
    cells = build_cells([run(nodes=4249, time=4249, time_limit=7200)], NODES, TIME)
    assert [cell.text for cell in cells] == ["4.2k", "4249.0"]


@pytest.mark.parametrize(
    ("gap", "text"), [(0.125, "12.5%"), (25, "2.5k%"), (math.inf, "inf%"), (math.nan, "?%")]
)
def test_a_gap_is_in_percent(gap, text):
    assert numbers.format_gap(gap) == text


def test_a_tiny_p_value_is_not_shown_as_zero():
    assert numbers.format_p_value(0.0004) == "<0.001"


def test_a_tiny_change_gets_enough_decimals_to_be_seen():
    effect = get_verdict(assess_input("tiny"), "time").comparison
    assert numbers.format_ratio_with_interval(effect) == "1.001 [1.001, 1.001]"


HALF_THE_NODES = make_runs({"plain": 100, "x": 50})


@pytest.fixture(scope="module")
def section():
    """Judge a variant that needs half the nodes, and the same time, on twelve instances."""
    return build_document(HALF_THE_NODES).opening


def read_column(section, title):
    (table,) = section.tables
    return [row[table.header.index(title)] for row in table.rows]


def test_only_a_supported_change_is_bold(section):
    verdicts = [(cell.text, cell.bold) for cell in read_column(section, "verdict")]
    assert verdicts == [("needs fewer nodes", True), ("no clear change", False)]


def test_a_note_gives_the_baseline_the_limit_and_the_size(section):
    note = (
        "In the experiment e, the baseline is plain. With a time limit of 100 s, 12 of 12 "
        "instances were solved by every variant."
    )
    assert section.tables[0].caveats[-1] == note


def test_fewer_nodes_carry_a_caveat_if_fewer_instances_are_solved():
    runs = [*HALF_THE_NODES, run("hard", "plain"), run("hard", "x", outcome="timeout")]
    section = build_document(runs).opening
    nodes_notes, _ = read_column(section, "notes")
    assert nodes_notes.text.split(",")[0] == "1"
    assert section.tables[0].notes[0].startswith("Note 1. x solves 1 fewer than plain")


def test_several_experiments_get_a_column_for_their_names():
    runs = [run(experiment=name, variant=variant) for name in "ab" for variant in "xy"]
    cells = read_column(build_document(runs).opening, "experiment")
    assert [cell.text for cell in cells] == ["a", "a", "b", "b"]


def build_section(runs):
    return build_document(runs).sections[0]


def list_names(parts):
    return [part.name for part in parts]


def test_two_variants_get_means_their_certainty_and_three_figures():
    section = build_section(make_runs({"plain": 100, "x": 50}, instance_count=2))
    assert list_names(section.tables) == ["e", "e-sure"]
    assert list_names(section.figures) == ["e-x-scatter", "e-solved", "e-profile"]


def test_a_single_variant_gets_nothing_that_compares():
    section = build_section([run()])
    assert list_names(section.tables) == ["e"]
    assert list_names(section.figures) == ["e-solved"]


def test_the_points_of_a_large_sweep_get_no_scatter_plots():
    swept_runs = [
        run(variant=f"k={value}", sweep=json.dumps(["s", {"k": str(value)}])) for value in range(7)
    ]
    section = build_section([run(), run(variant="x"), *swept_runs])
    assert [name for name in list_names(section.figures) if "scatter" in name] == ["e-x-scatter"]


@pytest.mark.parametrize(("size", "is_tested"), [(9, False), (10, True)])
def test_the_ratios_of_a_small_group_are_said_to_be_untested(size, is_tested):
    runs = make_runs({"plain": 100, "x": 50}, size, report_groups='{"easy": 1}')
    assert any("may be chance" in note for note in find_table(runs, "e-groups").notes) != is_tested
    assert (find_table(runs, "e-groups-sure") is not None) == is_tested


def test_a_further_measure_gets_its_verdict_tables_and_figure():
    runs = make_runs({"plain": 1}, memory=40) + make_runs({"x": 1}, memory=80)
    document = build_document([replace(each, measures="nodes; time; memory") for each in runs])
    assert read_texts(document.opening.tables[0].rows)[2][2:4] == [
        "has higher memory",
        "2.00 [2.00, 2.00]",
    ]
    assert {"e-2", "e-2-sure"} <= set(list_names(document.sections[0].tables))
    assert "e-x-2-scatter" in list_names(document.figures)


@pytest.mark.parametrize(
    ("stated", "labels"),
    [
        ({"plain": "", "mine": "Mine"}, ["plain", "Mine"]),
        ({"a": "Ours", "b": "Ours"}, ["Ours (a)", "Ours (b)"]),
        ({"plain": "", "mine": "plain"}, ["plain", "plain (mine)"]),
    ],
)
def test_no_two_variants_look_alike(stated, labels):
    runs = [run(variant=name, variant_label=text) for name, text in stated.items()]
    assert list(average(runs).labels.values()) == labels


def test_a_sweep_has_its_label_and_its_variants_their_values():
    runs = [
        run(variant=f"t:k={value}", variant_label="Tuned", sweep=json.dumps(["t", {"k": value}]))
        for value in "01"
    ]
    table = find_table(runs, "e-t-nodes-sweep")
    assert table.title.startswith("e: the sweep Tuned by nodes")
    assert [row[1].text for row in table.rows] == ["Tuned (k=0)", "Tuned (k=1)"]


def test_the_terminal_wraps_long_names_of_verdicts_but_no_number_or_path():
    path = "/a-long-folder" * 10
    output = report_on(
        make_runs({"plain": 100, "x": 1, "attention-" * 9: 50}, message=f"See {path}"),
        "--no-figures",
    )
    verdict_lines = output.split("\n\n")[1].splitlines()
    assert max(map(len, verdict_lines)) <= 100
    assert "needs fewer nodes  0.50 [0.50, 0.50]" in "".join(verdict_lines)
    assert path in output


def test_the_verdicts_on_short_names_fit_80_columns():
    output = report_on(make_runs({"plain": 100, "x": 50}), "--no-figures")
    assert max(map(len, output.split("\n\n")[1].splitlines())) <= 80


def test_control_characters_do_not_reach_the_terminal():
    assert "\x1b" not in format_for_terminal(build_document(make_runs({"a\x1b[31m": 1, "x": 1})))
