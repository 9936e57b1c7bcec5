"""This module has SCIP read each instance file once, and decides whether it is MIPLIB's instance.

Files are read in child processes, because a bad one can crash SCIP's reader or make it hang. What
was learnt of a file is kept in the user's cache, because reading a large one takes minutes.

A file with a MIPLIB name may hold another problem, for which MIPLIB's optimum would be a wrong
cutoff. MIPLIB has names as common as `app3`, and people perturb its instances without renaming
them. So a file is MIPLIB's only if it was downloaded, or has a checksum that is on record.
"""

import contextlib
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path

from sbdp_bench.errors import InputError, format_count, join_names, log
from sbdp_bench.files import write_atomically
from sbdp_bench.inputs.fingerprints import FileStamp
from sbdp_bench.instances import miplib, miplib2017
from sbdp_bench.instances.folders import remove_folder
from sbdp_bench.instances.lists import LocatedInstance
from sbdp_bench.instances.miplib import MiplibInstance
from sbdp_bench.instances.misreading import CHECKS_VERSION
from sbdp_bench.instances.problem_hash import hash_problem
from sbdp_bench.locations import cache_folder, download_folder
from sbdp_bench.model.instance import Instance
from sbdp_bench.model.plan import hash_values
from sbdp_bench.processes.signals import count_usable_cores
from sbdp_bench.solver.interface import Inspection, Solver
from sbdp_bench.solver.selection import choose_solver

# This is what a file holds, or else a message that says why it is unreadable.
InspectionOrError = Inspection | str

_READING_TIME_LIMIT = 1800.0
# Login nodes are shared, and the largest instances take gigabytes to read.
_MAX_READERS = 4
# Reading more files than this takes long enough that the user is told about it.
_MAX_FILES_WITHOUT_NOTICE = 20


def inspect_files(paths: Iterable[Path], solver: Solver) -> dict[Path, InspectionOrError]:
    """Return what each file holds, or why it is unreadable."""
    cache_paths = {path: _choose_cache_path(path, solver) for path in paths}
    inspections: dict[Path, InspectionOrError] = {}
    uncached_paths = []
    for path, cache_path in cache_paths.items():
        if cached_inspection := _read_from_cache(cache_path):
            inspections[path] = cached_inspection
        else:
            uncached_paths.append(path)

    for path, inspection in _inspect_in_children(uncached_paths, solver):
        if isinstance(inspection, Inspection):
            inspection = replace(inspection, problem_digest=hash_problem(path, inspection.format))
            _write_to_cache(cache_paths[path], inspection)
        inspections[path] = inspection
    return inspections


def _choose_cache_path(path: Path, solver: Solver) -> Path | None:
    """Return where the file's inspection is cached, or None if it must not be cached.

    The name depends on the file's size and times and on the build of SCIP, so that a change to any
    of them has the file read again.
    """
    try:
        stamp = FileStamp.from_path(path.absolute())
    except OSError:
        return None
    # An SMPS file only lists other files, which can change without it.
    if not stamp.is_settled or ".smps" in path.name.lower():
        return None
    # An entry of a release that kept fewer facts or read files otherwise is no use either.
    facts = [CHECKS_VERSION, *(field.name for field in fields(Inspection))]
    cache_key = hash_values(str(stamp), solver.get_build().build, facts)
    return cache_folder() / "inspected" / f"{cache_key}.json"


