"""This module defines `sbdp-bench run`, which plans experiments and makes their missing runs.

The options are collected into one `RunRequest`, whose fields have the options' names. To add an
option, declare it here and give `RunRequest` or `Overrides` a field of that name.
"""

import shlex
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from sbdp_bench.cli import options, slurm, types
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.errors import format_count, log
from sbdp_bench.model.request import Overrides, RunRequest
from sbdp_bench.paper import EXPERIMENTS

if TYPE_CHECKING:
    from sbdp_bench.model.plan import Plan
    from sbdp_bench.store.job_states import Survey

_EXAMPLES = {
    "Try the paper's main experiment on small built-in instances": (
        "sbdp-bench run sandbox --instances builtin-small"
    ),
    "See what your own config would cost on a folder of instances": (
        "sbdp-bench run my.yaml --instances models/ --time-limit 10min --dry-run"
    ),
    "Submit the whole paper to a cluster": "sbdp-bench run paper --slurm --partition batch",
}
_OPTION_GROUPS = {
    "Common options": ["--out", "--jobs", "--dry-run"],
    "Instances": ["--instances", "--instance-dir", "--solu", "--only-present", "--mirror"],
    "Runs and their limits": [
        "--time-limit",
        "--memory-limit",
        "--permutations",
        "--seeds",
        "--interleave",
        "--solver",
    ],
    "Saving computing time": ["--skip-after-timeout", "--sample", "--until", "--budget"],
    "Repeating stored runs": ["--retry-failed", "--together"],
    "Running on a SLURM cluster": ["--slurm", "--wait", *slurm.CLUSTER_FLAGS],
}


@click.command("run", cls=CommandWithExamples, examples=_EXAMPLES, option_groups=_OPTION_GROUPS)
@click.argument("configs", nargs=-1, required=True, metavar="CONFIG...")
@options.bundle_options(
    "overrides",
    Overrides,
    click.option(
        "--instances",
        multiple=True,
        metavar="SPEC",
        help="Solve these instances. SPEC is a file, a folder, a glob in quotes, a file that lists "
        "instances, an instance's name, or one of these sets: builtin or builtin-small (16 "
        "generated instances), mmm (the paper's 168), quick (36 easy ones of those), miplib2017 "
        "(its benchmark set). Can be repeated.",
    ),
    click.option(
        "--instance-dir",
        type=types.PATH,
        multiple=True,
        metavar="DIR",
        help="Look in this folder for instances that are given by name. Can be repeated. The "
        "folders in $SBDP_BENCH_INSTANCES are searched too.",
    ),
    options.solu_option,
    click.option(
        "--time-limit",
        type=types.SECONDS,
        help="Stop each run after this much wall time, such as 90, 90s, 15min or 2h.",
    ),
    click.option(
        "--memory-limit",
        type=types.MEGABYTES,
        help="Allow each run this much memory, such as 500MB or 8GB.",
    ),
    click.option(
        "--permutations",
        type=types.COUNT,
        metavar="N",
        help="Solve each instance N times: once as it is, and N-1 times with its variables and "
        "constraints shuffled.",
    ),
    click.option(
        "--seeds",
        type=types.COUNT,
        metavar="N",
        help="Solve each permutation with N random seeds of the solver.",
    ),
    click.option(
        "--skip-after-timeout/--no-skip-after-timeout",
        default=None,
        help="Once a variant has timed out on an instance, skip its other runs of that instance.",
    ),
    click.option(
        "--interleave/--no-interleave",
        default=None,
        help="Let the variants of an instance take turns on one core. This measures the ratio of "
        "their times precisely, even on a noisy machine. Linux only.",
    ),
    click.option(
        "--solver",
        type=types.PATH,
        help="Use this scip executable for every variant that does not name its own "
        "[default: the SCIP in PySCIPOpt].",
    ),
)
@click.option(
    "-j",
    "--jobs",
    type=types.COUNT,
    metavar="N",
    help="Make N runs at a time [default: one for each physical core].",
)
@click.option(
    "--budget",
    type=types.SECONDS,
    help="Spend at most this much wall time, such as 8h. The experiment is run with a short time "
    "limit first, and then with longer ones for as long as the budget lasts.",
)
@click.option(
    "--sample",
    type=types.COUNT,
    metavar="N",
    help="Run only N instances, chosen at random. A larger sample contains every smaller one, so "
    "you can raise N later without losing a run.",
)
@click.option(
    "--until",
    metavar="MEASURE",
    help="Run growing random samples of the instances, and stop as soon as every variant is "
    "settled: its change in this measure, such as nodes or time, is statistically significant or "
    "is shown to be negligible.",
)
@options.out_option
@click.option(
    "--retry-failed",
    is_flag=True,
    help="Repeat the runs that crashed, gave a wrong answer, hung, ran out of memory, or timed out "
    "after waiting for a core.",
)
@click.option(
    "--together",
    is_flag=True,
    help="Repeat stored runs that were made apart from those that they are compared with. "
    "Use it before you compare times, since a machine's speed drifts.",
)
@click.option(
    "--only-present",
    is_flag=True,
    help="Download nothing, and leave out the instances that are missing.",
)
@options.mirror_option
@click.option(
    "--dry-run",
    is_flag=True,
    help="Solve nothing. Print how many runs are missing and how long they may take.",
)
@click.option(
    "--slurm",
    is_flag=True,
    help="Submit the runs as job arrays. Each task of an array makes several runs. The other "
    "options of this group need this one.",
)
@click.option("--wait", is_flag=True, help="Wait for the jobs to end, and show their progress.")
@slurm.cluster_options
@options.bundle_all_values(RunRequest)
def run_experiments(request: RunRequest) -> None:
    """Run an experiment and print a summary.

    An experiment compares variants, such as two settings of SCIP, on a set of instances. A run is
    one solve of one instance by one variant. Finished runs are stored and reused, so you can
    interrupt this command and give it again later.

    CONFIG is a YAML file that describes the experiment, or the name of one of the configs below,
    which come with sbdp-bench. An option outranks the config's key of the same name. "The paper"
    is Gamrath's "Improving strong branching by domain propagation".

    \b
      sandbox      Full strong branching with and without propagation. Heuristics
                   and cuts are off and the optimum is given, so that only
                   branching matters.
      default      The same comparison with SCIP's default settings.
      hybrid       The same comparison within SCIP's default branching rule.
      quick        These three on 36 easy MIPLIB instances.
      paper        These three on the paper's 168 instances (3,500 core-hours).
      example      A small branching rule in Python against SCIP's own.
      python-rule  The paper's method as a Python rule that you can edit.
      solvers      SCIP, HiGHS and Cbc.
      ci           Many short runs, for 'sbdp-bench check'.
      calls, iteration-limit, predictions, solutions, ablation
                   The paper's studies of why its method helps.
    """
    from sbdp_bench.paper import table5
    from sbdp_bench.run.launch import launch

    survey, plans = launch(request, table5.named_lists(), table5.expected_seconds, click.echo)
    # After a dry run, or a submission that is not waited for, there is nothing to summarise.
    if plans and not _print_summary(survey, plans):
        sys.exit(1)


