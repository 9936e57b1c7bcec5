"""What variants are compared on. A new measure is a line in `KNOWN`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Measure:
    """`name` is its column. A run counts at least `floor`, and the mean is shifted by `shift`.

    `unsolved` says what a run counts that was not solved:

    - `charged`: its time limit, or its own value if another limit of its config stopped it;
    - `partial`: the work it did so far, which enters the mean but is never merit;
    - `own`: its value, like any run.

    `words` say that a variant has less of it, and that it has more.
    """

    name: str
    label: str
    unit: str = ""
    shift: float = 1.0
    floor: float = 0.0
    better: Literal["lower", "higher"] = "lower"
    unsolved: Literal["charged", "partial", "own"] = "partial"
    words: tuple[str, str] | None = None

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def timed(self) -> bool:
        """Whether it is read off a clock, and so differs when a run is repeated."""
        return self.unit.endswith("s")

    def amount(self, value: float) -> str:
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{number} {self.unit}".strip()

    def change(self, lower: bool) -> str:
        less, more = self.words or (f"has lower {self.label}", f"has higher {self.label}")
        return less if lower else more


NODES = Measure("nodes", "nodes", "", 100, 1, words=("needs fewer nodes", "needs more nodes"))
TIME = Measure("time", "time", "s", 10, 0.5, unsolved="charged", words=("is faster", "is slower"))
LP_ITERATIONS = Measure("lp_iterations", "LP iterations", shift=100)
SB_CALLS = Measure("sb_calls", "strong-branching calls", shift=100)
SB_ITERATIONS = Measure("sb_iterations", "strong-branching iterations", shift=100)

KNOWN = {m.name: m for m in (NODES, TIME, LP_ITERATIONS, SB_CALLS, SB_ITERATIONS)}
