"""Shared code for the *damage*: the range of estimates that j replaced values can bring about.

Each range is enclosed from both sides. Bounds say what no altered sample can pass, and *witnesses*
are altered samples that show what can be reached. ``ranges`` is the entry point for any estimator,
and ``record`` defines the four ends that every module here works with.

Lemmas D1, D2, ... are in docs/proofs/damage.md.
"""
