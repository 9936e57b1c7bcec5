"""This package holds what Gamrath's paper published, and sets our results beside it.

Start with `claims.py`, which decides what a report says about the paper and compares our results
with those for each instance in `table5.py`. `studies.py` does the same for the paper's studies of
single strong-branching calls, and `exhibits.py` puts the paper's tables and figures in its order.

The lower packages never import this one. The command line hands them what they need as arguments.
"""

CITATION = "G. Gamrath, Improving strong branching by domain propagation, ZIB-Report"
EXPERIMENTS = ("sandbox", "default", "hybrid")
VARIANTS = ("plain", "sbdp")

# The paper's runs were made under these conditions.
TIME_LIMIT = 7200.0
SOLVER = "SCIP 3.0.1 (development version) with SoPlex 1.7.1"
CPU = "Intel Xeon E5672 at 3.2 GHz"
