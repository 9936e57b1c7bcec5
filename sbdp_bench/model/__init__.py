"""This package defines the records that the other packages pass to each other.

Start with `plan.py`: a `Plan` is an experiment, and a `Job` is one run that it asks for. Solving a
job gives a `Result`, which is stored as a `Record` (`record.py`). Reports see the runs of an
experiment as `Results` (`results.py`), and compare variants on a `Measure` (`measure.py`).

Nothing here reads a file or starts a process.
"""
