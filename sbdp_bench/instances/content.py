"""Instance files: their names, formats, packing and content hash."""

import bz2
import contextlib
import gzip
import hashlib
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from sbdp_bench.errors import InputError

# SCIP's readers for whole problems; the others read solutions, decompositions and the like.
FORMATS = frozenset(
    {"mps", "lp", "rlp", "cip", "opb", "wbo", "cnf", "fzn", "osil", "pip", "nl", "zpl", "smps"}
)
_PACKED = (".gz", ".bz2", ".xz")
_SIGNATURES = {
    "mps": rb"^ROWS\s+[NLGE]\s",
    "cip": rb"\A\s*STATISTICS\s+Problem name",
    "lp": rb"\A(\s*\\.*\n)*\s*(min|max)(imi[sz]e|imum)?\s",
}


def split_name(file_name: str) -> tuple[str, str]:
    """The instance name and the format that a file name states, which may be none."""
    name = unicodedata.normalize("NFC", file_name)
    if name.lower().endswith(_PACKED):
        name = name.rpartition(".")[0]
    stem, _, extension = name.rpartition(".")
    if stem and extension.lower() in FORMATS:
        return stem.strip(), extension.lower()
    return name.strip(), ""


def packing(path: Path) -> str:
    """The compression, by content: browsers unpack downloads and keep the `.gz`."""
    with path.open("rb") as file:
        head = file.read(6)
    magic = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ\0": "xz"}
    return next((kind for start, kind in magic.items() if head.startswith(start)), "")


def open_unpacked(path: Path) -> io.BufferedIOBase:
    kind = packing(path)
    if kind == "gz":
        return gzip.GzipFile(path)
    if kind == "bz2":
        return bz2.BZ2File(path)
    return lzma.LZMAFile(path) if kind == "xz" else path.open("rb")


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[io.BufferedIOBase]:
    try:
        with open_unpacked(path) as file:
            yield file
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"damaged archive ({error})"
        raise InputError(f"{path}: {cause}") from error


def format_of(path: Path) -> str:
    """The format by name or else by content; empty if the file is no instance."""
    if stated := split_name(path.name)[1]:
        return stated
    with _reading(path) as file:
        head = file.read(65536)
    head = re.sub(rb"(?m)^\*.*\n", b"", head)
    flags = re.MULTILINE | re.IGNORECASE
    return next((name for name, mark in _SIGNATURES.items() if re.search(mark, head, flags)), "")


def _parts(path: Path) -> list[Path]:
    """The file, and for SMPS the core, time and stochastic files that it lists."""
    if split_name(path.name)[1] != "smps":
        return [path]
    with _reading(path) as file:
        return [path, *(path.parent / n for n in file.read().decode(errors="replace").split())]


def digest_of(path: Path) -> str:
    digest = hashlib.sha256()
    for part in _parts(path):
        with _reading(part) as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
