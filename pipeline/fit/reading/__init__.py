"""Reading one column of numbers from a file, however its owner saved it.

``column`` leads through the steps: ``encoding`` and ``delimited``, or ``workbook``, turn the bytes
into a ``Sheet`` of cells. ``sections`` and ``preamble`` find the table in it, ``headers`` finds the
column, ``selection`` chooses the rows, and ``numbers`` reads the cells. ``date_columns`` finds the
dates beside them, and ``dates`` reads those.
"""
