"""These tests download from a server of their own on the loopback address."""

import bz2
import gzip
import hashlib
import socket
import threading
import time
from enum import Enum, auto
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from planning_support import plan_sandbox_with
from support import bench, mps, runs, write

from sbdp_bench.config import instance_sets
from sbdp_bench.errors import InputError
from sbdp_bench.instances import download, miplib

# This made-up instance has the size of markshare1, so it passes for that one.
UNPACKED = mps(6, 62).encode()
GOOD = gzip.compress(UNPACKED)
OTHER_CONTENT = gzip.compress(UNPACKED.replace(b"obj 1", b"obj 2"))
WRONG_SIZE = gzip.compress(mps(6, 61).encode())
TRUNCATED = GOOD[:-20]
OFFICIAL_PATHS = ["/2003/markshare1", "/3/markshare1", "/2017/markshare1"]


class BrokenTransfer(Enum):
    """The server announces a whole file and sends its start. Then it does one of these."""

    HANG_UP = auto()
    STALL = auto()


class ScriptedHandler(BaseHTTPRequestHandler):
    """This handler gives the answers that `server.answers` lists for a path, one per request.

    An answer is an error status, a `BrokenTransfer` or the bytes of a file. The last is repeated.
    """

    def do_GET(self):
        self.server.requests.append(self.path)
        answers = self.server.answers.get(self.path, [404])
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        if isinstance(answer, int):
            self.send_error(answer)
        elif isinstance(answer, BrokenTransfer):
            self.send_file(GOOD[:40], announced_length=len(GOOD))
            if answer is BrokenTransfer.STALL:
                time.sleep(1)
        else:
            self.send_file(answer, announced_length=len(answer))

    def send_file(self, body, announced_length):
        self.send_response(200)
        self.send_header("Content-Length", str(announced_length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        """Print nothing, because tests check what is written to stderr."""


@pytest.fixture
def server(monkeypatch):
    """Start a server that commands use as their mirror. It lists the paths asked in `requests`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), ScriptedHandler) as server:
        server.answers = {}
        server.requests = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("SBDP_BENCH_MIRROR", server.url + "/{collection}/{name}")
        options = {"poll_interval": 0.02}
        threading.Thread(target=server.serve_forever, kwargs=options, daemon=True).start()
        yield server
        server.shutdown()


def point_official_addresses_at(url, monkeypatch):
    addresses = {collection: f"{url}/{collection}/{{name}}" for collection in download.ADDRESSES}
    monkeypatch.setattr(download, "ADDRESSES", addresses)


@pytest.fixture
def sources(server, monkeypatch):
    """Let the server stand in for the official addresses and the copies, within this process."""
    point_official_addresses_at(server.url, monkeypatch)
    monkeypatch.setattr(download, "COPIES_ADDRESS", server.url + "/{path}")
    return server


@pytest.fixture
def made_up_copy(monkeypatch):
    """Record a copy of markshare1 at the path /copy, with the checksum of the made-up instance."""
    copy = miplib.GitHubCopy("copy", hashlib.sha256(UNPACKED).hexdigest())
    monkeypatch.setattr(miplib, "read_copies", lambda: {"markshare1": copy})


def fetch(*names, **options):
    """Download in this process, where the patched addresses hold."""
    return instance_sets.fetch_instances(names, instance_sets.FetchOptions(**options))


def read_cache():
    return {path.name: path.read_bytes() for path in Path(".cache/miplib").glob("*")}


def test_temporary_faults_are_retried(server):
    server.answers["/2003/markshare1"] = [503, BrokenTransfer.HANG_UP, GOOD]
    bench("fetch", "markshare1")
    assert read_cache() == {"markshare1.mps.gz": GOOD}
    assert server.requests == ["/2003/markshare1"] * 3


def test_a_cached_file_is_not_fetched_again(sources):
    sources.answers["/2003/markshare1"] = [GOOD]
    fetch("markshare1")
    fetch("markshare1")
    assert read_cache() == {"markshare1.mps.gz": GOOD}
    assert sources.requests == ["/2003/markshare1"]


def test_a_web_page_or_another_instance_leads_on_to_the_next_collection(server):
    server.answers["/2003/markshare1"] = [b"<!DOCTYPE html><p>No such instance"]
    server.answers["/3/markshare1"] = [WRONG_SIZE]
    server.answers["/2017/markshare1"] = [GOOD]
    bench("fetch", "markshare1")
    assert read_cache() == {"markshare1.mps.gz": GOOD}
    assert len(server.requests) == 3


def test_nothing_unsound_enters_the_cache(server):
    server.answers["/2003/markshare1"] = [BrokenTransfer.STALL]
    server.answers["/3/markshare1"] = [TRUNCATED]
    server.answers["/2017/markshare1"] = [WRONG_SIZE]
    message = bench("fetch", "markshare1", "--timeout", "0.2", code=2).stderr
    for cause in ("timed out", "damaged archive", "61 columns"):
        assert cause in message
    assert server.requests.count("/2003/markshare1") == 3
    assert not read_cache()


def test_miplib3s_own_spelling_is_tried(server):
    bench("fetch", "gesa2-o", code=2)
    assert server.requests == ["/2003/gesa2-o", "/3/gesa2_o"]


def test_a_proxy_is_used(server, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    # A client sends the whole URL to a proxy, and only the path to any other server.
    server.answers[f"{server.url}/m/markshare1.mps.gz"] = [GOOD]
    bench("fetch", "markshare1", "--mirror", f"{server.url}/m")
    assert list(read_cache()) == ["markshare1.mps.gz"]


def test_run_fetches_what_is_missing(server):
    server.answers["/2003/markshare1"] = [GOOD]
    write("x.solu", "=opt= markshare1 6")
    bench("run", "sandbox", "--instances", "markshare1", "--permutations", 1, "--solu", "x.solu")
    assert [run.outcome for run in runs()] == ["solved"] * 2


def test_an_offline_run_names_every_instance_and_the_ways_out():
    message = bench("run", "paper", code=2).stderr
    assert message.count("cannot reach") == 1
    for part in ("10teams", "zib54-UUE", "--instance-dir", "--only-present", "builtin"):
        assert part in message
    assert not Path("results").exists()


def test_only_present_runs_without_the_missing(server):
    write("l.txt", "steiner-9\nflugpl")
    process = bench("run", "sandbox", "--instances", "l.txt", "--only-present", "--permutations", 1)
    assert "leaving out 1 missing instance: flugpl" in process.stderr
    assert {run.instance for run in runs()} == {"steiner-9"}
    assert not server.requests


def test_an_official_file_comes_first_and_needs_no_checksum(sources, made_up_copy, capsys):
    sources.answers = {"/2017/markshare1": [OTHER_CONTENT], "/copy": [GOOD]}
    fetch("markshare1")
    assert read_cache() == {"markshare1.mps.gz": OTHER_CONTENT}
    assert sources.requests == OFFICIAL_PATHS
    assert f"from {sources.url}/2017/markshare1\n" in capsys.readouterr().err


@pytest.mark.parametrize(
    "body", [GOOD, UNPACKED, bz2.compress(UNPACKED)], ids=["gz", "plain", "bz2"]
)
def test_the_copy_comes_last_however_it_is_packed(sources, made_up_copy, capsys, body):
    sources.answers["/copy"] = [body]
    fetch("markshare1")
    assert read_cache() == {"markshare1.mps.gz": body}
    assert sources.requests == [*OFFICIAL_PATHS, "/copy"]
    source, credit = capsys.readouterr().err.splitlines()
    assert source == f"Fetched markshare1 (1/1) from {sources.url}/copy"
    assert "MIPLIB" in credit


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (OTHER_CONTENT, "the content does not have the recorded checksum"),
        (b"", "the content does not have the recorded checksum"),
        (TRUNCATED, "damaged archive"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 9\n", "the server sent a Git LFS"),
    ],
    ids=["other", "empty", "cut", "pointer"],
)
def test_a_copy_without_the_checksum_stays_out(sources, made_up_copy, capsys, body, cause):
    sources.answers["/copy"] = [body]
    with pytest.raises(InputError, match=f"markshare1: HTTP 404; {sources.url}/copy: {cause}"):
        fetch("markshare1")
    assert not read_cache()
    assert not capsys.readouterr().err


def test_a_mirror_replaces_the_copy_too(sources):
    with pytest.raises(InputError, match="not downloaded: flugpl"):
        fetch("flugpl", mirror=f"{sources.url}/m")
    assert sources.requests == ["/m/flugpl.mps.gz"]


def test_one_failure_does_not_stop_the_other_downloads(sources):
    sources.answers["/m/markshare1.mps.gz"] = [GOOD]
    with pytest.raises(InputError, match="not downloaded: flugpl"):
        fetch("flugpl", "markshare1", mirror=f"{sources.url}/m")
    assert sources.requests == ["/m/flugpl.mps.gz", "/m/markshare1.mps.gz"]


def test_a_mirrors_password_is_not_shown(sources, capsys):
    sources.answers["/m/markshare1.mps.gz"] = [GOOD]
    fetch("markshare1", mirror=sources.url.replace("//", "//me:secret@") + "/m")
    assert f"from {sources.url}/m/markshare1.mps.gz\n" in capsys.readouterr().err


def test_a_silent_official_host_is_asked_once(sources, monkeypatch, data):
    folder = "/coin-or-tools/Data-miplib3/4b19f1d04527872bf144a4afb773c66aa04f9a96"
    for name, file in (("flugpl", "flugpl.gz"), ("gesa2-o", "gesa2_o.gz")):
        sources.answers[f"{folder}/{file}"] = [(data / f"miplib/{name}.mps.gz").read_bytes()]
    with socket.create_server(("127.0.0.1", 0)) as silent_host:
        _, port = silent_host.getsockname()
        point_official_addresses_at(f"http://127.0.0.1:{port}", monkeypatch)
        assert fetch("flugpl", "gesa2-o", timeout=1) == (2, 0)
        # One connection is waiting to be accepted, and no second one.
        silent_host.setblocking(False)
        connection, _ = silent_host.accept()
        connection.close()
        with pytest.raises(BlockingIOError):
            silent_host.accept()


def test_without_a_mirror_tests_still_have_loopback_addresses_only():
    addresses_without_port = set()
    for instance in miplib.read_catalogue().values():
        for source in download.list_sources(instance):
            address, _, _ = source.url.rpartition(":")
            addresses_without_port.add(address)
    assert addresses_without_port == {"http://127.0.0.1"}


def test_an_instance_of_2017_comes_from_the_official_address_with_its_value(sources):
    sources.answers["/2017/gr4x6"] = [gzip.compress(mps(34, 48).encode())]
    fetch("GR4X6")
    assert sources.requests == ["/2017/gr4x6"]
    (instance,) = plan_sandbox_with("instances: gr4x6").instances
    assert instance.reference.value == pytest.approx(202.35)


def test_the_copy_of_an_instance_of_2017_is_the_second_source(sources, data):
    path = "/h-g-s/cbc-test-set/5d934112a1cf48e5f3b54611ad7a6428f2de221a/gr4x6.mps.gz"
    sources.answers[path] = [(data / "unseen/gr4x6.mps.gz").read_bytes()]
    fetch("gr4x6")
    assert sources.requests == ["/2017/gr4x6", path]
    assert list(read_cache()) == ["gr4x6.mps.gz"]
