"""These helpers are shared by the tests in tests/analysis."""

import random
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from support import format_rows, invoke, load_rows, run

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.model.report_choices import ReportChoices
from sbdp_bench.model.request import Selection
from sbdp_bench.results.loading import load_dataset

# Each of these files shows one way in which a verdict or the gate can mislead.
INPUTS = Path(__file__).parent / "compare/inputs"


def assess_results(results, measures=(), groups=None, **choices):
    results = replace(results, measures=measures or results.measures)
    if choices:
        results = replace(results, choices=ReportChoices(**choices))
    for group, members in (groups or {}).items():
        places = {name: {group: place} for place, name in enumerate(members)}
        results = results.with_instance_facts("group_places", places)
    return Assessment.from_results(results)


def assess_input(name, time_limit=None, **settings):
    """Return the `Assessment` of a file in `INPUTS`."""
    dataset = load_dataset([INPUTS / f"{name}.csv"], selection=Selection(time_limit=time_limit))
    return assess_results(*dataset.experiments, **settings)


def assess(runs, **settings):
    """Return the `Assessment` of a list of runs of one experiment."""
    return assess_results(*load_rows(runs), **settings)


def get_verdict(assessment, measure_name):
    """Return the verdict on the only variant besides the baseline."""
    (verdict,) = [each for each in assessment.verdicts if each.measure.name == measure_name]
    return verdict


def judge(runs, measure_name, **settings):
    """Return the verdict on a list of runs of a baseline and one variant."""
    return get_verdict(assess(runs, **settings), measure_name)


def average(runs, **settings):
    return assess(runs, **settings).means


def make_variant(variant, size=12, **values):
    """Return equal runs on the instances i0, i1 and so on: by default 1,000 nodes in 10 s."""
    values = {"nodes": 1000, "time": 10} | values
    return [run(f"i{number}", variant, **values) for number in range(size)]


def make_gate_runs(seed=0, spread=0.1):
    """Return four permutations of each of twelve instances, whose nodes vary by `spread`."""
    generator = random.Random(seed)
    return [
        run(
            f"i{number}",
            permutation=permutation,
            nodes=round(200 * (number + 1) * generator.lognormvariate(0, spread)),
            lp_iterations=5000,
            time=5.0 * (number + 1),
            scip_version="10.0.2",
            sense="min",
            primal_bound=7.0,
            dual_bound=7.0,
        )
        for number in range(12)
        for permutation in range(4)
    ]


def scale(runs, measure, factor, instance=None):
    """Return the runs with a measure multiplied by `factor`, on one instance or on all."""
    scaled_runs = []
    for old_run in runs:
        if instance in (None, old_run.instance):
            scaled_runs.append(replace(old_run, **{measure: getattr(old_run, measure) * factor}))
        else:
            scaled_runs.append(old_run)
    return scaled_runs


def assert_gate(old_runs, new_runs, *flags, passes):
    """Run `check`, assert that its exit code and both files agree, and return what it printed."""
    Path("old.csv").write_text(format_rows(old_runs))
    Path("new.csv").write_text(format_rows(new_runs))
    output = invoke("check", "old.csv", "new.csv", *flags, code=0 if passes else 1).stdout
    junit_failures = ElementTree.parse("report/check.xml").findall(".//failure")
    assert (not junit_failures) == passes
    assert ("FAILED" not in Path("report/check.md").read_text()) == passes
    return output
