"""Shared code for the estimators that match a sample quotient to its population value q(ξ).

A *quotient* is a dispersion over a centre, such as Qn / median. The scale cancels in it, so its
population value depends on the shape alone, and solving q(ξ) = sample quotient estimates the shape.

See docs/proofs/mathematics.md, "The quotient and its range".
"""
