from dataclasses import replace
from pathlib import Path

import pytest
from report_support import copy_stored_results
from ruamel.yaml import YAML
from support import KNAPSACK, write

from sbdp_bench.bundle.bundled_inputs import read_input_files
from sbdp_bench.inputs.project import describe_files
from sbdp_bench.model.plan import Plugin, Variant
from sbdp_bench.store.folder import Store


@pytest.fixture
def store():
    return Store(copy_stored_results())


def plan_as_in_020(store, config_text):
    """Return a plan that has the fingerprint of its config, of which the store has no copy."""
    (plan,) = store.read_plans()
    inputs = describe_files(store.root, "config", [write("mine.yaml", config_text)])
    return replace(plan, source="mine.yaml", inputs=inputs)


def test_without_a_copy_an_unchanged_config_serves(store):
    (config,) = read_input_files(store, [plan_as_in_020(store, "seeds: 2\n")])
    assert (config.name_in_bundle, config.text) == ("configs/sandbox/mine.yaml", "seeds: 2\n")


def test_without_a_copy_an_edited_config_is_left_out(store):
    plan = plan_as_in_020(store, "seeds: 2\n")
    Path("mine.yaml").write_text("seeds: 3\n")
    (config,) = read_input_files(store, [plan])
    assert config.obstacle == "the version that was run is gone"


@pytest.mark.parametrize(
    "text",
    [
        "name: a\nSlurm:\n  partition: ulm\n\n  setup:\n  - module load ulm\nseeds: '2'\n",
        "name: a\nseeds: '2'\nslurm: {partition: ulm}",
        '{"name": "a", "slurm": {"partition": "ulm"}, "seeds": "2"}',
    ],
)
def test_a_config_loses_its_slurm_section_and_nothing_else(store, text):
    (config,) = read_input_files(store, [plan_as_in_020(store, text)])
    assert YAML(typ="safe").load(config.text) == {"name": "a", "seeds": "2"}


def test_binary_files_and_instances_among_a_plugins_files_are_left_out(store):
    sources = {"rule.py": b"pass", "weights.pt": b"PK\3\4\0\x80", "train/a.lp": KNAPSACK.encode()}
    store.save_plugin("abc", sources)
    variant = Variant("mine", plugin=Plugin(file="rule.py", function="add", digest="abc"))
    plan = replace(plan_as_in_020(store, ""), variants=(variant,))
    included = [
        file.name_in_bundle for file in read_input_files(store, [plan]) if not file.obstacle
    ]
    assert included == ["plugins/abc/rule.py", "configs/sandbox/mine.yaml"]
