"""Working off a backlog on this machine's cores. A SLURM task does the same with its share."""

import contextlib
import time
from collections import Counter, deque
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

from sbdp_bench.errors import InputError, count, raise_all
from sbdp_bench.exchange import log_format
from sbdp_bench.execution.backlog import Backlog, sound_record, start_order
from sbdp_bench.execution.machine import this_machine
from sbdp_bench.execution.progress import Progress
from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import KILLED_FOR_MEMORY, KILLED_FOR_TIME, Record, Result
from sbdp_bench.processes.pool import Exit, Pool
from sbdp_bench.processes.signals import uninterrupted
from sbdp_bench.solver import parameters
from sbdp_bench.solver.embedded import native
from sbdp_bench.solver.embedded.solve import Account, solve
from sbdp_bench.store.attempts import HEARTBEAT_SECONDS, Attempt
from sbdp_bench.store.folder import Store

_RECHECK_SECONDS = 0.5
_MOST_SUSPENSIONS = 5


@dataclass(frozen=True)
class _Run:
    job: Job
    attempt: Attempt


def _account_of(ended: Exit[_Run, Account], given: Account | None) -> Account:
    job, how = ended.tag.job, ended.how
    value = given.result if given else None
    if value is None and how.breach == "time":
        message = f"killed after {how.wall_time:.0f} s, since it ran on past its time limit"
        value = Result("timeout", KILLED_FOR_TIME, message)
    elif value is None and how.breach == "memory":
        message = f"killed for using more than {job.limits.hard_memory:.0f} MB"
        value = Result("memout", KILLED_FOR_MEMORY, message)
    elif value is None:
        hint = ", perhaps in the plugin" if job.variant.plugin and how.code >= 0 else ""
        value = Result("crash", "died", how.cause + hint)
    if value.time is None:
        value = replace(value, time=round(how.cpu_time, 6), wall_time=round(how.wall_time, 6))
    value = replace(value, memory=round(how.memory, 1))
    return replace(given, result=value) if given else Account(value, job.cutoff)


def _record(job: Job, account: Account) -> Record:
    return Record(
        key=job.key,
        result=account.result,
        solver=job.solver,
        instance=job.instance.name,
        instance_hash=job.instance.digest,
        permutation=job.permutation,
        seed=job.seed,
        cutoff=account.cutoff,
        time_limit=job.limits.time,
        params=parameters.of_job(job) | account.changes,
        plugin=job.variant.plugin,
        machine=this_machine(),
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
    )


class _Runner:
    def __init__(self, store: Store, work: Backlog, progress: Progress, retry: bool) -> None:
        self.store, self.progress = store, progress
        self.ready = deque(start_order(work))
        self.waiting: list[Job] = []
        self.running: dict[str, _Run] = {}
        self.unsettled = {job.key for job in work.jobs}
        # A failed record is replaced once; a newer one is another harness's retry.
        self.to_replace = {job.key: store.record(job.key) for job in work.jobs} if retry else {}
        self.suspensions: Counter[str] = Counter()
        self.problems: dict[str, None] = {}

    def run(self, cores: int) -> None:
        beaten = rechecked = time.monotonic()
        try:
            with Pool[_Run, Account]() as pool:
                while self.ready or self.waiting or self.running:
                    while self.ready and len(pool) < cores:
                        self._consider(pool, self.ready.popleft())
                    if self.running or self.waiting:
                        for ended in pool.wait():
                            self._finish(ended)
                    now = time.monotonic()
                    if now - rechecked > _RECHECK_SECONDS:
                        rechecked = now
                        self.ready.extendleft(reversed(self.waiting))
                        self.waiting.clear()
                    if now - beaten > HEARTBEAT_SECONDS:
                        beaten = now
                        for run in self.running.values():
                            run.attempt.heartbeat()
                    self.progress.refresh()
        finally:
            for run in self.running.values():
                run.attempt.abandon()

    def _settle(self, job: Job, result: Result | None) -> None:
        self.unsettled.discard(job.key)
        self.progress.finished(job, result)

    def _consider(self, pool: Pool[_Run, Account], job: Job) -> None:
        """Start the run, unless it has to wait, has no cutoff or was made by another harness."""
        if job.optimum_key in self.unsettled:
            self.waiting.append(job)
            return
        if job.optimum_key:
            found = self.store.record(job.optimum_key)
            if found is None or (reference := found.result.as_reference()) is None:
                self._settle(job, None)
                return
            job = replace(job, cutoff=reference.value)
        with uninterrupted():
            try:
                attempt = Attempt.begin(self.store, job.key)
            except OSError as error:
                self._stop_starting(error)
                return
            if attempt is None:
                self.waiting.append(job)
                return
            stored = sound_record(self.store, job.key)
            if stored and stored != self.to_replace.get(job.key):
                attempt.abandon()
                self._settle(job, stored.result)
            else:
                run = self.running[job.key] = _Run(job, attempt)
                plugin = job.variant.plugin
                folder = self.store.plugin_folder(plugin.digest).absolute() if plugin else None
                work = partial(solve, job, attempt.log, folder)
                pool.start(run, work, job.hard_time, job.limits.hard_memory, timed=True)

    def _finish(self, ended: Exit[_Run, Account]) -> None:
        job, attempt = ended.tag.job, ended.tag.attempt
        if ended.how.breach == "suspension":
            self._repeat(job, attempt)
            return
        result = None
        with uninterrupted():
            if isinstance(ended.value, InputError):
                self.problems[str(ended.value)] = None
            else:
                account = _account_of(ended, ended.value)
                result = account.result
                with contextlib.suppress(OSError), attempt.log.open("a") as log:
                    log.write(log_format.end_line(result))
                try:
                    attempt.publish(_record(job, account))
                except OSError as error:
                    self.progress.say(f"not stored: {job.label}: {log_format.end_line(result)}")
                    self._stop_starting(error)
                    result = None
            attempt.abandon()
            del self.running[job.key]
        self._settle(job, result)

    def _repeat(self, job: Job, attempt: Attempt) -> None:
        with uninterrupted():
            attempt.abandon()
            del self.running[job.key]
        self.suspensions[job.key] += 1
        cause = "it was suspended, the machine slept or its clock jumped"
        if self.suspensions[job.key] < _MOST_SUSPENSIONS:
            self.progress.say(f"starting again: {job.label}: {cause}")
            self.ready.appendleft(job)
        else:
            problem = f"{job.label}: {_MOST_SUSPENSIONS} times {cause}; the same command resumes"
            self.problems[problem] = None
            self._settle(job, None)

    def _stop_starting(self, error: OSError) -> None:
        """Runs under way go on: the space for their records is theirs already."""
        advice = "finished runs are kept, and the same command resumes"
        self.problems[f"{self.store.root}: {error.strerror}; {advice}"] = None
        if self.running:
            self.progress.say(f"cannot write; waiting for {count(len(self.running), 'run')}")
        self.ready.clear()
        self.waiting.clear()


def run_locally(store: Store, work: Backlog, cores: int, retry_failed: bool = False) -> None:
    """Raises InputError at the end if some runs could not be made."""
    if any(job.solver.build != native.installed_solver().build for job in work.jobs):
        raise InputError(
            "this machine's SCIP is not the build that the runs were planned with; "
            "use the same Python environment here, or run the config again"
        )
    this_machine()
    with Progress(work) as progress:
        runner = _Runner(store, work, progress, retry_failed)
        runner.run(cores)
    raise_all(list(runner.problems))
