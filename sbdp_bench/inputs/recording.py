"""This module puts a run's inputs into its record, once the run has ended.

The variant lists what its code names, and a plugin's journal tells what Python has opened. A file
that the run itself has written is its output, and no input.
"""

import contextlib
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sbdp_bench.errors import InputError, join_names
from sbdp_bench.inputs.fingerprints import (
    FileStamp,
    get_path,
    is_within_our_output,
    list_named_files,
    select_entries,
    shorten_entries,
    take_fingerprint,
    take_joint_fingerprint,
)
from sbdp_bench.inputs.journal import (
    FileAccess,
    FolderAccess,
    RunStart,
    VariableAccess,
    read_journal,
    read_modified_ns,
)
from sbdp_bench.inputs.variables import describe_variables
from sbdp_bench.instances.content import list_instance_files
from sbdp_bench.model.inputs import CHANGED_DURING_RUN, Input, decode_text, encode_path
from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import Record


def add_inputs(record: Record, job: Job, journal: Path) -> Record:
    """Return the record with its run's inputs."""
    if not (job.variant.plugin or job.variant.inputs):
        return record
    lines = read_journal(journal)
    if not lines or not isinstance(lines[0], RunStart):
        return replace(record, has_all_inputs=False)
    started = lines[0].started_ns
    accesses = _Accesses(lines, job)
    inputs = [*accesses.list_data(), *accesses.list_listings()]
    for planned in accesses.replace_by_own_globs(job.variant.inputs):
        inputs += (
            _describe_named(planned, accesses, started) if planned.role == "named" else [planned]
        )
    inputs += _list_unplanned_variables(lines, job)
    record = replace(
        record, inputs=tuple(dict.fromkeys(inputs)), working_folder=encode_path(Path.cwd())
    )
    return _warn_of_rewritten_files(record, accesses.list_rewritten_files())


def _list_unplanned_variables(lines: Sequence[object], job: Job) -> Iterator[Input]:
    names = {line.variable for line in lines if isinstance(line, VariableAccess)}
    names -= {each.name for each in job.variant.inputs if each.role == "variable"}
    for name in sorted(names):
        yield from describe_variables(name)


def _describe_named(named: Input, accesses: "_Accesses", started: int) -> Iterator[Input]:
    """Yield the state in which the run had a named input, unless the journal tells more."""
    path = get_path(named)
    if path is None:
        return
    if accesses.has_written(named, path):
        yield replace(named, role="output")
        return
    if accesses.has_opened(named, path) or (files := list_named_files(named, path)) is None:
        return
    fingerprint = take_joint_fingerprint(path, files)
    if any(_has_changed_since(file, started) for file in files):
        fingerprint = CHANGED_DURING_RUN
    yield replace(named, fingerprint=fingerprint)


def _has_changed_since(file: Path, started: int) -> bool:
    try:
        return FileStamp.from_path(file).changed_ns >= started
    except OSError:
        return True


def _matches(file: Path, named: Input, path: Path) -> bool:
    """Tell whether a file is part of a named input. A bare pattern may be meant for any folder."""
    pattern = decode_text(named.pattern)
    if not pattern:
        return file.is_relative_to(path.resolve())
    is_below = named.name == os.curdir or file.is_relative_to(path.resolve())
    return is_below and file.match(pattern.removeprefix("**/"))


class _Accesses:
    """These are the lines of one journal, sorted by the file or folder that they concern."""

    def __init__(self, lines: Sequence[object], job: Job) -> None:
        self._folder_accesses = [line for line in lines if isinstance(line, FolderAccess)]
        self._by_path = _group_by_file(
            [each for each in lines if isinstance(each, FileAccess)], job
        )
        self._written_paths = {path for path, each in self._by_path.items() if _was_written(each)}
        self._written_files = {Path(path).resolve() for path in self._written_paths}

    def replace_by_own_globs(self, inputs: Sequence[Input]) -> list[Input]:
        """Return the inputs with the plugin's globs, in place of the folders that those search."""
        globs = [each for each in self._folder_accesses if each.pattern.strip("*/")]
        folders = {encode_path(Path(each.folder)) for each in globs}
        kept = [each for each in inputs if each.role != "named" or each.label not in folders]
        return kept + [
            Input("named", encode_path(each.folder), pattern=encode_path(each.pattern))
            for each in globs
            if not is_within_our_output(Path(each.folder))
        ]

    def has_written(self, named: Input, path: Path) -> bool:
        return any(_matches(file, named, path) for file in self._written_files)

    def has_opened(self, named: Input, path: Path) -> bool:
        """Tell whether Python has read this file, or a file of the kind that a glob stands for."""
        files = [Path(each).resolve() for each in self._by_path]
        if Path(named.pattern).suffix:
            return any(_matches(file, named, path) for file in files)
        return path.resolve() in files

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
