"""These tests cover limits that a site hides, or keeps in its accounting database.

They are slow, so only scripts/test-sites runs them.
"""

import re
import subprocess
from pathlib import Path

import pytest
from cluster import SMALL_LIMITS, find_free_ports, list_queue, run_checked, start_cluster
from execution_support import count_started_runs
from support import gated_config, live_solvers, runs, until, write

SUBMIT_TINY = ("run", "sandbox", "--instances=steiner-9", "--slurm", *SMALL_LIMITS)
SUBMIT_HELD = (*SUBMIT_TINY, "--sbatch=--hold")
HIDDEN = "PrivateData=partitions,nodes"
THREADS = "Sockets=1 CoresPerSocket=4 ThreadsPerCore=2"


def run_sacctmgr(words):
    return run_checked("sacctmgr", "-i", *words.split())


def list_requested_minutes():
    """Return the time limits of the queued jobs, which must all be below an hour."""
    return [int(limit.partition(":")[0]) for limit in list_queue("%l")]


class TestHidden:
    @pytest.fixture(scope="class")
    @classmethod
    def cluster(cls):
        with start_cluster(
            HIDDEN,
            "PartitionName=local Nodes=ALL Default=YES",
            "PartitionName=whole Nodes=ALL OverSubscribe=EXCLUSIVE",
            "PartitionName=brief Nodes=ALL MaxTime=6",
            node=f"{THREADS} RealMemory=3000",
        ) as running:
            assert "denied" in running.run_as_user("scontrol", "show", "partition").stderr
            yield running

    def test_an_exclusive_node_is_filled_as_far_as_its_memory_allows(self, site):
        Path("hold").touch()
        output = site.bench("run", gated_config(), "--slurm", "--partition=whole")
        assert "holds 4 cores for 3 runs" in output  # 400 + 3 x 725 MB of 3,000
        until(lambda: count_started_runs() == 7 and len(live_solvers()) == 3)
        assert list_queue("%C", "--states=running") == ["8"]

    def test_a_job_that_will_never_start_says_so_and_the_advice_works(self, site):
        flags = (*SUBMIT_TINY, "--partition=brief", "--tasks=1")
        output = site.bench(*flags, "--wait", code=2)
        assert "will never start" in output
        assert "--max-time" in site.bench("status")
        assert "Cancelled 2 jobs" in site.bench("cancel")
        assert "8 runs in 4 tasks" in site.bench(*flags, "--max-time=6min", "--wait")
        assert len(runs()) == 8
        assert Path("results/report/index.html").exists()


@pytest.mark.parametrize("privacy", [HIDDEN, "#"])
@pytest.mark.parametrize("scheduled", ["CR_Core", "CR_Core_Memory"])
def test_nodes_without_a_stated_memory_are_asked_for_none(privacy, scheduled, monkeypatch):
    settings = (privacy, f"SelectTypeParameters={scheduled}", "DefMemPerCPU=0")
    with start_cluster(*settings, node="CPUs=2") as site, site.visit(monkeypatch):
        assert site.run_as_user("sbatch", "--test-only", "--mem=100", "--wrap=true").returncode
        site.bench(*SUBMIT_TINY, "--permutations=1", "--wait")
        assert len(runs()) == 2
        assert Path("results/report/index.html").exists()


@pytest.mark.parametrize(
    ("settings", "node", "runs_at_once"),
    [
        (["SelectType=select/linear", "SelectTypeParameters=CR_Memory"], "RealMemory=8000", 4),
        (
            ["PartitionName=p Nodes=ALL Default=YES OverSubscribe=EXCLUSIVE"],
            "RealMemory=4000 MemSpecLimit=2000",
            2,
        ),
        (
            ["PartitionName=p Nodes=ALL Default=YES OverSubscribe=EXCLUSIVE", "MaxMemPerCPU=350"],
            "RealMemory=8000",
            3,
        ),
    ],
)
def test_other_kinds_of_whole_node_are_filled_as_far_as_memory_allows(
    settings, node, runs_at_once, monkeypatch
):
    with start_cluster(*settings, node=f"{THREADS} {node}") as site, site.visit(monkeypatch):
        Path("hold").touch()
        site.bench("run", gated_config(), "--slurm")
        until(lambda: count_started_runs() == 4 + runs_at_once)
        assert len(live_solvers()) == runs_at_once


@pytest.mark.parametrize("privacy", [HIDDEN, "#"])
@pytest.mark.parametrize(
    ("flags", "cpus"),
    [
        (["--cpus-per-task=3"], 6),
        (["--cpus-per-task=6", "--sbatch=--hint=multithread"], 6),
        (["--exclusive"], 8),
    ],
)
def test_a_run_gets_a_whole_core_where_threads_are_scheduled(privacy, flags, cpus, monkeypatch):
    """The default memory of all CPUs exceeds the node's, which must not make it look smaller."""
    settings = (privacy, "SelectTypeParameters=CR_CPU_Memory", "DefMemPerCPU=3000")
    with (
        start_cluster(*settings, node=f"{THREADS} RealMemory=8000") as site,
        site.visit(monkeypatch),
    ):
        Path("hold").touch()
        site.bench("run", gated_config(), "--slurm", "--tasks=1", *flags)
        until(lambda: len(live_solvers()) >= 3)
        assert f"CPU_IDs=0-{cpus - 1} " in run_checked("scontrol", "--details", "show", "job")


def test_a_full_queue_is_a_refusal(monkeypatch):
    """sbatch tries for two minutes before it gives up."""
    with start_cluster("MaxJobCount=12") as site, site.visit(monkeypatch):
        run_checked("sbatch", "--hold", "--array=0-9", "--wrap=true")
        output = site.bench(*SUBMIT_TINY, code=2)
        run_checked("scancel", "--me")
        assert "Nothing was submitted. If your site limits your jobs" in output


