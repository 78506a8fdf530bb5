"""Code that runs in a Dask worker, which only computes."""
