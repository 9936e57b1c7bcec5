"""The host's part of a run's provenance."""

import contextlib
import functools
import platform
import socket
import subprocess
import sys
from pathlib import Path

from sbdp_bench import __version__
from sbdp_bench.model.record import Machine
from sbdp_bench.solver.embedded.native import PYSCIPOPT_VERSION


def _cpu() -> str:
    with contextlib.suppress(OSError):
        if sys.platform == "darwin":
            query = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.run(query, capture_output=True, text=True).stdout.strip()
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
        facts = {k.strip(): v.strip() for k, _, v in (s.partition(":") for s in first.split("\n"))}
        # Virtual machines give several generations one name.
        if {"model name", "cpu family", "model"} <= facts.keys():
            return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
        if "CPU part" in facts:
            return f"{platform.machine()} (part {facts['CPU part']})"
    return platform.machine()


@functools.cache
def this_machine() -> Machine:
    system = f"{platform.system()} {platform.machine()}"
    python = platform.python_version()
    return Machine(socket.gethostname(), _cpu(), system, python, PYSCIPOPT_VERSION, __version__)
