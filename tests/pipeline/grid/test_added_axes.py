import json
import re

import numpy as np
import pytest

import pipeline
from efsbp import InputError
from pipeline.store.reading import messages
from pipeline.store.status import Status
from pipeline.sweep.parsing import load_sweep

GRID = {"model": ["gpd"], "xi": 0.7, "n": 20}
TYPES = """
def f(cell, rng):
    kinds = [bool, int, float, str]
    return {"draw": rng.random()} | {f"{a}_kind": kinds.index(type(cell[a])) for a in cell}
"""


@pytest.mark.parametrize(
    ("study", "estimator"), [("worst_case", "medkmad"), ("toys:toy", "MedkMAD(k=10)")]
)
def test_an_option_gives_the_same_bits_by_axis_and_by_label(project, study, estimator):
    settings = {"replicates": 30} if study == "worst_case" else {}
    labels = ["medkmad(k=0.5)", "medkmad(k=2)", "medkmad(k=10)", "pickands"]
    project.cube(study, **GRID, estimator=labels, **settings)
    project.run(project.folder / "labels")
    axes = "{ k = [10, 2, 0.5] }"
    project.cube(study, **GRID, estimator=[estimator, "pickands"], axes=axes, **settings)
    project.run()
    by_axis, by_label = project.plain(), project.plain(project.folder / "labels")
    assert by_axis["status"].dims[:4] == ("model", "estimator", "k", "xi")
    for k in (0.5, 2, 10):
        for name, label in (("medkmad", f"medkmad(k={k})"), ("pickands", "pickands")):
            cell = by_axis.sel(estimator=name, k=k, drop=True)
            project.assert_same(cell, by_label.sel(estimator=label, drop=True))


def test_options_that_contradict_each_other_are_not_applicable(project):
    axes = "{ lower = [0.25, 0.8], upper = [0.75, 0.9] }"
    project.cube("quotient", model=["gpd"], estimator=["pickands"], xi=1, axes=axes)
    assert project.counts() == (4, 0, 0)
    assert project.counts() == (0, 4, 0)
    lower, upper = np.array([[0.25], [0.8]]), np.array([0.75, 0.9])
    # At ξ = 1 the GPD's quantile is p / (1 − p).
    expected = np.where(lower < upper, upper / (1 - upper) * (1 - lower) / lower - 1, np.nan)
    np.testing.assert_allclose(project.open()["quotient"].squeeze(), expected)
    ((cell, reason),) = messages(project.out, "cells", Status.NOT_APPLICABLE)
    assert (cell["lower"], cell["upper"]) == (0.8, 0.75)
    assert "must be below" in reason


def test_a_label_keeps_its_type_and_its_numbers_when_ints_grow_into_floats(project):
    project.write("own.py", TYPES)
    project.cube("own:f", axes='{ size = [2, 4.0], flag = true, name = "Ab" }')
    project.run()
    before = project.open().load()
    assert (before["size"].dtype, before["flag"].dtype) == (np.int64, bool)
    project.cube("own:f", axes='{ size = [2, 2.5, 4], flag = true, name = "Ab" }')
    project.run(force=True)
    after = project.open().squeeze()
    assert after["size_kind"].values.tolist() == [1, 2, 1]
    assert (after["flag_kind"][0], after["name_kind"][0]) == (0, 3)
    assert after["draw"].values[[0, 2]].tolist() == before["draw"].values.ravel().tolist()


def test_an_axis_cannot_change_its_kind_in_the_store(project):
    project.cube(axes="{ flag = [0, 1] }")
    project.run()
    project.cube(axes="{ flag = [false, true] }")
    with pytest.raises(InputError, match=r"flag \(numbers\), not .* flag \(truth values\)"):
        project.run()


def test_a_returned_name_may_not_be_that_of_an_axis(project):
    project.cube(axes="{ Draw = 1 }")
    assert project.counts() == (0, 0, 1)


def test_the_random_numbers_of_a_released_sweep_stay(project):
    project.cube(model=["gpd"], estimator=["medkmad"], xi=1, n=5, contamination=0, seed=3)
    project.run()
    assert pipeline.open_cube(project.out, "cells")["draw"].item() == 0.8251512660228268


