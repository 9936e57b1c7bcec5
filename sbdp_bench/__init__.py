"""Run, report and gate SCIP experiments. The Python interface is `sbdp_bench.api`."""

__version__ = "0.2.0"
