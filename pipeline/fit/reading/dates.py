"""Finding the dates of a table's values."""

import re

import numpy as np

from efsbp.errors import InputError
from pipeline.fit.reading.headers import Placement


def read_dates(place: Placement) -> np.ndarray | None:
    for column, cell in enumerate(place.body[0].cells if place.body else ()):
        if re.match(r"\d{4}-\d\d-\d\d", str(cell)):
            try:
                return np.array([str(row[column]) for row in place.body], "datetime64[us]")
            except ValueError as problem:
                raise InputError(f"its dates cannot be read ({problem}). Correct them.") from None
    return None
