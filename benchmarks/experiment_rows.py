"""The study ``experiment`` with a quick method: against a bare loop, and with more replicates."""

import time
import timeit
from pathlib import Path

import numpy as np

import pipeline
from benchmarks.launching import Observed, Row, observe, write_sweep
from benchmarks.toy_studies import normal_sample, t_test

_STUDY = """
    study = "experiment"
    generate = "toy_studies:normal_sample"
    method = "toy_studies:t_test"
    replicates = {}
"""


def _simulate(scratch: Path, replicates: int) -> Observed:
    sweep = write_sweep(scratch, f"test-{replicates}", _STUDY.format(replicates))
    return observe(sweep, scratch / f"test-{replicates}", "--workers", "2")


def against_a_loop(scratch: Path, replicates: int = 10**6) -> list[Row]:
    """Time the whole command with its outputs. The loop has one generator, and stores nothing."""
    rng, rejections, start = np.random.default_rng(0), 0, time.perf_counter()
    for _ in range(replicates):
        rejections += int(t_test(normal_sample({}, rng), {}, rng)["reject"])
    loop, sample = time.perf_counter() - start, normal_sample({}, rng)
    method = timeit.timeit(lambda: t_test(sample, {}, rng), number=10**4) / 10**4
    few, many = _simulate(scratch, replicates // 10), _simulate(scratch, replicates)
    size = pipeline.summarise(scratch / f"test-{replicates}", "cells", of="reject")["mean"].item()
    np.testing.assert_allclose(size, rejections / replicates, atol=1.5 / replicates**0.5)
    small, large = (max(run.worker_memory) / 1e6 for run in (few, many))
    return [
        (
            f"an experiment of {replicates:,} replicates, time against a bare loop on one core",
            many.seconds / loop,
            "under 1×",
            f"{many.seconds:.1f} s against {loop:.1f} s; the method takes {1e6 * method:.0f} µs",
        ),
        (
            "an experiment with 10× the replicates, worker's peak memory",
            large / small,
            "at most 1.2×",
            f"{large:.0f} MB against {small:.0f} MB",
        ),
    ]


MEASUREMENTS = (against_a_loop,)
