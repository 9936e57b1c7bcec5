import gzip
from pathlib import Path

import pytest

from sbdp_bench.errors import InputError
from sbdp_bench.files import read_text, replace_atomically, write_atomically


def test_a_code_page_is_guessed_aloud_or_named(caplog, monkeypatch):
    Path("a").write_bytes("Тест".encode("cp1251"))
    assert read_text(Path("a")) == "Òåñò"
    assert "it is read as cp1252" in caplog.text
    monkeypatch.setenv("SBDP_BENCH_ENCODING", "cp1251")
    assert read_text(Path("a")) == "Тест"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text", ["café x", "=opt= 1µ120\n=oépt= 30€89\n", "\x1b[0mx1 1Üß\n", "# coding: cp1252 é"]
)
def test_text_that_is_no_prose_is_read_as_it_was_written(text, encoding):
    Path("a").write_bytes(text.encode(encoding))
    assert read_text(Path("a")) == text


def test_a_binary_file_is_refused():
    Path("a").write_bytes(gzip.compress(b"lseu\n" * 100, mtime=0))
    with pytest.raises(InputError, match="a: not a text file"):
        read_text(Path("a"))


def test_a_failed_write_leaves_the_old_file_and_nothing_else():
    Path("a").write_text("old")
    with pytest.raises(KeyboardInterrupt), replace_atomically(Path("a")) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"a": "old"}


def test_a_text_of_several_megabytes_is_written_whole():
    text = "0123456789é\n" * 200_000
    write_atomically(Path("long.txt"), text)
    assert Path("long.txt").read_bytes() == text.encode()
