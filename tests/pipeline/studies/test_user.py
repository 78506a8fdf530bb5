import re

import numpy as np
import pytest

from efsbp import InputError
from pipeline.store.reading import failures
from pipeline.store.status import Status


def test_random_numbers_depend_on_labels_and_pair_estimators(project):
    models, estimators = ["gpd", "gpd-positive", "gamma"], ["medsn", "mle"]
    project.cube(model=models, estimator=estimators, xi=[1, 2], seed=[0, 1])
    project.run()
    draws = project.open()["draw"]
    assert (draws.sel(estimator="mle") == draws.sel(estimator="medsn")).all()
    assert (draws.sel(model="gpd") == draws.sel(model="gpd-positive")).all()
    assert len(np.unique(draws)) == 8


def test_dimensions_and_parameters_reach_the_function(project):
    project.write("own.py", "def f(cell, rng, add): return {'v': len(cell) + add.pop()}")
    project.cube("own:f", dimensions=["n", "seed"], n=[5, 6], parameters="{ add = [10] }")
    project.run()
    assert project.open()["v"].dims == ("n", "seed")
    assert project.open()["v"].values.tolist() == [[12], [12]]


def test_names_may_turn_up_late(project):
    project.write(
        "own.py",
        """
        import numpy as np
        from efsbp.errors import NotApplicableError

        def f(cell, rng):
            if cell["xi"] == 3:
                raise NotApplicableError("no formula")
            return {"a": np.array(1), "a_se": None} if cell["xi"] == 1 else {"b": np.True_}
        """,
    )
    for xi in (1, [1, 2, 3]):
        project.cube("own:f", xi=xi)
        project.run()
    cube = project.open()
    np.testing.assert_array_equal(
        [cube["a"], cube["b"]], [[1, np.nan, np.nan], [np.nan, 1, np.nan]]
    )
    assert cube["status"].values.tolist() == [Status.OK, Status.OK, Status.NOT_APPLICABLE]
    assert cube["a_se"].pooling == "standard_error"
    project.assert_as_fresh()


def test_what_is_not_named_numbers_fails_its_cell(project):
    wrong = "[0.5, {'a': 'text'}, {'a': [1, 2]}, {'a': 1j}, {'status': 1}, {'../a': 1}, {'a': 1}]"
    project.write("own.py", f"def f(cell, rng): return {wrong}[cell['seed']]")
    project.cube("own:f", seed=list(range(7)))
    assert project.counts() == (1, 0, 6)
    assert all(text.startswith("the study returned") for _, text in failures(project.out, "cells"))


@pytest.mark.parametrize(
    ("study", "estimator", "message"),
    [
        ("absent:f", "mle", "Put absent.py in"),
        ("toys:tyo", "mle", "Did you mean 'toy'?"),
        ("broken:f", "mle", "broken.py, line 2"),
        ("leans:f", "mle", "broken.py, line 2"),
        ("statistics:f", "mle", "module name statistics is taken"),
        ("exact", "absent:f", "Put absent.py in"),
    ],
)
def test_missing_code_is_refused_before_any_work(project, study, estimator, message):
    project.write("broken.py", "\ndef f(:")
    project.write("leans.py", "from broken import f")
    project.cube(study, model=["gpd"], estimator=[estimator], xi=1, n=5)
    with pytest.raises(InputError, match=re.escape(message)):
        project.run()
    assert not project.out.exists()
