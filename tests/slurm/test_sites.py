import re

import pytest

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError
from sbdp_bench.slurm.accounting import Allowance, make_absolute, read_allowance
from sbdp_bench.slurm.site import (
    Site,
    add_node_size,
    combine_sites,
    find_largest_accepted,
    read_sites,
)


def test_combined_partitions_have_the_smallest_of_each_limit():
    brief = Site(partition="brief", seconds=60, cores=64)
    small = Site(partition="small", seconds=600, cores=4, whole_nodes=True)
    assert combine_sites([brief, small]) == Site(
        partition="brief,small", seconds=60, cores=4, whole_nodes=True
    )


def test_cores_are_asked_for_with_the_hint_against_hyperthreads():
    request = Site(threads=2).build_core_request(3)
    assert request == {"--cpus-per-task": "3", "--hint": "nomultithread"}


def test_under_a_cap_on_memory_per_cpu_all_threads_are_asked_for():
    assert Site(threads=2, memory_per_cpu=500).build_core_request(3) == {"--cpus-per-task": "6"}


@pytest.fixture
def two_partitions(fake_slurm):
    fake_slurm.outputs = {
        "show config": "MaxArraySize = 50\nMaxJobCount = 70\nMaxMemPerNode = 3000\n",
        "show partition": (
            "PartitionName=capped MaxTime=UNLIMITED MaxMemPerCPU=500\n"
            "PartitionName=batch Default=YES MaxTime=02:00:00\n"
        ),
        "sinfo": "4 1 8000\n",
    }


def test_the_default_partition_has_its_own_limits_and_the_clusters(two_partitions):
    assert read_sites(SlurmKeys(), []) == [
        Site(max_array_size=50, max_jobs=70, partition="batch", seconds=7200, cores=4, memory=3000)
    ]


def test_a_partitions_cap_on_memory_replaces_the_clusters(two_partitions):
    (site,) = read_sites(SlurmKeys(partition="capped"), [])
    assert (site.memory_per_cpu, site.memory) == (500, 8000)


def test_a_site_without_job_arrays_is_refused(fake_slurm, two_partitions):
    fake_slurm.outputs["show config"] = "MaxArraySize = 0\n"
    with pytest.raises(InputError, match="switched job arrays off"):
        read_sites(SlurmKeys(), [])


def test_the_search_ends_within_one_percent_below_the_truth():
    assert 250_000 * 0.99 <= find_largest_accepted(lambda size: size <= 250_000, 2**24) <= 250_000


def test_the_largest_listed_node_counts(fake_slurm):
    fake_slurm.outputs["sinfo"] = "8 2 16000\n64+ 2 4000+\n"
    assert add_node_size(Site(), {}) == Site(cores=32, threads=2, memory=16000)


def test_one_megabyte_means_that_the_memory_is_unknown(fake_slurm):
    fake_slurm.outputs["sinfo"] = "4 1 1\n"
    assert add_node_size(Site(), {}) == Site(cores=4, knows_memory=False)


def test_a_hidden_exclusive_node_is_measured_by_trial_jobs(fake_slurm):
    def answer_for_4_cores_and_90_megabytes(line):
        cores = int(re.search(r"--cpus-per-task=(\d+)", line)[1])
        megabytes = int(re.search(r"--mem=(\d+)", line)[1])
        if cores > 4 or megabytes > 90:
            raise InputError("Requested node configuration is not available")
        return "Job 1 to start using 8 processors"

    fake_slurm.outputs["--test-only"] = answer_for_4_cores_and_90_megabytes
    assert add_node_size(Site(), {}) == Site(cores=4, threads=2, memory=90, whole_nodes=True)


# The columns are Name, Flags, MaxSubmitJobs, MaxSubmitPA, MaxTRESPU, MaxWall and MaxTRES.
QOS_LISTING = """\
short||5|||00:06:00|cpu=2,mem=2G
long|||||00:20:00|
boss|OverPartQOS||||01:00:00|
"""


def read_allowance_of_qos(qos, partition_qos=""):
    return read_allowance("local", "batch", partition_qos, {"--qos": qos})


def test_the_limits_of_the_stated_qos_are_read(fake_slurm):
    fake_slurm.outputs["show qos"] = QOS_LISTING
    assert read_allowance_of_qos("short") == Allowance(
        qos="short", seconds=360, jobs=5, cpus=2, megabytes=2048
    )


@pytest.mark.parametrize(("qos", "seconds"), [("short", 1200), ("boss", 3600)])
def test_the_partitions_qos_comes_first_unless_a_flag_says_otherwise(fake_slurm, qos, seconds):
    fake_slurm.outputs["show qos"] = QOS_LISTING
    assert read_allowance_of_qos(qos, partition_qos="long").seconds == seconds


@pytest.fixture
def relative_qos(fake_slurm):
    """Offer a QOS as sacctmgr prints it since 23.11, in a cluster of 40 CPUs and 40,000 MB."""
    fake_slurm.outputs = {
        "show qos": "share|DenyOnLimit,Relative|5|||00:06:00|cpu=50,gres/gpu=10,mem=25M||\n",
        "-p batch": "a 8 16000\n",
        # The node a is in two partitions.
        "sinfo": "a 8 16000\na 8 16000\nb 32 24000\n",
    }


@pytest.mark.usefixtures("relative_qos")
def test_a_relative_qos_states_percentages_of_the_cluster_for_the_size_of_a_job():
    assert read_allowance_of_qos("share") == Allowance(
        qos="share", seconds=360, jobs=5, cpus=20, megabytes=10_000
    )


@pytest.mark.usefixtures("relative_qos")
def test_a_partitions_relative_qos_states_percentages_of_the_partition():
    allowance = read_allowance_of_qos("normal", partition_qos="share")
    assert (allowance.cpus, allowance.megabytes) == (4, 4000)


@pytest.mark.usefixtures("relative_qos")
def test_percentages_of_hidden_nodes_are_no_known_limit(fake_slurm):
    del fake_slurm.outputs["sinfo"]
    assert read_allowance_of_qos("share") == Allowance(qos="share", seconds=360, jobs=5)


def test_without_sacctmgr_no_limit_is_known(fake_slurm):
    assert read_allowance_of_qos("short") == Allowance()


@pytest.mark.parametrize(
    ("relative_limits", "absolute_limits"),
    [
        ("cpu=33,mem=25M", "cpu=3,mem=250"),
        ("cpu=200,mem=2G", "cpu=10,mem=1001"),
        ("gres/gpumem=5M,node=50", ""),
        ("", ""),
    ],
)
def test_percentages_are_capped_at_100_and_rounded_down(relative_limits, absolute_limits):
    assert make_absolute(relative_limits, {"cpu": 10, "mem": 1001}) == absolute_limits
