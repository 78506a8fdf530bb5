"""Ranges for the shape and a quantile that hold whatever a few values were."""
