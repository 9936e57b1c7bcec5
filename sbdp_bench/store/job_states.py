"""Give each planned job its state in a results folder.

All commands ask `Survey.list_states`, and only filter its answer. A job is in the first of these
states that fits:

    stored           It has a record of its own.
    reused           A run under another time limit ended as this one would.
    shortened        A run under a longer limit shows that this one would time out.
    without_cutoff   The solve for its cutoff found no optimum, or the user's value is too good.
    unneeded         It is a confirmation, a retrial or a control, and has nothing to settle.
    running          Some harness holds a claim on it.
    skipped          A sibling has timed out. Nothing is stored for a skipped run.
    missing          It has yet to be made.

The record of an interleaved run counts only together with those of all that shared its core.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import fields, replace
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from sbdp_bench.instances.folders import remove_folder
from sbdp_bench.instances.miplib2017 import look_up_in_any_edition
from sbdp_bench.instances.misreading import explain_stored_misreading
from sbdp_bench.model.instance import Instance, Reference, objectives_agree
from sbdp_bench.model.plan import Confirmation, Job, Plan
from sbdp_bench.model.record import Record, Result
from sbdp_bench.progress import track
from sbdp_bench.store import reuse
from sbdp_bench.store.attempts import find_live_logs
from sbdp_bench.store.folder import Repetition, Store

State = Literal[
    "stored", "reused", "shortened", "without_cutoff", "unneeded", "running", "skipped", "missing"
]

# This holds, by the key of each run that may be skipped, the keys of the runs whose timeout skips
# it. The run itself is among them, so that siblings can share one set.
Siblings = Mapping[str, frozenset[str]]

# `status` has a column for each of these words.
STATE_WORDS: Mapping[State, str] = {
    "stored": "done",
    "reused": "done",
    "shortened": "done",
    "running": "running",
    "missing": "missing",
    "skipped": "skipped",
    "without_cutoff": "no-optimum",
    "unneeded": "done",
}

_BY_GRAVITY = get_args(Confirmation)
_FIELDS_OF_JOBS = [each.name for each in fields(Plan) if each.name not in ("inputs", "searches")]


class JobState(NamedTuple):
    """A job, with what a results folder has for it."""

    job: Job
    state: State
    # This record answers the job. Unless the state is `stored`, it has another key and time limit.
    record: Record | None = None
    # This is the record's own result, or for `shortened` the timeout that is made up from it.
    result: Result | None = None
    # This timeout has skipped the job, or this solve has found no cutoff for it.
    cause: Record | None = None
    # The attempt under way writes this log.
    live_log: Path | None = None
    # The run is shortened, and lacks something that its plan needs. It has to be made again, and
    # stands in for the job only until then.
    is_provisional: bool = False

    @property
    def is_due(self) -> bool:
        """Tell whether the job lacks a result that it can get and that its plan needs."""
        return self.state in ("running", "missing")

    @property
    def finding(self) -> Confirmation:
        """Return what a search for a known value has shown."""
        if self.record and self.result:
            return judge_search(self.result, self.record.cutoff, self.record.target)
        return "missing" if self.is_due else "open"

    @property
    def has_lost_optimum(self) -> bool:
        """Tell whether this is a retrial that has failed."""
        return self.job.purpose == "retrial" and self.finding == "lost"

    @property
    def is_worth_retrying(self) -> bool:
        """Tell whether --retry-failed should make this run again."""
        if self.record is None:
            return False
        if self.state == "shortened":
            return self.record.result.was_starved_of(self.job.limits.time)
        result = self.record.result
        is_timeout = result.outcome == "timeout"
        return result.failed or (is_timeout and result.was_starved_of(self.job.limits.time))


def judge_search(result: Result, cutoff: float | None, target: float | None = None) -> Confirmation:
    """Tell whether a run found a solution within its cutoff or target, denied one, or neither."""
    if result.outcome == "wrong":
        return "lost"
    if result.primal_bound is None:
        if result.unchecked:
            # Only a cutoff tells how good a solution is that the run does not show.
            return "found" if target is None else "open"
    elif math.isfinite(result.primal_bound) and not result.primal_is_cutoff:
        sign = -1 if result.sense == "max" else 1
        sought = cutoff if target is None else target
        if sought is None or sign * result.primal_bound <= sign * sought:
            return "found"
    is_proof = result.outcome == "solved" and result.status not in ("gaplimit", "unbounded")
    return "lost" if is_proof else "open"


def is_unneeded(job: Job, awaited: Sequence[tuple[Result, float | None]]) -> bool:
    """Tell whether the results and cutoffs of the awaited runs leave a follow-up nothing to do."""
    if job.is_made_on_suspicion:
        return all(judge_search(*run) != "lost" for run in awaited)
    return any(result.outcome != "solved" or cutoff is None for result, cutoff in awaited)


def explain_unattained_value(instance: Instance) -> str:
    place, value = instance.reference.place, instance.reference.value
    advice = "correct this line, or remove it to have the optimum found by a solve"
    if place == instance.path:
        advice = "its stored runs took it for MIPLIB's, and the next 'sbdp-bench run' replaces them"
    return f"{place}: no solution of {instance.name} attains the value {value:.10g}; {advice}"


def find_siblings(plans: Sequence[Plan]) -> Siblings:
    """Return the siblings of each run that may be skipped.

    A run that several experiments share is skipped only if each of them can do without it.
    """
    if not any(plan.skip_after_timeout for plan in plans):
        return {}
    siblings: dict[str, frozenset[str]] = {}
    for plan in plans:
        keys_by_place = defaultdict(list)
        for run in plan.runs:
            keys_by_place[run.instance, run.variant, run.group].append(run.key)
        for keys in keys_by_place.values():
            shared = frozenset(keys if plan.skip_after_timeout else ())
            for key in keys:
                siblings[key] = siblings[key] & shared if key in siblings else shared
    return {key: keys for key, keys in siblings.items() if len(keys) > 1}


class Skipping:
    """This decides which runs are skipped, both in a results folder and while runs are made.

    An instance on which one run of a variant timed out is charged the whole time limit, whatever
    the variant's other permutations and seeds do. These runs are its siblings.
    """

    def __init__(self, siblings: Siblings) -> None:
        self._siblings = siblings
        self._timed_out_keys: set[str] = set()

    def note_result(self, key: str, result: Result) -> None:
        if result.outcome == "timeout":
            self._timed_out_keys.add(key)

    def find_cause(self, key: str) -> str | None:
        """Return the key of a noted timeout that skips this run, if there is one."""
        return min(self._timed_out_keys.intersection(self._siblings.get(key, ())), default=None)


class Survey:
    """A survey looks at a results folder, and reads each record at most once.

    It does not see what comes into the folder later, so make a new one after making runs.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        # A run moves from a claim to a record. They are read in that order, so that a run which
        # ends meanwhile never looks missing.
        self.live_logs = find_live_logs(store)
        self._records: dict[str, Record | None] = {}
        self._reused: dict[tuple[str, tuple[str, ...]], JobState | None] = {}
        # Each plan is kept beside its states, so that no other can get the ids of its fields.
        self._states: dict[tuple[int, ...], tuple[Plan, list[JobState]]] = {}

    def read_record(self, key: str) -> Record | None:
        if key not in self._records:
            self._records[key] = self.store.read_record(key)
        return self._records[key]

    def read_ahead(self, plans: Iterable[Plan]) -> None:
        """Read the plans' own records, which a search for other time limits can then pass over."""
        for plan in plans:
            keys = (*plan.optimum_keys.values(), *(run.key for run in plan.runs))
            for key in track(keys, "Reading runs"):
                self.read_record(key)

    def list_states(self, *plans: Plan, repeated: Set[str] = frozenset()) -> list[JobState]:
        """Return the state of each job, plan by plan and in the order of `Plan.jobs`.

        The runs with the keys in `repeated` count as not made, since they are to be made again.
        """
        self.read_ahead(plans)
        if repeated:
            return [state for plan in plans for state in self._list_states_of(plan, repeated)]
        return [state for plan in plans for state in self._recall_states_of(plan)]

    def _recall_states_of(self, plan: Plan) -> list[JobState]:
        """Work out a plan's states once. They also hold for its copy that lists its inputs."""
        identity = tuple(id(getattr(plan, name)) for name in _FIELDS_OF_JOBS)
        if identity not in self._states:
            self._states[identity] = plan, list(self._list_states_of(plan, frozenset()))
        return self._states[identity][1]

    def _list_states_of(self, plan: Plan, repeated: Set[str]) -> Iterator[JobState]:
        jobs = list(plan.jobs())
        answers = self._find_answers(plan, jobs, repeated)
        if plan.interleave:
            answers = _keep_whole_teams(plan, jobs, answers, repeated)
        skipping = Skipping(find_siblings([plan]))
        records = {}
        failed_optima: dict[str | None, Record] = {}
        for answer in answers:
            if answer and answer.record and answer.result:
                skipping.note_result(answer.job.key, answer.result)
                records[answer.job.key] = answer.record
                if _found_no_optimum(answer):
                    failed_optima[answer.job.key] = answer.record

        states: dict[str, JobState] = {}
        for job, answer in zip(jobs, answers, strict=True):
            if answer:
                state = answer
            elif cause := failed_optima.get(job.optimum_key or job.value_key):
                state = JobState(job, "without_cutoff", cause=cause)
            elif job.is_follow_up and _has_nothing_to_settle(job, states):
                state = JobState(job, "unneeded")
            elif job.key in self.live_logs:
                state = JobState(job, "running", live_log=self.live_logs[job.key])
            elif job.key not in repeated and (timeout_key := skipping.find_cause(job.key)):
                state = JobState(job, "skipped", cause=records[timeout_key])
            else:
                state = JobState(job, "missing")
            states[job.key] = state
            yield state

    def _find_answers(
        self, plan: Plan, jobs: Iterable[Job], repeated: Set[str]
    ) -> list[JobState | None]:
        """Return the state of each job that a record answers, and None for each other.

        If the solve for an instance's cutoff finds no optimum within this plan's limit, no runs of
        that instance are reused from other limits. A new folder would not have them either. The
        runs of an instance that was misread are of another problem, and answer no job.
        """
        misread_names = {each.name for each in plan.instances if explain_stored_misreading(each)}
        failed_optima = set()
        answers = []
        for job in jobs:
            answer = None
            if job.instance.name not in misread_names:
                if record := self.read_record(job.key):
                    answer = JobState(job, "stored", record, record.result)
                elif (job.optimum_key or job.value_key) not in failed_optima:
                    answer = self._reuse(plan, job)
            if _found_no_optimum(answer):
                failed_optima.add(job.key)
            answers.append(None if job.key in repeated else answer)
        return answers

    def _reuse(self, plan: Plan, job: Job) -> JobState | None:
        """Answer a job by a run that was made under another time limit, if there is one."""
        question = (job.key, plan.measures)
        if question not in self._reused:
            self._reused[question] = self._find_reusable_run(plan, job)
        answer = self._reused[question]
        return answer._replace(job=job) if answer else None

    def _find_reusable_run(self, plan: Plan, job: Job) -> JobState | None:
        if reuse.depends_on_time_limit(job.variant) or job.purpose == "control" or job.shares_core:
            return None
        # Among several the newest counts, as it may be the retry of an older one.
        records = sorted(
            filter(None, map(self.read_record, self.derive_keys_of_other_limits(plan, job))),
            key=lambda record: (record.finished, record.time_limit),
            reverse=True,
        )
        for record in records:
            result = reuse.convert_to_limit(job, record, self.store.log_path(record.key))
            if result is record.result:
                return JobState(job, "reused", record, result)
            if result is not None:
                # Of a solve for an optimum, it only matters that it found none.
                is_provisional = job.is_measured and reuse.needs_real_timeout(
                    plan, record.result, result
                )
                return JobState(job, "shortened", record, result, is_provisional=is_provisional)
        return None

    def derive_keys_of_other_limits(self, plan: Plan, job: Job) -> list[str]:
        """Return the keys that the job would have under the other limits that the folder holds."""
        limits = self._stored_limits.get((job.instance.digest, job.permutation, job.seed), set())
        other_limits = limits - {job.limits.time}
        return [reuse.derive_key_under_limit(plan, job, seconds) for seconds in other_limits]

    @functools.cached_property
    def _stored_limits(self) -> dict[Repetition, set[float]]:
        """List the time limits under which each instance, permutation and seed has been run.

        They are read from the records themselves, so that there is no index that could go stale.
        """
        limits = defaultdict(set)
        for record in filter(None, self._records.values()):
            limits[record.instance_hash, record.permutation, record.seed].add(record.time_limit)
        for repetition, seconds in self.store.read_time_limits(except_for=self._records):
            limits[repetition].add(seconds)
        return limits


