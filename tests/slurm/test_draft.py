"""These tests run the command on a host that has no SLURM."""

import re

import pytest
from support import KNAPSACK, bench, write


@pytest.fixture(scope="module", autouse=True)
def no_slurm_commands():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")
        yield


@pytest.fixture(scope="module")
def paper_preview(no_slurm_commands, tmp_path_factory):
    """Return what a dry run of the paper's experiments prints."""
    flags = ["--partition=big", "--account=a 1", "--constraint=x&y", "--exclusive", "--throttle=7"]
    flags += ["--setup=module load x", "--sbatch=--qos=long"]
    out = tmp_path_factory.mktemp("preview") / "results"
    return bench("run", "paper", "--slurm", "--dry-run", "--out", out, *flags).stdout


@pytest.mark.parametrize(
    "directive",
    ["--partition=big", '--account="a 1"', '--constraint="x&y"', "--exclusive", "--qos=long"],
)
def test_a_dry_run_shows_each_option_in_the_script(paper_preview, directive):
    assert f"\n#SBATCH {directive}\n" in paper_preview


def test_a_dry_run_shows_the_setup_lines(paper_preview):
    assert "\nmodule load x\n" in paper_preview


def test_the_arrays_share_the_throttle(paper_preview):
    throttles = re.findall(r"--array=0-\d+%(\d+)", paper_preview)
    assert sum(map(int, throttles)) == 7


def test_a_real_submission_needs_slurm():
    assert "not found" in bench("run", "ci", "--slurm", code=2).stderr


def test_an_optimum_comes_first_even_if_it_is_also_another_experiments_run():
    write("k.lp", KNAPSACK)
    write("free.yaml", "variants: {default: }")
    process = bench("run", "free.yaml", "sandbox", "--instances=k.lp", "--slurm", "--dry-run")
    assert "optima1.sbatch" in process.stdout
