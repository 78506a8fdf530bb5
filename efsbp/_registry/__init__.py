"""The register of models and estimators, and the labels that name them."""
