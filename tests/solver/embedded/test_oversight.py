"""Plugins that call what scripts call. The run without a plugin says what is true."""

import json
from pathlib import Path

import pytest
from support import bench, records, runs, write

PLUGIN = """
    import atexit, io, os, sys, time, pyscipopt
    def burn(seconds):
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
    class Slow(pyscipopt.Presol):
        def presolinitpre(self):
            burn(0.4)
        def presolexec(self, rounds, timing):
            return {"result": pyscipopt.SCIP_RESULT.DIDNOTRUN}
    class Tally(pyscipopt.Eventhdlr):
        def eventexitsol(self):
            print("TALLY exitsol")
        def eventexit(self):
            print("TALLY exit")
    def call(model, code):
        calls = [code.removeprefix("later: ")]
        def once(model, event=None):
            if calls:
                exec(calls.pop(), globals(), {"m": model})
        if code.startswith("later: "):
            model.attachEventHandlerCallback(once, [pyscipopt.SCIP_EVENTTYPE.NODEBRANCHED])
        else:
            once(model)
"""
OPTIMUM = 17  # of steiner-9


def solved_with(*codes, code=0, **config):
    """The run without a plugin, then one for each piece of code."""
    write("p.py", PLUGIN)
    variants = {"bare": None}
    for index, text in enumerate(codes):
        variants[f"v{index}"] = {"plugin": "p.py:call", "plugin_options": {"code": text}}
    quick = {"instances": "steiner-9", "heuristics": "off", "separating": "off", "time_limit": 60}
    bench("run", write("x.yaml", json.dumps(quick | config | {"variants": variants})), code=code)
    return sorted(runs(), key=lambda run: (run.variant_order, run.seed))


def search(run):
    return run.outcome, run.nodes, run.lp_iterations, run.sb_calls, run.sb_incumbents, run.gap


def test_output_and_process_calls_change_no_column():
    bare, *others = solved_with(
        "m.hideOutput()",
        "later: m.hideOutput()",
        "m.redirectOutput(); sys.stdout = io.StringIO()",
        "m.setLogfile('own.log'); m.setParam('display/verblevel', 0)",
        "later: m.setParams({'table/lp/active': False, 'table/heuristics/active': False})",
        "m.setProbName('other'); m.setObjective(m.getObjective()); os.chdir('/')",
        "os.fork()",
        "os.fork() or sys.exit(); time.sleep(0.1)",
    )
    assert bare.sb_calls
    for run in others:
        assert (search(run), run.message) == (search(bare), "")
        assert "Branching Rules" in Path(run.log).read_text()


def test_the_seed_stays_the_configs():
    found = solved_with("m.setParam('randomization/randomseedshift', 0)", seeds=3)
    assert len(set(map(search, found[:3]))) > 1
    assert list(map(search, found[3:])) == list(map(search, found[:3]))
    assert "randomization/randomseedshift" in found[-1].message


def test_the_time_limit_holds_whatever_a_plugin_sets():
    _, *others = solved_with(
        "m.resetParams()",
        "m.setParam('timing/enabled', False)",
        "later: m.setParams({'limits/time': 99, 'limits/nodes': 2}); time.sleep(0.3)",
        instances="market-split-3x22",
        time_limit=0.2,
    )
    assert [(run.outcome, run.failed) for run in others] == [("timeout", False)] * 3
    assert "limits/time" in others[0].message
    assert "overrides the config's constraints/" in others[0].message


def test_a_plugins_own_stop_is_a_limit_and_its_cutoff_no_solution():
    _, attained, low, *stopped = solved_with(
        f"m.setObjlimit({OPTIMUM})",
        "m.setObjlimit(12)",
        "later: m.setObjlimit(12)",
        "later: m.interruptSolve()",
        "later: m.setParam('limits/time', 0)",
        "m.setParam('limits/memory', 0)",
    )
    assert (attained.outcome, attained.primal_bound, attained.cutoff) == ("solved", 17, 17)
    assert (low.dual_bound, low.cutoff) == (12, 12)
    for run in (low, *stopped):
        assert (run.outcome, run.message[:10]) == ("limit", "The plugin")
        assert run.dual_bound < OPTIMUM <= run.primal_bound
        assert run.sb_calls is not None
    assert any(record["params"].get("limits/time") == 0 for record in records())
    assert "0 runs to do" in bench("run", "x.yaml").stderr


def test_a_run_that_cannot_be_true_says_what_the_plugin_did():
    causes = {
        "m.optimize()": "solves the model itself",
        "m.setMaximize()": "changed the objective",
        "m.addObjoffset(-3)": "changed the objective",
        "m.freeProb()": "freed the problem",
        "m.free()": "freed the problem",
        "later: sys.exit()": "in the plugin",
        "m.relax()": "changed the problem",
    }
    bare, *others = solved_with(*causes, code=1)
    assert bare.outcome == "solved"
    for run, cause in zip(others, causes.values(), strict=True):
        assert run.failed
        assert cause in run.cause


def test_work_in_the_set_up_or_in_a_child_is_timed_once_scip_has_begun():
    slow = "m.includePresol(Slow(), 'slow', '', 1, 1); m.presolve()"
    bare, presolved, again, child, cut = solved_with(
        slow,
        "m.optimize(); burn(0.4); m.freeTransform()",
        "later: r, w = os.pipe(); os.fork() or (burn(0.45), os.write(w, b'.'), time.sleep(60)); "
        "os.read(r, 1)",
        "m.addCons(m.getObjective() >= 10)",
    )
    assert search(presolved) == search(bare)
    assert min(presolved.time, again.time, child.time) >= 0.4
    assert "discarded a solve" in again.message
    assert (cut.outcome, cut.primal_bound) == ("solved", pytest.approx(OPTIMUM))
    assert "changed the problem" in cut.message


def test_a_plugin_ends_as_in_a_script():
    _, run = solved_with(
        "m.includeEventhdlr(Tally(), 'tally', ''); atexit.register(print, 'TALLY atexit'); "
        "sys.kept = open('kept', 'w'); sys.kept.write('all')",
        params={"presolving/maxrestarts": 0},
    )
    said = [line[6:] for line in Path(run.log).read_text().splitlines() if line[:5] == "TALLY"]
    assert said == ["exitsol", "exit", "atexit"]
    assert Path("kept").read_text() == "all"
