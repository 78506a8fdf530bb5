"""The damage to MedkMAD on one core, against one Qn of R's robustbase."""

from functools import partial
from pathlib import Path

import numpy as np

import efsbp
from benchmarks.kernel_rows import XI, N, against, best_seconds, in_turns, robustbase
from benchmarks.launching import Row
from efsbp._registry.catalogue import MODELS


def damage(scratch: Path) -> list[Row]:
    """The public function with its witnesses: a call for each sample, and one for a batch."""
    x = MODELS["gpd"].family.quantile(np.random.default_rng(0).random((200, N)), XI)
    ask = partial(efsbp.damage, model="gpd", estimator="medkmad", replaced=N // 20)
    alone, together, unit = in_turns(
        lambda: best_seconds(lambda: [ask(row) for row in x[:40]], 3) / 40,
        lambda: best_seconds(partial(ask, x), 3) / len(x),
        lambda: robustbase("Qn", x, scratch, 3),
    )
    name = "damage, medkmad, n = 1000, j = 50, {}, against one robustbase Qn"
    return [
        (name.format(way), ours / unit, "at most 3×", against(ours, unit))
        for way, ours in (("in a batch", together), ("one sample", alone))
    ]


MEASUREMENTS = (damage,)
