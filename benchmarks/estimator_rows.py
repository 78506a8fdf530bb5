"""Fits of whole batches on one core: gev3 against its peers, and one step against mle."""

import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import efsbp
from benchmarks.kernel_rows import against, best_seconds, in_turns
from benchmarks.launching import Row
from efsbp._numerics.arrays import Floats
from efsbp._registry.catalogue import MODELS

_EVD = """
x <- matrix(readBin(commandArgs(TRUE)[1], "double", 50 * 500), nrow = 50)
fit <- function(column) evd::fgev(column, std.err = FALSE)$estimate[3]
invisible(fit(x[, 1]))
spent <- system.time(shapes <- suppressWarnings(apply(x, 2, fit)))
cat(spent[["user.self"]] + spent[["sys.self"]], shapes)
"""


def _samples(model: str, xi: float, rows: int, n: int) -> Floats:
    return MODELS[model].family.quantile(np.random.default_rng(0).random((rows, n)), xi)


def _each(work: Callable[[], object], count: int) -> float:
    """Processor seconds for each of ``count`` samples."""
    start = time.process_time()
    work()
    return (time.process_time() - start) / count


def _evd(x: Floats, scratch: Path) -> float:
    """R's seconds a sample, timed inside R, once its shapes are seen to be ours."""
    x[:500].tofile(data := scratch / "samples.bin")
    printed = subprocess.check_output(["Rscript", "-e", _EVD, str(data)], text=True)
    seconds, *shapes = map(float, printed.split())
    assert np.median(np.abs(efsbp.fit(x[:500], "gev3", "mle").shape - np.array(shapes))) < 1e-3
    return seconds / 500


def gev3(scratch: Path) -> list[Row]:
    from lmoments3 import distr

    x = _samples("gev3", 0.1, 10**5, 50)

    def lmoments3() -> list[float]:
        return [-distr.gev.lmom_fit(row)["c"] for row in x[:5000]]

    np.testing.assert_allclose(efsbp.fit(x[:5000], "gev3", "pwm").shape, lmoments3(), atol=1e-5)
    mle, evd, pwm, theirs = in_turns(
        partial(_each, partial(efsbp.fit, x, "gev3", "mle"), len(x)),
        partial(_evd, x, scratch),
        partial(_each, partial(efsbp.fit, x, "gev3", "pwm"), len(x)),
        partial(_each, lmoments3, 5000),
    )
    return [
        ("gev3 mle, 10^5 samples of 50, against evd", evd / mle, "30×", against(mle, evd)),
        ("gev3 pwm, the same, against lmoments3", theirs / pwm, "20×", against(pwm, theirs)),
    ]


def one_step(scratch: Path) -> list[Row]:
    """The median of the rounds leaves out the first, which makes the tables of ψ."""
    rows = []
    for model, xi in (("gpd", 0.7), ("gev3", 0.1)):
        for n in (50, 1000):
            x = _samples(model, xi, 2 * 10**6 // n, n)
            fits = (partial(efsbp.fit, x, model, label) for label in ("rmxe", "mle"))
            rmxe, mle = in_turns(*(partial(_each, fit, len(x)) for fit in fits))
            name = f"rmxe against mle, {model}, n = {n}"
            rows.append((name, rmxe / mle, "at most 1×", against(rmxe, mle)))
    return rows


def _count_above(x: np.ndarray, thresholds: np.ndarray) -> object:
    return (x > thresholds[:, None]).sum(1)


def over_a_threshold(scratch: Path) -> list[Row]:
    """With one threshold the series differ in their counts, and each count is its own batch."""
    x = np.random.default_rng(0).standard_exponential((1000, 14_600), np.float32)
    thresholds = {
        "about 100": np.full(len(x), np.log(146), np.float32),
        "exactly 100": np.sort(x)[:, -101],
    }
    rows = []
    for count, u in thresholds.items():
        fit = partial(efsbp.fit, x, "gpd", "mle", threshold=u)
        ours, counting = in_turns(
            partial(best_seconds, fit, 3),
            partial(best_seconds, partial(_count_above, x, u), 3),
        )
        name = f"mle on 1,000 float32 series with {count} excesses, against counting them"
        rows.append((name, ours / counting, "at most 8×", against(ours, counting)))
    return rows


def robust_damage(scratch: Path) -> list[Row]:
    """By the clock, since the further threads of BLAS spend processor time and save none."""
    x = _samples("gev3", 0.1, 500, 50)
    damage = partial(efsbp.damage, x[:100], "gev3", "robust", 1)
    ours, evd = in_turns(lambda: best_seconds(damage, 1) / 100, partial(_evd, x, scratch))
    name = "damage, robust, gev3, n = 50, j = 1, in a batch, against one evd::fgev"
    return [(name, ours / evd, "at most 20×", against(ours, evd))]


MEASUREMENTS = (gev3, one_step, over_a_threshold, robust_damage)
