"""The loop of editing a sweep and running it again, against importing the libraries of a run."""

import subprocess
import sys
import time
from itertools import count
from pathlib import Path

from benchmarks.kernel_rows import in_turns
from benchmarks.launching import Row
from pipeline.sweep.parsing import load_sweep

_IMPORTS = "import distributed, xarray, zarr, matplotlib.pyplot, scipy.stats"
_ONE_CUBE = """
title = "Breakdown over shape"

[cubes.law]
study = "exact"
model = "gpd"
estimator = ["pickands", "medkmad(k=10)"]
n = 40
"""
_SHAPES = [0.5, 0.7, 1.0, 1.5, 2.0]


def _seconds(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
    return time.perf_counter() - start


def _edit_and_rerun(folder: Path, name: str, text: str, added: str) -> list[Row]:
    """``text`` has the cube ``law``, which gains a shape, and with it the cells ``added``."""
    folder.mkdir()
    sweep, shapes, edits = folder / "sweep.toml", _SHAPES.copy(), count(1)

    def run() -> float:
        sweep.write_text(text.replace("[cubes.law]", f"[cubes.law]\nxi = {shapes}"), "utf-8")
        return _seconds("-m", "pipeline", "run", sweep, "--out", folder / "out")

    def add_a_shape() -> float:
        shapes.append(shapes[-1] + 0.125)
        return run()

    def change_the_title() -> float:
        nonlocal text
        text = text.replace('title = "', f'title = "{next(edits)} ', 1)
        return run()

    run()
    importing, adding, renaming = in_turns(
        lambda: _seconds("-c", _IMPORTS), add_a_shape, change_the_title
    )
    return [
        (
            f"{edit} {name}",
            ours / importing,
            f"at most {target}×",
            f"{ours:.2f} s against {importing:.2f} s for `{_IMPORTS}`",
        )
        for edit, ours, target in (
            (f"add {added} to", adding, 1.5),
            ("change only the title of", renaming, 1.2),
        )
    ]


def reruns(scratch: Path) -> list[Row]:
    """The whole command with its outputs, once the kernels are compiled."""
    return [
        *_edit_and_rerun(scratch / "one", "a sweep of one cube", _ONE_CUBE, "two cheap cells"),
        *_edit_and_rerun(scratch / "quick", "quick", load_sweep("quick").text, "24 cheap cells"),
    ]


MEASUREMENTS = (reruns,)
