import re
from pathlib import Path

import pytest
from planning_support import plan_config, plan_sandbox_with
from support import write

from sbdp_bench.config.yaml_file import convert_to_yaml_types, read_yaml
from sbdp_bench.errors import InputError


def test_values_keep_the_text_that_was_written():
    config_file = read_yaml(write("x.yaml", "values: [1e3, 0.10, true, null]"))
    assert config_file.content == {"values": ["1e3", "0.10", "true", None]}


def test_values_can_be_converted_to_the_types_of_yaml():
    config_file = read_yaml(write("x.yaml", "values: [3, 0.10, true, '3']"))
    assert convert_to_yaml_types(config_file.content) == {"values": [3, 0.1, True, "3"]}


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        (("instances",), "x.yaml:2"),
        (("INSTANCES", 1), "x.yaml:4"),
        (("instances", 7), "x.yaml:2"),
        (("absent",), "x.yaml:1"),
    ],
)
def test_a_place_is_the_line_of_the_entry_or_of_the_nearest_around_it(keys, place):
    config_file = read_yaml(write("x.yaml", "seeds: 2\nInstances:\n- first\n- second"))
    assert config_file.find_place(*keys) == place


def test_a_mappings_own_entries_outrank_merged_ones_and_the_first_merged_outranks_the_second():
    text = "first: &first {a: 1, b: 1}\nsecond: &second {b: 2, c: 2}\n"
    text += "merged: {a: 0, <<: [*first, *second]}"
    assert read_yaml(write("x.yaml", text)).content["merged"] == {"a": "0", "b": "1", "c": "2"}


CLEAN_CONFIG = "time_limit: 2h\nheuristics: off\nvariants:\n  café:\n    params: {lp/scaling: 0}\n"
MIXED_CASE_CONFIG = (
    "Time_Limit: 2h\nheuristics: OFF\nvariants:\n  café:\n    params: {LP/Scaling: 0}\n"
)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(CLEAN_CONFIG.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(CLEAN_CONFIG.encode("utf-16"), id="utf-16"),
        pytest.param(CLEAN_CONFIG.encode("utf-16-be"), id="utf-16-be"),
        pytest.param(CLEAN_CONFIG.encode("cp1252"), id="cp1252"),
        pytest.param(CLEAN_CONFIG.replace("\n", " \t\r\n\r\n# note\r\n").encode(), id="blanks"),
        pytest.param(MIXED_CASE_CONFIG.encode(), id="letter case"),
    ],
)
def test_the_way_a_config_was_saved_does_not_change_its_plan(content):
    Path("x.yaml").write_bytes(content)
    (plan,) = plan_config("x.yaml")
    (clean_plan,) = plan_config(write("clean.yaml", CLEAN_CONFIG))
    assert plan.runs == clean_plan.runs
    assert plan.variants == clean_plan.variants


def build_nested_aliases(first_value, template):
    """Return YAML in which each of 12 further values refers nine times to the one before."""
    lines = [f"a0: &a0 {first_value}"]
    for level in range(1, 13):
        aliases = ", ".join([f"*a{level - 1}"] * 9)
        lines.append(f"a{level}: &a{level} {template % aliases}")
    return "\n".join(lines)


NESTED_LISTS = build_nested_aliases("[x, x, x, x, x, x, x, x, x]", "[%s]")
LONG_ALIASES = f"a: &a {'x' * 50_000}\nb: &b %s\nc: [{'*b, ' * 50}]"
NESTED_MERGES = build_nested_aliases("{x: 1}", "{<<: [%s]}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds: 1\nSeeds: 2", "x.yaml:3: duplicate key 'Seeds', first on line 2"),
        ("name: [a", "not valid YAML"),
        ("name: !!python/name:os.system", "unsupported tag"),
        ("name: &a [*a]", "nested deeper than 20"),
        pytest.param("name: " + "[" * 5000, "nested deeper than 20", id="deep"),
        pytest.param("# " + "x" * 300_000, "larger than the limit", id="large"),
        pytest.param(NESTED_LISTS, "once aliases are expanded", id="aliases"),
        pytest.param(NESTED_MERGES, "aliases", id="merges"),
        pytest.param(LONG_ALIASES % "[*a]", "2,000,000 characters", id="long values"),
        pytest.param(LONG_ALIASES % "{*a : 1}", "2,000,000 characters", id="long keys"),
    ],
)
def test_bad_or_excessive_yaml_is_refused(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_sandbox_with(text)
