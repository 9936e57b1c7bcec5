"""This package makes runs on the cores of one machine, which may be a node of a cluster.

`backlog.py` says which runs are left, and in which order. `local.py` makes them, within the cores
and memory that `machine.py` finds, and `progress_display.py` shows how far they have got.
"""
