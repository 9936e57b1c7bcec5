"""Making runs: supervision, local cores and SLURM."""
