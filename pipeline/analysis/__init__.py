"""Reading cubes: selection, pooling over seeds, exports, and the choice of an estimator."""
