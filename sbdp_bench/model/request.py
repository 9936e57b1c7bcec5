"""These records carry the flags of a command from the command line to the code that acts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from sbdp_bench.errors import InputError
from sbdp_bench.model.report_choices import ReportChoices


@dataclass(frozen=True)
class Overrides:
    """These flags of `run` replace the config keys of the same names."""

    instances: tuple[str, ...] = ()
    instance_dir: tuple[Path, ...] = ()
    solu: tuple[Path, ...] = ()
    time_limit: float | None = None
    memory_limit: float | None = None
    permutations: int | None = None
    seeds: int | None = None
    solver: Path | None = None
    skip_after_timeout: bool | None = None
    interleave: bool | None = None


@dataclass(frozen=True)
class RunRequest:
    """This is all that `sbdp-bench run` was asked to do. `run --help` explains each flag."""

    configs: tuple[str, ...]
    overrides: Overrides
    # These are the flags that stand for keys under `slurm` in a config.
    cluster: Mapping[str, object]
    out: Path
    # This many runs are made at a time. None means one for each core.
    jobs: int | None
    retry_failed: bool
    only_present: bool
    mirror: str | None
    dry_run: bool
    slurm: bool
    wait: bool
    budget: float | None = None
    until: str | None = None
    sample: int | None = None
    together: bool = False

    def __post_init__(self) -> None:
        if not self.slurm and (self.cluster or self.wait):
            raise InputError(
                "--wait and the other options under 'Running on a SLURM cluster' in --help "
                "need --slurm"
            )
        if self.slurm and self.jobs:
            raise InputError("with --slurm, use --cpus-per-task and --throttle in place of --jobs")
        if self.slurm and self.in_rounds:
            raise InputError(
                "--budget and --until do not work with --slurm. To go step by step there, submit "
                "with --sample N, read the report, and submit again with a larger N: only the new "
                "instances are run"
            )

    @property
    def in_rounds(self) -> bool:
        """Tell whether the experiment is run step by step, by time limits or by samples."""
        return self.budget is not None or self.until is not None

    @property
    def missing_instances(self) -> Literal["download", "skip", "pretend"]:
        """Say what to do about a missing instance. A dry run pretends to have downloaded it."""
        if self.only_present:
            return "skip"
        if self.dry_run:
            return "pretend"
        return "download"


@dataclass(frozen=True)
class Selection:
    """These flags of `report` select a part of the runs. Names may be given as globs."""

    experiments: tuple[str, ...] = ()
    # The first of these becomes the baseline.
    variants: tuple[str, ...] = ()
    instances: tuple[str, ...] = ()
    permutations: int | None = None
    time_limit: float | None = None
    # These are the lists of instances that a keyword such as `quick` stands for.
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class ReportFlags:
    """These flags of `report` outrank what the configs or the columns of a runs.csv state."""

    choices: ReportChoices = field(default_factory=ReportChoices)
    groups_file: Path | None = None
    # Each is of the form NAME=TEXT.
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class ImportLabels:
    """These flags of `import` say which runs the logs hold. Each outranks what a log says."""

    experiment: str | None = None
    variant: str | None = None
    permutation: int | None = None
    seed: int | None = None
    time_limit: float | None = None
    instance: str | None = None
    name_from_file: bool = False

    def __post_init__(self) -> None:
        if self.instance is not None and self.name_from_file:
            raise InputError("give --instance or --name-from-file, not both")
        if self.instance is not None and not self.instance.strip():
            raise InputError("--instance needs a name")
