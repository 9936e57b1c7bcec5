"""This package works out which runs are left to do, and makes them on local cores or on SLURM.

Start at `launch.py`, which is what `sbdp-bench run` calls. It builds a `Backlog` (`backlog.py`)
and hands it to `local.py`, to `stages.py` for samples, looks and rounds, or to `slurm/`.
`pruning.py` deletes the stored runs that no plan uses any more.
"""
