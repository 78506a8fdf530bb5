"""The families of distributions, one folder for each.

In a folder, ``__init__`` defines the family's models and ``law`` its distribution. ``likelihood``
and ``moments`` hold its own solvers for the estimators ``mle`` and ``pwm``. A solver takes a batch
of sorted samples, one a row, and returns their scales and shapes, after their locations if the
model estimates those. λ₁, λ₂ and λ₃ are the L-moments.

See docs/proofs/mathematics.md, "Models".
"""
