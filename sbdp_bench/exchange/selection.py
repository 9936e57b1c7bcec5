"""This module stays until `planning` imports `read_groups` from `groups_file.py`."""

from sbdp_bench.exchange.groups_file import read_groups

__all__ = ["read_groups"]
