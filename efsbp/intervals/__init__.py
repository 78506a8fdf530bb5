"""Confidence intervals for a parameter or a quantile."""
