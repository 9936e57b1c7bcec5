"""This module tells an instance file's name, format, compression and hash without loading SCIP."""

import codecs
import contextlib
import gzip
import hashlib
import importlib
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.errors import InputError

# These are SCIP's readers for whole problems. Its others read solutions, decompositions and so on.
FORMATS = frozenset(
    {"mps", "lp", "rlp", "cip", "opb", "wbo", "cnf", "fzn", "osil", "pip", "nl", "zpl", "smps"}
)
_COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz")
# A compressed file starts with these bytes.
_MAGIC_BYTES = {"gz": b"\x1f\x8b", "bz2": b"BZh", "xz": b"\xfd7zXZ\0"}
_LONGEST_MAGIC = max(map(len, _MAGIC_BYTES.values()))
# A Python that was compiled without their C libraries lacks these modules, as pyenv's often does.
_OPTIONAL_MODULES = {"bz2": "bz2", "xz": "lzma"}
# Reading a damaged archive raises one of these, or an OSError.
UNPACKING_ERRORS: tuple[type[Exception], ...] = (EOFError, zlib.error)
with contextlib.suppress(ImportError):
    UNPACKING_ERRORS += (importlib.import_module("lzma").LZMAError,)
_READING_ERRORS: tuple[type[Exception], ...] = (OSError, *UNPACKING_ERRORS)
# Only this much of a file is read to recognise its format or to check its first lines.
_HEAD_BYTES = 64 * 1024
_BLOCK_BYTES = 64 * 1024

# These patterns recognise the format of a file whose name does not state it.
_FORMAT_PATTERNS = {
    # The ROWS section opens with the type of its first row.
    "mps": rb"^ROWS\s+[NLGE]\s",
    "cip": rb"\A\s*STATISTICS\s+Problem name",
    # After any comments, which start with a backslash, comes a spelling of the objective's sense.
    "lp": rb"\A(\s*\\.*\n)*\s*(min|max)(imi[sz]e|imum)?\s",
}
# A comment in an MPS file is a line that starts with an asterisk.
_MPS_COMMENT = re.compile(rb"^\*.*\n", re.MULTILINE)
# By default, PuLP states the sense in no other way.
_PULP_COMMENT = re.compile(rb"^\*SENSE:Maximize", re.MULTILINE | re.IGNORECASE)
_MPS_HEADER = re.compile(rb".*?(?=^(ROWS|USERCUTS|LAZYCONS))", re.MULTILINE | re.DOTALL)
_NAME_LINE = re.compile(rb"^NAME.*\n", re.MULTILINE)
# The section ends where a capital starts a line.
_SENSE_SECTION = re.compile(rb"^OBJSEN.*\n([^A-Z\n].*\n|\n)*", re.MULTILINE)


class FileNameParts(NamedTuple):
    """These are the two things that the name of an instance file states."""

    name: str
    # The format is empty if the file name has no extension that SCIP knows.
    format: str


class ListedFile(NamedTuple):
    """This is a file that an SMPS file names, either as one of its parts or only in a remark."""

    path: Path
    is_read_by_scip: bool


def split_name(file_name: str) -> FileNameParts:
    """Split a file name such as `air04.mps.gz` into the instance's name and its format.

    An unknown extension stays part of the name, because names such as `neos.1` hold dots.
    """
    # File systems differ in whether they store an accent apart from its letter.
    name = remove_compression_suffix(unicodedata.normalize("NFC", file_name))
    stem, _, extension = name.rpartition(".")
    if stem and extension.lower() in FORMATS:
        return FileNameParts(stem.strip(), extension.lower())
    return FileNameParts(name.strip(), "")


def remove_compression_suffix(file_name: str) -> str:
    if file_name.lower().endswith(_COMPRESSION_SUFFIXES):
        file_name, _, _ = file_name.rpartition(".")
    return file_name


def detect_compression(path: Path) -> str:
    """Return "gz", "bz2" or "xz", or an empty string if the file is not compressed.

    The content decides and not the name, because browsers unpack downloads and keep the `.gz`.
    """
    with path.open("rb") as file:
        first_bytes = file.read(_LONGEST_MAGIC)
    for compression, magic in _MAGIC_BYTES.items():
        if first_bytes.startswith(magic):
            return compression
    return ""


def open_unpacked(path: Path) -> io.BufferedIOBase:
    """Open a file, compressed or not, so that reading it gives the unpacked bytes."""
    compression = detect_compression(path)
    if compression == "gz":
        return gzip.GzipFile(path)
    if not compression:
        return path.open("rb")
    module_name = _OPTIONAL_MODULES[compression]
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(
            f"{path}: this Python was built without the module {module_name}, so it cannot read "
            f".{compression} files; unpack the file, or use another Python"
        ) from error
    file: io.BufferedIOBase = module.open(path)
    return file


