"""Work out a submission, with its scripts and its cost, without sending or writing anything."""

import re
import secrets
import shlex
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import jinja2

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError, format_count, log
from sbdp_bench.model.plan import Job, Plan
from sbdp_bench.runner.backlog import Backlog, order_jobs
from sbdp_bench.runner.progress_display import format_hours
from sbdp_bench.slurm import client
from sbdp_bench.slurm.arrays import Array, choose_site, plan_arrays, warn_of_waste
from sbdp_bench.slurm.client import (
    QueuedJob,
    format_time_limit,
    parse_seconds,
    round_up_to_minutes,
)
from sbdp_bench.slurm.packing import compute_makespan
from sbdp_bench.slurm.sbatch_options import (
    SbatchOptions,
    add_options_from_environment,
    parse_stated_options,
    wants_whole_nodes,
)
from sbdp_bench.slurm.site import Site, read_sites
from sbdp_bench.slurm.submitted_jobs import (
    REPORT,
    build_job_name,
    find_own_jobs,
    find_queued_keys,
    find_results_folder,
    parse_part_name,
    read_plans_of_jobs,
)
from sbdp_bench.store.folder import Store

# The job that writes the report asks for this much time and memory.
_REPORT_SECONDS = 1800.0
_REPORT_MEGABYTES = 2000
# The user means these options for the solver's tasks, so the report's job does not get them.
_SIZE_OPTIONS = ("--time", "--time-min", "--mem", "--mem-per-cpu", "--exclusive")
# sbatch refuses --hint beside any of these options.
_TOPOLOGY_OPTIONS = {"--threads-per-core", "--ntasks-per-core", "--extra-node-info", "-B"}
# A value of only these characters needs no quotes.
_PLAIN_VALUE = re.compile(r"[\w.,:%@/=+-]*")


def _format_directive(name: str, value: str) -> str:
    """Write an option as it stands after `#SBATCH`.

    sbatch splits these lines itself, by rules close to the shell's but without any expansion. So
    within double quotes, only backslashes and double quotes have to be escaped.
    """
    if not value:
        return name
    if not _PLAIN_VALUE.fullmatch(value):
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        value = f'"{escaped}"'
    if name.startswith("--"):
        return f"{name}={value}"
    return f"{name} {value}"


def _build_output_pattern(submission_folder: Path, file_pattern: str) -> str:
    """Return the value of `--output` for a file in the submission's folder.

    SLURM reads the whole path as a pattern. A percent sign can be escaped in it, but a backslash
    cannot.
    """
    folder = str(submission_folder)
    if "\\" in folder or not folder.isprintable():
        raise InputError(
            f"{find_results_folder(submission_folder)}: SLURM cannot write to a path with a "
            "backslash or a line break; choose another folder with --out"
        )
    return f"{folder.replace('%', '%%')}/{file_pattern}"


def _render_script(
    purpose: str, directives: SbatchOptions, setup: Sequence[str], arguments: Sequence[str]
) -> str:
    """Return a script that runs the `setup` lines, and then sbdp-bench with these arguments."""
    text = Path(__file__).with_name("job.sbatch").read_text()
    template: jinja2.Template = jinja2.Template(text, trim_blocks=True, keep_trailing_newline=True)
    return template.render(
        purpose=purpose,
        directives=[_format_directive(name, value) for name, value in directives.items()],
        setup=setup,
        command=shlex.join([sys.executable, "-m", "sbdp_bench", *arguments]),
    )