def _keep_whole_teams(
    plan: Plan, jobs: Sequence[Job], answers: Sequence[JobState | None], repeated: Set[str]
) -> list[JobState | None]:
    """Drop the answers of each interleaved group in which a run is yet to be made."""
    teams = defaultdict(list)
    for job in jobs:
        if job.sharing and job.is_measured:
            teams[job.instance.name, job.permutation, job.seed, job.sharing.group].append(job.key)
    records = {answer.job.key: answer.record for answer in answers if answer and answer.record}
    for keys in teams.values():
        stored = [records[key] for key in keys if key in records]
        newest = max(stored, key=lambda record: record.finished, default=None)
        for record in stored:
            if newest and record.result.shared_core != newest.result.shared_core:
                records.pop(record.key, None)

    siblings = find_siblings([plan])
    # A timeout that is dropped skips nothing, which can leave further groups incomplete.
    while True:
        skipping = Skipping(siblings)
        for key, record in records.items():
            skipping.note_result(key, record.result)
        due_keys = {job.key for job in jobs if job.key not in records}
        due_keys -= {key for key in due_keys - repeated if skipping.find_cause(key)}
        dropped = {key for keys in teams.values() if due_keys.intersection(keys) for key in keys}
        if dropped.isdisjoint(records):
            return [each if each and each.job.key in records else None for each in answers]
        records = {key: record for key, record in records.items() if key not in dropped}


