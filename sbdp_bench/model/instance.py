"""This module describes an instance, and what is known about its optimal value."""

from dataclasses import dataclass, field
from typing import Literal

# Most solvers call a solution optimal if it is within this relative gap.
USUAL_OPTIMALITY_GAP = 1e-4

Sense = Literal["min", "max"]
Origin = Literal["builtin", "miplib", "own"]
# These follow the markers of a .solu file: `opt` is a proved optimum, `best` is the best solution
# known, and `inf` means infeasible.
ReferenceStatus = Literal["opt", "best", "inf", "unbounded", "feasible", "unknown"]


@dataclass(frozen=True)
class Reference:
    """A reference is what is known about an instance's optimum. Answers are checked against it."""

    status: ReferenceStatus = "unknown"
    # This is the optimal or best known objective value. It also serves as the cutoff.
    value: float | None = None
    # MIPLIB has revised some values over the years. An answer may match this second one instead.
    also: float | None = None
    # This is the best known dual bound of an instance that is still open.
    dual: float | None = None
    # If only the user's word stands for the value, this is the line of their .solu file.
    place: str = field(default="", compare=False)

    @property
    def decides_cutoff(self) -> bool:
        """Tell whether the cutoff is known, or is known not to exist, without solving."""
        return self.status in ("opt", "best", "inf", "unbounded")

    @property
    def values(self) -> list[float]:
        """Return the objective values that an answer may match."""
        return [value for value in (self.value, self.also) if value is not None]


@dataclass(frozen=True)
class Instance:
    """An instance is a problem to be solved, identified by its content and not by its name."""

    name: str
    origin: Origin
    # A built-in instance is generated, so its path is empty.
    path: str = ""
    # This names SCIP's reader, such as `mps` or `lp`.
    format: str = ""
    # This is the SHA-256 of the unpacked content.
    digest: str = ""
    sense: Sense | None = None
    # SCIP took this many seconds to read the file when the experiment was planned.
    reading_time: float = 0.0
    reference: Reference = field(default_factory=Reference)
    # This hash leaves out the name inside the file, so that a renamed copy has the same one.
    problem_digest: str = ""
    # This is true if a search through subfolders or by a glob found the file.
    found_by_search: bool = False
    # This is true if an MPS file asks for maximisation only by PuLP's comment.
    maximised_by_comment: bool = False
    # The file has passed this version of the checks in `instances/misreading.py`.
    checks_version: int = 0


def objective_tolerance(reference: float) -> float:
    """Return how far an objective value may be from a finite reference and still agree with it."""
    relative = 1e-5 * max(1.0, abs(reference))
    return max(relative, 1e-4)


def objectives_agree(value: float, reference: float) -> bool:
    return abs(value - reference) <= objective_tolerance(reference)
