"""What one real Slurm node cannot show, with scripts in place of its commands."""

import os
import shlex
import subprocess

import dask.config
import pytest

from efsbp import InputError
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


def script_for(project, system, keys):
    file = read_cluster_file(project.write("jobs.toml", f'system = "{system}"\n{keys}'))
    job_class = getattr(jobqueue.dask_jobqueue, file.system.cluster_class).job_cls
    options = jobqueue._options(file, system, dashboard=False)
    del options["scheduler_options"], options["silence_logs"]
    return jobqueue._mended(job_class)("tcp://127.0.0.1:1", **options).job_script()


@pytest.mark.parametrize("system", ["slurm", "pbs", "sge", "lsf"])
def test_paths_reach_the_worker_as_they_were_written(project, system):
    python = project.write("my env/python", '#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    logs, scratch = project.folder / "my logs", '$SCRATCH/a b; `c` $(d) "e"'
    keys = f"python = '{python}'\nlog_directory = '{logs}'\nlocal_directory = '{scratch}'"
    script = script_for(project, system, f'memory = "1GB"\n{keys}')
    environment = os.environ | {"SCRATCH": "/s"}
    words = subprocess.check_output(["sh", "-c", script], text=True, env=environment).splitlines()
    assert words[words.index("--local-directory") + 1] == '/s/a b; `c` $(d) "e"'
    directives = [shlex.split(line)[1:] for line in script.splitlines() if str(logs) in line]
    assert [(flag, path.startswith(f"{logs}/")) for flag, path in directives] == [
        ("-e", True),
        ("-o", True),
    ]


@pytest.mark.parametrize("key", ['queue = "a\\nb"', 'job_extra_directives = ["a", "b\\rc"]'])
def test_a_line_break_in_a_value_is_refused(project, key):
    with pytest.raises(InputError, match=f"{key.split()[0]}: a line break"):
        script_for(project, "slurm", key)


def test_sge_jobs_request_their_cores_and_memory_unless_the_file_does(project):
    job = 'cores = 4\nmemory = "8GiB"\n'
    assert "#$ -pe smp 4\n#$ -l mem_free=2048M" in script_for(project, "sge", job)
    own = 'resource_spec = "h_vmem=3G"\njob_extra_directives = ["-pe shared 4"]'
    script = script_for(project, "sge", job + own)
    assert (script.count("-pe"), "mem_free" in script) == (1, False)


@pytest.mark.parametrize(
    ("walltime", "given"), [("01:30:00", "01:30"), ("1-00:59:01", "25:00"), ("2:15", "2:15")]
)
def test_lsf_gets_its_wall_time_in_hours_and_minutes(project, walltime, given):
    assert f"-W {given}\n" in script_for(project, "lsf", f'memory = "1GB"\nwalltime = "{walltime}"')
