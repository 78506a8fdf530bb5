"""Turning a caller's array into plain rows of numbers, and results back into its layout and units.

Start with ``observations.py``. A call such as ``efsbp.fit(x, ..., threshold=3)`` takes these steps:

- ``layout.py`` moves the observations to the last axis, so that each sample is one row.
- ``selection.py`` picks the values to fit, here those above 3, and groups the samples by size.
- ``rows.py`` holds each group in *fitted units*, here x − 3. The estimators see only these.
- ``layout.py`` gives the results the shape and the labels of ``x``.

For dated data, ``date_labels.py`` finds the dates, ``schedule.py`` derives the number of values in
a year, and ``events.py`` picks yearly extremes or peaks. See docs/guides/python.md, "Data
keywords".
"""
