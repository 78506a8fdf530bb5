"""What a family, a model and an estimator are, and what their code must return."""
