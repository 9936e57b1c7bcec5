from pathlib import Path

import pytest
from support import bench, invoke, live_solvers, runs, write

CONFIG = "instances: steiner-9\nheuristics: off\nvariants: {mine: {plugin: 'rule.py:add'}}"
RULE = """
    import pyscipopt
    class Rule(pyscipopt.Branchrule):
        def branchexeclp(self, allowaddcons):
            {}
    def add(model):
        {}
        model.includeBranchrule(Rule(), "mine", "", 10**7, -1, 1.0)
"""


@pytest.mark.parametrize(
    ("callback", "setup", "line", "cause"),
    [
        ("return 1 / 0", "pass", "line 4", "ZeroDivisionError"),
        ("pass", "raise KeyError('oops')", "line 6", "KeyError: 'oops'"),
        ("pass", "raise SystemExit(0)", "line 6", "SystemExit"),
    ],
)
def test_an_exception_is_a_crash_with_its_traceback(callback, setup, line, cause):
    write("rule.py", RULE.format(callback, setup))
    bench("run", write("x.yaml", CONFIG), code=1)
    (run,) = runs()
    assert run.outcome == "crash"
    for text in (run.message, Path(run.log).read_text()):
        assert f'rule.py", {line}' in text
        assert cause in text


def test_the_source_and_what_it_imports_are_part_of_the_key():
    write(
        "rule.py",
        "import helper\ndef add(model):\n    model.setParam('limits/nodes', helper.NODES)",
    )
    write("x.yaml", CONFIG)
    for nodes, to_do in ((1, 1), (1, 0), (2, 1)):
        write("helper.py", f"NODES = {nodes}")
        assert f"{to_do} run" in bench("run", "x.yaml").stderr.split("\n")[1][:6]
        assert runs()[0].nodes == nodes


def test_a_faulty_plugin_file_is_refused_before_any_run():
    write("x.yaml", CONFIG)
    write("rule.py", "def add(model)\n")
    assert "rule.py:1:" in invoke("run", "x.yaml", code=2).stderr
    write("rule.py", "def adds(model): ...")
    assert "did you mean 'adds'" in invoke("run", "x.yaml", code=2).stderr


def test_the_example_from_init_runs_its_rule():
    invoke("init", "mine")
    write("mine/hybrid.yaml", "edited")
    assert "kept  mine/hybrid.yaml" in invoke("init", "mine").stdout
    bench("run", "mine/example.yaml", "--instances", "steiner-9", "--permutations", 1)
    scip, mine = runs()
    assert scip.outcome == mine.outcome == "solved"
    assert scip.sb_calls > mine.sb_calls == 0


def test_a_plugin_leaves_no_process_and_its_unhashed_imports_are_named():
    write("lib/far.py", "")
    plugin = """
        import pathlib, subprocess, sys
        sys.path.append(str(pathlib.Path("lib").absolute()))
        import far
        def add(model):
            pathlib.Path(f"pid-{subprocess.Popen(['sleep', '30']).pid}").touch()
    """
    write("rule.py", plugin)
    assert "imports far.py from outside" in bench("run", write("x.yaml", CONFIG)).stdout
    assert list(Path().glob("pid-*"))
    assert not live_solvers()
