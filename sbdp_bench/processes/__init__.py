"""This package runs work in child processes under limits of time and memory.

It knows nothing of the work itself. Start at `pool.py`, which is what the harness calls. A pool
starts one process, `supervisor.py`, which forks a child for each piece of work.
`supervised_child.py` has the states of such a child and the rules for killing it. `clock.py` tells
how much of a child's wall time is its own.
"""
