"""Several sources, and a file whose rows disagree, become one set of results."""

import json
import re
from pathlib import Path

import pytest
from support import (
    bench,
    format_rows,
    invoke,
    list_rows,
    load_rows,
    record_files,
    rows,
    run,
    words,
    write,
)

from sbdp_bench.errors import InputError
from sbdp_bench.model.report_choices import ReportChoices
from sbdp_bench.model.request import ReportFlags, Selection
from sbdp_bench.model.results import Dataset
from sbdp_bench.results.label_flags import apply_label_flags
from sbdp_bench.results.loading import load_dataset
from sbdp_bench.results.merging import merge_sources

SANDBOX = ("run", "sandbox", "--permutations", 1)


def merge(first_runs, second_runs, **flags):
    sources = [write("a.csv", format_rows(first_runs)), write("b.csv", format_rows(second_runs))]
    return load_dataset(sources, report_flags=ReportFlags(**flags))


@pytest.fixture(scope="module")
def first_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    bench(*SANDBOX, "--instances", "steiner-9", "--out", folder)
    return folder


def test_folders_from_several_machines_merge(first_folder):
    bench(*SANDBOX, "--instances", "steiner-9", "--instances", "cutting-10x25", "--out", "second")
    for path in record_files("second"):
        path.write_text(path.read_text().replace('"cpu": "', '"cpu": "another '))
    report = words(invoke("report", first_folder, "second", "--out=both", "--no-figures").stdout)
    assert "Mixed hardware" in report
    assert "more than one source holds 2 runs" in report
    assert len(rows("both/runs.csv")) == 4


def test_folders_with_other_settings_under_one_name_do_not_merge(first_folder):
    write("sandbox.yaml", "extends: sandbox\nparams: {lp/scaling: 0}")
    bench(*SANDBOX, "--instances", "job-shop-5x5", "--out", "second")
    error = invoke("report", first_folder, "second", "--out=both", code=2).stderr
    assert "differ in the settings of 'plain'" in error


def test_instances_with_other_content_under_one_name_do_not_merge():
    with pytest.raises(InputError, match="they differ in the content of 'x'"):
        merge([run("x", instance_hash="1")], [run("x", instance_hash="2")])


@pytest.mark.parametrize(("second_outcome", "outcome"), [("crash", "solved"), ("wrong", "wrong")])
def test_the_first_sources_run_counts_unless_a_later_one_is_wrong(second_outcome, outcome):
    (merged_run,) = list_rows(merge([run("x")], [run("x", outcome=second_outcome)]).experiments)
    assert merged_run.outcome == outcome


def test_missing_runs_and_disagreements_stay_in_sight():
    write("a.csv", format_rows([run("x", experiment_missing_runs=10)]))
    write("b.csv", format_rows([run("x", outcome="crash"), run("y")]))
    report = words(invoke("report", "a.csv", "b.csv", "--out", "r", "--no-figures").stdout)
    assert "9 of 11 runs are missing" in report
    assert "Sources disagree on e/plain x permutation 0 (solved, crash)" in report


def test_a_crashed_solve_for_an_optimum_is_kept_from_each_source():
    datasets = {Path(name): Dataset(crashed_optima={name}) for name in ("a", "b")}
    assert merge_sources(datasets).crashed_optima == {"a", "b"}


def test_a_further_column_of_one_source_is_kept():
    dataset = merge([run("x", extras={"plugin/calls": 3})], [run("y")])
    assert [each.extras for each in list_rows(dataset.experiments)] == [{"plugin/calls": 3}, {}]


def test_the_rows_of_one_file_must_mean_the_same_instance_by_a_name():
    joined = format_rows([run(instance_hash="1"), run(permutation=1, instance_hash="2")])
    error = invoke("report", write("a.csv", joined), code=2).stderr
    assert "the rows of a.csv cannot be merged" in words(error)


def test_a_row_that_was_added_by_hand_shares_the_facts_of_the_others():
    facts = {"instance_hash": "1", "reference": 7, "variant_label": "A", "measures": "gap"}
    added_run, _ = list_rows(load_rows([run(), run(permutation=1, **facts)]))
    assert {name: getattr(added_run, name) for name in facts} == facts


def merge_permutations(first_fields, second_fields, **flags):
    """Merge two permutations of one instance, each from a file of its own."""
    return merge([run(**first_fields)], [run(permutation=1, **second_fields)], **flags)


@pytest.mark.parametrize(
    ("column", "first", "second", "message"),
    [
        ("report_time_shift", 1, 2, "they have 1 in a.csv, and 2 in b.csv. Use --time-shift"),
        ("report_plain_mean", True, False, "false in b.csv. Use --plain-mean or --no-plain-mean"),
        ("variant_label", "A", "B", "the label of 'plain': they have 'A' in a.csv, and 'B'"),
        ("report_groups", '{"x": 1}', '{"y": 1}', "the groups of 'a': they have 'x' in a.csv"),
    ],
)
def test_sources_that_disagree_are_refused(column, first, second, message):
    with pytest.raises(InputError, match=re.escape(message)):
        merge_permutations({column: first}, {column: second})


