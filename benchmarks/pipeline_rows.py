"""The pipeline's own cost. Each function takes an empty scratch folder, and returns its rows."""

import json
import signal
import subprocess
import sys
import time
from contextlib import suppress
from math import ceil
from pathlib import Path

from distributed.client import FutureCancelledError

import pipeline
from benchmarks.launching import Row, observe, trivial_sweep, write_sweep
from pipeline.execution.clusters.local import local_pool

_MEGABYTE = 1e6
_PATIENCE = 12  # times our own time; xyzpy would go on for many minutes


class _OutOfPatience(BaseException):
    """Not an Exception, so that no library on the way swallows it."""


def two_workers(scratch: Path, shapes: int = 40) -> list[Row]:
    cube = f"""
        study = "simulated"
        model = ["gpd", "gpd-positive", "weibull"]
        estimator = ["pickands", "medkmad"]
        xi = {{ start = 0.05, stop = {shapes / 20}, step = 0.05 }}
        n = [100, 1000]
        seed = [0, 1, 2, 3]
        replicates = {{replicates}}
    """
    only = ("--stage", "cells", "--workers")
    warm_up = write_sweep(scratch, "warm-up", cube.replace("{replicates}", "2"))
    observe(warm_up, scratch / "warm-up", *only, "1")
    sweep = write_sweep(scratch, "scaling", cube.replace("{replicates}", "36000"))
    # Unobserved: an observer would have a core to itself in one run, and not in the other.
    run = ["-m", "pipeline", "run", str(sweep), "--out"]
    # A run lasts long enough for the machine's speed to drift, so the order turns each round.
    seconds: dict[str, list[float]] = {"1": [], "2": []}
    for turn, workers in enumerate("12211221"):
        seconds[workers].append(_python([*run, str(scratch / str(turn)), *only, workers])[0])
    cubes = [pipeline.open_cube(scratch / turn, "cells") for turn in "01"]
    if not cubes[0].identical(cubes[1]):
        raise AssertionError("one worker and two gave different values")
    one, two = (", ".join(f"{each:.0f}" for each in times) for times in seconds.values())
    detail = f"{one} s against {two} s, the whole command; values identical"
    return [("two workers against one", sum(seconds["1"]) / sum(seconds["2"]), "1.8×", detail)]


def against_xyzpy(scratch: Path, cells: int = 10_000) -> list[Row]:
    import xyzpy

    def trivial(xi: float, n: int, seed: int) -> float:
        return xi * n + seed

    def out_of_patience(*_: object) -> None:
        raise _OutOfPatience

    # With xyzpy's tasks still queued, closing the client can fail.
    with suppress(TimeoutError, RuntimeError), local_pool(2) as pool:
        pool.client.wait_for_workers(2)
        start = time.perf_counter()
        pipeline.run(trivial_sweep(scratch, cells), scratch / "ours", pool.client, stages=["cells"])
        ours = time.perf_counter() - start

        cube = pipeline.open_cube(scratch / "ours", "cells")
        axes = {name: cube[name].values.tolist() for name in cube["value"].dims}
        signal.signal(signal.SIGALRM, out_of_patience)
        signal.alarm(ceil(_PATIENCE * ours))
        start, runner = time.perf_counter(), xyzpy.Runner(trivial, "value")
        try:
            found = runner.run_combos(axes, executor=pool.client, verbosity=0)
            found.to_zarr(scratch / "xyzpy.zarr", consolidated=False)
            if not found["value"].equals(cube["value"]):
                raise AssertionError("xyzpy and the pipeline gave different values")
            ending = "finished"
        except _OutOfPatience:
            ending = "was stopped unfinished, so the ratio is a lower bound"
        except FutureCancelledError:
            ending = "overloaded the scheduler, so the ratio is a lower bound"
        signal.alarm(0)
        theirs = time.perf_counter() - start
    detail = f"{ours:.1f} s against {theirs:.1f} s, on one client with two workers; xyzpy {ending}"
    return [(f"{cells:,} trivial cells against xyzpy", theirs / ours, "10×", detail)]


