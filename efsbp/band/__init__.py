"""What a sample says of its law at any n, whatever j of its values were replaced.

docs/guarantee.md has the proofs.
"""
