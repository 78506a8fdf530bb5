"""Tables, figures and the report. They read the store and compute no statistics of samples.

``outputs`` lists the files that a sweep presents, and ``ledger`` remakes those that are out of date
by calling ``render`` in the module ``stage`` of their folder. The report is put together from
parts, and the ledger remakes only those of them that are out of date.
"""
