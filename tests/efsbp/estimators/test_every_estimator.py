"""The properties that every built-in estimator has at every model."""

import numpy as np
import pytest

import efsbp
from efsbp._registry.catalogue import METHODS, MODELS

ESTIMATORS = [*METHODS, "mediqr(quantiles=interpolated)"]
pytestmark = pytest.mark.parametrize(
    ("model", "estimator"),
    [(m, e) for e in ESTIMATORS for m in MODELS if efsbp.estimator(e).applies_to(MODELS[m])],
)


def draw(model, xi, shape, seed=0):
    return MODELS[model].family.quantile(np.random.default_rng(seed).random(shape), xi)


def test_scale_equivariance(model, estimator):
    x = draw(model, 0.7, (12, 61))
    factors = np.array([1, 1e-120, 0.37, 1e120])
    fit = efsbp.fit(factors[:, None, None] * x, model, estimator)
    assert fit.valid[0].any()
    for i, factor in enumerate(factors):
        assert np.array_equal(fit.valid[i], fit.valid[0])
        np.testing.assert_allclose(fit.scale[i] / factor, fit.scale[0], rtol=1e-7)
        np.testing.assert_allclose(fit.shape[i], fit.shape[0], rtol=1e-7, atol=1e-8)


def test_a_row_depends_on_neither_its_batch_nor_its_order(model, estimator):
    x = draw(model, 0.7, (9, 37))
    x[0], x[1, 0] = 2.0, 1e200
    batch = efsbp.fit(np.asfortranarray(x), model, estimator)
    assert not batch.valid[0]
    for row in (1, 4, 8):
        alone = efsbp.fit(x[row, ::-1], model, estimator)
        np.testing.assert_array_equal(
            [alone.scale, alone.shape], [batch.scale[row], batch.shape[row]]
        )


def test_large_samples_give_back_the_parameters(model, estimator):
    # Evenly spaced quantiles are a large sample without the noise, so the tolerance can be tight.
    n = 20_001
    levels = (np.arange(n) + 0.5) / n
    other = {"gpd": -0.3, "gev": -0.3, "gev3": -0.3, "weibull": 2.5, "gamma": 2.5}.get(model, 0.1)
    for xi in (0.7, other):
        x = 3 * MODELS[model].family.quantile(levels, xi)
        fit = efsbp.fit(x, model, estimator, near=xi)
        slow = estimator == "pwm" and xi == 0.7  # the mean converges like n^-0.3
        assert (fit.scale, fit.shape) == pytest.approx(
            (3, xi), rel=0.03 if slow else 0.01, abs=0.005
        )
