"""Confirmation runs, controls and the checks of a user's values, with real solves."""

import contextlib
import gzip
import itertools
import json
import os
import random
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import KNAPSACK, ROOT, bench, invoke, load_rows, records, run, runs, words, write

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.instances import builtin
from sbdp_bench.report.opening import build_opening
from sbdp_bench.run.stages import may_stop
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import Survey

SANDBOX = "extends: sandbox\npermutations: 1\ntime_limit: 60\n"
SOUND = f"{{plugin: {ROOT}/configs/example_rule.py:add_rule}}"
BROKEN = f"{{plugin: {ROOT}/scripts/buggy_rules.py:add_rule, plugin_options: {{bug: depth}}}}"
# The second is a maximisation, the third is infeasible, and the fourth needs no branching.
INSTANCES = "instances: [steiner-9, knapsack-50x5, market-split-3x18, k.lp]\n"


def configure(instances, extra="", **variants):
    lines = "".join(f"  {name}: {keys}\n" for name, keys in variants.items())
    compared = f"compare: [{', '.join(variants)}]\n"
    return write("c.yaml", f"{SANDBOX}{instances}\n{extra}\n{compared}variants:\n{lines}")


def findings(folder="results"):
    return {
        (each.variant, each.instance): (each.outcome, each.confirmation) for each in runs(folder)
    }


class TestRuleThatPrunesTooMuch:
    @pytest.fixture(scope="class")
    @classmethod
    def made(cls, tmp_path_factory):
        folder = tmp_path_factory.mktemp("lost")
        with contextlib.chdir(folder):
            write("k.lp", KNAPSACK)
            config = configure(INSTANCES, scip="{}", sound=SOUND, broken=BROKEN)
            dry_run = invoke("run", config, "--dry-run").output
            process = bench("run", config, code=1)
            invoke("report", "--no-figures")
        return folder, dry_run, words(process.stdout), words(process.stderr)

    @pytest.fixture(autouse=True)
    def in_folder(self, made, own_folder, monkeypatch):
        monkeypatch.chdir(made[0])

    @pytest.mark.parametrize("source", ["results", "results/report/runs.csv"])
    def test_only_the_runs_that_lost_the_optimum_are_wrong(self, source):
        found = findings(source)
        for instance in ("steiner-9", "knapsack-50x5"):
            assert found["broken", instance] == ("wrong", "lost")
            assert found["sound", instance] == ("solved", "found")
            assert found["scip", instance] == ("solved", "")
        assert found["broken", "k"] == ("solved", "found")
        assert found["broken", "market-split-3x18"] == ("solved", "")

    def test_the_instances_are_named(self, made):
        assert "broken loses the optimum of 2 instances: knapsack-50x5, steiner-9" in made[2]

    def test_the_answer_begins_with_the_loss_and_lists_no_single_runs(self):
        output = words(invoke("report", "--no-figures").stdout)
        assert output.startswith("broken loses the optimum of 2 instances.")
        assert "Wrong answer" not in output

    def test_the_losses_count_as_failed_and_no_retry_is_advised(self, made):
        assert "23/23 runs done, 2 failed" in made[3]
        assert "2 runs crashed or wrong" in made[3]
        assert "--retry-failed" not in made[3]

    def test_status_and_the_export_lead_to_the_run_that_shows_the_loss(self, tmp_path):
        (retrial_log, _) = re.findall(r"log of the retrial: (\S+)", invoke("status").stdout)
        assert '"purpose": "retrial"' in Path(retrial_log).read_text()
        invoke("show", "c/broken", "knapsack-50x5", "--export", tmp_path / "bug")
        retrial = tmp_path / "bug/retrial"
        environment = os.environ | {"PYTHON": sys.executable}
        log = subprocess.check_output(["sh", retrial / "run.sh"], env=environment, text=True)
        ending = re.compile(r"SCIP Status.*|Solving Nodes.*|Primal Bound +:.*")
        assert ending.findall(log)[:3] == ending.findall((retrial / "original.log").read_text())[:3]
        assert '"purpose": "retrial"' in (retrial / "original.log").read_text()

    def test_the_dry_run_counts_them(self, made):
        assert "up to 6 confirmation runs" in made[1]
        assert "19 runs to do" in made[1]

    def test_nothing_is_left_to_do_or_to_prune(self):
        # These are 12 timed runs, 1 for an optimum, 6 confirmations, 2 retrials, 2 controls.
        assert "0 runs to do, 23 already stored" in invoke("run", "c.yaml", "--dry-run").output
        invoke("prune", "--yes")
        assert len(records()) == 23

    def test_the_timed_runs_have_the_keys_that_they_have_without_confirmation(self):
        config = write("without.yaml", "extends: c.yaml\nconfirm: false")
        assert "0 runs to do, 13 already stored" in invoke("run", config, "--dry-run").output

    def test_the_gate_fails_even_against_itself(self):
        output = invoke("check", "results/report/runs.csv", code=1).output
        assert "steiner-9" in output

    def test_status_and_show_tell_of_it(self):
        assert "wrong: c/broken steiner-9 permutation 0: lost the" in invoke("status").output
        shown = invoke("show", "c/broken", "steiner-9").output
        cutoffs = re.findall(r"^  cutoff +(\S+)", shown, re.MULTILINE)
        assert cutoffs == ["17", "17.00017", "18", "17.00017"]

    def test_the_bundle_has_the_logs_of_the_confirmations(self, tmp_path):
        invoke("bundle", "--to", tmp_path / "b.zip")
        names = zipfile.ZipFile(tmp_path / "b.zip").namelist()
        assert sum("logs/" in name for name in names) == 12 + 6 + 2

    def test_importing_the_logs_gives_only_the_timed_runs(self, tmp_path):
        invoke("import", *Path("results").glob("runs/*/*.log"), "--out", tmp_path / "imported")
        assert len(runs(tmp_path / "imported")) == 12

    def test_a_confirmation_that_is_gone_is_missing(self, tmp_path):
        store = Store(shutil.copytree("results", tmp_path / "copy"))
        for state in Survey(store).list_states(*store.read_plans()):
            if state.job.purpose == "confirmation":
                Path(store.run_file(state.job.key, "json")).unlink()
        assert findings(store.root)["broken", "steiner-9"] == ("solved", "missing")


