import random
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import bench, invoke, run, write

from sbdp_bench.exchange.runs_csv import format_runs


def sample(seed=0, spread=0.1):
    dice = random.Random(seed)
    return [
        run(
            f"i{i}", permutation=p, nodes=round(200 * (i + 1) * dice.lognormvariate(0, spread)),
            lp_iterations=5000, time=5.0 * (i + 1), scip_version="10.0.2",
            sense="min", primal_bound=7.0, dual_bound=7.0,
        )
        for i in range(12)
        for p in range(4)
    ]  # fmt: skip


def check(old, new, *flags, code):
    Path("old.csv").write_text(format_runs(old))
    Path("new.csv").write_text(format_runs(new))
    said = invoke("check", "old.csv", "new.csv", *flags, code=code).stdout
    failures = ElementTree.parse("report/check.xml").findall(".//failure")
    assert bool(failures) == bool(code) == ("FAILED" in Path("report/check.md").read_text())
    return said


def scaled(runs, measure, factor, only=None):
    return [
        replace(r, **{measure: getattr(r, measure) * factor}) if only in (None, r.instance) else r
        for r in runs
    ]


@pytest.mark.parametrize("outcome", ["wrong", "crash", "timeout", "memout", "limit", None])
def test_one_bad_run_fails_and_is_named(outcome):
    *others, last = sample()
    new = others + [replace(last, outcome=outcome)] * bool(outcome)
    assert "e/plain i11 permutation 3" in check(sample(), new, code=1)


def test_an_answer_that_contradicts_the_baseline_fails():
    for value in (8.0, 6.0):
        new = [
            replace(r, primal_bound=value, dual_bound=value) if r.instance == "i3" else r
            for r in sample()
        ]
        assert "i3" in check(sample(), new, code=1)


@pytest.mark.parametrize("measure", ["nodes", "lp_iterations"])
def test_effort_beyond_the_tolerance(measure):
    old = sample(spread=0.8)  # even where permutations differ widely
    check(old, scaled(old, measure, 1.04), code=0)
    check(old, scaled(old, measure, 0.5), code=0)
    check(old, scaled(old, measure, 1.1), code=1)
    check(old, scaled(old, measure, 1.1), "--tolerance", "15%", code=0)
    assert "worst: i5" in check(old, scaled(old, measure, 3, "i5"), code=1)


def test_permutation_noise_is_allowed_for_unless_strict():
    old, new = sample(1, 0.4), sample(3, 0.4)
    assert "within permutation noise" in check(old, new, code=0)
    check(old, new, "--strict", code=1)
    check(sample(3, 2)[:4], sample(1, 2)[:4], code=1)  # no noise excuses this


def test_time_gates_on_request_and_only_when_sure():
    slower = scaled(sample(), "time", 1.5)
    check(sample(), slower, code=0)
    check(sample(), slower, "--time-tolerance", "10%", code=1)
    check(sample()[:12], slower[:12], "--time-tolerance", "10%", code=1)
    assert "too few runs" in check(sample()[:4], slower[:4], "--time-tolerance", "10%", code=0)
    one_outlier = scaled(sample(), "time", 10, "i5")
    check(sample(), one_outlier, "--time-tolerance", "10%", code=0)


def test_a_new_scip_is_named_and_still_compared():
    new = [replace(r, scip_version="11.0.0") for r in sample()]
    assert "SCIP version: 10.0.2 -> 11.0.0" in check(sample(), new, code=0)
    check(sample(), scaled(new, "nodes", 2), code=1)


def test_switching_sbdp_off_fails_the_gate_for_real():
    config = "extends: ci\ninstances: [job-shop-5x5, cutting-10x25]\npermutations: 4\n"
    bench("run", write("x.yaml", config))
    invoke("check", "baseline.csv", "--update")
    bench("run", "x.yaml", "--out", "again")
    assert "Gate passed" in invoke("check", "baseline.csv", "again").stdout
    off = "variants: {sbdp: {params: {branching/fullstrong/maxproprounds: 0}}}"
    bench("run", write("x.yaml", config + off))
    said = invoke("check", "baseline.csv", code=1).stdout
    assert "x/sbdp: branching/fullstrong/maxproprounds: default -> 0" in said
    assert "cutting-10x25" in said


