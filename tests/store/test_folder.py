import re
from dataclasses import replace
from pathlib import Path

import pytest
from store_support import copy_format_1_results, make_plan, make_record
from support import invoke, record_files, records, runs

from sbdp_bench.errors import InputError
from sbdp_bench.store.folder import Store, make_safe_file_name


@pytest.fixture
def store():
    return Store(Path("results"))


def test_a_folder_in_format_1_opens_whole():
    copy_format_1_results()
    facts = [(run.variant, run.outcome, run.nodes, run.cutoff) for run in runs()]
    assert facts == [("plain", "solved", 61, 17), ("sbdp", "solved", 69, 17)]
    assert runs("results/report/runs.csv")[0].key == runs()[0].key
    assert re.search(r"all instances +1 +1 +61", invoke("report", "--no-figures").stdout)


def test_a_later_format_is_refused_and_left_alone():
    copy_format_1_results()
    path = record_files()[0]
    path.write_text('{"format": 3}')
    assert "newer sbdp-bench" in invoke("status", code=2).stderr
    assert path.read_text() == '{"format": 3}'


def test_the_limits_of_planned_runs_are_known_without_reading_their_records(store):
    copy_format_1_results()
    expected = [
        ((each["instance_hash"], each["permutation"], each["seed"]), each["time_limit"])
        for each in records()
    ]
    store.save_record(replace(make_record("ab12"), instance_hash="unplanned", time_limit=5))
    for path in record_files():
        if path.stem != "ab12":
            path.write_text("")
    limits = store.read_time_limits(except_for=())
    assert sorted(limits) == sorted([*expected, (("unplanned", 0, 0), 5)])


def test_a_record_is_stored_under_the_first_two_characters_of_its_key(store):
    record = make_record("ab12")
    store.save_record(record)
    assert record_files() == [Path("results/runs/ab/ab12.json")]
    assert store.read_record("ab12") == record


def test_a_damaged_record_counts_as_missing_with_one_warning(store, caplog):
    store.save_record(make_record("ab12"))
    store.record_path("ab12").write_text('{"key": "ab')
    assert store.read_record("ab12") is None
    assert store.read_record("ab12") is None
    assert caplog.text.count("ab12.json is damaged") == 1


def test_a_record_under_the_wrong_key_counts_as_missing(store):
    store.save_record(make_record("ab12"))
    store.record_path("ab12").rename(store.record_path("ab34"))
    assert store.read_record("ab34") is None


def test_a_pending_plan_is_no_experiment_until_it_is_saved(store):
    plan = make_plan("mine")
    store.save_pending_plan(plan)
    with pytest.raises(InputError, match="no round or look of its experiment is complete"):
        store.read_plans()
    store.save_plan(plan)
    assert store.read_plans() == [plan]
    assert [path.name for path in Path("results/plans").iterdir()] == ["mine.json"]


def test_a_safe_name_is_its_own_file_name():
    assert make_safe_file_name("my_run-2") == "my_run-2"


def test_other_names_get_file_names_that_differ_in_more_than_case():
    names = ["a b", "A b", "a/b", "../a b", "", "x" * 300]
    file_names = [make_safe_file_name(name).lower() for name in names]
    assert len(set(file_names)) == len(names)
    assert all(re.fullmatch(r"[a-z][a-z0-9-]{0,59}", file_name) for file_name in file_names)
