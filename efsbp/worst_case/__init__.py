"""The worst-case count: the fewest replacements, by any values, that break an estimator."""