def _found_no_optimum(answer: JobState | None) -> bool:
    if answer is None or answer.result is None:
        return False
    if answer.job.purpose == "value check":
        return refutes_value(answer.result, answer.job.cutoff)
    return answer.job.purpose == "optimum" and answer.result.as_reference() is None


def refutes_value(check: Result, cutoff: float | None) -> bool:
    return not check.failed and judge_search(check, cutoff) == "lost"


def _has_nothing_to_settle(job: Job, states: Mapping[str, JobState]) -> bool:
    awaited = [states[key] for key in job.awaits]
    if any(state.is_due for state in awaited):
        return False
    made = [(each.result, each.record.cutoff) for each in awaited if each.result and each.record]
    return not made or is_unneeded(job, made)


def list_unattained_values(states: Iterable[JobState]) -> list[Instance]:
    """Return the instances for which the user has given a value that no solution attains."""
    checks = (state for state in states if state.job.purpose == "value check")
    return [state.job.instance for state in checks if _found_no_optimum(state)]


def judge_confirmations(states: Sequence[JobState]) -> dict[tuple[str, str], Confirmation]:
    """Return by instance and variant what one plan's searches say of the measured runs."""
    searches = [state for state in states if state.job.is_search]
    if not searches:
        return {}
    cutoffs = {state.job.key: state.record.cutoff for state in states if state.record}
    confirmations = [state for state in searches if state.job.purpose == "confirmation"]
    retrials = {state.job.awaits[0]: state for state in searches if state.job.purpose == "retrial"}
    disputed_names = {
        state.job.instance.name
        for state in searches
        if state.job.purpose == "control" and state.finding == "lost"
    }
    findings: dict[tuple[str, str], Confirmation] = {}
    for state in confirmations:
        job, finding = state.job, state.finding
        if finding == "lost" and cutoffs[job.key] == cutoffs.get(job.awaits[0]):
            # The plugin has set a cutoff of its own in place of the loosened one.
            finding = "open"
        elif finding == "lost" and job.instance.name in disputed_names:
            finding = "disputed"
        elif finding == "lost":
            retried = retrials[job.key].finding
            finding = retried if retried in ("lost", "missing") else "doubtful"
        if state.result or state.is_due:
            # Each replicate has a confirmation of its own.
            _keep_gravest(findings, job, finding)
    for job in _list_runs_on_unproven_values(states):
        _keep_gravest(findings, job, "unproven")
    variants = {state.job.variant.name for state in states if state.job.is_measured}
    for instance in list_unattained_values(searches):
        findings |= {(instance.name, variant): "unattained" for variant in variants}
    return findings


