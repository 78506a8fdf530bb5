"""Tables, figures and the report. They read the store and compute no statistics of samples.

``outputs`` lists the files that a sweep produces, with what each depends on. ``ledger`` finds those
that are out of date, and remakes each by calling ``render`` in ``tables/stage.py``,
``figures/stage.py`` or ``report/stage.py``. The report is assembled from cached parts, and only the
parts that are out of date are remade.
"""
