"""Ranges that hold whatever a few values were. The lemmas are in docs/proofs/guarantee.md."""
