"""These tests run the shipped config `ablation`, in which each variant adds one improvement."""

import json
from pathlib import Path

import pytest
from solver_support import enter_new_folder
from support import bench, invoke, runs

from sbdp_bench.logs.statistics import Statistics


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with enter_new_folder(tmp_path_factory) as folder:
        bench("run", "ablation", "--instances", "tardiness-8", "--permutations", 1)
    return folder


@pytest.fixture(scope="module")
def runs_by_variant(folder):
    return {run.variant: run for run in runs(folder / "results")}


def test_all_six_variants_have_different_settings(runs_by_variant):
    assert len({run.key for run in runs_by_variant.values()}) == 6


@pytest.mark.parametrize("variant", ["plain", "up-first", "probing-bounds"])
def test_a_variant_searches_otherwise_than_propagation_alone(runs_by_variant, variant):
    assert runs_by_variant[variant].sb_iterations != runs_by_variant["propagation"].sb_iterations


def test_three_variants_leave_the_check_for_solutions_on(runs_by_variant):
    checking_variants = set()
    for variant, run in runs_by_variant.items():
        record = json.loads(Path(run.log).with_suffix(".json").read_text())
        if record["params"].get("branching/checksol", True):
            checking_variants.add(variant)
    assert checking_variants == {"plain", "solutions", "sbdp"}


def test_sbdp_makes_strong_branching_calls(runs_by_variant):
    assert Statistics.from_file(runs_by_variant["sbdp"].log).cell("LP/strong branching/Calls")


def test_the_report_compares_with_propagation_alone(folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert "ratios to propagation alone" in invoke("report", "--no-figures", "--full").stdout
