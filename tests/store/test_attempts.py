"""These tests cover claims and the publishing of records. NFS is only imitated."""

import errno
import os
import socket
import time
import zlib
from pathlib import Path

import pytest
from store_support import copy_format_1_results, make_record
from support import invoke, record_files

from sbdp_bench.store.attempts import Attempt, find_live_log, find_live_logs
from sbdp_bench.store.folder import Store


@pytest.fixture
def store():
    # The lead of the file system's clock is cached by path, so each test needs a path of its own.
    store = Store(Path("results").resolve())
    copy_format_1_results()
    store.running.mkdir()
    return store


def make_stale(function, is_affected):
    """Return `function`, but failing as on a stale NFS handle for the affected paths."""

    def call(path, *arguments, **options):
        if is_affected(path):
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return function(path, *arguments, **options)

    return call


def test_a_claimed_run_cannot_be_begun_again_until_it_is_abandoned(store):
    attempt = Attempt.begin(store, "k")
    assert find_live_logs(store) == {"k": attempt.log}
    assert Attempt.begin(store, "k") is None
    attempt.release()
    assert list(store.running.iterdir()) == []
    assert Attempt.begin(store, "k") is not None


def test_the_claim_of_a_dead_process_on_this_host_is_taken_over(store):
    impossible_pid = 2**30
    (store.running / "k.claim").write_text(f"{socket.gethostname()} {impossible_pid} old\n")
    leftover_log = store.running / "k.old.log"
    leftover_log.touch()
    assert Attempt.begin(store, "k") is not None
    assert not leftover_log.exists()


@pytest.mark.parametrize("our_clock_lead", [-3600, 3600])
@pytest.mark.parametrize(("silent_seconds", "is_alive"), [(30, True), (150, False)])
def test_a_claims_age_is_by_the_file_systems_clock(
    store, monkeypatch, our_clock_lead, silent_seconds, is_alive
):
    claim = store.running / "k.claim"
    claim.write_text("elsewhere 1 token\n")
    real_clock = time.time
    last_heartbeat = real_clock() - silent_seconds
    os.utime(claim, (last_heartbeat, last_heartbeat))
    monkeypatch.setattr(time, "time", lambda: real_clock() + our_clock_lead)
    assert (find_live_log(store, "k") is not None) == is_alive
    assert (Attempt.begin(store, "k") is None) == is_alive


def test_a_stale_handle_is_a_missing_file(store, monkeypatch):
    key = record_files()[0].stem
    (store.running / f"{key}.claim").write_text("elsewhere 1 token\n")
    monkeypatch.setattr(os, "open", make_stale(os.open, lambda path: key in str(path)))
    monkeypatch.setattr(Path, "open", make_stale(Path.open, lambda path: key in path.name))
    assert "missing in sandbox" in invoke("status").stdout


def test_publishing_stores_the_record_and_the_log(store):
    record = make_record()
    attempt = Attempt.begin(store, record.key)
    attempt.log.write_text("the log")
    attempt.publish(record)
    assert store.read_record(record.key) == record
    assert store.log_path(record.key).read_text() == "the log"


def test_a_run_is_stored_though_another_host_removed_its_reserve(store, monkeypatch):
    record = make_record()
    attempt = Attempt.begin(store, record.key)
    stale_replace = make_stale(Path.replace, lambda path: path.suffix == ".record")
    monkeypatch.setattr(Path, "replace", stale_replace)
    attempt.publish(record)
    assert store.read_record(record.key) == record


def test_reserved_space_cannot_be_compressed(store):
    Attempt.begin(store, "k")
    (reserve,) = store.running.glob("*.record")
    assert len(zlib.compress(reserve.read_bytes(), 9)) >= 64 * 1024
