import re

import pytest
from support import write

from sbdp_bench.errors import InputError
from sbdp_bench.planning.config import read_configs


def variants(text):
    write("x.yaml", f"variants:\n  base:\n  {text}")
    return {variant.name: variant for variant in read_configs(["x.yaml"])[0].resolved()}


def test_a_variant_for_each_combination():
    made = variants("t: {sweep: {lp/scaling: [0, 2], heuristics/rens/freq: [5, 7]}}")
    assert {name: variant.params for name, variant in made.items()} == {"base": {}} | {
        f"t:scaling={s},rens.freq={f}": {"lp/scaling": s, "heuristics/rens/freq": f}
        for s in (0, 2)
        for f in (5, 7)
    }


def test_switches_and_plugin_options_sweep_too_and_a_later_variant_may_fix_one():
    write("p.py", "def f(model, k): ...")
    made = variants(
        "t: {plugin: 'p.py:f', sweep: {heuristics: [off, fast], plugin_options/k: [1, 2.5]}}\n"
        "  u: {extends: t, heuristics: off}"
    )
    assert made["t:heuristics=off,k=2.5"].plugin.options == '{"k": 2.5}'
    assert made["t:heuristics=off,k=1"].params["heuristics/rens/freq"] == -1
    assert list(made)[5:] == ["u:k=1", "u:k=2.5"]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("{lp/scalling: [0]}", "x.yaml:3: SCIP has no parameter 'lp/scalling'"),
        ("{lp/scaling: [0, 9]}", "x.yaml:3: lp/scaling cannot be '9'"),
        ("{heuristics: [of]}", "x.yaml:3: heuristics cannot be 'of'"),
        ("{lp/scaling: []}", "a list of single values"),
        ("{lp/scaling: [1, 1]}", "given twice"),
        (str({f"p{i}": list(range(10)) for i in range(9)}), "1,000,000,001 variants"),
    ],
)
def test_bad_sweeps(sweep, message):
    with pytest.raises(InputError, match=re.escape(message)):
        variants(f"t: {{sweep: {sweep}}}")
