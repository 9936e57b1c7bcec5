"""This package is the regression gate, `sbdp-bench check`. It is a policy on `compare/`.

`gate_checks.py` lists what fails a gate, and `gate_policy.py` says where the gate compares
otherwise than a report. `gate_files.py` reads both sides, and writes baselines and results.
Where the time went is worked out in `compare/time_split.py`, which the reports use too.
"""
