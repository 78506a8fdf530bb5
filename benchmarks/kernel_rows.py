"""The core's speed on one core, against its peers on the same samples."""

import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import efsbp
from benchmarks.launching import Row
from efsbp._numerics.arrays import Floats
from efsbp._quotient.branches import population_quotient
from efsbp._registry.catalogue import MODELS
from efsbp._registry.labels import parse_estimator, parse_model
from pipeline.studies import simulated, worst_case
from pipeline.studies.settings import ReplicateSettings, WorstCaseSettings

N, XI, REPEATS = 1000, 0.7, 7

_ROBUSTBASE = """
arguments <- commandArgs(TRUE)
n <- as.integer(arguments[3])
x <- matrix(readBin(arguments[2], "double", file.size(arguments[2]) / 8), nrow = n)
samples <- lapply(seq_len(ncol(x)), function(column) x[, column])
statistic <- getExportedValue("robustbase", arguments[1])
seconds <- Inf
for (attempt in seq_len(as.integer(arguments[4]))) {
  spent <- system.time(values <- vapply(samples, statistic, 0, constant = 1))[["elapsed"]]
  seconds <- min(seconds, spent)
}
cat(format(c(seconds, values), digits = 17))
"""


def _samples(rows: int, n: int = N) -> Floats:
    return stats.genpareto(XI).rvs((rows, n), random_state=np.random.default_rng(0))