def test_flags_settle_all_disagreements():
    dataset = merge_permutations(
        {"report_time_shift": 1, "variant_label": "A", "report_groups": '{"x": 1}'},
        {"report_time_shift": 2, "variant_label": "B", "report_groups": '{"y": 1}'},
        choices=ReportChoices(time_shift=3),
        labels=("plain=C",),
        groups_file=write("groups.txt", "a z"),
    )
    values = {
        (r.report_time_shift, r.variant_label, r.report_groups)
        for r in list_rows(dataset.experiments)
    }
    assert values == {(3, "C", '{"z": 1}')}
    assert not dataset.notes


def test_a_setting_that_only_one_source_states_holds_for_all_with_a_note():
    dataset = merge_permutations({}, {"report_time_shift": 1})
    assert [each.report_time_shift for each in list_rows(dataset.experiments)] == [1, 1]
    assert "in a.csv, do not state the setting time_shift" in dataset.notes[0]


def test_each_experiment_has_its_own_settings():
    dataset = merge_permutations({"report_time_shift": 1}, {"experiment": "f"})
    assert [each.report_time_shift for each in list_rows(dataset.experiments)] == [1, None]


def test_a_disagreement_in_an_experiment_that_is_left_out_does_no_harm():
    runs = [run("a", report_time_shift=1), run("b", report_time_shift=2), run(experiment="f")]
    selection = Selection(experiments=("f",))
    dataset = load_dataset(
        [write("runs.csv", format_rows(runs))], selection=selection, report_flags=ReportFlags()
    )
    assert len(list_rows(dataset.experiments)) == 1


SWEEP_RUNS = [
    run(variant=f"t:k={value}", sweep=json.dumps(["t", {"k": value}])) for value in ("0", "1")
]


def label_runs(runs, *flags):
    (dataset,) = apply_label_flags({Path("a"): Dataset(load_rows(runs))}, flags).values()
    return list_rows(dataset.experiments)


def merge_two_versions(*flags):
    """Merge the sources a and b, in which `mine` has different settings."""
    datasets = {
        Path(name): Dataset(
            load_rows([run(key="1"), run(variant="mine", key="2", settings=f"rule={name}")]),
            missing={run("b", "mine").run_id: "3"},
        )
        for name in "ab"
    }
    return merge_sources(apply_label_flags(datasets, flags))


def test_a_flag_replaces_the_label_and_its_latex_but_not_the_name():
    (labelled,) = label_runs([run(variant_label="Old", variant_latex="$O$")], "plain=k = 3")
    assert labelled == run(variant_label="k = 3")


def test_the_flag_for_one_experiment_outranks_that_for_all():
    runs = label_runs([run(), run(experiment="f")], "f/plain=Special", "plain=Usual")
    assert [each.variant_label for each in runs] == ["Usual", "Special"]


def test_a_sweep_can_be_labelled_whole_and_by_its_values():
    runs = label_runs(SWEEP_RUNS, "t:k=0=Off", "t=Tuned")
    assert [each.variant_label for each in runs] == ["Off", "Tuned"]


def test_labels_tell_apart_the_variants_of_two_sources():
    merged = merge_two_versions("a:mine=Old", "./b/:mine=New")
    settings = {each.variant: each.settings for each in list_rows(merged.experiments)}
    assert settings == {"plain": "", "Old": "rule=a", "New": "rule=b"}
    assert {run_id.variant for run_id in merged.missing} == {"Old", "New"}


def test_the_sweeps_of_two_sources_stay_two_sweeps():
    datasets = {Path(name): Dataset(load_rows(SWEEP_RUNS)) for name in "ab"}
    first_run, _ = list_rows(apply_label_flags(datasets, ["b:t=New"])[Path("b")].experiments)
    assert (first_run.variant, first_run.sweep) == ("New:k=0", '["New", {"k": "0"}]')


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "add --label 'a:mine=mine 1' --label 'b:mine=mine 2'"),
        (["a:mine=Same", "b:mine=Same"], "they differ in the settings of 'Same'"),
        (["a:mine=plain"], "another variant has that name"),
        (["mine=Old", "mine=New"], "write --label a:mine=TEXT"),
        (["mien=X"], "'mien' names no variant with runs; did you mean 'mine'?"),
        (["c:mine=X"], "'c:mine' names no variant"),
        (["mine"], "is not of the form NAME=TEXT"),
        (["mine="], "the label of 'mine' is empty"),
        (["mine=a\nb"], "must be one line"),
    ],
)
def test_a_flag_that_cannot_work_is_explained(flags, message):
    with pytest.raises(InputError, match=re.escape(message)):
        merge_two_versions(*flags)
