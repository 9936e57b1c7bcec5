"""Does SCIP's search depend on its time limit? Solves each file with ever less time to spare.

Usage: python scripts/limit_dependence.py FILE...
"""

import sys
import time

from pyscipopt import Model

FACTORS = (1.3, 1.1)


def solve(path: str, limit: float) -> tuple[tuple[int, int] | None, float]:
    """Nodes and LP iterations, or None at the limit, and the seconds."""
    model = Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("limits/time", limit)
    model.setParam("timing/clocktype", 1)  # CPU time, so that a busy machine does not matter
    started = time.process_time()
    model.optimize()
    taken = time.process_time() - started
    if model.getStatus() == "timelimit":
        return None, taken
    return (model.getNTotalNodes(), model.getNLPIterations()), taken


def main(paths: list[str]) -> None:
    print("file", "t (s)", *(f"limit {factor} t" for factor in FACTORS), sep=" | ")
    for path in paths:
        search, taken = solve(path, 7200)
        row = [path.rpartition("/")[2], f"{taken:.2f}"]
        for limit in (factor * taken for factor in FACTORS):
            found, seconds = solve(path, limit)
            word = "same" if found == search else "OTHER"
            row.append(f"{word} at {seconds / limit:.0%}" if found else "timeout")
        print(*row, sep=" | ", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
