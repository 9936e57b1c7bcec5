"""Find the runs that are still to be made: which, in which order, and how long they may take.

Runs that differ only in their variant are compared, and form a *group*. The speed of a machine
drifts, so a group's runs start one after the other, and `--together` repeats a group whose runs
were made apart. An interleaved group starts all at once, on one core. A job may await others, which
sorts the groups into *waves*.
"""

import math
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import datetime
from statistics import fmean
from typing import NamedTuple

from sbdp_bench.errors import format_count, join_names, log
from sbdp_bench.instances import builtin
from sbdp_bench.model.measure import find_measure
from sbdp_bench.model.plan import Job, Plan, Purpose, hash_values
from sbdp_bench.model.record import MAX_PAUSE_SECONDS, Record
from sbdp_bench.store.job_states import JobState, Siblings, Survey, find_siblings

# A prior returns the seconds to expect of a run, if it knows them from outside the results folder.
Prior = Callable[[Job], float | None]

# An interruption splits the groups that were under way. So many of them, or this share of all, are
# not worth a warning.
_TOLERATED_GROUPS = 2
_TOLERATED_SHARE = 0.1


class GroupId(NamedTuple):
    """The runs of a group share these values."""

    experiment: str
    # This is the instance's digest, or its name if it has none.
    instance: str
    permutation: int
    seed: int
    # Runs that serve the measured ones are never in a group with them.
    purpose: Purpose
    # This tells apart the small groups into which an interleaved sweep is split.
    partners: str


def identify_group(job: Job, linked_experiments: Mapping[str, str]) -> GroupId:
    """Return the group that a job is part of. Linked experiments count as one."""
    return GroupId(
        experiment=linked_experiments.get(job.experiment, job.experiment),
        instance=job.instance.digest or job.instance.name,
        permutation=job.permutation,
        seed=job.seed,
        purpose="confirmation" if job.is_follow_up else job.purpose,
        partners=job.sharing.partners if job.sharing and job.is_measured else "",
    )


@dataclass(frozen=True)
class Backlog:
    """A backlog holds the runs that are still to be made."""

    jobs: list[Job]
    # This holds the expected seconds by key, for the runs of which anything is known.
    expected: dict[str, float]
    # This many runs of the same plans are stored already.
    stored: int
    # A run that is expected to end after this moment of the monotonic clock is not started.
    deadline: float = math.inf
    # Some runs have a record already and are made again. This holds a fingerprint of that record
    # by key. The record stays in the folder until the new one takes its place.
    outdated_records: Mapping[str, str] = field(default_factory=dict)
    # The runs of experiments that map to the same name here are started together.
    linked_experiments: Mapping[str, str] = field(default_factory=dict)
    # These runs of the backlog are skipped if one of their siblings times out.
    siblings: Siblings = field(default_factory=dict)
    # This many further runs of the same plans are skipped for timeouts that are stored already.
    skipped: int = 0

    @property
    def likely_jobs(self) -> list[Job]:
        """Return the jobs without those that wait for a confirmation to fail."""
        keys = {job.key for job in self.jobs}
        return [
            job for job in self.jobs if not job.is_made_on_suspicion or keys.isdisjoint(job.awaits)
        ]

    def is_answered_by(self, record: Record) -> bool:
        """Tell whether a record is a result of this backlog's run, and not the one to be replaced.

        A record is thus replaced only once, also by two harnesses or by a task that starts again.
        """
        return self.outdated_records.get(record.key) != _fingerprint_record(record)

    def estimate_seconds(self, job: Job) -> float:
        """Return how long a run should take. One of which nothing is known counts at its limit."""
        return self.expected.get(job.key, job.limits.time)

    def estimate_cost(self, job: Job) -> float:
        """Return the seconds to expect of a run, or 0 if it is not expected to be made."""
        if job.is_made_on_suspicion:
            return 0.0
        is_sibling = job.key in self.siblings and (job.permutation, job.seed) != (0, 0)
        may_be_skipped = is_sibling or job.purpose == "confirmation"
        if may_be_skipped and self.expected.get(job.key, 0) >= job.limits.time:
            return 0.0
        return self.estimate_seconds(job)

    def has_time_for(self, *jobs: Job) -> bool:
        """Tell whether runs that start at once on one core are expected to end by the deadline."""
        return time.monotonic() + sum(map(self.estimate_seconds, jobs)) <= self.deadline


