"""These tests run the whole command against a real SLURM with one node and MaxArraySize=11."""

import contextlib
import os
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from cluster import SMALL_LIMITS, list_queue, run_checked, start_cluster
from execution_support import (
    count_started_runs,
    wait_until_two_solvers_are_held,
    write_skipping_config,
)
from support import (
    KNAPSACK,
    ROOT,
    bench,
    gated_config,
    invoke,
    live_solvers,
    nodes,
    record_files,
    rows,
    runs,
    start_cold,
    until,
    write,
)

pytestmark = pytest.mark.xdist_group("slurm")


@pytest.fixture(scope="module")
def cluster():
    with start_cluster(cpus=2) as running:
        yield running


@pytest.fixture(autouse=True)
def empty_queue(cluster):
    yield
    run_checked("scancel", "--me")
    until(lambda: not list_queue())


class TestExperimentUnderAnAwkwardPath:
    """These tests look at one experiment that was made both on SLURM and locally."""

    @pytest.fixture(scope="class")
    @classmethod
    def experiment(cls, cluster, tmp_path_factory):
        folder = tmp_path_factory.mktemp("awkward")
        out = 'it\'s "my" $HOME %j dir'
        instances = ("--instances=steiner-9", "--instances=cutting-10x25", "--instances=own dir")
        command = ("run", "sandbox", *instances, *SMALL_LIMITS)
        slurm_flags = ("--slurm", "--wait", '--sbatch=--comment=a "b" #c')
        with contextlib.chdir(folder):
            write("own dir/k.lp", KNAPSACK)
            process = bench(*command, "--out", out, *slurm_flags, "--setup=touch set-up-ran")
            bench(*command)
        return SimpleNamespace(folder=folder, results=folder / out, stdout=process.stdout)

    def test_the_runs_are_shared_out_over_a_full_array(self, experiment):
        # One task finds the optimum, and 11 tasks share the 12 pairs of runs.
        assert "25 runs in 12 tasks" in experiment.stdout
        assert len(list(experiment.results.glob("slurm/*/runs1-*.out"))) == 11

    def test_the_results_equal_the_local_ones(self, experiment):
        assert nodes(experiment.results) == nodes(experiment.folder / "results")

    def test_the_report_is_printed_and_written(self, experiment):
        assert "all instances" in experiment.stdout
        assert len(rows(experiment.results / "report/runs.csv")) == 24

    def test_setup_lines_run_in_the_folder_of_submission(self, experiment):
        assert (experiment.folder / "set-up-ran").exists()

    def test_an_optimum_found_by_one_task_is_the_cutoff_of_the_others(self, experiment):
        assert {run.cutoff for run in runs(experiment.results) if run.instance == "k"} == {9}


def test_interleaved_runs_stay_within_their_tasks_cpus_and_are_submitted_once():
    cpu = max(os.sched_getaffinity(0))
    write("where.py", "import os\ndef add(model): return {'cpu': min(os.sched_getaffinity(0))}")
    write("x.yaml", "extends: sandbox\ninstances: steiner-9\nplugin: where.py:add")
    # This cluster has no control groups, so the task's script narrows its own CPUs.
    command = ("run", "x.yaml", "--interleave", "--slurm", "--wait", *SMALL_LIMITS)
    bench(*command, "--tasks=2", f"--setup=taskset -cp {cpu} $$")
    assert [(run.outcome, run.extras["plugin/cpu"]) for run in runs()] == [("solved", cpu)] * 8
    assert len({(run.permutation, run.shared_core) for run in runs() if run.shared_core}) == 4
    assert "Nothing to submit" in invoke(*command).stderr


def hold_two_tasks():
    """Start two tasks, and wait until each has two runs stored and a solver waiting."""
    Path("hold").touch()
    bench("run", gated_config(), "--slurm", "--tasks", 2)
    wait_until_two_solvers_are_held()


def list_task_ids():
    return [job_id for job_id in list_queue() if "_" in job_id]


