"""What is left to do, and doing it on local cores or on SLURM."""