def render_array_script(
    job_name: str, array: Array, submission_folder: Path, site: Site, options: SlurmKeys
) -> str:
    """Return the script of an array. An option that the user stated replaces the harness's."""
    stated = parse_stated_options(options)
    indices = f"0-{len(array.tasks) - 1}"
    if array.throttle:
        indices += f"%{array.throttle}"
    directives = {
        "--job-name": job_name,
        "--array": indices,
        "--ntasks": "1",
        **site.build_core_request(array.size.cores),
        "--time": format_time_limit(array.seconds),
        "--output": _build_output_pattern(submission_folder, f"{array.name}-%a.out"),
        "--open-mode": "append",
    }
    if array.size.megabytes:
        directives["--mem"] = f"{array.size.megabytes}M"
    if _TOPOLOGY_OPTIONS & stated.keys():
        directives.pop("--hint", None)
    return _render_script(
        purpose="Each task solves its share of the runs in tasks.json; started again, it resumes.",
        directives=directives | stated,
        setup=options.setup,
        arguments=["task", str(submission_folder), array.name],
    )


def render_report_script(
    job_name: str, submission_folder: Path, site: Site, options: SlurmKeys, *, ask_for_memory: bool
) -> str:
    """Return the script of the job that writes the report.

    Asking for memory is optional because some sites refuse any job that does.
    """
    directives = {
        "--job-name": job_name,
        "--time": format_time_limit(min(_REPORT_SECONDS, site.seconds)),
        "--output": _build_output_pattern(submission_folder, "report.out"),
    }
    if ask_for_memory:
        directives["--mem"] = f"{min(_REPORT_MEGABYTES, site.memory):.0f}M"
    for name, value in parse_stated_options(options).items():
        if name not in _SIZE_OPTIONS:
            directives[name] = value
    return _render_script(
        purpose="Writes the report once the arrays have ended, in whatever way.",
        directives=directives,
        setup=options.setup,
        arguments=["report", str(find_results_folder(submission_folder))],
    )


def _find_time_limit(array: Array, options: SlurmKeys) -> float:
    """Return the seconds after which SLURM ends a task of this array."""
    if stated_time := parse_stated_options(options).get("--time"):
        return parse_seconds(stated_time)
    return 60 * round_up_to_minutes(array.seconds)


def _estimate_core_seconds(backlog: Backlog, arrays: Sequence[Array], options: SlurmKeys) -> float:
    """Return the charge if runs take their expected times.

    A task pays for all the cores that it holds until its last run ends.
    """
    jobs = order_jobs(backlog)
    position_by_key = {job.key: position for position, job in enumerate(jobs)}
    seconds_by_key = {job.key: backlog.estimate_cost(job) for job in jobs}
    core_seconds = 0.0
    for array in arrays:
        time_limit = _find_time_limit(array, options)
        for keys in array.tasks:
            keys_in_order = sorted(keys, key=lambda key: position_by_key[key])
            durations = [seconds_by_key[key] for key in keys_in_order]
            task_seconds = min(time_limit, compute_makespan(durations, array.size.runs))
            core_seconds += array.size.held * task_seconds
    return core_seconds


def _count_worst_core_seconds(arrays: Sequence[Array], site: Site, options: SlurmKeys) -> float:
    """Return the charge if every task, and the report's job, goes on until its time is up."""
    core_seconds = _REPORT_SECONDS
    # The report holds a whole node too where the partition, and not the user, asks for that.
    if site.has_whole_nodes_of_known_size and not wants_whole_nodes(options):
        core_seconds *= site.cores
    for array in arrays:
        core_seconds += array.size.held * _find_time_limit(array, options) * len(array.tasks)
    return core_seconds


def describe_cost(backlog: Backlog, arrays: Sequence[Array], site: Site, options: SlurmKeys) -> str:
    """Return the line that states the expected and the worst charge."""
    expected = format_hours(_estimate_core_seconds(backlog, arrays, options))
    worst = format_hours(_count_worst_core_seconds(arrays, site, options))
    text = f"To be charged: about {expected} core-hours, and at worst {worst}"
    if site.threads > 1:
        text += f"; your site may count each core as {site.threads} CPUs"
    return text


