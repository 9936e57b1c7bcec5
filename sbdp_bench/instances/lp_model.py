"""Just enough modelling to write an LP file whose bytes do not depend on any library."""

import random
from collections.abc import Iterable
from typing import Literal

from sbdp_bench.model.instance import Sense

Terms = Iterable[tuple[int, str]]


class Dice:
    """Draws built on `random()` alone, the one sequence that Python keeps across versions."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def between(self, low: int, high: int) -> int:
        return low + int(self._random() * (high - low + 1))

    def sample(self, size: int, count: int) -> list[int]:
        return sorted(sorted(range(size), key=lambda _: self._random())[:count])


def ones(names: Iterable[str]) -> list[tuple[int, str]]:
    return [(1, name) for name in names]


def _sum(terms: Terms) -> str:
    return "\n   ".join(f"{factor:+d} {name}" for factor, name in terms)


class LpModel:
    """All variables are non-negative and all data integral."""

    def __init__(self, sense: Sense = "min") -> None:
        self.sense = sense
        self._objective: list[tuple[int, str]] = []
        self._rows: list[str] = []
        self._bounds: list[str] = []
        self._integers: list[str] = []

    def continuous(self, cost: int = 0, upper: int | None = None) -> str:
        name = f"x{len(self._objective)}"
        self._objective.append((cost, name))
        if upper is not None:
            self._bounds.append(f" 0 <= {name} <= {upper}")
        return name

    def integer(self, cost: int, upper: int) -> str:
        name = self.continuous(cost, upper)
        self._integers.append(f" {name}")
        return name

    def binary(self, cost: int = 0) -> str:
        return self.integer(cost, 1)

    def require(self, terms: Terms, relation: Literal["<=", ">=", "="], side: int) -> None:
        self._rows.append(f" c{len(self._rows)}: {_sum(terms)} {relation} {side}")

    def text(self) -> str:
        return "\n".join(
            [
                "Minimize" if self.sense == "min" else "Maximize",
                f" obj: {_sum(self._objective)}",
                "Subject To",
                *self._rows,
                "Bounds",
                *self._bounds,
                "General",
                *self._integers,
                "End\n",
            ]
        )
