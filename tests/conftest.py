import csv
import os
import socket
from pathlib import Path

import pytest
from support import HEADER

from sbdp_bench.errors import log


@pytest.fixture(scope="session", autouse=True)
def closed_world(tmp_path_factory):
    """No test may reach a real MIPLIB host or the user's cache."""
    with socket.socket() as unanswered, pytest.MonkeyPatch.context() as patch:
        unanswered.bind(("127.0.0.1", 0))
        patch.setenv("SBDP_BENCH_MIRROR", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        patch.setenv("SBDP_BENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "127.0.0.1")
        patch.delenv("SBDP_BENCH_INSTANCES", raising=False)
        yield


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
