from concurrent.futures import ThreadPoolExecutor

import pytest

import pipeline
from efsbp import InputError

ESTIMATORS = """
from tools import SHAPE

def leaning(x, model):
    return 1.0, SHAPE

def alone(x, model):
    return 1.0, 2.0
"""


def test_an_edit_reaches_living_workers_and_outdates_its_own_cells(project):
    def biases():
        return project.open()["shape_bias"].sel(estimator=labels[1:]).values.ravel().tolist()

    labels = ["pwm", "own:leaning", "own:alone"]
    project.write("own.py", ESTIMATORS)
    project.write("tools/__init__.py", "from .values import SHAPE")
    project.write("tools/values.py", "SHAPE = 1.0")
    project.cube("accuracy", model=["gpd"], estimator=labels, xi=0.5, n=20, replicates=4)
    assert project.counts() == (3, 0, 0)
    assert biases() == [0.5, 1.5]

    project.write("own.py", ESTIMATORS.replace("2.0", "3.0") + "# A comment")
    assert project.counts() == (1, 2, 0)
    assert biases() == [0.5, 2.5]

    project.write("tools/values.py", "SHAPE = 4.0")
    assert project.counts()[1] == 1
    assert biases() == [3.5, 2.5]


def test_a_module_on_the_launchers_path_is_sent_too(project, monkeypatch):
    project.write("elsewhere/far_away.py", "def f(cell, rng): return {'v': 7}")
    monkeypatch.syspath_prepend(project.folder / "elsewhere")
    project.cube("far_away:f", xi=1)
    project.run()
    assert project.open()["v"].item() == 7


def test_two_sweeps_with_one_module_name_share_a_threaded_worker(project, threaded_client):
    def run(version):
        study = f"import time\ndef f(cell, rng):\n time.sleep(0.01)\n return {{'v': {version}}}"
        project.write(f"{version}/own.py", study)
        cube = '[cubes.cells]\nstudy = "own:f"\nseed = { start = 1, stop = 30 }'
        sweep, out = project.write(f"{version}/sweep.toml", cube), project.out / str(version)
        pipeline.run(sweep, out, threaded_client, stages=["cells"])
        return set(project.open(out)["v"].values)

    with ThreadPoolExecutor() as threads:
        assert list(threads.map(run, (1, 2))) == [{1}, {2}]
    assert threaded_client.status == "running"
    threaded_client.close()
    with pytest.raises(InputError, match="must be an open"):
        run(3)
