"""Against a server of our own on loopback."""

import gzip
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from support import bench, mps, runs, write

GOOD = gzip.compress(mps(6, 62).encode())  # the size of markshare1


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        answers = self.server.answers.get(self.path, [404])
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        if isinstance(answer, int):
            self.send_error(answer)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(GOOD if isinstance(answer, str) else answer)))
        self.end_headers()
        self.wfile.write(GOOD[:40] if isinstance(answer, str) else answer)
        if answer == "stall":
            time.sleep(1)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.requests = {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("SBDP_BENCH_MIRROR", server.url + "/{collection}/{name}")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def cached():
    return {path.name: path.read_bytes() for path in Path(".cache/miplib").glob("*")}


def test_passing_faults_are_retried_and_a_cached_file_is_not_fetched_again(server):
    server.answers["/2003/markshare1"] = [503, "cut", GOOD]
    bench("fetch", "markshare1")
    bench("fetch", "markshare1")
    assert cached() == {"markshare1.mps.gz": GOOD}
    assert server.requests == ["/2003/markshare1"] * 3


def test_a_web_page_or_another_instance_leads_on_to_the_next_collection(server):
    server.answers["/2003/markshare1"] = [b"<!DOCTYPE html><p>No such instance"]
    server.answers["/3/markshare1"] = [gzip.compress(mps(6, 61).encode())]
    server.answers["/2017/markshare1"] = [GOOD]
    bench("fetch", "markshare1")
    assert cached() == {"markshare1.mps.gz": GOOD}
    assert len(server.requests) == 3


def test_nothing_unsound_enters_the_cache(server):
    server.answers["/2003/markshare1"] = ["stall"]
    server.answers["/3/markshare1"] = [GOOD[:-20]]
    server.answers["/2017/markshare1"] = [gzip.compress(mps(6, 61).encode())]
    said = bench("fetch", "markshare1", "--timeout", "0.2", code=2).stderr
    assert all(cause in said for cause in ("timed out", "damaged archive", "61 columns"))
    assert server.requests.count("/2003/markshare1") == 3
    assert not cached()


def test_miplib3s_own_spelling_is_tried(server):
    bench("fetch", "gesa2-o", code=2)
    assert server.requests == ["/2003/gesa2-o", "/3/gesa2_o"]


def test_a_proxy_is_used(server, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    server.answers[f"{server.url}/m/markshare1.mps.gz"] = [GOOD]  # only a proxy sees a whole URL
    bench("fetch", "markshare1", "--mirror", f"{server.url}/m")
    assert list(cached()) == ["markshare1.mps.gz"]


def test_run_fetches_what_is_missing(server):
    server.answers["/2003/markshare1"] = [GOOD]
    write("x.solu", "=opt= markshare1 6")
    bench("run", "sandbox", "--instances", "markshare1", "--permutations", 1, "--solu", "x.solu")
    assert [run.outcome for run in runs()] == ["solved"] * 2


def test_offline_it_names_every_instance_and_the_ways_out():
    said = bench("run", "paper", code=2).stderr
    assert said.count("cannot reach") == 1
    for part in ("10teams", "zib54-UUE", "--instance-dir", "--only-present", "builtin"):
        assert part in said
    assert not Path("results").exists()


def test_only_present_runs_without_the_missing(server):
    write("l.txt", "steiner-9\nflugpl")
    done = bench("run", "sandbox", "--instances", "l.txt", "--only-present", "--permutations", 1)
    assert "leaving out 1 missing instance: flugpl" in done.stderr
    assert {run.instance for run in runs()} == {"steiner-9"}
    assert not server.requests
