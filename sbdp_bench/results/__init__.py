"""This package brings runs in from folders, runs.csv files and logs, and writes them out again.

Start at `loading.py`, which turns any mix of results folders and runs.csv files into checked
`Results`. `runs_csv.py` knows the flat form of that file, and `importing.py` stores runs from
SCIP's logs.
"""
