"""Ordinary mistakes neither lose a result nor let an outdated one pass for current."""

import signal

import numpy as np
import pytest

from pipeline.store.reading import failures, provenance
from pipeline.store.status import Status

STUDY = """
from efsbp.errors import NotApplicableError

def f(cell, rng):
    value = 10 * cell["xi"]
    if cell["xi"] < 0:
        raise NotApplicableError("a reason that is longer than a short string")
    return {"v": value}
"""
READER = """
import os, time
from pathlib import Path

FACTOR = float(Path(__file__).with_name("table.csv").read_text())

def f(cell, rng):
    time.sleep(0.05 * os.path.exists(Path(__file__).parent / "slow"))
    return {"v": FACTOR}
"""


def test_a_typo_keeps_the_good_values_and_undoing_it_costs_nothing(project, efsbp_output):
    project.write("own.py", STUDY)
    project.cube("own:f", xi=[-1, 1, 2])
    project.run()
    before = project.plain()

    project.write("own.py", STUDY.replace("10 * cell", "10 * sell"))
    for _ in range(2):
        assert project.counts() == (0, 0, 3)
        assert (project.open()["status"] == Status.STALE).all()
        assert project.open()["v"].equals(before["v"])
        errors = {error for _, error in failures(project.out, "cells")}
        assert errors == {"NameError: name 'sell' is not defined (own.py, line 5)"}
    assert "name 'sell' is not defined" in efsbp_output("status", project.out)

    project.write("own.py", STUDY)
    assert project.counts() == (0, 3, 0)
    project.assert_same(project.plain(), before)


@pytest.mark.processes
def test_an_interrupted_force_is_finished_by_the_next_run(project, client, capsys):
    project.write("own.py", READER)
    project.write("table.csv", "1")
    project.cube("own:f", seed="{ start = 1, stop = 300 }")
    project.run()
    project.write("table.csv", "2")
    slow = project.write("slow", "")
    process = project.start("--scheduler", client.scheduler.address, "--force")
    project.wait_until(lambda: 0 < project.stored() < 300)
    process.send_signal(signal.SIGINT)
    assert "without --force" in process.communicate()[1]
    slow.unlink()

    cube = project.open().load()
    assert {*cube["status"].values} == {Status.OK, Status.STALE}
    assert (cube["v"] == np.where(cube["status"] == Status.OK, 2, 1)).all()
    left = int((cube["status"] == Status.STALE).sum())
    assert project.run().why == {"cells": {"forced": left}}
    assert f"replacing {left} stored cell" in capsys.readouterr().err
    assert (project.open()["v"] == 2).all()
    project.assert_as_fresh()


def test_a_data_file_is_named_until_it_is_an_input_and_then_watched(project, capsys):
    project.write("own.py", READER)
    table = project.write("table.csv", "1")
    project.cube("own:f", xi=1)
    for computed in (1, 0):
        assert project.run().computed == computed
        assert f"read {table}, and a change there would go unnoticed" in capsys.readouterr().err

    project.cube("own:f", xi=1, inputs=["table.csv"])
    project.run()
    assert "unnoticed" not in capsys.readouterr().err
    table.touch()
    assert project.counts() == (0, 1, 0)
    table.write_text("3")
    assert project.run().why == {"cells": {"input changed": 1}}
    assert "input changed (table.csv)" in capsys.readouterr().err
    assert project.open()["v"].item() == 3

    project.write("sweep.toml", '[cubes.other]\nstudy = "toys:toy"\nxi = 1')
    project.run(stages=["other"])
    assert project.open()["status"].item() == Status.OK


def test_an_input_that_changes_during_a_run_stops_it(project):
    table = project.write("table.csv", "1")
    project.write(
        "own.py", f"def f(cell, rng): return {{'v': open({str(table)!r}, 'a').write('0')}}"
    )
    project.cube("own:f", xi=1, inputs=["table.csv"])
    with pytest.raises(ValueError, match=r"differs in the input .*table\.csv"):
        project.run()
    assert project.stored() == 0


