"""Show the progress of a backlog on stderr, with an estimate of the time left.

Quick runs end first, so the finished runs alone promise too much. The runs under way therefore
count too. Once a run has timed out, the estimate comes with the time that all would take if they
did.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import Result, one_line_cause
from sbdp_bench.runner.backlog import Backlog
from sbdp_bench.store.job_states import judge_search

# Only a terminal needs rich, so it is loaded when a bar is drawn.
if TYPE_CHECKING:
    from rich.live import Live

# Starting and storing a run takes about this long, however quickly it is solved.
_OVERHEAD_SECONDS = 0.02
# Runs of so many instances have to end before they say anything about unknown instances.
_LEAST_INSTANCES = 5

_HOUR = 3600
_BAR_WIDTH = 28
_REDRAW_SECONDS = 0.25
# Plain lines thin out as the experiment goes on, so that a week of them stays readable. The pause
# between two is the time so far over this divisor, kept within these bounds.
_LINE_PAUSE_DIVISOR = 5
_LEAST_LINE_PAUSE_SECONDS = 5.0
_MOST_LINE_PAUSE_SECONDS = 300.0


class TimeLeft(NamedTuple):
    """Both values are seconds of wall time."""

    # This is None while too little is known.
    expected: float | None
    most: float


@dataclass
class _Pace:
    """A pace compares the seconds that some runs took with those that the backlog expected."""

    real_seconds: float = 0.0
    expected_seconds: float = 0.0

    def add(self, real_seconds: float, expected_seconds: float) -> None:
        self.real_seconds += real_seconds
        self.expected_seconds += expected_seconds

    def scale(self, expected_seconds: float) -> float:
        """Return how long other runs take at this pace. With no pace yet, they take as expected."""
        if not self.expected_seconds:
            return expected_seconds
        return expected_seconds * self.real_seconds / self.expected_seconds


@dataclass
class _InstanceRuns:
    """This holds the state of one experiment's runs on one instance, which take similar times."""

    # The backlog has an expected time for these runs. Otherwise it expects the time limit.
    is_known: bool
    # No run takes longer than these seconds, unless it hangs.
    longest_run: float
    waiting_count: int = 0
    waiting_expected_seconds: float = 0.0
    finished: _Pace = field(default_factory=_Pace)
    # This maps the key of each run under way to the moment at which it started.
    start_times: dict[str, float] = field(default_factory=dict)


class _Work(NamedTuple):
    """This describes runs, or the rest of them, by their seconds in all and of the longest."""

    total: float
    longest: float


