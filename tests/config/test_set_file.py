import pytest
from planning_support import resolve_variants
from pyscipopt import Model
from support import write

from sbdp_bench.config.settings import read_set_file
from sbdp_bench.errors import InputError
from sbdp_bench.solver.selection import choose_solver


def resolve_params(set_files):
    """Return the parameters of a variant that names the last file. The others stand at the top."""
    *shared_files, variant_file = [str(path) for path in set_files]
    config_text = f"set_files: {shared_files}\nvariants: {{a: {{set_files: {variant_file}}}}}"
    return resolve_variants(config_text)["a"].params


def format_saved_parameter(name, *, default, value):
    """Return a parameter as SCIP saves it, below a comment that records its default."""
    return f"# [type: int, advanced: FALSE, range: [-1,99], default: {default}]\n{name} = {value}\n"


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
    set_files = [write(f"{index}.set", f"{text}\n") for index, text in enumerate(texts)]
    model = Model()
    defaults = model.getParams()
    for path in set_files:
        model.readParams(str(path))

    params = resolve_params(set_files)
    assert params
    assert defaults | params == model.getParams()


def test_a_file_saved_by_scip_changes_only_what_was_changed(caplog):
    model = Model()
    model.setParams({"lp/scaling": 2, "limits/time": 5})
    model.writeParams("all.set", onlychanged=False)
    assert resolve_params(["all.set"]) == {"lp/scaling": 2}
    assert "limits/time is ignored" in caplog.text


# This SCIP lacks the first parameter, refuses the second's value and has another default for the
# third. Only the fourth was changed by the user.
SAVED_BY_ANOTHER_VERSION = (
    format_saved_parameter("constraints/orbitope/sepafreq", default=-1, value=-1)
    + format_saved_parameter("propagating/symmetry/sstleadervartype", default=14, value=14)
    + format_saved_parameter("heuristics/rins/freq", default=25, value=25)
    + format_saved_parameter("lp/scaling", default=1, value=0)
)


def test_another_versions_defaults_are_applied_where_this_scip_takes_them():
    params = resolve_params([write("a.set", SAVED_BY_ANOTHER_VERSION)])
    assert params == {"heuristics/rins/freq": 25, "lp/scaling": 0}


def test_another_versions_defaults_draw_warnings(caplog):
    read_set_file(write("a.set", SAVED_BY_ANOTHER_VERSION), choose_solver())
    ignored_warning, applied_warning = caplog.messages
    assert ignored_warning.endswith("orbitope/sepafreq, propagating/symmetry/sstleadervartype")
    assert applied_warning.endswith(": heuristics/rins/freq")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            format_saved_parameter("constraints/orbitope/sepafreq", default=-1, value=5),
            "set:2: the value differs from its default -1, but",
        ),
        (
            format_saved_parameter("lp/scaling", default=1, value=1) + "lp/scalling = 1",
            "set:3: SCIP has no parameter",
        ),
        ("lp/scaling = 0\nemphasis: hardlp", "set:2: .* only above all parameters"),
        ("emphasis: heuristic off", "did you mean 'heuristics off'"),
    ],
)
def test_a_bad_line_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_set_file(write("a.set", text), choose_solver())


def test_all_bad_lines_are_named_together():
    path = write("a.set", "lp/scalling = 1\nnonsense\nlp/scaling = 1\nlp/scaling = 2")
    with pytest.raises(InputError, match=r"(?s)a.set:1: .*a.set:2: .*a.set:4: .*on line 3"):
        read_set_file(path, choose_solver())
