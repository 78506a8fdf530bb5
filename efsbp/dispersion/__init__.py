"""Sample statistics: each dispersion, and the quotient that an estimator forms with it."""
