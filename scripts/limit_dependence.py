"""Does SCIP's search depend on its time limit? Solves each file with ever less time to spare.

Usage: python scripts/limit_dependence.py FILE...
"""

import sys
import time

from pyscipopt import Model
from tabulate import tabulate

FACTORS = (2, 1.2, 1.05)


def solve(path: str, limit: float) -> tuple[tuple[int, int] | None, float]:
    """Nodes and LP iterations, or None at the limit, and the wall time."""
    model = Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("limits/time", limit)
    started = time.perf_counter()
    model.optimize()
    wall = time.perf_counter() - started
    if model.getStatus() == "timelimit":
        return None, wall
    return (model.getNTotalNodes(), model.getNLPIterations()), wall


def main(paths: list[str]) -> None:
    rows = []
    for path in paths:
        search, wall = solve(path, 7200)
        row = [path.rpartition("/")[2], f"{wall:.2f}"]
        for limit in (wall + 2.5, *(factor * wall for factor in FACTORS)):
            found, seconds = solve(path, limit)
            word = "same" if found == search else "OTHER"
            row.append(f"{word} at {seconds / limit:.0%}" if found else "timeout")
        rows.append(row)
    print(tabulate(rows, ["file", "t (s)", "t + 2.5 s", *(f"{f} t" for f in FACTORS)]))


if __name__ == "__main__":
    main(sys.argv[1:])