class TimeEstimator:
    """An estimator is told when runs start and end, by the monotonic clock.

    It takes the most runs that it has seen under way at once for the number of cores. So it also
    serves on a cluster, where that number is not known beforehand.
    """

    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        self._running_count = 0
        self._cores = 0
        self._expected_seconds = {
            job.key: self._estimate_seconds(job) + _OVERHEAD_SECONDS for job in backlog.jobs
        }
        self._instances: dict[tuple[str, str], _InstanceRuns] = {}
        for job in backlog.jobs:
            self._add_waiting_run(job)

    def note_start(self, job: Job, now: float) -> None:
        """Note that a run starts, or that it starts again."""
        runs = self._get_instance_runs(job)
        if job.key not in runs.start_times:
            self._remove_waiting_run(job)
            self._running_count += 1
            self._cores = max(self._cores, self._running_count)
        runs.start_times[job.key] = now

    def note_end(self, job: Job, result: Result | None, now: float) -> None:
        """Note that a run is over. `result` is None if it could not be made."""
        runs = self._get_instance_runs(job)
        seconds = 0.0
        if job.key in runs.start_times:
            self._running_count -= 1
            seconds = now - runs.start_times.pop(job.key)
        else:
            self._remove_waiting_run(job)
        if result is not None:
            # The solver's own time is the longer one if the start was seen late or not at all.
            seconds = max(seconds, result.wall_time or 0.0)
            runs.finished.add(seconds, self._expected_seconds[job.key])

    def estimate(self, now: float) -> TimeLeft | None:
        """Return the time that is left, or None if no run has been seen under way yet."""
        if not self._cores:
            return None
        most = self._compute_upper_bound(now)
        if not self._is_enough_known():
            return TimeLeft(expected=None, most=most)
        return TimeLeft(expected=min(self._compute_expected_time(now), most), most=most)

    def _estimate_seconds(self, job: Job) -> float:
        if job.is_follow_up:
            return self._backlog.estimate_cost(job)
        return self._backlog.estimate_seconds(job)

    def _get_instance_runs(self, job: Job) -> _InstanceRuns:
        return self._instances[job.experiment, job.instance.name]

    def _add_waiting_run(self, job: Job) -> None:
        new_runs = _InstanceRuns(
            is_known=job.key in self._backlog.expected,
            longest_run=job.limits.time + job.instance.reading_time + _OVERHEAD_SECONDS,
        )
        runs = self._instances.setdefault((job.experiment, job.instance.name), new_runs)
        runs.waiting_count += 1
        runs.waiting_expected_seconds += self._expected_seconds[job.key]

    def _remove_waiting_run(self, job: Job) -> None:
        runs = self._get_instance_runs(job)
        runs.waiting_count -= 1
        runs.waiting_expected_seconds -= self._expected_seconds[job.key]

    def _is_enough_known(self) -> bool:
        """Tell whether the runs that have ended allow an estimate for all that have not."""
        instances = self._instances.values()
        seen_instances = [runs for runs in instances if runs.finished.expected_seconds]
        if not seen_instances:
            return False
        unknown_count = sum(not runs.is_known for runs in instances)
        seen_unknown_count = sum(not runs.is_known for runs in seen_instances)
        return seen_unknown_count >= min(_LEAST_INSTANCES, unknown_count)

    def _compute_upper_bound(self, now: float) -> float:
        """Return the time that is left if every run reaches its limit, in the worst order."""
        parts = []
        for runs in self._instances.values():
            if runs.waiting_count:
                parts.append(_Work(runs.waiting_count * runs.longest_run, runs.longest_run))
            for start_time in runs.start_times.values():
                rest = max(runs.longest_run - (now - start_time), 0.0)
                parts.append(_Work(rest, rest))
        work = _add_up(parts)
        # At worst the longest run starts last, when all the other work has been shared out.
        return (work.total - work.longest) / self._cores + work.longest

    def _compute_expected_time(self, now: float) -> float:
        """Return the time that is left if runs take as long as others of their instance.

        An instance without a run so far goes at the pace of all instances that are as well known.
        """
        parts = []
        paces = {}
        common_paces: dict[bool, _Pace] = defaultdict(_Pace)
        for name, runs in self._instances.items():
            pace = _Pace(runs.finished.real_seconds, runs.finished.expected_seconds)
            for key, start_time in runs.start_times.items():
                seconds = self._predict_whole_run(runs, key, elapsed=now - start_time)
                pace.add(seconds, self._expected_seconds[key])
                rest = max(seconds - (now - start_time), 0.0)
                parts.append(_Work(rest, rest))
            if pace.expected_seconds:
                paces[name] = pace
                common_paces[runs.is_known].add(pace.real_seconds, pace.expected_seconds)

        for name, runs in self._instances.items():
            if runs.waiting_count:
                pace = paces.get(name, common_paces[runs.is_known])
                mean_seconds = pace.scale(runs.waiting_expected_seconds) / runs.waiting_count
                seconds = min(mean_seconds, runs.longest_run)
                parts.append(_Work(runs.waiting_count * seconds, seconds))
        work = _add_up(parts)
        return max(work.total / self._cores, work.longest)

    def _predict_whole_run(self, runs: _InstanceRuns, key: str, elapsed: float) -> float:
        """Return how long a run under way will have taken at its end.

        Solving times have a long tail, so it is taken to need at least as long again as so far.
        """
        usual_seconds = runs.finished.scale(self._expected_seconds[key])
        return min(max(usual_seconds, 2 * elapsed), runs.longest_run)


def _add_up(parts: Iterable[_Work]) -> _Work:
    total = 0.0
    longest = 0.0
    for part in parts:
        total += part.total
        longest = max(longest, part.longest)
    return _Work(total, longest)


