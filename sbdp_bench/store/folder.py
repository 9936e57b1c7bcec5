"""This module knows the paths in a results folder, and reads and writes its plans and records.

    plans/NAME.json     the plan of an experiment
    plans/.NAME.json    a pending plan, which reports do not see yet
    runs/KE/KEY.json    the record of a finished run; KE is the first two characters of its key
    runs/KE/KEY.log     the log of that run
    runs/KE/KEY.output/ the files that its plugin has written, if it asks for a folder
    running/            the claims, logs and reserved space of runs under way
    plugins/DIGEST/     the copy of a plugin's source that the runs use
    slurm/              what was submitted to SLURM
    report/             the default place of the report

Several hosts may use one folder at the same time over NFS.
"""

import contextlib
import errno
import glob
import os
import re
import weakref
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import Path

import msgspec

from sbdp_bench.errors import InputError, log
from sbdp_bench.files import read_small_file, require_replaceable, write_atomically
from sbdp_bench.model.inputs import OUTPUT_SUFFIX
from sbdp_bench.model.plan import FORMAT, Plan, hash_values
from sbdp_bench.model.record import Record
from sbdp_bench.store import upgrade

# This is an instance's digest, a permutation and a seed.
Repetition = tuple[str, int, int]

# Infinity is stored as text, which only a decoder that is not strict takes for a number.
_PLAN_DECODER = msgspec.json.Decoder(Plan, strict=False)
_RECORD_DECODER = msgspec.json.Decoder(Record, strict=False)
# Parsing or upgrading a damaged file raises one of these.
_SIGNS_OF_DAMAGE = (ValueError, LookupError, TypeError, AttributeError)

# Such a name is safe as it stands: it has at most 60 characters, no capitals, and no leading
# character that would hide the file or look like an option.
_SAFE_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_UNSAFE_CHARACTERS = re.compile(r"[^A-Za-z0-9]+")
_PLAN_START = b'{"name":"'
# A file that ends like this needs no upgrade, and parsing it in one step is much quicker.
_PLAN_END = b',"format":%d}' % FORMAT
_RECORD_END = b'\n "format": %d\n}\n' % FORMAT


def make_safe_file_name(name: str) -> str:
    """Turn any text into a file name.

    A name that is not safe as it stands gets a hash of itself appended. That keeps distinct names
    distinct, even on a file system that ignores letter case.
    """
    if _SAFE_NAME.fullmatch(name):
        return name
    readable_part = _UNSAFE_CHARACTERS.sub("-", name).strip("-")[:40] or "x"
    return f"{readable_part}-{hash_values(name)[:8]}"


def means_file_is_gone(error: OSError) -> bool:
    """Tell whether an error only says that the file is no longer there.

    On NFS, a file that another host has deleted or replaced gives ESTALE in place of ENOENT.
    """
    return error.errno in (errno.ENOENT, errno.ESTALE)


def _read_if_present(path: Path | str) -> bytes | None:
    """Return the content of a file, or None if it is missing.

    If another host replaces the file during the first try, the second try finds the new one.
    """
    for _ in range(2):
        try:
            return read_small_file(path)
        except FileNotFoundError:
            return None
        except OSError as error:
            if not means_file_is_gone(error):
                raise
    return None


def _parse_fields(path: Path | str, content: bytes) -> upgrade.Fields:
    """Return the fields of a plan or a record.

    A file in the format of a later release raises InputError. If it counted as damaged, this
    release would overwrite it.
    """
    fields: upgrade.Fields = msgspec.json.decode(content)
    if fields.get("format", FORMAT) > FORMAT:
        raise InputError(
            f"{path}: written in format {fields['format']} by a newer sbdp-bench; upgrade "
            "sbdp-bench to read it"
        )
    return fields


def _parse_record(path: str, content: bytes, log_path: str) -> Record | None:
    """Return the record in a file, or None for an old one that is no real result."""
    if content.endswith(_RECORD_END):
        return _RECORD_DECODER.decode(content)
    fields = _parse_fields(path, content)
    if upgrade.is_outdated(fields):
        if upgrade.is_mishap(fields, log_path):
            return None
        upgrade.upgrade_record(fields, log_path)
    return msgspec.convert(fields, Record, strict=False)


def _encode(stored: Plan | Record, indent: int | None = None) -> bytes:
    # msgspec would write infinity as null. Commands that only read are spared this import.
    from pydantic_core import to_json

    return to_json(stored, indent=indent, inf_nan_mode="strings")


