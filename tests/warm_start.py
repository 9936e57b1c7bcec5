"""Start the command as a fork of a process that has loaded its modules, as loading is slow.

The server reads one request a line: to start a command, or to wait for one.
"""

import functools
import gc
import importlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# Python and the system read these variables at the start, so other values need another server.
STARTUP_VARIABLES = ("PYTHON", "LANG", "LC_", "LD_", "TZ")
MODULES = ("cli", "run.launch", "runner.local", "paper.claims", "results.loading", "report.text")


class WarmCommand:
    """This is as much of `Popen` for `python -m sbdp_bench` as the tests need."""

    def __init__(self, arguments, start_new_session=False):
        variables = (each for each in os.environ.items() if each[0].startswith(STARTUP_VARIABLES))
        self._server = start_server(frozenset(variables))
        self._folder = tempfile.TemporaryDirectory()
        self._outputs = [f"{self._folder.name}/{name}" for name in ("stdout", "stderr")]
        surroundings = [str(Path.cwd()), dict(os.environ), self._outputs, start_new_session]
        self.pid = self._ask("start", arguments, *surroundings)

    def _ask(self, *request):
        print(json.dumps(request), file=self._server.stdin, flush=True)
        return int(self._server.stdout.readline())

    def send_signal(self, number):
        os.kill(self.pid, number)

    def communicate(self):
        self.returncode = self._ask("wait", self.pid)
        with self._folder:
            return [Path(output).read_text() for output in self._outputs]


@functools.cache
def start_server(startup_variables):
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, __file__], stdin=pipe, stdout=pipe, text=True)


def serve():
    for name in MODULES:
        importlib.import_module(f"sbdp_bench.{name}")
    importlib.import_module("joblib")
    # This has SCIP's library hashed and its parameters read.
    solver = importlib.import_module("sbdp_bench.solver.selection").choose_solver()
    solver.get_build()
    solver.read_parameters()
    gc.freeze()
    for line in sys.stdin:
        action, *details = json.loads(line)
        if action == "wait":
            answer = os.waitstatus_to_exitcode(os.waitpid(*details, 0)[1])
        elif (answer := os.fork()) == 0:
            become_command(*details)
        print(answer, flush=True)


def become_command(arguments, folder, environment, outputs, start_new_session):
    if start_new_session:
        os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream, path in enumerate([os.devnull, *outputs]):
        with Path(path).open("w+") as file:
            os.dup2(file.fileno(), stream)
    sys.argv[1:] = arguments
    sys.path[0] = folder
    importlib.invalidate_caches()
    importlib.import_module("sbdp_bench.__main__")


if __name__ == "__main__":
    serve()
