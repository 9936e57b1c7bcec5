"""Send a drafted submission to SLURM, take it back if a part is refused, and follow its jobs."""

import contextlib
import re
import shlex
import shutil
import time
from collections.abc import Sequence

from sbdp_bench.errors import InputError, format_count, log
from sbdp_bench.files import write_atomically
from sbdp_bench.model.plan import Plan
from sbdp_bench.processes.signals import defer_interrupts
from sbdp_bench.runner.backlog import Backlog
from sbdp_bench.runner.progress_display import Progress, print_progress
from sbdp_bench.slurm import client
from sbdp_bench.slurm.client import NoAnswerError, QueuedJob
from sbdp_bench.slurm.draft import Draft
from sbdp_bench.slurm.submitted_jobs import (
    REPORT,
    ROUTINE_REASONS,
    Manifest,
    are_all_stuck,
    build_job_name,
    collect_reasons,
    explain_reason,
    find_own_jobs,
    note_cluster,
)
from sbdp_bench.store.attempts import find_live_logs
from sbdp_bench.store.folder import Store, write_plan
from sbdp_bench.store.job_states import Skipping

# A job that sbatch did not confirm is looked for in the queue after each of these pauses.
_SEARCH_PAUSE_SECONDS = (1, 4, 15)
# `sbatch --parsable` prints a line with the job's id, and perhaps a semicolon and the cluster.
_JOB_ID_LINE = re.compile(r"^(\d+)(?:;\S+)?$", re.MULTILINE)
# With these words, sbatch says that the user or the site has too many jobs in the queue.
_TOO_MANY_JOBS = re.compile("MaxSubmit|GrpSubmit|queue full|temporarily unable")

# The whole site shares the controller, so it is asked ever more rarely. The pause between two polls
# starts at the least, and grows by a second for every so many seconds of waiting.
_LEAST_PAUSE_SECONDS = 2
_MOST_PAUSE_SECONDS = 60.0
_WAITED_SECONDS_PER_PAUSE_SECOND = 10
# Waiting ends with an error when more polls than this fail in a row.
_MOST_FAILED_POLLS = 30


def _write_task_inputs(draft: Draft, plans: Sequence[Plan]) -> None:
    """Write the copies of the plans and the manifest, which the tasks will read."""
    for number, plan in enumerate(plans):
        write_plan(draft.folder / f"plan-{number}.json", plan)
    manifest = Manifest(
        arrays={array.name: array.tasks for array in draft.arrays},
        expected=draft.backlog.expected,
        cpus=max((array.size.runs for array in draft.arrays), default=1),
        outdated_records=dict(draft.backlog.outdated_records),
        linked_experiments=dict(draft.backlog.linked_experiments),
        skippable_keys=list(draft.backlog.siblings),
    )
    manifest.save(draft.folder)


def _search_queue(store: Store, job_name: str) -> str | None:
    """Return the id of the job with this name if it appears in the queue within a short while."""
    for pause in _SEARCH_PAUSE_SECONDS:
        time.sleep(pause)
        with contextlib.suppress(InputError):
            for job in find_own_jobs(store):
                if job.name == job_name:
                    return job.id
    return None


def _parse_job_id(sbatch_output: str) -> str:
    """Return the last id in the output. A site's wrapper of sbatch may print more around it."""
    job_ids: list[str] = _JOB_ID_LINE.findall(sbatch_output)
    if not job_ids:
        raise NoAnswerError("sbatch printed no job id")
    return job_ids[-1]


def _submit_part(store: Store, draft: Draft, part: str, after_job_ids: set[str]) -> str:
    """Submit an array or the report, to start when other jobs have ended, and return its id.

    sbatch is never called twice, because a busy controller may act on a request long after it has
    timed out. If there is no answer, the job is looked for in the queue instead.
    """
    script_path = draft.folder / f"{part}.sbatch"
    write_atomically(script_path, draft.scripts[part])
    command = ["sbatch", "--parsable"]
    if after_job_ids:
        # With afterok, the job would wait for ever after one failed task.
        command.append(f"--dependency=afterany:{':'.join(sorted(after_job_ids))}")
    try:
        return _parse_job_id(client.run_command(*command, str(script_path)))
    except NoAnswerError as error:
        log.warning("%s; looking for the job in the queue", error)
        job_id = _search_queue(store, build_job_name(store, draft.folder, part))
        if job_id is None:
            raise
        return job_id


def _take_back_submission(draft: Draft, accepted_job_ids: Sequence[str]) -> str:
    """Cancel what SLURM accepted before it refused a part, and return a sentence on the outcome.

    The submission's folder stays if any job was accepted, since that job may have started.
    """
    if not accepted_job_ids:
        shutil.rmtree(draft.folder, ignore_errors=True)
        return "Nothing was submitted."
    listed_ids = ", ".join(accepted_job_ids)
    try:
        # Later jobs go first, or they would start when those that they wait for are cancelled.
        client.run_command("scancel", "--quiet", *reversed(accepted_job_ids))
    except InputError:
        return f"Jobs {listed_ids} are still queued; 'sbdp-bench cancel' ends them."
    return f"The jobs accepted before it ({listed_ids}) were cancelled."


