"""Deciding whether a stored result is still valid, by hashing the code and settings behind it.

All such hashing is in this package. Read ``fingerprints`` first.
"""
