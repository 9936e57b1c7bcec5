"""A `Plan` is an experiment that has been resolved down to its single runs, the `Job`s.

Plans are stored as JSON under the names of their fields. A new field needs a default, and any
other change needs a step in `store/upgrade.py`.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from sbdp_bench.model.command import Command
from sbdp_bench.model.inputs import Input, InputSearches
from sbdp_bench.model.instance import (
    USUAL_OPTIMALITY_GAP,
    Instance,
    Reference,
    objective_tolerance,
)
from sbdp_bench.model.report_choices import ReportChoices

# This is the version of the format of stored plans and records.
FORMAT = 2
# A solve that only serves to find an instance's optimum has this in place of a variant's name.
OPTIMUM_VARIANT = "(optimum)"
# A key ends in this and a number once the run's inputs have changed.
VERSION_SEPARATOR = "-"
PERMUTE_VARIABLES = "randomization/permutevars"
SEED_SHIFT = "randomization/randomseedshift"

ParamValue = bool | int | float | str
# An observer measures the search without changing it. docs/explanation/studies.md describes each.
Observer = Literal["calls", "iteration_limit", "predictions", "solutions"]
# A run is made by the SCIP inside PySCIPOpt, by a `scip` executable, or by any other program.
SolverKind = Literal["embedded", "executable", "command"]
# Under the optimum as its cutoff, a run that prunes too much ends just like a sound one. So the
# last four kinds of run search for a solution within a slightly looser value, and stop there.
Purpose = Literal[
    "measurement",  # The run is compared with others.
    "optimum",  # It finds an optimum that nobody gave.
    "value check",  # It shows that a solution attains a value which the user gave.
    "confirmation",  # It shows that the code under test can still find the optimum.
    # Sound code may take the looser cutoff for the value of a solution, and prune by it.
    "retrial",  # So a confirmation that has failed is repeated with a real value or no cutoff.
    "control",  # Where a confirmation has failed, it tries the same without that code.
]
# This is what such runs say of a variant's measured runs of an instance, the gravest first.
Confirmation = Literal[
    "unattained",  # The check of the user's value found that no solution attains it.
    "lost",  # The variant finished without finding the optimum.
    "disputed",  # The value is the suspect: the control missed it too, or the runs contradict it.
    "missing",  # The confirmation run has yet to be made.
    "doubtful",  # It finished without the optimum, but its retrial did not.
    "unproven",  # The check of the user's value did not finish, and no other run attains it.
    "open",  # It reached a limit or crashed, which shows nothing.
    "found",  # It found the optimum.
]


# An interleaved group has at most this many variants beside the baseline.
_MOST_PARTNERS = 3
# Runs that share a core also share its caches. So an interleaved run may take this many times its
# limit, which is more than the slowdown that sharing has been seen to cause.
_SHARING_ALLOWANCE = 1.25
_GROWTH_OF_TURNS = 3


class Sharing(NamedTuple):
    """This is an interleaved run's place among those that take turns on one core."""

    # A large sweep is split into groups, which are numbered from 0. Each has a run of the baseline.
    group: int
    # This hash of the settings of all the group's variants is part of each key.
    partners: str
    size: int
    # The limits on the wall clock allow for this many runs on the core.
    turns: int


class RunId(NamedTuple):
    """A run is identified by these five values. No two runs of a data set share all of them."""

    experiment: str
    instance: str
    variant: str
    permutation: int
    seed: int

    @property
    def label(self) -> str:
        """Name the run in a message, as in `sandbox/sbdp lseu permutation 1`."""
        text = f"{self.experiment}/{self.variant} {self.instance} permutation {self.permutation}"
        if self.seed:
            text += f" seed {self.seed}"
        return text


def hash_values(*parts: object) -> str:
    """Return 24 hexadecimal digits that identify any values which JSON can hold."""
    return _hash_text(json.dumps(parts, sort_keys=True))


def _hash_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Build:
    """A build is one compiled SCIP, or one command with the content of its files."""

    version: str
    # This is the first line that SCIP prints.
    banner: str = ""
    # This hash of SCIP's machine code, or of all that makes up the command, tells builds apart.
    build: str = ""
    # This is where the executable was found. It is empty for the SCIP inside PySCIPOpt.
    path: str = field(default="", compare=False)
    kind: SolverKind = "embedded"
    # Only the kind `command` has this.
    command: Command | None = None


