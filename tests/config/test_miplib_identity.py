"""These tests check which files with a name from MIPLIB get its reference value."""

import gzip
from pathlib import Path

import pytest
from planning_support import plan_sandbox_with
from support import KNAPSACK, mps, write

from sbdp_bench.instances import miplib2017
from sbdp_bench.instances.problem_hash import hash_problem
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
    assert "mine/gr4x6.mps: MIPLIB has an instance of this name" in caplog.text


def test_the_keyword_and_the_size_do_not_identify_a_file(monkeypatch):
    # The set's own instances without a checksum are large. This one has 28 rows and 35 columns.
    monkeypatch.setattr(miplib2017, "list_benchmark_set", lambda: ["gen-ip021"])
    write("mine/gen-ip021.mps", mps(28, 35))
    assert plan_instance("instances: miplib2017\ninstance_dir: mine").origin == "own"


def test_one_of_the_papers_instances_is_known_by_its_content(data):
    content = gzip.decompress((data / "miplib/lseu.mps.gz").read_bytes())
    Path("lseu.mps").write_bytes(b"* My copy\n" + content.replace(b"\n", b"\r\n"))
    instance = plan_instance("instances: lseu.mps")
    assert (instance.origin, instance.reference.value) == ("miplib", 1120)


@pytest.mark.parametrize("spec", ["mine/lseu.mps", "lseu\ninstance_dir: mine"])
def test_a_file_with_the_name_and_size_of_one_of_the_papers_is_the_users_own(spec):
    write("mine/lseu.mps", mps(28, 89))
    instance = plan_instance(f"instances: {spec}")
    assert (instance.origin, instance.reference.value) == ("own", None)


def test_restating_miplibs_value_for_an_unknown_file_gives_miplibs_digits():
    write("lseu.mps", mps(28, 89))
    write("my.solu", "=opt= lseu 1120.0001")
    reference = plan_instance("instances: lseu.mps\nsolu: my.solu").reference
    assert (reference.value, Path(reference.place).name) == (1120, "my.solu:1")


def test_every_public_copy_at_hand_is_known(data):
    for path in [*data.glob("miplib*/*.mps.gz"), *data.glob("unseen/*.mps.gz")]:
        namesake = miplib2017.look_up_in_any_edition(path.name.removesuffix(".mps.gz"))
        if namesake and path.stat().st_size < 100_000:
            assert hash_problem(path, "mps")[:16] == namesake.problem_hash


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
