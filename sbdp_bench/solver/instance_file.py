"""This module provides an instance as a file that SCIP's readers accept."""

import contextlib
import hashlib
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.instances import builtin, content
from sbdp_bench.instances.misreading import explain_stored_misreading
from sbdp_bench.model.instance import Instance

# Other libraries read these formats for SCIP, and do not use its zlib.
_FORMATS_WITHOUT_ZLIB = ("nl", "zpl")
# SCIP's list of external libraries has a line such as "  ZLIB 1.2.11   General purpose ...".
_ZLIB_LINE = re.compile(r"^ +ZLIB ", re.MULTILINE)


def lists_zlib(scip_output: str) -> bool:
    """Tell whether SCIP names zlib among its libraries. Only then can it read gzipped files."""
    return _ZLIB_LINE.search(scip_output) is not None


@contextlib.contextmanager
def open_planned_instance(instance: Instance, *, has_zlib: bool) -> Iterator[Path]:
    """Yield the path of a file from which SCIP can read the instance.

    Raise InputError if the content is no longer what was planned. A run's key holds the hash of
    the planned content, so a result for any other content would be stored under a false key.
    """
    if instance.origin == "builtin":
        with _open_builtin_instance(instance) as path:
            yield path
        return
    stored_path = Path(instance.path)
    if content.hash_content(stored_path) != instance.digest:
        raise InputError(
            f"{stored_path}: changed since the experiment was planned; repeat the 'sbdp-bench "
            "run' command to use the file as it is now"
        )
    if cause := explain_stored_misreading(instance):
        raise InputError(
            f"{stored_path}: misread when the experiment was planned ({cause}); repeat the "
            "'sbdp-bench run' command"
        )
    with make_readable(stored_path, instance.format, has_zlib=has_zlib) as path:
        yield path


@contextlib.contextmanager
def _open_builtin_instance(instance: Instance) -> Iterator[Path]:
    """Generate a built-in instance, and yield the path of a temporary LP file that holds it."""
    text = builtin.build_model(instance.name).text().encode()
    if hashlib.sha256(text).hexdigest() != instance.digest:
        raise InputError(
            f"{instance.name}: planned by another sbdp-bench version, which generates it "
            "differently; repeat the 'sbdp-bench run' command"
        )
    with tempfile.NamedTemporaryFile(suffix=".lp") as file:
        file.write(text)
        file.flush()
        yield Path(file.name)


@contextlib.contextmanager
def make_readable(path: Path, file_format: str, *, has_zlib: bool) -> Iterator[Path]:
    """Yield `path` if SCIP can read that file as it is, or else the path of a temporary copy."""
    if _is_readable_as_it_is(path, file_format, has_zlib=has_zlib):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        yield write_plain_copy(path, file_format, Path(folder))


def _is_readable_as_it_is(path: Path, file_format: str, *, has_zlib: bool) -> bool:
    if file_format == "mps":
        header = content.read_mps_header(path)
        if content.mend_mps_header(header) != header:
            return False
    files = content.list_instance_files(path)
    if has_zlib and file_format not in _FORMATS_WITHOUT_ZLIB:
        return all(content.detect_compression(file) in ("", "gz") for file in files)
    # Without zlib, SCIP does not know the suffix .gz either, even on a file that is not packed.
    return not any(content.detect_compression(file) or file.suffix == ".gz" for file in files)


def write_plain_copy(path: Path, file_format: str, folder: Path) -> Path:
    """Write the instance into a folder so that every SCIP can read it, and return its new path.

    The copy is unpacked, and an MPS file states its sense in the way that SCIP needs.
    """
    copy = folder / f"instance.{file_format}"
    if file_format == "smps":
        _copy_smps_files(path, copy)
    elif file_format == "mps":
        _unpack(path, copy, mps_header=content.read_mps_header(path))
    else:
        _unpack(path, copy)
    return copy


def _copy_smps_files(path: Path, copy: Path) -> None:
    """Unpack the parts of an SMPS instance beside `copy`, and list them in that file."""
    lines = []
    for listed in content.read_smps_list(path):
        if listed.is_read_by_scip:
            name = content.remove_compression_suffix(listed.path.name)
            _unpack(listed.path, copy.with_name(name))
            lines.append(f"{name}\n")
    copy.write_text("".join(lines), encoding="utf-8")


def _unpack(path: Path, copy: Path, mps_header: bytes = b"") -> None:
    with content.open_unpacked(path) as original, copy.open("wb") as copied:
        copied.write(content.mend_mps_header(mps_header))
        original.seek(len(mps_header))
        shutil.copyfileobj(original, copied)
