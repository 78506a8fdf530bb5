"""What one real Slurm node cannot show, with scripts in place of its commands."""

import os

import dask.config
import pytest

from pipeline.execution.clusters.cluster_file import read_cluster_file

jobqueue = pytest.importorskip("pipeline.execution.clusters.jobqueue")

COMMANDS = {
    "sbatch": 'cat "$1" >> {log}.job; echo "Submitted batch job 7 on cluster other"',
    "squeue": 'case "$SQUEUE_PARTITION$*" in --all*--clusters=other) echo 7; esac',
    "scancel": "true",
}


@pytest.fixture
def log(project, monkeypatch):
    log = project.write("log", "")
    for name, script in COMMANDS.items():
        text = f'#!/bin/sh\necho {name} "$@" >> {log}\n{script.format(log=log)}\n'
        project.write(f"bin/{name}", text).chmod(0o755)
    monkeypatch.setenv("PATH", f"{project.folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SQUEUE_PARTITION", "favourite")
    monkeypatch.setattr(jobqueue, "_LISTING_SECONDS", 0)
    return log


def keep_jobs(project, keys):
    file = project.write("slurm.toml", f'system = "slurm"\nmemory = "1GB"\n{keys}')
    with jobqueue.jobqueue_pool(read_cluster_file(file)) as pool:
        for _ in range(5):
            pool.tend(100)


def test_a_hidden_job_on_another_cluster_is_waited_for_and_cancelled_there(project, log):
    keep_jobs(project, 'scheduler_options = { host = "127.0.0.1" }')
    calls = log.read_text().splitlines()
    assert [call.split()[0] for call in calls] == ["sbatch", *["squeue"] * 4, "scancel"]
    assert calls[-1] == "scancel --clusters=other 7"


def test_the_sites_settings_hold_unless_the_file_has_its_own(project, log):
    site = {
        "job-script-prologue": ["module load site"],
        "worker-extra-args": ["--lifetime", "55m"],
        "scheduler-options": {"host": "127.0.0.1"},
        "death-timeout": 333,
        "cores": 3,
    }
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        keep_jobs(project, "")
        script = log.with_suffix(".job").read_text()
        log.with_suffix(".job").unlink()
        keep_jobs(project, 'job_script_prologue = ["module load mine"]')
    for expected in ("load site", "--lifetime 55m", "timeout 333", "--nworkers 3", "127.0.0.1"):
        assert expected in script
    assert "export NUMBA_NUM_THREADS=1" in script
    assert "module load site" not in log.with_suffix(".job").read_text()
