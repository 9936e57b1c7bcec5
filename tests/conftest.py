import csv
import fcntl
import gc
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from scheduling import build_paper_backlog
from support import HEADER, ROOT, invoke

from sbdp_bench.cli import main
from sbdp_bench.errors import log
from sbdp_bench.instances import download
from sbdp_bench.store.folder import Store

# These files take longest. They begin first, so that no core idles while the last of them ends.
SLOW_FILES = (
    "test_on_one_node.py",
    "test_confirmation.py",
    "test_faults.py",
    "test_manual.py",
    "test_tutorial.py",
    "test_interleave.py",
    "test_on_mixed_partitions.py",
    "test_stored_outputs.py",
)

# This is the commands' threshold. With Python's, collecting takes seconds in each process.
gc.set_threshold(500_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep the tests of one file in one process, so that a fixture that they share runs once."""
    items.sort(key=lambda item: item.path.name not in SLOW_FILES)
    for item in items:
        if item.get_closest_marker("xdist_group") is None:
            item.add_marker(pytest.mark.xdist_group(str(item.path.relative_to(ROOT))))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def closed_world(tmp_path_factory):
    """No test may reach a real MIPLIB host or the user's cache."""
    with socket.socket() as unanswered, pytest.MonkeyPatch.context() as patch:
        unanswered.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        patch.setenv("SBDP_BENCH_MIRROR", nowhere)
        # Only commands read that variable; a test that calls a function gets these addresses.
        patch.setattr(download, "ADDRESSES", dict.fromkeys(download.ADDRESSES, nowhere))
        patch.setattr(download, "COPIES_ADDRESS", nowhere)
        patch.setenv("SBDP_BENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "127.0.0.1")
        patch.delenv("SBDP_BENCH_INSTANCES", raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def help_flags():
    """Click keeps a command's help flags from its first use, which must be through the group."""
    for name in main.commands:
        invoke(name, "-h")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SBDP_BENCH_CACHE", str(tmp_path / ".cache"))
    # An in-process command takes the log over; give it back to caplog.
    log.handlers, log.propagate = [], True


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SBDP_BENCH_TEST_DATA")
    if not folder:
        pytest.skip("SBDP_BENCH_TEST_DATA does not name the folder of MIPLIB files and logs")
    return Path(folder)


@pytest.fixture(scope="session")
def executables():
    """Real `scip` commands by version, built once into `.scip/`. Each folder can be copied."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("building SCIP executables needs Linux and a C compiler, cc")
    cache = ROOT / ".scip"
    cache.mkdir(exist_ok=True)
    paths = {version: cache / version / "scip" for version in ("9.2.4", "10.0.2")}
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # every process of pytest-xdist comes here
        for version, path in paths.items():
            if not path.exists():
                command = [ROOT / "scripts/scip-shell", version, path.parent]
                subprocess.run(command, env=os.environ | {"PYTHON": sys.executable}, check=True)
    return paths


@pytest.fixture(scope="session", params=["9.2.4", "10.0.2"])
def scip(request, executables):
    """Each of the executables in turn."""
    return executables[request.param]


@pytest.fixture(scope="session")
def table5_csv(data, tmp_path_factory):
    """The paper's Table 5, from the independent transcription, as 4,032 runs."""
    lines = [HEADER]
    with (data / "paper/table5.csv").open() as file:
        for row in csv.DictReader(file):
            for permutation in range(4):
                timeout = permutation < int(row["timeouts"])
                # The table has no time for the finished permutations of an unsolved instance.
                time = 7200 if timeout else row["time"] or 1
                nodes = (
                    1.25
                    if row["instance"] == "neos-1601936" and row["nodes"] == "1"
                    else row["nodes"]
                )
                place = f"{row['experiment']},{row['variant']},{row['instance']},{permutation}"
                lines.append(f"{place},{'timeout' if timeout else 'solved'},{nodes},{time},7200")
    path = tmp_path_factory.mktemp("table5") / "runs.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture(scope="session")
def paper_backlog():
    """Return the paper's 4,032 runs, with the paper's times as the expected ones."""
    return build_paper_backlog()


@pytest.fixture
def store():
    """Return the results folder in the test's own folder."""
    return Store(Path("results"))
