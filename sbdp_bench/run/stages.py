"""Run an experiment in stages, for `--sample`, `--until` and `--budget`.

The stages of an experiment are a list of growing plans. Each is an ordinary plan, which finds the
runs of the one before it in the results folder.

- A *sample* has the first instances of one fixed random order, so it contains every smaller one.
- The *looks* of `--until` are growing samples. They end once the measure is settled.
- The *rounds* of `--budget` have growing time limits, and lead up to the first look.

A plan is saved only when all its runs are stored. So the results folder holds a complete experiment
whenever the stages end. docs/guides/compute.md describes this for users.
"""

import contextlib
import math
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from sbdp_bench.compare.assessment import Assessment, Verdict
from sbdp_bench.compare.statistics import MIN_INSTANCES, SIGNIFICANCE_LEVEL
from sbdp_bench.errors import InputError, format_count, join_names
from sbdp_bench.inputs.run_versions import choose_versions
from sbdp_bench.model.measure import NODES, TIME
from sbdp_bench.model.plan import Job, Look, Plan, Sample, hash_values
from sbdp_bench.report.numbers import choose_ratio_decimals, format_corrected_p, format_ratio
from sbdp_bench.results.loading import load_plans
from sbdp_bench.runner.backlog import Backlog, Prior, build_backlog, copy_reused_optima
from sbdp_bench.runner.progress_display import format_duration, print_progress
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import JobState, Survey
from sbdp_bench.store.reuse import depends_on_time_limit, plan_with_time_limit

# The looks come after these shares of the instances. No result has any say in that.
_SHARES_OF_LOOKS = (0.2, 0.4, 2 / 3, 1.0)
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


# The growing plans.


def order_randomly(names: Iterable[str]) -> list[str]:
    """Sort names by their hashes.

    The order knows nothing of how hard an instance is. It is the same on every machine, and adding
    an instance to a list does not disturb the order of the others.
    """
    return sorted(names, key=lambda name: hash_values("sample", name))


def take_sample(plan: Plan, size: int) -> Plan:
    """Return the plan on the first `size` of its instances in the random order."""
    if size >= len(plan.instances):
        return plan
    names = set(order_randomly(instance.name for instance in plan.instances)[:size])
    # A sample of a sample is a sample of the whole list.
    drawn_from = plan.sample.drawn_from if plan.sample else len(plan.instances)
    return replace(plan.only_instances(names), sample=Sample(size, drawn_from))


def list_sample_sizes(instance_count: int) -> list[int]:
    """Return the number of instances at each look. A sample too small for a verdict gets none."""
    sizes = {math.ceil(share * instance_count) for share in _SHARES_OF_LOOKS}
    return sorted(size for size in sizes if size >= MIN_INSTANCES or size == instance_count)


def get_level(look_count: int) -> float:
    """Share the 5 % equally among the looks.

    The usual boundaries for repeated looks allow a little more, but assume that a look mostly
    repeats the one before. That fails where a single new instance can outweigh all the others.
    """
    return SIGNIFICANCE_LEVEL / look_count


def plan_looks(plan: Plan, measure: str) -> list[Plan]:
    """Return the plan of each look. The last one has all the instances."""
    measures = plan.measures
    if measure not in (measures or (NODES.name, TIME.name)):
        # The report has to show the measure on which the experiment stopped.
        measures = (*(measures or (NODES.name, TIME.name)), measure)
    sizes = list_sample_sizes(len(plan.instances))
    level = get_level(len(sizes))
    return [
        replace(
            take_sample(plan, size),
            measures=measures,
            look=Look(number, len(sizes), measure, level),
        )
        for number, size in enumerate(sizes, start=1)
    ]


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


