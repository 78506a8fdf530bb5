"""Axes and their labels: how they are read, ordered and selected."""