@contextlib.contextmanager
def _open_reporting_errors(path: Path) -> Iterator[io.BufferedIOBase]:
    """Open a file unpacked, and turn any failure to open or read it into an InputError."""
    try:
        with open_unpacked(path) as file:
            yield file
    except _READING_ERRORS as error:
        # Only an error of the operating system has a `strerror`. The others come from unpacking.
        cause = getattr(error, "strerror", None) or f"damaged archive ({error})"
        raise InputError(f"{path}: {cause}") from error


def _read_head(path: Path) -> bytes:
    with _open_reporting_errors(path) as file:
        return file.read(_HEAD_BYTES)


def detect_format(path: Path) -> str:
    """Return the format that the file's name states, or else the one that its content shows.

    The result is empty if the file is not an instance.
    """
    stated_format = split_name(path.name).format
    if stated_format:
        return stated_format
    head = _MPS_COMMENT.sub(b"", _read_head(path))
    for file_format, pattern in _FORMAT_PATTERNS.items():
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            return file_format
    return ""


def read_mps_header(path: Path) -> bytes:
    """Return the lines of an MPS file above its rows, or nothing if there are very many."""
    match = _MPS_HEADER.match(_read_head(path))
    return match[0] if match else b""


def is_maximised_by_comment(path: Path, file_format: str) -> bool:
    """Tell whether only PuLP's comment, which SCIP ignores, asks for maximisation."""
    return file_format == "mps" and _needs_sense_section(read_mps_header(path))


def _needs_sense_section(header: bytes) -> bool:
    return bool(_PULP_COMMENT.search(header)) and not _SENSE_SECTION.search(header)


def mend_mps_header(header: bytes) -> bytes:
    """Return the header with its sense in a section below NAME, where alone SCIP looks for it.

    PuLP writes either a comment, or the section above NAME.
    """
    name = _NAME_LINE.search(header)
    if name is None:
        return header
    above, below = header[: name.start()], header[name.end() :]
    if _needs_sense_section(header):
        return above + name[0] + b"OBJSENSE\n    MAX\n" + below
    if sense := _SENSE_SECTION.search(above):
        return above[: sense.start()] + name[0] + above[sense.start() :] + below
    return header


def has_harmful_byte_order_mark(path: Path) -> bool:
    """Tell whether the file starts with a byte-order mark that makes SCIP misread it.

    The mark stops SCIP's MPS and SMPS readers. In an LP file it does harm only directly before a
    word such as "Maximize", where it hides the objective from the reader.
    """
    head = _read_head(path)
    if not head.startswith(codecs.BOM_UTF8):
        return False
    file_format = detect_format(path)
    if file_format == "lp":
        first_character = head.removeprefix(codecs.BOM_UTF8)[:1]
        return first_character.isalpha()
    return file_format in ("mps", "smps")


def list_instance_files(path: Path) -> list[Path]:
    """Return all files that make up an instance, starting with `path` itself.

    Only an SMPS file has others: it lists its core, time and stochastic files.
    """
    if split_name(path.name).format != "smps":
        return [path]
    return [path, *(listed.path for listed in read_smps_list(path))]


def read_smps_list(path: Path) -> Iterator[ListedFile]:
    """Yield the files that an SMPS file lists, or raise an InputError if one is missing.

    SCIP takes the first word of each line that starts with neither an asterisk nor a space. Any
    other word outside a comment counts here if it names a file, since the hashes in stored keys
    cover such files.
    """
    with _open_reporting_errors(path) as file:
        lines = file.read().decode(errors="replace").split("\n")
    for number, line in enumerate(lines, start=1):
        if line.startswith("*"):
            continue
        for position, word in enumerate(line.split()):
            is_read_by_scip = position == 0 and not line[0].isspace()
            # Unlike pathlib, this function does not raise if a name is too long.
            if os.path.isfile(path.parent / word):  # noqa: PTH113
                yield ListedFile(path.parent / word, is_read_by_scip)
            elif is_read_by_scip:
                raise InputError(
                    f"{path}:{number}: there is no file {word[:60]!r}; if this line is a comment, "
                    "begin it with *"
                )


def hash_content(path: Path) -> str:
    """Return the SHA-256 of the unpacked content of all files that make up an instance."""
    digest = hashlib.sha256()
    for part in list_instance_files(path):
        with _open_reporting_errors(part) as file:
            while block := file.read(_BLOCK_BYTES):
                digest.update(block)
    return digest.hexdigest()


def identify_instance(path: Path) -> tuple[str, str]:
    """Return the file's hash and its format, or raise an InputError if it is not an instance."""
    file_format = detect_format(path)
    if not file_format:
        raise InputError(f"{path}: not an instance in any format that SCIP reads")
    return hash_content(path), file_format