def print_progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def format_duration(seconds: float) -> str:
    """Write a duration in seconds or in minutes while it is below 100 of them, or else in hours."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / _HOUR:.1f} h"


def format_hours(seconds: float) -> str:
    """Write seconds as a bare number of hours: whole above ten, and to two digits up to there."""
    hours = seconds / _HOUR
    if seconds > 10 * _HOUR:
        return f"{hours:,.0f}"
    # Rounding first keeps a tiny number from being written with an exponent.
    return f"{round(hours, 4):.2g}"


class Progress:
    """This context manager counts a backlog's finished runs and estimates the time left."""

    def __init__(self, backlog: Backlog) -> None:
        self._total_count = backlog.stored + backlog.skipped + len(backlog.likely_jobs)
        self._counted_keys = {job.key for job in backlog.likely_jobs}
        self._has_timeout = False
        self._done_count = backlog.stored
        self._failed_count = 0
        self._skipped_count = backlog.skipped
        self._estimator = TimeEstimator(backlog)
        self._started = time.monotonic()
        self._last_shown = self._started
        # This draws the bar. There is none unless stderr is a terminal.
        self._live_display: Live | None = None

    def __enter__(self) -> "Progress":
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            self._live_display = Live(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live_display.start()
        else:
            self.say(self._format_status())
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live_display:
            self._live_display.stop()
        elapsed = time.monotonic() - self._started
        self.say(f"{self._format_counts()}, in {format_duration(elapsed)}")

    def say(self, text: str) -> None:
        """Print a line without disturbing the bar."""
        if self._live_display:
            self._live_display.console.print(text, markup=False, highlight=False, soft_wrap=True)
        else:
            print_progress(text)

    def note_start(self, job: Job) -> None:
        self._estimator.note_start(job, time.monotonic())

    def count_run(self, job: Job, result: Result | None) -> None:
        """Count a run as over, and print a line if it failed.

        `result` is None for a run that could not be made. That one does not count as done.
        """
        self._estimator.note_end(job, result, time.monotonic())
        if job.is_follow_up:
            # Such a run is made only if it is needed, so the total follows.
            self._total_count += (result is not None) - (job.key in self._counted_keys)
        if result is None:
            return
        self._done_count += 1
        self._has_timeout |= result.outcome == "timeout"
        if result.failed:
            self._failed_count += 1
            cause = one_line_cause(result.message, result.status)
            self.say(f"{result.outcome}: {job.label}: {cause}")
        elif job.purpose in ("value check", "retrial"):
            self._failed_count += judge_search(result, job.cutoff, job.target) == "lost"

    def count_skipped_run(self, job: Job) -> None:
        self._estimator.note_end(job, None, time.monotonic())
        self._skipped_count += 1

    def refresh(self) -> None:
        """Show the present state, unless it was shown a short while ago. Call it often."""
        now = time.monotonic()
        if now - self._last_shown < self._choose_pause(now):
            return
        self._last_shown = now
        if self._live_display:
            from rich.progress_bar import ProgressBar
            from rich.table import Table

            over_count = self._done_count + self._skipped_count
            bar = ProgressBar(self._total_count, over_count, width=_BAR_WIDTH)
            grid = Table.grid(padding=(0, 1))
            grid.add_row(bar, self._format_status())
            self._live_display.update(grid, refresh=True)
        else:
            self.say(self._format_status())

    def _choose_pause(self, now: float) -> float:
        """Return the seconds that have to pass between two updates."""
        if self._live_display:
            return _REDRAW_SECONDS
        pause = (now - self._started) / _LINE_PAUSE_DIVISOR
        return min(max(_LEAST_LINE_PAUSE_SECONDS, pause), _MOST_LINE_PAUSE_SECONDS)

    def _format_counts(self) -> str:
        text = f"{self._done_count}/{self._total_count} runs done, {self._failed_count} failed"
        if self._skipped_count:
            text += f", {self._skipped_count} skipped after a timeout"
        return text

    def _format_status(self) -> str:
        return f"{self._format_counts()}, {self._format_time_left()}"

    def _format_time_left(self) -> str:
        time_left = self._estimator.estimate(time.monotonic())
        if time_left is None or (time_left.expected is None and not self._has_timeout):
            return "time left not yet known"
        most = format_duration(time_left.most)
        if time_left.expected is None:
            return f"at most {most} left (if every run times out)"
        text = f"about {format_duration(time_left.expected)} left"
        return f"{text} ({most} if all time out)" if self._has_timeout else text
