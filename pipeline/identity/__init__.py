"""When are two results the same? Hashing of code and settings lives here, and nowhere else."""
