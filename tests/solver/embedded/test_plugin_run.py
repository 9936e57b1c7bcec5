"""A plugin function with the parameter `run` learns about its run, and gets a folder of output."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from planning_support import plan_config
from solver_support import enter_new_folder
from support import KNAPSACK, bench, invoke, rows, runs, write

from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.store.attempts import Attempt
from sbdp_bench.store.folder import Store

PLUGIN = """
    import os
    def add(model, run):
        os.chdir("/")
        (run.output / "deep").mkdir(exist_ok=True)
        (run.output / "deep/who.txt").write_text(f"{run.instance} {run.permutation} {run.seed}")
        model.writeProblem(str(run.output / "model.lp"))
        path = run.output / "samples.csv"
        path.open("w").close()
        path.read_text()
    def without(model, run=0):
        return {"run": run}
"""
CONFIG = """
    instances: [one.lp, two.lp]
    permutations: 2
    seeds: 2
    variants:
      mine: {plugin: 'p.py:add'}
"""
ONE_RUN = ("x/mine", "two", "--permutation", 1, "--seed", 1)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with enter_new_folder(tmp_path_factory) as folder:
        write("one.lp", KNAPSACK)
        write("two.lp", KNAPSACK)
        write("p.py", PLUGIN)
        bench("run", write("x.yaml", CONFIG))
    return folder


@pytest.fixture
def project(finished):
    shutil.copytree(finished, ".", dirs_exist_ok=True)


def get_output(run):
    return Store(Path("results")).output_path(run.key)


def test_each_run_has_its_own_folder_even_for_copies_of_an_instance(project):
    made = runs()
    assert len(made) == 8
    for run in made:
        text = (get_output(run) / "deep/who.txt").read_text()
        assert text == f"{run.instance} {run.permutation} {run.seed}"
    assert not list(Path("results/running").iterdir())


def test_the_output_and_its_namesakes_are_no_inputs(project):
    (get_output(runs()[0]) / "samples.csv").write_text("edited")
    write("samples.csv", "all samples, merged by the user")
    done = bench("run", "x.yaml", "--dry-run")
    assert "0 runs to do" in done.stdout + done.stderr


def test_show_names_the_folder_and_an_export_has_it_and_writes_it_again(project):
    assert str(get_output(runs()[-1])) in invoke("show", *ONE_RUN).output
    invoke("show", *ONE_RUN, "--export", "copy")
    subprocess.run(["sh", "copy/run.sh"], check=True, capture_output=True)
    for folder in ("original-output", "output"):
        assert Path("copy", folder, "deep/who.txt").read_text() == "two 1 1"


def test_prune_deletes_the_folders_of_unused_runs_only(project):
    bench("run", "x.yaml", "--instances", "one.lp")
    invoke("prune", "--yes")
    assert sorted(Path("results").glob("runs/*/*.output")) == sorted(map(get_output, runs()))
    assert len(runs()) == 4


def test_a_repeated_run_replaces_its_folder_whole():
    plugin = """
        import os
        def add(model, run):
            (run.output / str(os.getpid())).touch()
            raise ValueError
    """
    write("p.py", plugin)
    write("x.yaml", "instances: steiner-9\nvariants: {mine: {plugin: 'p.py:add'}}")
    bench("run", "x.yaml", code=1)
    (first,) = get_output(runs()[0]).iterdir()
    bench("run", "x.yaml", "--retry-failed", code=1)
    (second,) = get_output(runs()[0]).iterdir()
    assert first != second
    assert not list(Path("results/running").iterdir())


def test_the_folder_of_an_attempt_that_died_or_was_given_up_is_removed(store):
    write(store.running / "ab.claim", "gone 1 dead")
    os.utime(store.running / "ab.claim", (0, 0))
    write(store.running / "ab.dead.output/half.csv", "1,")
    attempt = Attempt.begin(store, "ab")
    write(attempt.log.with_suffix(".output") / "half.csv", "1,")
    attempt.release()
    assert not list(store.running.iterdir())
    assert not store.output_path("ab").exists()


def test_an_option_called_run_stays_an_option():
    write("p.py", PLUGIN)
    variant = "{plugin: 'p.py:without', plugin_options: {run: 3}}"
    bench("run", write("x.yaml", f"instances: steiner-9\nvariants: {{mine: {variant}}}"))
    assert runs()[0].extras == {"plugin/run": 3}
    assert not get_output(runs()[0]).exists()


@pytest.mark.parametrize(
    ("source", "key_count"),
    [
        ("def add(model, **options): ...", 1),
        ("def add(model, *, run): ...", 2),
        ("from elsewhere import add", 2),
        ("import functools\n@functools.cache\ndef add(model): ...", 2),
    ],
)
def test_the_name_is_part_of_the_key_if_the_plugin_may_learn_it(source, key_count):
    write("one.lp", KNAPSACK)
    write("two.lp", KNAPSACK)
    write("p.py", source)
    write("x.yaml", CONFIG)
    plan = plan_config("x.yaml")[0]
    assert len({run.key for run in plan.runs if run.seed == run.permutation == 0}) == key_count


def test_the_shipped_example_collects_samples_and_searches_like_the_rule():
    config = f"""
        extends: sandbox
        instances: [steiner-9, cutting-10x25]
        permutations: 1
        compare: [rule, collect]
        variants:
          rule: {{plugin: '{SHIPPED_CONFIGS}/sbdp_rule.py:add_rule'}}
          collect: {{plugin: '{SHIPPED_CONFIGS}/collect_samples.py:add_collector'}}
    """
    bench("run", write("x.yaml", config))
    nodes = {run.instance: run.nodes for run in runs() if run.variant == "rule"}
    for run in (run for run in runs() if run.variant == "collect"):
        samples = rows(get_output(run) / "samples.csv")
        assert run.nodes == nodes[run.instance]
        assert {sample["instance"] for sample in samples} == {run.instance}
        assert 0 < len(samples) <= run.extras["plugin/calls"]
        assert all(float(each["value"]) % 1 and float(each["score"]) > 0 for each in samples)
