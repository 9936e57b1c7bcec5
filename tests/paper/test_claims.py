"""A report on one of the paper's experiments puts the paper's figures beside ours."""

import pytest
from report_support import (
    build_document,
    find_table,
    report_on,
)
from support import ROOT, run, words
from support import runs as read_runs

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.means import ReportSettings
from sbdp_bench.paper.claims import judge_claim, read_published_means


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """Report on lseu, which is in the paper, and on an instance that is not."""
    runs = [
        run(instance, variant, experiment="sandbox")
        for instance in ("lseu", "mine")
        for variant in ("plain", "sbdp")
    ]
    folder = tmp_path_factory.mktemp("sandbox")
    return words(report_on(runs, "--no-figures", "--full", folder=folder))


def test_the_paper_stands_beside_exactly_our_instances(output):
    assert "all instances paper 1 1 765.0 0.70 1 475.0 0.80" in output


def test_one_instance_settles_none_of_the_papers_claims(output):
    assert "Fewer nodes: inconclusive" in output


def test_another_time_limit_than_the_papers_is_pointed_out(output):
    assert "The time limit differs: 100 s here, 7200 s there." in output


def test_an_edited_experiment_is_not_compared_with_the_paper():
    runs = [
        run("lseu", variant, experiment="sandbox", as_in_paper=False)
        for variant in ("plain", "sbdp")
    ]
    assert "against the paper" not in report_on(runs, "--no-figures", "--full")


def is_compared(experiment, **fields):
    runs = [run("lseu", variant, experiment=experiment, **fields) for variant in ("plain", "sbdp")]
    return find_table(runs, f"{experiment}-paper") is not None


def test_the_papers_instance_in_the_papers_experiment_is_compared():
    assert is_compared("sandbox", instance_origin="miplib")


@pytest.mark.parametrize(
    ("experiment", "fields"),
    [("mine", {}), ("sandbox", {"instance_origin": "own"}), ("sandbox", {"as_in_paper": False})],
)
def test_another_experiment_file_or_setting_is_not_held_against_the_paper(experiment, fields):
    assert not is_compared(experiment, **fields)


def test_hybrid_branching_solves_equally_many_with_both_variants_as_the_paper_says():
    plain, sbdp = read_published_means("hybrid").solved.sum(axis=0)
    assert plain == sbdp > 100


def judge_nodes(means):
    return judge_claim(Assessment(means, ReportSettings()).verdicts[0])


def test_a_claim_is_inconclusive_on_few_instances():
    few = read_published_means("sandbox").select_instances(["lseu", "flugpl", "p0033"])
    assert judge_nodes(few) == "inconclusive"


def test_the_reverse_of_a_confirmed_claim_is_contradicted():
    means = read_published_means("sandbox")
    assert judge_nodes(means) == "confirmed"
    sbdp_as_baseline = means.select_variants(["sbdp", "plain"])
    assert judge_nodes(sbdp_as_baseline) == "contradicted"


def test_the_claim_on_time_has_the_figures_of_the_verdict():
    table = find_table(read_runs(ROOT / "results/reproduction/sandbox/runs.csv"), "sandbox-paper")
    assert "Less time: confirmed (0.910 [0.648, 0.995] on 73 instances)." in table.notes


def build_section(experiment, variants, **fields):
    runs = [run(variant=variant, experiment=experiment, **fields) for variant in variants]
    return build_document(runs).sections[0]


def test_the_papers_experiment_on_built_in_instances_says_that_they_are_not_the_papers():
    (warning,) = build_section("sandbox", ["plain", "sbdp"], instance_origin="builtin").warnings
    assert warning.startswith("These are built-in instances. For the paper's")


def test_a_users_own_experiment_gets_nothing_about_the_paper():
    section = build_section("mine", ["plain", "sbdp"], instance_origin="builtin")
    assert section.remarks == section.warnings == []


def test_variants_after_propagation_are_compared_with_it():
    *_, table = build_section("ablation", ["plain", "propagation", "up-first"]).tables
    assert [row[0].text for row in table.rows] == ["up-first"]
