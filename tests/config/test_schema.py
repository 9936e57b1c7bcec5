import re

import pytest
from support import write

from sbdp_bench.config.schema import validate_config
from sbdp_bench.config.yaml_file import read_yaml
from sbdp_bench.errors import InputError


def validate_text(config_text):
    return validate_config(read_yaml(write("x.yaml", config_text)))


def test_a_key_may_have_capitals_and_hyphens():
    assert validate_text("Time-Limit: 2min").time_limit == 120


def test_a_single_item_stands_for_a_list_of_one():
    assert validate_text("instances: lseu").instances == ["lseu"]


@pytest.mark.parametrize("word", ["OFF", "false", "no"])
def test_a_switch_can_be_turned_off_by_several_words(word):
    assert validate_text(f"heuristics: {word}").heuristics == "off"


@pytest.mark.parametrize(("text", "seconds"), [("0", 0), ("0.5", 0.5), ("1 min", 60)])
def test_the_time_shift_may_be_zero_or_have_a_unit(text, seconds):
    assert validate_text(f"report: {{time_shift: {text}}}").report.time_shift == seconds


def test_the_memory_limit_can_be_lifted():
    assert validate_text("memory_limit: none").memory_limit is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_limt: 5", "x.yaml:2: unknown key 'time_limt'; did you mean 'time_limit'?"),
        ("slurm: {partiton: a}", "x.yaml:2: unknown key 'partiton'; did you mean 'partition'?"),
        ("lp/scaling: 0", "unknown key 'lp/scaling'; SCIP parameters go under 'params'"),
        ("sweep: {}", "unknown key 'sweep'; it belongs in a variant"),
        ("label: A", "unknown key 'label'; it belongs in a variant"),
        ("time_shift: 1", "unknown key 'time_shift'; it belongs under the key 'report'"),
        ("report: {timeshift: 1}", "unknown key 'timeshift'; did you mean 'time_shift'?"),
        ("report: {node_shift: -1}", "x.yaml:2: report.node_shift: expected a number from 0"),
        ("report: {time_shift: nan}", "x.yaml:2: report.time_shift: expected a number from 0"),
        ("report: {time_floor: 0}", "x.yaml:2: report.time_floor: expected a positive time"),
        (r'variants: {a: {latex: "\textsc{A}"}}', "put it in single quotes"),
        ("variants: {a: {label: A\u200dB}}", "but has the character U+200D"),
        ("time_limit: -5", "x.yaml:2: time_limit: expected a positive time"),
        ("permutations: 0", "x.yaml:2: permutations: should be greater than or equal to 1"),
        ("variants: [a, b]", "variants must be a mapping"),
        ("plugin: rule.py", "x.yaml:2: plugin: expected FILE.py:FUNCTION, not 'rule.py'"),
    ],
)
def test_a_bad_key_or_value_is_explained(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        validate_text(f"extends: sandbox\n{text}")