@dataclass(frozen=True)
class Plugin:
    """A plugin is a Python function of the user's that prepares the model before it is solved."""

    file: str
    function: str
    # The results folder keeps a copy of the plugin's source under this hash, and runs use that.
    digest: str
    # These are the function's keyword arguments, as JSON.
    options: str = "{}"
    # The function may have the parameter `run`, which tells it the instance's name.
    may_know_run: bool = False


@dataclass(frozen=True)
class Variant:
    """A variant is one of the settings that an experiment compares."""

    name: str
    # These are all the parameters that differ from SCIP's defaults, or all those of a command.
    params: Mapping[str, ParamValue] = field(default_factory=dict)
    # This is the short form for readers: `heuristics=off` stands for dozens of parameters.
    stated: str = ""
    plugin: Plugin | None = None
    # The variant with order 0 is the baseline.
    order: int = 0
    # A variant that stems from a sweep has the sweep's name and its own values here, as JSON.
    sweep: str = ""
    # A variant without a solver of its own uses the plan's.
    solver: Build | None = None
    # Reports call the variant by this plain text, and in LaTeX by `latex`. Both may be empty.
    label: str = ""
    latex: str = ""
    # The user's code depends on these. They are no part of a key: see `inputs/run_versions.py`.
    inputs: tuple[Input, ...] = ()
    # The runs of each seed are made by one of these, if the variant has independent repeats.
    replicates: Mapping[int, "Variant"] = field(default_factory=dict)
    # Each of those has the value here that sets it apart, such as the file of a trained model.
    replicate: str = ""

    def list_replicates(self) -> list["Variant"]:
        """Return the variants that make this one's runs: its replicates, or else itself."""
        return list(self.replicates.values()) or [self]

    @cached_property
    def params_text(self) -> str:
        return json.dumps(self.params, sort_keys=True)

    @property
    def has_user_code(self) -> bool:
        return bool(self.plugin or (self.solver and self.solver.command))


@dataclass(frozen=True)
class Limits:
    """These limits are given to SCIP. The harness kills a run that goes well past one of them."""

    # This is wall time in seconds.
    time: float
    # This is in MB.
    memory: float | None = None
    # A run is killed this many seconds after its time limit. None chooses a value by the limit.
    grace: float | None = None

    @property
    def hard_memory(self) -> float | None:
        """Return the MB at which a run is killed. SCIP counts only part of what it holds."""
        if self.memory is None:
            return None
        return 1.25 * self.memory + 100


