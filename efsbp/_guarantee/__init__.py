"""Confidence ranges for the shape and a quantile that hold even if j values were replaced.

The idea is to test every law of the model against the data, in a way that the true law passes
whatever the j outliers are. The ranges are those over all the laws that pass. There are two
methods:

- "band" bounds every order statistic. Read ``band``, ``quantile_bounds`` and ``laws``.
- "scores" bounds sums of clipped scores. Read ``scores``, ``boxes`` and ``search``.

``rate`` adapts both to a threshold. Throughout, j is ``outliers``, and the quantile of probability
p is given by its cumulative ``hazard`` −log(1 − p), which keeps its precision in both tails.

Lemmas G1, G2, ... and T1 are in docs/proofs/guarantee.md.
"""