def _print_summary(survey: "Survey", plans: Sequence["Plan"]) -> bool:
    """Print the report's first screen. Tell whether every run was made, and none had a fault."""
    from sbdp_bench.model.record import FAULT_OUTCOMES
    from sbdp_bench.paper.claims import build_study_section
    from sbdp_bench.report.contents import build_brief_document
    from sbdp_bench.report.text import format_first_screen
    from sbdp_bench.results.loading import load_plans

    # The folder's other experiments take part in the check of the answers.
    names = [plan.name for plan in plans]
    all_plans = [*survey.store.read_plans(except_for=names), *plans]
    dataset = load_plans(survey, all_plans, EXPERIMENTS).only_experiments(names)
    document = build_brief_document(dataset, build_study_section)
    click.echo("\n" + format_first_screen(document))
    folder = shlex.quote(str(survey.store.root))
    if dataset.experiments:
        page = options.choose_report_folder(survey.store.root) / "index.html"
        click.echo(f"'sbdp-bench report {folder}' writes the page {page}")

    fault_count = len(dataset.crashed_optima)
    for results in dataset.experiments:
        fault_count += int(results.runs["outcome"].isin(FAULT_OUTCOMES).sum())
    # A run whose instance has no known optimum was left out on purpose.
    missing_count = len(dataset.missing.keys() - dataset.without_optimum)
    if fault_count or missing_count:
        advice = " Repeat this command to make the missing runs." if missing_count else ""
        if any(state.result and state.result.failed for state in survey.list_states(*plans)):
            advice += " Add --retry-failed to try the failed ones again."
        log.warning(
            "Not all runs succeeded (%s crashed or wrong, %d missing). 'sbdp-bench status %s' "
            "names them and their logs.%s",
            format_count(fault_count, "run"),
            missing_count,
            folder,
            advice,
        )
    return not fault_count and not missing_count
