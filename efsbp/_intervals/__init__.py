"""Confidence intervals for clean data."""
