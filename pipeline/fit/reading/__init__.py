"""Reading one column of numbers from a file, however its owner saved it.

``column`` leads through the steps: ``encoding`` and ``delimited``, or ``workbook``, turn the bytes
into a ``Sheet`` of cells, ``headers`` finds the column in it, and ``numbers`` reads its cells.
``date_columns`` finds the dates beside it, and ``dates`` reads them.
"""
