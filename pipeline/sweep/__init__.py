"""Sweep files: reading, checking, and the plain description that the other stages work from."""