def announce_stages(plan: Plan, *, has_looks: bool, has_rounds: bool) -> None:
    """Print a plan's looks and rounds, and the variants whose runs no later round can reuse."""
    if has_looks:
        sizes = ", ".join(str(size) for size in list_sample_sizes(len(plan.instances)))
        print_progress(
            f"{plan.name}: --until looks at the result after {sizes} instances, and stops at the "
            "first look that settles every variant, by showing a significant or a negligible change"
        )
    if not has_rounds:
        return
    limits = ", ".join(f"{limit:g}" for limit in list_round_limits(plan.limits.time))
    part = "the first look" if has_looks else "the experiment"
    print_progress(f"{plan.name}: --budget runs {part} in rounds, with time limits of {limits} s")
    if names := [variant.name for variant in plan.variants if depends_on_time_limit(variant)]:
        print_progress(
            f"Each round repeats all runs of {join_names(names)}, because their search may depend "
            "on the time limit"
        )


@dataclass(frozen=True)
class _Stage:
    """A stage is an experiment or one of its looks, at one time limit."""

    store: Store
    full_plan: Plan
    limit: float
    # An earlier command got this far. The stage counts if it is stored, but is never made.
    is_optional: bool = False

    @property
    def look_number(self) -> int:
        return self.full_plan.look.number if self.full_plan.look else 1

    @property
    def rank(self) -> tuple[int, float]:
        """All experiments go through their stages together, in this order."""
        return self.look_number, self.limit

    @cached_property
    def plan(self) -> Plan:
        """Return the stage's plan. Its keys stay, even if a plugin's data changes meanwhile."""
        plan = plan_with_time_limit(self.full_plan, self.limit)
        if self.limit < self.full_plan.limits.time:
            plan = replace(plan, final_time_limit=self.full_plan.limits.time)
        return choose_versions(self.store, plan, self.store.read_record)


@dataclass
class _Course:
    """A course is the way of one experiment through its stages."""

    stages_left: list[_Stage]
    completed: _Stage | None = None

    @property
    def next_stage(self) -> _Stage:
        return self.stages_left[0]

    def advance(self, survey: Survey) -> bool:
        """Complete the furthest stage of the next look that has nothing left to do, if any has.

        No look is passed over, since each may end the experiment.
        """
        stages = self.stages_left
        self.stages_left = [stage for stage in stages if not stage.is_optional]
        for stage in reversed(stages):
            is_in_reach = stage.look_number == stages[0].look_number
            if is_in_reach and not build_backlog(survey, [stage.plan]).jobs:
                self.completed = stage
                self.stages_left = [each for each in self.stages_left if each.rank > stage.rank]
                return True
        return False


def _select_next(courses: Sequence[_Course]) -> list[_Course]:
    """Return the courses whose next stage comes first."""
    rank = min(course.next_stage.rank for course in courses)
    return [course for course in courses if course.next_stage.rank == rank]


# Making the stages.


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


def _estimate_new_instances(backlog: Backlog, ended: Sequence[JobState]) -> dict[str, float]:
    """Return the seconds to expect, by key, of the runs on instances that a look adds.

    The looks are random samples, so on average these runs take as long as those that have ended.
    Where the backlog knows which of them are the longer ones, they keep their proportions.
    """
    times = [state.result.wall_time or 0.0 for state in ended if state.result]
    known_instances = {state.job.instance.name for state in ended}
    jobs = [
        job
        for job in backlog.jobs
        if job.experiment == ended[0].job.experiment and job.instance.name not in known_instances
    ]
    if not times or not jobs:
        return {}
    weights = {job.key: backlog.expected[job.key] for job in jobs if backlog.expected.get(job.key)}
    mean_weight = fmean(weights.values()) if weights else 1.0
    pace = fmean(times) / mean_weight
    return {job.key: min(pace * weights.get(job.key, mean_weight), job.limits.time) for job in jobs}


