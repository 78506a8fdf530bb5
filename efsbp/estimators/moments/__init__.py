"""Probability-weighted moments: a ``Solver`` for each family with its own, and a general one."""
