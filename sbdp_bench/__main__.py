"""This makes `python -m sbdp_bench` work, which is how SLURM jobs start the harness."""

from sbdp_bench.cli import run_program

run_program()
