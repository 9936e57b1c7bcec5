"""Find one run of a results folder and tell all about it: `sbdp-bench show`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from sbdp_bench.errors import InputError, join_names, log, suggest_or_list_names
from sbdp_bench.model.plan import Job, Plan, RunId
from sbdp_bench.model.record import Record
from sbdp_bench.report.text import make_printable
from sbdp_bench.results.loading import load_instance
from sbdp_bench.results.runs_csv import tabulate_runs
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import JobState, Survey
from sbdp_bench.upkeep import exporting
from sbdp_bench.upkeep.exporting import update_paths

# The result opens with these fields. Any column of runs.csv that is not named here follows them.
_MAIN_FIELDS = ("outcome", "status", "message", "nodes", "time", "wall_time", "time_limit")
_PROVENANCE_FIELDS = (
    "scip_version",
    "scip_build",
    "software",
    "host",
    "cpu",
    "finished",
    "instance_origin",
    "instance_hash",
    "problem_hash",
    "key",
    "log",
)
# These are in the heading already, or are about the run's variant or experiment.
_OMITTED_FIELDS = (
    *RunId._fields,
    "settings",
    "variant_order",
    "as_in_paper",
    "measures",
    "sweep",
    "missing_runs",
    "experiment_missing_runs",
    "variant_latex",
)
_NAME_WIDTH = 21


@dataclass(frozen=True)
class OneRun:
    """This holds all that a results folder knows of one planned run, finished or not."""

    survey: Survey
    # These are all plans of the folder, and `plan` is the run's.
    plans: list[Plan]
    plan: Plan
    job: Job

    @classmethod
    def find(
        cls, folder: Path, variant: str, instance: str, permutation: int, seed: int
    ) -> "OneRun":
        """Look a run up in the folder's plans. The `variant` is given as EXPERIMENT/VARIANT."""
        store = Store(folder)
        plans = store.read_plans()
        plan, variant_name = _find_variant(plans, variant)
        names = (run.instance for run in plan.runs if run.variant == variant_name)
        _require_known_name("instance", instance, names)
        jobs = plan.only_instances([instance]).jobs()
        timed_jobs = (job for job in jobs if job.is_measured and not job.is_extra_baseline)
        variant_jobs = [job for job in timed_jobs if job.variant.name == variant_name]
        return cls(Survey(store), plans, plan, _find_job(variant_jobs, permutation, seed))

    @cached_property
    def _states(self) -> dict[str, JobState]:
        """Return the states of the plan's jobs on the run's instance, by key."""
        states = self.survey.list_states(self.plan.only_instances([self.job.instance.name]))
        return {state.job.key: state for state in states}

    @property
    def _log(self) -> str:
        """Return the path of the finished run's log, or of an attempt under way, or nothing."""
        state = self._states[self.job.key]
        if state.record and state.state != "shortened":
            return self.survey.store.run_file(state.record.key, "log")
        return str(state.live_log or "")

    def _load_row(self) -> dict[str, object] | None:
        """Return the run's row of runs.csv. Its answer is checked against its instance's others."""
        dataset = load_instance(self.survey, self.plans, self.job.instance.name)
        table = tabulate_runs(dataset.only_experiments([self.plan.name]).experiments)
        for values in zip(*table.values(), strict=True):
            row = dict(zip(table, values, strict=True))
            if RunId(*(row[name] for name in RunId._fields)) == self.job.run_id:
                return row
        return None

    def format_text(self) -> str:
        """Return the run's result, provenance and settings as text for the terminal."""
        output = exporting.find_output(self._log)
        if row := self._load_row():
            provenance = {name: row[name] for name in _PROVENANCE_FIELDS}
            blocks = [
                _format_facts(self.job.label, _select_result_facts(row)),
                *self._format_searches(),
                _format_facts("provenance", provenance | {"output": output}),
            ]
        else:
            outcome = "running" if self._log else "missing"
            facts = {"outcome": outcome, "log": self._log, "output": output}
            blocks = [_format_facts(self.job.label, facts)]
        if not self.plan.imported:
            blocks.append(self._format_settings())
            blocks.append(self._format_parameters())
        return "\n\n".join(blocks).rstrip()

    def _format_searches(self) -> Iterator[str]:
        """Yield a block on each run that has looked for this run's optimum."""
        for state in self._states.values():
            job = state.job
            is_of_other = job.confirms_variant and job.variant != self.job.variant
            if job.is_search and not is_of_other and state.record and state.result:
                facts = {
                    "status": state.result.status,
                    "cutoff": state.record.cutoff,
                    "nodes": state.result.nodes,
                    "log": self.survey.store.run_file(state.record.key, "log"),
                }
                yield _format_facts(job.label, facts)

    def _format_settings(self) -> str:
        facts = {
            "instance": self.job.instance.path,
            "solver": self.job.solver.path,
            "config": self.plan.source,
            "stated": self.job.variant.stated,
        }
        return _format_facts("settings", facts)

    def _format_parameters(self) -> str:
        lines = ["parameters"]
        for name, value in self.job.params().items():
            lines.append(make_printable(f"  {name} = {value}"))
        return "\n".join(lines)

    def find_log_file(self) -> Path:
        """Return the path of the run's log, or raise an InputError that says why it has none."""
        state = self._states[self.job.key].state
        if state == "skipped":
            raise InputError(f"{self.job.label}: no log, as the run was skipped after a timeout")
        if state == "shortened":
            raise InputError(
                f"{self.job.label}: no log, as this timeout was worked out from a stored run "
                "under a longer limit, and was not run again"
            )
        if not Path(self._log).is_file():
            raise InputError(
                f"{self.job.label}: no log is stored; either the run has not been made yet, or its "
                "log was deleted"
            )
        return Path(self._log)

    def export(self, folder: Path) -> str:
        """Write all that repeats the run into `folder`, and return the command that does so.

        A loss of the optimum shows only in the retrial, so that is exported too.
        """
        if self.plan.imported:
            raise InputError(
                f"{self.job.label}: this run was imported, so its instance and settings are not "
                "stored and it cannot be exported"
            )
        job = update_paths(self.survey.store, self.plan, self.job)
        if job.optimum_key:
            job = replace(job, cutoff=self._find_cutoff(job.optimum_key))
        command = exporting.export_run(self.survey.store, job, self._log, folder)
        for state in self._states.values():
            if state.has_lost_optimum and state.job.variant == job.variant and state.record:
                self._export_retrial(state.job, state.record, folder / "retrial")
        return command

    def _export_retrial(self, job: Job, record: Record, folder: Path) -> None:
        store = self.survey.store
        job = update_paths(store, self.plan, job)
        job = replace(job, cutoff=record.cutoff, target=record.target)
        command = exporting.export_run(store, job, store.run_file(record.key, "log"), folder)
        log.warning("only the retrial shows the loss of the optimum; to repeat it: %s", command)

    def _find_cutoff(self, optimum_key: str) -> float | None:
        """Return the optimum that another solve has found, and that this run has as its cutoff."""
        solve = self._states[optimum_key].result
        reference = solve.as_reference() if solve else None
        if reference is None:
            raise InputError(
                f"{self.job.label}: no solve has found its cutoff, the optimal value that this run "
                "is given; repeat 'sbdp-bench run', or give the value to it with --solu"
            )
        return reference.value


