"""This module looks after runs under way: their claims, and the files that become their records.

An attempt at the run with the key KEY has these files in the folder `running/`:

    KEY.claim           says "HOST PID TOKEN", and is touched regularly while its owner lives
    KEY.TOKEN.log       is the solver's log
    KEY.TOKEN.record    reserves disk space for the record
    KEY.TOKEN.files     lists the files that a plugin has opened, if the run has one
    KEY.TOKEN.output/   is the folder for a plugin's own files, if it asks for one

A claim is advisory and only saves double work. Nothing depends on it being exclusive, because each
attempt writes files of its own, named by its random token, and publishes them by rename.
"""

import contextlib
import functools
import os
import secrets
import shutil
import socket
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.model.inputs import JOURNAL_SUFFIX, OUTPUT_SUFFIX
from sbdp_bench.model.record import Record
from sbdp_bench.store.folder import Store, encode_record, means_file_is_gone

# The owner of a claim touches it this often.
HEARTBEAT_SECONDS = 20.0
# A claim that has not been touched for this long may be taken over.
_STALE_SECONDS = 120.0
# An incomplete claim that is younger than this is still being written by its owner.
_WRITING_SECONDS = 2.0
# The filler is random, because a compressing file system would store zeros in no space at all.
_RESERVE_FILLER = os.urandom(64 * 1024)
# It is cheaper to repeat a shorter run after a power cut than to wait for the disk each time.
_WORTH_SYNCING_SECONDS = 2.0


class _ClaimOwner(NamedTuple):
    """A claim's file names the harness that makes the attempt, and the token of its files."""

    host: str
    pid: int
    token: str


def _claim_path(store: Store, key: str) -> Path:
    return store.running / f"{key}.claim"


def _parse_claim(text: str) -> _ClaimOwner | None:
    """Return the owner that a claim names, or None if the claim is incomplete or damaged."""
    try:
        host, pid, token = text.split()
    except ValueError:
        return None
    if not pid.isdecimal():
        return None
    return _ClaimOwner(host, int(pid), token)


@functools.lru_cache(maxsize=1)
def _measure_clock_lead(folder: Path, minute: int) -> float:
    """Return by how many seconds the clock that stamps this folder's files is ahead of ours.

    `minute` is only there for the cache, so that the lead is measured once a minute.
    """
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            return os.fstat(probe.fileno()).st_mtime - time.time()
    except OSError:
        # Someone who only reads the results may not be allowed to write there.
        return 0.0