@dataclass(frozen=True)
class Draft:
    """A draft is a submission that has not been sent yet."""

    # The submission's files will go into this folder, which does not exist yet.
    folder: Path
    # These are the runs to submit. Those that earlier jobs will make are left out.
    backlog: Backlog
    # This many runs were left out for that reason.
    queued_run_count: int
    # These are the jobs that the results folder has in the queue already.
    earlier_jobs: list[QueuedJob]
    # This holds, by the name of each array, the earlier jobs that it waits for.
    awaited_job_ids: dict[str, set[str]]
    arrays: list[Array]
    # This holds the script of each array by its name, and the report's under REPORT.
    scripts: dict[str, str]
    # This is the line that tells the user the cost.
    charge: str

    @property
    def overview(self) -> str:
        """Sum the draft up, as in `8 runs in 4 tasks; 2 already queued`."""
        runs = format_count(len(self.backlog.likely_jobs), "run")
        tasks = format_count(sum(len(array.tasks) for array in self.arrays), "task")
        text = f"{runs} in {tasks}"
        if self.queued_run_count:
            text += f"; {self.queued_run_count:,} already queued"
        return text


class _ClusterState(NamedTuple):
    """The cluster's state is all that a draft needs to know from SLURM."""

    # There is a site for each partition that the user named.
    sites: list[Site]
    # The user has this many jobs in the queue, whichever folder they belong to.
    queue_length: int
    # These jobs belong to the results folder.
    earlier_jobs: list[QueuedJob]


def _read_cluster_state(store: Store, options: SlurmKeys) -> _ClusterState:
    """Ask SLURM for its limits and its queue. Refuse a folder with jobs on another cluster."""
    cluster = client.get_chosen_cluster()
    queue = client.read_queue(cluster)
    earlier_jobs = find_own_jobs(store, queue)
    sites = read_sites(options, queue)
    if any(job.cluster != cluster for job in earlier_jobs):
        raise InputError(
            f"{store.root} has jobs on another cluster; wait for them, cancel them, or set "
            "SLURM_CLUSTERS as it was"
        )
    return _ClusterState(sites=sites, queue_length=len(queue), earlier_jobs=earlier_jobs)


def _assume_cluster_state(options: SlurmKeys) -> _ClusterState:
    """Return SLURM's default limits and an empty queue."""
    partition = parse_stated_options(options).get("--partition", "")
    site = Site(partition=partition, whole_nodes=wants_whole_nodes(options))
    return _ClusterState(sites=[site], queue_length=0, earlier_jobs=[])


def _warn_of_other_time_limits(backlog: Backlog, queued_plans: Sequence[Plan]) -> None:
    """Warn if an experiment is submitted while its jobs under another time limit are queued."""
    new_limits = {job.experiment: job.limits.time for job in backlog.jobs}
    for plan in queued_plans:
        if plan.name in new_limits and new_limits[plan.name] != plan.limits.time:
            log.warning(
                "jobs of %s are still queued with a time limit of %g s. Runs are reused only once "
                "they have finished, so these will be made twice. To avoid that, run "
                "'sbdp-bench cancel' and submit again",
                plan.name,
                plan.limits.time,
            )


def _find_awaited_job_ids(
    arrays: Sequence[Array], jobs: Sequence[Job], job_id_by_queued_key: Mapping[str, str]
) -> dict[str, set[str]]:
    """Return, by the name of each array, the queued jobs that make runs which it awaits."""
    awaits = {job.key: job.awaits for job in jobs}
    job_ids = {}
    for array in arrays:
        keys = {awaited for task in array.tasks for key in task for awaited in awaits[key]}
        job_ids[array.name] = {
            job_id_by_queued_key[key] for key in keys & job_id_by_queued_key.keys()
        }
    return job_ids


def _lay_out_backlog(
    backlog: Backlog, state: _ClusterState, options: SlurmKeys
) -> tuple[Site, list[Array]]:
    """Choose the partitions and the arrays for the backlog. An empty backlog needs no array."""
    sites = state.sites
    if options.max_time:
        sites = [replace(site, seconds=min(site.seconds, options.max_time)) for site in sites]
    if not backlog.jobs:
        return sites[0], []
    site = choose_site(backlog, sites, options, state.queue_length)
    arrays = plan_arrays(backlog, site, options, state.queue_length)
    warn_of_waste(arrays[0].size, site, options)
    return site, arrays


