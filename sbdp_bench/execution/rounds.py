"""This module runs experiments in rounds of growing time limits, for `--budget`.

A plan is saved only with a limit at which all its runs are stored. So the results folder holds a
complete experiment whenever the rounds stop. docs/guides/compute.md describes this for users.
"""

import contextlib
import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sbdp_bench.errors import InputError, format_count
from sbdp_bench.execution.backlog import Backlog, Prior, build_backlog, copy_reused_optima
from sbdp_bench.execution.progress import format_duration, print_progress
from sbdp_bench.model.plan import Job, Plan
from sbdp_bench.store.folder import Store
from sbdp_bench.store.reuse import plan_with_time_limit
from sbdp_bench.store.run_versions import VersionFinder

# Each round's limit is this many times the one before. Timeouts are repeated in every round, and
# with this factor that adds a third to their cost.
_LIMIT_GROWTH = 4
# A round at half its limit is worth making only if that is this many times the limit reached.
_LEAST_GROWTH_OF_HALF_ROUND = 1.5
# A run is started if it is expected to end within this multiple of the budget.
_DEADLINE_FACTOR = 1.025
# Runs are stopped when the budget is exceeded by this share of it, but by at least these seconds.
_OVERTIME_SHARE = 0.05
_LEAST_OVERTIME_SECONDS = 3.0
# A delay of zero would switch the timer off, so a moment in the past gets this one.
_LEAST_ALARM_SECONDS = 0.001


def list_round_limits(limit: float) -> list[float]:
    """Return the time limits of the rounds that lead up to `limit`, from the shortest on.

    They depend on nothing else, so no result can influence when the results are looked at.
    """
    limits = [limit]
    while True:
        shorter_limit = round(limit / _LIMIT_GROWTH ** len(limits))
        if shorter_limit < 1:
            return sorted(set(limits))
        limits.append(float(shorter_limit))


@contextlib.contextmanager
def _interrupt_at(moment: float) -> Iterator[None]:
    """End the block at this moment of the monotonic clock, and go on after it.

    The block is ended as if by Ctrl-C, which the runner holds back while it writes a record. A
    real Ctrl-C is passed on.
    """
    has_alarm_rung = False

    def handle_alarm(*_: object) -> None:
        nonlocal has_alarm_rung
        has_alarm_rung = True
        signal.raise_signal(signal.SIGINT)

    previous_handler = signal.signal(signal.SIGALRM, handle_alarm)
    # The outer `try` also catches an alarm that rings while the timer is being switched off.
    try:
        try:
            if math.isfinite(moment):
                delay = max(moment - time.monotonic(), _LEAST_ALARM_SECONDS)
                signal.setitimer(signal.ITIMER_REAL, delay)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous_handler)
    except KeyboardInterrupt:
        if not has_alarm_rung:
            raise


