"""The zarr store. One process writes it, others may read at any time, and a kill leaves it valid.

Read ``status`` and ``cube`` first. ``folder`` is the entry for the writer, and ``reading`` for
readers. The format is described in docs/reference/store.md.
"""
