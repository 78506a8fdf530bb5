"""The study ``estimates`` at scale: against a loop in R, and with many more replicates."""

import subprocess
from pathlib import Path

import numpy as np

import pipeline
from benchmarks.launching import Observed, Row, observe, write_sweep

_MEGABYTE = 1e6
_SHAPE, _IN_R = 0.1, 10_000
_STUDY = f"""
    study = "estimates"
    model = "gev3"
    estimator = "mle"
    xi = {_SHAPE}
    n = 50
    replicates = {{}}
    [tables.errors]
    cube = "cells"
    of = "shape"
"""
_LOOP = f"""
invisible(loadNamespace("evd"))
one <- function(replicate) {{
  x <- evd::rgev(50, shape = {_SHAPE})
  tryCatch(evd::fgev(x, std.err = FALSE)$estimate[3], error = function(error) NA)
}}
RNGkind("L'Ecuyer-CMRG")
set.seed(0)
spent <- system.time(shapes <- parallel::mclapply(seq_len({_IN_R}), one, mc.cores = 2))
cat(spent[["elapsed"]], sqrt(mean((unlist(shapes) - {_SHAPE})^2, na.rm = TRUE)))
"""


def _simulate(scratch: Path, replicates: int) -> Observed:
    sweep = write_sweep(scratch, f"mle-{replicates}", _STUDY.format(replicates))
    return observe(sweep, scratch / str(replicates), "--workers", "2")


def against_r(scratch: Path, replicates: int = 10**6) -> list[Row]:
    """The whole command with its outputs, once the kernels are compiled. R's loop is timed inside
    R, before and after, and is scaled up from fewer replicates.
    """
    _simulate(scratch, 2)
    loop = ["Rscript", "-e", _LOOP]
    before, few, after = (
        subprocess.check_output(loop, text=True),
        _simulate(scratch, replicates),
        subprocess.check_output(loop, text=True),
    )
    many = _simulate(scratch, 10 * replicates)
    seconds, rmse = np.array([before.split(), after.split()], float).mean(axis=0)
    ours = pipeline.summarise(scratch / str(replicates), "cells", of="shape")["rmse"].item()
    np.testing.assert_allclose(ours, rmse, rtol=0.05)
    in_r = seconds * replicates / _IN_R
    small, large = (max(run.worker_memory) / _MEGABYTE for run in (few, many))
    launchers = " and ".join(f"{run.launcher_memory / _MEGABYTE:.0f} MB" for run in (many, few))
    return [
        (
            f"{replicates:,} mle fits at gev3, stored and summarised, against a loop over evd",
            in_r / few.seconds,
            "50×",
            f"{few.seconds:.1f} s against {in_r:.0f} s, scaled from {_IN_R:,}; two cores each",
        ),
        (
            "10× the replicates, time",
            many.seconds / few.seconds,
            "at most 11×",
            f"{many.seconds:.1f} s against {few.seconds:.1f} s",
        ),
        (
            "10× the replicates, worker's peak memory",
            large / small,
            "at most 1.2×",
            f"{large:.0f} MB against {small:.0f} MB; the launcher had {launchers}",
        ),
    ]


def many_estimates(scratch: Path) -> list[Row]:
    """The whole command, with a table of a quantile's errors against a reference."""
    cube = """
        study = "estimates"
        model = "gpd"
        estimator = ["pickands", "pwm"]
        xi = {}
        n = 20
        replicates = {}
        seed = {}
        [tables.errors]
        cube = "cells"
        of = 0.99
        reference = "pwm"
    """
    layouts = {
        "100 cells": ([step / 100 for step in range(50)], 10**5, 0),
        "2 cells of 5 seeds": (0.2, 10**6, [*range(5)]),
        "2 cells": (0.2, 5 * 10**6, 0),
    }
    rows = []
    for name, layout in layouts.items():
        run = observe(write_sweep(scratch, "estimates", cube.format(*layout)), scratch / name)
        title = f"10^7 estimates in {name}, stored and summarised: launcher's MB"
        rows.append((title, run.launcher_memory / _MEGABYTE, "under 1,000", f"{run.seconds:.0f} s"))
    return rows


MEASUREMENTS = (against_r, many_estimates)
