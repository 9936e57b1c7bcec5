"""These tests use the command `check` as a whole: on real solves, and with `--against`."""

from dataclasses import replace
from pathlib import Path

import pytest
from analysis_support import make_gate_runs, scale
from support import KNAPSACK, bench, format_rows, invoke, words, write

CONFIG = "extends: ci\ninstances: [job-shop-5x5, cutting-10x25]\npermutations: 4\n"
RUNS = make_gate_runs()


@pytest.fixture(scope="module")
def folder_with_baseline(tmp_path_factory):
    """Solve `CONFIG` once, and return a folder with its results and a baseline.csv of them."""
    folder = tmp_path_factory.mktemp("gate")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        bench("run", write("x.yaml", CONFIG))
        invoke("check", "baseline.csv", "--update")
    return folder


def test_solving_the_same_config_again_passes(folder_with_baseline, monkeypatch):
    monkeypatch.chdir(folder_with_baseline)
    bench("run", write("x.yaml", CONFIG), "--out", "again")
    assert "Gate passed" in invoke("check", "baseline.csv", "again").stdout


def test_switching_sbdp_off_fails(folder_with_baseline, monkeypatch):
    monkeypatch.chdir(folder_with_baseline)
    sbdp_off = "variants: {sbdp: {params: {branching/fullstrong/maxproprounds: 0}}}"
    bench("run", write("x.yaml", CONFIG + sbdp_off))
    output = invoke("check", "baseline.csv", code=1).stdout
    assert "x/sbdp: branching/fullstrong/maxproprounds: default -> 0" in output
    assert "cutting-10x25" in output


def solve_and_save_baseline():
    """Solve a config that is spread over three files, and make its runs the baseline."""
    write("my.set", "lp/scaling = 0")
    write("base.yaml", "instances: assignment-10")
    bench("run", write("x.yaml", "extends: base\nvariants: {a: {set_files: my.set}}"))
    invoke("check", "baseline.csv", "--update")


def assert_only_a_real_edit_outdates_the_runs(file_name):
    write(file_name, Path(file_name).read_text())
    invoke("check", "baseline.csv")

    write(file_name, "misspelt: 1")
    invoke("run", "x.yaml", code=2)  # The edit is refused, so the old runs stay in the folder.
    assert f"older than {file_name}" in invoke("check", "baseline.csv", code=1).stdout
    assert "older than" in invoke("check", "baseline.csv", "--update", code=2).stderr


@pytest.mark.parametrize("file_name", ["x.yaml", "base.yaml", "my.set"])
def test_runs_older_than_a_file_of_their_config_do_not_pass(file_name):
    solve_and_save_baseline()
    assert_only_a_real_edit_outdates_the_runs(file_name)


def check_against(baseline_variant, my_runs, *, code):
    """Check a file that has `RUNS` as the variant plain, and `my_runs` as the variant mine."""
    my_runs = [replace(run, variant="mine") for run in my_runs]
    Path("x.csv").write_text(format_rows(RUNS + my_runs))
    return invoke("check", "--against", baseline_variant, "x.csv", code=code).output


def test_a_variant_passes_against_an_equal_one():
    assert "e/mine" in check_against("plain", RUNS, code=0)


def test_a_variant_fails_against_one_with_fewer_nodes():
    check_against("plain", scale(RUNS, "nodes", 1.3), code=1)


def test_a_variant_passes_against_one_with_more_nodes():
    check_against("mine", scale(RUNS, "nodes", 1.3), code=0)


def test_a_variant_fails_if_it_lacks_a_run_of_the_other():
    assert "missing" in check_against("plain", RUNS[1:], code=1)


def test_a_misspelt_variant_gets_a_suggestion():
    assert "did you mean 'plain'" in check_against("plan", RUNS, code=2)


def test_a_heuristic_that_gives_up_fails_on_the_measures_of_its_config():
    write("one.lp", KNAPSACK)
    write("h.sh", "echo 'x 1' > $1; echo 'status: feasible'")
    variants = "variants: {mine: {command: 'sh h.sh {solution} {instance}'}}"
    bench("run", write("x.yaml", f"instances: one.lp\nmeasures: [primal_gap]\n{variants}"))
    invoke("check", "baseline.csv", "--update")
    invoke("check", "baseline.csv")

    write("h.sh", "echo 'status: gaveup'")
    bench("run", "x.yaml")
    output = words(invoke("check", "baseline.csv", code=1).stdout)
    assert "lost solutions FAILED" in output
    assert "primal gap FAILED" in output
