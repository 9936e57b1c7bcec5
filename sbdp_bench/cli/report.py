"""This module defines `sbdp-bench report`, which writes tables and figures of stored runs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from sbdp_bench.cli import options, types
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.errors import InputError, log
from sbdp_bench.model.report_choices import ReportChoices
from sbdp_bench.model.request import ReportFlags, Selection
from sbdp_bench.paper import EXPERIMENTS
from sbdp_bench.progress import showing_progress


def _build_report_flags(
    labels: tuple[str, ...], groups_file: Path | None, **choices: Any
) -> ReportFlags:
    return ReportFlags(choices=ReportChoices(**choices), groups_file=groups_file, labels=labels)


@click.command(
    "report",
    cls=CommandWithExamples,
    examples={
        "Report on the runs in the folder results": "sbdp-bench report",
        "Write labelled tables and figures for a paper": (
            "sbdp-bench report --label sbdp=Propagation --figure-width 8.5cm --out paper"
        ),
    },
    option_groups={
        "What to write": [
            "--out",
            "--full",
            "--label",
            "--no-figures",
            "--figure-width",
            "--paper",
        ],
        "Which runs to report on": [
            "--experiment",
            "--variant",
            "--instances",
            "--permutations",
            "--time-limit",
        ],
        "How to compare them": [
            "--measure",
            "--groups",
            "--time-shift",
            "--node-shift",
            "--time-floor",
            "--plain-mean",
            "--solu",
        ],
    },
)
@click.argument("sources", nargs=-1, type=types.PATH, metavar="[SOURCE]...")
@click.option(
    "--out",
    type=types.FOLDER,
    metavar="DIR",
    help="Write the report into this folder [default: report/ in the results folder, or beside "
    "the runs.csv].",
)
@click.option("--full", is_flag=True, help="Print every table, and not only the first screen.")
@click.option("--no-figures", is_flag=True, help="Write no figures, which is quicker.")
@click.option(
    "--figure-width",
    type=types.FIGURE_WIDTH,
    help="Draw the figures at the width that they will have in print, such as 8.5cm or 3.3in.",
)
@click.option(
    "--paper",
    is_flag=True,
    help="Report on the results that Gamrath's paper published, and not on runs of yours. The "
    "report goes to report-paper/.",
)
@options.bundle_options(
    "flags",
    _build_report_flags,
    click.option(
        "--label",
        "labels",
        multiple=True,
        metavar="NAME=TEXT",
        help="Call the variant NAME by this text in all tables and figures. Can be repeated. "
        "Write EXPERIMENT/NAME for one experiment only, or SOURCE:NAME to tell apart two variants "
        "of the same name from different sources.",
    ),
    click.option(
        "--node-shift",
        type=types.NON_NEGATIVE,
        help="Use this shift in the shifted geometric mean of nodes. The larger it is, the less "
        "small trees count [default: 100].",
    ),
    click.option(
        "--time-shift",
        type=types.NON_NEGATIVE,
        help="Use this shift, in seconds, in the shifted geometric mean of times [default: 10].",
    ),
    click.option(
        "--time-floor",
        type=types.SECONDS,
        help="Count any shorter run as if it took this long [default: 0.5 s].",
    ),
    click.option(
        "--plain-mean/--no-plain-mean",
        default=None,
        help="Count the time limit only for the runs that were not solved. Without this, one "
        "unsolved permutation makes its whole instance count the time limit.",
    ),
    click.option(
        "--groups",
        "groups_file",
        type=types.PATH,
        metavar="FILE",
        help="Also report on groups of instances. Each line of the file has an instance, or a "
        "pattern such as 'setcover*', and then the name of its group.",
    ),
)
@options.solu_option
@options.make_measure_option(
    "Compare the variants in this measure: a column of runs.csv, a cell of SCIP's statistics "
    "(stat/TABLE/ROW/COLUMN), or a plugin's value (plugin/NAME). Can be repeated [default: the "
    "config's measures, or else nodes and time]."
)
@options.bundle_options(
    "selection",
    Selection,
    click.option(
        "--experiment",
        "experiments",
        multiple=True,
        metavar="NAME",
        help="Report only on this experiment. Can be repeated.",
    ),
    click.option(
        "--variant",
        "variants",
        multiple=True,
        metavar="GLOB",
        help="Report only on the variants with this name or pattern. Can be repeated, and the "
        "first becomes the baseline that the others are compared with.",
    ),
    click.option(
        "--instances",
        multiple=True,
        metavar="SPEC",
        help="Report only on these instances: a name, a pattern such as 'p0*', a list such as "
        "quick, or a file of names. Can be repeated.",
    ),
    click.option(
        "--permutations",
        type=types.COUNT,
        metavar="N",
        help="Report only on the first N permutations of each instance.",
    ),
    click.option(
        "--time-limit",
        type=types.SECONDS,
        help="Report as if this had been the time limit, so that longer runs count as timeouts.",
    ),
)
@showing_progress()
def report_results(
    sources: tuple[Path, ...],
    out: Path | None,
    full: bool,
    no_figures: bool,
    figure_width: float | None,
    paper: bool,
    flags: ReportFlags,
    solu: tuple[Path, ...],
    measures: tuple[str, ...],
    selection: Selection,
) -> None:
    """Compare the variants, and write tables, figures and a web page.

    SOURCE is a results folder [default: results] or a runs.csv. Several sources are merged.

    Labels, shifts, the floor, the kind of mean and groups can also stand in the config, and the
    flags outrank it. The report's runs.csv records them, so a report on that file needs no flags.
    """
    from sbdp_bench.compare.means import ReportSettings
    from sbdp_bench.paper.claims import build_paper_report, build_paper_section
    from sbdp_bench.paper.exhibits import add_exhibits
    from sbdp_bench.paper.table5 import named_lists
    from sbdp_bench.report.contents import build_full_report
    from sbdp_bench.report.report_files import is_runs_csv_a_source, write_report
    from sbdp_bench.report.text import format_first_screen, format_for_terminal
    from sbdp_bench.results.loading import load_dataset

    if no_figures and figure_width:
        raise click.UsageError("--figure-width has no use with --no-figures; leave out one of them")
    changes_runs = bool(solu or measures or selection != Selection())
    if paper:
        if sources or changes_runs or flags.choices.plain_mean or flags.groups_file or flags.labels:
            raise click.UsageError(
                "--paper takes no SOURCE, and has no runs to select, label or measure, because it "
                "shows a published table. Use it alone, or with --out, the shifts or the floor."
            )
        folder = out or Path("report-paper")
        report = build_paper_report(ReportSettings.from_choices(flags.choices))
    else:
        sources = sources or (options.DEFAULT_RESULTS_FOLDER,)
        folder = out or _choose_default_folder(sources)
        selection = replace(selection, lists=named_lists())
        dataset = load_dataset(sources, solu, EXPERIMENTS, measures, selection, flags)
        if not dataset.experiments:
            advice = [*dataset.notes, "'sbdp-bench status' shows how far the runs have come."]
            raise InputError(f"{sources[0]}: nothing to report. {' '.join(advice)}")
        keeps_source = is_runs_csv_a_source(folder, sources)
        if keeps_source and (changes_runs or flags != ReportFlags()):
            _warn_that_flags_are_not_recorded(folder)
        report = build_full_report(dataset, build_paper_section, with_runs_csv=not keeps_source)
        report = add_exhibits(report, dataset.experiments)
    write_report(report, folder, not no_figures, figure_width)
    format_document = format_for_terminal if full else format_first_screen
    click.echo(format_document(report.document))
    click.echo(f"\nWrote {folder / 'index.html'} and the files beside it", err=True)


def _warn_that_flags_are_not_recorded(folder: Path) -> None:
    log.warning(
        "%s is a source of this report and is left as it is, so it does not record these flags. "
        "To get a runs.csv that does, name another folder with --out.",
        folder / "runs.csv",
    )


def _choose_default_folder(sources: tuple[Path, ...]) -> Path:
    """Return where the report goes without `--out`. Only a single source has such a folder."""
    if len(sources) > 1:
        raise click.UsageError("a report of several sources needs --out DIR to say where it goes")
    return options.choose_report_folder(sources[0])
