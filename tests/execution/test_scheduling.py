from collections import Counter
from itertools import pairwise

import pytest
from scheduling import paper_backlog
from support import KNAPSACK, bench, write

from sbdp_bench.errors import InputError
from sbdp_bench.execution.backlog import start_order
from sbdp_bench.execution.slurm.commands import Site
from sbdp_bench.execution.slurm.layout import lay_out
from sbdp_bench.planning.schema import SlurmKeys


@pytest.fixture(scope="module")
def work():
    return paper_backlog()


def place(job):
    return job.experiment, job.instance.name, job.permutation


def test_long_runs_start_first_with_their_variants_adjacent_in_either_order(work):
    order = start_order(work)
    pairs = list(zip(order[::2], order[1::2], strict=True))
    assert all(place(a) == place(b) for a, b in pairs)
    assert all(a >= b for a, b in pairwise(max(map(work.seconds, pair)) for pair in pairs))
    assert 900 < sum(a.variant.name == "plain" for a, _ in pairs) < 1116  # of 2,016


@pytest.mark.parametrize(
    ("site", "options", "most_tasks"),
    [
        (Site(), SlurmKeys(), 1001),
        (Site(max_array_size=11), SlurmKeys(), 11),
        (Site(), SlurmKeys(max_jobs=50, cpus_per_task=4), 49),
        (Site(max_array_size=100, seconds=86400), SlurmKeys(max_jobs=500), 499),
    ],
)
def test_the_papers_plan_fits_the_site(work, site, options, most_tasks):
    arrays, jobs = lay_out(work, site, options), {job.key: job for job in work.jobs}
    tasks = [task for array in arrays for task in array.tasks]
    assert len(tasks) <= most_tasks
    assert sorted(key for task in tasks for key in task) == sorted(jobs)
    for array in arrays:
        assert len(array.tasks) <= site.max_array_size
        assert array.seconds <= (site.seconds or array.seconds)
        assert array.megabytes > options.cpus_per_task * 8192
        for task in array.tasks:
            assert set(Counter(place(jobs[key]) for key in task).values()) == {2}
            assert array.seconds * options.cpus_per_task > 7200 * len(task)
    loads = [sum(work.expected[key] for key in task) for task in tasks]
    assert max(loads) <= sum(loads) / len(loads) + 2 * 7200


@pytest.mark.parametrize(
    ("site", "options", "message"),
    [
        (Site(seconds=3 * 3600), SlurmKeys(), "variants of one instance may need 4.3 h"),
        (Site(seconds=86400), SlurmKeys(max_jobs=20), "do not fit in 19 tasks"),
        (Site(memory=4000), SlurmKeys(), "offers at most 4000 MB"),
        (Site(cpus=2), SlurmKeys(cpus_per_task=4), "no node with more than 2"),
        (Site(), SlurmKeys(options=["--time=1:30:00"]), "less than the 2.1 h one run may take"),
        (Site(seconds=86400), SlurmKeys(options=["-t 1-6"]), "allows 24.0 h"),
        (Site(), SlurmKeys(max_jobs=1), "needs room for 2"),
        (Site(), SlurmKeys(options=["--job-name=x"]), "set by the harness"),
    ],
)
def test_what_can_never_run_is_refused(work, site, options, message):
    with pytest.raises(InputError, match=message):
        lay_out(work, site, options)


def test_a_dry_run_shows_the_script_without_slurm(monkeypatch):
    monkeypatch.setenv("PATH", "")
    flags = ["--partition=big", "--account=a 1", "--constraint=x&y", "--exclusive", "--throttle=7"]
    shown = bench(
        "run",
        "paper",
        "--slurm",
        "--dry-run",
        *flags,
        "--setup=module load x",
        "--sbatch=--qos=long",
    ).stdout
    for line in (
        "--array=0-1000%7",
        "--partition=big",
        '--account="a 1"',
        '--constraint="x&y"',
        "--exclusive",
        "--qos=long",
    ):
        assert f"\n#SBATCH {line}\n" in shown
    assert "\nmodule load x\n" in shown
    assert "not found" in bench("run", "ci", "--slurm", code=2).stderr


def test_an_optimum_comes_first_even_if_it_is_also_another_experiments_run(monkeypatch):
    monkeypatch.setenv("PATH", "")
    write("k.lp", KNAPSACK)
    write("free.yaml", "variants: {default: }")
    shown = bench("run", "free.yaml", "sandbox", "--instances=k.lp", "--slurm", "--dry-run").stdout
    assert "optima1.sbatch" in shown
