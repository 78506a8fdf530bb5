"""From a caller's array to plain rows of numbers, and from results back to its layout and units."""
