"""These tests start the package from a wheel, on a simulated Windows, and just for its help."""

import contextlib
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import ROOT


@pytest.fixture(scope="module")
def site_folder(tmp_path_factory):
    """Build a wheel and return the folder into which it is unpacked."""
    import hatchling.build

    folder = tmp_path_factory.mktemp("wheel")
    with contextlib.chdir(ROOT):
        wheel_name = hatchling.build.build_wheel(str(folder))
    with zipfile.ZipFile(folder / wheel_name) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def run_python(site_folder, *arguments):
    """Return what Python prints when it imports the package from the unpacked wheel."""
    environment = os.environ | {"PYTHONPATH": str(site_folder)}
    return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


def run_command(site_folder, *arguments):
    return run_python(site_folder, "-m", "sbdp_bench", *arguments)


def test_a_wheel_uses_its_own_configs(site_folder):
    code = "from sbdp_bench.locations import SHIPPED_CONFIGS; print(SHIPPED_CONFIGS)"
    assert str(site_folder) in run_python(site_folder, "-c", code)


def test_a_wheel_holds_the_list_of_miplib_copies(site_folder):
    code = "from sbdp_bench.instances.miplib import read_copies; print(len(read_copies()))"
    assert run_python(site_folder, "-c", code) == "159\n"


def test_a_wheel_runs_and_reports_an_experiment(site_folder):
    output = run_command(site_folder, "run", "sandbox", "--instances=steiner-9", "--permutations=1")
    assert "For the paper's, run with --instances quick" in output
    assert "all instances" in run_command(site_folder, "report", "--no-figures")


def test_a_wheel_writes_slurm_scripts(site_folder):
    assert "#SBATCH" in run_command(site_folder, "run", "paper", "--dry-run", "--slurm")


# This code takes away what Windows lacks. A module that is set to None cannot be imported.
SIMULATE_WINDOWS = """
import os, runpy, signal, sys
sys.platform = "win32"
del os.fork, os.killpg, signal.SIGHUP, signal.SIGKILL
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
"""
START_AS_MODULE = "runpy.run_module('sbdp_bench', run_name='__main__')"
START_AS_SCRIPT = "from sbdp_bench.cli import main; main()"


@pytest.mark.parametrize(
    ("start_code", "arguments"),
    [(START_AS_MODULE, ["init"]), (START_AS_SCRIPT, ["run", "ci"]), (START_AS_SCRIPT, ["--help"])],
)
def test_on_a_simulated_windows_it_only_says_what_it_needs(start_code, arguments):
    command = [sys.executable, "-c", SIMULATE_WINDOWS + start_code, *arguments]
    process = subprocess.run(command, capture_output=True, text=True)
    (message,) = process.stderr.splitlines()
    assert "needs Linux, macOS or WSL" in message
    assert process.returncode == 2
    assert process.stdout == ""
    assert list(Path().iterdir()) == []


def test_help_imports_nothing_heavy():
    code = "import sys, sbdp_bench.cli\n"
    code += "print({'pandas', 'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
