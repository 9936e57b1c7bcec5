"""This module defines `sbdp-bench bundle`, which packs the supplement for a paper's referees."""

import contextlib
import io
from pathlib import Path

import click

from sbdp_bench.cli import options, types
from sbdp_bench.cli.help_layout import CommandWithExamples
from sbdp_bench.cli.report import report_results


@click.command(
    "bundle",
    cls=CommandWithExamples,
    examples={
        "Pack the folder results, with the report that your paper uses": (
            "sbdp-bench bundle --report paper/report --to supplement.zip"
        ),
        "Add a trained model, and remove the name of your project as well": (
            "sbdp-bench bundle --to supplement.zip --include weights.pt --hide DeepBranch"
        ),
    },
)
@options.folder_argument
@click.option(
    "--to",
    "target",
    type=click.Path(path_type=Path, dir_okay=False),
    required=True,
    metavar="FILE.zip",
    help="Write this zip file.",
)
@click.option(
    "--report",
    "report_folder",
    type=types.FOLDER,
    metavar="FOLDER",
    help="Take the runs, labels and settings of this report. [default: report/ in DIR]",
)
@click.option(
    "--hide",
    "hidden_words",
    multiple=True,
    metavar="TEXT",
    help="Also remove this text, such as an institute's name. Repeat it for several.",
)
@click.option(
    "--include",
    "included_paths",
    type=types.PATH,
    multiple=True,
    metavar="PATH",
    help="Add this file or folder, such as a model's weights. Repeat it for several.",
)
def bundle_results(
    folder: Path,
    target: Path,
    report_folder: Path | None,
    hidden_words: tuple[str, ...],
    included_paths: tuple[Path, ...],
) -> None:
    """Pack an anonymous supplement for referees.

    The zip file holds the runs, logs, configs, code and report of the results folder DIR [default:
    results], and the checksums of the instances. Names, addresses, secrets and local paths are
    replaced by numbered words such as host1.
    """
    from sbdp_bench.bundle.supplement import write_bundle
    from sbdp_bench.progress import showing_progress

    if target.suffix.lower() != ".zip":
        raise click.UsageError(f"--to needs a name that ends in .zip, not '{target}'")
    if any(len(word.strip()) < 2 for word in hidden_words):
        raise click.UsageError("--hide needs a text of at least two characters")
    with showing_progress():
        message = write_bundle(
            folder,
            target,
            report_folder=report_folder,
            hidden_words=[word.strip() for word in hidden_words],
            included_paths=included_paths,
            write_report=_report_silently,
        )
    click.echo(message)


def _report_silently(runs_csv: Path, folder: Path) -> None:
    """Give the very command that the bundle's README tells the referee to give."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        report_results.main([str(runs_csv), "--out", str(folder)], standalone_mode=False)
