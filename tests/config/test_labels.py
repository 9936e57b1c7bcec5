import pytest
from planning_support import resolve_variants
from support import write


def read_labels(config_text):
    variants = resolve_variants(config_text)
    return {name: (variant.label, variant.latex) for name, variant in variants.items()}


def test_a_variant_does_not_take_the_label_of_one_that_it_extends():
    labels = read_labels("variants: {a: {label: A, latex: $A$}, b: {extends: a}}")
    assert labels == {"a": ("A", "$A$"), "b": ("", "")}


@pytest.mark.parametrize(
    ("keys", "label"),
    [
        ("{heuristics: off}", ("A", "$A$")),
        ("{latex: $B$}", ("A", "$B$")),
        ("{label: B}", ("B", "")),
        ("{label: null}", ("", "")),
    ],
)
def test_a_config_keeps_an_inherited_label_unless_it_states_another(keys, label):
    write("base.yaml", "variants: {a: {label: A, latex: $A$}}")
    assert read_labels(f"extends: base\nvariants: {{a: {keys}}}") == {"a": label}


def test_each_variant_of_a_sweep_has_its_label():
    labels = read_labels("variants: {a: {label: A, sweep: {lp/scaling: [0, 1]}}}")
    assert labels == {"a:scaling=0": ("A", ""), "a:scaling=1": ("A", "")}
