"""What the estimators share that match a sample quotient to its population value q(ξ)."""
