"""This package is the command line. Each command parses its options, calls the rest and prints.

Start reading at `run.py`. `main` below lists all commands, and `command_group.py` holds what
happens around each of them. A command imports heavy modules only inside its function, so that
`--help` and the light commands start quickly.

The docstring of a command is its help text. Its first sentence has to fit on one line of the list
of commands. `help_layout.py` adds the examples.
"""

import atexit
import os
import sys
from contextlib import suppress
from pathlib import Path

# This check comes before the other imports, because on Windows one of them could fail first.
if sys.platform == "win32":
    print("error: sbdp-bench needs Linux, macOS or WSL; on Windows, run it in WSL", file=sys.stderr)
    sys.exit(2)

import click

from sbdp_bench import __version__
from sbdp_bench.cli import bundle, check, folder_commands, inputs, report, run, slurm
from sbdp_bench.cli.command_group import CommandGroup

# NumPy's libraries read these variables when they are loaded. The linear algebra here is too small
# to gain from worker threads, and a process that has threads cannot fork safely.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

_EXIT_CODES = (
    "The exit code is 0 if all went well, 1 if a run crashed, gave a wrong answer or is missing or "
    "if 'check' failed, 2 for bad input, and 130 after an interruption."
)


@click.group(
    cls=CommandGroup, epilog=_EXIT_CODES, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="sbdp-bench")
def main() -> None:
    """Compare settings, branching rules or builds of SCIP on a set of instances.

    sbdp-bench makes the runs, checks their answers, and tells you which differences are
    statistically significant. It comes with the experiments of Gamrath's paper on strong branching
    with domain propagation (SBDP).

    If you are new here, begin with these commands. They need no download.

    \b
      sbdp-bench run sandbox  # run the paper's main experiment (a few minutes)
      sbdp-bench report       # write results/report/index.html
      sbdp-bench init         # copy the configs, to start your own experiment

    'sbdp-bench COMMAND --help' explains a command and shows an example. The manual is in the
    folder docs/ of the source, and docs/tutorial.md is the place to start.
    """


main.add_command(run.run_experiments)
main.add_command(report.report_results)
main.add_command(bundle.bundle_results)
main.add_command(check.check_for_regressions)
main.add_command(folder_commands.show_status)
main.add_command(folder_commands.show_run)
main.add_command(folder_commands.prune_runs)
main.add_command(inputs.copy_shipped_configs)
main.add_command(inputs.download_instances)
main.add_command(inputs.import_logs)
main.add_command(slurm.cancel_jobs)
main.add_command(slurm.run_array_task)


def run_program() -> None:
    """Carry out the command line, and end the process without freeing its objects one by one."""
    # Python has no stream for a descriptor that the caller has closed.
    sys.stdout = sys.stdout or Path(os.devnull).open("w")  # noqa: SIM115
    sys.stderr = sys.stderr or Path(os.devnull).open("w")  # noqa: SIM115
    exit_code = 1

    def leave() -> None:
        # If the last output cannot be written, Python says so and ends the process itself.
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(exit_code)

    # The function that is registered first is called last, so libraries still clean up.
    atexit.register(leave)
    try:
        main(prog_name="sbdp-bench")
    except SystemExit as end:
        exit_code = int(end.code or 0)
        raise
