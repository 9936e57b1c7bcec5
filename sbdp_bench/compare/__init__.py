"""This package turns the results of an experiment into conclusions. It reads and prints nothing.

`means.py` averages the runs, and `comparison.py` compares two variants with the tests of
`statistics.py`. `checks.py` lists every reason for doubt, among them the other `readings.py` of
the runs. `assessment.py` puts these together into verdicts, beside the numbers of `summaries.py`.

Start reading at `assessment.py`. docs/explanation/statistics.md defines every figure.
"""
