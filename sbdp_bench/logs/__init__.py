"""This package reads the logs of SCIP 3 to 10.

Start at `reader.py`, which returns the runs in a log file. It works in three steps:

1. `sections.py` cuts the text wherever SCIP begins to do something else.
2. `solves.py` assigns each section to a solve. `solve_state.py` has the states of one solve.
3. `result.py` turns the summary and the statistics of a solve into a `Result`.
"""
