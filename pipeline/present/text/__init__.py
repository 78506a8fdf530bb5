"""Labels, numbers and tables as a reader sees them. All the other outputs build on these."""