@pytest.mark.parametrize(
    "folder",
    [
        'os.path.join(os.path.dirname(os.path.abspath(__file__)), "lib")',
        'str(HERE / "lib")',
        '"{project}/lib"',
    ],
)
def test_a_helper_on_an_added_path_is_watched(project, folder):
    project.write(
        "paths.py",
        f"""
        import os, sys
        from pathlib import Path

        HERE = Path(__file__).resolve().parent
        sys.path.insert(0, {folder.format(project=project.folder)})
        """,
    )
    project.write("own.py", "import paths\nimport far\ndef f(cell, rng): return {'v': far.V}")
    project.cube("own:f", xi=1)
    for value in (1, 2):
        project.write("lib/far.py", f"V = {value}")
        assert project.counts() == (1, 0, 0)
        assert project.open()["v"].item() == value


def test_a_helper_that_cannot_be_followed_is_named_and_loaded_afresh(project, capsys):
    project.write(
        "own.py",
        """
        import importlib, os, sys

        def f(cell, rng):
            sys.path.insert(0, os.path.dirname(__file__))
            usual, sys.dont_write_bytecode = sys.dont_write_bytecode, False
            try:
                return {"v": importlib.import_module("by_" + "name").V}
            finally:
                del sys.path[0]
                sys.dont_write_bytecode = usual
        """,
    )
    helper = project.write("by_name.py", "V = 1")
    project.cube("own:f", xi=1)  # so that the one worker that reads it also writes its bytecode
    project.run()
    assert f"read {helper}," in capsys.readouterr().err
    helper.write_text("V = 20")
    project.run(force=True)
    assert (project.open()["v"] == 20).all()


def test_numbas_cache_does_not_outlive_an_edit_to_a_helper(project):
    project.write(
        "own.py",
        """
        import numba
        from helper import inner

        @numba.njit(cache=True)
        def outer():
            return inner()

        def f(cell, rng):
            return {"v": outer()}
        """,
    )
    project.cube("own:f", xi=1)
    for value in (1, 2):
        project.write("helper.py", f"import numba\n@numba.njit\ndef inner(): return {value}")
        project.run()
        assert project.open()["v"].item() == value


DRAWING = """
import random
import numpy as np

TABLE = np.random.random()

def f(cell, rng):
    from scipy.stats import norm

    draws = np.random.random(), random.random(), norm.rvs(), rng.random(), TABLE
    return dict(zip("abcde", draws))

def fit(x, model):
    return 1.0, np.random.random()
"""


def test_global_generators_are_seeded_for_each_cell(project):
    project.write("own.py", DRAWING)
    project.cube("own:f", seed=[3, 7])
    project.run()
    project.cube("own:f", seed=list(range(10)))
    project.run()
    project.assert_as_fresh()
    assert len(np.unique(project.open()[list("abcd")].to_dataarray())) == 40


def test_so_they_are_for_each_block_of_a_users_estimator(project):
    project.write("own.py", DRAWING)
    project.cube("accuracy", model=["gpd"], estimator=["own:fit"], xi=0, n=5, replicates=1000)
    project.run()
    project.assert_as_fresh()
    assert project.open()["shape_bias"].item() == pytest.approx(0.5, abs=0.04)


def test_threads_take_turns_with_them_and_leave_them_as_they_were(project, threaded_client):
    project.write(
        "own.py", DRAWING.replace("    draws", "    __import__('time').sleep(0.005)\n    draws")
    )
    project.cube("own:f", seed=list(range(24)))
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    project.run(client=threaded_client)
    project.assert_as_fresh()
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_each_run_that_computes_is_recorded_with_its_workers_versions(project, client, capsys):
    def pretend(version):
        from pipeline.identity.libraries import versions

        versions()["numpy"] = version

    project.cube(xi=1)
    project.run()
    project.run()
    assert "Warning" not in capsys.readouterr().err
    project.cube(xi=[1, 2])
    client.run(pretend, "0.9")
    try:
        project.run()
    finally:
        client.run(pretend, np.__version__)
    assert f"some workers have numpy 0.9 (here {np.__version__})" in capsys.readouterr().err
    runs = provenance(project.out)["runs"]
    assert [[it["numpy"] for it in run["workers"]] for run in runs] == [[np.__version__], ["0.9"]]
