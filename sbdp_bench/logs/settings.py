"""What SCIP's shell has been told: its parameters, and the problem that it has read."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from sbdp_bench.instances.content import split_name
from sbdp_bench.logs.statistics import finite, number

_SETTING = re.compile(
    r"^(?:(limits/time|(?:randomization|misc)/permutationseed|randomization/randomseedshift) = (.*)"
    r"|(?:loaded|reading user) parameter file <(.*)>|reset parameters to)",
    re.MULTILINE,
)
# These say which run a solve is, when it stops or what it prints, and not how SCIP solves.
_INCIDENTAL = re.compile(
    r"(limits|display|table|visual|write)/|\w+/(permutationseed|randomseedshift|referencevalue) "
)
# What `read` adds to the present problem: solutions, decompositions, bounds and the like.
_ADDITION = re.compile(
    r"\A.*\.(sol|mst|dec|fix|bnd|diff|sto|tim)(\.gz)?>$|^(partial |primal )+solution from solution",
    re.MULTILINE | re.IGNORECASE,
)
_SIZE = re.compile(r"original problem has (\d+) variables .* (\d+) constraints")
_PERMUTED = re.compile(r"^permute original problem using random seed (\d+)", re.MULTILINE)


def _base_name(path: str) -> str:
    return PurePosixPath(path.replace("\\", "/")).name


def of_the_method(lines: Iterable[str]) -> tuple[str, ...]:
    """The parameters that make a variant, as `NAME=VALUE` in a fixed order."""
    kept = (line.strip() for line in lines if " = " in line and not _INCIDENTAL.match(line))
    return tuple(sorted(line.replace(" = ", "=", 1) for line in kept))


@dataclass(frozen=True)
class Settings:
    """The parameters that say which run a solve is. `variant` names the settings file."""

    variant: str | None = None
    permutation: int = 0
    seed: int = 0
    time_limit: float | None = None

    def after(self, text: str) -> "Settings":
        settings = self
        for name, value, file in _SETTING.findall(text):
            if file:
                settings = replace(settings, variant=PurePosixPath(_base_name(file)).stem)
            elif name == "limits/time":
                settings = replace(settings, time_limit=number(value))
            elif name.endswith("permutationseed"):
                settings = replace(settings, permutation=max(int(finite(value) or 0), 0))
            elif name:
                settings = replace(settings, seed=int(finite(value) or 0))
            else:
                settings = Settings()
        return settings


@dataclass(frozen=True)
class Problem:
    """`size` is rows and columns. `permutation` is the one that SCIP applied as it read."""

    file: str = ""
    size: tuple[int, int] | None = None
    permutation: int | None = None
    cutoff: float | None = None

    @property
    def name(self) -> str:
        return split_name(_base_name(self.file))[0]


def problem_read(text: str) -> Problem | None:
    """None if the shell still has the problem that it had before."""
    size, permuted = _SIZE.search(text), _PERMUTED.search(text)
    if _ADDITION.search(text) or (not size and "\nno reader for input file" in text):
        return None
    file = re.match(r"read problem <(.*)>", text)
    return Problem(
        file[1] if file else "",
        (int(size[2]), int(size[1])) if size else None,
        int(permuted[1]) if permuted else None,
    )
