"""Reading one column of numbers, and its dates, from a data file of unknown layout.

Begin with ``column.py``, which calls the other modules in this order:

- ``encoding`` and ``delimited`` (for text) or ``workbook`` (for xlsx) turn the bytes into a
  ``Sheet`` of rows and cells.
- ``sections`` and ``preamble`` find the table in the sheet. ``annotations`` recognises rows of
  units, and ``alignment`` handles columns that are lined up with spaces.
- ``headers`` finds the wanted column, and ``selection`` keeps the rows that match ``where``.
- ``numbers`` parses the cells, and ``codes`` handles missing-value codes such as −99.9.
- ``date_columns`` finds the columns with the dates, ``dates`` parses them, and ``several_series``
  checks whether the rows mix several stations or quantities.

``spelling`` and ``date_spelling`` parse single cells for all of these.

Functions return *notes*, which tell the user what was skipped or assumed. Where a file could be
read in two ways, they raise an ``InputError`` that names the argument which would decide.
"""
