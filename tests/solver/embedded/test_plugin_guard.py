"""These tests run plugins that call what scripts call. The run without a plugin says what is true.

Each plugin executes a snippet of code in which `m` is the model. A snippet that begins with
"later: " is executed in a callback at the first branching, and any other during the set-up.
"""

import json
from pathlib import Path
from typing import NamedTuple

import pytest
from solver_support import enter_new_folder
from support import Run, bench, invoke, records, runs, write

PLUGIN = """
    import io, os, sys, time, pyscipopt

    def burn(seconds):
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass

    def burn_in_running_child(seconds):
        read_end, write_end = os.pipe()
        if os.fork() == 0:
            burn(seconds)
            os.write(write_end, b".")
            time.sleep(600)
        os.read(read_end, 1)

    class SlowPresolver(pyscipopt.Presol):
        def presolinitpre(self):
            burn(0.4)
        def presolexec(self, rounds, timing):
            return {"result": pyscipopt.SCIP_RESULT.DIDNOTRUN}

    def call(model, snippet):
        pending = [snippet.removeprefix("later: ")]
        def execute_once(model, event=None):
            if pending:
                exec(pending.pop(), globals(), {"m": model})
        if snippet.startswith("later: "):
            model.attachEventHandlerCallback(execute_once, [pyscipopt.SCIP_EVENTTYPE.NODEBRANCHED])
        else:
            execute_once(model)
"""
QUICK_CONFIG = {
    "instances": "steiner-9",
    "heuristics": "off",
    "separating": "off",
    "time_limit": 60,
}
STEINER_OPTIMUM = 17


class SnippetRuns(NamedTuple):
    folder: Path
    runs: list[Run]

    def select(self, variant):
        """Return the runs of a variant in the order of their seeds."""
        variant_runs = [run for run in self.runs if run.variant == variant]
        return sorted(variant_runs, key=lambda run: run.seed)

    def get(self, variant):
        (run,) = self.select(variant)
        return run


def run_snippets(tmp_path_factory, snippets, exit_code=0, **config):
    """Run the variant "bare", which has no plugin, and a variant for each named snippet."""
    variants = {"bare": None}
    for name, snippet in snippets.items():
        variants[name] = {"plugin": "p.py:call", "plugin_options": {"snippet": snippet}}
    with enter_new_folder(tmp_path_factory) as folder:
        write("p.py", PLUGIN)
        write("x.yaml", json.dumps(QUICK_CONFIG | config | {"variants": variants}))
        bench("run", "x.yaml", code=exit_code)
    return SnippetRuns(folder, list(runs(folder / "results")))


def describe_search(run):
    return run.outcome, run.nodes, run.lp_iterations, run.sb_calls, run.sb_incumbents, run.gap


HARMLESS_SNIPPETS = {
    "hide": "m.hideOutput()",
    "hide-later": "later: m.hideOutput()",
    "redirect": "m.redirectOutput(); sys.stdout = io.StringIO()",
    "own-log": "m.setLogfile('own.log'); m.setParam('display/verblevel', 0)",
    "tables": "later: m.setParams({'table/lp/active': False, 'table/heuristics/active': False})",
    "rename": "m.setProbName('other'); m.setObjective(m.getObjective()); os.chdir('/')",
    "fork": "os.fork()",
    "fork-and-exit": "os.fork() or sys.exit(); time.sleep(0.1)",
}


@pytest.fixture(scope="module")
def harmless(tmp_path_factory):
    return run_snippets(tmp_path_factory, HARMLESS_SNIPPETS)


@pytest.mark.parametrize("variant", HARMLESS_SNIPPETS)
def test_output_and_process_calls_change_no_column(harmless, variant):
    bare = harmless.get("bare")
    run = harmless.get(variant)
    assert bare.sb_calls
    assert describe_search(run) == describe_search(bare)
    assert run.message == ""


@pytest.mark.parametrize("variant", HARMLESS_SNIPPETS)
def test_output_and_process_calls_leave_the_statistics_in_the_log(harmless, variant):
    assert "Branching Rules" in Path(harmless.get(variant).log).read_text()


def test_the_seed_stays_that_of_the_config(tmp_path_factory):
    snippets = {"reseed": "m.setParam('randomization/randomseedshift', 0)"}
    seeded = run_snippets(tmp_path_factory, snippets, seeds=3)
    bare_searches = [describe_search(run) for run in seeded.select("bare")]
    assert len(set(bare_searches)) > 1
    assert [describe_search(run) for run in seeded.select("reseed")] == bare_searches
    assert "randomization/randomseedshift" in seeded.select("reseed")[-1].message


TIME_LIMIT_SNIPPETS = {
    "reset": "m.resetParams()",
    "no-clocks": "m.setParam('timing/enabled', False)",
    "raise-later": "later: m.setParams({'limits/time': 99, 'limits/nodes': 2}); time.sleep(0.3)",
}


