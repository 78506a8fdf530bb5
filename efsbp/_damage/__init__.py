"""What the estimators' bounds on the damage share."""