def test_each_cube_takes_from_the_grid_the_axes_that_it_can_use(project):
    text = """
        [grid]
        model = "gpd"
        xi = 1
        axes = { k = [1, 2], block = ["b", "a"], n = 10 }
        [cubes]
        tuned = { study = "exact", estimator = ["medkmad(quantiles=interpolated)", "medqn"] }
        plain = { study = "exact", estimator = "medqn" }
        without = { study = "exact", estimator = "medkmad", axes = {} }
        own = { study = "toys:toy", dimensions = ["seed", "xi"] }
    """
    cubes = load_sweep(project.write("sweep.toml", text)).cubes
    assert {name: " ".join(cube.axes) for name, cube in cubes.items()} == {
        "tuned": "model estimator k xi n",
        "plain": "model estimator xi n",
        "without": "model estimator xi n",
        "own": "xi block k seed",
    }
    assert cubes["tuned"].estimators == (
        *(f"medkmad(k={k},quantiles=interpolated)" for k in (1, 2)),
        "medqn",
    )
    with pytest.raises(InputError, match=r"grid\.axes\.block: no cube has a use"):
        load_sweep(project.write("sweep.toml", text.replace("own =", "# ")))


def test_an_option_in_words_is_stored_in_one_form():
    starts = ["MedkMAD", "medkmad(k = 10)", "Pickands(upper = 2/3, lower = 1/3)"]
    keys = {"study": "worst_case", "estimator": "omse", "axes": {"start": starts, "radius": 1}}
    cube = load_sweep({"grid": GRID, "cubes": {"c": keys}}).cubes["c"]
    assert cube.axes["start"] == ("medkmad(k=10)", "pickands(lower=1/3,upper=2/3)")
    assert cube.estimators[1] == "omse(radius=1,start=pickands(lower=1/3,upper=2/3))"


@pytest.mark.parametrize(
    ("study", "estimator", "axes", "message"),
    [
        ("exact", "medkmad", "{ kk = 1 }", "unknown option 'kk'. Did you mean 'k'?"),
        ("exact", "medsn", "{ k = 1 }", "takes only its estimators' options"),
        ("exact", "medkmad(k=3)", "{ k = 1 }", "is also an axis. Write medkmad."),
        ("exact", "medkmad", "{ k = [1, -1] }", "k of medkmad must be a number above 0, not '-1'"),
        ("exact", "medkmad", "[1, 2]", "cells.axes: expected a table"),
        ("exact", "medkmad", "{ n = 5 }", "cells.axes.n: the axis is given twice"),
        ("exact", "medkmad", "{ seed = 5 }", "has no use for 'seed'"),
        ("toys:toy", "mle", "{ a = [1, true] }", "axes.a: the axis mixes numbers and truth values"),
        ("toys:toy", "mle", '{ a = [1, "b"] }', "mixes numbers and text"),
        ("toys:toy", "mle", "{ a = [[1, 2]] }", "expected a number, text in quotes, true or false"),
        ("toys:toy", "mle", "{ a = 2020-01-01 }", "expected a number, text in quotes"),
        ("toys:toy", "mle", "{ a = nan }", "expected a finite number"),
        ("toys:toy", "mle", '{ a = " " }', "expected 1 to 200 characters"),
        ("toys:toy", "mle", f"{{ a = {2**62 + 1} }}", "too many digits"),
        ("toys:toy", "mle", "{ Status = 1 }", "the name status is taken"),
        ("toys:toy", "mle", "{ XI = 1 }", "the name xi is taken"),
        ("toys:toy", "mle", "{ a = 1, A = 2 }", "the name a is taken"),
        ("toys:toy", "mle", '{ "../a" = 1 }', "name an axis by letters"),
    ],
)
def test_a_wrong_axis_is_refused_by_its_key(project, study, estimator, axes, message):
    project.cube(study, **GRID, estimator=json.dumps(estimator), axes=axes)
    with pytest.raises(InputError, match=re.escape(message)):
        load_sweep(project.sweep)