@dataclass
class StagedRun:
    """A staged run takes experiments through their stages, until they end or time is up."""

    store: Store
    prior: Prior
    cores: int
    # This makes the runs of a backlog.
    solve: Callable[[Backlog], None]
    # This is called with the plan of each completed stage, and tells whether to stop there.
    conclude: Callable[[Plan], bool]
    # The budget, in seconds, counts from this moment of the monotonic clock.
    started: float
    budget: float = math.inf
    # This is the measure of `--until`.
    until: str | None = None
    retry_failed: bool = False
    together: bool = False

    def run(self, plans: Sequence[Plan], earlier_plans: Sequence[Plan]) -> list[Plan]:
        """Go on from where an earlier command stopped, and return the last completed plans.

        Raise InputError if the budget ends before every experiment has completed a stage.
        """
        saved_limits = {plan.name: plan.limits.time for plan in earlier_plans}
        courses = [_Course(self._list_stages(plan, saved_limits.get(plan.name))) for plan in plans]
        for course in courses:
            self.store.save_pending_plan(course.next_stage.full_plan)
        while open_courses := [course for course in courses if course.stages_left]:
            if self._resume(open_courses):
                continue
            if not self._make_stage(_select_next(open_courses)):
                self._report_exhausted_budget([course for course in courses if course.stages_left])
                break
        return [course.completed.plan for course in courses if course.completed]

    def _list_stages(self, plan: Plan, saved_limit: float | None) -> list[_Stage]:
        looks = plan_looks(plan, self.until) if self.until else [plan]
        stages = [_Stage(self.store, look, plan.limits.time) for look in looks]
        if self._has_rounds(stages[0]):
            short_limits = list_round_limits(plan.limits.time)[:-1]
            stages += [_Stage(self.store, looks[0], limit) for limit in short_limits]
            if saved_limit and saved_limit < plan.limits.time:
                stages.append(_Stage(self.store, looks[0], saved_limit, is_optional=True))
        return sorted(stages, key=lambda stage: stage.rank)

    def _has_rounds(self, stage: _Stage) -> bool:
        """Rounds see to it that there is something to report. A later look has the one before."""
        return math.isfinite(self.budget) and stage.look_number == 1

    def _resume(self, courses: Sequence[_Course]) -> bool:
        """Conclude the stages of the next look that are stored already. Tell whether any was."""
        look_number = min(course.next_stage.look_number for course in courses)
        survey = Survey(self.store)
        resumed = [
            course
            for course in courses
            if course.next_stage.look_number == look_number and course.advance(survey)
        ]
        plans = [course.completed.plan for course in resumed if course.completed]
        for plan in plans:
            if plan.final_time_limit:
                print_progress(
                    f"{plan.name}: the runs at a time limit of {plan.limits.time:g} s are stored "
                    "already, so the rounds go on from there"
                )
        if self.retry_failed or self.together:
            self._solve(plans, self._build_backlog(plans, resumed, retry_failed=self.retry_failed))
        self._close(resumed)
        return bool(resumed)

    def _make_stage(self, courses: Sequence[_Course]) -> bool:
        """Make the next stage of these courses, and tell whether all of them completed it."""
        backlog = self._fit_to_budget(courses)
        for course in courses:
            if not course.completed or course.completed.look_number < course.next_stage.look_number:
                # `status` counts the stored runs of this plan, and `prune` keeps them.
                self.store.save_pending_plan(course.next_stage.plan)
        stage = courses[0].next_stage
        print_progress(f"Next, {self._name(stage)} has {self._describe_work(courses, backlog)}.")
        self._solve([course.next_stage.plan for course in courses], backlog)
        survey = Survey(self.store)
        advanced = [course for course in courses if course.advance(survey)]
        self._close(advanced)
        return len(advanced) == len(courses)

    def _close(self, courses: Sequence[_Course]) -> None:
        """Save the plans that these courses have just completed, and end those that may stop."""
        for course in courses:
            assert course.completed
            self.store.save_plan(course.completed.plan)
            if self.conclude(course.completed.plan):
                course.stages_left = []

    def _build_backlog(
        self, plans: Sequence[Plan], courses: Sequence[_Course], *, retry_failed: bool = False
    ) -> Backlog:
        """Return the plans' backlog, with the budget's deadline and the last stage's times."""
        survey = Survey(self.store)
        completed_plans = [course.completed.plan for course in courses if course.completed]
        backlog = build_backlog(
            survey,
            plans,
            retry_failed=retry_failed,
            together=self.together,
            earlier_plans=completed_plans,
            prior=self.prior,
        )
        expected = backlog.expected
        for plan in completed_plans:
            expected = expected | _estimate_new_instances(backlog, survey.list_states(plan))
        deadline = self.started + _DEADLINE_FACTOR * self.budget
        return replace(backlog, expected=expected, deadline=deadline)

    def _estimate_wall_time(self, backlog: Backlog, seconds_of: Callable[[Job], float]) -> float:
        """Return the time with all cores busy, or that of the longest run if it is longer."""
        durations = [seconds_of(job) for job in backlog.jobs]
        return max([sum(durations) / self.cores, *durations])

    def _fits_budget(self, backlog: Backlog) -> bool:
        wall_time = self._estimate_wall_time(backlog, backlog.estimate_cost)
        return time.monotonic() + wall_time <= backlog.deadline

    def _fit_to_budget(self, courses: Sequence[_Course]) -> Backlog:
        """Return the backlog of the courses' next stage.

        If only a round at half the limit fits the budget, that becomes the next stage, unless the
        whole round has been begun.
        """
        stages = [course.next_stage for course in courses]
        backlog = self._build_backlog([stage.plan for stage in stages], courses)
        if self._fits_budget(backlog) or not self._has_rounds(stages[0]):
            return backlog

        half_limit = stages[0].limit / 2
        reached_limit = max(course.completed.limit if course.completed else 0 for course in courses)
        is_half_too_short = half_limit < _LEAST_GROWTH_OF_HALF_ROUND * reached_limit
        keys = (job.key for stage in stages for job in stage.plan.jobs())
        if is_half_too_short or any(map(self.store.read_record, keys)):
            return backlog

        halves = [replace(stage, limit=half_limit) for stage in stages]
        half_backlog = self._build_backlog([half.plan for half in halves], courses)
        if not self._fits_budget(half_backlog):
            return backlog
        for course, half in zip(courses, halves, strict=True):
            course.stages_left.insert(0, half)
        return half_backlog

    def _solve(self, plans: Sequence[Plan], backlog: Backlog) -> None:
        """Make those runs of the backlog that there is time for."""
        if not any(map(backlog.has_time_for, backlog.jobs)):
            return
        copy_reused_optima(Survey(self.store), plans)
        overtime = max(_OVERTIME_SHARE * self.budget, _LEAST_OVERTIME_SECONDS)
        with _interrupt_at(self.started + self.budget + overtime):
            self.solve(backlog)

    def _name(self, stage: _Stage) -> str:
        """Return the user's name for a stage."""
        if not self._has_rounds(stage):
            return f"look {stage.look_number}"
        of_look = f" of look {stage.look_number}" if self.until else ""
        return f"the round{of_look} with a time limit of {stage.limit:g} s"

    def _describe_work(self, courses: Sequence[_Course], backlog: Backlog) -> str:
        """Say how many runs the next stage has left, and how long they should take.

        Before any run has ended there is only a guess, which matters only against a budget.
        """
        text = f"{format_count(len(backlog.jobs), 'run')} to do"
        plans = [course.completed.plan for course in courses if course.completed]
        if not plans and math.isinf(self.budget):
            return text
        expected = format_duration(
            math.ceil(self._estimate_wall_time(backlog, backlog.estimate_cost))
        )
        is_known = all(job.key in backlog.expected for job in backlog.jobs)
        text += f": {'about' if is_known else 'at most'} {expected}"
        text += f" on {format_count(self.cores, 'core')}"
        results = (state.result for state in Survey(self.store).list_states(*plans))
        if is_known and any(result and result.outcome == "timeout" for result in results):
            most = self._estimate_wall_time(backlog, lambda job: job.limits.time)
            text += f", or {format_duration(math.ceil(most))} if all of them time out"
        return text

    def _report_exhausted_budget(self, courses: Sequence[_Course]) -> None:
        """Say what is left of the next stage. It is an error if a course has completed none."""
        next_courses = _select_next(courses)
        stage = next_courses[0].next_stage
        plans = [course.next_stage.plan for course in next_courses]
        work = self._describe_work(next_courses, self._build_backlog(plans, next_courses))
        name = self._name(stage)
        advice = "Finished runs are kept; to go on, give the command again"
        if self.budget <= stage.limit:
            advice += f" with a budget over {stage.limit:g} s"
        if not all(course.completed for course in courses):
            raise InputError(
                f"--budget is too small to complete a round: {name} has {work}. {advice}"
            )
        print_progress(
            f"The budget allows no more runs, and {name} is not complete. It has {work}. {advice}."
        )


