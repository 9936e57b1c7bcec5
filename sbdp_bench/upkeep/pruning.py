"""Find and delete the stored runs that no plan uses, for `sbdp-bench prune`."""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sbdp_bench.errors import InputError, format_count, join_names, log, suggest_names
from sbdp_bench.files import MB
from sbdp_bench.inputs.run_versions import remove_version
from sbdp_bench.model.plan import Plan
from sbdp_bench.slurm.submitted_jobs import (
    find_own_jobs,
    read_all_submitted_plans,
    read_plans_of_jobs,
)
from sbdp_bench.store.folder import Store, read_plan
from sbdp_bench.store.job_states import Survey

_MOST_LISTED_RUNS = 40
_DATE_LENGTH = len("2000-01-01")
# This matches a record, a log or a plugin's output within `runs/`. All else there is the user's.
_RUN_FILE = re.compile(r"([0-9a-f]{2})/\1[0-9a-f]{22}(-\d+)?\.(json|log|output)")


@dataclass(frozen=True)
class _UnusedRun:
    """An unused run is all that is stored under a key that no plan needs."""

    files: list[Path]
    size_in_bytes: int
    label: str


def _read_queued_plans(store: Store) -> list[Plan]:
    """Return the plans of the submissions that still have a job, or of all if SLURM is silent."""
    if not store.submissions.is_dir():
        return []
    try:
        return read_plans_of_jobs(store, find_own_jobs(store))
    except InputError as error:
        log.warning(
            "%s; it is unknown which jobs are queued, so the runs of every submission are kept",
            error,
        )
        return read_all_submitted_plans(store)


def _read_plan_timestamps(store: Store) -> dict[Path, int]:
    """Return each plan file with the time of its last change.

    This includes the hidden plans of experiments that have yet to complete their first round. It
    leaves out the "._" files that macOS puts beside others on some file systems.
    """
    return {
        path: path.stat().st_mtime_ns
        for path in (store.root / "plans").glob("*.json")
        if not path.name.startswith("._")
    }


def _require_known_experiments(store: Store, names: Sequence[str], plans: Iterable[Plan]) -> None:
    known_names = {plan.name for plan in plans}
    for name in names:
        if name not in known_names:
            hint = suggest_names(name, known_names)
            raise InputError(f"{store.root} has no experiment '{name}'{hint}")


def _list_run_files(store: Store) -> dict[str, list[Path]]:
    """Return the records, logs and folders of output in the store, by key."""
    files_by_key = defaultdict(list)
    for path in sorted(store.root.glob("runs/*/[!.]*")):
        if _RUN_FILE.fullmatch(f"{path.parent.name}/{path.name}"):
            files_by_key[path.stem].append(path)
    return files_by_key


def _collect_used_keys(survey: Survey, plans: Sequence[Plan]) -> set[str]:
    """Return the keys of the plans' own runs, and of those that they could reuse at any limit."""
    survey.read_ahead(plans)
    own_keys = set()
    other_keys = set()
    for plan in plans:
        for job in plan.jobs():
            own_keys.add(job.key)
            other_keys.update(survey.derive_keys_of_other_limits(plan, job))
    # No plan says which version of its inputs a run is to have under another limit.
    return own_keys | {key for key in survey.store.list_keys() if remove_version(key) in other_keys}


def _label_run(survey: Survey, key: str) -> str:
    record = survey.read_record(key)
    if record is None:
        return f"{key}: no result"
    run_name = f"{record.instance} permutation {record.permutation} seed {record.seed}"
    date = record.finished[:_DATE_LENGTH]
    return f"{key}: {run_name}, {record.result.outcome} {date}"


def _may_serve_a_larger_sample(survey: Survey, key: str, plans: Sequence[Plan]) -> bool:
    """Return whether the run is on an instance that a sampled experiment may have left out.

    The plan of a sample does not name the other instances, so any instance outside it may be one.
    """
    samples = [plan for plan in plans if plan.sample]
    record = survey.read_record(key) if samples else None
    if record is None:
        return False
    for sample in samples:
        if all(instance.digest != record.instance_hash for instance in sample.instances):
            return True
    return False


