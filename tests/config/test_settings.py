import re

import pytest
from planning_support import plan_sandbox_with, resolve_variants
from support import write

from sbdp_bench.errors import InputError


@pytest.fixture
def layered_variants():
    """Return three variants, each of which has one more layer than the one before."""
    write("a.set", 'lp/scaling = 2\nLimits/Nodes = 7 fix # comment\nvisual/vbcfilename = "-"')
    return resolve_variants(
        """
        heuristics: off
        params: {limits/nodes: 5, numerics/feastol: 1e-7}
        variants:
          bare:
          tuned: {set_files: a.set, params: {lp/scaling: 0, heuristics/rens/freq: 0}}
          extended: {extends: tuned, emphasis: cpsolver}
        """
    )


def test_a_variant_gets_the_experiments_switches_and_parameters(layered_variants):
    params = layered_variants["bare"].params
    assert params["limits/nodes"] == 5
    assert params["numerics/feastol"] == 1e-7
    assert params["heuristics/rens/freq"] == -1


def test_a_variants_set_file_outranks_the_experiments_parameters(layered_variants):
    assert layered_variants["tuned"].params["limits/nodes"] == 7


def test_parameters_outrank_the_set_file_beside_them(layered_variants):
    assert layered_variants["tuned"].params["lp/scaling"] == 0


def test_a_parameter_at_its_default_undoes_a_switch(layered_variants):
    assert "heuristics/rens/freq" not in layered_variants["tuned"].params


def test_a_variant_adds_its_emphasis_to_the_variant_that_it_extends(layered_variants):
    params = layered_variants["extended"].params
    assert params["lp/scaling"] == 0
    assert params["lp/solvefreq"] == -1


def test_the_description_names_a_default_only_if_it_undoes_a_switch():
    # Both values are SCIP's defaults, and `heuristics: off` changes only the first parameter.
    variants = resolve_variants(
        "variants: {a: {heuristics: off, params: {heuristics/rens/freq: 0, lp/scaling: 1}}}"
    )
    assert variants["a"].stated == "heuristics=off; heuristics/rens/freq=0"


def test_the_description_names_emphasis_lines_and_nothing_that_they_undid():
    write("shared.set", "heuristics/rens/freq = 7\nlp/scaling = 0")
    write("mine.set", "Emphasis: Heuristics OFF")
    variants = resolve_variants("set_files: shared.set\nvariants: {a: {set_files: mine.set}}")
    assert variants["a"].stated == "set_files=heuristics off; lp/scaling=0"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "params:\n  lp/scalling: 1",
            "x.yaml:3: SCIP has no parameter 'lp/scalling'; did you mean 'lp/scaling'?",
        ),
        ("params: {lp/scaling: 9}", "lp/scaling cannot be '9': must be in range [0,2]"),
        ("params: {lp/scaling: 1.5}", "lp/scaling takes a whole number"),
        ("params: {lp/scaling: true}", "lp/scaling takes a finite number"),
        ("params: {branching/checksol: 3}", "takes true or false"),
        ("params: {branching/firstsbchild: x}", "branching/firstsbchild cannot be 'x'"),
        ("params: {limits/time: 5}", "use the config key time_limit"),
        ("set_files: none.set", "x.yaml:2: there is no settings file none.set"),
        ("plugin: none.py:f", "x.yaml:2: there is no plugin file none.py"),
    ],
)
def test_a_bad_parameter_or_a_missing_file_is_refused(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_sandbox_with(text)
