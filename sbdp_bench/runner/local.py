"""Make a backlog's runs on this machine's cores. A SLURM task does that for its share.

The runs that occupy a core together are a *team*: an interleaved group, or else a single run. They
are claimed, started, repeated and stored as one. Each run of the backlog is in one of four queues:

    ready     It may be started. Every run begins here.
    waiting   It awaits another run, or another harness is making it. It is soon ready again.
    running   A solver process is making it, and this harness holds the claim on it. If the machine
              and not the solver spoils the attempt, the run is ready again.
    settled   This harness is done with it, with or without a result.
"""

import contextlib
import math
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from sbdp_bench.errors import InputError, format_count, raise_problems
from sbdp_bench.inputs.recording import add_inputs
from sbdp_bench.logs.harness_lines import format_end_line
from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import Build, Job
from sbdp_bench.model.record import KILLED_FOR_MEMORY, KILLED_FOR_TIME, Record, Result
from sbdp_bench.processes.pool import FinishedWork, Pool, Work
from sbdp_bench.processes.signals import defer_interrupts
from sbdp_bench.processes.supervisor import ProcessExit
from sbdp_bench.runner.backlog import Backlog, GroupId, identify_group, order_teams
from sbdp_bench.runner.machine import (
    CRITICAL_SHARE,
    SHORT_SHARE,
    Cores,
    Gauge,
    describe_this_machine,
)
from sbdp_bench.runner.progress_display import Progress
from sbdp_bench.solver.interface import RunMaker
from sbdp_bench.solver.selection import find_run_maker
from sbdp_bench.store.attempts import HEARTBEAT_SECONDS, Attempt
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import (
    Skipping,
    explain_unattained_value,
    is_unneeded,
    refutes_value,
)

# Waiting runs are looked at again this often.
_WAKE_SECONDS = 0.5
# A run is given up when so many of its attempts were suspended, or lacked memory in the same way.
_MOST_SUSPENSIONS = 5
_MOST_STARVATIONS = 3
# After so many attempts, an interleaved run that got too little of its core counts as a timeout.
_MOST_UNFAIR_ATTEMPTS = 3