# Jobs are never changed, but a frozen class would take much longer to build for each run.
@dataclass(slots=True)
class Job:
    """A job is one run that is to be made, with all that a solver needs to make it."""

    experiment: str
    instance: Instance
    variant: Variant
    limits: Limits
    solver: Build
    # Permutation 0 is the original order of rows and columns.
    permutation: int = 0
    seed: int = 0
    # This is the objective limit: the solver looks only for solutions that are better.
    cutoff: float | None = None
    # If the cutoff is not known yet, this is the key of the run that finds it.
    optimum_key: str | None = None
    observer: Observer | None = None
    # The result is stored under this key. See `derive_key`.
    key: str = ""
    # The job starts only when the runs with these keys have ended.
    awaits: tuple[str, ...] = ()
    purpose: Purpose = "measurement"
    # If the cutoff is the user's own value, this is the key of the run that checks it.
    value_key: str | None = None
    sharing: Sharing | None = None
    # A retrial searches for a solution that is at least as good as this. It is planned without a
    # cutoff, but the embedded SCIP takes the value of a worse solution if it finds one.
    target: float | None = None

    @property
    def shares_core(self) -> bool:
        return self.sharing is not None and self.is_measured

    @property
    def team_size(self) -> int:
        """Count the runs on this one's core, with itself."""
        return self.sharing.size if self.sharing and self.is_measured else 1

    @property
    def is_extra_baseline(self) -> bool:
        """Tell whether the run is only a yardstick for the times of a sweep's further group."""
        return self.sharing is not None and self.sharing.group > 0 and self.variant.order == 0

    @property
    def run_id(self) -> RunId:
        return RunId(
            experiment=self.experiment,
            instance=self.instance.name,
            variant=self.variant.name,
            permutation=self.permutation,
            seed=self.seed,
        )

    @property
    def label(self) -> str:
        if self.is_search:
            return f"{self.purpose} of {self.experiment}/{self.variant.name} {self.instance.name}"
        return self.run_id.label

    @property
    def is_measured(self) -> bool:
        """Tell whether the run is compared with others, and does not only serve them."""
        return self.purpose == "measurement"

    @property
    def is_search(self) -> bool:
        """Tell whether the run only has to find one solution of a known value."""
        return self.purpose not in ("measurement", "optimum")

    @property
    def is_follow_up(self) -> bool:
        """Tell whether the results of the runs that it awaits decide if the run is made."""
        return self.purpose in ("confirmation", "retrial", "control")

    @property
    def is_made_on_suspicion(self) -> bool:
        """Tell whether the run is made only if a confirmation that it awaits has failed."""
        return self.purpose in ("retrial", "control")

    @property
    def confirms_variant(self) -> bool:
        return self.purpose in ("confirmation", "retrial")

    def with_optimum(self, reference: Reference) -> "Job":
        """Return the job with the cutoff that this reference gives it."""
        if not self.is_search or reference.value is None:
            return replace(self, cutoff=reference.value)
        sign = -1 if self.instance.sense == "max" else 1
        worst = sign * max(sign * value for value in reference.values)
        slack = objective_tolerance(worst)
        if self.solver.kind == "command":
            # Other solvers may prune whatever is within their gap of the cutoff.
            slack += USUAL_OPTIMALITY_GAP * abs(worst)
        if self.purpose == "retrial":
            return replace(self, cutoff=None, target=worst + sign * slack)
        return replace(self, cutoff=worst + sign * slack)

    def with_more_turns(self) -> "Job":
        assert self.sharing
        turns = _GROWTH_OF_TURNS * self.sharing.turns
        return replace(self, sharing=self.sharing._replace(turns=turns))

    @property
    def _stretch(self) -> float:
        """Return the factor by which the limits on the wall clock allow for the others' turns."""
        return _SHARING_ALLOWANCE * self.sharing.turns if self.sharing and self.is_measured else 1

    @property
    def wall_limit(self) -> float:
        """Return the time limit that the solver is given, which is on the wall clock."""
        return self._stretch * self.limits.time

    @property
    def own_limit(self) -> float:
        """Return the most `time` that the run may take. Only an interleaved run needs this."""
        return _SHARING_ALLOWANCE * self.limits.time if self.shares_core else math.inf

    @property
    def hard_time(self) -> float:
        """Return the seconds after which the process is killed.

        SCIP's own limit leaves out reading the instance, so ample time is added for that.
        """
        grace = self.limits.grace
        if grace is None:
            grace = 10 + 0.05 * self.limits.time
        return self._stretch * (self.limits.time + grace + 5 * self.instance.reading_time)

    def permutation_params(self) -> dict[str, ParamValue]:
        """Return the parameters with which SCIP permutes the instance as it reads it."""
        if not self.permutation:
            return {}
        # The permutation seed alone would reorder only the constraints.
        return {PERMUTE_VARIABLES: True, "randomization/permutationseed": self.permutation}

    def params(self) -> dict[str, ParamValue]:
        """Return every parameter that the run sets: the variant's, and for SCIP the harness's."""
        if self.solver.kind == "command":
            return dict(self.variant.params)
        params = {"lp/threads": 1, **self.permutation_params(), **self.variant.params}
        if self.seed:
            variant_shift = int(params.get(SEED_SHIFT, 0))
            params[SEED_SHIFT] = (variant_shift + self.seed) % 2**31
        params["limits/time"] = self.wall_limit
        if self.limits.memory is not None:
            params["limits/memory"] = self.limits.memory
        params["misc/catchctrlc"] = False
        if self.target is not None:
            # An executable may be too old for this parameter, and solves to the end.
            if self.solver.kind == "embedded":
                params["limits/primal"] = self.target
        elif self.is_search:
            params["limits/bestsol"] = 1
            # Scaling could shrink the cutoff's slack to below SCIP's tolerance.
            params["misc/scaleobj"] = False
        return params

    def derive_key(self) -> str:
        """Hash everything that decides the result.

        Names and paths are left out, so that a renamed variant or a moved file keeps its runs.
        Any change to what is hashed makes the stored runs of all users unreachable.
        """
        plugin_identity = None
        if plugin := self.variant.plugin:
            plugin_identity = [plugin.file, plugin.function, plugin.digest, plugin.options]
            if plugin.may_know_run:
                # Such a plugin may act on the name, or write it into its output.
                plugin_identity.append(self.instance.name)
        reading = self.instance.format
        if self.instance.maximised_by_comment:
            # A run under the plain key has minimised such a file.
            reading += " maximised"
        problem = (self.instance.digest or self.instance.name, reading)
        conditions = (
            plugin_identity,
            (self.limits.time, self.limits.memory),
            (self.solver.version, self.solver.build),
            (self.permutation, self.seed, self.cutoff, self.optimum_key, self.observer),
        )
        # This is `hash_values(*problem, params, *conditions)`, but encodes the parameters once.
        parts = (*map(json.dumps, problem), self.variant.params_text, json.dumps(conditions)[1:])
        key = _hash_text("[" + ", ".join(parts))
        if self.sharing:
            key = hash_values(key, self.sharing.partners)
        if self.target is not None:
            key = hash_values(key, self.target)
        return hash_values(key, self.purpose) if self.is_search else key


