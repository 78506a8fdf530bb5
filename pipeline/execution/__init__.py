"""Getting cells computed on a Dask cluster. Workers only compute; the launcher alone writes."""
