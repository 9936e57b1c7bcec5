"""This module gathers the instances of an experiment.

It finds or downloads each file, has SCIP read it once, and attaches its reference value. Problems
are collected and raised together, so that the user can mend all of them before trying again.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from sbdp_bench.config.inspection import (
    InspectionOrError,
    find_download_problem,
    identify_miplib_instance,
    inspect_files,
    warn_of_unconfirmed_names,
)
from sbdp_bench.errors import InputError, format_count, join_names, log, raise_problems
from sbdp_bench.instances import builtin, content, miplib, miplib2017
from sbdp_bench.instances.folders import remove_folder
from sbdp_bench.instances.lists import (
    InstanceLocator,
    InstanceSpec,
    LocatedInstance,
    find_solu_files_beside,
)
from sbdp_bench.instances.misreading import check_instance
from sbdp_bench.instances.solu import (
    choose_reference,
    match_references,
    read_solu,
    restates_value,
    warn_of_misspelt_names,
)
from sbdp_bench.model.instance import Instance, Reference
from sbdp_bench.solver.interface import Solver

_ADVICE_AFTER_FAILED_DOWNLOAD = (
    "If you have the files, name their folder with --instance-dir. Otherwise, name another server "
    "with --mirror, leave these instances out with --only-present, or use --instances builtin, "
    "which needs no download."
)
# The warning about instances that are left out has room for all 240 of the largest set.
_MAX_SKIPPED_NAMES = 240


@dataclass(frozen=True)
class FetchOptions:
    """These options say how instances are found, and what to do about a missing one."""

    # "pretend" plans as if the instance had been downloaded, which is what a dry run needs.
    missing: Literal["download", "skip", "pretend"] = "download"
    # If this address is given, downloads come from there and not from the usual servers.
    mirror: str | None = None
    # A download fails when its server has been silent for this many seconds.
    timeout: float = 30.0
    # This holds the names of the instances that a keyword such as `quick` stands for.
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)


class FetchCounts(NamedTuple):
    """These are the numbers of instances that a fetch downloaded and did not need to download."""

    downloaded: int
    already_present: int


def fetch_instances(specs: Sequence[str], fetch_options: FetchOptions) -> FetchCounts:
    """Download those of the named instances that are missing, and raise InputError if any fails."""
    locator = InstanceLocator([], fetch_options.lists)
    located_instances = locator.locate([InstanceSpec(text, "fetch", Path()) for text in specs])
    missing_instances = [located for located in located_instances if located.is_missing]
    unknown_instances = _select_unknown(missing_instances)
    raise_problems([locator.describe_missing(located) for located in unknown_instances])
    _, problems = _download_missing(missing_instances, fetch_options)
    raise_problems(problems)
    return FetchCounts(
        downloaded=len(missing_instances),
        already_present=len(located_instances) - len(missing_instances),
    )


def gather_instances(
    specs: Sequence[InstanceSpec],
    instance_dirs: Sequence[Path],
    solu_files: Sequence[Path],
    fetch_options: FetchOptions,
    solver: Solver,
) -> tuple[Instance, ...]:
    """Return the instances that the specs name, checked and with their reference values.

    Raise one InputError that names every missing or unreadable instance.
    """
    solu_files = solu_files or find_solu_files_beside(specs)
    stated_references = read_solu(*solu_files)
    located_instances, missing_problems = _locate_instances(specs, instance_dirs, fetch_options)
    instances, file_problems = _build_instances(located_instances, solver)
    raise_problems(file_problems + missing_problems)
    if not instances:
        raise InputError(
            f"{specs[0].place}: none of the instances is present; name their folder with "
            "--instance-dir, or leave out --only-present to download them"
        )

    references = match_references([instance.name for instance in instances], stated_references)
    if solu_files and not references:
        log.warning(
            "%s names none of the instances, so it has no effect; check the names in it",
            join_names(map(str, solu_files)),
        )
    warn_of_unconfirmed_names(instance for instance in instances if instance.name not in references)
    instances = [_apply_users_reference(each, references.get(each.name)) for each in instances]
    warn_of_misspelt_names(instances, stated_references)
    return tuple(instances)


def _apply_users_reference(instance: Instance, users_reference: Reference | None) -> Instance:
    """Settle the instance's reference. It keeps the user's place unless we know its value too."""
    ours = instance.reference
    given = users_reference or Reference()
    is_restated = restates_value(given, ours)
    if instance.origin == "own":
        # MIPLIB's digits are known to work as a cutoff, and are in the keys of stored runs.
        is_namesakes = is_restated and ours.status == "opt"
        reference = replace(ours, place=given.place) if is_namesakes else given
        return replace(instance, reference=reference)
    reference = choose_reference(instance.name, ours, users_reference)
    # The keys of stored runs hold the user's digits for these, so those have to stay.
    if given.decides_cutoff and miplib2017.look_up(remove_folder(instance.name)):
        reference = given
    return replace(instance, reference=replace(reference, place="") if is_restated else reference)


def _locate_instances(
    specs: Sequence[InstanceSpec], instance_dirs: Sequence[Path], fetch_options: FetchOptions
) -> tuple[list[LocatedInstance], list[str]]:
    """Return the instances that can be planned with, and the problems with the missing ones."""
    locator = InstanceLocator(instance_dirs, fetch_options.lists)
    located_instances = locator.locate(specs)
    if fetch_options.missing == "skip":
        _warn_of_skipped_instances(located_instances)
        return _select_present(located_instances), []

    if fetch_options.missing == "download":
        located_instances, download_problems = _download_missing(located_instances, fetch_options)
        usable_instances = _select_present(located_instances)
    else:
        # The missing instances that could be downloaded stay, although they have no file.
        download_problems = []
        usable_instances = [located for located in located_instances if not _is_unknown(located)]
    unknown_instances = _select_unknown(located_instances)
    unknown_problems = [locator.describe_missing(located) for located in unknown_instances]
    return usable_instances, unknown_problems + download_problems


def _is_unknown(located: LocatedInstance) -> bool:
    """Return whether the instance is missing and is none of those that can be downloaded."""
    return located.is_missing and miplib2017.look_up_in_any_edition(located.name) is None


def _select_unknown(located_instances: Iterable[LocatedInstance]) -> list[LocatedInstance]:
    return [located for located in located_instances if _is_unknown(located)]


def _select_present(located_instances: Iterable[LocatedInstance]) -> list[LocatedInstance]:
    return [located for located in located_instances if not located.is_missing]


def _warn_of_skipped_instances(located_instances: Iterable[LocatedInstance]) -> None:
    missing_names = [located.name for located in located_instances if located.is_missing]
    if missing_names:
        log.warning(
            "leaving out %s: %s",
            format_count(len(missing_names), "missing instance"),
            join_names(missing_names, _MAX_SKIPPED_NAMES),
        )


def _download_missing(
    located_instances: Sequence[LocatedInstance], fetch_options: FetchOptions
) -> tuple[list[LocatedInstance], list[str]]:
    """Download the missing instances that MIPLIB has.

    Return all the instances, with the new files filled in, and a problem for each cause of failure.
    """
    wanted_instances = []
    for located in located_instances:
        if not located.is_missing:
            continue
        if miplib_instance := miplib2017.look_up_in_any_edition(located.name):
            wanted_instances.append(miplib_instance)
    if not wanted_instances:
        return list(located_instances), []
    path_by_name, problems = _download_files(wanted_instances, fetch_options)
    updated_instances = [
        replace(located, path=path_by_name.get(located.name, located.path))
        for located in located_instances
    ]
    return updated_instances, problems


def _download_files(
    miplib_instances: Sequence[miplib.MiplibInstance], fetch_options: FetchOptions
) -> tuple[dict[str, Path], list[str]]:
    """Download the instances, and return their files by name and a problem for each failure."""
    # This module is slow to import, and most commands download nothing.
    from sbdp_bench.instances.download import CREDIT, Downloader

    downloader = Downloader(find_download_problem, fetch_options.mirror, fetch_options.timeout)
    path_by_name = {}
    # An unreachable server fails every download in the same way, and that is said only once.
    failed_names_by_cause = defaultdict(list)
    for number, miplib_instance in enumerate(miplib_instances, start=1):
        name = miplib_instance.name
        try:
            path, source = downloader.fetch(miplib_instance)
        except InputError as error:
            failed_names_by_cause[str(error)].append(name)
            continue
        path_by_name[name] = path
        print(f"Fetched {name} ({number}/{len(miplib_instances)}) from {source}", file=sys.stderr)
    if path_by_name:
        print(CREDIT, file=sys.stderr)

    problems = [
        f"not downloaded: {', '.join(names)}: {cause}"
        for cause, names in failed_names_by_cause.items()
    ]
    if problems:
        problems[-1] += f"\n{_ADVICE_AFTER_FAILED_DOWNLOAD}"
    return path_by_name, problems


def _build_instances(
    located_instances: Sequence[LocatedInstance], solver: Solver
) -> tuple[list[Instance], list[str]]:
    """Inspect the files, and return the good instances and a problem for each bad one."""
    paths = [located.path for located in located_instances if located.path]
    inspections = inspect_files(paths, solver)
    instance_by_name = {}
    problems = []
    for located in located_instances:
        try:
            instance = _build_instance(located, inspections)
        except InputError as error:
            problems.append(str(error))
            continue
        # Two files whose names differ can be two spellings of one MIPLIB instance.
        if instance.name in instance_by_name:
            problems.append(
                f"{located.place}: two files are the instance '{instance.name}'; leave one of "
                "them out"
            )
            continue
        instance_by_name[instance.name] = instance
    return list(instance_by_name.values()), problems


def _build_instance(
    located: LocatedInstance, inspections: Mapping[Path, InspectionOrError]
) -> Instance:
    """Return the instance as a plan holds it, or raise InputError if its file cannot be used."""
    if located.is_builtin:
        return builtin.make_instance(located.name)
    if located.path is None:
        return _build_undownloaded_instance(located.name)

    if content.has_harmful_byte_order_mark(located.path):
        raise InputError(
            f"{located.path}: SCIP misreads the byte-order mark at the start of this file; save "
            "it as UTF-8 without a byte-order mark (BOM)"
        )
    inspection = inspections[located.path]
    if isinstance(inspection, str):
        raise InputError(inspection)
    path = str(located.path.absolute())
    if not path.isprintable():
        raise InputError(f"{path!a}: the name is not UTF-8 or holds a control character; rename it")
    instance = Instance(
        name=located.name,
        origin="own",
        path=path,
        format=inspection.format,
        digest=inspection.digest,
        sense=inspection.sense,
        reading_time=inspection.reading_time,
        problem_digest=inspection.problem_digest,
        found_by_search=located.found_by_search,
        maximised_by_comment=content.is_maximised_by_comment(located.path, inspection.format),
    )
    return check_instance(identify_miplib_instance(instance, inspection, located))


def _build_undownloaded_instance(name: str) -> Instance:
    """Return a MIPLIB instance without a file, for a plan that only pretends to have it."""
    miplib_instance = miplib2017.look_up_in_any_edition(name)
    assert miplib_instance
    return Instance(
        name=miplib_instance.name, origin="miplib", sense="min", reference=miplib_instance.reference
    )
