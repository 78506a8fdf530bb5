"""What the estimators' breakdown counts share: the worst-case count, and the paper's."""