def _read_from_cache(cache_path: Path | None) -> Inspection | None:
    """Return the cached inspection, or None if there is none or it is damaged."""
    if cache_path is None:
        return None
    try:
        return Inspection(**json.loads(cache_path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _write_to_cache(cache_path: Path | None, inspection: Inspection) -> None:
    """Cache the inspection if that is possible. A failure only costs time at the next command."""
    if cache_path is not None:
        with contextlib.suppress(OSError):
            write_atomically(cache_path, json.dumps(asdict(inspection)))


def _inspect_in_children(
    paths: Sequence[Path], solver: Solver
) -> Iterator[tuple[Path, InspectionOrError]]:
    """Read each file in a child process, a few at a time, and yield the results as they come."""
    if not paths:
        return
    from sbdp_bench.processes.pool import Pool  # Most commands find every file in the cache.

    if len(paths) > _MAX_FILES_WITHOUT_NOTICE:
        count = format_count(len(paths), "instance")
        print(f"Checking that SCIP can read {count}; this is done only once", file=sys.stderr)
    max_readers = 1
    if len(paths) > 1:
        max_readers = min(count_usable_cores(), _MAX_READERS)

    waiting_paths = list(paths)
    with Pool[Path, Inspection](solver.prepare) as pool:
        while waiting_paths or len(pool) > 0:
            while waiting_paths and len(pool) < max_readers:
                path = waiting_paths.pop()
                pool.start(path, partial(solver.inspect, path), _READING_TIME_LIMIT)
            for reader in pool.wait():
                path = reader.tag
                if isinstance(reader.value, Inspection):
                    yield path, reader.value
                elif reader.value:  # The child reported an error.
                    yield path, str(reader.value)
                else:  # The child ended without a reply.
                    yield path, f"{path}: SCIP did not finish reading it ({reader.how.cause})"


def explain_size_mismatch(miplib_instance: MiplibInstance, inspection: Inspection) -> str | None:
    """Say how a file differs in size from MIPLIB's instance, or return None if it is not known to.

    The copies of an instance in different collections differ in their bytes. So a download is
    checked by its numbers of rows and columns, and not by a hash.
    """
    if miplib_instance.size is None:
        return None
    rows, columns = miplib_instance.size
    if inspection.rows == rows and inspection.columns == columns:
        return None
    return (
        f"has {inspection.rows} rows and {inspection.columns} columns, "
        f"but MIPLIB's {miplib_instance.name} has {rows} and {columns}"
    )


def find_download_problem(miplib_instance: MiplibInstance, path: Path) -> str | None:
    """Return why a downloaded file is not the instance that was asked for, or None if it is."""
    inspection = inspect_files([path], choose_solver())[path]
    if isinstance(inspection, str):
        return inspection.removeprefix(f"{path}: ")
    return explain_size_mismatch(miplib_instance, inspection)


def identify_miplib_instance(
    instance: Instance, inspection: Inspection, located: LocatedInstance
) -> Instance:
    """Return the instance as MIPLIB's, with its value, if its file is known to hold that problem.

    Any other file is the user's own. One that has only the name and the size of one of the paper's
    instances carries that instance's reference, which `gather_instances` replaces.
    """
    name = remove_folder(instance.name)
    namesake = miplib2017.look_up_in_any_edition(name)
    if namesake is None:
        return instance
    is_papers = miplib.look_up(name) is not None
    if mismatch := _explain_mismatch(namesake, inspection):
        if is_papers and located.by_name:
            raise InputError(
                f"{instance.path}: {mismatch}; rename it, or give its path to run it as your own"
            )
        return instance
    if is_papers:
        spelt_name = instance.name.removesuffix(name) + namesake.name
        instance = replace(instance, name=spelt_name, reference=namesake.reference)
    if _is_same_problem(instance, namesake):
        return replace(instance, origin="miplib", reference=namesake.reference)
    return instance


def _is_same_problem(instance: Instance, namesake: MiplibInstance) -> bool:
    # An official file need not have the hash of a public copy.
    if Path(instance.path).parent == download_folder().absolute():
        return True
    if namesake.problem_hash:
        return instance.problem_digest.startswith(namesake.problem_hash)
    copy = miplib2017.find_copy(namesake.name)
    return copy is not None and copy.digest == instance.digest


def _explain_mismatch(namesake: miplib.MiplibInstance, inspection: Inspection) -> str | None:
    mismatch = explain_size_mismatch(namesake, inspection)
    if mismatch is None and inspection.sense != "min":
        return f"maximises, but MIPLIB's {namesake.name} minimises"
    return mismatch


def warn_of_unconfirmed_names(instances: Iterable[Instance]) -> None:
    """Warn of the instances that have a name from MIPLIB and did not get its value."""
    paths = [
        instance.path
        for instance in instances
        if instance.origin == "own"
        and miplib2017.look_up_in_any_edition(remove_folder(instance.name))
    ]
    if paths:
        log.warning(
            "%s: MIPLIB has an instance of this name, but the file is not known to hold the "
            "same problem, so it does not get MIPLIB's reference value. If it is MIPLIB's, give "
            "the value with --solu; if it is your own, renaming it ends this warning",
            join_names(paths),
        )
