"""Sweeps through real ``sbatch`` jobs. With none they skip, unless EFSBP_REQUIRE_SLURM is set."""

import json
import os
import re
import subprocess

import pytest

pytest.importorskip("dask_jobqueue")


def slurm(*command):
    return subprocess.check_output(command, text=True, timeout=15, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module", autouse=True)
def _working_slurm():
    try:
        slurm("sbatch", "--test-only", "--wrap", "true")
    except (OSError, subprocess.SubprocessError):
        if os.environ.get("EFSBP_REQUIRE_SLURM"):
            raise
        pytest.skip("there is no working sbatch")


def our_jobs(project, states="pending,running"):
    lines = slurm("squeue", "--me", "--noheader", f"--states={states}", "--format=%A %Z")
    return [line.split()[0] for line in lines.splitlines() if str(project.folder.parent) in line]


@pytest.fixture
def cluster_file(project, efsbp_command):
    """The file that ``efsbp init --slurm`` writes, cut down to fit a small machine."""

    def write(**keys):
        efsbp_command("init", "--slurm", path := project.folder / "slurm.toml")
        text = path.read_text()
        for key, value in ({"cores": 1, "memory": '"1GB"'} | keys).items():
            text = re.sub(f"(?m)^{key} = .*", "", text) + f"{key} = {value}\n"
        path.write_text(text)
        return path

    return write


def test_a_sweep_outlasts_its_jobs(project, cluster_file):
    def logs():
        return list(project.folder.parent.glob("efsbp-logs/*.err"))

    project.dawdling_cube(seed=list(range(2000)))
    process = project.start("--cluster", cluster_file(jobs=1, cores=2), "--json")
    project.wait_until(project.stored)
    # This is what Slurm does at the wall time, without the wait of a minute or more.
    slurm("scancel", *our_jobs(project))
    project.wait_until(lambda: len(logs()) == 2)
    project.hurry()
    printed, errors = process.communicate(timeout=200)
    assert (process.returncode, json.loads(printed)["computed"]) == (0, 2000), errors
    project.wait_until(lambda: not our_jobs(project))
    project.assert_as_fresh()


def test_three_stages_with_arrays(project, stages, cluster_file):
    stages.sweep([0.1, 0.5], seeds=20)
    process = project.start("--cluster", cluster_file(jobs=1, cores=2), "--json")
    printed, errors = process.communicate(timeout=200)
    assert (process.returncode, json.loads(printed)["computed"]) == (0, 80 + 40 + 2), errors
    stages.assert_sound()
    stages.assert_as_fresh()


def test_jobs_follow_the_work_and_end_with_a_killed_launcher(project, cluster_file):
    project.cube(xi=list(range(999)), parameters="{ pause = 0.5 }")
    held = cluster_file(
        jobs="{ min = 0, max = 2 }", death_timeout=20, job_extra_directives=["--begin=now+5"]
    )
    process = project.start("--cluster", held)
    assert any("Waiting in the queue" in line for line in process.stderr)
    assert len(our_jobs(project)) == 1
    project.wait_until(lambda: len(our_jobs(project, "running")) == 2)
    process.kill()
    project.wait_until(lambda: not our_jobs(project))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": '"no-such-queue"'}, "a job was not accepted"),
        ({"python": '"false"', "jobs": 3}, "ended before any worker had joined"),
    ],
)
def test_jobs_that_cannot_run_end_the_wait(project, cluster_file, keys, message):
    project.cube(xi=1)
    process = project.start("--cluster", cluster_file(**keys))
    _, errors = process.communicate(timeout=200)
    assert process.returncode == 2
    assert message in errors
    assert "Traceback" not in errors
