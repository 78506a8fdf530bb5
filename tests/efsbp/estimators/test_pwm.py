import numpy as np
import pytest
from scipy import integrate, stats

import efsbp

LAWS = {
    "gpd": (lambda xi, scale: stats.genpareto(xi, scale=scale), (-1.5, 0, 0.4)),
    "gev": (lambda xi, scale: stats.genextreme(-xi, scale=scale), (-0.8, 0, 0.4)),
    "weibull": (lambda xi, scale: stats.weibull_min(xi, scale=scale), (0.7, 8)),
    "gamma": (lambda xi, scale: stats.gamma(xi, scale=scale), (0.3, 80)),
}
LEGENDRE = {1: lambda p: 1, 2: lambda p: 2 * p - 1, 3: lambda p: 6 * p * p - 6 * p + 1}


def l_moment(law, order):
    return integrate.tanhsinh(lambda p: law.ppf(p) * LEGENDRE[order](p), 0, 1, rtol=1e-8).integral


@pytest.mark.parametrize("model", LAWS)
def test_the_fitted_law_has_the_samples_l_moments(model):
    law, shapes = LAWS[model]
    orders = [2, 3] if model == "gev" else [1, 2]
    for xi in shapes:
        x = law(xi, 2).rvs(50, random_state=5)
        fit = efsbp.fit(x, model, "pwm")
        fitted = [l_moment(law(fit.shape, fit.scale), order) for order in orders]
        assert fitted == pytest.approx(stats.lmoment(x, orders, standardize=False), rel=1e-5)


@pytest.mark.parametrize("model", ["gpd", "gev"])
def test_one_huge_value_takes_the_shape_to_one_and_leaves_the_scale_finite(model):
    x = np.array([[1, 2, 3, 5, 8, far] for far in (1e10, 1e250)])
    fit = efsbp.fit(x, model, "pwm")
    assert fit.shape == pytest.approx([1, 1])
    assert fit.scale[1] == pytest.approx(fit.scale[0], rel=1e-6)