# The rule for when to stop.


def is_settled(verdict: Verdict) -> bool:
    """Tell whether a verdict answers the question. "No clear change" never does."""
    return verdict.supports_change or verdict.finding == "negligible"


def may_stop(verdicts: Sequence[Verdict]) -> bool:
    """Tell whether the verdicts of one look, all on the measure of `--until`, are enough."""
    return bool(verdicts) and all(is_settled(verdict) for verdict in verdicts)


def _assess_plan(store: Store, plan: Plan) -> Assessment | None:
    """Assess the plan's runs as its report will. Return None if there are none, or some lack."""
    dataset = load_plans(Survey(store), [plan])
    if not dataset.experiments or dataset.missing.keys() - dataset.without_optimum:
        return None
    (results,) = dataset.experiments
    frame = results.runs
    # If no run got as far as counting nodes, a later round may still bring the measure.
    if plan.look and plan.look.measure not in frame and frame["nodes"].notna().any():
        raise InputError(
            f"--until: no run of {plan.name} has a value of '{plan.look.measure}'; check its "
            "spelling, or choose another measure such as nodes or time"
        )
    return Assessment.from_results(results)


def _format_verdict(verdict: Verdict, conclusion: str) -> str:
    """Return a line such as `  sbdp against plain: not settled (ratio 0.91, p 0.310)`."""
    line = f"  {verdict.variant_label} against {verdict.baseline_label}: {conclusion}"
    comparison = verdict.comparison
    if comparison is None or comparison.corrected_p is None:
        return line
    if math.isnan(comparison.ratio):
        return f"{line} (p {format_corrected_p(comparison)})"
    ratio = format_ratio(comparison, choose_ratio_decimals([comparison]))
    return f"{line} (ratio {ratio}, p {format_corrected_p(comparison)})"