class _IntervalTimer:
    """A timer lets a loop do something only every so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._started = time.monotonic()

    def restart_if_due(self) -> bool:
        """Return whether the interval has passed, and begin the next one if it has."""
        now = time.monotonic()
        if now - self._started <= self._seconds:
            return False
        self._started = now
        return True


class _Setback(NamedTuple):
    """Something other than the solvers has spoiled an attempt."""

    cause: str
    # The runs are given up when this cause has spoiled so many attempts.
    most_attempts: float


@dataclass(eq=False)
class _RunningTeam:
    jobs: list[Job]
    # The runs are pinned to this CPU if they are interleaved.
    cpu: int | None
    ended: list[FinishedWork[Job, Record]] = field(default_factory=list)
    # This is the first reason for which none of the runs can be stored.
    failure: _Setback | InputError | None = None


class _Runner:
    """A runner moves every run of a backlog from ready to settled."""

    def __init__(self, store: Store, backlog: Backlog, progress: Progress, cores: int) -> None:
        self._store = store
        self._backlog = backlog
        self._progress = progress
        self._cores = cores
        self._ready = deque(order_teams(backlog))
        self._waiting: list[list[Job]] = []
        # This holds the attempt of each running job, by the job's key.
        self._running: dict[str, Attempt] = {}
        self._teams: list[_RunningTeam] = []
        self._cpus = Cores()
        self._batch = _make_mark()
        self._unsettled_keys = {job.key for job in backlog.jobs}
        self._skipping = Skipping(backlog.siblings)
        # The results of these runs are known or will be noted here, so they are not looked up.
        self._followed_keys = set(self._unsettled_keys)
        self._last_started_group: GroupId | None = None
        # These say why runs could not be made. A message may occur more than once.
        self._problems: list[str] = []
        # This counts the spoiled attempts by the run's key and the cause.
        self._spoiled_attempts: Counter[tuple[str, str]] = Counter()

        self._gauge = Gauge()
        self._has_told_of_short_memory = False
        # Memory is thought to suffice for this many teams at a time. The number falls with each
        # that lacked memory and rises with each that ended, so that runs are not started and
        # killed without end.
        self._runs_that_fit_memory = cores
        # This run was killed to free memory, and the pool has yet to report its end.
        self._evicted_job: Job | None = None

        self._solvers = self._find_solvers()
        self._pool = Pool[Job, Record](*(solver.prepare for solver in self._solvers.values()))

    @property
    def problems(self) -> list[str]:
        """List why runs could not be made, with each message once."""
        return list(dict.fromkeys(self._problems))

    def _find_solvers(self) -> dict[Build, RunMaker]:
        """Find each SCIP and command. If one is missing, the others' runs can still be made."""
        solvers = {}
        for build in dict.fromkeys(job.solver for job in self._backlog.jobs):
            try:
                solvers[build] = find_run_maker(build)
            except InputError as error:
                self._problems.append(str(error))
        return solvers

    def run(self, meanwhile: Callable[[], object]) -> None:
        """Work until no run is ready, waiting or running. Give up all claims if interrupted."""
        try:
            with self._pool:
                meanwhile()
                self._work_off_backlog()
        finally:
            for attempt in self._running.values():
                attempt.release()
            for team in self._teams:
                self._give_back_core(team)

    def _work_off_backlog(self) -> None:
        wake_timer = _IntervalTimer(_WAKE_SECONDS)
        heartbeat_timer = _IntervalTimer(HEARTBEAT_SECONDS)
        while self._ready or self._waiting or self._running:
            while self._ready and self._has_room_for(self._ready[0]):
                self._handle_ready_team(self._ready.popleft())
            self._evict_if_memory_is_critical()
            if self._running or self._waiting:
                for finished in self._pool.wait():
                    self._handle_ended_run(finished)
            if not self._is_amid_group() and wake_timer.restart_if_due():
                self._ready.extendleft(reversed(self._waiting))
                self._waiting.clear()
            if heartbeat_timer.restart_if_due():
                for attempt in self._running.values():
                    attempt.heartbeat()
            self._progress.refresh()
            self._store.hold_folder()

    def _is_amid_group(self) -> bool:
        """Tell whether the next run is compared with the last, so that none may come between."""
        if not self._ready:
            return False
        return self._identify_group(self._ready[0][0]) == self._last_started_group

    def _identify_group(self, job: Job) -> GroupId:
        return identify_group(job, self._backlog.linked_experiments)

    def _has_room_for(self, jobs: list[Job]) -> bool:
        """Tell whether a core and enough memory are free. Say once that memory is short.

        A team may always start if it would be the only one, so that the work gets on.
        """
        if len(self._teams) >= min(self._cores, self._runs_that_fit_memory):
            return False
        if jobs[0].shares_core and not self._cpus.has_free_core:
            return False
        if not self._teams or self._gauge.share_left() >= SHORT_SHARE:
            return True
        if not self._has_told_of_short_memory:
            self._has_told_of_short_memory = True
            self._progress.say("Memory is short, so further runs wait until there is room.")
        return False

    def _evict_if_memory_is_critical(self) -> None:
        """Kill the youngest run to save the others, but not before the last victim has ended."""
        can_evict = len(self._teams) > 1 and self._evicted_job is None
        if can_evict and self._gauge.share_left() < CRITICAL_SHARE:
            self._evicted_job = self._pool.kill_youngest()

    # A ready team becomes running, waiting or settled.

    def _handle_ready_team(self, team: list[Job]) -> None:
        """Start the runs, unless they are skipped, cannot be made or have to wait for others."""
        for job in team:
            self._look_up_siblings(job)
        jobs = self._skip_needless_runs(team)
        if not jobs:
            return
        # The runs of a team have one instance, and so the same source of their cutoff.
        job = jobs[0]
        has_solvers = all(each.solver in self._solvers for each in jobs)
        if not has_solvers or not self._backlog.has_time_for(*jobs):
            self._give_up(jobs)
        elif any(not self._unsettled_keys.isdisjoint(each.awaits) for each in jobs):
            self._waiting.append(jobs)
        elif self._is_value_refuted(job) or (job.is_follow_up and self._is_unneeded(job)):
            self._give_up(jobs)
        elif not job.optimum_key:
            self._claim_and_start(jobs)
        elif reference := self._read_reference(job.optimum_key):
            self._claim_and_start([each.with_optimum(reference) for each in jobs])
        else:
            self._give_up(jobs)

    def _is_value_refuted(self, job: Job) -> bool:
        check = self._store.read_record(job.value_key) if job.value_key else None
        return check is not None and refutes_value(check.result, check.cutoff)

    def _is_unneeded(self, job: Job) -> bool:
        records = filter(None, map(self._store.read_record, job.awaits))
        return is_unneeded(job, [(record.result, record.cutoff) for record in records])

    def _look_up_siblings(self, job: Job) -> None:
        """Note the results of the run's siblings that other harnesses have stored."""
        for key in self._backlog.siblings.get(job.key, frozenset()) - self._followed_keys:
            record = self._store.read_record(key)
            if record and self._backlog.is_answered_by(record):
                self._followed_keys.add(key)
                self._skipping.note_result(key, record.result)

    def _read_reference(self, optimum_key: str) -> Reference | None:
        """Return what this run proved of its instance, or None if it proved nothing.

        If it proved the instance infeasible or unbounded, the reference has no value, and the runs
        that waited for it are made without a cutoff.
        """
        record = self._store.read_record(optimum_key)
        if record is None:
            return None
        return record.result.as_reference()

    def _claim_and_start(self, jobs: list[Job]) -> None:
        """Start the runs, unless another harness is making them or has made them meanwhile."""
        with defer_interrupts():
            try:
                has_claims = self._claim(jobs)
            except OSError as error:
                self._release(jobs)
                self._stop_starting_runs(error)
                return
            if not has_claims:
                self._release(jobs)
                self._waiting.append(jobs)
            elif results := self._read_results(jobs):
                self._release(jobs)
                for job, result in zip(jobs, results, strict=True):
                    self._settle(job, result)
            else:
                self._start(jobs)

    def _claim(self, jobs: list[Job]) -> bool:
        """Claim the runs in the order of their keys, so that two harnesses never split a team."""
        for key in sorted(job.key for job in jobs):
            attempt = Attempt.begin(self._store, key)
            if attempt is None:
                return False
            self._running[key] = attempt
        return True

    def _release(self, jobs: list[Job]) -> None:
        for job in jobs:
            if attempt := self._running.pop(job.key, None):
                attempt.release()

    def _read_results(self, jobs: list[Job]) -> list[Result]:
        """Return the stored results of these runs, if all have one and they belong together."""
        records = filter(None, (self._store.read_record(job.key) for job in jobs))
        results = [record.result for record in records if self._backlog.is_answered_by(record)]
        is_whole = len(results) == len(jobs) and len({each.shared_core for each in results}) == 1
        return results if is_whole else []

    def _start(self, jobs: list[Job]) -> None:
        team = _RunningTeam(jobs, cpu=self._cpus.borrow() if jobs[0].shares_core else None)
        self._teams.append(team)
        self._last_started_group = self._identify_group(jobs[0])
        plugins = self._store.plugins.absolute()
        pieces: list[Work[Job, Record]] = []
        for job in jobs:
            self._progress.note_start(job)
            log = self._running[job.key].log
            solve = partial(self._solvers[job.solver].solve, job, log, plugins)
            pieces.append(Work(job, solve, job.hard_time, job.limits.hard_memory))
        self._pool.start_together(pieces, timed=True, cpu=team.cpu)

    # A running team is repeated or becomes settled.

    def _handle_ended_run(self, finished: FinishedWork[Job, Record]) -> None:
        """Note how a run ended. If that spoils its team, kill the others."""
        team = next(team for team in self._teams if finished.tag in team.jobs)
        team.ended.append(finished)
        if team.failure is None:
            team.failure = self._find_failure(finished)
            if team.failure:
                self._pool.kill(team.jobs)
        if finished.tag is self._evicted_job:
            self._evicted_job = None
        if len(team.ended) == len(team.jobs):
            with defer_interrupts():
                self._teams.remove(team)
                self._give_back_core(team)
                self._handle_ended_team(team)
                self._release(team.jobs)

    def _find_failure(self, finished: FinishedWork[Job, Record]) -> _Setback | InputError | None:
        """Return why a run cannot be stored. If it lacked memory, make fewer at a time."""
        process_exit = finished.how
        was_evicted = finished.tag is self._evicted_job
        if process_exit.breach == "suspension":
            cause = "it was suspended, the machine slept or its clock jumped"
            return _Setback(cause, _MOST_SUSPENSIONS)
        if finished.value is not None or not (was_evicted or process_exit.starved):
            return finished.value if isinstance(finished.value, InputError) else None
        self._runs_that_fit_memory = max(len(self._teams) - 1, 1)
        if was_evicted:
            # This needs no limit, because a team that is alone is never evicted.
            return _Setback("it was ended because memory is short", math.inf)
        if process_exit.breach == "swapping":
            return _Setback("it was slowed by swapping", _MOST_STARVATIONS)
        return _Setback(f"it was {process_exit.cause}", _MOST_STARVATIONS)

    def _give_back_core(self, team: _RunningTeam) -> None:
        if team.cpu is not None:
            self._cpus.give_back(team.cpu)

    def _handle_ended_team(self, team: _RunningTeam) -> None:
        """Repeat runs that the machine spoiled. Store any others, unless their input was faulty."""
        if isinstance(team.failure, _Setback):
            self._repeat(team.jobs, team.failure)
            return
        self._runs_that_fit_memory += 1
        if team.failure:
            self._problems.append(str(team.failure))
            self._give_up(team.jobs)
            return
        shared_core = "" if team.cpu is None else _make_mark()
        runs = []
        for finished in team.ended:
            assert not isinstance(finished.value, InputError)
            record = build_final_record(finished.tag, finished.value, finished.how)
            result = replace(record.result, shared_core=shared_core, batch=self._batch)
            runs.append((finished.tag, replace(record, result=result)))
        if not self._repeat_if_unfair(team.jobs, [record.result for _, record in runs]):
            for job, record in runs:
                self._settle(job, self._publish_record(job, record))

    def _repeat_if_unfair(self, jobs: list[Job], results: list[Result]) -> bool:
        """Repeat interleaved runs with more wall time, if one timed out for want of its turns.

        That happens if a partner has several threads, or if other work has crowded the core.
        """
        limit = jobs[0].limits.time
        starved = [
            each for each in results if each.outcome == "timeout" and each.was_starved_of(limit)
        ]
        cause = "it got too small a share of its core"
        attempts = self._spoiled_attempts[jobs[0].key, cause] + 1
        if not (jobs[0].shares_core and starved) or attempts == _MOST_UNFAIR_ATTEMPTS:
            return False
        longer_jobs = [job.with_more_turns() for job in jobs]
        self._repeat(longer_jobs, _Setback(cause, _MOST_UNFAIR_ATTEMPTS))
        return True

    def _repeat(self, jobs: list[Job], setback: _Setback) -> None:
        """Make runs ready again, or give them up if this cause has spoiled too many attempts."""
        cause, most_attempts = setback
        label = " with ".join([jobs[0].label, *(job.variant.name for job in jobs[1:])])
        self._spoiled_attempts[jobs[0].key, cause] += 1
        if self._spoiled_attempts[jobs[0].key, cause] < most_attempts:
            self._progress.say(f"starting again: {label}: {cause}")
            self._ready.appendleft(jobs)
        else:
            self._problems.append(
                f"{label} was given up, because {most_attempts} times {cause}; give the same "
                "command again to retry it"
            )
            self._give_up(jobs)

    def _publish_record(self, job: Job, record: Record) -> Result | None:
        """End the run's log and store its record. Return its result, or None if that failed."""
        attempt = self._running[job.key]
        record = add_inputs(record, job, attempt.journal)
        end_line = format_end_line(record.result)
        with contextlib.suppress(OSError), attempt.log.open("a") as log_file:
            log_file.write(end_line)
        try:
            attempt.publish(record)
        except OSError as error:
            self._progress.say(f"not stored: {job.label}: {end_line}")
            self._stop_starting_runs(error)
            return None
        return record.result

    # Ready and running runs both end up here.

    def _give_up(self, jobs: list[Job]) -> None:
        for job in jobs:
            self._settle(job, result=None)

    def _settle(self, job: Job, result: Result | None) -> None:
        """Be done with a run. `result` is None if it could not be made."""
        self._unsettled_keys.discard(job.key)
        self._progress.count_run(job, result)
        if result and job.purpose == "value check" and refutes_value(result, job.cutoff):
            self._progress.say(explain_unattained_value(job.instance))
        if result is None or not self._backlog.siblings:
            return
        self._skipping.note_result(job.key, result)
        if result.outcome == "timeout":
            self._skip_ready_runs()

    def _skip_ready_runs(self) -> None:
        """Skipping runs at once keeps them out of the estimate of the time left."""
        self._ready = deque(filter(None, map(self._skip_needless_runs, self._ready)))

    def _skip_needless_runs(self, jobs: list[Job]) -> list[Job]:
        """Skip those of the runs whose sibling has timed out, and return the others."""
        for job in jobs:
            if self._skipping.find_cause(job.key):
                self._unsettled_keys.discard(job.key)
                self._progress.count_skipped_run(job)
        return [job for job in jobs if job.key in self._unsettled_keys]

    def _stop_starting_runs(self, error: OSError) -> None:
        """Start nothing more, since the results folder cannot be written.

        Running runs go on, because the space for their records is reserved already.
        """
        advice = "finished runs are kept, so repeat the command once the folder can be written"
        self._problems.append(f"{self._store.root}: {error.strerror}; {advice}")
        if self._running:
            running_runs = format_count(len(self._running), "run")
            self._progress.say(
                f"The results folder cannot be written; waiting for {running_runs} to end."
            )
        self._ready.clear()
        self._waiting.clear()