def test_no_rule_is_accused_for_a_gap_limit_or_a_scaled_objective_of_0():
    write(
        "zero.lp",
        "Minimize\n o: 10000 x + 20000 y - 30000 z\nSubject To\n a: x + y - 2 z >= 0\n"
        " b: 2 x + 3 y + 2 z >= 1.5\n c: 5 x + 3 y - 7 z <= 2\nBinary\n x y z\nEnd\n",
    )
    write("my.solu", "=opt= zero 0")
    gap = SOUND[:-1] + ", params: {limits/gap: 0.05}}"
    extra = "solu: my.solu\npresolving: off"
    bench("run", configure("instances: [zero.lp, knapsack-50x5]", extra, sound=SOUND, gap=gap))
    assert findings()["sound", "zero"] == ("solved", "found")
    assert findings()["gap", "knapsack-50x5"] == ("solved", "found")


def write_knapsack(name, sense, step, offset):
    """Write a knapsack that needs branching, and return its optimum by enumeration."""
    generator = random.Random(1)
    profits, *rows = ([generator.randint(20, 60) for _ in range(12)] for _ in range(4))
    profits = [profit // 10 for profit in profits]

    def add_up(factors):
        return " ".join(f"{factor:+} x{item}" for item, factor in enumerate(factors))

    lines = [sense, f"o: {add_up(step * each for each in profits)} {offset:+}", "Subject To"]
    lines += [f"{add_up(row)} <= 230" for row in rows]
    lines += ["Binary", *(f"x{item}" for item in range(12)), "End"]
    write(f"{name}.lp", "\n".join(lines))
    choices = itertools.product((0, 1), repeat=12)
    packings = (each for each in choices if all(np.dot(rows, each) <= 230))
    return offset + step * max(int(np.dot(profits, each)) for each in packings)


def test_a_rule_that_takes_the_cutoff_for_an_incumbents_value_is_not_accused():
    optima = {
        "ones": write_knapsack("ones", "Maximize", 1, 0),
        "fives": write_knapsack("fives", "Maximize", 5, 0.3),
        "halves": write_knapsack("halves", "Minimize", -0.5, 7),
    }
    write("my.solu", f"=opt= ones {optima['ones']}")
    rule = f"{{plugin: {ROOT}/scripts/buggy_rules.py:add_step_rule}}"
    instances = "instances: [ones.lp, fives.lp, halves.lp]"
    bench("run", configure(instances, "solu: my.solu\npresolving: off", steps=rule))
    assert set(findings().values()) == {("solved", "found")}
    store = Store(Path("results"))
    states = Survey(store).list_states(*store.read_plans())
    searches = [each for each in states if each.job.confirms_variant and each.result]
    assert [each.job.purpose for each in searches] == ["confirmation"] * 3
    found = {each.job.instance.name: each.result.primal_bound for each in searches}
    assert found == pytest.approx(optima)


def test_a_rule_that_passes_only_its_retrial_is_in_doubt_but_not_accused():
    # The rule knows the step of 1, which the costs hide: they have a continuous variable.
    optimum = write_knapsack("hidden", "Maximize", 1, 0)
    text = Path("hidden.lp").read_text().replace("o: ", "o: - slack ")
    write("hidden.lp", text)
    plugin = Path(ROOT, "scripts/buggy_rules.py").read_text()
    write("p.py", plugin.replace("if has_steps else 0", "if has_steps else 1"))
    bench(
        "run",
        configure("instances: hidden.lp", "presolving: off", mine="{plugin: p.py:add_step_rule}"),
    )
    (only_run,) = runs()
    assert (only_run.outcome, only_run.confirmation) == ("solved", "doubtful")
    assert only_run.cutoff == pytest.approx(optimum)


COMMAND = """
    import sys
    if sys.argv[1] == "slow" and float(sys.argv[2]) != 9:
        print("status: timelimit")
    elif sys.argv[1] == "late":
        print("status: timelimit")
    elif sys.argv[1] == "steps" and float(sys.argv[2]) + 1 <= 9:
        print("status: optimal")
    elif sys.argv[1] == "sound" and float(sys.argv[2]) < 9:
        print("status: optimal")
    else:
        print("status: infeasible")
"""


def test_a_command_is_confirmed_where_it_solved_the_instance():
    write("k.lp", KNAPSACK)
    write("s.py", COMMAND)
    kinds = ("sound", "broken", "slow", "late", "steps")
    line = "  KIND: {command: '{python} s.py KIND {cutoff} {instance}', unchecked: true}\n"
    variants = "".join(line.replace("KIND", kind) for kind in kinds)
    config = f"cutoff: true\ninstances: k.lp\npermutations: 2\nvariants:\n{variants}"
    bench("run", write("c.yaml", config), "--skip-after-timeout", code=1)
    by_variant = {each.variant: each for each in runs() if each.permutation == 0}
    assert [(by_variant[kind].outcome, by_variant[kind].confirmation) for kind in kinds] == [
        ("solved", "found"),
        ("wrong", "lost"),
        ("solved", "open"),
        ("timeout", ""),
        # It finds a solution once it has no cutoff, but does not show which.
        ("solved", "doubtful"),
    ]
    assert "0 runs to do" in invoke("run", "c.yaml", "--dry-run", "--skip-after-timeout").output


def test_an_executables_confirmation_serves_under_another_limit(scip):
    config = configure("instances: knapsack-50x5", mine=f"{{solver: {scip}}}")
    bench("run", config)
    assert findings() == {("mine", "knapsack-50x5"): ("solved", "found")}
    assert "0 runs to do" in invoke("run", config, "--dry-run", "--time-limit", 120).output


def test_a_change_to_a_plugins_data_is_confirmed_anew_also_in_rounds():
    plugin = """
        from pathlib import Path
        def add(model):
            if Path("mode.txt").read_text() == "broken":
                model.chgVarUb(model.getVars()[0], 0)
                model.chgVarUb(model.getVars()[1], 0)
    """
    write("p.py", plugin)
    write("k.lp", KNAPSACK)
    config = configure("instances: k.lp", mine="{plugin: p.py:add}")
    flags = ("--budget", 1000, "--time-limit", 4)
    write("mode.txt", "sound")
    bench("run", config, *flags)
    assert findings() == {("mine", "k"): ("solved", "found")}
    write("mode.txt", "broken")
    bench("run", config, *flags, code=1)
    assert findings() == {("mine", "k"): ("wrong", "lost")}


def test_the_value_is_the_suspect_if_the_baseline_does_not_find_it_either(monkeypatch):
    too_good = replace(builtin.CATALOGUE["steiner-9"], optimum=16)
    monkeypatch.setitem(builtin.CATALOGUE, "steiner-9", too_good)
    output = invoke("run", configure("instances: steiner-9", scip="{}", sound=SOUND)).output
    assert findings()["sound", "steiner-9"] == ("solved", "disputed")
    assert "does not find it either. Check the value." in words(output)


class TestUsersValue:
    """The maximum of the knapsack is 9."""

    @pytest.fixture(autouse=True)
    def instance(self, own_folder):
        write("k.lp", KNAPSACK)
        configure("instances: k.lp", "solu: my.solu", scip="{}")

    def test_one_that_is_too_good_is_an_error_before_any_run_has_it(self):
        write("my.solu", "=opt= other 1\n=opt= k 10")
        message = "my.solu:2: no solution of k attains the value 10;"
        assert message in bench("run", "c.yaml", code=2).stderr
        assert len(records()) == 1
        assert message in invoke("run", "c.yaml", "--dry-run", code=2).output

    def test_runs_that_had_it_before_are_wrong(self):
        write("my.solu", "=opt= k 10")
        bench("run", write("trusting.yaml", "extends: c.yaml\nname: c\nconfirm: false"))
        bench("run", "c.yaml", code=2)
        assert findings() == {("scip", "k"): ("wrong", "unattained")}

    def test_another_experiment_is_not_told_of_it(self):
        write("my.solu", "=opt= k 10")
        bench("run", "c.yaml", code=2)
        write("right.solu", "=opt= k 9")
        process = bench("run", write("other.yaml", "extends: c.yaml\nsolu: right.solu"))
        assert "my.solu" not in process.stdout + process.stderr

    @pytest.mark.parametrize(
        ("value", "extra", "variants"),
        [(8, "", {"sound": SOUND}), (10, "cutoff: false", {"scip": "{}", "sound": SOUND})],
    )
    def test_one_that_the_runs_contradict_is_blamed_and_not_the_rule(self, value, extra, variants):
        write("my.solu", f"=opt= other 1\n=opt= k {value}")
        config = configure("instances: k.lp", f"solu: my.solu\n{extra}", **variants)
        process = bench("run", config, code=1)
        assert f"my.solu:2: the runs of k contradict the value {value};" in words(process.stdout)
        assert "--retry-failed" not in process.stderr
        assert re.search(r"outcome +wrong", invoke("show", "c/sound", "k").output)
        for source in ("results", "results/report/runs.csv"):
            assert "the optimum of" not in words(invoke("report", source, "--no-figures").output)

    @pytest.mark.parametrize(("name", "is_hinted"), [("mkO", True), ("mk1", False), ("ab0", False)])
    def test_a_misspelt_name_gets_a_hint(self, name, is_hinted):
        write("mk0.lp", KNAPSACK.replace("End", "\\ A copy.\nEnd"))
        write("my.solu", f"=opt= k 9\n=opt= {name} 9")
        config = configure("instances: [k.lp, mk0.lp]", "solu: my.solu", scip="{}")
        output = words(invoke("run", config, "--dry-run").output)
        assert (
            f"my.solu:2: there is no instance '{name}'; did you mean 'mk0'?" in output
        ) == is_hinted

    @pytest.mark.parametrize(
        ("value", "variant", "finding"), [(10, "{}", "unproven"), (9, SOUND, "found")]
    )
    def test_one_whose_check_timed_out_has_to_be_attained_by_a_run(self, value, variant, finding):
        write("my.solu", f"=opt= k {value}")
        config = configure("instances: k.lp", "solu: my.solu", mine=variant)
        bench("run", write("trusting.yaml", "extends: c.yaml\nname: c\nconfirm: false"))
        bench("run", config, code=0 if value == 9 else 2)
        store = Store(Path("results"))
        (plan,) = store.read_plans()
        path = Path(store.run_file(plan.value_checks["k"].key, "json"))
        record = json.loads(path.read_text())
        record["result"] |= {"outcome": "timeout", "status": "timelimit", "primal_is_cutoff": True}
        path.write_text(json.dumps(record))
        assert findings() == {("mine", "k"): ("solved", finding)}

    def test_a_right_one_is_checked_once(self):
        write("my.solu", "=opt= k 9.00005")
        bench("run", "c.yaml")
        output = invoke("run", "c.yaml", "--dry-run", "--time-limit", 120).output
        assert "0 runs to do, 2 already stored" in output


LSEU_CONFIG = "cutoff: true\ninstances: lseu.mps\nvariants: {scip: {separating: off}}"


def write_lseu(data, factor):
    """Save MIPLIB's lseu in other bytes, with its costs multiplied."""
    text = gzip.decompress((data / "miplib/lseu.mps.gz").read_bytes()).decode()
    row = re.search(r"^ N +(\S+)", text, re.MULTILINE)[1]
    head, columns = text.split("\nCOLUMNS")
    columns = re.sub(rf"{row} +([-\d.]+)", lambda cost: f"{row} {factor * float(cost[1])}", columns)
    Path("lseu.mps").write_text(f"{head}\nCOLUMNS{columns}")


def test_lseu_with_doubled_costs_is_the_users_own(data):
    write_lseu(data, 2)
    bench("run", write("c.yaml", LSEU_CONFIG))
    (only_run,) = runs()
    assert (only_run.instance_origin, only_run.cutoff) == ("own", pytest.approx(2240))


@pytest.mark.parametrize(("factor", "cutoff"), [(1, 1120), (2, 2240), (0.5, 560)])
def test_runs_with_miplibs_value_on_an_unknown_file_stay_only_if_it_is_right(data, factor, cutoff):
    write_lseu(data, factor)
    config = write("c.yaml", LSEU_CONFIG)
    trusting = write("old.yaml", "extends: c.yaml\nname: c\nconfirm: false\nsolu: my.solu")
    write("my.solu", "=opt= lseu 1120")
    bench("run", trusting, code=int(factor < 1))
    (old_run,) = runs()
    Path("my.solu").unlink()
    if factor > 1:
        assert "lseu.mps: no solution of lseu attains" in bench("run", config, code=2).stderr
    bench("run", config)
    (new_run,) = runs()
    assert (new_run.key == old_run.key, new_run.cutoff) == (factor == 1, pytest.approx(cutoff))


def assess(**flaws):
    """Assess variants that each need half the nodes of the one before, with a flaw on one run."""
    rows = []
    for order, variant in enumerate(("plain", "a", "b")):
        sweep = {"sweep": f'["s", {{"p": "{variant}"}}]'} if order else {}
        for number in range(20):
            flaw = flaws.get(variant, {}) if number == 0 else {}
            nodes = (1000 + number) // 2**order
            settings = "plugin=rule.py:add"
            rows.append(run(f"i{number}", variant, nodes=nodes, settings=settings, **sweep, **flaw))
    assessment = Assessment.from_results(load_rows(rows)[0])
    verdicts = [each for each in assessment.verdicts if each.measure.name == "nodes"]
    ranking = next(each for _, measure, each in assessment.rank_sweeps() if measure.name == "nodes")
    return [each.finding for each in verdicts], list(ranking.means), may_stop(verdicts)


LOST = {"outcome": "wrong", "confirmation": "lost"}
DOUBTFUL = {"confirmation": "doubtful"}


@pytest.mark.parametrize(
    ("flawed", "ending"),
    [("ab", "No variant can be judged against plain."), ("b", "Nothing else can be judged.")],
)
def test_the_answer_does_not_say_no_change_of_what_cannot_be_judged(flawed, ending):
    rows = [
        run(f"i{number}", variant, nodes=cost, time=cost, **(LOST if is_lost else {}))
        for variant, cost in (("plain", 40), ("a", 20), ("b", 10))
        for number in range(20)
        for is_lost in [number == 0 and variant in flawed]
    ]
    assessment = Assessment.from_results(load_rows(rows)[0])
    assert build_opening([assessment]).title.endswith(ending)


@pytest.mark.parametrize(
    ("flaws", "expected"),
    [
        ({}, (["lower", "lower"], ["b", "a", "plain"], True)),
        ({"b": LOST}, (["lower", "unjudged"], ["a", "plain"], False)),
        ({"b": {"confirmation": "missing"}}, (["lower", "unjudged"], ["a", "plain"], False)),
        ({"b": {"confirmation": "open"}}, (["lower", "lower"], ["b", "a", "plain"], True)),
        ({"b": DOUBTFUL}, (["lower", "unjudged"], ["a", "plain"], False)),
        ({"plain": DOUBTFUL, "a": DOUBTFUL}, (["lower", "lower"], ["b", "a", "plain"], True)),
        ({"plain": LOST, "a": LOST, "b": LOST}, (["lower", "lower"], ["b", "a", "plain"], True)),
    ],
)
def test_one_lost_optimum_bars_a_verdict_a_rank_and_an_early_stop(flaws, expected):
    assert assess(**flaws) == expected


def judge_nodes(finding, flawed, gaining, **facts):
    """Judge a variant that halves the nodes of the first `gaining` of 24 instances."""
    rows = [
        run(
            f"i{number}",
            variant,
            nodes=500 if variant == "mine" and number < gaining else 1000,
            confirmation=finding if variant == "mine" and number < flawed else "",
            **facts,
        )
        for variant in ("plain", "mine")
        for number in range(24)
    ]
    verdicts = Assessment.from_results(load_rows(rows)[0]).verdicts
    return next(each for each in verdicts if each.measure.name == "nodes")


@pytest.mark.parametrize(
    ("facts", "finding"),
    [({"settings": "plugin=p.py:add"}, "unjudged"), ({"program": "cbc"}, "lower")],
)
def test_a_doubtful_confirmation_stands_beside_the_verdict(facts, finding):
    verdict = judge_nodes("doubtful", flawed=1, gaining=24, **facts)
    assert verdict.finding == finding
    assert any("may prune too much" in each.note and not each.warning for each in verdict.doubts)


@pytest.mark.parametrize(("gaining", "finding"), [(12, "depends"), (24, "lower")])
def test_no_verdict_rests_on_values_that_are_unproven(gaining, finding):
    verdict = judge_nodes("unproven", flawed=12, gaining=gaining)
    assert verdict.finding == finding
    assert any("may be too good" in note for note in verdict.notes)