class TestCancellingAndSubmittingAgain:
    """These tests look at the steps of one submission that is cancelled halfway."""

    @pytest.fixture(scope="class")
    @classmethod
    def steps(cls, cluster, tmp_path_factory):
        steps = SimpleNamespace()
        with contextlib.chdir(tmp_path_factory.mktemp("cancel")):
            hold_two_tasks()
            steps.other_job = run_checked("sbatch", "--parsable", "--hold", "--wrap=true").strip()
            steps.status = invoke("status").stdout
            steps.submit_while_queued = bench("run", "gated.yaml", "--slurm").stdout
            shutil.copytree("results", "copy")
            steps.cancel_copy = invoke("cancel", "copy").stdout

            steps.cancel = invoke("cancel").stdout
            steps.queue_after_cancel = list_queue()
            steps.solvers_after_cancel = live_solvers()
            steps.runs_after_cancel = runs()

            Path("hold").unlink()
            steps.submit_again = bench("run", "gated.yaml", "--slurm", "--wait").stdout
            steps.final_runs = runs()
        return steps

    def test_status_counts_done_running_and_queued_runs(self, steps):
        counts = steps.status.splitlines()[2].split()
        assert counts == ["gated", "8", "4", "0", "2", "2", "0", "0", "0"]

    def test_queued_runs_are_not_submitted_twice(self, steps):
        assert "Nothing to submit: 4 runs already queued" in steps.submit_while_queued

    def test_a_copy_of_the_folder_does_not_own_the_jobs(self, steps):
        assert "Cancelled 0 jobs" in steps.cancel_copy

    def test_cancel_ends_the_folders_jobs_and_no_other(self, steps):
        assert "Cancelled 3 jobs" in steps.cancel
        assert steps.queue_after_cancel == [steps.other_job]

    def test_cancel_leaves_no_solver_behind(self, steps):
        assert not steps.solvers_after_cancel

    def test_cancel_keeps_the_finished_runs(self, steps):
        assert [run.outcome for run in steps.runs_after_cancel] == ["solved"] * 4

    def test_submitting_again_makes_only_the_missing_runs(self, steps):
        assert "Submitted 4 runs" in steps.submit_again
        assert len(steps.final_runs) == 8


def test_a_requeued_task_resumes_the_plan_that_was_submitted():
    hold_two_tasks()
    stored = {path: path.read_bytes() for path in record_files()}
    write("gated.yaml", "no longer a config")
    write("gated.py", "raise RuntimeError")
    run_checked("scontrol", "requeue", ",".join(list_task_ids()))
    until(lambda: not live_solvers())
    assert len(record_files()) == 4
    Path("hold").unlink()
    until(lambda: not list_queue(), seconds=120)
    assert [run.outcome for run in runs()] == ["solved"] * 8
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert count_started_runs() == 10
    assert Path("results/report/index.html").exists()


def test_a_task_that_runs_out_of_time_keeps_its_finished_runs():
    hold_two_tasks()
    waiting = start_cold("run", "gated.yaml", "--slurm", "--wait")
    until(lambda: "To see the progress" in waiting.stderr.readline())
    for task_id in list_task_ids():
        run_checked("scontrol", "update", f"JobId={task_id}", "EndTime=now+1")
    assert "4 missing" in waiting.communicate(timeout=120)[1]
    assert waiting.returncode == 1
    assert not live_solvers()
    assert [run.outcome for run in runs()] == ["solved"] * 4
    task_outputs = [path.read_text() for path in Path().glob("results/slurm/*/*.out")]
    assert any("TIME LIMIT" in output for output in task_outputs)


def test_a_task_runs_a_command_and_checks_its_solution():
    write("k.lp", KNAPSACK)
    write("solve.sh", 'echo "x $2" > "$1"; echo y 1 >> "$1"; echo status: optimal')
    variant = "{command: 'sh solve.sh {solution} {x}', sweep: {x: [1, 2]}}"
    write("x.yaml", f"instances: k.lp\nvariants: {{a: {variant}}}")
    bench("run", "x.yaml", "--slurm", "--wait", "--tasks", 1, *SMALL_LIMITS, code=1)
    assert {run.variant: run.outcome for run in runs()} == {"a:x=1": "solved", "a:x=2": "wrong"}


def test_a_plugins_output_is_stored_with_the_run_of_each_replicate():
    write("p.py", "def f(model, run, word):\n    (run.output / word).write_text(run.instance)")
    write(
        "x.yaml",
        "instances: steiner-9\nvariants: {a: {plugin: 'p.py:f', replicates: {word: [u, v]}}}",
    )
    bench("run", "x.yaml", "--slurm", "--wait", "--tasks", 1, *SMALL_LIMITS)
    files = [Path(run.log).with_suffix(".output") / run.replicate for run in runs()]
    assert [file.read_text() for file in files] == ["steiner-9", "steiner-9"]


