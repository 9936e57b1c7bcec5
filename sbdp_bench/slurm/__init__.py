"""This package makes the runs of a backlog on a cluster, as SLURM job arrays.

Start at `draft.py`. It asks what the site allows (`site.py`), shares the runs out over array tasks
(`arrays.py`) and writes their scripts. `submit.py` sends the draft, and `task.py` is what each task
then does on its node. Every SLURM command goes through `client.py`.

Here a `Job` is still one run of the solver. A job in SLURM's sense is a `QueuedJob`.
"""
