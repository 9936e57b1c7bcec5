"""Start the command as a fork of a process that has loaded its modules, as loading is slow.

The server reads one request a line, and answers each with the command's exit code.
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


def run_command(arguments):
    """Do as `subprocess.run` would with `python -m sbdp_bench`, and capture the output as text."""
    variables = (each for each in os.environ.items() if each[0].startswith(STARTUP_VARIABLES))
    server = start_server(frozenset(variables))
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"{folder}/stdout", f"{folder}/stderr"]
        request = [arguments, str(Path.cwd()), dict(os.environ), outputs]
        print(json.dumps(request), file=server.stdin, flush=True)
        code = int(server.stdout.readline())
        texts = [Path(output).read_text() for output in outputs]
    return subprocess.CompletedProcess(arguments, code, *texts)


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
        pid = os.fork()
        if pid == 0:
            become_command(*json.loads(line))
        _, status = os.waitpid(pid, 0)
        print(os.waitstatus_to_exitcode(status), flush=True)


def become_command(arguments, folder, environment, outputs):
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