def _find_unused_runs(survey: Survey, plans: Sequence[Plan]) -> list[_UnusedRun]:
    """Return the runs that these plans do not use and that are not under way, largest first."""
    files_by_key = _list_run_files(survey.store)
    kept_keys = survey.live_logs.keys() | _collect_used_keys(survey, plans)
    unused_runs = []
    for key in sorted(files_by_key.keys() - kept_keys):
        if _may_serve_a_larger_sample(survey, key, plans):
            continue
        label = _label_run(survey, key)
        files = files_by_key[key]
        outputs = survey.store.output_path(key).rglob("*")
        size_in_bytes = sum(path.lstat().st_size for path in (*files, *outputs))
        unused_runs.append(_UnusedRun(files, size_in_bytes, label))
    return sorted(unused_runs, key=lambda run: -run.size_in_bytes)


def _list_largest_runs(unused_runs: Sequence[_UnusedRun]) -> list[str]:
    listed_runs = unused_runs[:_MOST_LISTED_RUNS]
    lines = [f"{run.size_in_bytes / 1024:8,.0f} KB  {run.label}" for run in listed_runs]
    if len(unused_runs) > len(listed_runs):
        lines.append(f"and {len(unused_runs) - len(listed_runs):,} smaller ones")
    return lines


def _describe_deletion(unused_runs: Sequence[_UnusedRun], dropped: Sequence[str]) -> str:
    """Return words such as `3 runs (0.2 MB) that no experiment uses`."""
    megabytes = sum(run.size_in_bytes for run in unused_runs) / MB
    runs = f"{format_count(len(unused_runs), 'run')} ({megabytes:,.1f} MB)"
    if dropped:
        return f"the experiment {join_names(dropped)}, and {runs} that no other experiment uses"
    return f"{runs} that no experiment uses"


def _delete_files(plan_files: Sequence[Path], unused_runs: Sequence[_UnusedRun]) -> None:
    for path in plan_files:
        path.unlink(missing_ok=True)
    for run in unused_runs:
        for path in run.files:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)


def prune(store: Store, dropped: Sequence[str], delete: bool) -> str:
    """Delete the runs that no plan uses, or without `delete` only list them. Return the message.

    The experiments named in `dropped` count as gone, and their plans are deleted too.
    """
    plan_timestamps = _read_plan_timestamps(store)
    if not plan_timestamps:
        # This raises the error that says what is wrong with the folder.
        store.read_plans()
    plans = {path: read_plan(path) for path in plan_timestamps}
    survey = Survey(store)
    _require_known_experiments(store, dropped, plans.values())

    queued_plans = _read_queued_plans(store)
    if dropped and (survey.live_logs or any(plan.name in dropped for plan in queued_plans)):
        raise InputError(
            f"{store.root} has runs under way or queued; wait until they end before you remove an "
            "experiment"
        )
    dropped_plan_files = [path for name in dropped for path in store.list_plan_paths(name)]
    kept_plans = [plan for path, plan in plans.items() if path not in dropped_plan_files]
    unused_runs = _find_unused_runs(survey, kept_plans + queued_plans)

    lines = _list_largest_runs(unused_runs)
    deletion = _describe_deletion(unused_runs, dropped)
    if not delete:
        return "\n".join([*lines, f"With --yes, this deletes {deletion}."])

    if _read_plan_timestamps(store) != plan_timestamps:
        raise InputError(
            f"{store.root}: another command changed an experiment meanwhile, so nothing was "
            "deleted; try again when that command has ended"
        )
    _delete_files(dropped_plan_files, unused_runs)
    lines.append(f"Deleted {deletion}.")
    if dropped and store.report.is_dir():
        lines.append(f"The report in {store.report} is unchanged; 'sbdp-bench report' renews it.")
    return "\n".join(lines)