def _fingerprint_record(record: Record) -> str:
    """Return a text that tells the records of two attempts at one run apart."""
    return hash_values(record.finished, record.result.time, record.result.wall_time)


def build_backlog(
    survey: Survey,
    plans: Sequence[Plan],
    *,
    retry_failed: bool = False,
    together: bool = False,
    earlier_plans: Sequence[Plan] = (),
    prior: Prior | None = None,
) -> Backlog:
    """Return the runs of these plans that are due, and the stored ones that are to be repeated.

    `earlier_plans` are those that these plans replace. Their runs help to estimate the times.
    """
    present_states = survey.list_states(*plans)
    repeated = {
        state.job.key
        for state in present_states
        if state.is_provisional or (retry_failed and state.is_worth_retrying)
    }
    states = survey.list_states(*plans, repeated=repeated) if repeated else present_states
    links = _link_experiments(plans) if together else {}
    if together:
        repeated |= _find_keys_to_repeat(states, links)
        states = survey.list_states(*plans, repeated=repeated)

    # Where plans share a run, the first job that needs it counts.
    due_jobs: dict[str, Job] = {}
    for state in states:
        if state.is_due:
            due_jobs.setdefault(state.job.key, state.job)
    stored_keys = {state.job.key for state in states if state.result}
    skipped_keys = {state.job.key for state in states if state.state == "skipped"}
    skipped_count = len(skipped_keys - due_jobs.keys())
    if not due_jobs:
        return Backlog(jobs=[], expected={}, stored=len(stored_keys), skipped=skipped_count)

    new_keys = due_jobs.keys() - repeated
    siblings = {key: keys for key, keys in find_siblings(plans).items() if key in new_keys}
    jobs = _await_first_permutations(list(due_jobs.values()), siblings, links)
    # An earlier plan whose runs are all among the present ones has nothing to add.
    keys = {state.job.key for state in states}
    other_plans = [plan for plan in earlier_plans if any(run.key not in keys for run in plan.runs)]
    timed_states = [*present_states, *survey.list_states(*other_plans)]
    return Backlog(
        jobs=jobs,
        expected=_estimate_times(jobs, timed_states, prior),
        stored=len(stored_keys - due_jobs.keys()),
        outdated_records={
            key: _fingerprint_record(record)
            for key in due_jobs
            if (record := survey.read_record(key))
        },
        linked_experiments=links,
        siblings=siblings,
        skipped=skipped_count,
    )


def copy_reused_optima(survey: Survey, plans: Sequence[Plan]) -> None:
    """Copy optima that were found or lost under other time limits to the keys of these plans.

    Call it before any run starts, here or on a cluster. A run looks for what it awaits under those
    keys only, so that no task has to search the folder.
    """
    for state in survey.list_states(*plans):
        if state.state != "reused" or state.job.is_measured or not state.record:
            continue
        is_optimum = state.job.purpose == "optimum" and state.record.result.as_reference()
        if is_optimum or (state.job.is_search and state.finding == "lost"):
            copy = replace(state.record, key=state.job.key, time_limit=state.job.limits.time)
            survey.store.save_record(copy)


def _await_first_permutations(
    jobs: list[Job], siblings: Siblings, links: Mapping[str, str]
) -> list[Job]:
    """Let each group with a run that may be skipped wait for the group of the first permutation.

    All variants wait for all, so that they still run back to back.
    """
    if not siblings:
        return jobs
    keys_by_group = defaultdict(list)
    for job in jobs:
        keys_by_group[identify_group(job, links)].append(job.key)
    waiting_jobs = []
    for job in jobs:
        group = identify_group(job, links)
        first = group._replace(permutation=0, seed=0)
        if group != first and any(key in siblings for key in keys_by_group[group]):
            job = replace(job, awaits=(*job.awaits, *keys_by_group[first]))
        waiting_jobs.append(job)
    return waiting_jobs


