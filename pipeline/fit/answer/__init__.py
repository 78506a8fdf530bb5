"""From a column of a data file to the fits, with the reasons to distrust them.

A ``Question`` holds the options of ``efsbp fit``. A ``Record`` pairs it with the column, and works
out what the dates imply. ``choosing`` turns that into a model and a sample. The ``Answer`` has an
``AssessedFit`` for each estimator, and ``warnings`` lists the doubts about it.

The study ``observed`` uses the same code, up to the ``AssessedFit``.
"""