@dataclass(frozen=True)
class PlannedRun:
    """This is the part of a job that differs between the jobs of a plan.

    The plan states the rest once, which keeps a plan of many thousand runs small.
    """

    instance: str
    variant: str
    permutation: int
    seed: int
    key: str
    # This is the number of the run's interleaved group. See `Sharing`.
    group: int = 0

    def run_id(self, experiment: str) -> RunId:
        return RunId(
            experiment=experiment,
            instance=self.instance,
            variant=self.variant,
            permutation=self.permutation,
            seed=self.seed,
        )


class Sample(NamedTuple):
    """The instances are `size` random ones from a list of `drawn_from`."""

    size: int
    drawn_from: int


class Look(NamedTuple):
    """`--until` has tested its measure at look `number` of `total`, at this level."""

    number: int
    total: int
    measure: str
    level: float


@dataclass(frozen=True)
class Plan:
    """A plan lists the runs of one experiment. It needs no config file to be carried out."""

    name: str
    instances: tuple[Instance, ...]
    variants: tuple[Variant, ...]
    limits: Limits
    # This solver finds the missing optima, and serves each variant that names none.
    solver: Build
    runs: tuple[PlannedRun, ...] = ()
    # If this is true, each run is given its instance's optimal value as the objective limit.
    cutoff: bool = False
    # For each instance whose optimum nobody gave, this has the key of the run that finds it.
    optimum_keys: Mapping[str, str] = field(default_factory=dict)
    # This SCIP, which is never under test, checks the user's values. Without it, the plan has no
    # value checks, confirmations or controls.
    checking_solver: Build | None = None
    observer: Observer | None = None
    measures: tuple[str, ...] = ()
    # These two come from the config's key `report`. They change no run.
    report: ReportChoices = field(default_factory=ReportChoices)
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # If this is true, a variant's other runs of an instance are not made once one has timed out.
    skip_after_timeout: bool = False
    # If this is true, the variants of an instance take turns on one core.
    interleave: bool = False
    # This is true if the settings are those of the shipped experiment of the same name.
    as_in_paper: bool = False
    # This is true if the runs were read from logs, and were not made by the harness.
    imported: bool = False
    # This is the path of the config file.
    source: str = ""
    # The plan was made from these files, and from those of its instances.
    inputs: tuple[Input, ...] = ()
    # This is None if the searches were not recorded, as for imported logs.
    searches: InputSearches | None = None
    created: str = ""
    sample: Sample | None = None
    look: Look | None = None
    # While `--budget` has not reached the config's time limit, that limit is here.
    final_time_limit: float | None = None
    format: int = FORMAT

    @cached_property
    def variant_groups(self) -> list[tuple[Variant, ...]]:
        """Return the variants that run together. Each group begins with the baseline."""
        if not self.interleave:
            return [self.variants]
        baseline, *others = self.variants
        starts = range(0, len(others), _MOST_PARTNERS)
        return [(baseline, *others[start : start + _MOST_PARTNERS]) for start in starts]

    @cached_property
    def _sharings(self) -> list[Sharing]:
        sharings = []
        for number, variants in enumerate(self.variant_groups):
            members = [each for variant in variants for each in variant.list_replicates()]
            partners = hash_values(sorted(map(self._hash_settings, members)))
            sharings.append(Sharing(number, partners, size=len(variants), turns=len(variants)))
        return sharings

    def _hash_settings(self, variant: Variant) -> str:
        solver, plugin = variant.solver or self.solver, variant.plugin
        code = plugin and (plugin.file, plugin.function, plugin.digest, plugin.options)
        return hash_values(variant.params_text, code, solver.version, solver.build)

    def job(
        self,
        instance: Instance,
        variant: Variant,
        permutation: int,
        seed: int,
        key: str = "",
        group: int = 0,
    ) -> Job:
        """Build the job for one run of a variant."""
        variant = variant.replicates.get(seed, variant)
        optimum_key = self.optimum_keys.get(instance.name)
        value_check = self.value_checks.get(instance.name)
        value_key = value_check.key if value_check else None
        awaited_key = optimum_key or value_key
        return Job(
            experiment=self.name,
            instance=instance,
            variant=variant,
            limits=self.limits,
            solver=variant.solver or self.solver,
            permutation=permutation,
            seed=seed,
            cutoff=instance.reference.value if self.cutoff else None,
            optimum_key=optimum_key,
            observer=self.observer,
            key=key,
            awaits=(awaited_key,) if awaited_key else (),
            value_key=value_key,
            sharing=self._sharings[group] if self.interleave else None,
        )

    def optimum_job(self, instance: Instance, key: str = "") -> Job:
        """Build the job that finds an instance's optimum, with SCIP's default settings."""
        return Job(
            experiment=self.name,
            instance=instance,
            variant=Variant(OPTIMUM_VARIANT),
            limits=self.limits,
            solver=self.solver,
            key=key,
            purpose="optimum",
        )

    @cached_property
    def value_checks(self) -> dict[str, Job]:
        """Return the job that checks the user's value, for each instance that has one."""
        variant = Variant(OPTIMUM_VARIANT, solver=self.checking_solver)
        return {
            instance.name: self._build_search("value check", instance, variant)
            for instance in self.instances
            if self.checking_solver and instance.reference.place
        }

    def is_under_test(self, variant: Variant) -> bool:
        """Tell whether the variant has a plugin, an executable or a command."""
        return bool(variant.plugin) or (variant.solver or self.solver).kind != "embedded"

    def _build_search(self, purpose: Purpose, instance: Instance, variant: Variant) -> Job:
        job = Job(
            experiment=self.name,
            instance=instance,
            variant=variant,
            limits=self.limits,
            solver=variant.solver or self.solver,
            optimum_key=self.optimum_keys.get(instance.name),
            purpose=purpose,
        ).with_optimum(instance.reference)
        return replace(job, key=job.derive_key())

    def _build_follow_up(self, purpose: Purpose, awaited: Job) -> Job:
        """Build the confirmation of a variant's first run of an instance, or that one's retrial."""
        job = replace(awaited, purpose=purpose, awaits=(awaited.key,))
        job = job.with_optimum(job.instance.reference)
        # It has the same inputs as the awaited run, and so the same version.
        _, separator, version = awaited.key.partition(VERSION_SEPARATOR)
        return replace(job, key=job.derive_key() + separator + version)

    def _build_control(self, confirmations: Sequence[Job]) -> Job:
        """Build the control of an instance, with the first variant that is not under test."""
        default = Variant(OPTIMUM_VARIANT, solver=self.checking_solver)
        variant = next((each for each in self.variants if not self.is_under_test(each)), default)
        job = self._build_search("control", confirmations[0].instance, variant.list_replicates()[0])
        awaits = tuple(each.key for each in confirmations)
        # Two experiments can share a control only if it awaits the same runs in both.
        return replace(job, awaits=awaits, key=hash_values(job.key, awaits))

    def only_instances(self, names: Collection[str]) -> "Plan":
        return replace(
            self,
            instances=tuple(instance for instance in self.instances if instance.name in names),
            runs=tuple(run for run in self.runs if run.instance in names),
            optimum_keys={name: key for name, key in self.optimum_keys.items() if name in names},
        )

    def jobs(self) -> Iterator[Job]:
        """Yield every job of the plan. Each comes after those that it awaits."""
        return iter(self._jobs)

    @cached_property
    def _jobs(self) -> list[Job]:
        return list(self._build_jobs())

    def _build_jobs(self) -> Iterator[Job]:
        instances = {instance.name: instance for instance in self.instances}
        variants = {variant.name: variant for variant in self.variants}
        for name, key in self.optimum_keys.items():
            yield self.optimum_job(instances[name], key)
        yield from self.value_checks.values()
        confirmations = defaultdict(list)
        for run in self.runs:
            instance = instances[run.instance]
            variant = variants[run.variant]
            job = self.job(instance, variant, run.permutation, run.seed, run.key, run.group)
            yield job
            if self.checking_solver and self._needs_confirmation(job):
                confirmations[run.instance].append(self._build_follow_up("confirmation", job))
        for jobs in confirmations.values():
            yield from jobs
            yield from (self._build_follow_up("retrial", job) for job in jobs)
            yield self._build_control(jobs)

    def _needs_confirmation(self, job: Job) -> bool:
        is_first = job.permutation == 0 and (job.seed == 0 or bool(job.variant.replicate))
        has_cutoff = job.cutoff is not None or job.optimum_key is not None
        is_reported = not job.is_extra_baseline
        return is_first and is_reported and has_cutoff and self.is_under_test(job.variant)
