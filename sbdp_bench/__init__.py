"""sbdp-bench runs experiments with SCIP, and turns their results into tables and figures.

The Python interface for users is `sbdp_bench.api`. Every other name is internal. To change the
code, start with docs/architecture.md, and then follow one command from `cli/run.py`.
"""

__version__ = "0.4.0"
