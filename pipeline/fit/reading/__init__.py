"""Reading one column of numbers from a file, however its owner saved it."""
