"""This package carries out `sbdp-bench run`.

`launch.py` plans the experiments, and hands the missing runs to `runner/` or to `slurm/`.
`stages.py` goes through the growing plans of `--sample`, `--until` and `--budget`.
"""