def _find_variant(plans: list[Plan], full_name: str) -> tuple[Plan, str]:
    """Return the plan and the variant's own name that EXPERIMENT/VARIANT stands for.

    Either name may hold slashes too, so the full name cannot simply be split.
    """
    variants = {}
    for plan in plans:
        for variant in plan.variants:
            variants[f"{plan.name}/{variant.name}"] = (plan, variant.name)
    _require_known_name("variant", full_name, variants)
    return variants[full_name]


def _find_job(jobs: list[Job], permutation: int, seed: int) -> Job:
    jobs_by_label = {f"{job.permutation} seed {job.seed}": job for job in jobs}
    label = f"{permutation} seed {seed}"
    if label not in jobs_by_label:
        raise InputError(
            f"the experiment has no permutation {label}; there are {join_names(jobs_by_label)}"
        )
    return jobs_by_label[label]


def _require_known_name(kind: str, name: str, known_names: Iterable[str]) -> None:
    distinct_names = list(dict.fromkeys(known_names))
    if name not in distinct_names:
        advice = suggest_or_list_names(name, distinct_names)
        raise InputError(f"the results folder has no {kind} '{name}'{advice}")


def _select_result_facts(row: Mapping[str, object]) -> dict[str, object]:
    facts = {name: row[name] for name in _MAIN_FIELDS}
    for name, value in row.items():
        if name not in (*_PROVENANCE_FIELDS, *_OMITTED_FIELDS) and not name.startswith("report_"):
            facts[name] = value
    return facts


def _format_facts(title: str, facts: Mapping[str, object]) -> str:
    """Format names and values in two columns below a title, leaving out those that say nothing."""
    lines = [title]
    for name, value in facts.items():
        # A 0 is worth showing, so the test must not be for a false value.
        if value is None or value is False or value == "":
            continue
        first_line, *further_lines = _format_value(value).split("\n")
        lines.append(f"  {name:<{_NAME_WIDTH}} {first_line}")
        lines += [f"  {'':<{_NAME_WIDTH}} {line}" for line in further_lines]
    return "\n".join(make_printable(line) for line in lines)


def _format_value(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value)
