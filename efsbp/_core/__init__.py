"""The central types: families, models and estimators, and what their code must return."""
