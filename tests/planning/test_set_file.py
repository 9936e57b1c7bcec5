import pytest
from pyscipopt import Model
from support import write

from sbdp_bench.errors import InputError
from sbdp_bench.planning.config import read_configs


def variant_of(*texts):
    """The last file is the variant's, and the others are the experiment's."""
    *shared, own = [str(write(f"{i}.set", f"{text}\n")) for i, text in enumerate(texts)]
    write("x.yaml", f"set_files: {shared}\nvariants: {{a: {{set_files: {own}}}}}")
    return read_configs(["x.yaml"])[0].resolved()[-1]


@pytest.mark.parametrize(
    "texts",
    [
        ["emphasis: heuristics off\nheuristics/rens/freq = 0\nlp/scaling = 0"],
        ["emphasis: heuristics off\nemphasis : feasibility # comment"],
        ["emphasis: feasibility\nemphasis: heuristics off"],
        ["heuristics/rens/freq = 7\nlp/scaling = 0", "emphasis: heuristics off"],
        ["emphasis: separating off", "lp/scaling = 0", "emphasis: default\nlimits/nodes = 5"],
        ["emphasis: presolving fast", "lp/scaling = 0"],
    ],
)
def test_emphasis_lines_act_as_in_scip(texts):
    found, model = variant_of(*texts), Model()
    defaults = model.getParams()
    for i in range(len(texts)):
        model.readParams(f"{i}.set")
    assert found.params
    assert defaults | found.params == model.getParams()


def test_the_stated_settings_name_the_lines_and_nothing_that_they_undid():
    found = variant_of("heuristics/rens/freq = 7\nlp/scaling = 0", "Emphasis: Heuristics OFF")
    assert found.stated == "set_files=heuristics off; lp/scaling=0"


def saved(name, default, value):
    return f"# [type: int, advanced: FALSE, range: [-1,99], default: {default}]\n{name} = {value}\n"


def test_another_versions_defaults_draw_warnings(caplog):
    text = (
        saved("constraints/orbitope/sepafreq", -1, -1)
        + saved("propagating/symmetry/sstleadervartype", 14, 14)
        + saved("heuristics/rins/freq", 25, 25)
        + saved("lp/scaling", 1, 0)
    )
    assert variant_of(text).params == {"heuristics/rins/freq": 25, "lp/scaling": 0}
    gone, outdated = caplog.messages
    assert gone.endswith("orbitope/sepafreq, propagating/symmetry/sstleadervartype")
    assert outdated.endswith(": heuristics/rins/freq")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (saved("constraints/orbitope/sepafreq", -1, 5), "set:2: changed from its default -1, but"),
        (saved("lp/scaling", 1, 1) + "lp/scalling = 1", "set:3: SCIP has no parameter"),
        ("lp/scaling = 0\nemphasis: hardlp", "set:2: .* only above all parameters"),
        ("emphasis: heuristic off", "did you mean 'heuristics off'"),
    ],
)
def test_bad_lines(text, message):
    with pytest.raises(InputError, match=message):
        variant_of(text)
