"""Maximum likelihood: a ``Solver`` for each family that has its own, and a general one."""
