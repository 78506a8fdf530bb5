"""Writing the sweep over thresholds that ``efsbp init --data`` makes for a data file."""

import json
import os
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from efsbp._inputs.decimals import as_written
from efsbp._numerics.arrays import Floats
from efsbp._registry.labels import parse_model
from efsbp.errors import InputError
from pipeline.fit.answer.question import Question
from pipeline.fit.reading.column import STANDARD_INPUT, load_column
from pipeline.fit.reading.sheet import Hints

_FEWEST = 25
"""About how many values the highest threshold must leave."""


def round_thresholds(values: Floats) -> list[float]:
    """Return up to ten thresholds in ascending order, rounded to suit their spacing.

    The numbers of values above them fall geometrically, from at most half of the values to a few
    dozen. The highest leaves at least two in a thousand, so that the 0.999 quantile lies beyond it.
    """
    descending = np.sort(values)[::-1]
    fewest = max(_FEWEST, values.size // 500)
    counts = np.geomspace(min(values.size // 2, 30 * fewest), fewest, 10).astype(int)
    exact = np.unique(descending[counts])
    if exact.size < 2:
        return exact.tolist()
    decimals = -np.floor(np.log10(np.gradient(exact))).astype(int)
    pairs = zip(exact, decimals, strict=True)
    # Adding 0.0 turns −0.0 into 0.0.
    return sorted({round(float(u), int(digits)) + 0.0 for u, digits in pairs})


def threshold_sweep(data: str, hints: Hints, model: str, tail: str, folder: Path) -> str:
    """Return the text of a sweep file that will be saved in ``folder``."""
    if data == STANDARD_INPUT:
        raise InputError("a sweep reads its data again at each run, so `data` must be a file")
    question = Question(model, tail=tail)
    label, values = parse_model(model).label, as_written(load_column(data, hints).values)
    if values.size < 2.4 * _FEWEST:
        raise InputError(
            f"{data} has {values.size} values, and comparing thresholds takes 60 or more. "
            "Fit them all with `efsbp fit`."
        )
    sign = 1 if tail == "upper" else -1
    thresholds = round_thresholds(sign * values)
    counts = [int((sign * values > u).sum()) for u in thresholds]
    path = Path(data).expanduser()
    if path.exists() and not path.is_absolute():
        data = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    settings = {"file": data, **vars(hints), "tail": tail if sign < 0 else None}
    template = (files("pipeline") / "templates" / "observed.toml").read_text("utf-8")
    return Template(template).substitute(
        title=_toml(f"Thresholds for {path.name}"),
        settings="\n".join(f"{key} = {_toml(value)}" for key, value in settings.items() if value),
        model=_toml(label),
        thresholds=_toml(sorted(sign * u + 0.0 for u in thresholds)),
        most=f"{counts[0]:,}",
        fewest=f"{counts[-1]:,}",
        quantile=question.probability,
    )


def _toml(value: object) -> str:
    """Return text, a number or a list of them as TOML, which writes these as JSON does."""
    return json.dumps(value, ensure_ascii=False)