def encode_record(record: Record) -> bytes:
    """Return the content of the record's file."""
    return _encode(record, indent=1) + b"\n"


def _read_plan_if_valid(path: Path) -> Plan | None:
    try:
        content = _read_if_present(path) or b""
        if content.endswith(_PLAN_END):
            return _PLAN_DECODER.decode(content)
        fields = _parse_fields(path, content)
        if upgrade.is_outdated(fields):
            upgrade.upgrade_plan(fields)
        return msgspec.convert(fields, Plan, strict=False)
    except _SIGNS_OF_DAMAGE:
        return None


def read_plan(path: Path) -> Plan:
    """Return the plan in a file, and raise InputError if it is missing or damaged."""
    plan = _read_plan_if_valid(path)
    if plan is None:
        raise InputError(
            f"{path}: missing or damaged plan. This file lists the runs of an experiment; repeat "
            "its 'sbdp-bench run' command to rebuild it. No run is lost"
        )
    return plan


def write_plan(path: Path, plan: Plan) -> None:
    """Write a plan whole or not at all, and wait until it is on the disk."""
    write_atomically(path, _encode(plan), durable=True)


def _is_our_plan(path: Path) -> bool:
    """Tell whether a file is a plan, or what a crash has left of one."""
    content = path.read_bytes()
    try:
        fields = msgspec.json.decode(content, type=dict[str, msgspec.Raw])
        return {"instances", "runs"}.issubset(fields)
    except ValueError:
        return _PLAN_START.startswith(content[: len(_PLAN_START)].rstrip(b"\0"))


