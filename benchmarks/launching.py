"""Writing sweeps for the benchmarks, and running the ``efsbp`` command under observation."""

import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from math import isnan
from pathlib import Path

import psutil

Row = tuple[str, float, str, str]
"""What was measured, the ratio or figure, its target, and the measurements behind it."""


def write_sweep(folder: Path, name: str, cube: str) -> Path:
    """A sweep of one cube, named ``cells``, that can use the toy studies."""
    shutil.copy(Path(__file__).with_name("toy_studies.py"), folder)
    path = folder / f"{name}.toml"
    path.write_text(f"[cubes.cells]\n{cube}", encoding="utf-8")
    return path


def trivial_sweep(folder: Path, cells: int) -> Path:
    """100 shapes by 100 sizes, and as many seeds as it takes."""
    cube = f"""
        study = "toy_studies:trivial"
        xi = {{ start = 0.01, stop = 1.0, step = 0.01 }}
        n = {{ start = 10, stop = 1000, step = 10 }}
        seed = {{ start = 1, stop = {cells // 10_000} }}
    """
    return write_sweep(folder, f"trivial-{cells}", cube)


@dataclass
class Observed:
    """Times are seconds and memory is bytes. The lists have an entry for each worker."""

    seconds: float
    first_result: float
    launcher_memory: int
    worker_memory: list[int]
    worker_cpu: list[float]


def observe(sweep: Path | str, out: Path, *options: str) -> Observed:
    """Run ``efsbp run`` in a new process, looking at it and its workers ten times a second."""
    command = [sys.executable, "-m", "pipeline", "run", str(sweep), "--out", str(out), *options]
    memory: dict[int, int] = {}
    cpu: dict[int, float] = {}
    start, first = time.perf_counter(), float("nan")
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as launcher:
        while launcher.poll() is None:
            with suppress(psutil.Error, FileNotFoundError):
                for process in (launcher, *launcher.children()):
                    memory[process.pid] = max(memory.get(process.pid, 0), peak_memory(process))
                    cpu[process.pid] = sum(process.cpu_times()[:2])
            if isnan(first) and any(out.glob("store.zarr/*/status/c.*")):
                first = time.perf_counter() - start
            time.sleep(0.1)
    if launcher.returncode:
        raise subprocess.CalledProcessError(launcher.returncode, command)
    seconds, own = time.perf_counter() - start, memory.pop(launcher.pid)
    return Observed(seconds, first, own, list(memory.values()), [cpu[pid] for pid in memory])


def peak_memory(process: psutil.Process | None = None) -> int:
    """By default of this process. Linux keeps the true peak; elsewhere the present size must do."""
    process = process or psutil.Process()
    if sys.platform != "linux":
        return process.memory_info().rss
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())
    return 1024 * int(peak[1]) if peak else 0


def print_rows(rows: list[Row]) -> None:
    for name, figure, target, detail in rows:
        print(f"{name}: {figure:,.2f} (target: {target})\n    {detail}", flush=True)
