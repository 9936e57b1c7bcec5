"""This module reads text as people save it, and writes files either whole or not at all.

It also keeps the user's files safe. Before a command writes anything under a name that a file of
the user's could have, it asks `require_replaceable`. `OutputFolder` does so for a whole folder.
"""

import contextlib
import hashlib
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sbdp_bench.errors import InputError, join_names, log

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

MB = 1024 * 1024
# An `OutputFolder` has this file, with a line "CHECKSUM NAME" for each file that we wrote there.
LEDGER_NAME = ".sbdp-bench-files"
_LEDGER_LINE = re.compile(r"^([0-9a-f]{16}) (.+)$", re.MULTILINE)

# On the scale of charset_normalizer, this is a text of which a quarter is unprintable.
_MOST_DISORDER = 2.0
_USUAL_CODE_PAGE = "cp1252"
_NO_BREAK_SPACE = "\xa0"
_DOS_END_OF_FILE = "\x1a"
_UNDECODABLE = "\ufffd"
# A comment starts with a hash sign at the start of a line or after a space, so `depot#1` is none.
_COMMENT = re.compile(r"(^|\s)#.*")


class ContentLine(NamedTuple):
    """This is a line of a user's file, with its place as `file:line` for use in messages."""

    place: str
    text: str


def expand_user_path(text: str) -> Path:
    """Expand a leading `~`. An unknown `~user` stays as written, where pathlib would raise."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def _match_encoding(data: bytes, code_page: str) -> "CharsetMatch | None":
    """Return the reading of the bytes as Unicode or in the code page, or None if none is text.

    The library's own favourite is the reading that looks most like prose, which names and numbers
    do not. So UTF-8 and then the code page are preferred among the readings that it allows.
    """
    import charset_normalizer  # Many commands read no text of the user's.

    encodings = ["utf_8", code_page, "utf_32", "utf_16", "utf_16_le", "utf_16_be"]
    matches = charset_normalizer.from_bytes(
        data, threshold=_MOST_DISORDER, cp_isolation=encodings, preemptive_behaviour=False
    )
    for encoding in ("utf_8", code_page):
        with contextlib.suppress(KeyError):
            return matches[encoding]
    # In the wrong byte order, UTF-16 turns letters into rare signs, which are longer in UTF-8.
    return min(matches, key=lambda match: len(match.output()), default=None)


def detect_encoding(start: bytes) -> str:
    """Return the Unicode encoding in which to read a stream that begins with these bytes."""
    if start.isascii() and b"\0" not in start:
        return "utf-8"
    match = _match_encoding(start, _USUAL_CODE_PAGE)
    # Any bytes can pass for UTF-16 in some script, so without a mark only ASCII counts.
    if match is None or not (match.bom or str(match).isascii()):
        return "utf-8"
    if match.encoding.startswith(("utf_16", "utf_32")):
        return match.encoding
    return "utf-8-sig" if match.bom else "utf-8"


def _decode(path: Path, data: bytes) -> str:
    """A file does not say which code page it is in, so a guess is never made without a warning."""
    code_page = os.environ.get("SBDP_BENCH_ENCODING")
    match = _match_encoding(data, code_page or _USUAL_CODE_PAGE)
    advice = "name its encoding in the environment variable SBDP_BENCH_ENCODING"
    if match is None:
        raise InputError(
            f"{path}: not a text file in UTF-8, UTF-16 or {code_page or _USUAL_CODE_PAGE}; save it "
            f"as UTF-8, or {advice}"
        )
    if not match.encoding.startswith("utf") and not code_page:
        log.warning(
            "%s is not UTF-8, so it is read as cp1252 (Western European). If that is wrong, %s",
            path,
            advice,
        )
    return str(match)


def read_small_file(path: Path | str) -> bytes:
    """Read one of thousands of files, for which a file object would double the system calls."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        blocks = []
        while block := os.read(descriptor, MB // 16):
            blocks.append(block)
        return b"".join(blocks)
    finally:
        os.close(descriptor)


def _read_bytes_up_to(path: Path, max_bytes: int) -> bytes:
    """Read a file, or refuse it if it is larger than the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / MB:g} MB")
    return data


def read_text(path: Path, max_bytes: int = 16 * MB, *, quotes_output: bool = False) -> str:
    """Read a user's text file, however it was saved.

    The result has Unix line ends, ordinary spaces and composed accents, so that two names which
    look the same are the same. A file that `quotes_output` of programs may have NUL characters
    below its first line.
    """
    text = _decode(path, _read_bytes_up_to(path, max_bytes))
    if quotes_output and text.find("\0") > text.find("\n") > 0:
        text = text.replace("\0", _UNDECODABLE)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace(_NO_BREAK_SPACE, " ").rstrip(_DOS_END_OF_FILE)
    return unicodedata.normalize("NFC", text)


def read_content_lines(path: Path) -> Iterator[ContentLine]:
    """Yield the lines of a user's file without comments and outer spaces, skipping empty ones."""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        text = _COMMENT.sub("", line).strip()
        if text:
            yield ContentLine(f"{path}:{number}", text)


def hash_file(path: Path) -> str:
    """Return the SHA-256 of the file's bytes, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextlib.contextmanager
def replace_atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, and move it to `path` if the block succeeds.

    A reader thus sees either the old file or the whole new one, even after a crash.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        # The user should read the name that they know, and not that of the temporary file.
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_atomically(path: Path, data: str | bytes, *, durable: bool = False) -> None:
    """Write a file whole or not at all. With `durable`, wait until it is on the disk."""
    with replace_atomically(path) as temporary, temporary.open("wb") as file:
        # Encoding a long text all at once can take four times its size in memory.
        for start in range(0, len(data), MB):
            part = data[start : start + MB]
            if isinstance(part, str):
                part = part.encode()
            file.write(part)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def starts_with(path: Path, *starts: str) -> bool:
    """Tell whether a file begins with one of these texts."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(max(map(len, starts))).startswith(starts)


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _find_obstacle(path: Path, is_ours: Callable[[Path], bool]) -> Path | None:
    """Return what of the user's is at `path`, or in the place of one of its folders."""
    for folder in path.parents:
        if os.path.lexists(folder) and not folder.is_dir():
            return folder
    if not os.path.lexists(path):
        return None
    # We make no links, and an empty file has nothing to lose.
    if _is_plain_file(path) and (path.stat().st_size == 0 or is_ours(path)):
        return None
    return path


def require_replaceable(paths: Iterable[Path], is_ours: Callable[[Path], bool]) -> None:
    """Raise an InputError that names all that is the user's at these paths, if there is any.

    `is_ours` is asked about each plain file that is there, and tells whether we wrote it.
    """
    obstacles = (_find_obstacle(path, is_ours) for path in paths)
    names = sorted({str(obstacle) for obstacle in obstacles if obstacle})
    if names:
        raise InputError(
            f"{join_names(names, 20)}: in the way, and not written by sbdp-bench or changed since. "
            "Nothing was written; move what is in the way, or name another place for the output"
        )


def _compute_checksum(path: Path) -> str:
    """Hash a file without regard to its line ends, which git may change."""
    checksum = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(MB):
            checksum.update(block.replace(b"\r", b""))
    return checksum.hexdigest()[:16]


class OutputFolder:
    """An output folder gets a new set of our files again and again, and may hold the user's too.

    A file is ours if the folder's ledger has its name with its checksum. Lines are added to the
    ledger before their files are written, and are never removed. So it stays true when a command
    is interrupted, when two write at once, and when git brings back an earlier version.

    For a name that the ledger lacks, `looks_like_ours` decides. Looks do not show whether a file
    was edited, so a copy of such a file is kept when it is replaced or deleted.
    """

    def __init__(self, root: Path, looks_like_ours: Callable[[Path], bool]) -> None:
        self._root = root
        self._looks_like_ours = looks_like_ours
        self._ledger = root / LEDGER_NAME
        self._checksums: dict[Path, set[str]] = {}

    def renew(self, draft: Path, earlier: Collection[Path], kept: Collection[Path]) -> None:
        """Copy the files of the folder `draft` here, and delete our others, except the `kept`.

        `earlier` lists the files that we may have written here before there was a ledger.
        """
        require_replaceable([self._ledger], lambda path: True)
        self._read_ledger()
        sources = {
            self._root / source.relative_to(draft): source
            for source in sorted(draft.rglob("*"))
            if source.is_file()
        }
        new_checksums = {path: _compute_checksum(source) for path, source in sources.items()}

        def is_current(path: Path) -> bool:
            return _is_plain_file(path) and _compute_checksum(path) == new_checksums.get(path)

        require_replaceable(sources, lambda path: is_current(path) or self._is_ours(path))
        others = set(self._checksums or earlier) - {*sources, *kept}
        left_over = [path for path in others if _is_plain_file(path) and self._is_ours(path)]
        unlisted = {*sources, *left_over} - self._checksums.keys()
        self._keep_copies([path for path in unlisted if path.exists() and not is_current(path)])

        # An unlisted file has to stay ours if we are interrupted before it is replaced.
        adopted = [(path, _compute_checksum(path)) for path in unlisted if path.exists()]
        self._add_to_ledger([*adopted, *new_checksums.items()])
        for path in left_over:
            path.unlink(missing_ok=True)
        for path, source in sources.items():
            with replace_atomically(path) as temporary:
                shutil.copyfile(source, temporary)

    def _is_ours(self, path: Path) -> bool:
        if path in self._checksums:
            return _compute_checksum(path) in self._checksums[path]
        return self._looks_like_ours(path)

    def _read_ledger(self) -> None:
        if not self._ledger.exists():
            return
        text = self._ledger.read_text(encoding="utf-8", errors="replace")
        for checksum, name in _LEDGER_LINE.findall(text):
            if not Path(name).is_absolute() and ".." not in Path(name).parts:
                self._checksums.setdefault(self._root / name, set()).add(checksum)

    def _add_to_ledger(self, entries: Iterable[tuple[Path, str]]) -> None:
        self._read_ledger()  # Another command may have added to it meanwhile.
        for path, checksum in entries:
            self._checksums.setdefault(path, set()).add(checksum)
        lines = [
            f"{checksum} {path.relative_to(self._root)}\n"
            for path in sorted(self._checksums)
            for checksum in sorted(self._checksums[path])
        ]
        write_atomically(self._ledger, "".join(lines), durable=True)

    def _keep_copies(self, paths: Collection[Path]) -> None:
        if not paths:
            return
        copies = self._root / f".sbdp-bench-earlier-{secrets.token_hex(4)}"
        for path in paths:
            write_atomically(copies / path.relative_to(self._root), path.read_bytes())
        log.warning("Earlier files are kept in %s, in case you had edited them", copies)
