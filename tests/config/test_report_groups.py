import pytest
from planning_support import plan_sandbox_with
from support import write

from sbdp_bench.errors import InputError

CONFIG = "instances: [steiner-9, cutting-10x25]\nreport: {groups: groups.txt}"


def test_the_plan_has_the_instances_that_each_line_matches():
    write("groups.txt", "steiner* covering")
    assert plan_sandbox_with(CONFIG).groups == {"covering": ("steiner-9",)}


def test_a_file_for_other_instances_gets_a_warning(caplog):
    write("groups.txt", "lseu small")
    assert plan_sandbox_with(CONFIG).groups == {}
    assert "names none of the experiment's instances" in caplog.text


def test_a_missing_file_is_named_with_its_line_in_the_config():
    with pytest.raises(InputError, match=r"x.yaml:3: report.groups: there is no file groups.txt"):
        plan_sandbox_with(CONFIG)
