"""The paper's counts (Propositions 5.1 and 5.2), which hold the median fixed.

Each estimator's module has ``counts(ordered, model, estimator)`` for sorted samples,
``limit(model, estimator, xi)`` for the ABP, and ``law(model, estimator, xi, n)``. They raise
``NotApplicableError`` where the paper has no formula.
"""