@dataclass
class Rounds:
    """This class takes experiments through their rounds, until they are done or time is up."""

    store: Store
    prior: Prior
    cores: int
    # This makes the runs of a backlog.
    solve: Callable[[Backlog], None]
    # This is called after each round, with the plan as configured and the plan at the limit that
    # it has completed.
    conclude: Callable[[Plan, Plan], None]
    # The budget, in seconds, counts from this moment of the monotonic clock.
    started: float
    budget: float = math.inf
    # If this is true, stored runs are repeated so that compared runs are back to back.
    together: bool = False
    # If this is false, there is only one round, at the full limit. The looks of `--until` are such.
    with_short_limits: bool = True
    # This holds, by name, each plan at the longest limit at which all its runs are stored.
    _completed_plans: dict[str, Plan] = field(default_factory=dict)
    # This holds the plans of the rounds, by name and time limit.
    _round_plans: dict[tuple[str, float], Plan] = field(default_factory=dict)

    def run(
        self, plans: Sequence[Plan], earlier_plans: Sequence[Plan], *, retry_failed: bool
    ) -> bool:
        """Make rounds, going on from where an earlier command stopped.

        Return whether every plan has reached its time limit. Raise InputError if the budget ends
        before every plan has completed the first of its short rounds.
        """
        self._resume(plans, earlier_plans, retry_failed=retry_failed)
        active_plans = []
        for plan in plans:
            is_finished = plan.name in self._completed_plans and self._close_round(plan)
            if not is_finished:
                active_plans.append(plan)

        while active_plans:
            next_limit, due_plans = self._find_next_round(active_plans)
            limit, backlog = self._fit_round_to_budget(due_plans, next_limit)
            round_plans = self._apply_time_limit(due_plans, limit)
            for plan in round_plans:
                if plan.name not in self._completed_plans:
                    # `status` counts the stored runs of this plan, so it needs the round's limit.
                    self.store.save_pending_plan(plan)
            step = self._name_step(due_plans, limit)
            print_progress(f"Next, {step} has {self._describe_work(limit, backlog)}.")
            self._solve_within_budget(round_plans, backlog)

            advanced_plans = [plan for plan in due_plans if self._try_to_advance(plan, limit)]
            finished_names = {plan.name for plan in advanced_plans if self._close_round(plan)}
            active_plans = [plan for plan in active_plans if plan.name not in finished_names]
            if len(advanced_plans) < len(due_plans):
                self._report_exhausted_budget(active_plans)
                return False
        return True

    def _list_limits(self, plan: Plan) -> list[float]:
        if self.with_short_limits:
            return list_round_limits(plan.limits.time)
        return [plan.limits.time]

    def _resume(
        self, plans: Sequence[Plan], earlier_plans: Sequence[Plan], *, retry_failed: bool
    ) -> None:
        """Find how far the stored runs take each plan, and repeat runs there if asked."""
        saved_limits = {plan.name: plan.limits.time for plan in earlier_plans}
        for plan in plans:
            self.store.save_pending_plan(plan)
            self._try_to_advance(plan, extra_limit=saved_limits.get(plan.name, 0))
            completed_limit = self._get_completed_limit(plan)
            if 0 < completed_limit < plan.limits.time:
                print_progress(
                    f"{plan.name}: the runs at a time limit of {completed_limit:g} s are stored "
                    "already, so the rounds go on from there"
                )
        if retry_failed or self.together:
            completed_plans = list(self._completed_plans.values())
            backlog = self._build_backlog(completed_plans, retry_failed=retry_failed)
            self._solve_within_budget(completed_plans, backlog)

    def _get_plan_at_limit(self, plan: Plan, limit: float) -> Plan:
        """Return the plan of a round. Its keys stay, even if a plugin's data changes meanwhile."""
        if (plan.name, limit) not in self._round_plans:
            finder = VersionFinder(self.store, Path.cwd())
            round_plan = finder.choose_versions(plan_with_time_limit(plan, limit))
            self._round_plans[plan.name, limit] = round_plan
        return self._round_plans[plan.name, limit]

    def _apply_time_limit(self, plans: Sequence[Plan], limit: float) -> list[Plan]:
        return [self._get_plan_at_limit(plan, limit) for plan in plans]

    def _get_completed_limit(self, plan: Plan) -> float:
        """Return the longest limit that the plan has completed, or 0 before its first round."""
        if plan.name not in self._completed_plans:
            return 0.0
        return self._completed_plans[plan.name].limits.time

    def _find_next_limit(self, plan: Plan) -> float:
        completed_limit = self._get_completed_limit(plan)
        limits = self._list_limits(plan)
        return min(limit for limit in limits if limit > completed_limit)

    def _find_next_round(self, plans: Sequence[Plan]) -> tuple[float, list[Plan]]:
        """Return the shortest limit that any of the plans has next, and the plans that have it."""
        limit = min(map(self._find_next_limit, plans))
        return limit, [plan for plan in plans if self._find_next_limit(plan) == limit]

    def _try_to_advance(self, plan: Plan, extra_limit: float) -> bool:
        """Move a plan on to the longest limit at which nothing is left to do, if there is one.

        Beside the limits of its rounds, `extra_limit` is tried. That may be the limit of a halved
        round, or the one with which the plan was last saved. Return whether the plan moved.
        """
        limits = {*self._list_limits(plan), extra_limit}
        for limit in sorted(limits, reverse=True):
            if self._get_completed_limit(plan) < limit <= plan.limits.time:
                candidate = self._get_plan_at_limit(plan, limit)
                if not build_backlog(self.store, [candidate]).jobs:
                    if limit < plan.limits.time:
                        candidate = replace(candidate, final_time_limit=plan.limits.time)
                    self._completed_plans[plan.name] = candidate
                    return True
        return False

    def _close_round(self, plan: Plan) -> bool:
        """Save and conclude a plan at its completed limit. Return whether it needs no more."""
        completed_plan = self._completed_plans[plan.name]
        self.store.save_plan(completed_plan)
        self.conclude(plan, completed_plan)
        return completed_plan.limits.time >= plan.limits.time

    def _build_backlog(self, plans: Sequence[Plan], *, retry_failed: bool = False) -> Backlog:
        """Return the plans' backlog, with the budget's deadline and the last round's times."""
        earlier_plans = [
            self._completed_plans[plan.name] for plan in plans if plan.name in self._completed_plans
        ]
        backlog = build_backlog(
            self.store,
            plans,
            retry_failed=retry_failed,
            earlier_plans=earlier_plans,
            prior=self.prior,
            together=self.together,
        )
        return replace(backlog, deadline=self.started + _DEADLINE_FACTOR * self.budget)

    def _estimate_wall_time(self, backlog: Backlog, seconds_of: Callable[[Job], float]) -> float:
        """Return the time with all cores busy, or that of the longest run if it is longer."""
        durations = [seconds_of(job) for job in backlog.jobs]
        return max([sum(durations) / self.cores, *durations])

    def _fits_budget(self, backlog: Backlog) -> bool:
        wall_time = self._estimate_wall_time(backlog, backlog.estimate_cost)
        return time.monotonic() + wall_time <= backlog.deadline

    def _has_stored_runs(self, plans: Sequence[Plan]) -> bool:
        return any(self.store.read_record(job.key) for plan in plans for job in plan.jobs())

    def _fit_round_to_budget(self, plans: Sequence[Plan], limit: float) -> tuple[float, Backlog]:
        """Return the limit at which to make the next round, and the backlog at that limit.

        The limit is halved if only that fits the budget, unless the whole round has been begun.
        """
        whole_round = self._apply_time_limit(plans, limit)
        backlog = self._build_backlog(whole_round)
        if self._fits_budget(backlog) or not self.with_short_limits:
            return limit, backlog

        half_limit = limit / 2
        completed_limit = max(map(self._get_completed_limit, plans))
        is_half_too_short = half_limit < _LEAST_GROWTH_OF_HALF_ROUND * completed_limit
        if is_half_too_short or self._has_stored_runs(whole_round):
            return limit, backlog

        half_backlog = self._build_backlog(self._apply_time_limit(plans, half_limit))
        if self._fits_budget(half_backlog):
            return half_limit, half_backlog
        return limit, backlog

    def _solve_within_budget(self, plans: Sequence[Plan], backlog: Backlog) -> None:
        """Make those runs of the backlog that there is time for."""
        if not any(map(backlog.has_time_for, backlog.jobs)):
            return
        copy_reused_optima(self.store, plans, backlog)
        overtime = max(_OVERTIME_SHARE * self.budget, _LEAST_OVERTIME_SECONDS)
        with _interrupt_at(self.started + self.budget + overtime):
            self.solve(backlog)

    def _name_step(self, plans: Sequence[Plan], limit: float) -> str:
        """Return the user's name for the round at this limit. Without short limits it is a look."""
        # Experiments go from look to look together, so they all have the same number.
        look = plans[0].look
        if not look:
            return f"the round with a time limit of {limit:g} s"
        if self.with_short_limits:
            return f"the round of look {look.number} with a time limit of {limit:g} s"
        return f"look {look.number}"

    def _describe_work(self, limit: float, backlog: Backlog) -> str:
        """Say how many runs a round has left, and how long they should and could take."""
        expected_seconds = self._estimate_wall_time(backlog, backlog.estimate_cost)
        most_seconds = self._estimate_wall_time(backlog, lambda job: limit)
        return (
            f"{format_count(len(backlog.jobs), 'run')} to do: about "
            f"{format_duration(math.ceil(expected_seconds))} on {format_count(self.cores, 'core')},"
            f" or {format_duration(math.ceil(most_seconds))} if all of them time out"
        )

    def _report_exhausted_budget(self, plans: Sequence[Plan]) -> None:
        """Say what is left of the next round. It is an error if a plan has completed no round."""
        limit, due_plans = self._find_next_round(plans)
        backlog = self._build_backlog(self._apply_time_limit(due_plans, limit))
        step = self._name_step(due_plans, limit)
        work = self._describe_work(limit, backlog)
        advice = "Finished runs are kept; to go on, give the command again"
        if self.budget <= limit:
            advice += f" with a budget over {limit:g} s"
        lacks_first_round = any(plan.name not in self._completed_plans for plan in plans)
        if lacks_first_round and self.with_short_limits:
            raise InputError(
                f"--budget is too small to complete a round: {step} has {work}. {advice}"
            )
        print_progress(
            f"The budget allows no more runs, and {step} is not complete. It has {work}. {advice}."
        )
