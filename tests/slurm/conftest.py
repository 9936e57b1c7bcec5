import os
import subprocess

import pytest

from sbdp_bench.errors import InputError
from sbdp_bench.slurm import client


@pytest.fixture
def site(cluster, monkeypatch):
    """Return the module's or class's real cluster, with a fresh folder and an empty queue."""
    with cluster.visit(monkeypatch):
        yield cluster


class FakeSlurm:
    """This class stands in for SLURM's commands in tests that need no real cluster."""

    def __init__(self):
        # If a command line holds one of these keys, its value is the output. A function is called
        # with the line, and returns the output. Any other command is refused.
        self.outputs = {}
        # These are the command lines so far.
        self.history = []

    def run_process(self, command, cluster=None, timeout=None):
        line = " ".join(command)
        self.history.append(line)
        for words, output in self.outputs.items():
            if words in line:
                text = output(line) if callable(output) else output
                return subprocess.CompletedProcess(command, 0, stdout=text, stderr=text)
        raise InputError(f"{command[0]} failed: refused")


@pytest.fixture
def no_slurm_variables(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SBATCH_", "SLURM_HINT", "SLURM_CLUSTERS")):
            monkeypatch.delenv(name)


@pytest.fixture
def fake_slurm(monkeypatch, no_slurm_variables):
    fake = FakeSlurm()
    monkeypatch.setattr(client, "_run_process", fake.run_process)
    return fake
