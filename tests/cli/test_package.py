import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import ROOT, invoke, write


def test_a_built_wheel_works_from_any_folder():
    import hatchling.build

    with pytest.MonkeyPatch.context() as patch:
        target = Path.cwd()
        patch.chdir(ROOT)
        wheel = hatchling.build.build_wheel(str(target))
    zipfile.ZipFile(wheel).extractall("site")

    def installed(*arguments):
        env = os.environ | {"PYTHONPATH": str(target / "site")}
        return subprocess.check_output([sys.executable, *arguments], env=env, text=True)

    assert str(target) in installed("-c", "import sbdp_bench.locations as l; print(l.CONFIGS)")
    code = "from sbdp_bench.instances.miplib import copies; print(len(copies()))"
    assert installed("-c", code) == "159\n"
    said = installed(
        "-m", "sbdp_bench", "run", "sandbox", "--instances=steiner-9", "--permutations=1"
    )
    assert "not the paper's" in said
    assert "sbdp-bench run sandbox --instances quick" in said
    assert "#SBATCH" in installed("-m", "sbdp_bench", "run", "paper", "--dry-run", "--slurm")
    assert "solved by both" in installed("-m", "sbdp_bench", "report", "--no-figures")


AS_ON_WINDOWS = """
import os, runpy, signal, sys
sys.platform = "win32"
del os.fork, os.killpg, signal.SIGHUP, signal.SIGKILL
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
"""
AS_MODULE = "runpy.run_module('sbdp_bench', run_name='__main__')"
AS_SCRIPT = "from sbdp_bench.cli import main; main()"


@pytest.mark.parametrize(
    ("start", "arguments"),
    [(AS_MODULE, ["init"]), (AS_SCRIPT, ["run", "ci"]), (AS_SCRIPT, ["--help"])],
)
def test_on_a_simulated_windows_it_says_what_it_needs(start, arguments):
    command = [sys.executable, "-c", AS_ON_WINDOWS + start, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert "needs Linux, macOS or WSL" in line
    assert (done.returncode, done.stdout, list(Path().iterdir())) == (2, "", [])


def test_help_imports_nothing_heavy():
    code = "import sys, sbdp_bench.cli\n"
    code += "print({'pandas', 'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "sandbx"], "did you mean 'sandbox'?"),
        (["run", "common"], "no variants"),
        (["run", "ci", "--time-limit", "-1"], "expected a positive time"),
        (["run", "ci", "--instance-dir", "nowhere"], "nowhere: no such instance folder"),
        (["run", "ci", "--wait"], "need --slurm"),
        (["run", "ci", "--out", "file/below"], "file/below"),
        (["report"], "results: no such file or folder"),
        (["status", "."], "holds no experiment"),
        (["check", "file", "file"], "not a runs.csv"),
        (["check", "file", "--tolerance", "5"], "percent sign"),
        (["fetch", "flugple"], "did you mean 'flugpl'?"),
    ],
)
def test_bad_input_exits_with_2_and_a_cause(arguments, message):
    write("file", "text")
    assert message in invoke(*arguments, code=2).stderr