def _format_heading(plan: Plan, assessment: Assessment | None) -> str:
    heading = plan.name
    if plan.look:
        heading += f", look {plan.look.number} of {plan.look.total},"
    heading += f" at a time limit of {plan.limits.time:g} s"
    if plan.final_time_limit:
        heading += f" (the full limit is {plan.final_time_limit:g} s)"
    solved = 0
    if assessment:
        solved = int(assessment.means.solved.all(axis=1).sum())
    instances = format_count(len(plan.instances), "instance")
    return f"{heading}: {solved} of {instances} solved by every variant"


def report_stage(store: Store, plan: Plan, echo: Callable[[str], None]) -> bool:
    """Print the verdicts of a completed round or look, and return whether `--until` may stop."""
    assessment = _assess_plan(store, plan)
    echo(_format_heading(plan, assessment))
    verdicts = assessment.verdicts if assessment else []
    if plan.final_time_limit:
        # A short limit settles nothing, since it tells only of the easy instances.
        for verdict in verdicts:
            echo(_format_verdict(verdict, f"under this limit, it {verdict.phrase}"))
        if verdicts:
            limit = f"{plan.limits.time:g} s"
            echo(
                f"  This tells only of the instances that are solved within {limit}. In a ratio of "
                f"times, an unsolved instance counts as {limit}."
            )
        return False
    if not plan.look:
        for verdict in verdicts:
            echo(_format_verdict(verdict, verdict.phrase))
        return False

    verdicts = [verdict for verdict in verdicts if verdict.measure.name == plan.look.measure]
    for verdict in verdicts:
        state = "settled" if is_settled(verdict) else "not settled"
        echo(_format_verdict(verdict, f"{state}, it {verdict.phrase}"))
    return may_stop(verdicts)
