"""This package keeps the results folder, which holds the plans and a record of each finished run.

Start at `folder.py`, which knows the folder's layout and reads and writes its files.
`job_states.py` gives each planned job its state, `reuse.py` converts runs between time limits, and
`attempts.py` looks after the runs under way.
"""
