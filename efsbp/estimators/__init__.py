"""Fits of scale and shape, one module for each way of fitting."""
