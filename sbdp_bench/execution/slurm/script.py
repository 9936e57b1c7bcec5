"""The sbatch scripts."""

import math
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import jinja2

from sbdp_bench.errors import InputError
from sbdp_bench.execution.slurm.layout import Array
from sbdp_bench.execution.slurm.options import parsed, stated_option
from sbdp_bench.planning.schema import SlurmKeys

REPORT_SECONDS = 1800.0
REPORT_MEGABYTES = 2000


def _directive(name: str, value: str) -> str:
    """sbatch splits these lines itself, by rules close to the shell's but without expansion."""
    if not re.fullmatch(r"[\w.,:%@/=+-]*", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"{name}{'=' if name.startswith('--') else ' '}{value}" if value else name


def _output(folder: Path, pattern: str) -> str:
    """SLURM reads the whole path as a pattern, in which a backslash cannot be escaped."""
    if "\\" in str(folder) or not str(folder).isprintable():
        raise InputError(
            f"{folder.parent.parent}: SLURM cannot write to a path with a backslash or a line break"
        )
    return f"{str(folder).replace('%', '%%')}/{pattern}"


def _clock(seconds: float) -> str:
    hours, minutes = divmod(math.ceil(seconds / 60), 60)
    return f"{hours // 24}-{hours % 24:02}:{minutes:02}:00"


def _render(
    purpose: str, directives: Sequence[tuple[str, str]], options: SlurmKeys, *arguments: str
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sbdp_bench.execution.slurm", "."),
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("job.sbatch").render(
        purpose=purpose,
        directives=[_directive(*pair) for pair in directives],
        setup=options.setup,
        command=shlex.join([sys.executable, "-m", "sbdp_bench", *arguments]),
    )


def array_script(name: str, array: Array, folder: Path, options: SlurmKeys, arrays: int) -> str:
    """`arrays` run at the same time and share the throttle."""
    throttle = f"%{max(1, options.throttle // arrays)}" if options.throttle else ""
    directives = [
        ("--job-name", name),
        ("--array", f"0-{len(array.tasks) - 1}{throttle}"),
        ("--ntasks", "1"),
        ("--cpus-per-task", str(options.cpus_per_task)),
        *[("--time", _clock(array.seconds))] * (stated_option(options, "--time", "-t") is None),
        *[("--mem", f"{array.megabytes}M")] * (array.megabytes is not None),
        *[("--exclusive", "")] * options.exclusive,
        ("--output", _output(folder, f"{array.name}-%a.out")),
        ("--open-mode", "append"),
        *parsed(options),
    ]
    purpose = "Each task solves its share of the runs in tasks.json; started again, it resumes."
    return _render(purpose, directives, options, "task", str(folder), array.name)


def report_script(
    name: str, folder: Path, options: SlurmKeys, seconds: float, megabytes: int | None
) -> str:
    sized = ("--time", "-t", "--mem", "--mem-per-cpu", "--exclusive")
    directives = [
        ("--job-name", name),
        ("--time", _clock(seconds)),
        *[("--mem", f"{megabytes}M")] * (megabytes is not None),
        ("--output", _output(folder, "report.out")),
        *(pair for pair in parsed(options) if pair[0] not in sized),
    ]
    purpose = "Writes the report once the arrays have ended, in whatever way."
    return _render(purpose, directives, options, "report", str(folder.parent.parent))
