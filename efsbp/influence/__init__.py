"""Influence functions, and the variance and sensitivity that follow from them."""