def _read_file_system_clock(folder: Path) -> float:
    """Return the present time by the clock of the folder's server, which may differ from ours."""
    now = time.time()
    return now + _measure_clock_lead(folder, minute=int(now // 60))


def _is_process_alive(pid: int) -> bool:
    import psutil  # Most commands find no claim, and are spared this import.

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def find_live_log(store: Store, key: str) -> Path | None:
    """Return the log of the attempt that a harness on any host is making at `key`, if there is one.

    While a claim is still being written, the name of its log is not known. The claim's own path is
    returned in its place.
    """
    claim_path = _claim_path(store, key)
    try:
        # NFS caches the times of files, and opening a file makes it fetch them afresh.
        with claim_path.open(errors="replace") as file:
            last_heartbeat = os.fstat(file.fileno()).st_mtime
            owner = _parse_claim(file.read())
    except OSError as error:
        if means_file_is_gone(error):
            return None
        raise

    silent_seconds = _read_file_system_clock(store.running) - last_heartbeat
    if owner is None:
        return claim_path if silent_seconds < _WRITING_SECONDS else None
    if silent_seconds > _STALE_SECONDS:
        return None
    if owner.host == socket.gethostname() and not _is_process_alive(owner.pid):
        return None
    return store.running / f"{key}.{owner.token}.log"


def find_live_logs(store: Store) -> dict[str, Path]:
    """Return the log of every attempt under way, by the key of its run."""
    live_logs = {}
    for claim_path in store.running.glob("*.claim"):
        key = claim_path.stem
        if log_path := find_live_log(store, key):
            live_logs[key] = log_path
    return live_logs


def _remove_dead_attempts(store: Store, key: str) -> None:
    """Remove the claim on a run and all other files that earlier attempts at it have left."""
    for leftover in store.running.glob(f"{key}.*"):
        if leftover.suffix == OUTPUT_SUFFIX:
            shutil.rmtree(leftover, ignore_errors=True)
            continue
        try:
            leftover.unlink()
        except OSError as error:
            if not means_file_is_gone(error):
                raise


class Attempt:
    """An attempt is one harness's try at one run.

    Get one from `begin`, call `heartbeat` while the solver runs, and `publish` the record if there
    is one. In any case, call `release` at the end. The space for the record is reserved at the
    beginning, so that a full disk cannot cost a finished run.
    """

    def __init__(self, store: Store, key: str) -> None:
        self._store = store
        self._key = key
        self._token = secrets.token_hex(4)
        self._claim_path = _claim_path(store, key)
        self._reserve_path = store.running / f"{key}.{self._token}.record"
        # The solver is to write its log here.
        self.log = store.running / f"{key}.{self._token}.log"
        # The solver writes this journal beside the log, if the run has a plugin.
        self.journal = self.log.with_suffix(JOURNAL_SUFFIX)
        self._output = self.log.with_suffix(OUTPUT_SUFFIX)
        self._replaced_output = self.log.with_suffix(f".old{OUTPUT_SUFFIX}")

    @classmethod
    def begin(cls, store: Store, key: str) -> "Attempt | None":
        """Claim a run and prepare its files. Return None if another harness is making the run."""
        attempt = cls(store, key)
        store.hold_folder()
        store.running.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(attempt._claim_path):
            if find_live_log(store, key):
                return None
            _remove_dead_attempts(store, key)
        try:
            attempt._create_files()
        except FileExistsError:
            # Another harness has claimed the run since the check above.
            return None
        except OSError:
            attempt.release()
            raise
        return attempt

    def _create_files(self) -> None:
        """Write the claim, and then take all the disk space that publishing will need."""
        with self._claim_path.open("x") as file:
            file.write(f"{socket.gethostname()} {os.getpid()} {self._token}\n")
        self._store.record_path(self._key).parent.mkdir(parents=True, exist_ok=True)
        self.log.touch()
        self._reserve_path.write_bytes(_RESERVE_FILLER)

    def heartbeat(self) -> None:
        """Touch the claim, to show other harnesses that this attempt is still alive."""
        with contextlib.suppress(OSError):
            os.utime(self._claim_path)

    def publish(self, record: Record) -> None:
        """Move the log and a plugin's output to their lasting places, and store the record.

        The record comes last, because readers take the run for complete once its record exists.
        """
        with contextlib.suppress(OSError):
            self.log.replace(self._store.log_path(self._key))
        if record.plugin and self._output.is_dir():
            self._publish_output()
        try:
            self._write_into_reserve(record)
            self._reserve_path.replace(self._store.record_path(self._key))
        except OSError:
            # Either another harness took this attempt for dead and removed its files, or the file
            # system is full and never writes in place, so it needs the reserve's space back first.
            with contextlib.suppress(OSError):
                self._reserve_path.unlink()
            self._store.save_record(record)

    def _publish_output(self) -> None:
        """A folder cannot be renamed onto a full one, so that of a repeated run makes way first."""
        stored_output = self._store.output_path(self._key)
        with contextlib.suppress(FileNotFoundError):
            stored_output.rename(self._replaced_output)
        self._output.rename(stored_output)
        shutil.rmtree(self._replaced_output, ignore_errors=True)

    def _write_into_reserve(self, record: Record) -> None:
        """Overwrite the reserve in place. Emptying it first would give its space away."""
        with self._reserve_path.open("r+b") as file:
            file.write(encode_record(record))
            file.truncate()
            if (record.result.wall_time or 0) > _WORTH_SYNCING_SECONDS:
                os.fsync(file.fileno())

    def release(self) -> None:
        """Remove the claim, and whatever was not published."""
        shutil.rmtree(self._output, ignore_errors=True)
        for path in (self._reserve_path, self.log, self.journal, self._claim_path):
            with contextlib.suppress(OSError):
                path.unlink()