def run_locally(
    store: Store, backlog: Backlog, cores: int, meanwhile: Callable[[], object] = lambda: None
) -> None:
    """Make and store the backlog's runs, up to `cores` at a time.

    `meanwhile` is called while the supervisor loads the solvers, before any run is timed. If some
    runs cannot be made, make the others first and then raise InputError.
    """
    # This fills the cache, so that the host is not examined while runs are being timed.
    describe_this_machine()
    with Progress(backlog) as progress:
        runner = _Runner(store, backlog, progress, cores)
        runner.run(meanwhile)
    raise_problems(runner.problems)


def _make_mark() -> str:
    """Return a random word. It begins with a letter, so no spreadsheet takes it for a number."""
    return f"m{secrets.token_hex(5)}"


def _infer_result(job: Job, process_exit: ProcessExit) -> Result:
    """Return the result of a run whose process ended without reporting one."""
    if process_exit.breach == "time":
        message = f"{process_exit.cause}, since it ran on past its time limit"
        return Result("timeout", KILLED_FOR_TIME, message)
    if process_exit.breach == "memory":
        message = f"killed for using more than {job.limits.hard_memory:.0f} MB"
        return Result("memout", KILLED_FOR_MEMORY, message)
    message = process_exit.cause
    was_killed_by_signal = process_exit.code < 0
    if job.variant.plugin and not was_killed_by_signal:
        message += ", perhaps in the plugin"
    return Result("crash", "died", message)


def build_final_record(job: Job, solver_record: Record | None, process_exit: ProcessExit) -> Record:
    """Add what only the supervisor and this host know to the solver's record.

    If the solver gave no record, make one that says how its process ended.
    """
    record = solver_record or Record.from_job(job, _infer_result(job, process_exit))
    result = record.result
    if result.outcome in ("solved", "limit") and (result.time or 0) > job.own_limit:
        # Its partners ended early, and left it more of the core than its limit allows.
        result = replace(result, outcome="timeout", status="timelimit")
    if result.time is None:
        result = replace(
            result,
            time=round(process_exit.cpu_time, 6),
            wall_time=round(process_exit.wall_time, 6),
        )
    return replace(
        record,
        result=replace(result, memory=round(process_exit.memory, 1)),
        machine=describe_this_machine(),
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
    )
