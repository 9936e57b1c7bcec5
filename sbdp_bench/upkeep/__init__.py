"""This package has the commands that look after a results folder.

They are `status` (`status.py`), `show` (`one_run.py`), `show --export` (`exporting.py`) and `prune`
(`pruning.py`). Each only filters the states that `store/job_states.py` gives the planned runs.
"""