def _submit_all_parts(store: Store, draft: Draft) -> dict[str, str]:
    """Submit the arrays and then the report, and return the id of each part's job.

    Each array waits for those of earlier waves, and the report waits for every other job.
    """
    job_ids: dict[str, str] = {}
    try:
        for array in draft.arrays:
            after_job_ids = {job_ids[each.name] for each in draft.arrays if each.wave < array.wave}
            after_job_ids |= draft.awaited_job_ids[array.name]
            job_ids[array.name] = _submit_part(store, draft, array.name, after_job_ids)
        all_job_ids = set(job_ids.values()) | {job.id for job in draft.earlier_jobs}
        job_ids[REPORT] = _submit_part(store, draft, REPORT, all_job_ids)
    except NoAnswerError as error:
        raise InputError(
            f"{error}\nThe job may still have been accepted, and earlier ones go on. Once "
            "'sbdp-bench status' answers, the same command submits what is missing."
        ) from error
    except InputError as error:
        outcome = _take_back_submission(draft, list(job_ids.values()))
        if _TOO_MANY_JOBS.search(str(error)):
            outcome += " If your site limits your jobs, state that limit with --max-jobs."
        raise InputError(f"{error}\n{outcome}") from error
    return job_ids


def send_submission(store: Store, draft: Draft, plans: Sequence[Plan]) -> str:
    """Send the draft to SLURM, and return a line that says what was sent.

    If SLURM refuses any part, the others are cancelled.
    """
    if not draft.scripts:
        return f"Nothing to submit: {format_count(draft.queued_run_count, 'run')} already queued"
    print_progress(draft.charge)
    _write_task_inputs(draft, plans)
    note_cluster(store)
    with defer_interrupts():
        job_ids = _submit_all_parts(store, draft)
    listed_jobs = ", ".join(f"{part} {job_id}" for part, job_id in job_ids.items())
    return f"Submitted {draft.overview} (jobs: {listed_jobs})"


class _QueueWatcher:
    """A watcher polls the queue and the results folder, and tells the user what has changed."""

    def __init__(self, store: Store, backlog: Backlog) -> None:
        self._store = store
        self._backlog = backlog
        self._unfinished_jobs = {job.key: job for job in backlog.jobs}
        self._skipping = Skipping(backlog.siblings)
        self._started = time.monotonic()
        self._started_keys: set[str] = set()
        self._explained_reasons: set[str] = set()
        self._progress = Progress(backlog)

    def wait(self) -> None:
        """Return when the folder has no job left in the queue.

        Raise InputError when only jobs that can never start are left. They stay queued.
        """
        was_stuck = False
        with self._progress:
            while True:
                queued_jobs = self._poll_queue()
                self._store.hold_folder()
                self._count_finished_runs()
                self._note_started_runs()
                self._explain_new_reasons(queued_jobs)
                # It takes two polls in a row, as a reason may hold for only one of the partitions.
                is_stuck = are_all_stuck(queued_jobs)
                if is_stuck and was_stuck:
                    raise InputError(
                        "none of the remaining jobs can ever start; end them with 'sbdp-bench "
                        "cancel'"
                    )
                was_stuck = is_stuck
                self._progress.refresh()
                if not queued_jobs:
                    self._count_skipped_runs()
                    return

    def _pause(self) -> None:
        waited = time.monotonic() - self._started
        pause = _LEAST_PAUSE_SECONDS + waited / _WAITED_SECONDS_PER_PAUSE_SECOND
        time.sleep(min(pause, _MOST_PAUSE_SECONDS))

    def _poll_queue(self) -> list[QueuedJob]:
        """Pause, and then return the folder's jobs. Try again if SLURM does not answer."""
        failed_polls = 0
        while True:
            self._pause()
            try:
                return find_own_jobs(self._store)
            except InputError as error:
                failed_polls += 1
                if failed_polls > _MOST_FAILED_POLLS:
                    raise
                self._progress.say(f"{error}; trying again")

    def _count_finished_runs(self) -> None:
        for key in list(self._unfinished_jobs):
            record = self._store.read_record(key)
            if record and self._backlog.is_answered_by(record):
                job = self._unfinished_jobs.pop(key)
                self._progress.count_run(job, record.result)
                self._skipping.note_result(key, record.result)

    def _count_skipped_runs(self) -> None:
        """Call this at the end. Until then, a run may be under way although a sibling timed out."""
        for key, job in self._unfinished_jobs.items():
            if self._skipping.find_cause(key):
                self._progress.count_skipped_run(job)

    def _note_started_runs(self) -> None:
        for key in find_live_logs(self._store).keys() - self._started_keys:
            if job := self._unfinished_jobs.get(key):
                self._started_keys.add(key)
                self._progress.note_start(job)

    def _explain_new_reasons(self, queued_jobs: Sequence[QueuedJob]) -> None:
        reasons = collect_reasons(queued_jobs) - ROUTINE_REASONS
        for reason in sorted(reasons - self._explained_reasons):
            self._explained_reasons.add(reason)
            self._progress.say(explain_reason(reason))


def follow_jobs(store: Store, backlog: Backlog, *, wait: bool) -> None:
    """Tell the user where the results will be. With `wait`, show progress until the jobs end."""
    folder = shlex.quote(str(store.root))
    print_progress(
        f"The report will be in {store.report}. To see the progress: sbdp-bench status {folder}"
    )
    if not wait:
        return
    try:
        _QueueWatcher(store, backlog).wait()
    except KeyboardInterrupt:
        print_progress(f"The jobs go on. To end them: sbdp-bench cancel {folder}")
        raise
