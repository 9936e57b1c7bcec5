import os
import signal
from pathlib import Path

from solver_support import allow_fork, make_job
from support import start, until, write

from sbdp_bench.processes.own_work import call_outside_limits
from sbdp_bench.solver.command.run_folder import open_run_folder, read_problem, write_instance


def test_the_folder_of_a_killed_run_is_removed_and_that_of_a_long_run_is_not(tmp_path):
    with open_run_folder(tmp_path) as in_use:
        abandoned = in_use.with_name(f"{in_use.name}-killed")
        abandoned.mkdir()
        for folder in (in_use, abandoned):
            os.utime(folder, (0, 0))
        with open_run_folder(tmp_path):
            assert (in_use.exists(), abandoned.exists()) == (True, False)


def test_an_interruption_leaves_no_folder_behind(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    write("nap.sh", "sleep 60")
    config = "instances: steiner-9\nvariants: {a: {command: 'sh nap.sh {instance} {solution}'}}"
    harness = start("run", write("x.yaml", config))
    until(lambda: list(scratch.rglob("instance.mps")))
    harness.send_signal(signal.SIGINT)
    harness.communicate()
    assert not list(scratch.glob("sbdp-bench-*"))


@allow_fork
def test_a_shared_instance_that_was_left_unfinished_is_written_again():
    def hand_over():
        with Path("shared").open("r+b") as shared_file:
            write_instance(make_job(), shared_file, Path("copy.mps"))
            return len(read_problem(shared_file).column_names), Path("copy.mps").read_text()

    # A run that is killed leaves the file without its position, and with any length.
    Path("shared").write_bytes(bytes(8) + b"x" * 100_000)
    columns, text = call_outside_limits(hand_over, "Writing")
    assert columns == 27
    assert text.startswith("NAME")
    assert text.endswith("ENDATA\n")
    assert call_outside_limits(hand_over, "Writing") == (columns, text)
