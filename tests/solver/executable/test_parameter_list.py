import sys

import pytest

from sbdp_bench.solver.executable.queries import parse_parameters

# These entries have the form in which `set save` writes them.
SETTINGS = """
# LP scaling (0: none, 1: normal, 2: aggressive)
# [type: int, advanced: TRUE, range: [0,2], default: 1]
lp/scaling = 2 fix

# [type: real, advanced: FALSE, range: [0,1.79769313486232e+308], default: 0]
limits/gap = 1.79769313486232e+308

# [type: bool, advanced: FALSE, range: {TRUE,FALSE}, default: TRUE]
conflict/enable = FALSE

# [type: char, advanced: TRUE, range: {aduh}, default: a]
branching/firstsbchild = u

# [type: string, advanced: FALSE, default: "-"]
visual/vbcfilename = "a b"
"""


def test_each_value_is_read_in_its_type():
    values = {name: parameter.value for name, parameter in parse_parameters(SETTINGS).items()}
    assert values == {
        "lp/scaling": 2,
        "limits/gap": sys.float_info.max,
        "conflict/enable": False,
        "branching/firstsbchild": "u",
        "visual/vbcfilename": "a b",
    }


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("conflict/enable", True, None),
        ("lp/scaling", 2, None),
        ("lp/scaling", 3, "must be within range [0,2]"),
        ("branching/firstsbchild", "d", None),
        ("branching/firstsbchild", "x", "must be in set {aduh}"),
        ("branching/firstsbchild", "#", "must be a single character"),
        ("visual/vbcfilename", "any text", None),
        ("visual/vbcfilename", "two\nlines", "must be one line of at most 900 bytes"),
    ],
)
def test_a_refusal_is_explained(name, value, reason):
    assert parse_parameters(SETTINGS)[name].explain_refusal(value) == reason
