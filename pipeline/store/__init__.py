"""The zarr store: written by one process, readable at any moment, and whole after any kill."""
