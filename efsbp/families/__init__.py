"""One folder for each scale-shape family. Its ``__init__`` defines the family's models."""
