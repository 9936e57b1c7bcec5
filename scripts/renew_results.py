"""Write the report of each published experiment, and renew the files that the manual shows.

A report goes to report/ beside its runs.csv, which git ignores. No published runs.csv is changed.
"""

import shutil
from pathlib import Path

import click

from sbdp_bench import cli

RESULTS = Path(__file__).parent.parent / "results"
# Each folder with published runs has the files of its report that are committed beside them.
SHOWN_FILES = {
    "replication": ["summary.md", "figures/sandbox-sbdp-scatter.png"],
    "fair-nodes": [],
    "reproduction/sandbox": ["summary.md", "figures/sandbox-solved.png"],
    "reproduction/experiments": ["summary.md", "figures/verdicts-forest.png"],
    "reproduction/studies": ["summary.md"],
    "reproduction/prediction-causes": [],
    "reproduction/python-rule": [],
    "reproduction/scip9": [],
    "solvers": [],
}


@click.command(help=__doc__)
@click.option("--no-figures", is_flag=True, help="Leave the figures as they are, which is quicker.")
def main(*, no_figures: bool) -> None:
    for name, shown_files in SHOWN_FILES.items():
        folder = RESULTS / name
        report = folder / "report"
        arguments = ["report", str(folder / "runs.csv"), f"--out={report}"]
        arguments += [f"--groups={path}" for path in folder.glob("hardness.txt")]
        if no_figures:
            arguments.append("--no-figures")
        cli.main(arguments, standalone_mode=False)
        for file in shown_files:
            if not (no_figures and file.startswith("figures/")):
                shutil.copyfile(report / file, folder / file)


if __name__ == "__main__":
    main()
