import gzip
import hashlib
import os
from pathlib import Path

import pytest

from sbdp_bench.inputs import fingerprints
from sbdp_bench.inputs.fingerprints import take_fingerprint, take_instance_fingerprint

MEGABYTE_OF_ZEROS = bytes(2**20)


@pytest.fixture
def large_file(monkeypatch):
    """Return a large file that counts as old enough to be cached."""
    monkeypatch.setattr(fingerprints, "_SECONDS_TO_SETTLE", -1)
    path = Path("weights.bin")
    path.write_bytes(MEGABYTE_OF_ZEROS)
    return path


def test_a_folder_or_a_missing_file_is_absent():
    assert take_fingerprint(Path()) == take_fingerprint(Path("nothing")) == "absent"


def test_a_large_file_is_hashed_only_by_the_first_command(large_file, monkeypatch):
    take_fingerprint(large_file)
    fingerprints._hash_settled_files.cache_clear()
    expected = hashlib.sha256(MEGABYTE_OF_ZEROS).hexdigest()[:16]
    monkeypatch.delattr(hashlib, "file_digest")
    assert take_fingerprint(large_file) == expected


def test_a_change_that_keeps_the_size_and_the_date_is_noticed(large_file):
    before = large_file.stat()
    take_fingerprint(large_file)
    new_content = b"1" + MEGABYTE_OF_ZEROS[1:]
    # The clock that stamps files ticks only every few milliseconds.
    while large_file.stat().st_ctime_ns == before.st_ctime_ns:
        large_file.write_bytes(new_content)
        os.utime(large_file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert take_fingerprint(large_file) == hashlib.sha256(new_content).hexdigest()[:16]


def test_an_instance_is_hashed_unpacked():
    Path("a.lp.gz").write_bytes(gzip.compress(b"abc"))
    # This is how the SHA-256 of "abc" begins.
    assert take_instance_fingerprint(Path("a.lp.gz")) == "ba7816bf8f01cfea"