def test_outliers_are_named_also_where_the_mean_hides_them():
    new = scaled(scaled(sample(), "nodes", 10, "i5"), "nodes", 0.1, "i7")
    assert "Gate passed; outliers: i5" in check(sample(), new, code=0)
    assert "outliers: i2" in check(sample(), scaled(sample(), "time", 5, "i2"), code=0)
    assert "i2" in Path("report/check.xml").read_text()


def test_growth_in_strong_branching_is_named_without_failing():
    old = [replace(r, sb_iterations=1000) for r in sample()]
    assert "strong-branching" not in check(old, scaled(old, "sb_iterations", 1.2), code=0)
    said = check(old, scaled(old, "sb_iterations", 1.8), code=0)
    assert "1.8 times as much in total" in said
    assert "Gate passed; noted: strong-branching iterations" in said


def test_an_interval_that_holds_the_tolerance_is_inconclusive():
    slow = scaled(scaled(sample(), "time", 9, "i1"), "time", 9, "i3")
    assert "inconclusive: time" in check(sample(), slow, "--time-tolerance", "10%", code=0)
    assert "inconclusive" not in check(sample(), sample(), "--time-tolerance", "10%", code=0)


@pytest.mark.parametrize("edited", ["x.yaml", "base.yaml", "my.set", "0.1.0"])
def test_runs_older_than_their_config_do_not_pass(edited):
    write("my.set", "lp/scaling = 0")
    write("base.yaml", "instances: job-shop-5x5")
    bench("run", write("x.yaml", "extends: base\nvariants: {a: {set_files: my.set}}"))
    invoke("check", "baseline.csv", "--update")
    if edited == "0.1.0":
        plan = Path("results/plans/x.json")
        plan.write_text(plan.read_text().replace('"inputs"', '"unknown"'))
        edited = "x.yaml"
    write(edited, Path(edited).read_text())
    invoke("check", "baseline.csv")
    write(edited, "misspelt: 1")
    invoke("run", "x.yaml", code=2)
    assert f"older than {edited}" in invoke("check", "baseline.csv", code=1).stdout
    assert "older than" in invoke("check", "baseline.csv", "--update", code=2).stderr


def test_one_variant_against_another():
    def against(new, *flags, code):
        Path("x.csv").write_text(format_runs(sample() + [replace(r, variant="mine") for r in new]))
        return invoke("check", "--against", *flags, "x.csv", code=code).output

    assert "e/mine" in against(sample(), "plain", code=0)
    against(scaled(sample(), "nodes", 1.3), "plain", code=1)
    against(scaled(sample(), "nodes", 1.3), "mine", code=0)
    assert "missing" in against(sample()[1:], "plain", code=1)
    assert "did you mean 'plain'" in against(sample(), "plan", code=2)


@pytest.mark.parametrize(
    ("measure", "before", "better", "worse"),
    [("sb_incumbents", 10, 20, 5), ("gap", 0.2, 0.1, 0.3), ("root_dual_bound", -7.0, -7.0, -8.0)],
)
def test_any_measure_gates_in_its_own_direction(measure, before, better, worse):
    def runs(value):
        outcome = "timeout" if measure == "gap" else "solved"
        return [replace(r, outcome=outcome, **{measure: value}) for r in sample()]

    check(runs(before), runs(worse), code=0)
    check(runs(before), runs(worse), "--measure", measure, code=1)
    check(runs(before), runs(better), "--measure", measure, code=0)


def test_worse_solutions_and_runs_without_a_baseline_are_noted():
    new = [replace(r, status="gaplimit", primal_bound=9.0) for r in sample()]
    said = check(sample()[4:], new, code=0)
    assert "Gate passed; noted: unchecked runs, worse solutions" in said
