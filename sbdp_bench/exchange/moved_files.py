"""These names stay only until their callers use `exporting.py`."""

from sbdp_bench.exchange.exporting import update_paths as update_paths
