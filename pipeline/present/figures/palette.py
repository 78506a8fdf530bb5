"""Colours that readers with any common colour blindness can tell apart.

They come from the palettes of Okabe and Ito and of Paul Tol.
"""

COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#882255", "#000000", "#888888", "#332288"),
)