def _estimate_times(
    jobs: Sequence[Job], states: Iterable[JobState], prior: Prior | None
) -> dict[str, float]:
    """Return the expected seconds by key, from an experiment's stored runs of the same instance."""
    stored_times: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for state in states:
        job, result = state.job, state.result
        if result and result.unhindered_time is not None and not (result.failed or job.is_search):
            # It is unknown how long a timeout would have gone on.
            seconds = math.inf if result.outcome == "timeout" else result.unhindered_time
            stored_times[job.experiment, job.instance.digest][job.key] = seconds

    mean_times: dict[tuple[str, str], float] = {}
    expected = {}
    for job in jobs:
        limit = job.limits.time
        place = (job.experiment, job.instance.digest)
        if place in stored_times:
            if place not in mean_times:
                mean_times[place] = fmean(min(each, limit) for each in stored_times[place].values())
            expected[job.key] = min(mean_times[place], limit)
        elif (typical_seconds := _look_up_typical_seconds(job, prior)) is not None:
            expected[job.key] = min(typical_seconds, limit)
    return expected


def _look_up_typical_seconds(job: Job, prior: Prior | None) -> float | None:
    """Return what is known of a run's time from outside the results folder, if anything is."""
    if job.instance.origin == "builtin":
        return builtin.get_typical_seconds(job.instance.name)
    return prior(job) if prior else None


# The order of the runs.


def split_into_waves(backlog: Backlog) -> list[list[list[Job]]]:
    """Return the groups of each wave. A job awaits only jobs that come before it.

    Each job is in the latest wave that it can be in. Within a wave, the longest groups come first.
    Each group is shuffled, the same way every time, so that a drift in speed favours no variant.
    Confirmations have a last wave of their own, with retrials and controls at each group's end.
    """
    follow_ups = defaultdict(list)
    for job in backlog.jobs:
        if job.is_follow_up:
            follow_ups[identify_group(job, {})].append(job)
    last_wave = sorted(follow_ups.values(), key=lambda group: _rank_group(backlog, group))
    waves = [last_wave] if last_wave else []
    jobs = [job for job in backlog.jobs if not job.is_follow_up]
    while jobs:
        awaited_keys = {key for job in jobs for key in job.awaits}
        groups = defaultdict(list)
        for job in jobs:
            if job.key not in awaited_keys:
                groups[identify_group(job, backlog.linked_experiments)].append(job)
        assert groups, "the jobs wait for each other in a circle"
        for group in groups.values():
            random.Random(group[0].key).shuffle(group)
        waves.insert(0, sorted(groups.values(), key=lambda group: _rank_group(backlog, group)))
        jobs = [job for job in jobs if job.key in awaited_keys]
    return waves


def _rank_group(backlog: Backlog, group: Sequence[Job]) -> tuple[int, int, float]:
    """Sort long groups first.

    Where runs may be skipped, each permutation of all instances comes before the next, so that a
    timeout is known in time.
    """
    seconds = max(map(backlog.estimate_seconds, group))
    if any(job.key in backlog.siblings for job in group):
        return group[0].permutation, group[0].seed, -seconds
    return 0, 0, -seconds


def split_into_teams(group: list[Job]) -> list[list[Job]]:
    """Return the runs that occupy a core together: all of an interleaved group, or else each."""
    return [group] if group[0].shares_core else [[job] for job in group]


def order_teams(backlog: Backlog) -> list[list[Job]]:
    """Return the teams in the order in which to start them."""
    groups = (group for wave in split_into_waves(backlog) for group in wave)
    return [team for group in groups for team in split_into_teams(group)]


def order_jobs(backlog: Backlog) -> list[Job]:
    return [job for team in order_teams(backlog) for job in team]


# Groups whose runs were not made back to back.


