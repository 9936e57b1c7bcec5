import os
import subprocess
import sys
from pathlib import Path

from support import write

from sbdp_bench.inputs.journal import read_journal

JOURNAL = Path("running/run.files")


def run_with_journal(statements, **environment):
    """Run the statements in a Python of their own, since an audit hook cannot be removed."""
    JOURNAL.parent.mkdir()
    script = f"""
        import multiprocessing, os, subprocess, sys
        from pathlib import Path
        from sbdp_bench.inputs.journal import begin_journal

        if __name__ == "__main__":
            begin_journal(Path({str(JOURNAL)!r}), ignored_folders=[])
            {statements}
    """
    command = [sys.executable, write("script.py", script)]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def test_a_spawned_worker_notes_its_files():
    write("weights.txt", "1")
    run_with_journal(
        "multiprocessing.get_context('spawn').Pool(1).apply(Path('weights.txt').read_text)"
    )
    assert "weights.txt" in [access.path for access in read_journal(JOURNAL)[1:]]


def test_a_new_python_still_imports_the_users_own_sitecustomize():
    write("site/sitecustomize.py", "GREETING = 'hello'")
    search_path = os.pathsep.join(filter(None, ["site", os.environ.get("PYTHONPATH")]))
    child = "import sitecustomize; print(sitecustomize.GREETING)"
    statements = f"subprocess.run([sys.executable, '-c', {child!r}])"
    assert run_with_journal(statements, PYTHONPATH=search_path) == "hello\n"


def test_a_file_that_is_opened_again_and_again_is_noted_once():
    write("weights.txt", "1")
    run_with_journal("[open('weights.txt').close() for _ in range(3)]")
    assert [access.path for access in read_journal(JOURNAL)[1:]] == ["weights.txt"]


def test_a_journal_that_cannot_be_written_does_not_stop_the_plugin():
    write("weights.txt", "1")
    statements = f"os.unlink({str(JOURNAL)!r}); print(open('weights.txt').read())"
    assert run_with_journal(statements) == "1\n"
    assert read_journal(JOURNAL) is None
