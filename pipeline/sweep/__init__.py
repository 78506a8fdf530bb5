"""Read and check a sweep file, and describe it as the ``Sweep`` that a run works from."""