def _link_experiments(plans: Sequence[Plan]) -> dict[str, str]:
    """Map the name of each experiment to one name that stands for all with which it shares runs.

    Experiments often share their baseline. Repeating it for one of them alone would part it from
    the variants of the others.
    """
    links = {plan.name: plan.name for plan in plans}
    first_experiment_by_key: dict[str, str] = {}
    for plan in plans:
        partners = {first_experiment_by_key.setdefault(run.key, plan.name) for run in plan.runs}
        joined_names = {links[partner] for partner in partners}
        for name, linked_name in links.items():
            if linked_name in joined_names:
                links[name] = plan.name
    return links


def _group_states(states: Iterable[JobState], links: Mapping[str, str]) -> list[list[JobState]]:
    """Return the states of each group, with each run once. Runs that serve others are in none."""
    groups: dict[GroupId, dict[str, JobState]] = defaultdict(dict)
    for state in states:
        group = groups[identify_group(state.job, links)]
        if state.job.is_measured and (state.job.key not in group or state.is_due):
            group[state.job.key] = state
    return [list(group.values()) for group in groups.values() if group]


def _list_ends(states: Iterable[JobState]) -> list[datetime]:
    """Return when the runs ended, as far as a report knows it. A shortened run has no date."""
    return [
        datetime.fromisoformat(state.record.finished)
        for state in states
        if state.record and state.record.finished and state.state != "shortened"
    ]


def _are_far_apart(ends: Sequence[datetime], states: Iterable[JobState]) -> bool:
    """Tell whether these moments span more than the runs took together, and a short pause."""
    if not ends:
        return False
    results = [state.result for state in states if state.result]
    busy_seconds = sum(result.wall_time or result.time or 0 for result in results)
    return (max(ends) - min(ends)).total_seconds() > busy_seconds + MAX_PAUSE_SECONDS


def _were_made_apart(group: Sequence[JobState]) -> bool:
    """Tell whether compared runs stem from different commands, times or kinds of CPU."""
    processors = {state.record.machine.cpu for state in group if state.record} - {""}
    batches = {state.result.batch for state in group if state.result and state.state != "shortened"}
    return len(processors) > 1 or len(batches) > 1 or _are_far_apart(_list_ends(group), group)


def _find_keys_to_repeat(states: Iterable[JobState], links: Mapping[str, str]) -> set[str]:
    """Return the keys of the stored runs that --together makes again.

    These are compared with a new run, or with one that was made apart from them. Groups that are
    complete and back to back stay, so an interrupted command can simply be given again.
    """
    keys = set()
    for group in _group_states(states, links):
        if any(state.is_due for state in group) or _were_made_apart(group):
            keys |= {state.job.key for state in group if state.result}
    return keys


def warn_of_old_partners(survey: Survey, plan: Plan, new_keys: Set[str]) -> None:
    """Warn if many of a plan's new runs will be compared with those of an earlier command."""
    is_timed = not plan.measures or any(find_measure(name).is_timed for name in plan.measures)
    if not new_keys or not is_timed:
        return
    groups = _group_states(survey.list_states(plan), links={})
    old_groups = []
    for group in groups:
        partners = [state for state in group if state.result and state.job.key not in new_keys]
        has_new_run = any(state.job.key in new_keys for state in group)
        if has_new_run and _list_ends(partners):
            old_groups.append(partners)
    tolerated_count = max(_TOLERATED_GROUPS, _TOLERATED_SHARE * len(groups))
    if len(old_groups) > tolerated_count or 0 < len(old_groups) == len(groups):
        old_states = [state for partners in old_groups for state in partners]
        log.warning(
            "%s: the new runs will be compared with %s of %s, the oldest from %s. A machine's "
            "speed drifts, so a small difference in time will prove nothing. Add --together to "
            "repeat the stored runs alongside the new ones",
            plan.name,
            format_count(len(old_states), "stored run"),
            join_names(dict.fromkeys(state.job.variant.name for state in old_states)),
            f"{min(_list_ends(old_states)).astimezone():%Y-%m-%d %H:%M}",
        )
