import numpy as np
import pytest

import efsbp
from efsbp._registry.catalogue import METHODS, MODELS
from tests.efsbp import literal


def own(x, model):
    return 1.0, float(np.median(x))


@pytest.mark.parametrize(
    ("model", "label", "count", "damage"),
    [
        ("gpd", "medkmad", "exact", "exact"),
        ("gpd-positive", "pickands", "exact", "exact"),
        ("gev3", "bowley", "exact", "exact"),
        ("gpd", "medmad(quantiles=interpolated)", "exact", "proved"),
        ("weibull", "medqn", "proved", "proved"),
        ("gpd", "rmxe", "exact", "numerical"),
        ("gpd", "omse(start=medsn)", "proved", "numerical"),
        ("gpd-positive", "rmxe", "numerical", "numerical"),
        ("gev-positive", "mbre(start=trimmed)", "numerical", "numerical"),
        ("gpd", "rmxe(start=mbre)", "exact", "searched"),
        ("gpd-positive", "rmxe(start=pwm)", "searched", "searched"),
        ("gpd", f"rmxe(start={__name__}:own)", "searched", "searched"),
        ("gpd", own, "searched", "searched"),
    ],
)
def test_a_result_says_how_certain_its_bounds_are(model, label, count, damage):
    x = literal.law(model, 0.7).ppf(np.arange(1, 16) / 16)
    assert efsbp.breakdown(x, model, label).certainty == count
    assert efsbp.damage(x, model, label, 0).certainty == damage


@pytest.mark.parametrize("label", METHODS)
def test_the_register_claims_what_the_code_delivers(label):
    model = "gpd" if efsbp.estimator(label).applies_to(MODELS["gpd"]) else "gev3"
    x = literal.draw(model, 0.7, 15, np.random.default_rng(0))
    count, damage = efsbp.breakdown(x, model, label), efsbp.damage(x, model, label, 0)
    assert (count.certainty == "searched") == count.upper_bound_only
    assert (damage.certainty == "searched") == (damage.shape is None)
    assert count.certainty != "exact" or count.lower == count.upper


def test_a_result_built_without_a_certainty_claims_none():
    assert efsbp.Breakdown(1, 2, None, np.ones(3), "", "", False).certainty == "searched"
    assert efsbp.Damage(1, None, None, (0, 1), (0, 1), False, {}).certainty == "searched"
