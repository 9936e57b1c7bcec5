import re
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
from execution_support import make_backlog, make_plan, name_comparison
from scheduling import compute_request_ratio, simulate_slurm_run

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError
from sbdp_bench.model.plan import Limits
from sbdp_bench.slurm.arrays import choose_task_size, plan_arrays
from sbdp_bench.slurm.draft import describe_cost
from sbdp_bench.slurm.site import Site

# These are the limits of a run in the paper.
TIME_LIMIT = 7200
MEMORY_LIMIT = 8192


@pytest.fixture(
    scope="module",
    params=[
        (Site(), SlurmKeys(), 1001),
        (Site(max_array_size=11), SlurmKeys(), 11),
        (Site(), SlurmKeys(max_jobs=50, cpus_per_task=4), 49),
        (Site(max_array_size=100, seconds=86400), SlurmKeys(max_jobs=500), 499),
    ],
    ids=["defaults", "small arrays", "few jobs", "one day"],
)
def layout(request, paper_backlog):
    """Lay the paper's runs out for each of several sites."""
    site, options, most_tasks = request.param
    arrays = plan_arrays(paper_backlog, site, options)
    return SimpleNamespace(
        site=site,
        runs_at_a_time=options.cpus_per_task or 1,
        most_tasks=most_tasks,
        arrays=arrays,
        tasks=[task for array in arrays for task in array.tasks],
    )


def test_a_task_asks_for_the_memory_and_the_time_of_a_whole_interleaved_group():
    limits = Limits(time=1000, memory=800, grace=0)
    plan = replace(make_plan(["p"], ["a", "b", "c"]), limits=limits, interleave=True)
    site = Site(memory=64000, knows_memory=True)
    (array,) = plan_arrays(make_backlog(plan), site, SlurmKeys())
    assert (len(array.tasks[0]), array.size.cores) == (3, 1)
    assert array.size.megabytes == 3 * (1.25 * 800 + 100) + 400
    assert array.seconds == 3 * 1.25 * 1000 + 180


def test_every_run_is_in_exactly_one_task(layout, paper_backlog):
    keys = [key for task in layout.tasks for key in task]
    assert sorted(keys) == sorted(job.key for job in paper_backlog.jobs)


def test_the_arrays_keep_to_the_limits_of_the_site(layout):
    assert len(layout.tasks) <= layout.most_tasks
    for array in layout.arrays:
        assert len(array.tasks) <= layout.site.max_array_size
        assert array.seconds <= layout.site.seconds


def test_a_task_asks_for_more_than_the_limits_of_its_runs(layout):
    for array in layout.arrays:
        assert array.size.megabytes > layout.runs_at_a_time * MEMORY_LIMIT
        for task in array.tasks:
            assert array.seconds * layout.runs_at_a_time > TIME_LIMIT * len(task)


def test_both_variants_of_an_instance_share_a_task(layout, paper_backlog):
    jobs = {job.key: job for job in paper_backlog.jobs}
    for task in layout.tasks:
        run_counts = Counter(name_comparison(jobs[key]) for key in task)
        assert set(run_counts.values()) == {2}


def test_no_task_exceeds_the_mean_load_by_more_than_one_pair_of_runs(layout, paper_backlog):
    loads = [sum(paper_backlog.expected[key] for key in task) for task in layout.tasks]
    assert max(loads) <= sum(loads) / len(loads) + 2 * TIME_LIMIT


@pytest.mark.parametrize(
    ("site", "options", "message"),
    [
        (Site(seconds=3 * 3600), SlurmKeys(), "variants of one instance may need 4.3 h"),
        (Site(seconds=86400), SlurmKeys(max_jobs=20), "do not fit in 19 tasks"),
        (Site(memory=4000), SlurmKeys(), "offers at most 4000 MB"),
        (Site(cores=2), SlurmKeys(cpus_per_task=4), "no node with more than 2"),
        (Site(), SlurmKeys(options=["--time=1:30:00"]), "less than the 2.1 h that one run"),
        (Site(seconds=86400), SlurmKeys(options=["-t 1-6"]), "allows 24.0 h"),
        (Site(memory_per_cpu=1000, cores=8), SlurmKeys(), "offers at most 8000 MB"),
        (Site(cores=64, whole_nodes=True, cpus_per_job=32), SlurmKeys(), "would hold 64 CPUs"),
        (Site(), SlurmKeys(max_jobs=1), "needs room for 2"),
        (Site(), SlurmKeys(options=["--job-name=x"]), "set by sbdp-bench"),
    ],
)
def test_what_can_never_run_is_refused(paper_backlog, site, options, message):
    with pytest.raises(InputError, match=message):
        plan_arrays(paper_backlog, site, options)


@pytest.mark.parametrize("options", [SlurmKeys(), SlurmKeys(cpus_per_task=2, tasks=2016)])
def test_little_more_is_requested_than_the_hard_limits_allow(paper_backlog, options):
    assert 1 <= compute_request_ratio(paper_backlog, options) <= 1.15


@pytest.mark.parametrize(("cores", "single_array_hours"), [(64, 55.25), (512, 8.0), (4096, 4.0)])
def test_several_arrays_end_as_soon_as_one_would(paper_backlog, cores, single_array_hours):
    seconds = simulate_slurm_run(paper_backlog, paper_backlog.expected, cores, SlurmKeys())
    assert seconds <= 1.05 * 3600 * single_array_hours


# A run of the paper may take 1.25 x 8,192 + 100 = 10,340 MB, and the harness takes 400.
@pytest.mark.parametrize(
    ("site", "options", "runs", "held"),
    [
        (Site(cores=128, memory=2e6, whole_nodes=True), SlurmKeys(), 128, 128),
        (Site(cores=128, memory=512_000, whole_nodes=True), SlurmKeys(), 49, 128),
        (Site(cores=128, whole_nodes=True), SlurmKeys(options=["--mem=100G"]), 9, 128),
        (Site(cores=128, whole_nodes=True), SlurmKeys(cpus_per_task=2), 2, 128),
        (Site(cores=128, whole_nodes=True, memory_per_cpu=1000), SlurmKeys(), 12, 128),
        (Site(cores=128), SlurmKeys(), 1, 1),
        (Site(memory_per_cpu=3700), SlurmKeys(), 1, 3),
        (Site(memory_per_cpu=3700, threads=2), SlurmKeys(), 1, 2),
        (Site(memory_per_cpu=10_600), SlurmKeys(), 2, 2),
        (Site(memory_per_cpu=10_600), SlurmKeys(cpus_per_task=1), 1, 2),
        (Site(memory_per_cpu=8000), SlurmKeys(options=["--mem=32000"]), 3, 4),
    ],
)
def test_a_task_uses_the_cores_that_it_holds_as_far_as_memory_allows(
    paper_backlog, site, options, runs, held
):
    size = choose_task_size(paper_backlog.jobs, site, options)
    assert (size.runs, size.held) == (runs, held)


# The paper's runs take this long in all.
SOLVER_HOURS = 3493


def test_whole_nodes_cost_the_paper_little_more_than_its_runs(paper_backlog):
    site = Site(cores=128, memory=2e6, whole_nodes=True)
    arrays = plan_arrays(paper_backlog, site, SlurmKeys())
    text = describe_cost(paper_backlog, arrays, site, SlurmKeys())
    expected_hours = int(re.search(r"about ([\d,]+)", text)[1].replace(",", ""))
    assert SOLVER_HOURS <= expected_hours <= 1.25 * SOLVER_HOURS