def best_seconds(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """The best time, after one run that may have to compile."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def in_turns(*timers: Callable[[], float], rounds: int = 5) -> Floats:
    """The median of each over several rounds, so that a slow spell hits all alike."""
    return np.median([[timer() for timer in timers] for _ in range(rounds)], axis=0)


def robustbase(name: str, samples: Floats, scratch: Path, repeats: int = REPEATS) -> float:
    """R's seconds a sample, timed inside R, once its values are seen to equal ours."""
    samples.tofile(data := scratch / "samples.bin")
    arguments = [name, str(data), str(samples.shape[1]), str(repeats)]
    printed = subprocess.check_output(["Rscript", "-e", _ROBUSTBASE, *arguments], text=True)
    seconds, *values = map(float, printed.split())
    # robustbase compares some of Qn's distances in single precision.
    np.testing.assert_allclose(getattr(efsbp, name.lower())(samples), values, rtol=2e-7)
    return seconds / len(samples)


def against(first: float, second: float) -> str:
    return f"{first * 1e6:,.1f} µs against {second * 1e6:,.1f} µs"


def dispersions(scratch: Path) -> list[Row]:
    from statsmodels.robust.scale import qn_scale

    x = _samples(2000)
    qn, their_qn, sn, their_sn = in_turns(
        lambda: best_seconds(partial(efsbp.qn, x), 3) / len(x),
        lambda: robustbase("Qn", x[:500], scratch, 3),
        lambda: best_seconds(partial(efsbp.sn, x), 3) / len(x),
        lambda: robustbase("Sn", x, scratch, 3),
    )
    theirs = best_seconds(lambda: [qn_scale(row, c=1) for row in x[:100]]) / 100
    return [
        ("Qn, n = 1000, against robustbase", their_qn / qn, "10×", against(qn, their_qn)),
        ("Qn, n = 1000, against statsmodels", theirs / qn, "none", against(qn, theirs)),
        ("Sn, n = 1000, against robustbase", their_sn / sn, "5×", against(sn, their_sn)),
    ]


def one_large_sample(scratch: Path) -> list[Row]:
    import tracemalloc

    x = _samples(1, 10**6)
    ours, theirs = best_seconds(partial(efsbp.qn, x), 3), robustbase("Qn", x, scratch, 3)
    peaks = []
    for sample in (x[:, : 10**5], x):
        tracemalloc.start()
        efsbp.qn(sample)
        peaks.append(tracemalloc.get_traced_memory()[1] / sample.nbytes)
        tracemalloc.stop()
    memory = f"peak {peaks[1]:.1f} times the sample at 10^6, {peaks[0]:.1f} at 10^5"
    return [
        ("Qn, n = 10^6, against robustbase", theirs / ours, "3×", against(ours, theirs)),
        ("Qn, memory a value at 10^6 against 10^5", peaks[1] / peaks[0], "1×", memory),
    ]


def fits(scratch: Path) -> list[Row]:
    x, family, rows = _samples(4000), parse_model("gpd").family, []
    for label, statistic in (("medkmad", efsbp.kmad), ("medsn", efsbp.sn), ("medqn", efsbp.qn)):
        pair = partial(statistic, x), partial(efsbp.fit, x, "gpd", label)
        alone, whole = in_turns(*(partial(best_seconds, f, 1) for f in pair), rounds=25) / len(x)
        # The error in ξ: the miss in the quotient, computed directly, over the quotient's slope.
        q = partial(population_quotient, family, estimator=parse_estimator(label))
        wanted = statistic(x[:20]) / np.sort(x[:20])[:, N // 2]
        error = max(
            abs((q(xi) - quotient) * 1e-4 / (q(xi + 1e-4) - q(xi)))
            for xi, quotient in zip(
                np.asarray(efsbp.fit(x[:20], "gpd", label).shape), wanted, strict=True
            )
        )
        detail = f"{against(whole, alone)}; ξ right to {error:.0e}"
        rows.append((f"{label} fit against its dispersion", whole / alone, "at most 1.3×", detail))
    ours = best_seconds(partial(efsbp.fit, x[:1000], "gpd", "mle")) / 1000
    theirs = best_seconds(lambda: [stats.genpareto.fit(row, floc=0) for row in x[:30]], 3) / 30
    return [*rows, ("mle, GPD, against SciPy", theirs / ours, "30×", against(ours, theirs))]


def _cell(model: str, estimator: str) -> dict[str, object]:
    return {"model": model, "estimator": estimator, "xi": XI, "n": N, "seed": 0}


def simulation(scratch: Path) -> list[Row]:
    """Each cell alone, so that it pays for all of its own drawing."""
    settings, rng, rows = ReplicateSettings(replicates=10_000), np.random.default_rng(0), []

    def draw() -> None:
        for _ in range(100):
            rng.standard_exponential((100, N))

    def run(cell: dict[str, object]) -> None:
        blocks = range(simulated.blocks_wanted(cell, settings, []))
        partials = [simulated.compute_block(cell, settings, block) for block in blocks]
        simulated.summarise(cell, settings, partials)

    for label in ("pickands", "medkmad"):
        timers = (partial(best_seconds, f, 2) for f in (partial(run, _cell("gpd", label)), draw))
        ours, floor = in_turns(*timers, rounds=9) / settings.replicates
        name = f"simulated, {label}, against drawing exponentials"
        rows.append((name, ours / floor, "at most 3×", against(ours, floor)))
    return rows


def worst_cases(scratch: Path) -> list[Row]:
    """The slowest of the six models, with drawing, fitting and checking the witness included."""
    settings, rows = WorstCaseSettings(replicates=250), []
    unit = robustbase("Qn", _samples(500), scratch)

    def run(cell: dict[str, object]) -> dict[str, float]:
        blocks = range(worst_case.blocks_wanted(cell, settings, []))
        partials = [worst_case.compute_block(cell, settings, block) for block in blocks]
        return worst_case.summarise(cell, settings, partials)

    for label, target in (("medkmad", 0.2), ("medsn", 3), ("medqn", 3)):
        cells = {model: _cell(model, label) for model in MODELS if model != "gev3"}
        times = {
            m: best_seconds(partial(run, c), 3) / settings.replicates for m, c in cells.items()
        }
        widest = max(v["efsbp_upper"] - v["efsbp_lower"] for v in map(run, cells.values()))
        slowest = max(times.values())
        detail = f"{against(slowest, unit)}; widest bracket {100 * widest:.2f} points; "
        detail += ", ".join(f"{model} {seconds / unit:.2f}" for model, seconds in times.items())
        name = f"worst_case, {label}, against one robustbase Qn"
        rows.append((name, slowest / unit, f"at most {target}×", detail))
    return rows


MEASUREMENTS = (dispersions, one_large_sample, fits, simulation, worst_cases)
