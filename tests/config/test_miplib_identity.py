"""These tests check which files with a name from MIPLIB 2017 get its reference value."""

import gzip
from pathlib import Path

import pytest
from planning_support import plan_sandbox_with
from support import KNAPSACK, mps, write

from sbdp_bench.instances import miplib2017
from sbdp_bench.paper.table5 import expected_seconds

# MIPLIB's gr4x6 has 34 rows and 48 columns, and this optimum.
OPTIMUM = 202.35


def plan_instance(config_text):
    (instance,) = plan_sandbox_with(config_text).instances
    return instance


def test_a_file_is_known_by_its_checksum_and_keeps_its_spelling(data, caplog):
    content = gzip.decompress((data / "unseen/gr4x6.mps.gz").read_bytes())
    Path("GR4X6.mps").write_bytes(b"* My copy\n" + content.replace(b"\n", b"\r\n"))
    instance = plan_instance("instances: GR4X6.mps")
    assert (instance.name, instance.origin) == ("GR4X6", "miplib")
    assert instance.reference.value == pytest.approx(OPTIMUM)
    assert not caplog.messages


def test_a_file_with_only_the_name_and_the_size_is_the_users_own(caplog):
    write("mine/gr4x6.mps", mps(34, 48))
    instance = plan_instance("instances: gr4x6\ninstance_dir: mine")
    assert (instance.origin, instance.reference.value) == ("own", None)
    assert "mine/gr4x6.mps: MIPLIB 2017 has an instance of this name" in caplog.text


@pytest.mark.parametrize(
    ("spec", "columns", "origin"),
    [("miplib2017", 35, "miplib"), ("miplib2017", 36, "own"), ("gen-ip021", 35, "own")],
)
def test_without_a_checksum_only_the_keyword_and_the_size_identify_a_file(
    spec, columns, origin, monkeypatch
):
    # The set's own instances without a checksum are large. This one has 28 rows and 35 columns.
    monkeypatch.setattr(miplib2017, "list_benchmark_set", lambda: ["gen-ip021"])
    write("mine/gen-ip021.mps", mps(28, columns))
    assert plan_instance(f"instances: {spec}\ninstance_dir: mine").origin == origin


def test_the_users_digits_stay_the_cutoff():
    write("my.solu", "=opt= gr4x6 202.3501")
    assert plan_instance("instances: gr4x6\nsolu: my.solu").reference.value == 202.3501


def test_the_keyword_plans_the_benchmark_set_with_the_papers_times_where_it_has_any():
    plan = plan_sandbox_with("instances: miplib2017\npermutations: 1")
    assert len(plan.instances) == 240
    assert not plan.optimum_keys
    assert len({job.instance.name for job in plan.jobs() if expected_seconds(job)}) == 37


def test_a_folder_of_instances_outranks_the_keyword():
    write("miplib2017/mine.lp", KNAPSACK)
    assert plan_instance("instances: miplib2017").name == "mine"
