"""How far j replaced values can move an estimate. docs/damage.md has the proofs."""
