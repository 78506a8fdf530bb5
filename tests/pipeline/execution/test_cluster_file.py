import re

import pytest

from efsbp import InputError
from pipeline.execution.clusters.cluster_file import read_cluster_file

pytest.importorskip("dask_jobqueue")


@pytest.mark.parametrize(("jobs", "bounds"), [("3", (3, 3)), ("{ max = 9 }", (0, 9))])
def test_jobs_are_a_count_or_bounds(project, jobs, bounds):
    file = read_cluster_file(
        project.write("c.toml", f'system = "PBS"\njobs = {jobs}\nlog-directory = "a"')
    )
    assert (file.fewest_jobs, file.most_jobs) == bounds
    assert file.options == {"log_directory": "a"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('system = "slrum"', "Did you mean 'slurm'?"),
        ('system = "sge"\njobs = 0', "jobs: expected"),
        ('system = "sge"\njobs = { min = 3, max = 2 }', "jobs: expected"),
        ('system = "slurm"\nwaltime = "1:00"', "Did you mean 'walltime'?"),
        ('system = "lsf"\nmemory = "1GB"', "there is no bsub here"),
    ],
)
def test_a_mistake_is_refused(project, monkeypatch, text, message):
    monkeypatch.setenv("PATH", str(project.folder))
    project.cube(xi=1)
    with pytest.raises(InputError, match=re.escape(message)):
        project.run(cluster=project.write("cluster.toml", text))
