"""This module puts a run's inputs into its record, once the run has ended.

It works from the run's journal. A file that the run itself has written is its output, and no input.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sbdp_bench.errors import InputError, join_names
from sbdp_bench.inputs.fingerprints import (
    is_within_our_output,
    select_entries,
    shorten_entries,
    take_fingerprint,
)
from sbdp_bench.inputs.journal import FileAccess, FolderAccess, read_journal, read_modified_ns
from sbdp_bench.instances.content import list_instance_files
from sbdp_bench.model.inputs import CHANGED_DURING_RUN, Input, encode_path
from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import Record


def add_inputs(record: Record, job: Job, journal: Path, seconds: float) -> Record:
    """Return the record with the inputs of a run that began so many seconds ago."""
    if job.variant.plugin is None:
        return record
    accesses = _Accesses(read_journal(journal) or [], job)
    inputs = [*accesses.list_data(), *accesses.list_listings()]
    record = replace(
        record, inputs=tuple(dict.fromkeys(inputs)), working_folder=encode_path(Path.cwd())
    )
    return _warn_of_rewritten_files(record, accesses.list_rewritten_files())


class _Accesses:
    """These are the lines of one journal, sorted by the file or folder that they concern."""

    def __init__(self, lines: Sequence[FileAccess | FolderAccess], job: Job) -> None:
        self._folder_accesses = [line for line in lines if isinstance(line, FolderAccess)]
        self._by_path = _group_by_file(
            [each for each in lines if isinstance(each, FileAccess)], job
        )
        self._written_paths = {path for path, each in self._by_path.items() if _was_written(each)}
        self._written_files = {Path(path).resolve() for path in self._written_paths}

    def list_data(self) -> Iterator[Input]:
        for path, accesses in self._by_path.items():
            if path not in self._written_paths:
                yield Input("data", encode_path(path), _take_fingerprint_as_read(accesses[0]))

    def list_rewritten_files(self) -> list[str]:
        """Return the files that were there before the run, and that it read and then wrote."""
        first_accesses = [self._by_path[path][0] for path in sorted(self._written_paths)]
        return [
            encode_path(access.path)
            for access in first_accesses
            if access.may_read and None not in (access.modified_ns, read_modified_ns(access.path))
        ]

    def list_listings(self) -> Iterator[Input]:
        """Yield what the run found in folders, and what it wrote there. Some were temporary."""
        for access in self._folder_accesses:
            folder = Path(access.folder).resolve()
            was_temporary = folder in self._written_files and not folder.exists()
            if was_temporary or is_within_our_output(folder):
                continue
            written = {
                encode_path(file.relative_to(folder))
                for file in self._written_files
                if folder in file.parents
            }
            name = encode_path(access.folder)
            entries = [
                each for each in select_entries(folder, access.entries) if each not in written
            ]
            pattern = encode_path(access.pattern)
            yield Input("listing", name, pattern=pattern, entries=shorten_entries(entries))
            yield from (Input("output", str(Path(name, entry))) for entry in sorted(written))


def _group_by_file(accesses: Sequence[FileAccess], job: Job) -> dict[str, list[FileAccess]]:
    """Return the accesses to each file, under each of the paths by which it was opened.

    The instance is left out, because its content is part of the run's key.
    """
    instance_files = set()
    with contextlib.suppress(InputError):
        instance_files = {file.resolve() for file in list_instance_files(Path(job.instance.path))}
    accesses_by_file = defaultdict(list)
    accesses_by_path = {}
    for access in accesses:
        file = Path(access.path).resolve()
        if file not in instance_files:
            accesses_by_file[file].append(access)
            accesses_by_path[access.path] = accesses_by_file[file]
    return accesses_by_path


def _was_written(accesses: Sequence[FileAccess]) -> bool:
    """Tell whether the run has written the file, as far as its accesses show.

    Having the right to write is not enough, since `numpy.memmap` takes that by default. A file
    that came and went during the run is taken for one that SCIP or a program wrote for the plugin.
    """
    first_access = accesses[0]
    modified_ns = read_modified_ns(first_access.path)
    came_and_went = first_access.is_new and modified_ns is None
    if came_and_went or not first_access.may_read:
        return True
    return modified_ns != first_access.modified_ns and any(each.may_write for each in accesses)


def _take_fingerprint_as_read(access: FileAccess) -> str:
    fingerprint = take_fingerprint(Path(access.path))
    # The time is compared last, so that it also shows a change while the file was being hashed.
    if read_modified_ns(access.path) != access.modified_ns:
        return CHANGED_DURING_RUN
    return fingerprint


def _warn_of_rewritten_files(record: Record, paths: Sequence[str]) -> Record:
    """Add a warning to the run's message. The message of a failed run has to end with its cause."""
    if not paths or record.result.failed:
        return record
    warning = (
        f"The plugin reads and then writes {join_names(paths)}, so changing that makes no "
        "new runs. If the search depends on it, let the plugin write to another file."
    )
    message = f"{record.result.message} {warning}".strip()
    return replace(record, result=replace(record.result, message=message))
