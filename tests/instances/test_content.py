"""These tests check what is read from the name and the bytes of an instance file."""

import bz2
import codecs
import gzip
import hashlib
import lzma
import subprocess
import sys
from pathlib import Path

import pytest
from support import KNAPSACK, mps, write

from sbdp_bench.errors import InputError
from sbdp_bench.instances import content


def write_bytes(file_name, data):
    path = Path(file_name)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("file_name", "name", "file_format"),
    [
        ("air04.mps.gz", "air04", "mps"),
        ("A.LP.BZ2", "A", "lp"),
        ("neos.1", "neos.1", ""),
        ("flugpl.gz", "flugpl", ""),
        ("cafe\N{COMBINING ACUTE ACCENT}.cip", "caf\N{LATIN SMALL LETTER E WITH ACUTE}", "cip"),
    ],
)
def test_a_file_name_splits_into_an_instance_name_and_a_format(file_name, name, file_format):
    assert content.split_name(file_name) == (name, file_format)


@pytest.mark.parametrize(
    ("pack", "compression"),
    [(gzip.compress, "gz"), (bz2.compress, "bz2"), (lzma.compress, "xz"), (bytes, "")],
)
def test_the_compression_is_told_by_the_content_and_not_by_the_name(pack, compression):
    path = write_bytes("a.mps.gz", pack(b"abc"))
    assert content.detect_compression(path) == compression


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, bytes])
def test_the_hash_is_that_of_the_unpacked_content(pack):
    path = write_bytes("a.mps", pack(b"abc"))
    assert content.hash_content(path) == hashlib.sha256(b"abc").hexdigest()


def test_the_hash_of_an_smps_instance_covers_the_files_that_it_lists():
    path = write("a.smps", "a.cor\na.tim\n")
    write("a.cor", "core")
    write("a.tim", "time")
    assert content.hash_content(path) == hashlib.sha256(b"a.cor\na.tim\ncoretime").hexdigest()


@pytest.mark.parametrize(
    "text",
    [
        "* not old.cor\na.cor\n*old.cor\na.tim\n",
        "a.cor   * the core\r\n\r\n   * indented\r\na.tim time file",
    ],
)
def test_the_comments_of_an_smps_file_name_no_files(text):
    for name in ("a.cor", "a.tim", "old.cor"):
        write(name, "")
    files = content.list_instance_files(write_bytes("a.smps", text.encode()))
    assert [file.name for file in files] == ["a.smps", "a.cor", "a.tim"]


def test_a_missing_part_of_an_smps_instance_is_reported_with_its_line():
    with pytest.raises(InputError, match=r"a\.smps:2: there is no file 'a\.cor'"):
        content.hash_content(write("a.smps", "* comment\na.cor\n"))


def test_a_byte_order_mark_harms_an_smps_file():
    assert content.has_harmful_byte_order_mark(write("a.smps", "\ufeff* comment\n"))


def test_a_truncated_archive_is_reported_as_damaged():
    path = write_bytes("a.mps.gz", gzip.compress(mps(2, 3).encode())[:-20])
    with pytest.raises(InputError, match=r"a\.mps\.gz: damaged archive"):
        content.hash_content(path)


@pytest.mark.parametrize(
    ("text", "file_format"),
    [
        (mps(2, 3).replace("ROWS\n", "ROWS\n* a comment\n"), "mps"),
        ("\\ a comment\n" + KNAPSACK, "lp"),
        ("STATISTICS\n  Problem name : a\n", "cip"),
    ],
    ids=["mps", "lp", "cip"],
)
def test_a_file_without_an_extension_is_recognised_by_its_content(text, file_format):
    assert content.detect_format(write("a", text)) == file_format


def test_a_file_in_no_known_format_is_refused():
    with pytest.raises(InputError, match="README: not an instance"):
        content.identify_instance(write("README", "hello"))


@pytest.mark.parametrize(
    ("comment", "maximises"), [("*SENSE:Maximize", True), ("*SENSE:Minimize", False)]
)
def test_pulps_comment_on_the_sense_is_noticed(comment, maximises):
    path = write("a.mps", f"{comment}\n{mps(2, 3)}")
    assert content.is_maximised_by_comment(path, "mps") == maximises


@pytest.mark.parametrize(
    ("file_name", "text", "is_harmful"),
    [
        ("a.mps", "* a comment", True),
        ("a.lp", "Maximize", True),
        ("a.lp", "\\ a comment", False),
        ("a.cip", "STATISTICS", False),
    ],
)
def test_a_byte_order_mark_harms_only_mps_files_and_lp_objectives(file_name, text, is_harmful):
    path = write_bytes(file_name, codecs.BOM_UTF8 + text.encode())
    assert content.has_harmful_byte_order_mark(path) == is_harmful


def test_a_sense_above_the_name_is_moved_below_it():
    header = b"* a comment\nOBJSENSE\n MAX\nNAME a\n"
    assert content.mend_mps_header(header) == b"* a comment\nNAME a\nOBJSENSE\n MAX\n"


def test_a_header_in_scips_order_needs_no_change():
    header = b"NAME a\nOBJSENSE\n MAX\n"
    assert content.mend_mps_header(header) == header


def test_a_python_without_lzma_and_bz2_starts_and_names_what_it_lacks():
    write_bytes("k.lp.xz", lzma.compress(KNAPSACK.encode()))
    script = """
        import pathlib, sys
        sys.modules.update(bz2=None, lzma=None)
        from sbdp_bench.logs.sections import read_lines
        list(read_lines(pathlib.Path("k.lp.xz")))
    """
    process = subprocess.run([sys.executable, write("old.py", script)], capture_output=True)
    assert b"InputError: k.lp.xz: this Python was built without the module lzma" in process.stderr
