"""What the command line says of the experiments. It outranks their configs."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Overrides:
    instances: tuple[str, ...] = ()
    instance_dir: tuple[Path, ...] = ()
    solu: tuple[Path, ...] = ()
    time_limit: float | None = None
    memory_limit: float | None = None
    permutations: int | None = None
    seeds: int | None = None
    solver: Path | None = None
