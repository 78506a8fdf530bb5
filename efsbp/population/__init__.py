"""Population functionals, the quotient q(ξ), its branches and its inverse."""