def paper(scratch: Path) -> list[Row]:
    """The whole sweep, and then reruns with nothing to do."""
    rerun = ["-m", "pipeline", "run", "paper", "--out", str(scratch / "paper"), "--json"]
    whole, _ = _python([*rerun, "--workers", "2"])
    reruns, imports = [], []
    for _ in range(5):
        seconds, printed = _python(rerun)
        if "ran" in json.loads(printed)["stages"].values():
            raise AssertionError(f"the rerun had something to do: {printed}")
        reruns.append(seconds)
        imports.append(_python(["-c", "import xarray, zarr"])[0])
    detail = f"{min(reruns):.2f} s against {min(imports):.2f} s, the best of five each"
    name = "a rerun of paper against importing xarray and zarr"
    return [
        ("the paper sweep, minutes", whole / 60, "about 5 or less", "two workers"),
        (name, min(reruns) / min(imports), "at most 2×", detail),
    ]


def _python(arguments: list[str]) -> tuple[float, str]:
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, *arguments], text=True)
    return time.perf_counter() - start, printed


def million_cells(scratch: Path) -> list[Row]:
    """The whole command, with its table, figure and report."""
    small, large = (
        observe(trivial_sweep(scratch, cells), scratch / str(cells), "--workers", "2")
        for cells in (10**5, 10**6)
    )
    files = sum(path.is_file() for path in (scratch / str(10**6)).rglob("*"))
    times = f"{large.seconds:.1f} s against {small.seconds:.1f} s"
    return [
        ("10^6 cells against 10^5, time", large.seconds / small.seconds, "at most 12×", times),
        (
            "10^6 cells, seconds to the first stored",
            large.first_result,
            "at most 10",
            "from launch",
        ),
        ("10^6 cells, launcher's MB", large.launcher_memory / _MEGABYTE, "under 1000", "peak RSS"),
        ("10^6 cells, files", files, "under 5000", "in the output folder"),
    ]


def many_arrays(scratch: Path) -> list[Row]:
    """The whole command with its outputs, and then again with one more ξ, which copies the cube."""

    def peaks(shapes: int) -> list[int]:
        cube = 'study = "toy_studies:curve"\nseed = {{ start = 1, stop = 100 }}\nxi = {}'
        runs = (
            observe(
                write_sweep(scratch, "curves", cube.format([*range(size)])), scratch / str(shapes)
            )
            for size in (shapes, shapes + 1)
        )
        return [run.launcher_memory for run in runs]

    return [
        (
            f"10^4 cells of 10^4 values against 10^3, launcher's memory {when}",
            large / small,
            "about 1",
            f"{large / _MEGABYTE:.0f} MB against {small / _MEGABYTE:.0f} MB",
        )
        for when, small, large in zip(
            ("at first", "in growing"), peaks(10), peaks(100), strict=True
        )
    ]


def many_replicates(scratch: Path, replicates: int = 300_000) -> list[Row]:
    cube = 'study = "simulated"\nmodel = "gpd"\nestimator = "medkmad"\nxi = 0.7\nn = 1000\n'
    _, few, many = (
        observe(
            write_sweep(scratch, f"cell-{count}", f"{cube}replicates = {count}"),
            scratch / f"cell-{count}",
            *("--stage", "cells", "--workers", "2"),
        )
        for count in (2, replicates, 10 * replicates)
    )
    before, after = (max(run.worker_memory) / _MEGABYTE for run in (few, many))
    memory = f"{after:.0f} MB at {10 * replicates:,} replicates, {before:.0f} MB at {replicates:,}"
    shares = "CPU seconds of the workers: " + ", ".join(f"{cpu:.1f}" for cpu in many.worker_cpu)
    spread = sum(many.worker_cpu) / max(many.worker_cpu)
    return [
        ("10× the replicates, worker's peak memory", after / before, "1×", memory),
        ("10× the replicates, workers busy with the cell", spread, "2 of 2", shares),
    ]


MEASUREMENTS = (
    paper,
    two_workers,
    million_cells,
    many_arrays,
    many_replicates,
    against_xyzpy,
)
