"""Shared code for the estimators' breakdown counts.

- A *count* is a number of replaced observations that breaks an estimator.
- An *attack* is one choice of replacements, and its *witness* is the altered sample.
- The *originals* are the sample's own values, and the *outliers* are those put in their place.

Lemmas W1, W2, ... are in docs/proofs/worst-case.md, and Q1, Q2, ... in docs/proofs/medqn.md.
"""
