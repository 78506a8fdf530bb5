import sys

import numpy as np
import pytest

import efsbp

SOURCE = """
seen = []
answer = None

def fixed(x, model):
    return answer

def spoiling(x, model):
    seen.append((x.tolist(), model))
    x[:] = 0
    return 1, 2

def raising(x, model):
    return 1 / 0

def tuned(x, model, k=20, **more):
    seen.append({"k": k, **more})
    return 1, k / 100
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "own_fits.py").write_text(SOURCE)
    (tmp_path / "own_broken.py").write_text("import absent_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("own_fits")
    del sys.modules["own_fits"]


def test_the_function_gets_a_copy_of_each_sample_in_its_order(own):
    x = np.array([[3.0, 1, 2], [6, 5, 4]])
    fit = efsbp.fit(x, "GPD-Positive", "own_fits:spoiling")
    assert own.seen == [([3, 1, 2], "gpd-positive"), ([6, 5, 4], "gpd-positive")]
    assert (x.min(), fit.scale.tolist(), fit.shape.tolist()) == (1, [1, 1], [2, 2])


@pytest.mark.parametrize("answer", [[2, 0.5], np.array([2, 0.5]), (np.float32(2), np.array(0.5))])
def test_any_pair_of_real_numbers_is_an_estimate(own, answer):
    own.answer = answer
    fit = efsbp.fit([1, 2, 3], "gamma", "own_fits:fixed")
    assert (fit.scale, fit.shape) == (2, 0.5)


@pytest.mark.parametrize(
    "answer", [None, np.nan, (None, None), (1, np.nan), (0, 1), (-1, 1), (np.inf, 1), (1, 0)]
)
def test_what_is_no_estimate_is_invalid(own, answer):
    own.answer = answer
    assert not efsbp.fit([1, 2, 3], "gamma", "own_fits:fixed").valid


@pytest.mark.parametrize(
    "answer", [1.5, (1, 2, 3), "12", ("1", "2"), {1, 2}, {"scale": 1}, (1j, 1), ([1, 2], 3)]
)
def test_a_wrong_return_type_is_explained(own, answer):
    own.answer = answer
    with pytest.raises(efsbp.InputError, match=r"own_fits:fixed returned .*\(scale, shape\)"):
        efsbp.fit([1, 2, 3], "gamma", "own_fits:fixed")


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("own_fits:raising", r"raised ZeroDivisionError.*own_fits\.py, line 14"),
        ("own_fits:absent", "has no function 'absent'"),
        ("own_absent:f", "cannot find the module"),
        ("own_broken:f", "importing own_broken raised ModuleNotFoundError.*absent_dependency"),
    ],
)
def test_faults_in_the_users_code_are_named(own, label, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.fit([1, 2, 3], "gamma", label)


def test_options_reach_the_function_under_one_label(own):
    options = {"k": 30, "Rule": "none", "cap": None, "on": True, "radius": 0.25, "module": "a"}
    label = "own_fits:tuned(Rule=none,cap=None,k=30,module=a,on=True,radius=0.25)"
    for estimator in (
        "own_fits:tuned(k = 3e1, on=true, radius=1/4, cap=None, module=a, Rule=none)",
        efsbp.estimator(own.tuned, **options),
        efsbp.estimator("own_fits:tuned(k=5, on=True)", **options | {"k": np.float32(30)}),
    ):
        fit = efsbp.fit([1, 2, 3], "gpd", estimator)
        assert (fit.estimator, fit.shape) == (label, 0.3)
        assert repr(sorted(own.seen.pop().items())) == repr(sorted(options.items()))


def test_a_start_has_its_options(own):
    efsbp.fit([1, 2, 3], "gpd", "RMXE(start=own_fits:tuned(k=30, Up=True))")
    assert own.seen[0] == {"k": 30, "Up": True}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("own_fits:fixed(k=3)", {}, "unknown option of own_fits:fixed 'k'"),
        ("own_fits:tuned(3)", {}, "as name=value"),
        ("own_fits:tuned(k=1,k=2)", {}, "given twice"),
        ("own_fits:tuned(k='a')", {}, "a plain word without quotes"),
        ("own_fits:tuned", {"k": [1, 2]}, "a plain word"),
        ("own_fits:tuned", {"k": "007"}, "would be read as 7"),
    ],
)
def test_a_wrong_option_is_refused(own, name, options, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.fit([1, 2, 3], "gpd", efsbp.estimator(name, **options))
