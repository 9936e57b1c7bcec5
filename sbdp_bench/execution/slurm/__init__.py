"""Running a backlog as SLURM job arrays."""
