"""Influence functions from estimating equations, and the covariances that they give."""