def _keep_gravest(
    findings: dict[tuple[str, str], Confirmation], job: Job, finding: Confirmation
) -> None:
    place = (job.instance.name, job.variant.name)
    findings[place] = min(finding, findings.get(place, finding), key=_BY_GRAVITY.index)


def _list_runs_on_unproven_values(states: Sequence[JobState]) -> list[Job]:
    """Return the runs that were solved under a user's value which no run has attained."""
    checks = (state for state in states if state.job.purpose == "value check")
    names = {state.job.instance.name for state in checks if state.finding == "open"}
    if not names:
        return []
    names -= {state.job.instance.name for state in states if state.finding == "found"}
    return [
        state.job
        for state in states
        if state.job.is_measured and state.job.instance.name in names and state.finding == "lost"
    ]


def keep_found_cutoffs(survey: Survey, plan: Plan) -> Plan:
    """Return the plan in which each instance keeps the source of cutoff that its stored runs have.

    A run's key tells whether its cutoff was stated or was found by a solve. So stating a value that
    a solve has found would put the instance's runs out of reach. A value that differs does that.
    """
    if not plan.cutoff:
        return plan
    stated = {each.name: each.reference for each in plan.instances if each.reference.decides_cutoff}
    names = stated.keys() - {run.instance for run in plan.runs if survey.read_record(run.key)}
    solves = _find_cutoffs_by_solving(replace(plan.only_instances(names), runs=()), names)
    names = {
        state.job.instance.name
        for state in survey.list_states(solves)
        if state.result and _confirms(state.result, stated[state.job.instance.name])
    }
    candidate = plan.only_instances(names)
    names = _name_answered_instances(survey, _find_cutoffs_by_solving(candidate, names))
    plan = _find_cutoffs_by_solving(plan, names - _name_answered_instances(survey, candidate))
    return _keep_presumed_cutoffs(survey, plan) if plan.checking_solver else plan


