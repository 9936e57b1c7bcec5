"""Real SLURM clusters for tests, from scripts/local-slurm."""

import contextlib
import os
import shutil
import site
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support import ROOT, until

SCRIPT = ROOT / "scripts/local-slurm"
SMALL = ("--memory-limit", "500MB", "--time-limit", 60)


def slurm(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def queue(columns="%i", *filters):
    return slurm("squeue", "-h", "-r", "-o", columns, *filters).split()


def free_ports(number):
    """The first of so many in a row, below those that the kernel hands out."""
    for first in range(22000 + os.getpid() % 500 * 16, 32000, 16):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for port in range(first, first + number):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise AssertionError("no free ports")


class Cluster:
    def __init__(self, folder, variables):
        self.folder, self._variables, self._python = folder, variables, None

    def start(self):
        command = [SCRIPT, "start", self.folder]
        return subprocess.run(
            command, env=os.environ | self._variables, text=True, capture_output=True
        )

    def pid(self, daemon):
        return int((self.folder / f"{daemon}.pid").read_text())

    def as_user(self, *command, **variables):
        env = (
            os.environ
            | {"PYTHONPATH": os.pathsep.join([str(ROOT), *site.getsitepackages()])}
            | variables
        )
        words = list(map(str, [SCRIPT, "user", self.folder, *command]))
        return subprocess.run(words, env=env, capture_output=True, text=True, timeout=400)

    def python(self):
        """Ours may lie in root's home; then the system's, of the same version, has to do."""
        candidates = (sys.executable, f"/usr/bin/python3.{sys.version_info.minor}")
        probe = ("-c", "import sbdp_bench, pyscipopt")
        works = (path for path in candidates if not self.as_user(path, *probe).returncode)
        self._python = self._python or next(works, None)
        return self._python or pytest.skip("the user nobody cannot run this Python environment")

    def bench(self, *arguments, code=0, **variables):
        """All that the command says to the unprivileged user."""
        done = self.as_user(self.python(), "-m", "sbdp_bench", *arguments, **variables)
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    @contextlib.contextmanager
    def visit(self, monkeypatch):
        """A fresh folder of the user's to work in, and an empty queue afterwards."""
        folder = tempfile.mkdtemp(dir=self.folder / "home")
        shutil.chown(folder, "nobody")
        monkeypatch.chdir(folder)
        monkeypatch.setenv("SBDP_BENCH_CACHE", f"{folder}/.cache")
        yield self
        slurm("scancel", "--user=nobody")
        until(lambda: not queue())


@contextlib.contextmanager
def started(*settings, **variables):
    """`settings` are lines of slurm.conf; `variables` are the script's, such as nodes=2."""
    variables |= {"port": free_ports(8), "settings": "\n".join(settings)}
    named = {f"LOCAL_SLURM_{name.upper()}": str(value) for name, value in variables.items()}
    cluster = Cluster(Path(tempfile.mkdtemp(prefix="slurm", dir="/tmp")), named)
    try:
        if (attempt := cluster.start()).returncode:
            pytest.skip(f"SLURM cannot start: {attempt.stderr.strip()}")
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("SLURM_CONF", f"{cluster.folder}/slurm.conf")
                yield cluster
        finally:
            slurm(SCRIPT, "stop", cluster.folder)
    finally:
        shutil.rmtree(cluster.folder)
