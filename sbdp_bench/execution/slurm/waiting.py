"""Following a folder's jobs until the queue has none left."""

import time

from sbdp_bench.errors import InputError
from sbdp_bench.execution.backlog import Backlog
from sbdp_bench.execution.progress import Progress
from sbdp_bench.execution.slurm.submission import own_jobs
from sbdp_bench.store.folder import Store

_MOST_PAUSE_SECONDS = 30.0
_MOST_FAILED_POLLS = 20


def wait_for(store: Store, work: Backlog, retry_failed: bool) -> None:
    open_jobs = {job.key: job for job in work.jobs}
    to_replace = {key: store.record(key) for key in open_jobs} if retry_failed else {}
    started, failed_polls, busy = time.monotonic(), 0, True
    with Progress(work) as progress:
        while busy:
            # Ever rarer, since the controller is shared by the whole site.
            time.sleep(min(1 + (time.monotonic() - started) / 50, _MOST_PAUSE_SECONDS))
            try:
                busy, failed_polls = bool(own_jobs(store)), 0
            except InputError as error:
                if (failed_polls := failed_polls + 1) > _MOST_FAILED_POLLS:
                    raise
                progress.say(f"{error}; trying again")
            for key in list(open_jobs):
                if (record := store.record(key)) and record != to_replace.get(key):
                    progress.finished(open_jobs.pop(key), record.result)
            progress.refresh()
