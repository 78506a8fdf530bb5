"""Options of a user's own estimator, by label and by axis."""

import json
import re

import numpy as np
import pytest

import pipeline
from efsbp import InputError
from pipeline.analysis.loading import by_full_label
from pipeline.sweep.parsing import load_sweep

GRID = {"model": ["gpd"], "xi": 0.7, "n": 30}
MINE = """
import functools

import numpy as np

from elsewhere import far as imported


def hill(x, model, k=20, *, shift=0.0):
    x = np.sort(x)
    return 1.0, np.log(x[-k:] / x[-k - 1]).mean() + shift + np.random.rand() / 100


def hill_5(x, model):
    x = np.sort(x)
    return 1.0, np.log(x[-5:] / x[-6]).mean()


def any_keyword(x, model, **options):
    return hill(x, model, **options)


def seen(cell, rng):
    return {"length": len(cell["estimator"]), "draw": rng.random()}


alias = hill
bound = functools.partial(hill, shift=1)
short = lambda x, model, k=3: (1, k)
made = functools.cache(hill)
"""


@pytest.fixture
def mine(project):
    project.write("mine.py", MINE)
    project.write("elsewhere.py", "def far(x, model, k=1): return 1, k")
    return project


def test_an_axis_gives_the_values_of_the_labels(mine):
    keys = GRID | {"replicates": 20}
    axes = "{ k = [5, 10], shift = [0, 0.5] }"
    mine.cube("accuracy", **keys, estimator=["mine:hill", "mine:hill_5"], axes=axes)
    assert mine.counts() == (8, 0, 0)
    cube = mine.open().load()
    bias = cube["shape_bias"].squeeze()
    literal = bias.sel(estimator="mine:hill_5").values
    assert np.ptp(literal) == 0
    hill = bias.sel(estimator="mine:hill")
    np.testing.assert_allclose(hill.sel(k=5), literal[0] + [0.005, 0.505], atol=0.005)
    assert abs(hill.sel(k=10, shift=0) - hill.sel(k=5, shift=0)) > 0.01

    labels = [f"mine:hill(k={k},shift={shift})" for k in (5, 10) for shift in (0, 0.5)]
    mine.cube("accuracy", **keys, estimator=[*labels, "mine:hill_5"])
    mine.run(mine.folder / "labels")
    by_label, folded = mine.open(mine.folder / "labels").load(), by_full_label(cube)
    assert folded["shape_bias"].sortby("estimator").equals(by_label["shape_bias"])


def test_only_a_function_with_the_keyword_has_a_fingerprint_for_each_value(mine):
    estimators = ["mine:hill", "mine:hill_5", "medkmad"]
    mine.cube("mine:seen", model=["gpd"], estimator=estimators)
    mine.run(mine.folder / "without")
    mine.cube("mine:seen", model=["gpd"], estimator=estimators, axes="{ k = [5, 10] }")
    mine.run()
    cube, without = mine.plain().squeeze(), mine.plain(mine.folder / "without").squeeze()
    kept = (cube["fingerprint"] == without["fingerprint"]).transpose("estimator", "k")
    assert kept.sel(estimator=estimators[:2]).values.tolist() == [[False, False], [True, True]]
    assert cube["length"].sel(estimator="mine:hill", k=10) == len("mine:hill(k=10)")
    assert np.ptp(cube["draw"].values) == 0

    mine.cube("mine:seen", model=["gpd"], estimator=["medkmad"], axes="{ k = [5, 10] }")
    assert mine.counts() == (0, 2, 0)
    assert (mine.open()["status"] == 1).all()


@pytest.mark.parametrize("name", ["hill", "any_keyword", "imported", "alias", "bound", "short"])
def test_a_keyword_is_found_without_running_the_module(mine, name):
    mine.write("mine.py", MINE + "raise SystemExit")
    mine.cube("accuracy", **GRID, estimator=[f"mine:{name}"], axes="{ k = [5, 10] }")
    assert pipeline.run(mine.sweep, mine.out, dry_run=True).computed == 2


def test_a_cube_takes_its_functions_keywords_from_the_grid(mine):
    text = """
        [grid]
        model = "gpd"
        xi = 1
        n = 30
        axes = { shift = [1, 2] }
        [cubes]
        tuned = { study = "accuracy", estimator = "mine:hill" }
        plain = { study = "accuracy", estimator = ["mine:hill_5", "mine:any_keyword"] }
    """
    cubes = load_sweep(mine.write("sweep.toml", text)).cubes
    assert list(cubes["tuned"].axes)[:3] == ["model", "estimator", "shift"]
    assert "shift" not in cubes["plain"].axes


def test_a_function_whose_options_cannot_be_seen_is_warned_of(mine, capsys):
    mine.cube("accuracy", **GRID, estimator=["mine:made", "medkmad"], axes="{ k = 3 }")
    pipeline.run(mine.sweep, mine.out, dry_run=True)
    assert "mine:made gets no option from an axis" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("estimator", "axes", "message"),
    [
        ("mine:hill(kk=3)", "{}", "unknown option of mine:hill 'kk'. Did you mean 'k'?"),
        ("mine:hill(model=gev)", "{}", "unknown option of mine:hill 'model'"),
        ("rmxe(start=mine:imported(j=3))", "{}", "unknown option of mine:imported 'j'"),
        ("rmxe", '{ start = "mine:hill(j=3)" }', "unknown option of mine:hill 'j'"),
        ("mine:hill_5", "{ k = 3 }", "takes only its estimators' options"),
        ("mine:hill(k=3)", "{ k = 3 }", "is also an axis. Write mine:hill."),
        ("mine:hill", '{ shift = "a b" }', "option shift of mine:hill must be a number"),
    ],
)
def test_a_wrong_option_is_refused_before_any_work(mine, estimator, axes, message):
    mine.cube("accuracy", **GRID, estimator=json.dumps(estimator), axes=axes)
    with pytest.raises(InputError, match=re.escape(message)):
        pipeline.run(mine.sweep, mine.out, dry_run=True)
