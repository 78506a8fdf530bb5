"""Measure every row of docs/reference/performance.md: ``python -m benchmarks [NAME]...``.

It needs the ``bench`` extra, R with robustbase, evd and fitdistrplus, and an idle Linux machine.
"""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    ceiling,
    compile_rows,
    damage_rows,
    estimates_rows,
    estimator_rows,
    experiment_rows,
    kernel_rows,
    pipeline_rows,
    rerun_rows,
    waiting_rows,
)
from benchmarks.launching import print_rows


def main(names: list[str]) -> None:
    everything = (
        *kernel_rows.MEASUREMENTS,
        *estimator_rows.MEASUREMENTS,
        *damage_rows.MEASUREMENTS,
        *waiting_rows.MEASUREMENTS,
        *compile_rows.MEASUREMENTS,
        *rerun_rows.MEASUREMENTS,
        *pipeline_rows.MEASUREMENTS,
        *estimates_rows.MEASUREMENTS,
        *experiment_rows.MEASUREMENTS,
        ceiling.ceiling,
    )
    known = {measure.__name__: measure for measure in everything}
    if unknown := set(names) - set(known):
        sys.exit(f"No measurement named {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names or known:
        with tempfile.TemporaryDirectory() as folder:
            print_rows(known[name](Path(folder)))


if __name__ == "__main__":
    main(sys.argv[1:])