class Store:
    """A store gives access to one results folder, which need not exist yet."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.running = root / "running"
        self.submissions = root / "slurm"
        self.plugins = root / "plugins"
        self.report = root / "report"
        self._runs_folder = str(root / "runs")
        # The user has been warned of the damaged records with these keys, and once is enough.
        self._damaged_keys: set[str] = set()
        # This identifies the folder that was at `root` when the store began to write.
        self._held_folder: os.stat_result | None = None

    def require_room_for(self, experiments: Iterable[str]) -> None:
        """Raise InputError if something of the user's is where these experiments will be stored.

        Only plans need asking about, since all other files have a hash or a token in their names.
        """
        paths = [path for name in experiments for path in self.list_plan_paths(name)]
        require_replaceable(paths, _is_our_plan)

    def hold_folder(self) -> None:
        """Create the folder at the first call, and later raise InputError if it has gone.

        Whoever writes calls this first. Otherwise a folder that was moved would be made anew, and
        the runs of one experiment would lie in two places.
        """
        if self._held_folder is None:
            self.root.mkdir(parents=True, exist_ok=True)
            # While a folder is open, it keeps its number, and no new folder can get that number.
            descriptor = os.open(self.root, os.O_RDONLY)
            weakref.finalize(self, os.close, descriptor)
            self._held_folder = os.fstat(descriptor)
        elif self._has_moved(self._held_folder):
            raise InputError(
                f"{self.root}: this folder was moved or deleted while runs were being made. The "
                "finished runs went with it; to go on, repeat the command with --out and the "
                "folder's new name"
            )

    def _has_moved(self, held_folder: os.stat_result) -> bool:
        try:
            return not os.path.samestat(self.root.stat(), held_folder)
        except OSError as error:
            return means_file_is_gone(error)

    def run_file(self, key: str, extension: str) -> str:
        """Return the path of a run's record ("json") or log ("log") as text.

        A report needs these for every run, and text is much cheaper to make than a Path.
        """
        return f"{self._runs_folder}/{key[:2]}/{key}.{extension}"

    def record_path(self, key: str) -> Path:
        return Path(self.run_file(key, "json"))

    def log_path(self, key: str) -> Path:
        return Path(self.run_file(key, "log"))

    def output_path(self, key: str) -> Path:
        return self.log_path(key).with_suffix(OUTPUT_SUFFIX)

    def read_record(self, key: str) -> Record | None:
        """Read the record with this key, and return None if the run has yet to be made.

        That is also the case if the record is damaged, or is an old one that is no real result.
        """
        path = self.run_file(key, "json")
        content = _read_if_present(path)
        if content is None:
            return None
        with contextlib.suppress(*_SIGNS_OF_DAMAGE):
            record = _parse_record(path, content, self.run_file(key, "log"))
            if record is None or record.key == key:
                return record
        if key not in self._damaged_keys:
            self._damaged_keys.add(key)
            log.warning(
                "%s is damaged, so its run counts as missing; 'sbdp-bench run' makes it again", path
            )
        return None

    def list_keys(self) -> list[str]:
        """Return the key of every record, without reading any."""
        names = glob.glob("*/*.json", root_dir=self._runs_folder)  # noqa: PTH207
        return [name.rpartition("/")[2].removesuffix(".json") for name in names]

    def read_time_limits(self, except_for: Container[str]) -> Iterator[tuple[Repetition, float]]:
        """Yield what each run has solved and under which limit, which is quicker than its record.

        Only the records that no plan lists have to be read. One that is damaged or has just been
        deleted is passed over.
        """
        keys = {key for key in self.list_keys() if key not in except_for}
        for plan in self._read_solved_plans() if keys else ():
            digests = {instance.name: instance.digest for instance in plan.instances}
            for run in plan.runs:
                if run.key in keys:
                    keys.remove(run.key)
                    yield (digests[run.instance], run.permutation, run.seed), plan.limits.time
        for key in keys:
            with contextlib.suppress(OSError, *_SIGNS_OF_DAMAGE):
                fields = msgspec.json.decode(_read_if_present(self.run_file(key, "json")) or b"")
                repetition = (fields["instance_hash"], fields["permutation"], fields["seed"])
                yield repetition, float(fields["time_limit"])

    def _read_solved_plans(self) -> Iterator[Plan]:
        """Yield the valid plans but the imported, whose runs need not have the plan's limit."""
        for path in (self.root / "plans").glob("*.json"):
            with contextlib.suppress(OSError, InputError):
                if (plan := _read_plan_if_valid(path)) and not plan.imported:
                    yield plan

    def save_record(self, record: Record) -> None:
        self.hold_folder()
        write_atomically(self.record_path(record.key), encode_record(record))

    def plan_path(self, name: str) -> Path:
        return self.root / "plans" / f"{make_safe_file_name(name)}.json"

    def _pending_plan_path(self, name: str) -> Path:
        return self.root / "plans" / f".{make_safe_file_name(name)}.json"

    def list_plan_paths(self, name: str) -> list[Path]:
        """Return the places of an experiment's plan and of its pending plan."""
        return [self.plan_path(name), self._pending_plan_path(name)]

    def read_plan_if_valid(self, name: str) -> Plan | None:
        """Return the plan of the experiment `name`, or None if it is missing or damaged."""
        return _read_plan_if_valid(self.plan_path(name))

    def save_plan(self, plan: Plan) -> None:
        """Save the plan of an experiment, in place of its earlier plan and its pending one."""
        self.hold_folder()
        write_plan(self.plan_path(plan.name), plan)
        self._pending_plan_path(plan.name).unlink(missing_ok=True)

    def save_pending_plan(self, plan: Plan) -> None:
        """Save a plan that is not yet to be reported on, so that its runs are not pruned."""
        self.hold_folder()
        write_plan(self._pending_plan_path(plan.name), plan)

    def read_pending_plans(self) -> list[Plan]:
        """Read the plans whose round or look was begun and is not complete."""
        paths = sorted((self.root / "plans").glob(".*.json"))
        plans = (_read_plan_if_valid(path) for path in paths)
        return [plan for plan in plans if plan is not None]

    def has_plans(self) -> bool:
        """Tell whether there is any plan to report on. A pending one is not."""
        return any((self.root / "plans").glob("[!.]*.json"))

    def read_plans(self, except_for: Iterable[str] = ()) -> list[Plan]:
        """Read all plans but the pending and the named ones. Raise InputError if none exists."""
        paths = sorted((self.root / "plans").glob("[!.]*.json"))
        if not paths and self.read_pending_plans():
            raise InputError(
                f"{self.root}: no round or look of its experiment is complete yet. The finished "
                "runs are kept, and repeating the same 'sbdp-bench run' command goes on from "
                "there"
            )
        if not paths:
            cause = "holds no experiment" if self.root.is_dir() else "no such file or folder"
            raise InputError(
                f"{self.root}: {cause}; name the folder that holds your results, or first run an "
                "experiment, such as 'sbdp-bench run sandbox'"
            )
        unwanted_paths = {self.plan_path(name) for name in except_for}
        return [read_plan(path) for path in paths if path not in unwanted_paths]

    def save_plugin(self, source_digest: str, sources: Mapping[str, bytes]) -> None:
        """Keep a copy of a plugin. `sources` maps the relative path of each file to its content."""
        for name, content in sources.items():
            write_atomically(self.plugins / source_digest / name, content)