def _narrow_partitions(options: SlurmKeys, site: Site) -> SlurmKeys:
    """Replace the partitions that the user listed, if any, by those that were chosen of them."""
    if not parse_stated_options(options).get("--partition"):
        return options
    sbatch_options = [*options.options, f"--partition={site.partition}"]
    return options.model_copy(update={"options": sbatch_options})


def _name_submission_folder(store: Store) -> Path:
    """Return an absolute path whose name sorts by time and is unique within a second."""
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    return Store(store.root.resolve()).submissions / name


def _render_scripts(
    store: Store, folder: Path, arrays: Sequence[Array], site: Site, options: SlurmKeys
) -> dict[str, str]:
    """Return the scripts of the arrays and of the report, by the names of these parts."""
    scripts = {}
    for array in arrays:
        job_name = build_job_name(store, folder, array.name)
        scripts[array.name] = render_array_script(job_name, array, folder, site, options)
    ask_for_memory = site.knows_memory
    if arrays:
        ask_for_memory = arrays[0].size.megabytes is not None
    job_name = build_job_name(store, folder, REPORT)
    scripts[REPORT] = render_report_script(
        job_name, folder, site, options, ask_for_memory=ask_for_memory
    )
    return scripts


def draft_submission(
    store: Store, backlog: Backlog, options: SlurmKeys, *, ask_slurm: bool = True
) -> Draft:
    """Draft the submission of those runs of the backlog that are not queued already.

    Without `ask_slurm`, assume SLURM's default limits and an empty queue.
    """
    options = add_options_from_environment(options)
    state = _read_cluster_state(store, options) if ask_slurm else _assume_cluster_state(options)

    job_id_by_queued_key = find_queued_keys(store, state.earlier_jobs)
    new_jobs = [job for job in backlog.jobs if job.key not in job_id_by_queued_key]
    new_backlog = replace(backlog, jobs=new_jobs)
    _warn_of_other_time_limits(new_backlog, read_plans_of_jobs(store, state.earlier_jobs))

    site, arrays = _lay_out_backlog(new_backlog, state, options)
    options = _narrow_partitions(options, site)
    folder = _name_submission_folder(store)
    # An earlier submission that broke off has arrays but no report, so this one makes up for it.
    is_report_queued = any(parse_part_name(job) == REPORT for job in state.earlier_jobs)
    scripts = {}
    if arrays or (job_id_by_queued_key and not is_report_queued):
        scripts = _render_scripts(store, folder, arrays, site, options)
    return Draft(
        folder=folder,
        backlog=new_backlog,
        queued_run_count=sum(job.key in job_id_by_queued_key for job in backlog.likely_jobs),
        earlier_jobs=state.earlier_jobs,
        awaited_job_ids=_find_awaited_job_ids(arrays, new_jobs, job_id_by_queued_key),
        arrays=arrays,
        scripts=scripts,
        charge=describe_cost(new_backlog, arrays, site, options),
    )


def _warn_of_first_objection(scripts: Iterable[str]) -> None:
    for script in scripts:
        if objection := client.find_objection_to_script(script):
            log.warning("SLURM would refuse this submission: %s", objection)
            return


def preview_submission(store: Store, backlog: Backlog, options: SlurmKeys) -> str:
    """Return what a dry run shows: the size of the submission, its charge and its scripts."""
    has_slurm = client.is_controller_up()
    if not has_slurm:
        log.warning(
            "no SLURM answers on this machine, so SLURM's default limits are assumed; repeat the "
            "dry run on a login node to use your cluster's"
        )
    draft = draft_submission(store, backlog, options, ask_slurm=has_slurm)
    if has_slurm:
        _warn_of_first_objection(draft.scripts.values())
    paragraphs = [f"Would submit {draft.overview}\n{draft.charge}"]
    for part, script in draft.scripts.items():
        paragraphs.append(f"==> {part}.sbatch <==\n{script.rstrip()}")
    return "\n\n".join(paragraphs)
