import re
from dataclasses import replace

import pytest
from planning_support import resolve_variants
from support import bench, words, write

from sbdp_bench.errors import InputError


def resolve_with_baseline(*variant_lines):
    """Return the variants of a config that has `base` on line 2, and the given lines after it."""
    return resolve_variants("\n  ".join(["variants:", "base:", *variant_lines]))


def test_a_sweep_has_a_variant_for_each_combination():
    variants = resolve_with_baseline(
        "t: {sweep: {lp/scaling: [0, 2], heuristics/rens/freq: [5, 7]}}"
    )
    assert {name: variant.params for name, variant in variants.items()} == {
        "base": {},
        "t:scaling=0,rens.freq=5": {"lp/scaling": 0, "heuristics/rens/freq": 5},
        "t:scaling=0,rens.freq=7": {"lp/scaling": 0, "heuristics/rens/freq": 7},
        "t:scaling=2,rens.freq=5": {"lp/scaling": 2, "heuristics/rens/freq": 5},
        "t:scaling=2,rens.freq=7": {"lp/scaling": 2, "heuristics/rens/freq": 7},
    }


def test_axes_keep_their_full_names_if_the_short_ones_would_be_the_same():
    variants = resolve_with_baseline(
        "t: {sweep: {separating/maxrounds: [1], presolving/maxrounds: [2]}}"
    )
    assert list(variants) == ["base", "t:separating.maxrounds=1,presolving.maxrounds=2"]


@pytest.fixture
def plugin_sweep():
    """Return the variants of a sweep over a switch and an option, and of one that extends it."""
    write("p.py", "def f(model, k): ...")
    return resolve_with_baseline(
        "t: {plugin: 'p.py:f', sweep: {heuristics: [off, fast], plugin_options/k: [1, 2.5]}}",
        "u: {extends: t, heuristics: off}",
    )


def test_a_plugin_option_can_be_swept(plugin_sweep):
    assert plugin_sweep["t:heuristics=off,k=2.5"].plugin.options == '{"k": 2.5}'


def test_a_switch_can_be_swept(plugin_sweep):
    assert plugin_sweep["t:heuristics=off,k=1"].params["heuristics/rens/freq"] == -1


def test_a_later_variant_may_fix_one_axis(plugin_sweep):
    assert list(plugin_sweep) == [
        "base",
        "t:heuristics=off,k=1",
        "t:heuristics=off,k=2.5",
        "t:heuristics=fast,k=1",
        "t:heuristics=fast,k=2.5",
        "u:k=1",
        "u:k=2.5",
    ]


NINE_AXES_OF_TEN_VALUES = str({f"p{index}": list(range(10)) for index in range(9)})


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("{lp/scalling: [0]}", "x.yaml:3: SCIP has no parameter 'lp/scalling'"),
        ("{lp/scaling: [0, 9]}", "x.yaml:3: lp/scaling cannot be '9'"),
        ("{heuristics: [of]}", "x.yaml:3: heuristics cannot be 'of'"),
        ("{lp/scaling: []}", "a list of single values"),
        ("{lp/scaling: [1, 1]}", "given twice"),
        pytest.param(NINE_AXES_OF_TEN_VALUES, "1,000,000,001 variants", id="too many"),
    ],
)
def test_a_bad_sweep_is_refused(sweep, message):
    with pytest.raises(InputError, match=re.escape(message)):
        resolve_with_baseline(f"t: {{sweep: {sweep}}}")


TUNED = "tuned: {label: Tuned, sweep: {lp/scaling: [0, 2], heuristics: [off, fast]}}"
POINT = "tuned:scaling=2,heuristics=off"


def test_compare_takes_the_name_of_a_point():
    whole = resolve_with_baseline(TUNED)[POINT]
    variants = resolve_variants(f"compare: [base, '{POINT}']\nvariants: {{base: , {TUNED}}}")
    assert list(variants) == ["base", POINT]
    assert variants[POINT] == replace(whole, order=1)


def test_a_point_can_be_the_baseline_of_its_sweep():
    variants = resolve_variants(f"compare: ['{POINT}', tuned]\nvariants: {{{TUNED}}}")
    assert next(iter(variants)) == POINT
    assert [variant.order for variant in variants.values()] == [0, 1, 2, 3]


def test_extends_takes_the_name_of_a_point():
    variants = resolve_with_baseline(TUNED, f"best: {{extends: '{POINT}'}}")
    assert variants["best"].params == variants[POINT].params
    assert (variants["best"].sweep, variants["best"].label) == ("", "")


@pytest.mark.parametrize(
    ("name", "hint"),
    [(POINT, "a comma needs quotes"), ("'tuned:scaling=2,heuristics=of'", f"mean '{POINT}'")],
)
def test_a_mistyped_point_gets_a_hint(name, hint):
    with pytest.raises(InputError, match=hint):
        resolve_variants(f"compare: [{name}]\nvariants: {{{TUNED}}}")


def test_an_inherited_point_has_to_be_in_the_changed_sweep():
    write("first.yaml", f"compare: ['{POINT}']\nvariants: {{{TUNED}}}")
    with pytest.raises(InputError, match="there is no variant"):
        resolve_variants("extends: first\nvariants: {tuned: {heuristics: fast}}")


def test_the_winner_that_run_prints_can_be_compared_without_new_runs():
    config = """
        instances: [steiner-9, cutting-10x25]
        measures: [nodes]
        variants: {default: , tuned: {label: Mine, sweep: {heuristics: [off, fast]}}}
    """
    printed = words(bench("run", write("x.yaml", config)).stdout)
    assert "cross-validated ratio" in printed
    name = re.search(r"The winner .*? \[(tuned:.*?)\]", printed)[1]
    done = bench("run", write("y.yaml", f"extends: x\ncompare: [default, '{name}']"), "--dry-run")
    assert "0 runs to do, 4 already stored" in done.stdout + done.stderr