def _keep_presumed_cutoffs(survey: Survey, plan: Plan) -> Plan:
    """Keep the runs that were made with MIPLIB's value on a file that is not known to be MIPLIB's.

    The value is checked like one that the user gave, and is dropped once a run contradicts it.
    """
    presumed = {}
    for each in plan.instances:
        if each.origin == "own" and each.name in plan.optimum_keys:
            namesake = look_up_in_any_edition(remove_folder(each.name))
            if namesake and namesake.reference.decides_cutoff:
                place = each.path if namesake.reference.values else ""
                presumed[each.name] = replace(namesake.reference, place=place)
    if not presumed:
        return plan
    part = plan.only_instances(presumed)
    candidate = _with_references(part, presumed)
    names = _name_answered_instances(survey, candidate) - _name_answered_instances(survey, part)
    names -= {each.job.instance.name for each in survey.list_states(candidate) if _refutes(each)}
    return _with_references(plan, {name: presumed[name] for name in names})


def _refutes(state: JobState) -> bool:
    """Tell whether a run shows that its instance's reference is too good or too poor."""
    reference, result = state.job.instance.reference, state.result
    if state.finding != "found" or result is None or result.primal_bound is None:
        return _found_no_optimum(state)
    is_known = any(objectives_agree(result.primal_bound, value) for value in reference.values)
    return reference.status in ("opt", "inf") and not is_known


def _confirms(solve: Result, stated: Reference) -> bool:
    found = solve.as_reference()
    if found is None or found.value is None:
        return found is not None and found.status == stated.status
    return any(objectives_agree(found.value, value) for value in stated.values)


def _name_answered_instances(survey: Survey, plan: Plan) -> set[str]:
    states = survey.list_states(plan)
    return {state.job.instance.name for state in states if state.result and state.job.is_measured}


def _find_cutoffs_by_solving(plan: Plan, names: Set[str]) -> Plan:
    """Return the plan that the config would give if nothing were known of these instances."""
    return _with_references(plan, dict.fromkeys(sorted(names), Reference()))


def _with_references(plan: Plan, references: Mapping[str, Reference]) -> Plan:
    """Return the plan that the config would give if these were the instances' references."""
    if not references:
        return plan
    instances = {instance.name: instance for instance in plan.instances}
    optimum_keys = {name: key for name, key in plan.optimum_keys.items() if name not in references}
    for name, reference in references.items():
        instances[name] = replace(instances[name], reference=reference)
        if not reference.decides_cutoff:
            optimum_keys[name] = plan.optimum_job(instances[name]).derive_key()
    plan = replace(plan, instances=tuple(instances.values()), optimum_keys=optimum_keys)
    jobs = (job for job in plan.jobs() if job.is_measured)
    runs = (replace(run, key=job.derive_key()) for run, job in zip(plan.runs, jobs, strict=True))
    return replace(plan, runs=tuple(runs))
