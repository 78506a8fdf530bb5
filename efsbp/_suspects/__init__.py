"""Finding suspect values: those that an improbably wide gap separates from the rest of a sample.

``gaps`` has the test, and ``censored`` maximises the likelihoods that it compares.

See docs/guides/suspects.md, "The test".
"""
