from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import efsbp
from efsbp._core.estimator import PARTS, Method
from efsbp._core.options import START
from efsbp._registry.catalogue import METHODS, MODELS
from efsbp._registry.labels import parse_estimator
from efsbp.errors import NotApplicableError
from tests.contracts import contracts
from tests.efsbp import literal

LOCATED = replace(MODELS["gev"], label="located", estimates_location=True, likelihood=None)


def test_every_part_is_known_and_every_registered_module_loads():
    assert all(method.parts.keys() <= set(PARTS) for method in METHODS.values())
    assert all(import_module(module).__name__ == module for module, _ in contracts())


@pytest.mark.parametrize("label", ["mle", "pwm"])
@pytest.mark.parametrize(
    ("model", "xi"), [("gpd", -0.2), ("gpd", 0.4), ("gev", 0.2), ("weibull", 0.7), ("gamma", 3)]
)
def test_the_general_solvers_agree_with_each_familys_own(model, xi, label):
    x = 250 * literal.draw(model, xi, (3, 80), np.random.default_rng(0))
    bare = replace(MODELS[model], likelihood=None, moments=None)
    general, own = efsbp.fit(x, bare, label), efsbp.fit(x, model, label)
    assert own.valid.all()
    np.testing.assert_allclose([general.scale, general.shape], [own.scale, own.shape], rtol=1e-5)


def test_the_general_likelihood_has_no_estimate_where_it_is_unbounded():
    assert not efsbp.fit([1, 2, 3], replace(MODELS["gpd"], likelihood=None), "mle").valid


def test_an_estimator_says_why_it_does_not_apply():
    with pytest.raises(NotApplicableError, match="medqn does not apply to located: it needs a"):
        efsbp.fit([1, 2, 3], LOCATED, "medqn")
    with pytest.raises(NotApplicableError, match="registered without one"):
        efsbp.fit([1, 2, 3], LOCATED, "mle")


def test_labels_nest(monkeypatch):
    parts, starts = METHODS["pwm"].parts, ("medqn", "mle")
    method = Method("outer", "Outer", "", parts, (START,), location="either", starts=starts)
    monkeypatch.setitem(METHODS, "outer", method)
    nested = parse_estimator("Outer(Start = Pickands(upper=2/3, lower=1/3))")
    assert nested.label == "outer(start=pickands(lower=1/3,upper=2/3))"
    assert nested.modules(["sample"]) == ("efsbp.estimators.pickands.sample",)
    assert not nested.applies_to(LOCATED)
    usual = parse_estimator("outer(start=auto)")
    assert usual.label == "outer"
    assert [usual.start(model).label for model in (MODELS["gpd"], LOCATED)] == ["medqn", "mle"]
    assert parse_estimator("outer(start=Mine:Hill)").label == "outer(start=Mine:Hill)"
    for label, message in [("outer(start=medqm)", "Did you mean"), ("outer(start=a))", "cannot")]:
        with pytest.raises(efsbp.InputError, match=message):
            parse_estimator(label)
