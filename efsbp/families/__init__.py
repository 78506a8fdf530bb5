"""The scale-shape families of Section 2, at location 0 and scale 1."""
