"""All that `run` is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sbdp_bench.errors import InputError
from sbdp_bench.planning.overrides import Overrides


@dataclass(frozen=True)
class Request:
    """`cluster` holds the flags that stand for a config's `slurm` keys."""

    configs: tuple[str, ...]
    overrides: Overrides
    cluster: Mapping[str, object]
    out: Path
    jobs: int | None
    retry_failed: bool
    only_present: bool
    mirror: str | None
    dry_run: bool
    slurm: bool
    wait: bool
    budget: float | None = None
    until: str | None = None

    def __post_init__(self) -> None:
        if not self.slurm and (self.cluster or self.wait):
            raise InputError("--wait and the options after it in --help need --slurm")
        if self.slurm and self.jobs:
            raise InputError("with --slurm, use --cpus-per-task and --throttle in place of --jobs")
        if self.slurm and self.in_rounds:
            raise InputError(
                "--budget and --until do not work with --slurm. There, submit with a short "
                "--time-limit, read the report, and submit again with a longer one: only the "
                "timeouts are repeated"
            )

    @property
    def in_rounds(self) -> bool:
        return self.budget is not None or self.until is not None

    @property
    def missing_instances(self) -> Literal["download", "skip", "pretend"]:
        if self.only_present:
            return "skip"
        return "pretend" if self.dry_run else "download"