@pytest.fixture(scope="module")
def out_of_time(tmp_path_factory):
    return run_snippets(
        tmp_path_factory, TIME_LIMIT_SNIPPETS, instances="market-split-3x22", time_limit=0.2
    )


@pytest.mark.parametrize("variant", TIME_LIMIT_SNIPPETS)
def test_the_time_limit_holds_whatever_a_plugin_sets(out_of_time, variant):
    run = out_of_time.get(variant)
    assert run.outcome == "timeout"
    assert not run.failed


def test_resetting_the_parameters_names_what_was_undone_and_what_was_overridden(out_of_time):
    message = out_of_time.get("reset").message
    assert "limits/time" in message
    assert "overrides the config's constraints/" in message


STOPPING_SNIPPETS = {
    "low-cutoff": "m.setObjlimit(12)",
    "low-cutoff-later": "later: m.setObjlimit(12)",
    "interrupt": "later: m.interruptSolve()",
    "no-time": "later: m.setParam('limits/time', 0)",
    "no-memory": "m.setParam('limits/memory', 0)",
}


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    snippets = {"attained-cutoff": f"m.setObjlimit({STEINER_OPTIMUM})", **STOPPING_SNIPPETS}
    return run_snippets(tmp_path_factory, snippets)


def test_a_plugins_cutoff_is_a_primal_bound_if_it_is_attained(stopped):
    run = stopped.get("attained-cutoff")
    assert run.outcome == "solved"
    assert run.primal_bound == run.cutoff == STEINER_OPTIMUM


def test_a_plugins_cutoff_below_the_optimum_is_a_dual_bound(stopped):
    run = stopped.get("low-cutoff")
    assert run.dual_bound == run.cutoff == 12


@pytest.mark.parametrize("variant", STOPPING_SNIPPETS)
def test_a_plugins_own_stop_is_a_limit_with_true_bounds(stopped, variant):
    run = stopped.get(variant)
    assert run.outcome == "limit"
    assert run.message.startswith("The plugin")
    assert run.dual_bound < STEINER_OPTIMUM <= run.primal_bound
    assert run.sb_calls is not None


def test_a_record_lists_the_parameters_that_the_plugin_set(stopped):
    all_records = records(stopped.folder / "results")
    assert any(record["params"].get("limits/time") == 0 for record in all_records)


def test_a_run_that_the_plugin_stopped_is_not_made_again(stopped, monkeypatch):
    monkeypatch.chdir(stopped.folder)
    assert "0 runs to do" in invoke("run", "x.yaml", "--dry-run").stdout


RUINOUS_SNIPPETS = {
    "optimize": "m.optimize()",
    "maximize": "m.setMaximize()",
    "offset": "m.addObjoffset(-3)",
    "free-problem": "m.freeProb()",
    "free-model": "m.free()",
    "exit-later": "later: sys.exit()",
    "relax": "m.relax()",
}


@pytest.fixture(scope="module")
def ruined(tmp_path_factory):
    return run_snippets(tmp_path_factory, RUINOUS_SNIPPETS, exit_code=1)


@pytest.mark.parametrize(
    ("variant", "cause"),
    [
        ("optimize", "solves the model itself"),
        ("maximize", "changed the objective"),
        ("offset", "changed the objective"),
        ("free-problem", "freed the problem"),
        ("free-model", "freed the problem"),
        ("exit-later", "in the plugin"),
        ("relax", "changed the problem"),
    ],
)
def test_a_run_that_cannot_be_true_says_what_the_plugin_did(ruined, variant, cause):
    run = ruined.get(variant)
    assert run.failed
    assert cause in run.cause


def test_ruined_runs_do_not_affect_the_run_without_a_plugin(ruined):
    assert ruined.get("bare").outcome == "solved"


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    snippets = {
        "presolve": "m.includePresol(SlowPresolver(), 'slow', '', 1, 1); m.presolve()",
        "discard": "m.optimize(); burn(0.4); m.freeTransform()",
        "child": "later: burn_in_running_child(0.45)",
        "valid-cut": "m.addCons(m.getObjective() >= 10)",
    }
    return run_snippets(tmp_path_factory, snippets)


@pytest.mark.parametrize("variant", ["presolve", "discard", "child"])
def test_work_in_the_setup_or_in_a_child_is_timed_once_scip_has_begun(busy, variant):
    # Each snippet works until its CPU clock shows this much, however slow the machine is.
    assert busy.get(variant).time >= 0.4


def test_presolving_in_the_setup_leaves_the_search_as_it_is(busy):
    assert describe_search(busy.get("presolve")) == describe_search(busy.get("bare"))


def test_a_discarded_solve_draws_a_warning(busy):
    assert "discarded a solve" in busy.get("discard").message


def test_a_change_that_keeps_the_optimum_is_solved_with_a_warning(busy):
    run = busy.get("valid-cut")
    assert run.outcome == "solved"
    assert run.primal_bound == pytest.approx(STEINER_OPTIMUM)
    assert "changed the problem" in run.message