def test_wait_exits_as_a_local_run_would():
    write("bad.py", "def f(model):\n    raise ValueError")
    write(
        "x.yaml",
        "instances: steiner-9\nvariants: {a: {plugin: 'bad.py:f'}}\nslurm: {partition: local}",
    )
    assert "1 failed" in bench("run", "x.yaml", "--slurm", "--wait", *SMALL_LIMITS, code=1).stderr


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--constraint=nonesuch", "Invalid feature specification"),
        ("--partition=lokal", "no partition 'lokal'; did you mean 'local'?"),
        ("--memory-limit=900TB", "offers at most"),
        ("--cpus-per-task=3", "no node with more than 2"),
        ("--partition=brief", "partition brief allows 60 s"),
    ],
)
def test_a_request_that_the_site_cannot_take_leaves_nothing_queued(flag, message):
    if "brief" in flag:
        run_checked("scontrol", "create", "PartitionName=brief", "Nodes=ALL", "MaxTime=1")
    assert message in bench("run", "ci", "--slurm", *SMALL_LIMITS, flag, code=2).stderr
    assert not list_queue()


def test_status_quotes_a_task_that_broke_off():
    flags = (
        "sandbox",
        "--instances=steiner-9",
        "--permutations=1",
        *SMALL_LIMITS,
        "--slurm",
        "--wait",
    )
    assert "No run is stored." in bench("run", *flags, "--setup=no-module load", code=1).stdout
    assert "no-module: command not found" in invoke("status").stdout


def test_a_timeout_in_one_task_skips_the_run_of_another():
    assert "2 runs in 2 tasks" in bench("run", write_skipping_config(), "--slurm").stdout
    output = until(lambda: next(Path("results").glob("slurm/*/runs1-0.out"), None))
    until(lambda: ", in " in output.read_text())
    assert [run.outcome for run in runs()] == ["timeout", "skipped"]


class TestDryRunBesideQueuedJobs:
    """These tests look at a dry run with a new time limit and a constraint that no node meets."""

    @pytest.fixture(scope="class")
    @classmethod
    def stderr(cls, cluster, tmp_path_factory):
        flags = ("sandbox", "--instances=steiner-9", *SMALL_LIMITS, "--slurm", "--sbatch=--hold")
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path_factory.mktemp("dry-run"))
            submission = bench("run", *flags, "--time-limit=5")
            patch.setenv("SBATCH_CONSTRAINT", "skylake")
            dry_run = bench("run", *flags, "--time-limit=9", "--dry-run")
        return SimpleNamespace(of_submission=submission.stderr, of_dry_run=dry_run.stderr)

    def test_only_a_change_of_the_limit_warns_of_queued_jobs(self, stderr):
        assert "warning" not in stderr.of_submission
        assert "jobs of sandbox are still queued with a time limit of 5 s" in stderr.of_dry_run

    def test_an_inherited_variable_is_named(self, stderr):
        assert "SBATCH_CONSTRAINT in the environment adds --constraint=skylake" in stderr.of_dry_run

    def test_the_objection_of_sbatch_is_quoted(self, stderr):
        assert "SLURM would refuse this submission: sbatch failed: " in stderr.of_dry_run


def test_confirmations_follow_the_runs_and_a_value_is_checked_before_them():
    write("k.lp", KNAPSACK)
    write("my.solu", "=opt= k 9")
    config = f"""
        extends: sandbox
        instances: [steiner-9, k.lp]
        solu: my.solu
        permutations: 1
        time_limit: 30
        memory_limit: 500MB
        compare: [plain, broken]
        variants:
          broken: {{plugin: {ROOT}/scripts/buggy_rules.py:add_rule, plugin_options: {{bug: depth}}}}
    """
    output = bench("run", write("c.yaml", config), "--slurm", "--wait", code=1).stdout
    assert re.search(r"jobs: optima1 \d+, runs1 \d+, confirm1 \d+, report", output)
    found = {run.instance: run.confirmation for run in runs() if run.variant == "broken"}
    assert found == {"steiner-9": "lost", "k": "found"}
    # These are a check, four timed runs, two confirmations, a retrial and a control.
    assert "0 runs to do, 9 already stored" in invoke("run", "c.yaml", "--dry-run").output
