"""This module follows a results folder's jobs until the queue has none of them left."""

import shlex
import time
from collections.abc import Sequence

from sbdp_bench.errors import InputError
from sbdp_bench.execution.backlog import Backlog
from sbdp_bench.execution.progress import Progress, print_progress
from sbdp_bench.execution.skipping import TimeoutWatch
from sbdp_bench.execution.slurm import pending
from sbdp_bench.execution.slurm.commands import QueuedJob
from sbdp_bench.execution.slurm.submitted_jobs import find_own_jobs
from sbdp_bench.store.attempts import find_live_logs
from sbdp_bench.store.folder import Store

# The whole site shares the controller, so it is asked ever more rarely. The pause between two polls
# starts at the least, and grows by a second for every so many seconds of waiting.
_LEAST_PAUSE_SECONDS = 2
_MOST_PAUSE_SECONDS = 60.0
_WAITED_SECONDS_PER_PAUSE_SECOND = 10
# Waiting ends with an error when more polls than this fail in a row.
_MOST_FAILED_POLLS = 30


class _QueueWatcher:
    """A watcher polls the queue and the results folder, and tells the user what has changed."""

    def __init__(self, store: Store, backlog: Backlog) -> None:
        self._store = store
        self._backlog = backlog
        self._unfinished_jobs = {job.key: job for job in backlog.jobs}
        self._timeouts = TimeoutWatch(backlog.siblings, backlog.jobs, read_result=lambda key: None)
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
                is_stuck = pending.are_all_stuck(queued_jobs)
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
                self._timeouts.note_result(key, record.result)

    def _count_skipped_runs(self) -> None:
        """Call this at the end. Until then, a run may be under way although a sibling timed out."""
        for job in filter(self._timeouts.is_known_to_be_skipped, self._unfinished_jobs.values()):
            self._progress.count_skipped_run(job)

    def _note_started_runs(self) -> None:
        for key in find_live_logs(self._store).keys() - self._started_keys:
            if job := self._unfinished_jobs.get(key):
                self._started_keys.add(key)
                self._progress.note_start(job)

    def _explain_new_reasons(self, queued_jobs: Sequence[QueuedJob]) -> None:
        reasons = pending.collect_reasons(queued_jobs) - pending.ROUTINE_REASONS
        for reason in sorted(reasons - self._explained_reasons):
            self._explained_reasons.add(reason)
            self._progress.say(pending.explain_reason(reason))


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