class TestAccounting:
    @pytest.fixture(scope="class")
    @classmethod
    def cluster(cls):
        with start_cluster(
            "PartitionName=local Nodes=ALL Default=YES",
            "PartitionName=brief Nodes=ALL MaxTime=2",
            "PartitionName=ruled Nodes=ALL",
            accounting=1,
            cpus=4,
        ) as running:
            run_sacctmgr("add qos short MaxWall=6 MaxSubmitJobs=5")
            run_sacctmgr("add qos few MaxSubmitJobs=3")
            run_sacctmgr("add qos long MaxWall=20 Flags=PartitionTimeLimit")
            run_sacctmgr("add qos small MaxTRES=cpu=2,mem=2G")
            run_sacctmgr("add qos big MinTRESPerJob=cpu=2")
            run_sacctmgr("modify account lab set qos+=short,few,long,small,big")
            run_sacctmgr("add account poor MaxWall=8 MaxSubmitJobs=3")
            run_sacctmgr("add user nobody account=poor")
            run_checked("scontrol", "update", "PartitionName=ruled", "QOS=short")
            yield running

    # Each of four pairs of runs may take 146 s, and a task 180 s more.
    @pytest.mark.parametrize(
        ("flags", "tasks", "limit"),
        [
            (["--sbatch=--qos=short", "--tasks=1"], 4, 6),
            (["--partition=ruled", "--sbatch=--qos=long", "--tasks=1"], 4, 6),
            (["--partition=brief", "--sbatch=--qos=long", "--tasks=1"], 1, 20),
            (["--sbatch=--qos=few"], 2, 30),
            (["--account=poor"], 2, 8),
        ],
    )
    def test_tasks_keep_to_the_limits_and_all_run(self, site, flags, tasks, limit):
        assert f"8 runs in {tasks} task" in site.bench(*SUBMIT_HELD, *flags)
        assert max(list_requested_minutes()) == limit
        run_checked("scontrol", "release", ",".join(set(list_queue("%F"))))
        until(lambda: not list_queue())
        assert len(runs()) == 8
        assert Path("results/report/index.html").exists()

    @pytest.mark.parametrize(
        ("flags", "message"),
        [
            (["--sbatch=--qos=short", "--time-limit=1h"], "with QOS short allows 6 min"),
            (["--sbatch=--qos=small", "--exclusive", "--cpus-per-task=1"], "allows a job 2"),
            (["--sbatch=--qos=small", "--memory-limit=2GB"], "at most 2048 MB"),
        ],
    )
    def test_what_the_limits_forbid_is_refused(self, site, flags, message):
        assert message in site.bench(*SUBMIT_TINY, *flags, code=2)
        assert not list_queue()

    @pytest.mark.parametrize(
        ("flag", "reason"),
        [
            ("--sbatch=--qos=short", "QOSMaxWallDurationPerJobLimit"),
            ("--sbatch=--qos=big", "QOSMinCpuNotSatisfied"),
        ],
    )
    def test_without_sacctmgr_the_reason_is_explained(self, site, flag, reason):
        write("bin/sacctmgr", "#!/bin/sh\nexit 1\n").chmod(0o755)
        path = f"{Path('bin').resolve()}:/usr/bin:/bin"
        output = site.bench(*SUBMIT_TINY, flag, "--tasks=1", "--wait", code=2, PATH=path)
        assert f"{reason} will never start" in output

    def test_only_jobs_in_the_same_qos_count_against_its_cap(self, site):
        site.run_as_user("sbatch", "--hold", "--array=0-9", "--wrap=true")
        site.run_as_user("sbatch", "--hold", "--qos=few", "--wrap=true")
        assert "8 runs in 1 task" in site.bench(*SUBMIT_HELD, "--sbatch=--qos=few")
        assert len(list_queue()) == 13

    def test_jobs_on_another_cluster_are_found_without_its_name(self, site):
        """The user's host belongs to a second cluster, which shares the database."""
        home = site.folder / "second"
        (home / "state").mkdir(parents=True)
        conf = (site.folder / "slurm.conf").read_text().replace("Name=local\n", "Name=second\n")
        conf = re.sub(r"SlurmctldPort=\d+", f"SlurmctldPort={find_free_ports(1)}", conf)
        conf = re.sub(r"=\S+/(state|slurmctld\.\w+|jobcomp.txt)", rf"={home}/\1", conf)
        conf = re.sub(r"(NodeName.*)", r"\1 State=FUTURE", conf)
        write(home / "slurm.conf", conf)
        run_sacctmgr("add cluster second")
        with subprocess.Popen(["/usr/sbin/slurmctld", "-D", "-f", home / "slurm.conf"]) as daemon:
            try:

                def bench(*arguments, code=0, cluster=""):
                    variables = (f"SLURM_CONF={home}/slurm.conf", f"SLURM_CLUSTERS={cluster}")
                    process = site.run_as_user(
                        "env", *variables, site.find_python(), "-m", "sbdp_bench", *arguments
                    )
                    assert process.returncode == code, process.stderr
                    return process.stdout + process.stderr

                assert "Submitted 8 runs" in bench(*SUBMIT_HELD, cluster="local")
                assert len(list_queue()) == 5
                assert "5 pending" in bench("status")
                assert "has jobs on another cluster" in bench(*SUBMIT_HELD, code=2)
                assert "8 runs already queued" in bench(*SUBMIT_HELD, cluster="local")
                assert "Cancelled 5 jobs" in bench("cancel")
                assert not list_queue()
            finally:
                daemon.terminate()
