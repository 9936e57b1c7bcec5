"""`sbdp-bench run`."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sbdp_bench.cli import slurm, types
from sbdp_bench.errors import InputError, count, log
from sbdp_bench.paper import EXPERIMENTS

if TYPE_CHECKING:
    from sbdp_bench.execution.backlog import Backlog
    from sbdp_bench.experiment.config import Experiment
    from sbdp_bench.results.plan import Plan
    from sbdp_bench.results.store import Store

_LIMITS = ("time_limit", "memory_limit", "permutations", "seeds")


def _with_flags(experiment: "Experiment", flags: dict[str, Any]) -> "Experiment":
    from sbdp_bench.instances.lists import Spec

    changes = {name: flags[name] for name in (*_LIMITS, "solu") if flags[name]}
    if flags["instances"]:
        changes["instances"] = tuple(
            Spec(text, "--instances", Path()) for text in flags["instances"]
        )
    by_variable = map(
        Path, filter(None, os.environ.get("SBDP_BENCH_INSTANCES", "").split(os.pathsep))
    )
    folders = (*flags["instance_dir"], *experiment.instance_dirs, *by_variable)
    return replace(experiment, instance_dirs=folders, **changes)


def _describe(plans: list["Plan"], work: "Backlog") -> str:
    lines = []
    for plan in plans:
        factors = [count(len(plan.instances), "instance"), count(len(plan.variants), "variant")]
        factors.append(count(len({run.permutation for run in plan.runs}), "permutation"))
        if (seeds := len({run.seed for run in plan.runs})) > 1:
            factors.append(count(seeds, "seed"))
        optima = f", after {count(len(plan.optimum_keys), 'solve')} for an optimum"
        lines.append(
            f"{plan.name}: {' x '.join(factors)} = {count(len(plan.runs), 'run')}"
            f"{optima * bool(plan.optimum_keys)}, limit {plan.limits.time:g} s"
        )
    return "\n".join(
        [*lines, f"{count(len(work.jobs), 'run')} to do, {work.stored:,} already stored"]
    )


def _estimate(plans: list["Plan"], work: "Backlog") -> str:
    def hours(seconds: float) -> str:
        return f"{seconds / 3600:,.0f}" if seconds > 36000 else f"{seconds / 3600:.2g}"

    unknown = sum(job.key not in work.expected for job in work.jobs)
    text = (
        f"Estimated {hours(sum(map(work.seconds, work.jobs)))} core-hours, from stored runs or "
        f"else the paper's times; at most {hours(sum(job.limits.time for job in work.jobs))}"
    )
    if unknown:
        text += f"\nNothing is known of {count(unknown, 'run')}; each is counted at its time limit"
    if absent := {i.name for plan in plans for i in plan.instances if not i.digest}:
        text += f"\n{count(len(absent), 'instance')} would be downloaded first"
    return text


def _run_here(store: "Store", work: "Backlog", jobs: int | None, retry_failed: bool) -> None:
    from sbdp_bench.execution.local import run_locally
    from sbdp_bench.execution.processes import usable_cores

    cores = usable_cores()
    if jobs and jobs > cores:
        log.warning("%d runs at a time on %s distort times", jobs, count(cores, "core"))
    run_locally(store, work, jobs or cores, retry_failed)


def _conclude(store: "Store", plans: list["Plan"]) -> int:
    """Print the summary. Returns the exit code."""
    from sbdp_bench.analysis.means import Rules
    from sbdp_bench.paper.reports import studies
    from sbdp_bench.report.contents import brief_report
    from sbdp_bench.report.text import terminal
    from sbdp_bench.results.loading import load
    from sbdp_bench.results.record import FAULTS

    results = load([store.root], leading=EXPERIMENTS).of(plan.name for plan in plans)
    click.echo(terminal(brief_report(results, Rules(), studies)))
    faults = sum(run.outcome in FAULTS for run in results.runs) + len(results.crashed_optima)
    missing = len(results.missing.keys() - results.without_optimum)
    if faults or missing:
        log.warning(
            "%s crashed or wrong, %d missing; 'sbdp-bench status' names them and their logs",
            *(count(faults, "run"), missing),
        )
    return 1 if faults or missing else 0


@click.command()
@click.argument("configs", nargs=-1, required=True, metavar="CONFIG...")
@click.option(
    "--instances",
    multiple=True,
    metavar="SPEC",
    help="builtin, builtin-small, quick, mmm, a name, a list file, a folder or an instance file.",
)
@click.option(
    "--instance-dir",
    type=types.PATH,
    multiple=True,
    metavar="DIR",
    help="Where names are looked up [$SBDP_BENCH_INSTANCES].",
)
@types.solu_option
@click.option("--time-limit", type=types.SECONDS, help="For each run, such as 90, 90s or 2h.")
@click.option("--memory-limit", type=types.MEGABYTES, help="For each run, in MB or such as 8GB.")
@click.option("--permutations", type=types.COUNT, metavar="N", help="The original and N-1 more.")
@click.option("--seeds", type=types.COUNT, metavar="N", help="Solver seeds for each permutation.")
@click.option("-j", "--jobs", type=types.COUNT, metavar="N", help="Runs at a time [usable cores].")
@types.out_option
@click.option(
    "--retry-failed",
    is_flag=True,
    help="Repeat runs that crashed, hung or lacked memory or a core.",
)
@click.option("--only-present", is_flag=True, help="Download nothing; leave missing instances out.")
@types.mirror_option
@click.option("--dry-run", is_flag=True, help="Say what would be done, and at what cost.")
@slurm.options
def run(configs: tuple[str, ...], **flags: Any) -> None:
    """Solve whatever is still missing, then print the summary table.

    CONFIG is a path or a shipped config: sandbox, default, hybrid, quick, paper, calls,
    iteration-limit, predictions, ablation, solutions, ci or example.
    """
    from sbdp_bench.execution.backlog import backlog
    from sbdp_bench.experiment import planner
    from sbdp_bench.experiment.config import read_configs
    from sbdp_bench.experiment.gathering import Fetching
    from sbdp_bench.results.store import Store

    experiments = [_with_flags(experiment, flags) for experiment in read_configs(configs)]
    cluster = slurm.chosen_options(experiments, flags)
    fetching = Fetching("pretend" if flags["dry_run"] else "download", flags["mirror"])
    plans = planner.make_plans(experiments, Fetching("skip") if flags["only_present"] else fetching)
    store, retry = Store(flags["out"]), flags["retry_failed"]
    earlier = [old for plan in plans if (old := store.sound_plan(plan.name))]
    if imported := [plan.name for plan in earlier if plan.imported]:
        raise InputError(f"{store.root} holds imported logs as '{imported[0]}'; use another --out")
    work = backlog(store, plans, retry, earlier)
    click.echo(_describe(plans, work), err=not flags["dry_run"])
    if flags["dry_run"]:
        click.echo(_estimate(plans, work))
        if cluster:
            slurm.show_scripts(store, work, cluster)
        return

    if cluster:
        if not slurm.send(store, experiments, plans, work, cluster, flags):
            return
    else:
        planner.save(store, experiments, plans)
        if work.jobs:
            _run_here(store, work, flags["jobs"], retry)
    sys.exit(_conclude(store, plans))
