"""What the estimators' bounds on the damage share. The lemmas are in docs/proofs/damage.md."""
