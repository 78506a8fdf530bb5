"""Reading cubes: loading cells, pooling them over seeds, and ranking estimators by them."""
